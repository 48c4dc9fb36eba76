//! Measures the course of a tone: a chirp is fitted to the end of a stretch, and from there the
//! tone is tracked backwards in time.

use std::f64::consts::TAU;
use std::ops::Range;

use super::CELL_SYMBOLS;
use super::canceller::{Notch, Tone};
use super::tracker::{State, Tracker};
use crate::Complex32;
use crate::dsp::History;
use crate::dsp::line::{Line, LineFinder};
use crate::dsp::planes::Planes;
use crate::dsp::trig::phasor;

/// The cells to which a chirp is fitted: many, unless the tone is too unsteady for that. It then has
/// under `SMEARED` times the amplitude that it has in few.
const FITTED_CELLS: [usize; 2] = [64, 256];
const SMEARED: f32 = 0.8;

/// How far a tone may be from where it was seen, in turns per cell.
const REACH: f64 = 0.4;

/// The fastest drift in turns per cell², which is 1/2000 of the baud for each symbol, and the most
/// chirps that are tried to each side of zero.
const MOST_CHIRP: f64 = 8e-3;
const MOST_CHIRPS: usize = 32;

/// A spectrum has already shown a tone, so this need not be as sure as a search for a carrier.
const LEAST_SIGNIFICANCE: f32 = 7.0;
/// From here on, the fewer cells are enough to track a tone from.
const STRONG_SIGNIFICANCE: f32 = 25.0;

/// The amplitudes that a tone may have in each quarter of a window, over that at its end. They tell
/// a lasting tone from a line of a preamble.
const STEADY: Range<f32> = 0.5..2.0;

pub(crate) struct ToneSearch<'a> {
    finder: &'a mut LineFinder,
    /// The stretch from its end back, less the tones that have been found.
    reversed: Vec<Complex32>,
    end: u64,
    cell_len: usize,
    window_cells: usize,
}

impl<'a> ToneSearch<'a> {
    /// For the tones that last through `window`. Their courses reach back to the sample `earliest`.
    pub(crate) fn new(
        history: &History<Complex32>,
        (earliest, window): (u64, Range<u64>),
        samples_per_symbol: f64,
        finder: &'a mut LineFinder,
    ) -> Self {
        let mut reversed = history
            .parts(earliest.min(window.start)..window.end)
            .concat();
        reversed.reverse();
        let cell_len = (CELL_SYMBOLS * samples_per_symbol).ceil() as usize;
        Self {
            finder,
            reversed,
            end: window.end,
            cell_len,
            window_cells: (window.end - window.start) as usize / cell_len,
        }
    }

    /// The strongest tone near `frequency`, in cycles per sample, that has not yet been found.
    pub(crate) fn next_near(&mut self, frequency: f64) -> Option<Tone> {
        let [short, long] = FITTED_CELLS.map(|cells| cells.min(self.window_cells));
        let frequency = -frequency * self.cell_len as f64;
        let exact = self.fit(frequency, long, LEAST_SIGNIFICANCE);
        let quick = (short < long).then(|| self.fit(frequency, short, STRONG_SIGNIFICANCE));
        let quick = quick.flatten();
        let is_smeared = |it: &State| {
            quick.is_some_and(|quick| it.amplitude.norm() < SMEARED * quick.amplitude.norm())
        };
        let tone = exact
            .filter(|it| !is_smeared(it))
            .and_then(|it| self.follow(it, long));
        tone.or_else(|| self.follow(quick?, short))
    }

    /// Tracks a tone from its `first` state, and takes it out if it is steady.
    fn follow(&mut self, first: State, memory: usize) -> Option<Tone> {
        let window = self.window_cells;
        let (mut cleaned, mut tracker) = (self.reversed.clone(), Tracker::new(first, memory));
        let (mut course, mut quarters) = (vec![first.reversed()], [0.0; 4]);
        Notch::new(self.cell_len, first).subtract(&mut cleaned, |residue| {
            let amplitude = tracker.state.amplitude;
            if let Some(sum) = quarters.get_mut(4 * (course.len() - 1) / window) {
                *sum += ((amplitude + residue) * amplitude.conj()).re * 4.0 / window as f32;
            }
            tracker.correct(residue);
            course.push(tracker.state.reversed());
            tracker.state
        });
        let is_steady = |power: &f32| STEADY.contains(&(power / first.amplitude.norm_sqr()).sqrt());
        quarters.iter().all(is_steady).then(|| {
            self.reversed = cleaned;
            Tone {
                end: self.end,
                cell_len: self.cell_len,
                course: course.into(),
                memory,
            }
        })
    }

    /// The first state of a tone near `frequency` that stands out in the first `count` cells.
    fn fit(&mut self, frequency: f64, count: usize, least_significance: f32) -> Option<State> {
        if count < 8 {
            return None;
        }
        let cells = self.cells(frequency, 0.0, count);
        let peak = self.finder.search(&cells, REACH, MOST_CHIRP, MOST_CHIRPS);
        if peak.significance < least_significance {
            return None;
        }
        let first = -(count as f64 - 1.0) / 2.0;
        let frequency = frequency + peak.frequency + peak.chirp * first;
        let cells = self.cells(frequency, peak.chirp, count);
        let mut line = Line::fitted(self.finder.level, &cells, 0.0, 0.0);
        for _ in 0..3 {
            line = self.improved(line, &cells);
        }
        let state = State {
            amplitude: phasor(line.phase_at(first).fract() as f32) * line.height,
            frequency: frequency + line.frequency_at(first),
            chirp: peak.chirp + line.chirp,
        };
        (line.height > 0.0 && state.frequency.is_finite()).then_some(state)
    }

    /// The mean of each of the first cells, with a chirp taken out that starts at `frequency`.
    fn cells(&self, frequency: f64, chirp: f64, count: usize) -> Planes {
        let line = Line {
            frequency,
            chirp,
            ..Line::default()
        };
        let state = |cell: usize| State {
            frequency: line.frequency_at(cell as f64),
            ..State::default()
        };
        let (mut cells, mut samples) = (
            Planes::default(),
            self.reversed[..count * self.cell_len].to_vec(),
        );
        Notch::new(self.cell_len, state(0)).subtract(&mut samples, |mean| {
            cells.push(mean * phasor(-line.phase_at(cells.len() as f64).fract() as f32));
            state(cells.len())
        });
        cells
    }

    /// One Gauss–Newton step: the first two Legendre polynomials are fitted to the error of phase.
    fn improved(&self, line: Line, cells: &Planes) -> Line {
        let (mut still, half) = (cells.clone(), cells.len() as f64 / 2.0);
        line.derotate(self.finder.level, &mut still, 0.5 - half);
        let (mut slope, mut curve) = (0.0, 0.0);
        for (cell, value) in still.im.iter().enumerate() {
            let time = (cell as f64 + 0.5) / half - 1.0;
            let turns = f64::from(value / line.height) / TAU / cells.len() as f64;
            slope += 3.0 * time * turns;
            curve += 2.5 * (3.0 * time * time - 1.0) * turns;
        }
        let (frequency, chirp) = (slope / half, 3.0 * curve / (half * half));
        Line::fitted(
            self.finder.level,
            cells,
            line.frequency + frequency,
            line.chirp + chirp,
        )
    }
}
