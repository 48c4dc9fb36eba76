//! The Viterbi algorithm on hard decisions, for one terminated block of the constituent code.
//!
//! Hamming distances are small, so a path metric takes only the high half of a byte. The low half
//! holds the state that the path had at the start of a *stage* of four steps. Selecting the lesser
//! byte then also records the decision (register exchange), and breaks a tie for the even state.
//!
//! The block is cut into one window for each SIMD lane. Each window first starts from a guess. It
//! then starts again from where its neighbour ended, and stops as soon as it meets its earlier
//! results, which as a rule takes a few stages. The traceback does the same. So the result is that of
//! one pass over the whole block, a nearest codeword, whatever the number of lanes.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

use super::trellis::{MEMORY, STATES, arrivals};
use crate::convolutional::vectorized;
use crate::decoding::transpose::{TILE, transposed};

/// One wrong symbol in a path metric. Every state is within a stage of the best one, so a survivor
/// has at most eight, and only a path that loses can saturate.
const UNIT: u8 = STATES as u8;
/// The part of a metric that holds the earlier state.
const ORIGIN: u8 = UNIT - 1;

/// The flags of a received step: its symbols that are ones, and those that are erased.
const INFORMATION_ONE: u8 = 1;
const PARITY_ONE: u8 = 2;
const INFORMATION_ERASED: u8 = 4;
const PARITY_ERASED: u8 = 8;
/// A step after the tail. It allows only zeros, which keeps the path in state 0.
const PADDING: u8 = 15;

/// The flags of a step with these soft symbols, of which only the signs count.
#[inline(always)]
pub(super) fn received_step(information: i8, parity: i8) -> u8 {
    let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
    flag(information > 0, INFORMATION_ONE)
        | flag(parity > 0, PARITY_ONE)
        | flag(information == 0, INFORMATION_ERASED)
        | flag(parity == 0, PARITY_ERASED)
}

/// The metric of the branch that sends `bit` and `parity`, for the flags of a step.
fn branch_metric(bit: usize, parity: usize, flags: u8) -> u8 {
    if flags == PADDING {
        return if bit + parity == 0 { 0 } else { !ORIGIN };
    }
    let is_wrong = |sent, one, erased| flags & erased == 0 && (flags & one != 0) != (sent == 1);
    UNIT * u8::from(is_wrong(bit, INFORMATION_ONE, INFORMATION_ERASED))
        + UNIT * u8::from(is_wrong(parity, PARITY_ONE, PARITY_ERASED))
}

/// A decoder of blocks of one length, at some SIMD level. It keeps nothing from block to block.
pub(super) trait HardViterbi: Send + Sync {
    /// The place for the [`received_step`]s of the next block, its tail included.
    fn steps(&mut self) -> &mut [u8];

    /// The information bits of a nearest codeword.
    fn decode(&mut self) -> &[u8];
}

pub(super) fn for_bits(level: Level, bits: usize) -> Box<dyn HardViterbi> {
    dispatch!(level, simd => Box::new(Lanes::new(simd, bits)) as Box<dyn HardViterbi>)
}

type Metrics<S> = [<S as Simd>::u8s; STATES];
/// By the bit and the parity that a branch sends.
type Branches<S> = [[<S as Simd>::u8s; 2]; 2];

struct Lanes<S: Simd> {
    simd: S,
    bits: usize,
    /// The [`branch_metric`]s for all flags.
    tables: Branches<S>,
    /// The steps and the decoded bits in the block's order, with room for a last whole tile.
    steps: Vec<u8>,
    decoded: Vec<u8>,
    /// For each step of a window, its flags, and later its decoded bit.
    rows: Vec<S::u8s>,
    /// For each stage of a window, the metrics after it, and the path's state before it.
    metrics: Vec<Metrics<S>>,
    path: Vec<S::u8s>,
}

impl<S: Simd> Lanes<S> {
    fn new(simd: S, bits: usize) -> Self {
        let (lanes, zero) = (S::u8s::LEN, S::u8s::splat(simd, 0));
        let stages = (bits + MEMORY).div_ceil(lanes * MEMORY);
        let table = |bit, parity| {
            S::u8s::from_fn(simd, |flags| branch_metric(bit, parity, flags as u8 % 16))
        };
        Self {
            simd,
            bits,
            tables: [0, 1].map(|bit| [0, 1].map(|parity| table(bit, parity))),
            steps: vec![PADDING; lanes * stages * MEMORY + TILE],
            decoded: vec![0; lanes * stages * MEMORY + TILE],
            rows: vec![zero; (stages * MEMORY).next_multiple_of(TILE)],
            metrics: vec![[zero; STATES]; stages],
            path: vec![zero; stages],
        }
    }

    /// Moves each window's steps into its lane.
    #[inline(always)]
    fn load_windows(&mut self) {
        let window = self.path.len() * MEMORY;
        for (index, rows) in self.rows.as_chunks_mut::<TILE>().0.iter_mut().enumerate() {
            for first in (0..S::u8s::LEN).step_by(TILE) {
                let steps = &self.steps[first * window + index * TILE..];
                let mut tile = [u8x16::splat(self.simd, 0); TILE];
                for (lane, line) in tile.iter_mut().enumerate() {
                    *line = u8x16::from_slice(self.simd, &steps[lane * window..][..TILE]);
                }
                for (row, line) in rows.iter_mut().zip(&transposed(tile)) {
                    line.store_slice(&mut row.as_mut_slice()[first..][..TILE]);
                }
            }
        }
    }

    /// Runs each window on from the `ends` of the one before. If it `is_repeat`, it stops where the
    /// metrics are those of the last run. Returns whether it has stopped so.
    #[inline(always)]
    fn advance(&mut self, ends: &Metrics<S>, is_repeat: bool) -> bool {
        let (simd, mut starts) = (self.simd, *ends);
        for (state, start) in starts.iter_mut().enumerate() {
            // The first window starts in state 0.
            *start = start.shift_elements_right::<1>(if state == 0 { 0 } else { u8::MAX });
        }
        let mut earlier = &starts;
        for (steps, later) in self.rows.as_chunks().0.iter().zip(&mut self.metrics) {
            if is_repeat {
                let (before, mut changes) = (*later, S::u8s::splat(simd, 0));
                stage(simd, &self.tables, steps, earlier, later);
                for (before, after) in before.iter().zip(&*later) {
                    changes |= *before ^ *after;
                }
                if changes.simd_eq(0).all_true() {
                    return true;
                }
            } else {
                stage(simd, &self.tables, steps, earlier, later);
            }
            earlier = later;
        }
        false
    }

    /// Follows the path of each window back from the state in `ends`. Otherwise as `advance`.
    #[inline(always)]
    fn trace_back(&mut self, ends: S::u8s, is_repeat: bool) -> bool {
        let mut state = ends;
        for (before, metrics) in self.path.iter_mut().zip(&self.metrics).rev() {
            let mut choices = *metrics;
            for place in 0..MEMORY {
                let is_set = (state & (1 << place)).simd_eq(1 << place);
                for pair in 0..STATES >> (place + 1) {
                    choices[pair] = is_set.select(choices[2 * pair + 1], choices[2 * pair]);
                }
            }
            state = choices[0] & ORIGIN;
            if is_repeat && state.simd_eq(*before).all_true() {
                return true;
            }
            *before = state;
        }
        false
    }

    /// The state in which each window ends. The last one ends in state 0.
    #[inline(always)]
    fn last_states(&self) -> S::u8s {
        self.path[0].shift_elements_left::<1>(0)
    }

    /// Moves the information bits of each lane's path to their place in the block.
    #[inline(always)]
    fn store_bits(&mut self) {
        let (window, mut after) = (self.path.len() * MEMORY, self.last_states());
        let stages = self.rows.as_chunks_mut::<MEMORY>().0.iter_mut();
        for (rows, &before) in stages.zip(&self.path).rev() {
            // An input is the bit that enters the register, plus the feedback from its two oldest.
            let inputs = after ^ before ^ (before >> 1 | after << 3);
            for (step, row) in rows.iter_mut().enumerate() {
                *row = inputs >> step as u32 & 1;
            }
            after = before;
        }
        // A window's last tile overruns it, so the tiles that start the next ones are written later.
        for (index, rows) in self.rows.as_chunks::<TILE>().0.iter().enumerate().rev() {
            for first in (0..S::u8s::LEN).step_by(TILE) {
                let mut tile = [u8x16::splat(self.simd, 0); TILE];
                for (line, row) in tile.iter_mut().zip(rows) {
                    *line = u8x16::from_slice(self.simd, &row.as_slice()[first..][..TILE]);
                }
                let bits = &mut self.decoded[first * window + index * TILE..];
                for (lane, line) in transposed(tile).iter().enumerate() {
                    line.store_slice(&mut bits[lane * window..][..TILE]);
                }
            }
        }
    }
}

impl<S: Simd> HardViterbi for Lanes<S> {
    fn steps(&mut self) -> &mut [u8] {
        &mut self.steps[..self.bits + MEMORY]
    }

    fn decode(&mut self) -> &[u8] {
        let (simd, zero) = (self.simd, S::u8s::splat(self.simd, 0));
        vectorized!(simd, self.load_windows());
        // Each repeat makes at least one more window right, so both loops end.
        vectorized!(simd, {
            let (mut ends, mut is_repeat) = ([zero; STATES], false);
            while !self.advance(&ends, is_repeat) {
                (ends, is_repeat) = (self.metrics[self.metrics.len() - 1], true);
            }
        });
        vectorized!(simd, {
            let (mut ends, mut is_repeat) = (zero, false);
            while !self.trace_back(ends, is_repeat) {
                (ends, is_repeat) = (self.last_states(), true);
            }
        });
        vectorized!(simd, self.store_bits());
        &self.decoded[..self.bits]
    }
}

/// Four steps, from the metrics after the stage before.
#[inline(always)]
fn stage<S: Simd>(
    simd: S,
    tables: &Branches<S>,
    steps: &[S::u8s; MEMORY],
    earlier: &Metrics<S>,
    later: &mut Metrics<S>,
) {
    let mut least = [S::u8s::splat(simd, u8::MAX); 4];
    for (state, metric) in earlier.iter().enumerate() {
        least[state % 4] = least[state % 4].min(*metric);
    }
    let least = least[0].min(least[1]).min(least[2].min(least[3])) | ORIGIN;
    let (mut start, mut middle) = (*earlier, *earlier);
    for (state, metric) in start.iter_mut().enumerate() {
        *metric = ((*metric | ORIGIN) - least) | state as u8;
    }
    double_step::<S>(tables, [steps[0], steps[1]], &start, &mut middle);
    double_step::<S>(tables, [steps[2], steps[3]], &middle, later);
}

/// Four states lead to four others in two steps, so the metrics between stay in registers.
#[inline(always)]
fn double_step<S: Simd>(
    tables: &Branches<S>,
    steps: [S::u8s; 2],
    earlier: &Metrics<S>,
    later: &mut Metrics<S>,
) {
    let mut branches = [*tables; 2];
    for (branches, flags) in branches.iter_mut().zip(steps) {
        for branch in branches.as_flattened_mut() {
            *branch = branch.swizzle_dyn_within_blocks(flags);
        }
    }
    let [first, second] = &branches;
    macro_rules! groups {
        ($($group:literal)*) => {$(
            let [a, b, c, d] = earlier.as_chunks().0[$group];
            let [e, g] = butterfly::<S, { 2 * $group }>(first, a, b);
            let [f, h] = butterfly::<S, { 2 * $group + 1 }>(first, c, d);
            [later[$group], later[$group + 8]] = butterfly::<S, $group>(second, e, f);
            [later[$group + 4], later[$group + 12]] = butterfly::<S, { $group + 4 }>(second, g, h);
        )*};
    }
    groups!(0 1 2 3);
}

/// Leads the states 2 × `LOW` and the next to `LOW` and `LOW` + 8.
#[inline(always)]
fn butterfly<S: Simd, const LOW: usize>(
    branches: &Branches<S>,
    even: S::u8s,
    odd: S::u8s,
) -> [S::u8s; 2] {
    // The two branches into the upper state send the same, the other way round.
    let [a, b] = const { arrivals(LOW) };
    let (a, b) = (branches[a.bit][a.parity], branches[b.bit][b.parity]);
    [
        even.saturating_add(a).min(odd.saturating_add(b)),
        even.saturating_add(b).min(odd.saturating_add(a)),
    ]
}
