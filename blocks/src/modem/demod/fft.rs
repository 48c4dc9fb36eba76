//! Eight Fourier transforms at once, one to a lane, so that no SIMD level changes the result.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f32x8, prelude::*};

use super::vector::{LANES, Signal};
use crate::Complex32;

pub(super) type Lanes = [f32; LANES];

/// The real and the imaginary parts of one point in each lane.
pub(super) type Point = [Lanes; 2];

#[derive(Clone, Debug)]
pub(super) struct Fft {
    level: Level,
    twiddles: Vec<Complex32>,
    /// The input, and after [`run`](Self::run) the output in bit-reversed order.
    pub(super) points: Vec<Point>,
}

impl Fft {
    /// `len` is a power of two.
    pub(super) fn new(level: Level, len: usize) -> Self {
        let twiddle = |k: usize| {
            let (sin, cos) = (-TAU * k as f64 / len as f64).sin_cos();
            Complex32::new(cos as f32, sin as f32)
        };
        Self {
            level,
            twiddles: (0..len * 3 / 4).map(twiddle).collect(),
            points: vec![Point::default(); len],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.points.len()
    }

    /// Fills a lane from `signal[start..end]`, cut or padded with zeros to the length.
    pub(super) fn load(&mut self, lane: usize, signal: &Signal, start: usize, end: usize) {
        let end = end.min(signal.len()).min(start + self.len());
        let start = start.min(end);
        let (filled, rest) = self.points.split_at_mut(end - start);
        let values = signal.re[start..end].iter().zip(&signal.im[start..end]);
        for (point, (re, im)) in filled.iter_mut().zip(values) {
            (point[0][lane], point[1][lane]) = (*re, *im);
        }
        for point in rest {
            (point[0][lane], point[1][lane]) = (0.0, 0.0);
        }
    }

    pub(super) fn run(&mut self) {
        dispatch!(self.level, simd => butterflies(simd, &mut self.points, &self.twiddles));
    }

    /// The result at a frequency in bins, which may be negative.
    #[inline(always)]
    pub(super) fn bin(&self, bin: isize) -> &Point {
        &self.points[(bin as usize).reverse_bits() >> (self.len().leading_zeros() + 1)]
    }
}

#[inline(always)]
pub(super) fn powers(point: &Point) -> Lanes {
    std::array::from_fn(|lane| point[0][lane] * point[0][lane] + point[1][lane] * point[1][lane])
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(simd: S, point: &Point) -> [f32x8<S>; 2] {
    [
        f32x8::from_slice(simd, &point[0]),
        f32x8::from_slice(simd, &point[1]),
    ]
}

#[inline(always)]
pub(super) fn turned<S: Simd>([re, im]: [f32x8<S>; 2], by: Complex32) -> Point {
    [
        (re * by.re - im * by.im).to_array(),
        (re * by.im + im * by.re).to_array(),
    ]
}

#[inline(always)]
fn sum_and_difference<S: Simd>(a: [f32x8<S>; 2], b: [f32x8<S>; 2]) -> [[f32x8<S>; 2]; 2] {
    [[a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]]]
}

/// Decimation in frequency, two halvings at a time.
#[inline(always)]
fn butterflies<S: Simd>(simd: S, points: &mut [Point], twiddles: &[Complex32]) {
    let (mut len, mut stride) = (points.len(), 1);
    while len >= 4 {
        for group in points.chunks_exact_mut(len) {
            let (low, high) = group.split_at_mut(len / 2);
            let ((a, b), (c, d)) = (low.split_at_mut(len / 4), high.split_at_mut(len / 4));
            for (k, ((a, b), (c, d))) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)).enumerate() {
                let [even, first] = sum_and_difference(vectors(simd, a), vectors(simd, c));
                let [odd, second] = sum_and_difference(vectors(simd, b), vectors(simd, d));
                let [zero, two] = sum_and_difference(even, odd);
                let [one, three] = sum_and_difference(first, [second[1], -second[0]]);
                *a = [zero[0].to_array(), zero[1].to_array()];
                *b = turned(two, twiddles[2 * k * stride]);
                *c = turned(one, twiddles[k * stride]);
                *d = turned(three, twiddles[3 * k * stride]);
            }
        }
        (len, stride) = (len / 4, stride * 4);
    }
    if len == 2 {
        for pair in points.as_chunks_mut::<2>().0 {
            let [sum, difference] =
                sum_and_difference(vectors(simd, &pair[0]), vectors(simd, &pair[1]));
            *pair = [
                [sum[0].to_array(), sum[1].to_array()],
                [difference[0].to_array(), difference[1].to_array()],
            ];
        }
    }
}

/// Where the top of a peak lies, in bins from the middle of three powers.
pub(super) fn peak_offset(powers: [f32; 3]) -> f64 {
    let [left, middle, right] = powers.map(|power| f64::from(power).sqrt());
    let curve = 2.0 * middle - left - right;
    if curve > 0.0 {
        (0.5 * (right - left) / curve).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}

/// Finds the frequency of a line in a short series.
#[derive(Clone, Debug)]
pub(super) struct LineFinder {
    fft: Fft,
    turns: Vec<Point>,
    spectrum: Vec<f32>,
}

impl LineFinder {
    /// The longest series. Each lane shifts it by another eighth of a bin.
    const LEN: usize = 512;
    const FOLDED: usize = Self::LEN / 2;
    /// A peak that is lower than the highest by this much cannot win.
    const MOST_FAVOUR: f32 = 9.0;

    pub(super) fn new(level: Level) -> Self {
        let fine = (Self::FOLDED * LANES) as f64;
        let turn = |n: usize| {
            [f64::cos, f64::sin].map(|part| {
                std::array::from_fn(|lane| part(-TAU * (n * lane) as f64 / fine) as f32)
            })
        };
        Self {
            fft: Fft::new(level, Self::FOLDED),
            turns: (0..Self::LEN).map(turn).collect(),
            spectrum: Vec::new(),
        }
    }

    /// Loads `series[span]` for the transform, and returns its energy.
    #[inline(always)]
    fn fold<S: Simd>(&mut self, simd: S, series: &Signal, span: Range<usize>) -> f32 {
        self.fft.points.fill(Point::default());
        let mut energy = f32::MIN_POSITIVE;
        for (n, (index, turn)) in span.zip(&self.turns).enumerate() {
            let (value, point) = (series.get(index), &mut self.fft.points[n % Self::FOLDED]);
            energy += value.norm_sqr();
            let [re, im] = vectors(simd, &turned(vectors(simd, turn), value));
            let sums = vectors(simd, point);
            *point = [(sums[0] + re).to_array(), (sums[1] + im).to_array()];
        }
        energy
    }

    /// Fills the spectrum within `reach` bins, and returns its highest power short of the edges.
    #[inline(always)]
    fn take_powers<S: Simd>(&mut self, simd: S, reach: isize, energy: f32) -> f32 {
        self.spectrum.resize(2 * reach as usize * LANES, 0.0);
        let mut highest = f32x8::splat(simd, 0.0);
        for (bin, powers) in (-reach..).zip(self.spectrum.as_chunks_mut().0) {
            let [re, im] = vectors(simd, self.fft.bin(bin));
            let power = (re * re + im * im) / energy;
            *powers = power.to_array();
            if (2 - reach..reach - 2).contains(&bin) {
                highest = highest.max(power);
            }
        }
        highest.to_array().into_iter().fold(0.0, f32::max)
    }

    /// The strongest line of `series[span]` within `limit`, in turns per value, and its power
    /// over the mean. `favour` gives a frequency a head start of up to 8 in the same unit.
    pub(super) fn find(
        &mut self,
        series: &Signal,
        span: Range<usize>,
        limit: f32,
        favour: impl Fn(f32) -> f32,
    ) -> (f64, f32) {
        let energy = dispatch!(self.fft.level, simd => self.fold(simd, series, span));
        self.fft.run();
        let reach = (limit * Self::FOLDED as f32) as isize + 1;
        let highest = dispatch!(self.fft.level, simd => self.take_powers(simd, reach, energy));
        let least = (highest - Self::MOST_FAVOUR).max(1.0);
        let frequency =
            |index: usize| (index as f32 / LANES as f32 - reach as f32) / Self::FOLDED as f32;
        let (mut best, mut merit) = (reach as usize * LANES, 0.0);
        for (index, near) in self.spectrum.windows(3).enumerate() {
            if near[1] > least && near[1] >= near[0].max(near[2]) {
                let this = near[1] + favour(frequency(index + 1));
                if this > merit {
                    (best, merit) = (index + 1, this);
                }
            }
        }
        let offset = peak_offset([best - 1, best, best + 1].map(|index| self.spectrum[index]));
        (
            f64::from(frequency(best)) + offset / (Self::FOLDED * LANES) as f64,
            merit,
        )
    }
}
