//! From input samples to a matched-filtered signal at two samples per nominal symbol.

use std::f64::consts::{PI, TAU};
use std::mem::swap;

use fearless_simd::{Level, dispatch};

use super::bank::{Bank, GROUP};
use super::fft::LineFinder;
use super::line::widen;
use super::vector::{Oscillator, Signal};
use crate::Complex32;
use crate::modem::pulse::root_raised_cosine;

/// Samples that a tuned signal has before and after the span asked for.
pub(super) const GUARD: usize = 16;

/// The most interfering tones that are taken out.
pub(super) const MAX_TONES: usize = 6;

/// The input that is at hand. Times are in nominal symbols from the stream's start.
#[derive(Debug, Default)]
pub(super) struct Held {
    pub(super) samples: Signal,
    /// The stream's index of `samples[0]`.
    pub(super) first: u64,
}

/// Where to listen. Frequencies are in cycles per nominal symbol.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tuning {
    /// The time at which `carrier` holds.
    pub(super) time: f64,
    pub(super) carrier: f64,
    /// The carrier's change per symbol.
    pub(super) chirp: f64,
    pub(super) tones: [Option<f64>; MAX_TONES],
}

impl Tuning {
    pub(super) fn carrier_at(&self, time: f64) -> f64 {
        self.carrier + self.chirp * (time - self.time)
    }
}

#[derive(Debug)]
struct Stage {
    bank: Bank,
    /// Input samples per output sample.
    step: f64,
}

#[derive(Debug)]
pub(super) struct Tuner {
    level: Level,
    samples_per_symbol: f64,
    /// Decimators, and last the matched filter.
    stages: Vec<Stage>,
    spare: Signal,
    piece: Signal,
    places: Vec<u32>,
    finder: LineFinder,
    means: Signal,
    weights: Vec<f32>,
}

impl Tuner {
    pub(super) fn new(level: Level, samples_per_symbol: f64, rolloff: f64) -> Self {
        let mut stages = Vec::new();
        let mut rate = samples_per_symbol;
        while rate >= 8.0 {
            let step = (rate / 4.0).floor().min(16.0);
            rate /= step;
            // Only what would fold onto the signal has to go.
            let half = (2.75 * step * rate / (rate - 1.3 - rolloff)).ceil();
            let lowpass = |x: f64| {
                let window = 0.42 + 0.5 * (PI * x / half).cos() + 0.08 * (TAU * x / half).cos();
                if x.abs() < half {
                    sinc(x / step) * window
                } else {
                    0.0
                }
            };
            stages.push(Stage {
                bank: Bank::new(2 * half as usize, 0, lowpass),
                step,
            });
        }
        let span = (2.8 / rolloff).clamp(8.0, 32.0);
        let matched = |x: f64| root_raised_cosine(x / rate, rolloff);
        stages.push(Stage {
            bank: Bank::new((span * rate).round() as usize, 6, matched),
            step: rate / 2.0,
        });
        Self {
            level,
            samples_per_symbol,
            stages,
            spare: Signal::default(),
            piece: Signal::default(),
            places: Vec::new(),
            finder: LineFinder::new(level),
            means: Signal::default(),
            weights: Vec::new(),
        }
    }

    /// Tunes `symbols` symbols, a multiple of 16, so that `out[GUARD]` is at time `start`.
    pub(super) fn tune(
        &mut self,
        held: &Held,
        tuning: &Tuning,
        start: f64,
        symbols: usize,
        out: &mut Signal,
    ) {
        let ratio = self.samples_per_symbol;
        let start = start - GUARD as f64 / 2.0;
        let mut mixer = Some(Oscillator {
            frequency: tuning.carrier_at(held.first as f64 / ratio) / ratio,
            chirp: tuning.chirp / (ratio * ratio),
        });
        let (mut from, mut rate) = (start * ratio - held.first as f64, ratio);
        for index in 0..self.stages.len() {
            swap(out, &mut self.spare);
            let last = index + 1 == self.stages.len();
            let stage = &mut self.stages[index];
            let source = if index == 0 {
                &held.samples
            } else {
                &self.spare
            };
            rate /= stage.step;
            // A decimator starts on a whole sample, and leaves the fraction to the next stage.
            let begin = if last { from } else { from.floor() };
            let count = if last {
                2 * (symbols + GUARD)
            } else {
                ((symbols + GUARD) as f64 * rate) as usize
            };
            out.resize(count.next_multiple_of(GROUP));
            stage.run(
                self.level,
                source,
                mixer.take(),
                begin,
                (&mut self.piece, &mut self.places),
                out,
            );
            from = (from - begin) / stage.step;
        }
        for tone in tuning.tones.into_iter().flatten() {
            let frequency = (tone - tuning.carrier_at(start)) / 2.0;
            self.cancel(
                Oscillator {
                    frequency,
                    chirp: -tuning.chirp / 4.0,
                },
                out,
            );
        }
    }

    /// Subtracts the steady tone that lies near `tone`.
    fn cancel(&mut self, mut tone: Oscillator, signal: &mut Signal) {
        const CELL: usize = 32;
        let (len, cells) = (signal.len(), signal.len() / CELL);
        self.means.resize(cells);
        for refined in [false, true] {
            tone.mix(self.level, signal, 0, len, &mut self.spare);
            for cell in 0..cells {
                let sum: Complex32 = (cell * CELL..(cell + 1) * CELL)
                    .map(|n| self.spare.get(n))
                    .sum();
                self.means.set(cell, sum / CELL as f32);
            }
            if !refined {
                tone.frequency +=
                    self.finder.find(&self.means, 0..cells, 0.45, |_| 0.0).0 / CELL as f64;
            }
        }
        // Silence and impulses say nothing of the tone.
        self.weights.clear();
        self.weights
            .extend((0..cells).map(|cell| self.means.get(cell).norm_sqr()));
        let usual = *self
            .weights
            .select_nth_unstable_by(cells * 3 / 4, f32::total_cmp)
            .1;
        for cell in 0..cells {
            let power = self.means.get(cell).norm_sqr();
            self.weights[cell] = f32::from(power > 1e-4 * usual && power < 30.0 * usual);
            self.means
                .set(cell, self.means.get(cell) * self.weights[cell]);
        }
        let counted = &mut self.piece.im;
        counted.clone_from(&self.weights);
        for part in [&mut self.means.re, &mut self.means.im, &mut *counted] {
            for scale in 0..5 {
                widen(part, 1 << scale, &mut self.piece.re);
            }
        }
        for (cell, counted) in counted.iter().enumerate() {
            let mean = self.means.get(cell) * (self.weights[cell] / counted.max(1.0));
            for n in cell * CELL..(cell + 1) * CELL {
                self.spare.set(n, self.spare.get(n) - mean);
            }
        }
        tone.reversed().mix(self.level, &self.spare, 0, len, signal);
    }
}

impl Stage {
    /// Fills `out`, from place `begin` of `source` on, in pieces that stay in the cache.
    fn run(
        &mut self,
        level: Level,
        source: &Signal,
        mixer: Option<Oscillator>,
        begin: f64,
        (piece, places): (&mut Signal, &mut Vec<u32>),
        out: &mut Signal,
    ) {
        const FINE_BITS: u32 = 18;
        let outputs = ((1024.0 / self.step) as usize).next_multiple_of(GROUP);
        let (unit, shift) = (f64::from(1 << FINE_BITS), FINE_BITS - self.bank.phase_bits);
        let step = (self.step * unit).round() as u32;
        for (index, (re, im)) in out
            .re
            .chunks_mut(outputs)
            .zip(out.im.chunks_mut(outputs))
            .enumerate()
        {
            let from = begin + (index * outputs) as f64 * self.step;
            let start = from.floor() as i64 - self.bank.lead() as i64;
            let len = (re.len() as f64 * self.step) as usize + self.bank.len() + 2;
            match mixer {
                Some(mixer) => mixer.mix(level, source, start, len, piece),
                None => piece.copy_padded(source, start, len),
            }
            let first = ((from - from.floor()) * unit) as u32 + (1 << (shift - 1));
            places.resize(re.len(), 0);
            dispatch!(level, _ => for (n, place) in places.iter_mut().enumerate() {
                *place = first.wrapping_add((n as u32).wrapping_mul(step)) >> shift;
            });
            self.bank.apply(level, piece, places, re, im);
        }
    }
}

pub(super) fn sinc(x: f64) -> f64 {
    if x == 0.0 {
        1.0
    } else {
        (PI * x).sin() / (PI * x)
    }
}
