//! The BCJR algorithm in its max-log-MAP form, on one constituent code.
//!
//! With the systematic symbol x, the prior a and the parity symbol y of a step, a branch s′ → s with
//! the input bit u and the parity bit p has the metric γ:
//!
//! ```text
//! γ(s′, s) = u·(x + a) + p·y
//! αₜ₊₁(s)  = max over s′ of αₜ(s′) + γ(s′, s)                     forward metric
//! βₜ(s′)   = max over s of γ(s′, s) + βₜ₊₁(s)                     backward metric
//! L        = max of αₜ + γ + βₜ₊₁ over u = 1, less that over u = 0
//! extrinsic = 3/4 · (L − x − a)
//! ```
//!
//! The factor 3/4 makes up for taking the greatest term in place of a sum. IT++ has the same
//! decoder as `LOGMAX` with a `logmax_scale_factor`,
//! <https://itpp.sourceforge.net/4.3.1/classitpp_1_1Turbo__Codec.html>.
//!
//! The block is cut into windows that run in SIMD lanes. A window starts from the metrics that its
//! neighbours reached in the pass before (next-iteration initialization). The cut does not depend on
//! the vectors' width, so every SIMD level gives the same numbers.
//!
//! Nothing overflows an `i16`: a step moves a metric by at most 3 · 1024, any state is four steps
//! from any other, and so a forward and a backward metric are each within 5 · 3 · 1024.

use std::ops::{Deref, DerefMut};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::trellis::{MEMORY, STATES, arrivals, step};

/// The windows that lie side by side in memory.
const LANES: usize = 32;

/// Shorter windows need more iterations; longer ones leave the cache.
const SHORTEST_WINDOW: usize = 64;
const LONGEST_WINDOW: usize = 160;

/// Steps of certain zeros around the block, which pin both its ends to state zero.
const GUARD_STEPS: usize = 8;
pub(super) const CERTAIN_ZERO_INPUT: i16 = -2047;
pub(super) const CERTAIN_ZERO_PARITY: i16 = -1024;

pub(super) const LARGEST_SYMBOL: i16 = 511;
const LARGEST_EXTRINSIC: i16 = 2046;

/// Repeats the body with a constant for each state. The compiler does not unroll such a loop, and
/// would look each branch up.
macro_rules! for_each_state {
    ($state:ident => $body:block) => {
        for_each_state!($state => $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($state:ident => $body:block, $($value:literal)*) => {
        $({
            const $state: usize = $value;
            $body
        })*
    };
}

/// Values that start at a cache line.
#[derive(Clone, Debug)]
pub(super) struct Plane {
    values: Vec<i16>,
    start: usize,
}

impl Plane {
    fn new(length: usize, value: i16) -> Self {
        let mut values = vec![value; length + LANES];
        let start = values.as_ptr().align_offset(2 * LANES).min(LANES);
        values.truncate(start + length);
        Self { values, start }
    }
}

impl Deref for Plane {
    type Target = [i16];

    #[inline(always)]
    fn deref(&self) -> &[i16] {
        &self.values[self.start..]
    }
}

impl DerefMut for Plane {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [i16] {
        &mut self.values[self.start..]
    }
}

/// Where each step of the trellis lies in a plane.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    windows: usize,
    steps: usize,
}

impl Layout {
    pub(super) fn new(bits: usize) -> Self {
        let total = bits + MEMORY + 2 * GUARD_STEPS;
        let windows = total.div_ceil(LANES * LONGEST_WINDOW) * LANES;
        let steps = total.div_ceil(windows).max(SHORTEST_WINDOW.min(total));
        Self { windows, steps }
    }

    pub(super) fn slots(self) -> usize {
        self.windows * self.steps
    }

    /// The slot of the block's step number `index`; the tail follows the information bits.
    pub(super) fn slot(self, index: usize) -> usize {
        let at = index + GUARD_STEPS;
        self.slot_at(at / self.steps, at % self.steps)
    }

    fn slot_at(self, window: usize, step: usize) -> usize {
        (window / LANES * self.steps + step) * LANES + window % LANES
    }

    /// The slots of the block's steps, from the first on, with no division for each.
    pub(super) fn in_order(self) -> impl Iterator<Item = usize> {
        let (mut window, mut step) = (GUARD_STEPS / self.steps, GUARD_STEPS % self.steps);
        std::iter::repeat_with(move || {
            let slot = self.slot_at(window, step);
            step += 1;
            if step == self.steps {
                (window, step) = (window + 1, 0);
            }
            slot
        })
    }
}

/// For each state, its metric at every border between windows.
#[derive(Clone, Debug)]
struct Borders {
    forward: Vec<i16>,
    backward: Vec<i16>,
}

/// What one constituent has received, and what it has concluded.
#[derive(Clone, Debug)]
pub(super) struct Constituent {
    pub(super) systematic: Plane,
    pub(super) parity: Plane,
    /// Scaled extrinsic values, each with the decision as its lowest bit. One more slot, always
    /// zero, follows the layout's.
    pub(super) extrinsic: Plane,
    borders: Borders,
    next_borders: Borders,
}

impl Constituent {
    pub(super) fn new(layout: Layout) -> Self {
        let metrics = vec![0; STATES * (layout.windows + 1)];
        let borders = Borders {
            forward: metrics.clone(),
            backward: metrics,
        };
        Self {
            systematic: Plane::new(layout.slots(), 0),
            parity: Plane::new(layout.slots(), 0),
            extrinsic: Plane::new(layout.slots() + 1, 0),
            next_borders: borders.clone(),
            borders,
        }
    }

    pub(super) fn start_block(&mut self) {
        self.borders.forward.fill(0);
        self.borders.backward.fill(0);
    }

    /// Whether, in the last pass, neighbouring windows chose the same state where they meet. If
    /// not, one was misled by stale metrics, and the decisions are no path of the trellis.
    pub(super) fn is_seamless(&self) -> bool {
        let (new, old) = (&self.borders, &self.next_borders);
        let stride = new.forward.len() / STATES;
        let best = |forward: &[i16], backward: &[i16], border: usize| {
            let places = (0..STATES).map(|state| state * stride + border);
            places.max_by_key(|at| forward[*at].saturating_add(backward[*at]))
        };
        (1..stride - 1).all(|border| {
            best(&new.forward, &old.backward, border) == best(&old.forward, &new.backward, border)
        })
    }
}

/// Runs passes over either constituent.
#[derive(Clone, Debug)]
pub(super) struct Windows {
    level: Level,
    layout: Layout,
    /// The other constituent's extrinsic values, in this one's order.
    pub(super) prior: Plane,
    /// `i16::MIN` at information bits and `i16::MAX` elsewhere, to leave those out of the margin.
    exempt: Plane,
    /// The metrics of each step. Both kinds go from memory to memory: with the branch metrics, they
    /// do not fit the 16 registers of AVX2, and the compiler would spill each of them twice.
    forward: Plane,
    /// The metrics of two steps, in turn.
    backward: Plane,
}

impl Windows {
    pub(super) fn new(layout: Layout, bits: usize) -> Self {
        let mut exempt = Plane::new(layout.slots(), i16::MAX);
        (layout.in_order().take(bits)).for_each(|slot| exempt[slot] = i16::MIN);
        Self {
            level: crate::simd::level(),
            layout,
            prior: Plane::new(layout.slots(), 0),
            exempt,
            forward: Plane::new((layout.steps + 1) * STATES * LANES, 0),
            backward: Plane::new(2 * STATES * LANES, 0),
        }
    }

    /// Renews the constituent's extrinsic values. Returns the margin: the least support that any
    /// of the prior's decisions now has, negative if one is overturned.
    pub(super) fn pass(&mut self, part: &mut Constituent) -> i16 {
        let margin = dispatch!(self.level, simd => self.pass_with(simd, part));
        std::mem::swap(&mut part.borders, &mut part.next_borders);
        margin
    }

    #[inline(always)]
    fn pass_with<S: Simd>(&mut self, simd: S, part: &mut Constituent) -> i16 {
        let Layout { windows, steps } = self.layout;
        let width = S::i16s::LEN;
        let mut margin = S::i16s::splat(simd, i16::MAX);
        for window in (0..windows).step_by(width) {
            let first = window / LANES * steps * LANES + window % LANES;
            let span = first..first + (steps - 1) * LANES + width;
            let (systematic, parity) = (&part.systematic[span.clone()], &part.parity[span.clone()]);
            let (prior, exempt) = (&self.prior[span.clone()], &self.exempt[span.clone()]);
            let extrinsic = &mut part.extrinsic[span];
            let size = STATES * width;
            let kept = &mut self.forward[..(steps + 1) * size];

            let starts = &part.borders.forward[window..];
            copy_states::<S>((starts, windows + 1), (kept, width));
            let mut rows = kept.chunks_exact_mut(size);
            let mut earlier = rows.next().expect("a row for the start");
            for (row, later) in rows.enumerate() {
                let at = row * LANES;
                let input = load(simd, systematic, at) + load(simd, prior, at);
                step_forward(simd, earlier, later, input, load(simd, parity, at));
                earlier = later;
            }
            let ends = &mut part.next_borders.forward[window + 1..];
            copy_states::<S>((earlier, width), (ends, windows + 1));

            let (mut later, mut earlier) = self.backward[..2 * size].split_at_mut(size);
            let ends = &part.borders.backward[window + 1..];
            copy_states::<S>((ends, windows + 1), (later, width));
            for (row, kept) in kept[..steps * size].chunks_exact(size).enumerate().rev() {
                let at = row * LANES;
                let prior = load(simd, prior, at);
                let input = load(simd, systematic, at) + prior;
                let belief = step_back(simd, (kept, later), earlier, input, load(simd, parity, at));
                (later, earlier) = (earlier, later);

                let unscaled = belief - input;
                let limit = S::i16s::splat(simd, LARGEST_EXTRINSIC);
                let scaled = (unscaled - (unscaled >> 2)).min(limit).max(-limit);
                let decision = (-belief >> 15) & 1;
                ((scaled & !1) | decision).store_slice(&mut extrinsic[at..at + width]);

                let was_zero = (prior & 1) - 1;
                let support = (belief ^ was_zero) - was_zero;
                margin = margin.min(support.max(load(simd, exempt, at)));
            }
            let starts = &mut part.next_borders.backward[window..];
            copy_states::<S>((later, width), (starts, windows + 1));
        }
        margin.reduce_min()
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[i16], at: usize) -> S::i16s {
    S::i16s::from_slice(simd, &values[at..at + S::i16s::LEN])
}

/// Copies a vector for each state. Each side comes with the distance from one state to the next.
#[inline(always)]
fn copy_states<S: Simd>((from, from_step): (&[i16], usize), (to, to_step): (&mut [i16], usize)) {
    for state in 0..STATES {
        let vector = &from[state * from_step..][..S::i16s::LEN];
        to[state * to_step..][..S::i16s::LEN].copy_from_slice(vector);
    }
}

/// The branch metrics by input and parity bit, less `base`, which keeps the sums near zero.
#[inline(always)]
fn branches<S: Simd>(base: S::i16s, input: S::i16s, parity: S::i16s) -> [[S::i16s; 2]; 2] {
    let one = input - base;
    [[-base, parity - base], [one, one + parity]]
}

/// Computes the forward metrics after a step from those before it.
#[inline(always)]
fn step_forward<S: Simd>(
    simd: S,
    earlier: &[i16],
    later: &mut [i16],
    input: S::i16s,
    parity: S::i16s,
) {
    let width = S::i16s::LEN;
    let branches = branches::<S>(load(simd, earlier, 0), input, parity);
    for_each_state!(INDEX => {
        // The two states of a butterfly come one after the other, and share their loads.
        const STATE: usize = INDEX / 2 + INDEX % 2 * STATES / 2;
        let [even, odd] = const { arrivals(STATE) };
        let from_even = load(simd, earlier, even.from * width) + branches[even.bit][even.parity];
        let from_odd = load(simd, earlier, odd.from * width) + branches[odd.bit][odd.parity];
        from_even.max(from_odd).store_slice(&mut later[STATE * width..][..width]);
    });
}

/// Computes the backward metrics before a step from the `later` ones. Returns L: by how much the
/// best path with a one there beats the best with a zero.
#[inline(always)]
fn step_back<S: Simd>(
    simd: S,
    (forward, later): (&[i16], &[i16]),
    earlier: &mut [i16],
    input: S::i16s,
    parity: S::i16s,
) -> S::i16s {
    let width = S::i16s::LEN;
    let (later, earlier) = (&later[..STATES * width], &mut earlier[..STATES * width]);
    let branches = branches::<S>(load(simd, later, 0), input, parity);
    let mut best = [S::i16s::splat(simd, i16::MIN); 2];
    for_each_state!(STATE => {
        let (zero, one) = const { (step(STATE, 0), step(STATE, 1)) };
        let zero = load(simd, later, zero.0 * width) + branches[0][zero.1];
        let one = load(simd, later, one.0 * width) + branches[1][one.1];
        zero.max(one).store_slice(&mut earlier[STATE * width..][..width]);
        let before = load(simd, forward, STATE * width);
        best = [best[0].max(before + zero), best[1].max(before + one)];
    });
    best[1] - best[0]
}

#[cfg(test)]
mod tests;
