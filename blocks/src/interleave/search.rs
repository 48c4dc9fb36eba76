//! How well each phase and polarity fits a stretch of hard decisions.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::layout::Layout;

/// Places for a slip that fail up to this many checks more than the best are as likely.
const NEARLY_FEWEST: isize = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Alignment {
    /// The place in the period of the first symbol held.
    pub(super) phase: usize,
    pub(super) inverted: bool,
}

/// The checks that start within one step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) failed: usize,
    /// The log-likelihood ratio of the alignment against noise.
    pub(super) gain: f32,
}

#[derive(Debug)]
pub(super) struct Search {
    pub(super) layout: Layout,
    /// The symbols in a step.
    pub(super) step: usize,
    /// What a check adds to the gain when it holds, and when it fails.
    held_gain: f32,
    failed_gain: f32,
    sums: Vec<u8>,
    /// Checks held less checks failed, among those blind to polarity and those that show it. The
    /// entry i is for the phase −i at the start of the step.
    balances: [Vec<i16>; 2],
    /// The checks in a step, indexed like `balances` but folded into one period.
    counts: Vec<f32>,
    folded: [Vec<f32>; 2],
    /// By polarity: the best gain of a run of steps that ends here, and that ends anywhere.
    running: [Vec<f32>; 2],
    best: [Vec<f32>; 2],
    level: Level,
}

impl Search {
    /// `failure` is the probability that a check fails in phase.
    pub(super) fn new(layout: Layout, step: usize, failure: f64) -> Self {
        let period = layout.period;
        let floats = || [vec![0.0; period], vec![0.0; period]];
        let mut search = Self {
            step,
            held_gain: (2.0 - 2.0 * failure).ln() as f32,
            failed_gain: (2.0 * failure).ln() as f32,
            sums: vec![0; step],
            balances: [vec![0; period + step], vec![0; period + step]],
            counts: Vec::new(),
            folded: floats(),
            running: floats(),
            best: floats(),
            level: crate::simd::level(),
            layout,
        };
        let before = |place: usize| {
            let checks = &search.layout.checks;
            place / period * checks.len() + checks.partition_point(|c| c.0 < place % period)
        };
        let count = |phase: usize| (before(phase + step) - before(phase)) as f32;
        search.counts = (0..period).map(|i| count((period - i) % period)).collect();
        search
    }

    /// Tries one alignment on the step of `bits` that begins at `start`. Checks that reach beyond
    /// `bits` are left out.
    pub(super) fn tally(&self, bits: &[u8], start: usize, alignment: Alignment) -> Tally {
        let (mut tally, mut tried) = (Tally::default(), 0);
        self.layout
            .visit(alignment.phase, start..start + self.step, |at, shape| {
                if at + shape.span() <= bits.len() {
                    tally.failed += usize::from(shape.fails(&bits[at..], alignment.inverted));
                    tried += 1;
                }
            });
        let held = (tried - tally.failed) as f32;
        tally.gain = held * self.held_gain + tally.failed as f32 * self.failed_gain;
        tally
    }

    /// Where among `places` a stream at `alignment` most likely lost `lost` symbols (or gained
    /// some), and jumped in polarity if `jumped`: undoing it there fails the fewest checks.
    pub(super) fn locate_slip(
        &self,
        bits: &[u8],
        alignment: Alignment,
        places: Range<usize>,
        lost: isize,
        jumped: bool,
    ) -> usize {
        let (layout, margin) = (&self.layout, lost.unsigned_abs());
        // By how much the failures change when the slip is put after each place, not before it.
        let mut changes = vec![0isize; places.len()];
        let first = places.start.saturating_sub(layout.reach).max(margin);
        layout.visit(
            alignment.phase,
            first..places.end.max(first),
            |at, shape| {
                if at + shape.span() + margin > bits.len() {
                    return;
                }
                let undone = &bits[at.saturating_add_signed(-lost)..];
                let mut fails = shape.fails(undone, alignment.inverted ^ jumped);
                for offset in &shape.offsets {
                    if (bits[at + offset] != undone[*offset]) != jumped {
                        fails = !fails;
                        if places.contains(&(at + offset)) {
                            changes[at + offset - places.start] += if fails { 1 } else { -1 };
                        }
                    }
                }
            },
        );
        let (mut failures, mut likely) = (0, vec![(places.start, 0)]);
        for (place, change) in places.zip(changes).filter(|(_, change)| *change != 0) {
            failures += change;
            likely.push((place + 1, failures));
        }
        // Anywhere within a burst is as good, and its middle is safest.
        let fewest = likely.iter().map(|(_, count)| *count).min().unwrap_or(0);
        likely.retain(|(_, count)| *count <= fewest + NEARLY_FEWEST);
        likely[likely.len() / 2].0
    }

    /// The alignment with the highest gain over any run within `steps`, and that gain.
    pub(super) fn best(&mut self, bits: &[u8], steps: Range<usize>) -> (Alignment, f32) {
        for gains in self.running.iter_mut().chain(&mut self.best) {
            gains.fill(0.0);
        }
        for start in (steps.start * self.step..steps.end * self.step).step_by(self.step) {
            dispatch!(self.level, _ => self.add_step(bits, start));
        }
        let (period, mut winner) = (self.layout.period, (Alignment::default(), 0.0));
        for (gains, inverted) in self.best.iter().zip([false, true]) {
            for (index, &gain) in gains.iter().enumerate() {
                if gain > winner.1 {
                    let phase = (period - index) % period;
                    winner = (Alignment { phase, inverted }, gain);
                }
            }
        }
        winner
    }

    #[inline(always)]
    fn add_step(&mut self, bits: &[u8], start: usize) {
        let period = self.layout.period;
        self.balances.iter_mut().for_each(|balance| balance.fill(0));
        // A shape's sums serve every phase: each phase only looks for them at other places.
        for shape in &self.layout.shapes {
            self.sums.fill(shape.expected);
            for offset in &shape.offsets {
                for (sum, bit) in self.sums.iter_mut().zip(&bits[start + offset..]) {
                    *sum ^= bit;
                }
            }
            let balances = &mut self.balances[usize::from(shape.shows_polarity())];
            for place in &shape.places {
                for (balance, sum) in balances[period - place..].iter_mut().zip(&self.sums) {
                    *balance += 1 - 2 * i16::from(*sum);
                }
            }
        }
        for (folded, balances) in self.folded.iter_mut().zip(&self.balances) {
            folded.fill(0.0);
            for turn in balances.chunks(period) {
                for (total, balance) in folded.iter_mut().zip(turn) {
                    *total += f32::from(*balance);
                }
            }
        }
        let mean = (self.held_gain + self.failed_gain) / 2.0;
        let swing = (self.held_gain - self.failed_gain) / 2.0;
        let shift = start % period;
        for (polarity, sign) in [1.0, -1.0].into_iter().enumerate() {
            for (from, to, length) in [(0, shift, period - shift), (period - shift, 0, shift)] {
                let [blind, showing] = self.folded.each_ref().map(|f| &f[from..][..length]);
                let counts = &self.counts[from..][..length];
                let running = &mut self.running[polarity][to..][..length];
                let best = &mut self.best[polarity][to..][..length];
                for i in 0..length {
                    let gain = mean * counts[i] + swing * (blind[i] + sign * showing[i]);
                    running[i] = (running[i] + gain).max(0.0);
                    best[i] = best[i].max(running[i]);
                }
            }
        }
    }
}
