//! Finds a spectral line in a series: the maximum-likelihood estimate of one tone's frequency is
//! the peak of the periodogram. A tone that drifts is found by trying several chirps.

use fearless_simd::{Level, Simd, dispatch, f32x8, prelude::*};

use super::fft::{self, at, peak_offset};
use super::planes::{LANES, Planes, dot, interleave, largest, load, sum};
use super::trig::{angle, phasor, phasors};
use crate::{Complex32, simd};

/// A chirp is accepted only if it raises the peak by more than noise would.
const CHIRP_HANDICAP: f32 = 0.9;

/// The spacing of the chirps that are tried, times the square of the series' length. Half-way
/// between two, the phase errs by a fifth of a turn at the ends, which costs 0.6 dB.
const CHIRP_SPACING: f64 = 3.0;

/// The factor of zero-padding for a fine estimate of frequency.
const FINE_PADDING: usize = 8;

/// For that estimate, a series is summed in blocks until the range of frequencies reaches about this
/// far, in cycles per block. A line at the range's edge then loses 0.01 dB.
const ZOOMED_REACH: f64 = 1.0 / 32.0;

/// A tone of `height · exp(2πj · (phase + frequency · n + chirp · n² / 2))`, where n counts values
/// from the middle of the series.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Line {
    pub(crate) phase: f64,
    pub(crate) frequency: f64,
    pub(crate) chirp: f64,
    pub(crate) height: f32,
}

impl Line {
    /// The line of this frequency and chirp that fits `series` best.
    pub(crate) fn fitted(level: Level, series: &Planes, frequency: f64, chirp: f64) -> Self {
        let mut line = Self {
            frequency,
            chirp,
            ..Self::default()
        };
        let mut still = series.clone();
        line.derotate(level, &mut still, -(series.len() as f64 - 1.0) / 2.0);
        let sum =
            dispatch!(level, simd => Complex32::new(sum(simd, &still.re), sum(simd, &still.im)));
        line.phase = angle(sum.re, sum.im).into();
        line.height = sum.norm() / series.len().max(1) as f32;
        line
    }

    pub(crate) fn phase_at(&self, n: f64) -> f64 {
        self.phase + n * (self.frequency + 0.5 * self.chirp * n)
    }

    pub(crate) fn frequency_at(&self, n: f64) -> f64 {
        self.frequency + self.chirp * n
    }

    /// Takes this line's phase out of a series whose first value is at n = `first`.
    pub(crate) fn derotate(&self, level: Level, series: &mut Planes, first: f64) {
        let len = series.len();
        series.resize(len.next_multiple_of(LANES));
        dispatch!(level, simd => {
            let lanes = f32x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
            for at in (0..len).step_by(LANES) {
                let n = first + at as f64;
                let (phase, slope) = (self.phase_at(n), self.frequency_at(n + 3.5));
                let [cos, sin] = phasors(lanes * slope as f32 + (phase - phase as i64 as f64) as f32);
                let (re, im) = (load(simd, &series.re, at), load(simd, &series.im, at));
                (re * cos + im * sin).store_slice(&mut series.re[at..at + LANES]);
                (im * cos - re * sin).store_slice(&mut series.im[at..at + LANES]);
            }
        });
        series.resize(len);
    }
}

/// The highest peak of a periodogram.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub(crate) frequency: f64,
    pub(crate) chirp: f64,
    /// Its power over the mean power, less the logarithm of the number of trials. Noise exceeds a
    /// value x with a probability of about exp(−x).
    pub(crate) significance: f32,
}

#[derive(Clone, Debug)]
pub(crate) struct LineFinder {
    pub(crate) level: Level,
    spectrum: Vec<Complex32>,
    /// The series less a line or a chirp, and the factors that take it to the next chirp.
    turned: Planes,
    step: Planes,
    /// The powers on some bins, and half a bin below each.
    powers: Vec<f32>,
    powers_between: Vec<f32>,
}

impl LineFinder {
    pub(crate) fn new() -> Self {
        Self {
            level: simd::level(),
            spectrum: Vec::new(),
            turned: Planes::default(),
            step: Planes::default(),
            powers: Vec::new(),
            powers_between: Vec::new(),
        }
    }

    /// The strongest line within `reach` cycles per value, to a quarter of a bin. It tries chirps
    /// up to `most_chirp`, but no more than `most_chirps` to each side of zero.
    pub(crate) fn search(
        &mut self,
        series: &Planes,
        reach: f64,
        most_chirp: f64,
        most_chirps: usize,
    ) -> Peak {
        let spacing = CHIRP_SPACING / (series.len() as f64).powi(2);
        let side = ((most_chirp / spacing).round() as usize).min(most_chirps) as i32;
        let (mut best, mut top, mut mean) = (Peak::default(), 0.0, 0.0);
        let len = series.len().next_power_of_two();
        let bins = ((reach * len as f64) as usize).clamp(2, len / 2);
        let is_padded = 4 * series.len() <= 3 * len;
        self.start_chirps(series, side, spacing);
        self.spectrum.resize(len + bins, Complex32::ZERO);
        for chirp in (-side..=side).map(|step| f64::from(step) * spacing) {
            dispatch!(self.level, simd => self.take_chirp(simd, side > 0));
            self.spectrum[series.len()..len].fill(Complex32::ZERO);
            fft::forward(&mut self.spectrum[..len]);
            let (highest, total) =
                dispatch!(self.level, simd => self.measure(simd, bins, is_padded));
            let power = highest * if chirp == 0.0 { 1.0 } else { CHIRP_HANDICAP };
            if power > top {
                let find = |powers: &[f32]| powers.iter().position(|power| *power == highest);
                let index = match find(&self.powers) {
                    Some(index) => index as f64,
                    None => find(&self.powers_between).unwrap_or(0) as f64 - 0.5,
                };
                // The line itself is left out of the mean.
                (top, mean) = (power, (total - highest).max(0.0) / (2 * bins) as f32);
                (best.frequency, best.chirp) = ((index - bins as f64) / len as f64, chirp);
            }
        }
        let trials = (2 * bins) as f32 * (2 * side + 1) as f32;
        best.significance = top / (mean + f32::MIN_POSITIVE) - trials.ln();
        best
    }

    /// The line of this chirp near `centre`, to a small part of a bin. `prior` adds to the
    /// log-likelihood of a frequency.
    pub(crate) fn refine(
        &mut self,
        series: &Planes,
        (centre, reach): (f64, f64),
        chirp: f64,
        prior: impl Fn(f64) -> f32,
    ) -> Line {
        let block = self.zoom(series, centre, reach, chirp);
        let energy = dispatch!(self.level, simd => dot(simd, &series.re, &series.re) + dot(simd, &series.im, &series.im));
        let power = |bin: isize| at(&self.spectrum, bin).norm_sqr() / (energy + f32::MIN_POSITIVE);
        let bins_per_cycle = (self.spectrum.len() * block) as f64;
        let frequency = |bin: f64| centre + bin / bins_per_cycle;
        let (side, mut best, mut likeliest) = ((reach * bins_per_cycle) as isize, centre, 0.0);
        for bin in -side..=side {
            let near = [power(bin - 1), power(bin), power(bin + 1)];
            if near[1] >= near[0].max(near[2]) {
                let likelihood = near[1] + prior(frequency(bin as f64));
                if likelihood > likeliest {
                    (best, likeliest) = (frequency(bin as f64 + peak_offset(near)), likelihood);
                }
            }
        }
        Line::fitted(self.level, series, best, chirp)
    }

    /// A zoom FFT: makes the fine spectrum around `centre` from sums of blocks, and returns their
    /// length.
    fn zoom(&mut self, series: &Planes, centre: f64, reach: f64, chirp: f64) -> usize {
        let block = ((ZOOMED_REACH / reach) as usize).clamp(1, series.len().max(1));
        self.turned.clear();
        self.turned.append(series, 0..series.len());
        if centre != 0.0 || chirp != 0.0 {
            let line = Line {
                frequency: centre,
                chirp,
                ..Line::default()
            };
            line.derotate(
                self.level,
                &mut self.turned,
                -(series.len() as f64 - 1.0) / 2.0,
            );
        }
        self.spectrum.clear();
        let blocks = self
            .turned
            .re
            .chunks(block)
            .zip(self.turned.im.chunks(block));
        dispatch!(self.level, simd => for (re, im) in blocks {
            self.spectrum.push(Complex32::new(sum(simd, re), sum(simd, im)));
        });
        let len = FINE_PADDING * self.spectrum.len().next_power_of_two().max(4);
        self.spectrum.resize(len, Complex32::ZERO);
        fft::forward(&mut self.spectrum);
        block
    }

    /// Takes the lowest of the chirps out of `series`. There are `side` to each side of zero.
    fn start_chirps(&mut self, series: &Planes, side: i32, spacing: f64) {
        self.turned.clear();
        self.turned.append(series, 0..series.len());
        if side == 0 {
            return;
        }
        let (len, half) = (series.len(), spacing as f32 / 2.0);
        let middle = (len as f32 - 1.0) / 2.0;
        self.step.resize(len);
        let (turned, step) = (&mut self.turned, &mut self.step);
        let values = turned.re.iter_mut().zip(&mut turned.im);
        let steps = step.re.iter_mut().zip(&mut step.im);
        dispatch!(self.level, _ => for (((re, im), (cos, sin)), n) in values.zip(steps).zip(0..len as i32) {
            let turns = half * (n as f32 - middle).powi(2);
            Complex32 { re: *re, im: *im } = Complex32::new(*re, *im) * phasor(turns * side as f32);
            Complex32 { re: *cos, im: *sin } = phasor(-turns);
        });
    }

    /// Puts the series less the present chirp where it is transformed, and goes on to the next.
    #[inline(always)]
    fn take_chirp<S: Simd>(&mut self, simd: S, has_next: bool) {
        let (turned, step) = (&mut self.turned, &self.step);
        interleave(
            simd,
            &turned.re,
            &turned.im,
            bytemuck::cast_slice_mut(&mut self.spectrum),
        );
        if has_next {
            let values = turned.re.iter_mut().zip(&mut turned.im);
            for ((re, im), (cos, sin)) in values.zip(step.re.iter().zip(&step.im)) {
                (*re, *im) = (*re * cos - *im * sin, *re * sin + *im * cos);
            }
        }
    }

    /// Fills in the powers within `reach` bins of 0 Hz. Returns the highest, and the sum of those
    /// on the bins.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, reach: usize, is_padded: bool) -> (f32, f32) {
        // The negative bins, and the one below them, lie at the end. The others are put after them.
        let len = self.spectrum.len() - reach;
        self.spectrum.copy_within(..reach, len);
        let bins = &self.spectrum[len - reach - 1..];
        self.powers.resize(2 * reach, 0.0);
        for (power, bin) in self.powers.iter_mut().zip(&bins[1..]) {
            *power = bin.norm_sqr();
        }
        // Without padding, the difference of two bins stands for the frequency between them.
        self.powers_between
            .resize(if is_padded { 0 } else { 2 * reach }, 0.0);
        for (power, (bin, below)) in self
            .powers_between
            .iter_mut()
            .zip(bins[1..].iter().zip(bins))
        {
            *power = 0.5 * (bin - below).norm_sqr();
        }
        let highest = largest(&self.powers).max(largest(&self.powers_between));
        (highest, sum(simd, &self.powers))
    }
}
