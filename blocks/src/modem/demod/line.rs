//! Follows the phase of a spectral line, the carrier's or the clock's, through noise.
//!
//! The line comes as one complex value per cell of a few symbols. It is smoothed over windows of
//! several lengths, and each window is judged by how well it predicts a cell that it leaves out.
//! The best sequence of windows, at a price for each change, is long where the line is weak and
//! steady, and short where it moves or jumps.

use std::mem::swap;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::vector::{Signal, angle, sum, wrap};

/// The most window lengths. One more state stands for "no line".
const SCALES: usize = 7;

/// Cells to one step of the sequence.
const STEP: usize = 2;

/// The price of changing the window, as a log-likelihood.
const CHANGE: f32 = 9.0;

/// Convolves with taps 1, 2, 1 that lie `gap` apart. Gaps 1, 2, 4, … in turn give ever wider
/// triangles.
pub(super) fn widen(values: &mut Vec<f32>, gap: usize, spare: &mut Vec<f32>) {
    spare.resize(values.len(), 0.0);
    widen_into(values, gap, spare);
    swap(values, spare);
}

#[inline(always)]
fn widen_into(values: &[f32], gap: usize, out: &mut [f32]) {
    let gap = gap.min(values.len());
    out.iter_mut()
        .zip(values)
        .for_each(|(out, value)| *out = 2.0 * value);
    out[gap..]
        .iter_mut()
        .zip(values)
        .for_each(|(out, value)| *out += value);
    out.iter_mut()
        .zip(&values[gap..])
        .for_each(|(out, value)| *out += value);
}

/// The sequence of states with the highest total of `scores`, less `change` for each change.
/// Ties go to the lowest state. `scores` is overwritten.
#[inline(always)]
pub(super) fn best_path<const N: usize>(scores: &mut [[f32; N]], change: f32, path: &mut Vec<u8>) {
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    let mut behind = [0.0; N];
    for scores in scores.iter_mut() {
        let totals: [f32; N] =
            std::array::from_fn(|state| larger(behind[state], -change) + scores[state]);
        let (mut best, mut width) = (totals, N / 2);
        while width > 0 {
            for state in 0..width {
                best[state] = larger(best[state], best[state + width]);
            }
            width /= 2;
        }
        behind = totals.map(|total| total - best[0]);
        *scores = behind;
    }
    path.resize(scores.len(), 0);
    let mut state = None;
    for (behind, path) in scores.iter().zip(path).rev() {
        let kept = state.filter(|state: &usize| behind[*state] >= -change);
        state = kept.or_else(|| behind.iter().position(|gap| *gap == 0.0));
        *path = state.unwrap_or(0) as u8;
    }
}

/// What to divide each cell by, so that neither an impulse nor the noise beside a burst outweighs
/// the signal: the highest power nearby that lasts for three blocks of `block` cells.
#[inline(always)]
pub(super) fn levels(power: &[f32], block: usize, out: &mut Vec<f32>, spare: &mut Vec<f32>) {
    spare.clear();
    spare.extend(
        power
            .chunks(block)
            .map(|cells| sum(cells) / cells.len() as f32),
    );
    out.resize(power.len(), 0.0);
    for (index, (out, power)) in out.chunks_mut(block).zip(power.chunks(block)).enumerate() {
        let near = &spare[index.saturating_sub(3)..spare.len().min(index + 4)];
        let lasting = near
            .windows(3)
            .map(|three| three[0].min(three[1]).min(three[2]));
        let level = lasting.fold(1e-30, f32::max);
        out.iter_mut()
            .zip(power)
            .for_each(|(out, power)| *out = level.max(power / 3.0));
    }
}

/// What is expected of a line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expected {
    /// The windows are triangles that reach `2 << scale` cells each way.
    pub(super) shortest_scale: usize,
    pub(super) longest_scale: usize,
    /// Turns a cell's agreement into a log-likelihood.
    pub(super) weight: f32,
    /// The line counts as absent where the agreement stays below this.
    pub(super) least_agreement: f32,
}

#[derive(Debug, Default)]
pub(super) struct LineTracker {
    /// The unwrapped phase at each cell, in turns.
    pub(super) phase: Vec<f32>,
    /// Each cell's part along the phase that the other cells predict.
    pub(super) agreement: Vec<f32>,
    smoothed: [Signal; SCALES + 1],
    agreements: [Vec<f32>; SCALES + 1],
    chosen: Signal,
    scores: Vec<[f32; SCALES + 1]>,
    path: Vec<u8>,
}

impl LineTracker {
    /// The cells, from `from` on, of the next stretch in which the line is present.
    pub(super) fn next_present(&self, from: usize) -> Option<Range<usize>> {
        let is_absent = |state: &u8| usize::from(*state) == SCALES;
        let start = from / STEP
            + self.path[from / STEP..]
                .iter()
                .position(|state| !is_absent(state))?;
        let len = self.path[start..]
            .iter()
            .position(is_absent)
            .unwrap_or(self.path.len() - start);
        Some(start * STEP..(start + len) * STEP)
    }

    pub(super) fn follow(&mut self, level: Level, line: &Signal, expected: Expected) {
        dispatch!(level, _ => self.smooth(line, expected));
        dispatch!(level, _ => self.choose(line.len(), expected));
        let (mut turns, mut last) = (0.0, 0.0);
        for phase in &mut self.phase {
            let step = *phase - last;
            last = *phase;
            turns += wrap(step) - step;
            *phase += turns;
        }
    }

    #[inline(always)]
    fn smooth(&mut self, line: &Signal, expected: Expected) {
        let len = line.len();
        for scale in 0..=expected.longest_scale {
            let (done, rest) = self.smoothed.split_at_mut(scale);
            let (source, smoothed) = (done.last().unwrap_or(line), &mut rest[0]);
            smoothed.resize(len);
            widen_into(&source.re, 1 << scale, &mut smoothed.re);
            widen_into(&source.im, 1 << scale, &mut smoothed.im);
            let own = (2 << scale) as f32;
            self.agreements[scale].resize(len, 0.0);
            let cells = line
                .re
                .iter()
                .zip(&line.im)
                .zip(smoothed.re.iter().zip(&smoothed.im));
            for (agreement, ((re, im), (all_re, all_im))) in
                self.agreements[scale].iter_mut().zip(cells)
            {
                let (x, y) = (all_re - own * re, all_im - own * im);
                *agreement = (re * x + im * y) / (x * x + y * y + 1e-12).sqrt();
            }
        }
    }

    #[inline(always)]
    fn choose(&mut self, len: usize, expected: Expected) {
        let longest = expected.longest_scale;
        let mut blank = [-1e9; SCALES + 1];
        blank[SCALES] = expected.weight * expected.least_agreement * STEP as f32;
        self.scores.clear();
        self.scores.resize(len.div_ceil(STEP), blank);
        for scale in expected.shortest_scale..=longest {
            for (scores, cells) in self
                .scores
                .iter_mut()
                .zip(self.agreements[scale].as_chunks::<STEP>().0)
            {
                scores[longest - scale] = expected.weight * (cells[0] + cells[1]);
            }
        }
        best_path(&mut self.scores, CHANGE, &mut self.path);
        self.chosen.resize(len);
        self.agreement.resize(len, 0.0);
        let mut start = 0;
        for stretch in self.path.chunk_by(|a, b| a == b) {
            let scale = longest - usize::from(stretch[0]) % SCALES;
            let cells = start..len.min(start + stretch.len() * STEP);
            start = cells.end;
            self.chosen.re[cells.clone()].copy_from_slice(&self.smoothed[scale].re[cells.clone()]);
            self.chosen.im[cells.clone()].copy_from_slice(&self.smoothed[scale].im[cells.clone()]);
            self.agreement[cells.clone()].copy_from_slice(&self.agreements[scale][cells]);
        }
        self.phase.resize(len, 0.0);
        for ((phase, re), im) in self
            .phase
            .iter_mut()
            .zip(&self.chosen.re)
            .zip(&self.chosen.im)
        {
            *phase = angle(*re, *im);
        }
    }
}
