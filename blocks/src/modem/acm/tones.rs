//! Finds the carrier of a burst from its preamble, whose alternating symbols are two tones, half
//! the baud to each side. The test is a periodogram over the power in the signal's band.

use std::ops::RangeInclusive;

use crate::Complex32;
use crate::dsp::fft;

/// The tones fill a window at least once, since windows start a hop apart.
const WINDOW_SYMBOLS: f64 = 128.0;
pub(super) const HOP_SYMBOLS: f64 = 32.0;
/// The least ratio of the transform's length to the window's. It keeps scalloping under 1.7 dB.
const PADDING: f64 = 1.5;
/// The tones' power over the mean of a bin. Noise reaches it once in some 10⁶ bins. At an Es/N0 of
/// −5 dB the tones give about 30, and without noise 128.
const THRESHOLD: f32 = 17.0;
/// The weaker tone's least share of the two. A spur is only one tone.
const LEAST_SHARE: f32 = 0.1;
/// The band that counts reaches this far beyond each tone, in bauds.
const BAND_MARGIN: f64 = 0.04;

pub(super) struct Tones {
    /// In cycles per sample.
    pub(super) carrier: f64,
    pub(super) strength: f32,
}

pub(super) struct ToneSearch {
    window: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// In bins: from one tone to the other, the margin, and the lowest that is looked at.
    spacing: usize,
    margin: usize,
    lowest: isize,
    powers: Vec<f32>,
    /// The sum of the powers before each.
    sums: Vec<f64>,
}

impl ToneSearch {
    /// `carriers` are in cycles per sample.
    pub(super) fn new(samples_per_symbol: f64, carriers: RangeInclusive<f64>) -> Self {
        let window = (WINDOW_SYMBOLS * samples_per_symbol).round();
        let size = ((PADDING * window) as usize).next_power_of_two();
        let baud = size as f64 / samples_per_symbol;
        let (spacing, margin) = (baud.round() as usize, (BAND_MARGIN * baud) as usize);
        let lower_tone = |carrier: &f64| carrier * size as f64 - baud / 2.0;
        let first = lower_tone(carriers.start()).floor() as isize;
        let candidates = (lower_tone(carriers.end()).ceil() as isize - first) as usize + 1;
        let bins = candidates + spacing + 2 * margin;
        Self {
            window: vec![Complex32::ZERO; window as usize],
            spectrum: vec![Complex32::ZERO; size],
            spacing,
            margin,
            lowest: first - margin as isize,
            powers: vec![0.0; bins],
            sums: vec![0.0; bins + 1],
        }
    }

    pub(super) fn push(&mut self, hop: &[Complex32]) {
        self.window.copy_within(hop.len().., 0);
        let kept = self.window.len() - hop.len();
        self.window[kept..].copy_from_slice(hop);
    }

    /// The strongest pair of tones in the latest window, if it stands out.
    pub(super) fn find(&mut self) -> Option<Tones> {
        let (samples, padding) = self.spectrum.split_at_mut(self.window.len());
        samples.copy_from_slice(&self.window);
        padding.fill(Complex32::ZERO);
        fft::forward(&mut self.spectrum);
        let mut total = 0.0;
        for (bin, (power, sum)) in
            (self.lowest..).zip(self.powers.iter_mut().zip(&mut self.sums[1..]))
        {
            *power = fft::at(&self.spectrum, bin).norm_sqr();
            total += f64::from(*power);
            *sum = total;
        }

        let (spacing, margin) = (self.spacing, self.margin);
        let width = spacing + 2 * margin + 1;
        // Beside a clean signal lies only leakage and rounding, which has lines of its own.
        let floor = (1e-4 * total) as f32;
        let pair = |low: usize| self.powers[low] + self.powers[low + spacing];
        let (mut best, mut strength) = (None, THRESHOLD);
        for (low, (before, after)) in (margin..).zip(self.sums.iter().zip(&self.sums[width..])) {
            let mean = ((after - before) as f32 + floor) / width as f32;
            if pair(low) > strength * mean
                && self.powers[low].min(self.powers[low + spacing]) > LEAST_SHARE * pair(low)
            {
                (best, strength) = (Some(low), pair(low) / mean);
            }
        }
        let low = best?;
        let offset = fft::peak_offset([low - 1, low, low + 1].map(pair));
        let middle = (self.lowest + low as isize) as f64 + offset + spacing as f64 / 2.0;
        Some(Tones {
            carrier: middle / self.spectrum.len() as f64,
            strength,
        })
    }
}
