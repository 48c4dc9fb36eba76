//! The error patterns that a code can name, by their whole syndrome.
//!
//! In order of preference they are: up to J/2 errors; all bursts up to the longest length at which
//! their syndromes differ, at most 12; for odd J, one more error; and bursts one symbol longer.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;

use crate::csoc::Code;
use crate::{Error, Result};

/// The most patterns of scattered errors that are enumerated.
pub(super) const MAX_PATTERNS: usize = 1 << 19;
/// The syndrome bits in a key.
pub(super) const KEY_BITS: usize = u128::BITS as usize;
const LONGEST_BURST: usize = 12;

/// What a syndrome says.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Entry {
    /// The information bits that are surely wrong, counted from the first failed miniblock.
    pub(super) flips: Vec<isize>,
    /// Whether several equally likely patterns share the syndrome.
    pub(super) tied: bool,
}

type Entries = HashMap<u128, Entry>;

#[derive(Debug)]
pub(super) struct Patterns {
    pub(super) code: Code,
    /// The miniblocks without a failed check that end a stretch.
    pub(super) gap: usize,
    /// All bursts of up to this many symbols have a syndrome of their own.
    pub(super) burst: usize,
    /// The miniblocks over which the errors of a pattern may lie.
    pub(super) reach: usize,
    /// The syndrome of an error in each symbol of miniblock 0.
    units: Vec<u128>,
    entries: Entries,
}

impl Patterns {
    /// The [`reach`](Self::reach) of a code whose table is within the limits.
    pub(super) fn reach_of(code: &Code) -> Result<usize> {
        let (n, m, parities) = (code.symbols(), code.memory(), code.parity_bits());
        let refusal = |reason: String| {
            Err(Error::parameter(format!(
                "the guarded decoder's table would be too large for {code}: {reason}; \
                 use the threshold decoder, or a shorter code"
            )))
        };
        let bits = (2 * m + 1) * parities;
        if bits > KEY_BITS {
            return refusal(format!(
                "two errors span {bits} syndrome bits, and the limit is {KEY_BITS}"
            ));
        }
        let reach = (2 * m + 1).min(KEY_BITS / parities - m);
        let errors = code.checks().div_ceil(2);
        let (mut of_weight, mut count) = (n as f64, n as f64);
        for more in 1..errors {
            of_weight *= (reach * n).saturating_sub(more) as f64 / more as f64;
            count += of_weight;
        }
        if count > MAX_PATTERNS as f64 {
            return refusal(format!(
                "up to {errors} errors make {count:.1e} patterns, and the limit is {MAX_PATTERNS}"
            ));
        }
        Ok(reach)
    }

    /// Enumerates the patterns, the likeliest kind first: a syndrome keeps its first meaning.
    pub(super) fn new(code: &Code) -> Result<Self> {
        let reach = Self::reach_of(code)?;
        let (k, parities) = (code.information_bits(), code.parity_bits());
        let unit = |symbol: usize| match symbol.checked_sub(k) {
            Some(parity) => 1 << parity,
            None => checks_of(code, symbol).map(|check| 1u128 << check).sum(),
        };
        let mut table = Self {
            code: code.clone(),
            gap: gap_of(code),
            burst: 0,
            reach,
            units: (0..k + parities).map(unit).collect(),
            entries: Entries::new(),
        };
        for weight in 1..=code.checks() / 2 {
            table.adopt(table.scattered(weight));
        }
        let longest = LONGEST_BURST.min((reach - 1) * code.symbols() + 1);
        let mut next_bursts = Entries::new();
        for length in 1..=longest {
            let (bursts, all_named) = table.bursts(length);
            let agrees = |(key, new): (&u128, &Entry)| {
                !new.tied && table.entries.get(key).is_none_or(|old| old == new)
            };
            if !all_named || !bursts.iter().all(agrees) {
                next_bursts = bursts;
                break;
            }
            table.adopt(bursts);
            table.burst = length;
        }
        if code.checks() % 2 == 1 {
            table.adopt(table.scattered(code.checks().div_ceil(2)));
        }
        table.adopt(next_bursts);
        Ok(table)
    }

    /// The entry for a stretch, given as one byte for each check.
    pub(super) fn find(&self, checks: &[u8]) -> Option<&Entry> {
        let key = |key, check: &u8| key << 1 | u128::from(*check);
        let fits = checks.len() <= KEY_BITS;
        fits.then(|| self.entries.get(&checks.iter().rfold(0, key)))?
    }

    fn adopt(&mut self, kind: Entries) {
        for (key, entry) in kind {
            self.entries.entry(key).or_insert(entry);
        }
    }

    fn scattered(&self, weight: usize) -> Entries {
        let mut kind = Entries::new();
        for first in 0..self.code.symbols() {
            self.extend(&mut vec![first], weight, &mut kind);
        }
        kind
    }

    fn extend(&self, errors: &mut Vec<usize>, weight: usize, kind: &mut Entries) {
        if errors.len() == weight {
            self.enter(errors, kind);
            return;
        }
        for next in errors[errors.len() - 1] + 1..self.reach * self.code.symbols() {
            errors.push(next);
            self.extend(errors, weight, kind);
            errors.pop();
        }
    }

    /// The bursts of one length, and whether each could be entered.
    fn bursts(&self, length: usize) -> (Entries, bool) {
        let (mut kind, mut all_named) = (Entries::new(), true);
        for first in 0..self.code.symbols() {
            for shape in (1usize << (length - 1)..1 << length).filter(|shape| shape & 1 == 1) {
                let wrong = (0..length).filter(|place| shape >> place & 1 == 1);
                let errors: Vec<_> = wrong.map(|place| first + place).collect();
                all_named &= self.enter(&errors, &mut kind);
            }
        }
        (kind, all_named)
    }

    /// Enters a pattern, unless the decoder would not see its syndrome as one stretch.
    fn enter(&self, errors: &[usize], kind: &mut Entries) -> bool {
        let code = &self.code;
        let (k, n, parities) = (code.information_bits(), code.symbols(), code.parity_bits());
        let add = |sum, error: &usize| sum ^ self.units[error % n] << (error / n * parities);
        let syndrome: u128 = errors.iter().fold(0, add);
        let start = syndrome.trailing_zeros() as usize / parities;
        if syndrome == 0 || start > code.memory() {
            return false;
        }
        let (mut rest, mut last) = (syndrome, start);
        while rest != 0 {
            let time = rest.trailing_zeros() as usize / parities;
            if time - last > self.gap {
                return false;
            }
            (rest, last) = (rest & (rest - 1), time);
        }
        let information = errors.iter().filter(|error| *error % n < k);
        let bit = |error: &usize| (error / n * k + error % n) as isize - (start * k) as isize;
        let flips: Vec<_> = information.map(bit).collect();
        match kind.entry(syndrome >> (start * parities)) {
            Slot::Vacant(slot) => drop(slot.insert(Entry { flips, tied: false })),
            Slot::Occupied(mut slot) => {
                let entry = slot.get_mut();
                entry.flips.retain(|flip| flips.contains(flip));
                entry.tied = true;
            }
        }
        true
    }
}

/// The checks on an information bit of miniblock 0, counted along the syndrome.
pub(super) fn checks_of(code: &Code, branch: usize) -> impl Iterator<Item = usize> {
    let parities = code.parity_bits();
    (0..parities).flat_map(move |parity| {
        let taps = code.taps(branch, parity).iter();
        taps.map(move |tap| tap * parities + parity)
    })
}

/// The longest step between two failed checks of one error, or of two that share a check.
fn gap_of(code: &Code) -> usize {
    let (mut first_step, mut last_step) = (0, 0);
    for branch in 0..code.information_bits() {
        let mut times: Vec<_> = checks_of(code, branch)
            .map(|at| at / code.parity_bits())
            .collect();
        times.sort_unstable();
        // With under three checks, two errors cannot be corrected anyway.
        if let [first, second, _, ..] = times[..] {
            first_step = first_step.max(second - first);
            last_step = last_step.max(times[times.len() - 1] - times[times.len() - 2]);
        }
    }
    code.memory().max(first_step + last_step).max(1)
}
