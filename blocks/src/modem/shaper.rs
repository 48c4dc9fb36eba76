//! Pulse shaping: a polyphase root-raised-cosine interpolator for each rail.
//!
//! At a whole ratio, each sample of a period has a row of taps. At any other, a Farrow filter turns
//! the pulses into one polynomial for each period, which is evaluated at that period's samples.

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::pulse::root_raised_cosine;
use crate::{Complex32, Output, simd};

/// The most pulses shaped in one pass.
pub(super) const PASS_PULSES: usize = 512;
/// Pulses that the filter for whole ratios works on at once.
const LANES: usize = 32;
/// Whole ratios up to this have one row of taps for each sample of a pulse.
const MOST_EXACT_PHASES: f64 = 64.0;
/// For all other ratios: the places in a period at which the peak and the power are measured.
const MEASURED_PHASES: usize = 256;
/// The terms of a period's polynomial, and the samples that it gives at once. It is good to −100 dB
/// at the default roll-off, and to −85 dB at any.
const TERMS: usize = 8;
/// Periods whose polynomials are made at once.
const PERIODS: usize = 8;
/// One sample in fixed point. It holds the fraction of any ratio exactly.
const SAMPLE: i64 = 1 << 52;
/// Leaves room below full scale for rounding in `f32`.
const PEAK: f64 = 0.9999;

/// I or Q.
#[derive(Clone, Debug)]
struct Rail {
    /// For the oldest pulse first: a row of `span` taps for each sample of a period, or else each
    /// pulse's polynomial.
    taps: Vec<f32>,
    /// The heights of the last `span - 1` pulses, then those of this pass.
    pulses: Vec<f32>,
}

#[derive(Clone, Debug)]
pub(super) struct PulseShaper {
    level: Level,
    samples_per_pulse: f64,
    mean_power: f64,
    /// Whether each sample of a period has its own row of taps.
    exact: bool,
    /// The pulse's length in periods, a multiple of 8.
    span: usize,
    rails: Vec<Rail>,
    /// How far into the next period its first sample lies, in units of `SAMPLE`.
    next_sample: i64,
}

impl PulseShaper {
    /// There is one rail for each of `delays`, which are in periods.
    pub(super) fn new(samples_per_pulse: f64, rolloff: f64, delays: &[f64]) -> Self {
        // A narrow roll-off rings for longer.
        let span = 8 * (0.69 / rolloff).ceil() as usize;
        let exact = samples_per_pulse.fract() == 0.0 && samples_per_pulse <= MOST_EXACT_PHASES;
        let phases = match exact {
            true => samples_per_pulse as usize,
            false => MEASURED_PHASES,
        };
        let time =
            |i| (i / span) as f64 / phases as f64 + (span / 2 - 1) as f64 - (i % span) as f64;
        let pulse = |delay: &f64| -> Vec<f64> {
            let taps = 0..(phases + 1) * span;
            taps.map(|i| root_raised_cosine(time(i) - delay, rolloff))
                .collect()
        };
        let pulses: Vec<_> = delays.iter().map(pulse).collect();
        let worst_case = |phase: usize| {
            let rows = pulses.iter().map(|pulse| &pulse[phase * span..][..span]);
            rows.map(|row| row.iter().map(|tap| tap.abs()).sum())
                .fold(0.0, f64::hypot)
        };
        let scale = PEAK / (0..=phases).map(worst_case).fold(0.0, f64::max);
        let taps = pulses.iter().flat_map(|pulse| &pulse[..phases * span]);
        let energy: f64 = taps.map(|tap| tap * tap).sum();
        let rail = |(pulse, delay): (&Vec<f64>, &f64)| {
            let piece = |i| polynomial(|x| root_raised_cosine(time(i) + x - delay, rolloff));
            let taps = match exact {
                true => pulse.clone(),
                false => (0..span).flat_map(piece).collect(),
            };
            Rail {
                taps: taps.iter().map(|tap| (tap * scale) as f32).collect(),
                pulses: vec![0.0; span - 1 + PASS_PULSES],
            }
        };
        Self {
            level: simd::level(),
            samples_per_pulse,
            mean_power: scale * scale * energy / phases as f64,
            exact,
            span,
            rails: pulses.iter().zip(delays).map(rail).collect(),
            next_sample: 0,
        }
    }

    pub(super) fn mean_power(&self) -> f64 {
        self.mean_power
    }

    pub(super) fn span(&self) -> usize {
        self.span
    }

    pub(super) fn is_fractional(&self) -> bool {
        self.samples_per_pulse.fract() != 0.0
    }

    pub(super) fn restart(&mut self) {
        self.next_sample = 0;
    }

    /// Where the heights of a rail's next pulses go.
    pub(super) fn next_pulses(&mut self, rail: usize) -> &mut [f32] {
        &mut self.rails[rail].pulses[self.span - 1..]
    }

    /// Appends the samples of `count` of the [`next_pulses`](Self::next_pulses).
    pub(super) fn shape(&mut self, count: usize, output: &mut Output<Complex32>) {
        dispatch!(self.level, simd => match (self.exact, self.rails.len()) {
            (true, _) => self.shape_exact(simd, count, output),
            (false, 1) => self.shape_interpolated::<_, 1>(simd, count, output),
            (false, _) => self.shape_interpolated::<_, 2>(simd, count, output),
        });
        for rail in &mut self.rails {
            rail.pulses.copy_within(count..count + self.span - 1, 0);
        }
    }

    /// One filter for each sample of a period, run across many pulses at once.
    #[inline(always)]
    fn shape_exact<S: Simd>(&self, simd: S, count: usize, output: &mut Output<Complex32>) {
        let phases = self.samples_per_pulse as usize;
        let parts: &mut [f32] = bytemuck::cast_slice_mut(output.grow(count * phases));
        for (block, parts) in parts.chunks_mut(2 * LANES * phases).enumerate() {
            for (part, rail) in self.rails.iter().enumerate() {
                let pulses = &rail.pulses[block * LANES..];
                for (phase, row) in rail.taps.chunks_exact(self.span).take(phases).enumerate() {
                    let mut sums = [f32x8::splat(simd, 0.0); LANES / 8];
                    for (&tap, window) in row.iter().zip(pulses.array_windows::<LANES>()) {
                        for (sum, eight) in sums.iter_mut().zip(window.as_chunks::<8>().0) {
                            *sum += f32x8::from_slice(simd, eight) * tap;
                        }
                    }
                    let sums = sums.map(<[f32; 8]>::from);
                    for (period, sum) in parts.chunks_exact_mut(2 * phases).zip(sums.as_flattened())
                    {
                        period[2 * phase + part] = *sum;
                    }
                }
            }
        }
    }

    /// Each period's polynomials, at its samples.
    #[inline(always)]
    fn shape_interpolated<S: Simd, const RAILS: usize>(
        &mut self,
        simd: S,
        count: usize,
        output: &mut Output<Complex32>,
    ) {
        let mut polynomials = [[[0.0; TERMS]; PERIODS]; RAILS];
        let (ratio, start) = (self.samples_per_pulse, output.items.len());
        let (whole, step) = (ratio as usize, (2.0 / ratio) as f32);
        let fraction = (ratio.fract() * SAMPLE as f64) as i64;
        let lanes = f32x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        // A period's last vector reaches into the next period, which overwrites it.
        let most = (count as f64 * ratio) as usize + 2 * TERMS;
        let parts: &mut [f32] = bytemuck::cast_slice_mut(output.grow(most));
        let (mut given, mut time) = (0, self.next_sample);
        for first in (0..count).step_by(PERIODS) {
            for (rail, polynomials) in self.rails.iter().zip(&mut polynomials) {
                *polynomials = rail.polynomials(simd, first);
            }
            for period in 0..PERIODS.min(count - first) {
                let samples = whole + usize::from(time < fraction);
                let late = time as f32 / SAMPLE as f32;
                for done in (0..samples).step_by(TERMS) {
                    let x = (lanes + (late + done as i32 as f32)) * step - 1.0;
                    let mut values = [f32x8::splat(simd, 0.0); 2];
                    for (value, polynomials) in values.iter_mut().zip(&polynomials) {
                        *value = evaluate(simd, &polynomials[period], x);
                    }
                    let (low, high) = values[0].interleave(values[1]);
                    (low.combine(high)).store_slice(&mut parts[2 * (given + done)..][..2 * TERMS]);
                }
                (given, time) = (given + samples, (time - fraction) & (SAMPLE - 1));
            }
        }
        self.next_sample = time;
        output.items.truncate(start + given);
    }
}

impl Rail {
    /// The polynomials of the periods from `first` on.
    #[inline(always)]
    fn polynomials<S: Simd>(&self, simd: S, first: usize) -> [[f32; TERMS]; PERIODS] {
        let mut sums = [f32x8::splat(simd, 0.0); PERIODS];
        let windows = self.pulses[first..].array_windows::<PERIODS>();
        for (piece, heights) in self.taps.as_chunks::<TERMS>().0.iter().zip(windows) {
            for (sum, height) in sums.iter_mut().zip(heights) {
                *sum += f32x8::from_slice(simd, piece) * *height;
            }
        }
        sums.map(<[f32; TERMS]>::from)
    }
}

/// Horner's rule, on the even and the odd terms side by side.
#[inline(always)]
fn evaluate<S: Simd>(simd: S, terms: &[f32; TERMS], x: f32x8<S>) -> f32x8<S> {
    let square = x * x;
    let mut even = f32x8::splat(simd, terms[TERMS - 2]);
    let mut odd = f32x8::splat(simd, terms[TERMS - 1]);
    for pair in (0..TERMS / 2 - 1).rev() {
        even = even * square + terms[2 * pair];
        odd = odd * square + terms[2 * pair + 1];
    }
    even + odd * x
}

/// Lagrange's interpolation of a function on 0 to 1, at Chebyshev's nodes. The polynomial's variable
/// runs from −1 to 1, and its lowest term is first.
fn polynomial(function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    let node = |k: usize| (PI * (k as f64 + 0.5) / TERMS as f64).cos();
    let mut sum = [0.0; TERMS];
    for k in 0..TERMS {
        let mut basis = [0.0; TERMS];
        basis[0] = function((node(k) + 1.0) / 2.0);
        for root in (0..TERMS).filter(|other| *other != k).map(node) {
            let lower = |term: usize| term.checked_sub(1).map_or(0.0, |term| basis[term]);
            basis =
                std::array::from_fn(|term| (lower(term) - root * basis[term]) / (node(k) - root));
        }
        sum = std::array::from_fn(|term| sum[term] + basis[term]);
    }
    sum
}
