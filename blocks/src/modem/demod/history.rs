//! The latest samples of a stream, for a receiver that starts late to go back to.

use std::ops::Range;

use crate::Complex32;
use crate::stream::Hold;

#[derive(Debug)]
pub(super) struct History {
    pub(super) samples_per_pulse: f64,
    samples: Hold<Complex32>,
}

impl History {
    /// `first` is the stream's index of the first sample to come.
    pub(super) fn new(samples_per_pulse: f64, capacity: usize, first: u64) -> Self {
        Self {
            samples_per_pulse,
            samples: Hold::starting_at(first, capacity),
        }
    }

    pub(super) fn push(&mut self, samples: &[Complex32]) {
        self.samples.push(samples);
    }

    /// The indices of the samples that are held.
    pub(super) fn held(&self) -> Range<u64> {
        self.samples.span()
    }

    /// The index of the held sample that is nearest to a time.
    pub(super) fn index_at(&self, time: f64) -> u64 {
        let held = self.held();
        ((time * self.samples_per_pulse).round() as u64).clamp(held.start, held.end)
    }

    pub(super) fn time_of(&self, index: u64) -> f64 {
        index as f64 / self.samples_per_pulse
    }

    /// Those of the samples that are held, in two parts.
    pub(super) fn get(&self, indices: Range<u64>) -> [&[Complex32]; 2] {
        self.samples.parts(indices)
    }
}
