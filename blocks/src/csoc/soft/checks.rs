//! The votes of a vector of checks.

use fearless_simd::prelude::*;
use fearless_simd::{i8x64, u8x64, u16x32};

use super::{Code, members};

/// The checks that vote at once. It is the same at every SIMD level, and so are the results.
pub(super) const LANES: usize = 64;

/// One byte for each lane, on a cache line of its own.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Line(pub(super) [i8; LANES]);

/// The numbers in a check's rule, for one code.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    /// The mean magnitude of a symbol. It is small enough that J votes seldom fill a byte.
    pub(super) unit: u8,
    /// What another bit's belief is worth to a vote, in 256ths. The more checks a bit has, the
    /// more of its own belief comes back to it around short cycles.
    pub(super) trust: u16,
    /// The strongest vote.
    pub(super) strongest: u8,
    /// A check has settled once all of its bits but one are this sure without it.
    pub(super) sure: u8,
}

impl Rule {
    pub(super) fn new(code: &Code) -> Self {
        let most = |branch| (0..code.parity_bits()).map(move |p| code.taps(branch, p).len());
        let checks = (0..code.information_bits()).map(|branch| most(branch).sum::<usize>());
        let checks = checks.max().unwrap_or(1);
        let unit = (156 / checks).clamp(4, 13) as u8;
        Self {
            unit,
            trust: (6 * 256 / (code.checks() + 3)).clamp(48, 192) as u16,
            strongest: unit * 5 / 2,
            sure: unit * 3 / 2,
        }
    }
}

/// The checks of one parity branch. Places count from the time m miniblocks before a check, in
/// the first row.
#[derive(Clone, Debug)]
pub(super) struct Checks {
    pub(super) parity: usize,
    pub(super) beliefs: Vec<usize>,
    /// Whether the lanes share no bit.
    pub(super) apart: bool,
    rule: Rule,
}

impl Checks {
    /// The rows are `stride` long: the symbols of each branch, then the beliefs.
    pub(super) fn new(code: &Code, parity: usize, stride: usize) -> Self {
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let mut pairs = (0..k).flat_map(|branch| code.taps(branch, parity).windows(2));
        let place = |(branch, tap)| (n + branch) * stride + m - tap;
        Self {
            parity: (k + parity) * stride + m,
            beliefs: members(code, parity).map(place).collect(),
            apart: pairs.all(|pair| pair[1] - pair[0] >= LANES),
            rule: Rule::new(code),
        }
    }

    /// Replaces these checks' `votes` in the beliefs with new ones, and tells whether all have
    /// settled. With `FIRST`, there are no old votes.
    #[inline(always)]
    pub(super) fn vote<S: Simd, const FIRST: bool>(
        &self,
        simd: S,
        rows: &mut [i8],
        votes: &mut [Line],
        spare: &mut [Line],
    ) -> bool {
        let parity = load(simd, rows, self.parity);
        let mut tally = Tally::new(simd, parity);
        let without = |rows: &[i8], place: usize, vote: &Line| match FIRST {
            true => load(simd, rows, place),
            false => load(simd, rows, place).saturating_sub(load(simd, &vote.0, 0)),
        };
        if self.apart {
            for (&place, vote) in self.beliefs.iter().zip(&*votes) {
                tally.add(without(rows, place, vote));
            }
            let verdict = tally.verdict(simd, parity, self.rule);
            for (&place, vote) in self.beliefs.iter().zip(votes) {
                let belief = without(rows, place, vote);
                let new = verdict.vote_for(belief);
                new.store_slice(&mut vote.0);
                let belief = belief.saturating_add(new);
                belief.store_slice(&mut rows[place..place + LANES]);
            }
        } else {
            // Every lane votes on the beliefs as they were before any of these votes.
            for ((&place, vote), seen) in self.beliefs.iter().zip(&*votes).zip(&mut *spare) {
                let belief = without(rows, place, vote);
                belief.store_slice(&mut seen.0);
                tally.add(belief);
            }
            let verdict = tally.verdict(simd, parity, self.rule);
            for ((&place, vote), seen) in self.beliefs.iter().zip(votes).zip(&*spare) {
                let new = verdict.vote_for(load(simd, &seen.0, 0));
                let belief = without(rows, place, vote).saturating_add(new);
                new.store_slice(&mut vote.0);
                belief.store_slice(&mut rows[place..place + LANES]);
            }
        }
        tally.second.simd_ge(self.rule.sure).all_true()
    }
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, bytes: &[i8], place: usize) -> i8x64<S> {
    i8x64::from_slice(simd, &bytes[place..place + LANES])
}

/// `values`, negated where `signs` is negative.
#[inline(always)]
pub(super) fn signed<S: Simd>(values: i8x64<S>, signs: i8x64<S>) -> i8x64<S> {
    signs.simd_lt(0).select(-values, values)
}

/// The sum of a check's bits, in the sign, and its two weakest beliefs.
struct Tally<S: Simd> {
    sign: i8x64<S>,
    weakest: u8x64<S>,
    second: u8x64<S>,
}

impl<S: Simd> Tally<S> {
    #[inline(always)]
    fn new(simd: S, parity: i8x64<S>) -> Self {
        let certain = u8x64::splat(simd, 128);
        Self {
            sign: parity,
            weakest: certain,
            second: certain,
        }
    }

    #[inline(always)]
    fn add(&mut self, belief: i8x64<S>) {
        let magnitude = belief.unsigned_abs();
        self.sign ^= belief;
        self.second = self.second.min(self.weakest.max(magnitude));
        self.weakest = self.weakest.min(magnitude);
    }

    #[inline(always)]
    fn verdict(&self, simd: S, parity: i8x64<S>, rule: Rule) -> Verdict<S> {
        let most = parity.unsigned_abs().min(rule.strongest);
        let trust = u16x32::splat(simd, rule.trust);
        Verdict {
            weakest: self.weakest,
            for_weakest: signed(scale(self.second, trust).min(most).cast_signed(), self.sign),
            for_others: signed(
                scale(self.weakest, trust).min(most).cast_signed(),
                self.sign,
            ),
        }
    }
}

/// Multiplies each byte by `factor` 256ths, and rounds.
#[inline(always)]
fn scale<S: Simd>(bytes: u8x64<S>, factor: u16x32<S>) -> u8x64<S> {
    let pairs: u16x32<S> = bytes.bitcast();
    let low = ((pairs & 0xff) * factor + 128) >> 8;
    let high = ((pairs >> 8) * factor + 128) & 0xff00;
    (low | high).bitcast()
}

/// A check's two votes, for bits that are believed to be 0.
struct Verdict<S: Simd> {
    weakest: u8x64<S>,
    for_weakest: i8x64<S>,
    for_others: i8x64<S>,
}

impl<S: Simd> Verdict<S> {
    #[inline(always)]
    fn vote_for(&self, belief: i8x64<S>) -> i8x64<S> {
        let is_weakest = belief.unsigned_abs().simd_eq(self.weakest);
        signed(is_weakest.select(self.for_weakest, self.for_others), belief)
    }
}
