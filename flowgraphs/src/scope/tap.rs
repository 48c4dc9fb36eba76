//! Cuts excerpts out of a receiver's input.

use fecflow_blocks::dsp::is_valid_sample;
use fecflow_blocks::{Complex32, Result, Sink};

use super::Timeline;
use super::snapshots::Grid;

/// Counts the samples for the timeline, and hands each excerpt to `take`, with the number of its
/// last sample. The last one may be short. A sample that is not finite becomes 0.
pub(super) struct ExcerptTap<F> {
    timeline: Timeline,
    grid: Grid,
    take: F,
    excerpt: Vec<Complex32>,
    samples: u64,
}

impl<F: FnMut(&mut [Complex32], u64)> ExcerptTap<F> {
    pub(super) fn new(timeline: &Timeline, grid: Grid, take: F) -> Self {
        Self {
            timeline: timeline.clone(),
            grid,
            take,
            excerpt: Vec::new(),
            samples: 0,
        }
    }
}

impl<F: FnMut(&mut [Complex32], u64) + Send + 'static> Sink for ExcerptTap<F> {
    type Item = Complex32;

    fn write(&mut self, mut items: &[Complex32]) -> Result<()> {
        let Grid { length, period } = self.grid;
        while !items.is_empty() {
            let phase = self.samples % period;
            let left = if phase < length { length } else { period } - phase;
            let (piece, rest) = items.split_at(items.len().min(left as usize));
            (self.samples, items) = (self.samples + piece.len() as u64, rest);
            if phase < length {
                let valid = piece.iter().map(|x| Some(*x).filter(is_valid_sample));
                self.excerpt.extend(valid.map(Option::unwrap_or_default));
            }
            if self.excerpt.len() as u64 == length {
                self.finish()?;
            }
        }
        let state = &mut self.timeline.0.lock().state;
        state.samples = state.samples.max(self.samples);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        (self.take)(&mut self.excerpt, self.samples.saturating_sub(1));
        self.excerpt.clear();
        Ok(())
    }
}
