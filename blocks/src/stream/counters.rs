//! Running totals and latest measurements, by name.

use std::collections::BTreeMap;

/// What an element has counted and measured so far. The names are the keys of a report.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counters {
    counts: BTreeMap<&'static str, u64>,
    levels: BTreeMap<&'static str, f64>,
}

impl Counters {
    /// Adds to a count, such as `corrected_bits`.
    pub fn add(&mut self, name: &'static str, amount: u64) {
        let count = self.counts.entry(name).or_default();
        *count = count.saturating_add(amount);
    }

    /// Sets a measurement, such as `esn0_db`.
    pub fn set_level(&mut self, name: &'static str, value: f64) {
        self.levels.insert(name, value);
    }

    /// A count, if anything keeps it.
    pub fn count(&self, name: &str) -> Option<u64> {
        self.counts.get(name).copied()
    }

    /// A measurement, if one has been made.
    pub fn level(&self, name: &str) -> Option<f64> {
        self.levels.get(name).copied()
    }

    /// All counts, in the order of their names.
    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> + '_ {
        self.counts.iter().map(|(name, count)| (*name, *count))
    }

    /// All measurements, in the order of their names.
    pub fn levels(&self) -> impl Iterator<Item = (&'static str, f64)> + '_ {
        self.levels.iter().map(|(name, level)| (*name, *level))
    }

    /// Adds the counts of `other`, and takes over its measurements.
    pub fn merge(&mut self, other: &Self) {
        other.counts().for_each(|(name, n)| self.add(name, n));
        self.levels.extend(other.levels());
    }
}
