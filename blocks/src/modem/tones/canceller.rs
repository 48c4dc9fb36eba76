//! Subtracts tones: by their measured course as far as that goes, and then by tracking them.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::tracker::{State, Tracker};
use crate::Complex32;

/// The table is made again once the tone is this far from it, in turns per cell. That leaves the
/// tone 60 dB down.
const TABLE_TOLERANCE: f64 = 5e-4;

/// A tone's course through a stretch of a stream.
#[derive(Clone, Debug)]
pub(crate) struct Tone {
    /// The sample after the stretch, and the samples in a cell.
    pub(super) end: u64,
    pub(super) cell_len: usize,
    /// Its state in each cell, from the last one back.
    pub(super) course: Arc<[State]>,
    /// The cells that the estimate of the last one rests on.
    pub(super) memory: usize,
}

impl Tone {
    /// At the end of its course, in cycles per sample.
    pub(crate) fn frequency(&self) -> f64 {
        self.course[0].frequency / self.cell_len as f64
    }
}

/// Subtracts a copy of one tone from one cell after another.
#[derive(Clone, Debug)]
pub(super) struct Notch {
    /// A tone of `frequency` turns per cell, with a phase of zero in the cell's middle.
    table: Vec<Complex32>,
    frequency: f64,
    amplitude: Complex32,
    used: usize,
    residue: Complex32,
}

impl Notch {
    pub(super) fn new(cell_len: usize, state: State) -> Self {
        let mut notch = Self {
            table: vec![Complex32::ONE; cell_len],
            frequency: 0.0,
            amplitude: Complex32::ZERO,
            used: 0,
            residue: Complex32::ZERO,
        };
        notch.tune(state);
        notch
    }

    fn tune(&mut self, state: State) {
        self.amplitude = state.amplitude;
        if (state.frequency - self.frequency).abs() > TABLE_TOLERANCE {
            let len = self.table.len() as f64;
            let step = TAU * state.frequency / len;
            let (mut phasor, step) = (
                Complex64::cis(step * (1.0 - len) / 2.0),
                Complex64::cis(step),
            );
            for entry in &mut self.table {
                *entry = Complex32::new(phasor.re as f32, phasor.im as f32);
                phasor *= step;
            }
            self.frequency = state.frequency;
        }
    }

    /// After each cell, `next` gets the mean of what is left of the tone, and gives its next state.
    pub(super) fn subtract(
        &mut self,
        mut samples: &mut [Complex32],
        mut next: impl FnMut(Complex32) -> State,
    ) {
        while !samples.is_empty() {
            let (now, later) =
                samples.split_at_mut(samples.len().min(self.table.len() - self.used));
            for (sample, phasor) in now.iter_mut().zip(&self.table[self.used..]) {
                *sample -= self.amplitude * phasor;
                self.residue += *sample * phasor.conj();
            }
            (self.used, samples) = (self.used + now.len(), later);
            if self.used == self.table.len() {
                let residue = std::mem::take(&mut self.residue) / self.used as f32;
                self.used = 0;
                self.tune(next(residue));
            }
        }
    }
}

#[derive(Clone, Debug)]
struct Follower {
    notch: Notch,
    course: Arc<[State]>,
    /// The cells of the course that are still to come.
    left: usize,
    tracker: Tracker,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ToneCanceller {
    followers: Vec<Follower>,
}

impl ToneCanceller {
    /// For a stream that starts at the sample `start`.
    pub(crate) fn new(tones: &[Tone], start: u64) -> Self {
        let mut canceller = Self::default();
        tones.iter().for_each(|tone| canceller.add(tone, start));
        canceller
    }

    /// Also cancels `tone` from the sample `next` on, which must lie on its course or at its end.
    pub(crate) fn add(&mut self, tone: &Tone, next: u64) {
        let before_end = tone.end.saturating_sub(next) as usize;
        let left = (before_end.saturating_sub(1) / tone.cell_len).min(tone.course.len() - 1);
        let mut notch = Notch::new(tone.cell_len, tone.course[left]);
        notch.used = ((left + 1) * tone.cell_len).saturating_sub(before_end);
        self.followers.push(Follower {
            notch,
            course: tone.course.clone(),
            left,
            tracker: Tracker::new(tone.course[0], tone.memory),
        });
    }

    /// The present frequencies of its tones, in cycles per sample.
    pub(crate) fn frequencies(&self) -> impl ExactSizeIterator<Item = f64> {
        let notches = self.followers.iter().map(|it| &it.notch);
        notches.map(|it| it.frequency / it.table.len() as f64)
    }

    /// Stops cancelling the tone with this index among the frequencies.
    pub(crate) fn remove(&mut self, index: usize) {
        self.followers.remove(index);
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.followers.is_empty()
    }

    pub(crate) fn cancel(&mut self, samples: &mut [Complex32]) {
        for it in &mut self.followers {
            it.notch.subtract(samples, |residue| {
                if it.left > 0 {
                    it.left -= 1;
                    return it.course[it.left];
                }
                it.tracker.correct(residue);
                it.tracker.state
            });
        }
    }
}
