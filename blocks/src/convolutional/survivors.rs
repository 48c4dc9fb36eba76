//! Add, compare, select and traceback, for any trellis. Each lane of a vector is a window of its own.
//!
//! A path metric is the sum of the magnitudes of the symbols that a path contradicts. It saturates at
//! 255, which only paths far behind the best reach.

use fearless_simd::prelude::*;

use super::trellis::{Section, Trellis};

/// The symbols between two subtractions of the best metric.
pub(super) const SYMBOLS_PER_NORMALIZATION: usize = 16;

/// A place where the encoder of one lane should be in state 0: before this miniblock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pin {
    pub(super) lane: usize,
    pub(super) miniblock: usize,
    /// What every other state adds to its metric.
    pub(super) penalty: u8,
}

/// The best path into each state.
pub(super) struct Survivors<S: Simd> {
    simd: S,
    metrics: [Vec<S::u8s>; 2],
    /// For each section passed, a bit for each state: whether its first edge won.
    decisions: Vec<S::u8s>,
    /// See [`Trellis::butterflies`].
    butterflies: Vec<[u8; 4]>,
}

impl<S: Simd> Survivors<S> {
    pub(super) fn new(simd: S, trellis: &Trellis) -> Self {
        Self {
            simd,
            metrics: [(); 2].map(|()| vec![S::u8s::splat(simd, 0); trellis.states()]),
            decisions: Vec::new(),
            butterflies: trellis.butterflies(),
        }
    }

    /// Runs from equal metrics through `symbols`, which are in two's complement.
    #[inline(always)]
    pub(super) fn advance(&mut self, trellis: &Trellis, symbols: &[S::u8s], pins: &[Pin]) {
        let (simd, n, groups) = (self.simd, trellis.symbols, trellis.states().div_ceil(8));
        let zero = S::u8s::splat(simd, 0);
        let sections = symbols.len() / n * trellis.sections.len();
        self.decisions.resize(sections * groups, zero);
        let mut decisions = &mut self.decisions[..];
        let [old, new] = &mut self.metrics;
        let (mut old, mut new) = (&mut old[..], &mut new[..]);
        old.fill(zero);
        let mut branches = [zero; 256];
        let symmetric = self.butterflies.iter().all(|[a, b, c, d]| a == d && b == c);
        let mut since_normalization = 0;
        for (miniblock, symbols) in symbols.chunks_exact(n).enumerate() {
            for pin in pins.iter().filter(|pin| pin.miniblock == miniblock) {
                for metric in &mut old[1..] {
                    let metric = &mut metric.as_mut_slice()[pin.lane];
                    *metric = metric.saturating_add(pin.penalty);
                }
            }
            for section in &trellis.sections {
                branch_metrics(simd, section, symbols, &mut branches);
                let made;
                (made, decisions) = decisions.split_at_mut(groups);
                let labels = &self.butterflies;
                match (labels.is_empty(), symmetric) {
                    (true, _) => by_edges(simd, section, &branches, old, new, made),
                    (_, true) => by_butterflies::<S, true>(simd, labels, &branches, old, new, made),
                    (_, false) => {
                        by_butterflies::<S, false>(simd, labels, &branches, old, new, made)
                    }
                }
                (old, new) = (new, old);
            }
            since_normalization += n;
            if since_normalization >= SYMBOLS_PER_NORMALIZATION {
                since_normalization = 0;
                normalize::<S>(old);
            }
        }
    }

    /// Follows the first `lanes` paths back from state 0. `path` gets a row of all miniblocks for
    /// each place in the miniblock.
    #[inline(always)]
    pub(super) fn traceback(&self, trellis: &Trellis, lanes: usize, path: &mut [S::u8s]) {
        if !self.butterflies.is_empty() && trellis.states() <= 256 {
            return self.traceback_all_lanes(trellis.states(), path);
        }
        let miniblocks = path.len() / trellis.sections.len();
        let mut decisions = self.decisions.rchunks_exact(trellis.states().div_ceil(8));
        let states = &mut [0usize; 64][..lanes];
        for miniblock in (0..miniblocks).rev() {
            for (section, decisions) in trellis.sections.iter().rev().zip(&mut decisions) {
                let bits = path[section.bit * miniblocks + miniblock].as_mut_slice();
                for (lane, (state, bit)) in states.iter_mut().zip(bits).enumerate() {
                    let second = !decisions[*state / 8].as_slice()[lane] >> (*state % 8) & 1;
                    let edge = section.edges[*state][usize::from(second)];
                    (*state, *bit) = (edge.from.into(), edge.bit);
                }
            }
        }
    }

    /// The same for a shift register whose state fits a lane.
    #[inline(always)]
    fn traceback_all_lanes(&self, states: usize, path: &mut [S::u8s]) {
        let simd = self.simd;
        let (zero, oldest) = (
            S::u8s::splat(simd, 0),
            S::u8s::splat(simd, (states / 2) as u8),
        );
        let bit_of_state = S::u8s::from_fn(simd, |lane| 1 << (lane % 8));
        let mut state = zero;
        let decisions = self.decisions.chunks_exact(states / 8);
        for (bit, decisions) in path.iter_mut().zip(decisions).rev() {
            let (group, mut each, mut chosen) = (state & 0xf8, zero, zero);
            for &decision in decisions {
                chosen |= group.simd_eq(each).select(decision, zero);
                each += 8;
            }
            let first = chosen & bit_of_state.swizzle_dyn_within_blocks(state & 7);
            *bit = state & 1;
            state = state >> 1 | first.simd_eq(zero).select(oldest, zero);
        }
    }
}

/// The branch metric of each label of a section.
#[inline(always)]
fn branch_metrics<S: Simd>(
    simd: S,
    section: &Section,
    symbols: &[S::u8s],
    branches: &mut [S::u8s; 256],
) {
    let zero = S::i8s::splat(simd, 0);
    branches[0] = zero.bitcast();
    for (index, &place) in section.symbols.iter().enumerate() {
        let symbol: S::i8s = symbols[place].bitcast();
        let as_zero: S::u8s = symbol.max(zero).bitcast();
        let as_one = as_zero - symbols[place];
        for label in 0..1 << index {
            let branch = branches[label % 256];
            branches[label % 256] = branch.saturating_add(as_zero);
            branches[(label | 1 << index) % 256] = branch.saturating_add(as_one);
        }
    }
}

/// The lesser metric. Where that is `first`, `bit` is set in `decisions`.
#[inline(always)]
fn compare_select<S: Simd>(
    simd: S,
    [first, second]: [S::u8s; 2],
    bit: usize,
    decisions: &mut S::u8s,
) -> S::u8s {
    let least = first.min(second);
    let (set, clear) = (S::u8s::splat(simd, 1 << bit), S::u8s::splat(simd, 0));
    *decisions += least.simd_eq(first).select(set, clear);
    least
}

/// One section of any trellis.
#[inline(always)]
fn by_edges<S: Simd>(
    simd: S,
    section: &Section,
    branches: &[S::u8s; 256],
    old: &[S::u8s],
    new: &mut [S::u8s],
    decisions: &mut [S::u8s],
) {
    for ((new, edges), decisions) in new
        .chunks_mut(8)
        .zip(section.edges.chunks(8))
        .zip(decisions)
    {
        let mut made = S::u8s::splat(simd, 0);
        for bit in 0..8 {
            if let (Some(new), Some([a, b])) = (new.get_mut(bit), edges.get(bit)) {
                let a = old[usize::from(a.from)].saturating_add(branches[usize::from(a.label)]);
                let b = old[usize::from(b.from)].saturating_add(branches[usize::from(b.label)]);
                *new = compare_select(simd, [a, b], bit, &mut made);
            }
        }
        *decisions = made;
    }
}

/// One section of a shift register: states j and j + half lead to 2j and 2j + 1. In most good
/// codes, a butterfly is `SYMMETRIC`: it has only two labels.
#[inline(always)]
fn by_butterflies<S: Simd, const SYMMETRIC: bool>(
    simd: S,
    labels: &[[u8; 4]],
    branches: &[S::u8s; 256],
    old: &[S::u8s],
    new: &mut [S::u8s],
    decisions: &mut [S::u8s],
) {
    let (low, high) = old.split_at(old.len() / 2);
    let from = low.as_chunks::<4>().0.iter().zip(high.as_chunks::<4>().0);
    let to = new.as_chunks_mut::<8>().0.iter_mut().zip(decisions);
    for (((low, high), (new, decisions)), labels) in from.zip(to).zip(labels.as_chunks::<4>().0) {
        let mut made = S::u8s::splat(simd, 0);
        for j in 0..4 {
            let branch = |edge: usize| branches[usize::from(labels[j][edge])];
            let (a, b) = (branch(0), branch(1));
            let (c, d) = if SYMMETRIC {
                (b, a)
            } else {
                (branch(2), branch(3))
            };
            let even = [low[j].saturating_add(a), high[j].saturating_add(b)];
            let odd = [low[j].saturating_add(c), high[j].saturating_add(d)];
            new[2 * j] = compare_select(simd, even, 2 * j, &mut made);
            new[2 * j + 1] = compare_select(simd, odd, 2 * j + 1, &mut made);
        }
        *decisions = made;
    }
}

/// Subtracts the least path metric from all, which keeps them within a byte.
#[inline(always)]
pub(super) fn normalize<S: Simd>(metrics: &mut [S::u8s]) {
    let mut least = metrics[0];
    let (fours, rest) = metrics.as_chunks::<4>();
    for &[a, b, c, d] in fours {
        least = least.min(a.min(b).min(c.min(d)));
    }
    for &metric in rest {
        least = least.min(metric);
    }
    for metric in metrics {
        *metric -= least;
    }
}
