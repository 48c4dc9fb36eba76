//! Reads the input's spectrum for places where a signal of the right width may be, and for tones.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::Level;

use super::fft::{Fft, Lanes, peak_offset, powers};
use super::tuner::{Held, MAX_TONES};
use super::vector::{LANES, total};

/// The most places that are proposed.
const MAX_CENTRES: usize = 4;

/// Spectral bins to one band.
const BAND: usize = 4;

/// How many standard deviations a place must stand above the floor.
const LEAST_EXCESS: f32 = 5.0;

#[derive(Debug)]
pub(super) struct Survey {
    samples_per_symbol: f64,
    fft: Fft,
    taper: Vec<f32>,
    /// The signal's spectrum, band by band from its middle.
    shape: Vec<f32>,
    /// One spectrum for each eight transforms, end to end.
    slices: Vec<f32>,
    mean: Vec<f32>,
    /// What to scale each bin by to cut narrow lines down.
    clip: Vec<f32>,
    bands: Vec<f32>,
    steady: Vec<f32>,
    excess: Vec<f32>,
    /// Each tone's frequency, and its height over its surroundings; the highest first.
    tones: Vec<(f64, f32)>,
    /// The places, the likeliest first, in cycles per symbol.
    pub(super) centres: Vec<f64>,
}

impl Survey {
    pub(super) fn new(level: Level, samples_per_symbol: f64) -> Self {
        let len = ((24.0 * samples_per_symbol) as usize).next_power_of_two();
        let band = (BAND as f64 * samples_per_symbol / len as f64) as f32;
        let shape = (0..)
            .map(|k| k as f32 * band)
            .take_while(|frequency| *frequency < 0.65);
        Self {
            samples_per_symbol,
            fft: Fft::new(level, len),
            taper: (0..len)
                .map(|n| (PI * n as f32 / len as f32).sin().powi(2))
                .collect(),
            shape: shape
                .map(|frequency| (frequency / 0.7 * PI / 2.0).cos())
                .collect(),
            slices: Vec::new(),
            mean: vec![0.0; len],
            clip: vec![0.0; len],
            bands: Vec::new(),
            steady: vec![0.0; len / BAND],
            excess: vec![0.0; len / BAND],
            tones: Vec::new(),
            centres: Vec::new(),
        }
    }

    /// `frequency` as its alias nearest to zero.
    pub(super) fn fold(&self, frequency: f64) -> f64 {
        frequency - self.samples_per_symbol * (frequency / self.samples_per_symbol).round()
    }

    fn frequency(&self, bin: f64) -> f64 {
        self.fold(bin * self.samples_per_symbol / self.fft.len() as f64)
    }

    /// Surveys the times in `span`, and proposes only frequencies that are `allowed`.
    pub(super) fn run(&mut self, held: &Held, span: Range<f64>, allowed: impl Fn(f64) -> bool) {
        let index = |time: f64| {
            ((time * self.samples_per_symbol - held.first as f64) as usize).min(held.samples.len())
        };
        let samples = index(span.start)..index(span.end);
        self.centres.clear();
        self.transform(held, samples);
        self.find_tones();
        if !self.weigh_bands() {
            return;
        }
        let centre = |band: usize| (band * BAND) as f64 + (BAND - 1) as f64 / 2.0;
        while self.centres.len() < MAX_CENTRES {
            // A signal that fills most of the band leaves no floor to stand above.
            let is_owed = self.centres.is_empty() && self.samples_per_symbol < 6.0;
            let open =
                (0..self.excess.len()).filter(|band| is_owed || self.excess[*band] > LEAST_EXCESS);
            let open = open.map(|band| (self.excess[band], self.frequency(centre(band))));
            let is_new = |frequency: f64| {
                self.centres
                    .iter()
                    .all(|taken| self.fold(frequency - taken).abs() > 0.4)
            };
            let best = open
                .filter(|(_, frequency)| allowed(*frequency) && is_new(*frequency))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, frequency)) = best else { break };
            self.centres.push(frequency);
        }
    }

    /// The tones that would disturb a signal at `centre`.
    pub(super) fn tones_near(&self, centre: f64) -> [Option<f64>; MAX_TONES] {
        let mut near = self.tones.iter().filter_map(|(tone, height)| {
            let offset = self.fold(tone - centre);
            (offset.abs() < if *height > 300.0 { 2.5 } else { 0.75 }).then_some(centre + offset)
        });
        std::array::from_fn(|_| near.next())
    }

    fn transform(&mut self, held: &Held, samples: Range<usize>) {
        let len = self.fft.len();
        let slices = samples.len().div_ceil(len * LANES).max(1);
        let slack = samples.len().saturating_sub(len);
        self.slices.clear();
        self.mean.fill(0.0);
        for slice in 0..slices {
            for lane in 0..LANES {
                let start = samples.start + slack * (slice * LANES + lane) / (slices * LANES - 1);
                self.fft.load(lane, &held.samples, start, samples.end);
            }
            // Each transform counts alike, so that an impulse cannot swamp the rest.
            let mut energy = [1e-30; LANES];
            for (point, taper) in self.fft.points.iter_mut().zip(&self.taper) {
                *point = point.map(|part| part.map(|value| value * taper));
                energy
                    .iter_mut()
                    .zip(powers(point))
                    .for_each(|(energy, power)| *energy += power);
            }
            let scale: Lanes = energy.map(|energy| 1.0 / energy.sqrt());
            for part in self.fft.points.as_flattened_mut() {
                part.iter_mut()
                    .zip(scale)
                    .for_each(|(value, scale)| *value *= scale);
            }
            self.fft.run();
            self.slices
                .extend((0..len).map(|bin| total(powers(self.fft.bin(bin as isize)))));
            let latest = &self.slices[slice * len..];
            self.mean
                .iter_mut()
                .zip(latest)
                .for_each(|(mean, power)| *mean += power);
        }
    }

    fn find_tones(&mut self) {
        const REACH: usize = 9;
        let len = self.fft.len();
        let transforms = (self.slices.len() / len * LANES) as f32;
        let least_height = 1.4 + 8.0 / transforms.sqrt();
        self.tones.clear();
        for first in (0..len).step_by(2) {
            let at = |bin: usize| self.mean[bin & (len - 1)];
            let mut near: [f32; 2 * REACH] =
                std::array::from_fn(|k| at(first + len + 1 + k - REACH));
            let usual = *near.select_nth_unstable_by(REACH, f32::total_cmp).1 + 1e-12;
            for bin in [first, first + 1] {
                let three = [at(bin + len - 1), at(bin), at(bin + 1)];
                let height = three[1] / usual;
                self.clip[bin] = if height > least_height {
                    1.0 / height
                } else {
                    1.0
                };
                if height > least_height && three[1] > three[0] && three[1] >= three[2] {
                    self.tones
                        .push((self.frequency(bin as f64 + peak_offset(three)), height));
                }
            }
        }
        self.tones.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
    }

    /// Measures how far a signal at each band would stand out, steadily or as a burst. Returns
    /// false for silence.
    fn weigh_bands(&mut self) -> bool {
        let (len, count, reach) = (self.fft.len(), self.excess.len(), self.shape.len() - 1);
        self.steady.fill(0.0);
        self.excess.fill(0.0);
        for slice in self.slices.chunks(len) {
            self.bands.clear();
            self.bands
                .extend((count - reach..2 * count + reach).map(|band| {
                    let first = (band & (count - 1)) * BAND;
                    (first..first + BAND)
                        .map(|bin| slice[bin] * self.clip[bin])
                        .sum::<f32>()
                }));
            for ((near, steady), highest) in self
                .bands
                .windows(2 * reach + 1)
                .zip(&mut self.steady)
                .zip(&mut self.excess)
            {
                let power: f32 = near
                    .iter()
                    .enumerate()
                    .map(|(k, power)| power * self.shape[k.abs_diff(reach)])
                    .sum();
                *steady += power;
                *highest = highest.max(power);
            }
        }
        let slices = (self.slices.len() / len) as f32;
        self.bands.clone_from(&self.steady);
        let floor = *self
            .bands
            .select_nth_unstable_by(count / 4, f32::total_cmp)
            .1
            / slices
            + 1e-12;
        // The taper leaves about half of a slice's bins independent.
        let sharpness = ((2 * reach * BAND * LANES) as f32 / 2.0).sqrt();
        for (excess, steady) in self.excess.iter_mut().zip(&self.steady) {
            let mean = steady / slices;
            let lasting = (mean / floor - 1.0) * sharpness * slices.sqrt();
            let passing = (*excess / floor - 1.0) * sharpness;
            *excess = lasting.max(passing);
        }
        self.steady.iter().any(|power| *power > 0.0)
    }
}
