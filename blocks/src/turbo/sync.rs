//! Finds the blocks of a turbo code from its parity checks alone.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Code;
use super::trellis::MEMORY;
use crate::{Counters, Event, Kernel, Output, Stage, Symbol};

/// The delays of the information bits and of the parity bits in a constituent's check. There are
/// seven, so an inverted stream fails it.
const BIT_TAPS: [usize; 4] = [0, 1, 2, 4];
const PARITY_TAPS: [usize; 3] = [0, 3, 4];

/// Blocks are judged in groups with at least so many checks, which stand five standard deviations
/// above noise at an Eb/N0 of 1 dB.
const GROUP_CHECKS: usize = 4000;
/// Keeps the cost of a search in long blocks within bounds.
const MOST_CHECKS: usize = 8192;
const WINDOW_GROUPS: usize = 3;
/// Limits in standard deviations: to keep an alignment, to start a search, and to believe it.
const KEEP: f32 = 3.5;
const SEARCH: f32 = 4.0;
const LOCK: f32 = 5.0;
/// How far the second code's checks may lag behind the first's. Sparse data satisfy many of them
/// at a wrong start too.
const MOST_LAG: f32 = 5.0;
/// The starts that are searched at once, few enough for the cache.
const TILE: usize = 1024;

/// The places in a block of a check's symbols.
type Check = [u32; 7];

/// A sum of soft checks.
#[derive(Clone, Copy, Default)]
struct Score {
    sum: f32,
    energy: f32,
}

impl Score {
    fn deviations(self) -> f32 {
        self.sum / self.energy.sqrt().max(f32::MIN_POSITIVE)
    }
}

/// Soft symbols joined anywhere to whole, upright blocks, with no markers.
///
/// The first code's checks show the branch phase and the polarity, and the second's, which go
/// through the interleaver, the block's start. It decides on three groups of blocks, a group being
/// the fewest blocks that hold 4000 checks. The incomplete block at the start is dropped. A slip
/// costs the group in which it falls, and the output keeps its place. Without lock, symbols pass at
/// the last alignment.
///
/// It marks [`Event::Lock`] and [`Event::Loss`] of [`Stage::Branch`], and counts `branch_locks` and
/// `branch_losses`.
///
/// ```
/// use fecflow_blocks::turbo::{BlockSync, Code, Encoder};
/// use fecflow_blocks::{Kernel, Symbol, bits::Unpack};
///
/// let code = Code::new(128)?;
/// let text = b"joined in the middle of a block, and upside down";
/// let coded = Unpack::new().then(Encoder::new(&code)).run(text);
/// let sent: Vec<i8> = coded.iter().map(|bit| bit.soft()).collect();
/// let received: Vec<i8> = sent[100..].iter().map(|x| -x).collect();
/// assert_eq!(BlockSync::new(&code).run(&received), sent[code.symbols()..]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BlockSync {
    /// Of each constituent.
    checks: [Vec<Check>; 2],
    /// The symbols in a block, and in a group.
    block: usize,
    group: usize,
    held: Vec<i8>,
    /// For each symbol held, the expected value of (−1)^bit.
    beliefs: Vec<f32>,
    belief_of: [f32; 256],
    /// Where the next group starts among the symbols held.
    start: usize,
    inverted: bool,
    locked: bool,
    has_locked: bool,
    level: Level,
    locks: u64,
    losses: u64,
}

fn checks(code: &Code, parity_branch: usize, source: impl Fn(usize) -> usize) -> Vec<Check> {
    let check = |step: usize| {
        let [a, b, c, d] = BIT_TAPS.map(|delay| 3 * source(step - delay));
        let [e, f, g] = PARITY_TAPS.map(|delay| 3 * (step - delay) + parity_branch);
        [a, b, c, d, e, f, g].map(|place| place as u32)
    };
    let steps = MEMORY..code.information_bits();
    steps.take(MOST_CHECKS).map(check).collect()
}

#[inline(always)]
fn product(check: &Check, beliefs: &[f32]) -> f32 {
    check.iter().map(|at| beliefs[*at as usize]).product()
}

/// Adds to each of `sums` the checks of a block that starts at the same index of `beliefs`.
#[inline(always)]
fn add_checks(checks: &[Check], beliefs: &[f32], sums: &mut [f32]) {
    let length = sums.len();
    for check in checks {
        let row = |tap: usize| &beliefs[check[tap] as usize..][..length];
        let (a, b, c, d, e, f, g) = (row(0), row(1), row(2), row(3), row(4), row(5), row(6));
        for i in 0..length {
            sums[i] += (a[i] * b[i]) * (c[i] * d[i]) * (e[i] * f[i] * g[i]);
        }
    }
}

impl BlockSync {
    /// A synchronizer for this code.
    pub fn new(code: &Code) -> Self {
        let sources = code.permutation().sources();
        let checks = [
            checks(code, 1, |step| step),
            checks(code, 2, |step| sources[step] as usize),
        ];
        Self {
            block: code.symbols(),
            group: code.symbols() * GROUP_CHECKS.div_ceil(checks[0].len()),
            checks,
            held: Vec::new(),
            beliefs: Vec::new(),
            // The slope suits the weakest signal that can be decoded.
            belief_of: std::array::from_fn(|x| (f32::from(x as i8) * -0.85 / 32.0).tanh()),
            start: 0,
            inverted: false,
            locked: false,
            has_locked: false,
            level: crate::simd::level(),
            locks: 0,
            losses: 0,
        }
    }

    /// The symbols from `start` on that a decision may read.
    fn reach(&self) -> usize {
        WINDOW_GROUPS * self.group + self.block
    }

    /// Where each block of some groups starts, counted from the first.
    fn blocks(&self, groups: usize) -> impl Iterator<Item = usize> + use<> {
        (0..groups * self.group).step_by(self.block)
    }

    fn scores(&self, (start, inverted): (usize, bool), groups: usize) -> [Score; 2] {
        self.checks.each_ref().map(|checks| {
            let mut score = Score::default();
            for block in self.blocks(groups) {
                let beliefs = &self.beliefs[start + block..];
                for value in checks.iter().map(|check| product(check, beliefs)) {
                    score.sum += if inverted { -value } else { value };
                    score.energy += value * value;
                }
            }
            score
        })
    }

    fn still_fits(&self, groups: usize) -> bool {
        let scores = self.scores((self.start, self.inverted), groups);
        let [first, second] = scores.map(Score::deviations);
        second > KEEP.max(first - MOST_LAG)
    }

    /// The first code's checks over the window, for each start. They are the same at every step,
    /// so running sums serve all starts.
    fn first_scores(&self, starts: Range<usize>) -> Vec<Score> {
        let (check, span) = (&self.checks[0][0], 3 * self.checks[0].len());
        let mut scores = vec![Score::default(); starts.len()];
        let mut running = vec![[0.0; 2]; starts.len() + span];
        for block in self.blocks(WINDOW_GROUPS) {
            for i in 3..running.len() {
                let value = product(check, &self.beliefs[starts.start + block + i - 3..]);
                let [sum, energy] = running[i - 3];
                running[i] = [sum + value, energy + value * value];
            }
            for (score, (from, to)) in scores.iter_mut().zip(running.iter().zip(&running[span..])) {
                score.sum += to[0] - from[0];
                score.energy += to[1] - from[1];
            }
        }
        scores
    }

    /// The likeliest start and polarity, unless the first code shows no signal and none `must` be.
    fn search(&self, must: bool) -> Option<(usize, bool)> {
        let first = self.start.saturating_sub(self.block / 2);
        let scores = self.first_scores(first..first + self.block);
        if !must && !scores.iter().any(|it| it.deviations().abs() > SEARCH) {
            return None;
        }
        let mut sums: Vec<f32> = scores.iter().map(|score| score.sum).collect();
        for (tile, sums) in sums.chunks_mut(TILE).enumerate() {
            for block in self.blocks(WINDOW_GROUPS) {
                let beliefs = &self.beliefs[first + tile * TILE + block..];
                dispatch!(self.level, _ => add_checks(&self.checks[1], beliefs, sums));
            }
        }
        // Zeros fit every start alike, up to rounding; then the start stays.
        let better = |best: usize, i: usize| match sums[i].abs() > 1.001 * sums[best].abs() {
            true => i,
            false => best,
        };
        let best = (0..sums.len()).fold(self.start - first, better);
        Some((first + best, sums[best] < 0.0))
    }

    fn set_locked(&mut self, locked: bool, output: &mut Output<i8>) {
        match (std::mem::replace(&mut self.locked, locked), locked) {
            (false, true) => {
                output.mark(Event::Lock(Stage::Branch));
                self.locks += 1;
                self.has_locked = true;
            }
            (true, false) => {
                output.mark(Event::Loss(Stage::Branch));
                self.losses += 1;
            }
            _ => {}
        }
    }

    /// Settles the alignment of the next group. With `must`, the best one is taken, however weak.
    fn align(&mut self, must: bool, output: &mut Output<i8>) {
        if self.locked && (self.still_fits(1) || self.still_fits(WINDOW_GROUPS)) {
            return;
        }
        let old = (self.start, self.inverted);
        let is_clear = |new| self.scores(new, WINDOW_GROUPS)[1].deviations() > LOCK;
        let Some(new) = self.search(must).filter(|new| must || is_clear(*new)) else {
            return self.set_locked(false, output);
        };
        let is_clear = is_clear(new);
        // The window may show a slip that comes only after this group.
        let fit = |alignment| {
            self.scores(alignment, 1)
                .map(|it| it.sum)
                .iter()
                .sum::<f32>()
        };
        if self.locked && fit(old) >= fit(new) {
            return;
        }
        self.set_locked(false, output);
        (self.start, self.inverted) = new;
        self.set_locked(is_clear, output);
    }

    /// Gives the next group, as far as it lies before `end`, and returns the symbols forgotten.
    fn give(&mut self, end: usize, output: &mut Output<i8>) -> usize {
        let next = self.start + self.group;
        let symbols = self.held[self.start.min(end)..next.min(end)].iter();
        match self.inverted {
            true => output.items.extend(symbols.map(|x| x.inverted())),
            false => output.items.extend(symbols),
        }
        let forgotten = next - self.block / 2;
        self.held.drain(..forgotten);
        self.beliefs.drain(..forgotten);
        self.start = next - forgotten;
        forgotten
    }

    fn hold(&mut self, symbols: &[i8]) {
        self.held.extend_from_slice(symbols);
        let beliefs = symbols.iter().map(|x| self.belief_of[*x as u8 as usize]);
        self.beliefs.extend(beliefs);
    }
}

impl Kernel for BlockSync {
    type In = i8;
    type Out = i8;

    fn process(&mut self, input: &[i8], output: &mut Output<i8>) {
        for chunk in input.chunks(self.group) {
            self.hold(chunk);
            while self.held.len() >= self.start + self.reach() {
                self.align(false, output);
                self.give(self.held.len(), output);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        let mut end = self.held.len();
        while self.start < end {
            // Erasures add nothing to any score.
            let padded = self.start + self.reach();
            self.held.resize(padded, 0);
            self.beliefs.resize(padded, 0.0);
            // A scrap at the end is too short to speak against a lock.
            if !self.has_locked || end - self.start >= self.group - self.block / 2 {
                self.align(!self.has_locked, output);
            }
            end = end.saturating_sub(self.give(end, output));
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.held.clear();
        self.beliefs.clear();
        (self.start, self.inverted) = (0, false);
        (self.locked, self.has_locked) = (false, false);
    }

    fn delay(&self) -> usize {
        self.reach() + self.block
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("branch_locks", self.locks);
        counters.add("branch_losses", self.losses);
    }
}

#[cfg(test)]
mod tests;
