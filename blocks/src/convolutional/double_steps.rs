//! Add, compare, select and traceback for the standard K = 7 code, two trellis steps at a time.
//!
//! A group of four states leads to four others in two steps. So the path metrics between the steps
//! stay in registers, and the eight decisions on the way fill one byte. The branch labels are known
//! to the compiler. Metrics and ties are as in [`super::survivors`].

use std::hint::black_box;

use fearless_simd::prelude::*;
#[cfg(target_arch = "x86_64")]
use fearless_simd::{Avx2, u8x32};

use super::survivors::{Pin, normalize};
use super::trellis::Trellis;

const STATES: usize = 64;
const GROUPS: usize = STATES / 4;
/// The double steps between two subtractions of the best metric.
pub(super) const STEPS_PER_NORMALIZATION: usize = 8;

/// The symbols of `conv:171,133` for a register whose newest bit is the lowest.
const fn label(register: usize) -> usize {
    let (first, second) = (register & 0x4f, register & 0x6d);
    (first.count_ones() % 2 + second.count_ones() % 2 * 2) as usize
}

/// How a code differs from `conv:171,133`.
#[derive(Clone, Copy)]
pub(super) struct Convention {
    /// Where each generator has its symbol in the miniblock.
    places: [usize; 2],
    /// A bit for each generator, set if it is inverted.
    inverted: usize,
}

impl Convention {
    /// `None` if it differs in more than the order and the polarity of its symbols.
    pub(super) fn of(trellis: &Trellis) -> Option<Self> {
        let section = &trellis.sections[0];
        if !section.shifts || trellis.symbols != 2 || trellis.states() != STATES {
            return None;
        }
        [[0, 1], [1, 0]].into_iter().find_map(|places| {
            let difference = |register: usize| {
                let sent = usize::from(section.edges[register % STATES][register / STATES].label);
                label(register) ^ (sent >> places[0] & 1) ^ (sent >> places[1] & 1) << 1
            };
            let inverted = difference(0);
            let fits = (0..2 * STATES).all(|register| difference(register) == inverted);
            fits.then_some(Self { places, inverted })
        })
    }

    /// The branch metric of each [`label`].
    #[inline(always)]
    fn branch_metrics<S: Simd>(self, simd: S, miniblock: &[S::u8s]) -> [S::u8s; 4] {
        let zero = S::i8s::splat(simd, 0);
        let (mut symbols, mut branch) = ([zero; 2], zero);
        for (generator, symbol) in symbols.iter_mut().enumerate() {
            let sign = -((self.inverted >> generator & 1) as i8);
            *symbol = (miniblock[self.places[generator]].bitcast::<S::i8s>() ^ sign) - sign;
            // Two clipped symbols cannot overflow.
            branch += symbol.max(zero);
        }
        let [first, second] = symbols;
        [
            branch.bitcast(),
            (branch - first).bitcast(),
            (branch - second).bitcast(),
            (branch - first - second).bitcast(),
        ]
    }
}

/// The best path into each state.
pub(super) struct DoubleSteps<S: Simd> {
    simd: S,
    convention: Convention,
    /// The double steps that only warm the metrics up. No bit depends on their decisions.
    warm_up: usize,
    /// For each later double step and each group: two bits a butterfly, set where a first edge won.
    decisions: Vec<[S::u8s; GROUPS]>,
}

impl<S: Simd> DoubleSteps<S> {
    /// `None` for any other code.
    pub(super) fn new(simd: S, trellis: &Trellis, depth: usize) -> Option<Self> {
        Some(Self {
            simd,
            convention: Convention::of(trellis)?,
            warm_up: (depth - trellis.memory) / 2,
            decisions: Vec::new(),
        })
    }

    /// Runs from equal metrics through `symbols`, an even number of miniblocks.
    #[inline(always)]
    pub(super) fn advance(&mut self, symbols: &[S::u8s], pins: &[Pin]) {
        let (simd, convention) = (self.simd, self.convention);
        let zero = S::u8s::splat(simd, 0);
        let steps = symbols.as_chunks::<4>().0;
        self.decisions
            .resize(steps.len() - self.warm_up, [zero; GROUPS]);
        let [old, new] = &mut [[zero; STATES]; 2];
        let (mut old, mut new) = (old, new);
        let mut bits = [zero; 8];
        for (place, bit) in bits.iter_mut().enumerate() {
            // If the compiler knows these, it splits each masked addition in two.
            *bit = S::u8s::splat(simd, black_box(1 << place));
        }
        for (index, symbols) in steps.iter().enumerate() {
            let (early, late) = symbols.split_at(2);
            let branches = [
                convention.branch_metrics(simd, early),
                convention.branch_metrics(simd, late),
            ];
            let step = Step {
                simd,
                branches,
                bits,
            };
            let decisions = &mut self.decisions[index.saturating_sub(self.warm_up)];
            // The compiler does not unroll the loop over all groups by itself.
            macro_rules! for_each_group {
                (|$group:ident| $body:expr) => {
                    for_each_group!($group, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
                };
                ($group:ident, $body:expr, $($value:literal)*) => {{
                    $(let $group = $value; $body;)*
                }};
            }
            if let Some(penalties) = penalties(simd, pins, index) {
                for (group, decisions) in decisions.iter_mut().enumerate() {
                    *decisions = step.take(group, Some(penalties), old, new);
                }
            } else if index < self.warm_up {
                for_each_group!(|group| step.take(group, None, old, new));
            } else {
                for_each_group!(|group| decisions[group] = step.take(group, None, old, new));
            }
            (old, new) = (new, old);
            if (index + 1).is_multiple_of(STEPS_PER_NORMALIZATION) {
                normalize::<S>(old);
            }
        }
    }

    /// Follows the paths back from state 0, as far as the warm-up.
    #[inline(always)]
    pub(super) fn traceback(&self, path: &mut [S::u8s]) {
        let simd = self.simd;
        let zero = S::u8s::splat(simd, 0);
        // Where the last two bits of a state have their decision in the second step, and in the first
        // through the lower and the upper of the states between.
        let late = S::u8s::from_fn(simd, |lane| 16 << (lane % 4));
        let lower = S::u8s::from_fn(simd, |lane| 1 << (lane % 4 / 2));
        let upper = S::u8s::from_fn(simd, |lane| 4 << (lane % 4 / 2));
        let (one, two) = (S::u8s::splat(simd, 1), S::u8s::splat(simd, 2));
        // The state, as three pairs of bits. In a pair of masks, the newer bit is the first.
        let mut oldest = [S::mask8s::splat(simd, false); 2];
        let (mut middle, mut last) = (oldest, zero);
        let path = &mut path.as_chunks_mut::<2>().0[self.warm_up..];
        for (bits, decisions) in path.iter_mut().zip(&self.decisions).rev() {
            *bits = [last >> 1, last & 1];
            let mut quarters = [zero; 4];
            for (quarter, decisions) in quarters.iter_mut().zip(decisions.as_chunks().0) {
                *quarter = one_of::<S>(middle, decisions);
            }
            let chosen = one_of::<S>(oldest, &quarters);
            let via_upper = (chosen & late.swizzle_dyn_within_blocks(last)).simd_eq(zero);
            let early = via_upper.select(
                upper.swizzle_dyn_within_blocks(last),
                lower.swizzle_dyn_within_blocks(last),
            );
            last = middle[0].select(one, zero) | middle[1].select(two, zero);
            (middle, oldest) = (oldest, [via_upper, (chosen & early).simd_eq(zero)]);
        }
    }
}

#[inline(always)]
fn one_of<S: Simd>([low, high]: [S::mask8s; 2], &[a, b, c, d]: &[S::u8s; 4]) -> S::u8s {
    high.select(low.select(d, c), low.select(b, a))
}

/// What is added to the states other than 0 before each half of double step `index`, if anything.
#[inline(always)]
fn penalties<S: Simd>(simd: S, pins: &[Pin], index: usize) -> Option<[S::u8s; 2]> {
    let mut penalties = None;
    for pin in pins.iter().filter(|pin| pin.miniblock / 2 == index) {
        let halves = penalties.get_or_insert([S::u8s::splat(simd, 0); 2]);
        let penalty = &mut halves[pin.miniblock % 2].as_mut_slice()[pin.lane];
        *penalty = penalty.saturating_add(pin.penalty);
    }
    penalties
}

/// One double step.
struct Step<S: Simd> {
    simd: S,
    /// For each half and each label.
    branches: [[S::u8s; 4]; 2],
    /// Each bit of a byte.
    bits: [S::u8s; 8],
}

impl<S: Simd> Step<S> {
    /// Leads state `group` of each quarter of `old` to the four states of `new` from 4 × `group`
    /// on, and returns the decisions.
    #[inline(always)]
    fn take(
        &self,
        group: usize,
        penalties: Option<[S::u8s; 2]>,
        old: &[S::u8s; STATES],
        new: &mut [S::u8s; STATES],
    ) -> S::u8s {
        let mut made = S::u8s::splat(self.simd, 0);
        let old = old.as_chunks::<GROUPS>().0;
        let mut metrics = [old[0][group], old[1][group], old[2][group], old[3][group]];
        let lows = [[group, group + GROUPS], [2 * group, 2 * group + 1]];
        for (half, [first, second]) in lows.into_iter().enumerate() {
            if let Some(penalties) = penalties {
                for metric in &mut metrics[usize::from(group == 0)..] {
                    *metric = metric.saturating_add(penalties[half]);
                }
            }
            let ([a, b, c, d], branches) = (metrics, &self.branches[half]);
            let [e, f] = self.butterfly(branches, first, [a, c], 4 * half, &mut made);
            let [g, h] = self.butterfly(branches, second, [b, d], 4 * half + 2, &mut made);
            metrics = [e, f, g, h];
        }
        new.as_chunks_mut().0[group] = metrics;
        made
    }

    /// Leads `state` and `state` + 32 to 2 × `state` and the next. Their decisions go to `place`.
    #[inline(always)]
    fn butterfly(
        &self,
        branches: &[S::u8s; 4],
        state: usize,
        [low, high]: [S::u8s; 2],
        place: usize,
        made: &mut S::u8s,
    ) -> [S::u8s; 2] {
        let (a, b) = (branches[label(2 * state)], branches[label(2 * state + 1)]);
        let (even, odd) = (low.saturating_add(a), low.saturating_add(b));
        let least = [
            even.min(high.saturating_add(b)),
            odd.min(high.saturating_add(a)),
        ];
        self.record(made, place, least[0].simd_eq(even));
        self.record(made, place + 1, least[1].simd_eq(odd));
        least
    }

    /// Takes the decisions of a byte, which come in the order of their `place`.
    #[inline(always)]
    fn record(&self, made: &mut S::u8s, place: usize, first_won: S::mask8s) {
        #[cfg(target_arch = "x86_64")]
        if let fearless_simd::Level::Avx2(avx2) = self.simd.level() {
            let mask: S::u8s = first_won.to_vector().bitcast();
            let byte = u8x32::from_slice(avx2, made.as_slice());
            let mask = u8x32::from_slice(avx2, mask.as_slice());
            return shift_in(avx2, byte, mask).store_slice(made.as_mut_slice());
        }
        *made += first_won.select(self.bits[place], S::u8s::splat(self.simd, 0));
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// The mean of an even byte and a mask shifts the mask's bit in at the top, in one instruction.
    #[inline(always)]
    fn shift_in(avx2: Avx2, byte: u8x32<Avx2>, mask: u8x32<Avx2>) -> u8x32<Avx2> {
        std::arch::x86_64::_mm256_avg_epu8(byte.into(), mask.into()).simd_into(avx2)
    }
);
