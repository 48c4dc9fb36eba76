//! Frees the bits that iteration has talked into one another's errors.
//!
//! If a branch has the taps g(x), the information g(x) has the parity g(x)² = g(x²). So any two of
//! these J bits share a check, and when all are wrong, each has J − 1 checks that agree and one
//! that does not. Iteration stays there, and such clumps are most of the errors that it leaves.
//! The J checks that disagree are a threshold element for the whole clump.

use fearless_simd::i8x64;
use fearless_simd::prelude::*;

use super::Code;
use super::checks::{Checks, LANES, Rule, UNROLLED, for_each, is_wide, load, signed};
use super::places::Places;

/// With fewer checks, noise alone makes them disagree more often than a clump does.
const FEWEST_CHECKS: usize = 7;

/// The clumps of one information branch.
#[derive(Clone, Debug)]
pub(super) struct Trap {
    /// Both count from the clump's time in the first row.
    beliefs: Vec<usize>,
    agreements: Places,
    threshold: i8,
}

impl Trap {
    /// One for each branch that gains by it. Rows are as in [`Checks::new`].
    pub(super) fn all(code: &Code, stride: usize) -> Vec<Self> {
        let (k, n) = (code.information_bits(), code.symbols());
        let apart = Checks::new(code, 0, stride).apart;
        if code.parity_bits() > 1 || code.checks() < FEWEST_CHECKS || !apart {
            return Vec::new();
        }
        let unit = usize::from(Rule::new(code).unit);
        let trap = |branch| {
            let taps = code.taps(branch, 0);
            Self {
                beliefs: taps.iter().map(|t| (n + branch) * stride + t).collect(),
                agreements: taps.iter().map(|t| k * stride + 2 * t).collect(),
                threshold: -((taps.len() * unit / 5) as i8),
            }
        };
        (0..k).map(trap).collect()
    }

    /// Flips each of the first `count` clumps, up to [`LANES`], whose checks clearly disagree.
    #[inline(always)]
    pub(super) fn release<S: Simd>(&self, simd: S, rows: &mut [i8], count: usize) {
        let mut sum = i8x64::splat(simd, 0);
        let mut agreements = self.agreements.within(rows);
        for_each!(check < self.agreements.len(), is_wide::<S>(), {
            sum = sum.saturating_add(load(simd, agreements.at(check)));
        });
        let mut trapped = sum.simd_lt(self.threshold).to_bitmask();
        while (trapped.trailing_zeros() as usize) < count.min(LANES) {
            let lane = trapped.trailing_zeros() as usize;
            for place in &self.beliefs {
                rows[place + lane] = rows[place + lane].saturating_neg();
            }
            trapped &= trapped - 1;
        }
    }
}

/// Turns the parity symbols of finished checks into agreements: negative where a check fails.
#[inline(always)]
pub(super) fn note_agreement<S: Simd>(simd: S, checks: &Checks, rows: &mut [i8]) {
    let mut sign = i8x64::splat(simd, 0);
    let mut beliefs = checks.beliefs.within(rows);
    for_each!(member < checks.beliefs.len(), is_wide::<S>(), {
        sign ^= load(simd, beliefs.at(member));
    });
    let agreement = signed(load(simd, &rows[checks.parity..]), sign);
    agreement.store_slice(&mut rows[checks.parity..][..LANES]);
}
