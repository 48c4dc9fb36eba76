//! Decodes a few windows with the states side by side, one to a lane.
//!
//! Small calls and short packets have too few windows to fill the lanes of [`super::lanes`]. This
//! kernel takes those, for good codes of rate 1/2 with K from 7 to 9. Its metrics, ties and
//! normalizations are the same, so the bits do not depend on which kernel a window gets.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, u8x32, u32x8};

use super::lanes::Windows;
use super::scale::scale_window;
use super::survivors::Pin;
use super::trellis::Trellis;
use super::windowing::Windowing;
use super::{double_steps, survivors, vectorized};
use crate::Output;
use crate::decoding::CORRECTION_CELL;

/// The butterflies in a vector.
const WIDTH: usize = 32;
const _: () = assert!(
    WIDTH == CORRECTION_CELL,
    "a vector counts the corrections of one cell"
);
/// From here on, a lane for each window is as quick.
const MOST_WINDOWS: usize = 10;

/// What is kept of one window, for each miniblock of its span and of the tail of erasures.
struct Window {
    /// Both symbols, scaled.
    symbols: Vec<i8>,
    /// The branch metric of each label.
    branches: Vec<[u8; 4]>,
    /// A bit for each state: whether its first edge won.
    decisions: Vec<u64>,
    path: Vec<u8>,
}

pub(super) struct AcrossStates<S: Simd> {
    simd: S,
    trellis: Arc<Trellis>,
    cut: Windowing,
    /// For each vector of butterflies, the labels of their straight and their crossed edges.
    labels: Vec<[u8x32<S>; 2]>,
    /// The miniblocks between two normalizations.
    period: usize,
    /// Two windows are decoded together, as a step of one waits for the step before.
    windows: [Window; 2],
}

impl<S: Simd> AcrossStates<S> {
    /// `None` unless the code suits.
    pub(super) fn new(simd: S, trellis: &Arc<Trellis>, cut: Windowing) -> Option<Self> {
        let butterflies = trellis.butterflies();
        let is_symmetric = butterflies.iter().all(|[a, b, c, d]| a == d && b == c);
        let vectors = butterflies.len() / WIDTH;
        if trellis.symbols != 2 || !is_symmetric || ![1, 2, 4].contains(&vectors) {
            return None;
        }
        let labels = |run: &[[u8; 4]]| [0, 1].map(|at| u8x32::from_fn(simd, |j| run[j][at]));
        let miniblocks = cut.span() + trellis.memory;
        Some(Self {
            simd,
            trellis: trellis.clone(),
            cut,
            labels: butterflies.chunks(WIDTH).map(labels).collect(),
            period: match double_steps::Convention::of(trellis) {
                Some(_) => 2 * double_steps::STEPS_PER_NORMALIZATION,
                None => survivors::SYMBOLS_PER_NORMALIZATION / 2,
            },
            windows: [(); 2].map(|()| Window {
                symbols: vec![0; (2 * miniblocks).next_multiple_of(S::u8s::LEN)],
                branches: vec![[0; 4]; miniblocks],
                decisions: vec![0; miniblocks * vectors],
                path: vec![0; miniblocks],
            }),
        })
    }

    /// The miniblocks of the windows `lanes` that need decoding. In the erasures before and after
    /// them, all metrics are equal, and the path stays in state 0.
    fn heard(&self, symbols: &[i8], pins: &[Pin], lanes: Range<usize>) -> Range<usize> {
        let (cut, symbols) = (self.cut, &symbols[2 * lanes.start * self.cut.window..]);
        let is_start = lanes.len() == 1 && symbols[..2 * cut.depth].iter().all(|it| *it == 0);
        let mut heard = usize::from(is_start) * cut.depth..symbols.len().div_ceil(2);
        for pin in pins.iter().filter(|pin| lanes.contains(&pin.lane)) {
            heard = heard.start.min(pin.miniblock)..heard.end.max(pin.miniblock);
        }
        heard.start..heard.end.min(cut.span()) + self.trellis.memory
    }

    /// Finds the paths of the `COUNT` windows from `first` on. A code has `VECTORS` of butterflies.
    fn find_paths<const COUNT: usize, const VECTORS: usize>(
        &mut self,
        symbols: &[i8],
        pins: &[Pin],
        first: usize,
    ) {
        let (simd, cut) = (self.simd, self.cut);
        for (window, lane) in self.windows[..COUNT].iter_mut().zip(first..) {
            let symbols = &symbols[2 * lane * cut.window..];
            vectorized!(simd, window.load(simd, symbols, cut));
        }
        let heard = self.heard(symbols, pins, first..first + COUNT);
        vectorized!(
            simd,
            self.advance::<COUNT, VECTORS>(heard.clone(), pins, first)
        );
        vectorized!(simd, self.traceback::<COUNT, VECTORS>(heard.end));
    }

    /// Runs from equal metrics through `miniblocks`.
    #[inline(always)]
    fn advance<const COUNT: usize, const VECTORS: usize>(
        &mut self,
        miniblocks: Range<usize>,
        pins: &[Pin],
        first: usize,
    ) {
        let (simd, zero) = (self.simd, u8x32::splat(self.simd, 0));
        let labels: [_; VECTORS] = std::array::from_fn(|vector| self.labels[vector]);
        let mut metrics = [[[zero; VECTORS]; 2]; COUNT];
        let mut start = miniblocks.start;
        while start < miniblocks.end {
            let mut end = miniblocks.end.min((start / self.period + 1) * self.period);
            for (metrics, lane) in metrics.iter_mut().zip(first..) {
                for pin in pins.iter().filter(|pin| pin.lane == lane) {
                    if pin.miniblock == start {
                        penalize(simd, metrics.as_flattened_mut(), pin.penalty);
                    } else if pin.miniblock > start {
                        end = end.min(pin.miniblock);
                    }
                }
            }
            let mut runs = self.windows.each_mut().map(|window| {
                let decisions = window.decisions.as_chunks_mut::<VECTORS>().0;
                (&window.branches[start..end], &mut decisions[start..end])
            });
            for at in 0..end - start {
                for (metrics, (branches, decisions)) in metrics.iter_mut().zip(&mut runs) {
                    step(simd, &labels, branches[at], metrics, &mut decisions[at]);
                }
            }
            if end.is_multiple_of(self.period) {
                for metrics in &mut metrics {
                    normalize(simd, metrics.as_flattened_mut());
                }
            }
            start = end;
        }
    }

    /// Follows the paths back from state 0 before the miniblock `end`, as far as the warm-up.
    #[inline(always)]
    fn traceback<const COUNT: usize, const VECTORS: usize>(&mut self, end: usize) {
        let (depth, mut states) = (self.cut.depth, [0; COUNT]);
        let mut runs = self.windows.each_mut().map(|window| {
            let decisions = window.decisions.as_chunks::<VECTORS>().0;
            (&decisions[depth..end], &mut window.path[depth..end])
        });
        for at in (0..end - depth).rev() {
            for (state, (decisions, path)) in states.iter_mut().zip(&mut runs) {
                // The decision is rotated to where it enters the state, which shortens the wait.
                let oldest = WIDTH * VECTORS;
                let seconds = (!decisions[at][*state / 64 % VECTORS]).rotate_left(oldest.ilog2());
                let entering = seconds.rotate_right(*state as u32) as usize & oldest;
                (path[at], *state) = (*state as u8 & 1, *state >> 1 | entering);
            }
        }
        for (window, state) in self.windows.iter_mut().zip(states) {
            for age in 0..self.trellis.memory {
                window.path[depth - 1 - age] = (state >> age & 1) as u8;
            }
        }
    }

    /// Writes the bits of one of the `windows`, which are the `places` among the call's `miniblocks`
    /// that end `output`. Returns how many of its symbols contradict the path.
    #[inline(always)]
    fn give(
        &mut self,
        window: usize,
        (places, miniblocks): (Range<usize>, usize),
        output: &mut Output<u8>,
    ) -> u64 {
        let (simd, depth, window) = (self.simd, self.cut.depth, &mut self.windows[window]);
        let (first_bit, count) = (output.items.len() - miniblocks, places.len());
        let bits = &mut output.items[first_bit..][places.clone()];
        let (runs, rest) = bits.as_chunks_mut::<WIDTH>();
        let taps = &self.trellis.information_taps;
        for (run, at) in runs.iter_mut().zip((depth..).step_by(WIDTH)) {
            window.filtered(simd, at, taps).store_slice(run);
        }
        if !rest.is_empty() {
            let last = window.filtered(simd, depth + count - rest.len(), taps);
            rest.copy_from_slice(&last.as_slice()[..rest.len()]);
        }

        window.symbols[2 * (depth + count)..].fill(0);
        let (cell, mut total) = (self.cut.window.min(CORRECTION_CELL), 0);
        for first in (0..count).step_by(cell) {
            let (early, late) = window.symbols[2 * (depth + first)..][..2 * WIDTH].split_at(WIDTH);
            let symbols =
                i8x32::from_slice(simd, early).deinterleave(i8x32::from_slice(simd, late));
            let mut counts = u8x32::splat(simd, 0);
            for (comparison, symbols) in self.trellis.comparisons.iter().zip([symbols.0, symbols.1])
            {
                let sent = window.filtered(simd, depth + first, &comparison.taps);
                counts += comparison.contradictions(symbols.bitcast(), sent);
            }
            let (count, middle) = (counts.reduce_sum(), places.start + first + cell / 2);
            output.count_corrections(first_bit + middle.min(miniblocks), count.into());
            total += u64::from(count);
        }
        total
    }
}

impl<S: Simd> Windows for AcrossStates<S> {
    fn lanes(&self) -> usize {
        MOST_WINDOWS
    }

    fn decode(
        &mut self,
        symbols: &[i8],
        pins: &[Pin],
        miniblocks: usize,
        output: &mut Output<u8>,
    ) -> u64 {
        output.grow(miniblocks);
        let (simd, window) = (self.simd, self.cut.window);
        let (lanes, mut first, mut corrected) = (miniblocks.div_ceil(window), 0, 0);
        while first < lanes {
            // With more vectors, one window keeps the processor busy.
            let is_pair = self.labels.len() == 1 && first + 1 < lanes;
            match self.labels.len() {
                _ if is_pair => self.find_paths::<2, 1>(symbols, pins, first),
                1 => self.find_paths::<1, 1>(symbols, pins, first),
                2 => self.find_paths::<1, 2>(symbols, pins, first),
                _ => self.find_paths::<1, 4>(symbols, pins, first),
            }
            for index in 0..=usize::from(is_pair) {
                let places = first * window..miniblocks.min((first + 1) * window);
                corrected += vectorized!(simd, self.give(index, (places, miniblocks), output));
                first += 1;
            }
        }
        corrected
    }
}

impl Window {
    /// Takes a span from the start of `symbols`, which are taken to end in erasures.
    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, symbols: &[i8], cut: Windowing) {
        let (span, erased) = self.symbols.split_at_mut(symbols.len().min(2 * cut.span()));
        span.copy_from_slice(&symbols[..span.len()]);
        erased.fill(0);
        scale_window(simd, &mut self.symbols);
        for (branches, &[a, b]) in self.branches.iter_mut().zip(self.symbols.as_chunks().0) {
            // Two clipped symbols cannot overflow.
            let zeros = a.max(0).wrapping_add(b.max(0));
            let labels = [0, a, b, a.wrapping_add(b)];
            *branches = labels.map(|ones| zeros.wrapping_sub(ones).cast_unsigned());
        }
    }

    /// [`WIDTH`] sums of the path's bits, from `miniblock` on.
    #[inline(always)]
    fn filtered<S: Simd>(&self, simd: S, miniblock: usize, taps: &[usize]) -> u8x32<S> {
        let mut sums = u8x32::splat(simd, 0);
        for tap in taps {
            sums ^= u8x32::from_slice(simd, &self.path[miniblock - tap..][..WIDTH]);
        }
        sums
    }
}

/// Add, compare and select: states j and j + half lead to 2j and 2j + 1.
#[inline(always)]
fn step<S: Simd, const VECTORS: usize>(
    simd: S,
    labels: &[[u8x32<S>; 2]; VECTORS],
    branches: [u8; 4],
    metrics: &mut [[u8x32<S>; VECTORS]; 2],
    decisions: &mut [u64; VECTORS],
) {
    let branches: u8x32<S> = u32x8::splat(simd, u32::from_ne_bytes(branches)).bitcast();
    let [lows, highs] = *metrics;
    for (vector, new) in metrics
        .as_flattened_mut()
        .as_chunks_mut()
        .0
        .iter_mut()
        .enumerate()
    {
        let (low, high) = (lows[vector], highs[vector]);
        let a = branches.swizzle_dyn_within_blocks(labels[vector][0]);
        let b = branches.swizzle_dyn_within_blocks(labels[vector][1]);
        let firsts = [low.saturating_add(a), low.saturating_add(b)];
        let even = firsts[0].min(high.saturating_add(b));
        let odd = firsts[1].min(high.saturating_add(a));
        let (least, firsts) = (even.interleave(odd), firsts[0].interleave(firsts[1]));
        *new = <[_; 2]>::from(least);
        decisions[vector] = least.0.simd_eq(firsts.0).to_bitmask()
            | least.1.simd_eq(firsts.1).to_bitmask() << WIDTH;
    }
}

/// Adds `penalty` to every state but 0.
#[inline(always)]
fn penalize<S: Simd>(simd: S, metrics: &mut [u8x32<S>], penalty: u8) {
    let penalties = u8x32::splat(simd, penalty);
    metrics[0] = metrics[0].saturating_add(penalties.shift_elements_right::<1>(0));
    for metric in &mut metrics[1..] {
        *metric = metric.saturating_add(penalties);
    }
}

#[inline(always)]
fn normalize<S: Simd>(simd: S, metrics: &mut [u8x32<S>]) {
    let mut least = metrics[0];
    for metric in &metrics[1..] {
        least = least.min(*metric);
    }
    let least = u8x32::splat(simd, least.reduce_min());
    for metric in metrics {
        *metric -= least;
    }
}
