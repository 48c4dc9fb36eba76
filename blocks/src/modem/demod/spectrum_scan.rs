//! Scans a spectrum for tones, and for the centres of signals of the expected width.
//!
//! A morphological opening, a running minimum and then a running maximum, removes what is narrow
//! from the spectrum: those are the tones. The rest is correlated with the signal's own spectrum,
//! and compared with the lower quartile of the result, which stands for the noise floor.

use std::ops::Range;

use fearless_simd::{dispatch, f32x16, prelude::*};

use super::setup::Setup;
use super::spectrogram::Spectrum;
use crate::dsp::fft::{at, peak_offset};
use crate::dsp::fold;
use crate::dsp::planes::largest;
use crate::dsp::trig::phasor;
use crate::simd;

/// The most centres that are proposed.
const MOST_CENTRES: usize = 4;

/// How far from a peak its shoulders lie, and how high they must be to count. A lone signal's are
/// about 0.65 of its peak.
const SHOULDERS: Range<f64> = 0.4..0.55;
const SHOULDER_HEIGHT: f32 = 0.72;

/// The detection threshold, in standard deviations above the expected maximum of the noise. A false
/// alarm costs a search. Any burst that a code can correct has twice the margin.
const LEAST_EXCESS: f64 = 2.4;

/// Bins to each side within which a tone must fall off. The Hann window's main lobe has two.
const TONE_HALF_WIDTH: usize = 3;

/// With fewer bins in a baud, a signal is as narrow as a tone.
const LEAST_BINS_FOR_TONES: f64 = 11.0;

/// The most tones that are cancelled.
pub(super) const MOST_TONES: usize = 6;

/// A spectrum does not tell tones apart that are nearer than this, in cycles per pulse.
pub(super) const SAME_TONE: f64 = 0.1;

/// A tone within this distance of a signal, in cycles per pulse, disturbs it or may soon drift in.
const NEAR_TONE: f64 = 2.0;

/// From farther away, a tone leaks through the filters if its bin has this power over the signal's.
const STRONG_TONE: f32 = 1000.0;

/// The half width of a signal's spectrum, whatever its roll-off.
pub(super) const HALF_WIDTH: f64 = 0.7;

#[derive(Debug, Default)]
pub(super) struct SpectrumScan {
    rate: f64,
    /// In cycles per pulse, the strongest first.
    pub(super) centres: Vec<f64>,
    /// Each tone's frequency and its power, the highest first.
    tones: Vec<(f64, f32)>,
    /// The spectrum without them; empty if there is none.
    rest: Vec<f32>,
}

/// Each value, combined with those within `reach` of it around a circle.
#[inline(always)]
fn around<S: Simd>(
    simd: S,
    values: &[f32],
    reach: usize,
    combine: impl Fn(f32x16<S>, f32x16<S>, usize) -> f32x16<S>,
    start: f32,
) -> Vec<f32> {
    const ROW: usize = 16;
    let len = values.len();
    let ring = [
        &values[len - reach..],
        values,
        &values[..reach],
        &[0.0; ROW],
    ]
    .concat();
    let mut results = Vec::with_capacity(len.max(ROW));
    for first in (0..len).step_by(ROW) {
        let mut row = f32x16::splat(simd, start);
        let near = ring[first..][..2 * reach + ROW].array_windows::<ROW>();
        for (offset, values) in near.enumerate() {
            row = combine(
                row,
                f32x16::from_slice(simd, values),
                offset.abs_diff(reach),
            );
        }
        results.extend_from_slice(&row.to_array());
    }
    results.truncate(len);
    results
}

/// Clears a peak, and its skirts as far as they fall. Its shoulders stay, since a filter or an echo
/// may have tilted the signal.
fn suppress(weighed: &mut [f32], peak: usize, bins_per_baud: f64) {
    let (len, top) = (weighed.len(), std::mem::take(&mut weighed[peak]));
    for direction in [1, len - 1] {
        let mut last = top;
        for step in 1..len / 2 {
            let (distance, power) = (
                step as f64 / bins_per_baud,
                &mut weighed[(peak + step * direction) % len],
            );
            if distance > SHOULDERS.start && *power > last {
                break;
            }
            last = *power;
            if !(SHOULDERS.contains(&distance) && *power > SHOULDER_HEIGHT * top) {
                *power = 0.0;
            }
        }
    }
}

impl SpectrumScan {
    /// The tones alone, which it takes out of a spectrum with `rate` samples per pulse.
    pub(super) fn of_tones(spectrum: &mut Spectrum, rate: f64) -> Self {
        let mut scan = Self {
            rate,
            ..Self::default()
        };
        if spectrum.power.len() as f64 / rate >= LEAST_BINS_FOR_TONES {
            scan.remove_tones(&mut spectrum.power, spectrum.transforms);
        }
        scan
    }

    /// The tones and the centres. With `takes_strongest`, the strongest centre that is `allowed` is
    /// proposed even below the threshold.
    pub(super) fn of(
        mut spectrum: Spectrum,
        rate: f64,
        setup: &Setup,
        takes_strongest: bool,
        allowed: impl Fn(f64) -> bool,
    ) -> Self {
        let mut scan = Self::of_tones(&mut spectrum, rate);
        let Spectrum {
            mut power,
            transforms,
        } = spectrum;
        let bins_per_baud = power.len() as f64 / rate;
        let shape = |bin: usize| {
            let frequency = bin as f32 / bins_per_baud as f32;
            let chips = if setup.is_manchester() {
                phasor(frequency / 2.0).im.powi(2) + 0.1
            } else {
                1.0
            };
            phasor(frequency / (4.0 * HALF_WIDTH as f32)).re.max(0.0) * chips
        };
        let reach = ((HALF_WIDTH * bins_per_baud) as usize).min(power.len() / 2);
        let shape: Vec<f32> = (0..=reach).map(shape).collect();
        let mut weighed = dispatch!(simd::level(), simd => {
            around(simd, &power, reach, #[inline(always)] |sum, power, bin| sum + power * shape[bin], 0.0)
        });

        // The window leaves about half of the bins independent.
        let independent = transforms as f64 * (bins_per_baud / 2.0).max(1.0);
        let excess = LEAST_EXCESS + (2.0 * rate.max(4.0).ln()).sqrt();
        // Wilson and Hilferty: the cube root of a chi-squared variable is nearly Gaussian.
        let over_floor = (1.0 + excess / (3.0 * independent.sqrt())).powi(3) as f32;
        // Most spectra hold nothing, and a count shows that sooner than the quartile itself.
        let (quarter, top) = (weighed.len() / 4, largest(&weighed));
        let low = weighed.iter().filter(|power| *power * over_floor < top);
        if top == 0.0 || !takes_strongest && low.count() <= quarter {
            return scan;
        }
        power.clone_from(&weighed);
        let threshold = over_floor * *power.select_nth_unstable_by(quarter, f32::total_cmp).1;
        let frequency = |bin: usize| fold(bin as f64 / bins_per_baud, rate);
        let mut least = if takes_strongest { 0.0 } else { threshold };
        while scan.centres.len() < MOST_CENTRES {
            let mut best = None;
            for (bin, power) in weighed.iter().enumerate() {
                if *power > best.map_or(least, |best: usize| weighed[best])
                    && allowed(frequency(bin))
                {
                    best = Some(bin);
                }
            }
            let Some(best) = best else { break };
            scan.centres.push(frequency(best));
            suppress(&mut weighed, best, bins_per_baud);
            least = threshold;
        }
        scan
    }

    fn remove_tones(&mut self, power: &mut [f32], transforms: usize) {
        let usual = dispatch!(simd::level(), simd => {
            let eroded = around(simd, power, TONE_HALF_WIDTH, #[inline(always)] |a, b, _| a.min(b), f32::MAX);
            around(simd, &eroded, TONE_HALF_WIDTH, #[inline(always)] |a, b, _| a.max(b), 0.0)
        });
        // The opening follows the dips of the noise, so a tone must clear those and the peaks.
        let least_height = 1.4 + 9.0 / (transforms as f32).sqrt();
        let len = power.len();
        let is_high =
            (power.iter().zip(&usual)).map(|(power, usual)| *power > least_height * usual);
        if !is_high.clone().fold(false, |any, it| any | it) {
            return;
        }
        let high = Vec::from_iter(
            (0..len)
                .zip(is_high)
                .filter_map(|(bin, it)| it.then_some(bin)),
        );
        for &bin in &high {
            let three = [
                power[(bin + len - 1) % len],
                power[bin],
                power[(bin + 1) % len],
            ];
            if three[1] > three[0] && three[1] >= three[2] {
                let frequency = (bin as f64 + peak_offset(three)) * self.rate / len as f64;
                self.tones.push((frequency, three[1]));
            }
        }
        high.into_iter().for_each(|bin| power[bin] = usual[bin]);
        self.tones.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        if !self.tones.is_empty() {
            self.rest = power.to_vec();
        }
    }

    /// The frequencies of the tones that would disturb a signal at `centre`.
    pub(super) fn tones_near(&self, centre: f64) -> impl Iterator<Item = f64> {
        let bin = (centre / self.rate * self.rest.len() as f64).round() as isize;
        let disturbs = move |(tone, power): &&(f64, f32)| {
            fold(tone - centre, self.rate).abs() < NEAR_TONE
                || *power > STRONG_TONE * at(&self.rest, bin)
        };
        self.tones
            .iter()
            .filter(disturbs)
            .map(|(tone, _)| *tone)
            .take(MOST_TONES)
    }
}
