//! The votes of a vector of checks.

use fearless_simd::prelude::*;
use fearless_simd::{i8x64, u8x64, u16x32};

use super::places::Places;
use super::{Code, cleanup, members};

/// The checks that vote at once. It is the same at every SIMD level, and so are the results.
pub(super) const LANES: usize = 64;

/// The members of a check of `csoc-r12-long`. Loops over this many are written out, which keeps
/// their beliefs in registers.
pub(super) const UNROLLED: usize = 12;

/// Whether vectors have this many bytes. Loops written out for narrower ones gain nothing, and
/// compile slowly.
pub(super) const fn has_width<S: Simd>(bytes: usize) -> bool {
    size_of::<S::u8s>() >= bytes
}

macro_rules! for_each {
    ($index:ident < $count:expr, $unroll:expr, $body:block) => {
        if const { $unroll } && $count == UNROLLED {
            for_each!($index in 0 1 2 3 4 5 6 7 8 9 10 11, $body);
        } else {
            for $index in 0..$count $body
        }
    };
    ($index:ident in $($value:literal)*, $body:block) => {
        $({
            let $index = $value;
            $body
        })*
    };
}
pub(super) use for_each;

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
    /// A check has settled once all of its bits but one are this sure without it. Less will
    /// do where a cleanup follows.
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
            sure: match cleanup::suits(code) {
                true => unit * 2 / 5,
                false => unit * 3 / 2,
            },
        }
    }

    /// The rule of the first pass, in which no belief has come back yet. Where a cleanup follows,
    /// it trusts them more and settles sooner, which spares a strong signal many second passes.
    pub(super) fn first(code: &Code) -> Self {
        let later = Self::new(code);
        match cleanup::suits(code) {
            true => Self {
                trust: later.trust.max(128),
                sure: later.unit / 4,
                ..later
            },
            false => later,
        }
    }
}

/// The checks of one parity branch. Places count from the time m miniblocks before a check, in
/// the first row.
#[derive(Clone, Debug)]
pub(super) struct Checks {
    pub(super) parity: usize,
    pub(super) beliefs: Places,
    /// Whether the lanes share no bit.
    pub(super) apart: bool,
    /// For the later passes, and for the first.
    rules: [Rule; 2],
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
            rules: [Rule::new(code), Rule::first(code)],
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
        let weight = self.beliefs.len();
        if const { has_width::<S>(LANES) } && weight == UNROLLED && self.apart {
            let mut seen = [Line([0; LANES]); UNROLLED];
            self.vote_with::<S, FIRST, true>(simd, rows, votes, &mut seen, true)
        } else {
            self.vote_with::<S, FIRST, false>(simd, rows, votes, &mut spare[..weight], self.apart)
        }
    }

    /// Every lane votes on the beliefs as they were `seen` before any of these votes.
    #[inline(always)]
    fn vote_with<S: Simd, const FIRST: bool, const UNROLL: bool>(
        &self,
        simd: S,
        rows: &mut [i8],
        votes: &mut [Line],
        seen: &mut [Line],
        apart: bool,
    ) -> bool {
        let (parity, votes) = (load(simd, &rows[self.parity..]), &mut votes[..seen.len()]);
        let (mut tally, mut beliefs) = (Tally::new(simd, parity), self.beliefs.within(rows));
        for_each!(member < seen.len(), UNROLL, {
            let belief = without::<S, FIRST>(simd, beliefs.at(member), &votes[member]);
            belief.store_slice(&mut seen[member].0);
            tally.add(belief);
        });
        let rule = self.rules[usize::from(FIRST)];
        let verdict = tally.verdict(simd, parity, rule);
        for_each!(member < seen.len(), UNROLL, {
            let mut belief = load(simd, &seen[member].0);
            let vote = verdict.vote_for(belief);
            if !apart {
                belief = without::<S, FIRST>(simd, beliefs.at(member), &votes[member]);
            }
            vote.store_slice(&mut votes[member].0);
            belief.saturating_add(vote).store_slice(beliefs.at(member));
        });
        tally.second.simd_ge(rule.sure).all_true()
    }
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, bytes: &[i8]) -> i8x64<S> {
    i8x64::from_slice(simd, &bytes[..LANES])
}

/// A belief without a check's old vote, of which the `FIRST` pass has none.
#[inline(always)]
fn without<S: Simd, const FIRST: bool>(simd: S, belief: &[i8], vote: &Line) -> i8x64<S> {
    match FIRST {
        true => load(simd, belief),
        false => load(simd, belief).saturating_sub(load(simd, &vote.0)),
    }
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
            sign: self.sign,
            for_weakest: scale(self.second, trust).min(most).cast_signed(),
            for_others: scale(self.weakest, trust).min(most).cast_signed(),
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

/// The weights of a check's two votes, and the sum of its bits.
struct Verdict<S: Simd> {
    sign: i8x64<S>,
    weakest: u8x64<S>,
    for_weakest: i8x64<S>,
    for_others: i8x64<S>,
}

impl<S: Simd> Verdict<S> {
    #[inline(always)]
    fn vote_for(&self, belief: i8x64<S>) -> i8x64<S> {
        let is_weakest = belief.unsigned_abs().simd_eq(self.weakest);
        let weight = is_weakest.select(self.for_weakest, self.for_others);
        // Asked for the sign of the belief alone, the compiler would keep both of its terms.
        signed(weight, belief ^ self.sign)
    }
}
