//! The parity checks that remain when symbols are left out in a pattern.
//!
//! A check on an erased symbol says nothing, but a sum of checks in which every erased symbol
//! cancels is a check again. Gaussian elimination over GF(2) finds the shortest such sum.

use std::collections::{BTreeMap, BTreeSet};

use super::checks::{Checks, ParityCheck};

/// The most checks that one sum may range over. Rate 7/8 at K = 9 takes 57.
const MOST_CHECKS: usize = 256;
/// The longest period of erasures that is looked for in a stream.
const LONGEST_PATTERN: usize = 32;

#[derive(Clone)]
struct CheckSum {
    places: BTreeSet<usize>,
    is_odd: bool,
}

/// The sum of checks from the miniblock at `start` on that avoids all erasures and ends first.
fn shortest_sum(
    checks: &Checks,
    start: usize,
    is_erased: impl Fn(usize) -> bool,
) -> Option<CheckSum> {
    // Sums that still hold erasures, by the last one.
    let mut pivots = BTreeMap::<usize, CheckSum>::new();
    for index in 0..MOST_CHECKS {
        let check = &checks.list[index % checks.list.len()];
        let first = start + index / checks.list.len() * checks.symbols();
        let mut sum = CheckSum {
            places: check.offsets.iter().map(|at| first + at).collect(),
            is_odd: check.is_odd,
        };
        loop {
            let Some(&erased) = sum.places.iter().rfind(|at| is_erased(**at)) else {
                return Some(sum).filter(|sum| !sum.places.is_empty());
            };
            let Some(pivot) = pivots.get(&erased) else {
                pivots.insert(erased, sum);
                break;
            };
            sum.places = &sum.places ^ &pivot.places;
            sum.is_odd ^= pivot.is_odd;
        }
    }
    None
}

impl Checks {
    /// For each miniblock of the cyclic pattern `is_kept`, the shortest sum of checks from there on
    /// that avoids its erasures. Each is moved back by whole multiples of `unit` symbols.
    pub(crate) fn surviving(&self, is_kept: &[bool], unit: usize) -> BTreeSet<(Vec<usize>, bool)> {
        let moved_back = |sum: CheckSum| {
            let back = sum.places.first().map_or(0, |first| first / unit * unit);
            (sum.places.iter().map(|at| at - back).collect(), sum.is_odd)
        };
        let sum = |start| shortest_sum(self, start, |at| !is_kept[at % is_kept.len()]);
        let starts = (0..is_kept.len()).step_by(self.symbols());
        starts.filter_map(sum).map(moved_back).collect()
    }

    /// Its own checks, and those within `reach` that avoid the pattern at any of its phases.
    pub(super) fn around(&self, is_kept: &[bool], reach: usize) -> Vec<ParityCheck> {
        let turned = |turn: usize| [&is_kept[turn..], &is_kept[..turn]].concat();
        let sums = (0..is_kept.len()).flat_map(|it| self.surviving(&turned(it), self.symbols()));
        let is_new = |check: &ParityCheck| check.span() <= reach && !self.list.contains(check);
        let new = BTreeSet::from_iter(sums).into_iter().map(ParityCheck::new);
        self.list
            .iter()
            .cloned()
            .chain(new.filter(is_new))
            .collect()
    }
}

/// The cyclic pattern that explains the most zeros among `soft_bits`, which start at `first`: for
/// each place of the stream modulo its length, whether the symbol is kept.
pub(super) fn find_pattern(soft_bits: &[i8], first: i64) -> Option<Vec<bool>> {
    let is_kept =
        |period: usize, at: usize| soft_bits[at..].iter().step_by(period).any(|x| *x != 0);
    // Any pattern starts with one of the first zeros, and most streams have none or a few.
    let mut zeros = (0..LONGEST_PATTERN).filter(|at| soft_bits[*at] == 0);
    if zeros.all(|at| (at + 1..=LONGEST_PATTERN).all(|period| is_kept(period, at))) {
        return None;
    }
    let kept = |period: usize| (0..period).filter(|at| is_kept(period, *at)).count();
    let shares = (1..=LONGEST_PATTERN).map(|period| (kept(period), period));
    let (kept, period) = shares.min_by(|a, b| (a.0 * b.1).cmp(&(b.0 * a.1)))?;
    (1..period).contains(&kept).then(|| {
        let mut pattern: Vec<_> = (0..period).map(|at| is_kept(period, at)).collect();
        pattern.rotate_right((first % period as i64) as usize);
        pattern
    })
}
