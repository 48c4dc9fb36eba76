//! Looks for a carrier near a given frequency, by the line that squaring a BPSK signal gives.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f32x8, prelude::*};

use super::fft::{Fft, Point, turned, vectors};
use super::line::levels;
use super::pass::{Guess, Window};
use super::tuner::{GUARD, Tuner, Tuning};
use super::vector::{LANES, Signal, phasor, square_cells};
use crate::Complex32;

/// The stretches that are tried, in symbols: for bursts and fast drift, then for weak signals.
const LENGTHS: [usize; 2] = [256, 1024];

/// The fastest drift that is searched, in Hz per second.
const MAX_DRIFT: f64 = 700.0;

/// The most drift rates tried on each side of zero.
const MAX_CHIRPS: [f64; LENGTHS.len()] = [24.0, 10.0];

/// How far from the given frequency a carrier is found, in cycles per symbol.
const REACH: f64 = 0.3;

/// The power over its surroundings that a line needs.
const LEAST_HEIGHT: f32 = 19.0;

/// A line so high that longer stretches need not be tried.
const AMPLE_HEIGHT: f32 = 40.0;

/// A carrier that was found.
#[derive(Clone, Debug)]
pub(super) struct Seed {
    pub(super) guess: Guess,
    /// Where it was found, in times from the window's start.
    pub(super) span: Range<f64>,
    /// The line's height, and its power, which compares finds of one signal from several sides.
    height: f32,
    pub(super) strength: f32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Peak {
    height: f32,
    power: f32,
    lane: usize,
    bin: f32,
}

#[derive(Debug)]
pub(super) struct Search {
    level: Level,
    /// [`MAX_DRIFT`] in cycles per symbol².
    max_chirp: f64,
    ffts: [Fft; LENGTHS.len()],
    plain: Vec<Point>,
    turns: Vec<Complex32>,
    squared: Signal,
    cells: Signal,
    power: Vec<f32>,
    levels: Vec<f32>,
    spare: Vec<f32>,
}

impl Search {
    pub(super) fn new(level: Level, baud_hz: f64) -> Self {
        Self {
            level,
            max_chirp: MAX_DRIFT / (baud_hz * baud_hz),
            ffts: LENGTHS.map(|symbols| Fft::new(level, 2 * symbols)),
            plain: Vec::new(),
            turns: Vec::new(),
            squared: Signal::default(),
            cells: Signal::default(),
            power: Vec::new(),
            levels: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// The clearest carrier near `tuning` within `span`, if it is `allowed`.
    pub(super) fn run(
        &mut self,
        tuner: &mut Tuner,
        window: Window,
        span: &Range<f64>,
        tuning: Tuning,
        allowed: impl Fn(f64) -> bool,
    ) -> Option<Seed> {
        let symbols = ((span.end - span.start) as usize).next_multiple_of(16);
        tuner.tune(
            window.held,
            &tuning,
            window.start + span.start,
            symbols,
            &mut self.squared,
        );
        square_cells(self.level, &self.squared, &mut self.cells, &mut self.power);
        levels(&self.power, 16, &mut self.levels, &mut self.spare);
        for n in 0..self.squared.len() {
            let value = self.squared.get(n);
            self.squared
                .set(n, value * value * (LANES as f32 / self.levels[n / LANES]));
        }

        let mut best: Option<Seed> = None;
        for (index, full) in LENGTHS.into_iter().enumerate() {
            let height = best.as_ref().map_or(0.0, |seed| seed.height);
            if height > AMPLE_HEIGHT || (index > 0 && symbols <= LENGTHS[index - 1]) {
                break;
            }
            let length = full.min(symbols);
            let batches = (symbols * 3 / 2).div_ceil(length * LANES);
            let start = |stretch: usize| (symbols - length) * stretch / (batches * LANES - 1);
            // At this step the phase of the squared signal errs by a fifth of a turn at most, at the ends.
            let step = 1.5 / (length * length) as f64;
            let chirps = (self.max_chirp / step).round().min(MAX_CHIRPS[index]) as i32;
            for batch in 0..batches {
                for lane in 0..LANES {
                    let first = GUARD + 2 * start(batch * LANES + lane);
                    self.ffts[index].load(lane, &self.squared, first, first + 2 * length);
                }
                self.plain.clone_from(&self.ffts[index].points);
                for chirp in (-chirps..=chirps).map(|k| f64::from(k) * step) {
                    let peak = dispatch!(self.level, simd => self.strongest(simd, index, length, chirp as f32));
                    // Drift has to earn its place.
                    let height = peak.height * if chirp == 0.0 { 1.0 } else { 0.9 };
                    let carrier = tuning.carrier + f64::from(peak.bin) / (2 * full) as f64;
                    if height > best.as_ref().map_or(LEAST_HEIGHT, |seed| seed.height)
                        && allowed(carrier)
                    {
                        let first = start(batch * LANES + peak.lane);
                        let from = span.start + first as f64;
                        let time = window.start + from + length as f64 / 2.0;
                        let coherence = (peak.power.sqrt() / (2 * length) as f32).min(1.0);
                        let tuning = Tuning {
                            time,
                            carrier,
                            chirp,
                            tones: tuning.tones,
                        };
                        best = Some(Seed {
                            guess: Guess {
                                tuning,
                                coherence,
                                is_fresh: true,
                                ..Guess::default()
                            },
                            span: from..from + length as f64,
                            height,
                            strength: coherence * self.levels[(GUARD + 2 * first + length) / LANES],
                        });
                    }
                }
            }
        }
        best
    }

    /// The highest line in the stretches of `plain`, with `chirp` taken out.
    #[inline(always)]
    fn strongest<S: Simd>(&mut self, simd: S, index: usize, length: usize, chirp: f32) -> Peak {
        let fft = &mut self.ffts[index];
        self.turns.resize(fft.len(), Complex32::default());
        for (turn, n) in self.turns.iter_mut().zip(0..i32::MAX) {
            let time = 0.5 * (n - length as i32) as f32;
            *turn = phasor(-chirp * time * time);
        }
        for ((point, plain), turn) in fft.points.iter_mut().zip(&self.plain).zip(&self.turns) {
            *point = turned(vectors(simd, plain), *turn);
        }
        fft.run();

        let reach = (REACH * fft.len() as f64) as isize;
        // Half the difference of two bins stands for the frequency between them.
        let between = if 2 * length == fft.len() { 0.5 } else { 0.0 };
        let mut sum = f32x8::splat(simd, 1e-9);
        let [mut top, mut place] = [f32x8::splat(simd, 0.0); 2];
        let mut last = vectors(simd, fft.bin(-reach - 1));
        for bin in -reach..reach {
            let point = vectors(simd, fft.bin(bin));
            let on = point[0] * point[0] + point[1] * point[1];
            let (re, im) = (point[0] - last[0], point[1] - last[1]);
            sum += on;
            for (power, at) in [
                ((re * re + im * im) * between, bin as f32 - 0.5),
                (on, bin as f32),
            ] {
                let is_higher = power.simd_gt(top);
                place = is_higher.select(f32x8::splat(simd, at), place);
                top = is_higher.select(power, top);
            }
            last = point;
        }
        let peak = |lane: usize| Peak {
            height: top[lane] * (2 * reach) as f32 / sum[lane],
            power: top[lane],
            lane,
            bin: place[lane],
        };
        (0..LANES)
            .map(peak)
            .max_by(|a, b| a.height.total_cmp(&b.height))
            .unwrap_or_default()
    }
}
