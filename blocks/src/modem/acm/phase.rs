//! Carrier recovery over a whole frame, feed-forward, so that it cannot slip a cycle.
//!
//! The frequency is the peak of the known symbols' periodogram. A moving average of them gives the
//! phase of each group, which Fisher scoring on soft decisions then refines. The averages are as
//! short as the Es/N0 allows, so that they follow drift and phase noise.

use std::f64::consts::TAU;

use super::constellation::expected_point;
use super::frame_sync::{correlation, derotation};
use super::layout::{GROUP_DATA, GROUP_SYMBOLS, HEADER_SYMBOLS, pilot};
use crate::Complex32;
use crate::dsp::fft::peak_offset;

const HEADER_GROUPS: usize = HEADER_SYMBOLS / GROUP_SYMBOLS;
/// How far the frequency is sought, in cycles per symbol. Further off, no header is found.
const FREQUENCY_REACH: f64 = 0.003;
/// The error in radians that the pilots may leave, for each modulation: a fifth or so of the way
/// to a wrong decision.
const PILOT_ERROR: [f32; 3] = [0.25, 0.14, 0.08];
/// The refined phase has a variance of 1 / (this · (1 + Es/N0)), which costs under 0.1 dB.
const PRECISION: f32 = 60.0;
const REFINEMENTS: usize = 2;
/// Above this Es/N0 the pilots alone are good enough, and the scores hold more of the phase error
/// than of the noise, so that they no longer tell the information.
const HIGHEST_ESN0: f32 = 40.0;
/// The largest step in radians. A header that is noisier than its body would make it overshoot.
const LARGEST_STEP: f32 = 0.25;

/// The known symbols' amplitude, and the power of the noise on them.
#[derive(Clone, Copy)]
pub(super) struct Quality {
    pub(super) amplitude: f32,
    noise: f32,
}

impl Quality {
    /// Of symbols that would all be equal without noise, each with a factor for its noise.
    fn of(symbols: &[(Complex32, f32)]) -> Self {
        let count = symbols.len() as f32;
        let mean = symbols.iter().map(|(y, _)| y).sum::<Complex32>() / count;
        let errors = symbols
            .iter()
            .map(|(y, factor)| (y - mean).norm_sqr() * factor);
        Self {
            amplitude: mean.norm().max(f32::MIN_POSITIVE),
            noise: errors.sum::<f32>() / count + f32::MIN_POSITIVE,
        }
    }

    /// As a ratio, within ±40 dB.
    pub(super) fn esn0(self) -> f32 {
        (self.amplitude.powi(2) / self.noise).clamp(1e-4, 1e4)
    }
}

/// A frame's symbols, header included.
pub(super) struct PhaseRecovery<'a> {
    pub(super) symbols: &'a mut [Complex32],
    pub(super) header: &'a [f32],
    pub(super) channel_bits: usize,
    /// The noise power in the body over that in the header.
    pub(super) overfit: f32,
}

impl PhaseRecovery<'_> {
    /// Takes the carrier out, which is near `expected`, and returns its frequency in cycles per
    /// symbol.
    pub(super) fn run(mut self, expected: f64) -> (f64, Quality) {
        let frequency = self.frequency(expected);
        let within: Vec<_> = derotation(frequency).take(GROUP_SYMBOLS).collect();
        let starts = derotation(frequency * GROUP_SYMBOLS as f64);
        for (group, start) in self.symbols.chunks_mut(GROUP_SYMBOLS).zip(starts) {
            (group.iter_mut().zip(&within)).for_each(|(y, phasor)| *y *= start * phasor);
        }

        let quality = Quality::of(&self.known()[..HEADER_SYMBOLS]);
        let esn0 = quality.esn0();
        let pilots = 1.0 / (2.0 * esn0 * PILOT_ERROR[self.channel_bits - 1].powi(2));
        let sums: Vec<_> = self.known_sums().map(|(_, sum)| sum).collect();
        self.rotate(moving_sums(&sums, (pilots / 2.0) as usize + 2).map(Complex32::arg));
        for _ in 0..REFINEMENTS * usize::from(esn0 < HIGHEST_ESN0) {
            self.refine(esn0 / quality.amplitude, PRECISION * (1.0 + esn0));
        }
        (frequency, Quality::of(&self.known()))
    }

    /// The header and the pilots with their signs taken out.
    fn known(&self) -> Vec<(Complex32, f32)> {
        let header = self.symbols.iter().zip(self.header);
        let pilots = self.known_sums().skip(HEADER_GROUPS);
        let header = header.map(|(y, sign)| (y * sign, self.overfit));
        header.chain(pilots.map(|(_, y)| (y, 1.0))).collect()
    }

    /// For each group, the middle of its known symbols and their correlation.
    fn known_sums(&self) -> impl Iterator<Item = (f64, Complex32)> {
        let groups = self.symbols.chunks(GROUP_SYMBOLS).enumerate();
        groups.map(|(index, group)| {
            let (start, last) = (index * GROUP_SYMBOLS, GROUP_DATA as f64);
            match index.checked_sub(HEADER_GROUPS) {
                None => (
                    start as f64 + last / 2.0,
                    correlation(group, &self.header[start..]),
                ),
                Some(body) => (start as f64 + last, group[GROUP_DATA] * pilot(body)),
            }
        })
    }

    fn frequency(&self, expected: f64) -> f64 {
        let step = 0.25 / self.symbols.len() as f64;
        let reach = (FREQUENCY_REACH / step) as usize + 1;
        let lowest = expected - reach as f64 * step;
        let mut spectrum = vec![Complex32::ZERO; 2 * reach + 1];
        for (time, sum) in self.known_sums() {
            let first = sum * Complex32::cis((-TAU * (lowest * time).fract()) as f32);
            let bins = spectrum.iter_mut().zip(derotation(step * time));
            bins.for_each(|(bin, phasor)| *bin += first * phasor);
        }
        let power = |bin: usize| spectrum[bin].norm_sqr();
        let peak = (1..2 * reach).max_by(|a, b| power(*a).total_cmp(&power(*b)));
        let peak = peak.unwrap_or(reach);
        lowest + (peak as f64 + peak_offset([peak - 1, peak, peak + 1].map(power))) * step
    }

    fn rotate(&mut self, phases: impl Iterator<Item = f32>) {
        for (group, phase) in self.symbols.chunks_mut(GROUP_SYMBOLS).zip(phases) {
            let phasor = Complex32::cis(-phase);
            group.iter_mut().for_each(|y| *y *= phasor);
        }
    }

    /// One step of Fisher scoring. The information is the sum of the squared scores, and each
    /// average is long enough to hold the `wanted` amount.
    fn refine(&mut self, sharpness: f32, wanted: f32) {
        let groups = self.symbols.chunks(GROUP_SYMBOLS).enumerate();
        // Each holds a sum of scores as its real part, and of their squares as its imaginary part.
        let sums: Vec<Complex32> = groups
            .map(|(index, group)| {
                let mut errors = [0.0; GROUP_SYMBOLS];
                if let Some(body) = index.checked_sub(HEADER_GROUPS) {
                    for (error, y) in errors.iter_mut().zip(group) {
                        *error = (y * expected_point(*y, self.channel_bits, sharpness).conj()).im;
                    }
                    errors[GROUP_DATA] = group[GROUP_DATA].im * pilot(body);
                } else {
                    let known = group.iter().zip(&self.header[index * GROUP_SYMBOLS..]);
                    (errors.iter_mut().zip(known))
                        .for_each(|(error, (y, sign))| *error = y.im * sign);
                }
                let scores = errors.iter().map(|error| 2.0 * sharpness * error);
                scores
                    .map(|score| Complex32::new(score, score * score))
                    .sum()
            })
            .collect();
        let body = &sums[HEADER_GROUPS..];
        let information = body.iter().map(|sum| sum.im).sum::<f32>() / body.len() as f32;
        let half = (wanted / information / 2.0).min(sums.len() as f32) as usize + 1;
        let steps = moving_sums(&sums, half).map(|sum| sum.re / sum.im.max(wanted / 2.0));
        self.rotate(steps.map(|step| step.clamp(-LARGEST_STEP, LARGEST_STEP)));
    }
}

/// For each value, the sum of those within `half` of it.
fn moving_sums(values: &[Complex32], half: usize) -> impl Iterator<Item = Complex32> {
    let window = move |at: usize| at.saturating_sub(half)..values.len().min(at + half + 1);
    (0..values.len()).map(move |at| values[window(at)].iter().sum())
}
