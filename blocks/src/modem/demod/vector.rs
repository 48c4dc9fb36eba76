//! The loops that touch every sample.
//!
//! All sums have one fixed order and nothing is fused, so each SIMD level gives the same bits.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f32x8, f32x16, prelude::*};

use crate::Complex32;

pub(super) const LANES: usize = 8;

/// Larger samples count as damaged; their squares would overflow the sums.
const LARGEST_SAMPLE: f32 = 1e15;

/// Samples mixed at a time: few enough for the phase within them to be exact in an `f32`.
const STRETCH: usize = 256;

/// Complex values, with the real and imaginary parts apart.
#[derive(Clone, Debug, Default)]
pub(super) struct Signal {
    pub(super) re: Vec<f32>,
    pub(super) im: Vec<f32>,
}

impl Signal {
    pub(super) fn len(&self) -> usize {
        self.re.len()
    }

    pub(super) fn resize(&mut self, len: usize) {
        self.re.resize(len, 0.0);
        self.im.resize(len, 0.0);
    }

    pub(super) fn get(&self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }

    pub(super) fn set(&mut self, index: usize, value: Complex32) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }

    pub(super) fn drop_front(&mut self, count: usize) {
        self.re.drain(..count);
        self.im.drain(..count);
    }

    /// Becomes `source[start..start + len]`, with zeros where that lies outside `source`.
    pub(super) fn copy_padded(&mut self, source: &Self, start: i64, len: usize) {
        let (from, to) = self.pad(source.len(), start, len);
        self.re[to.clone()].copy_from_slice(&source.re[from.clone()]);
        self.im[to].copy_from_slice(&source.im[from]);
    }

    fn pad(&mut self, available: usize, start: i64, len: usize) -> (Range<usize>, Range<usize>) {
        self.resize(len);
        let inside = |index: i64| index.clamp(0, available as i64) as usize;
        let from = inside(start)..inside(start + len as i64);
        let lead = (-start).clamp(0, len as i64) as usize;
        let to = lead..lead + from.len();
        for part in [&mut self.re, &mut self.im] {
            part[..to.start].fill(0.0);
            part[to.end..].fill(0.0);
        }
        (from, to)
    }

    /// Appends samples, with zeros for damaged ones, and returns how many those were.
    pub(super) fn append(&mut self, level: Level, samples: &[Complex32]) -> u32 {
        let start = self.len();
        self.resize(start + samples.len());
        let (re, im) = (&mut self.re[start..], &mut self.im[start..]);
        dispatch!(level, _ => split(samples, re, im))
    }
}

#[inline(always)]
fn split(samples: &[Complex32], re: &mut [f32], im: &mut [f32]) -> u32 {
    let mut damaged = 0;
    for ((sample, re), im) in samples.iter().zip(re).zip(im) {
        let sound = sample.re.abs() + sample.im.abs() < LARGEST_SAMPLE;
        *re = if sound { sample.re } else { 0.0 };
        *im = if sound { sample.im } else { 0.0 };
        damaged += u32::from(!sound);
    }
    damaged
}

/// `x` less the nearest integer, for `|x|` below 2²².
#[inline(always)]
pub(super) fn wrap(x: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0;
    x - ((x + ROUNDER) - ROUNDER)
}

/// The unit phasor at an angle in turns, to within 3e-4.
#[inline(always)]
pub(super) fn phasor(turns: f32) -> Complex32 {
    let x = wrap(turns);
    let s = x * x;
    let cos = 0.99996 + s * (-19.73094 + s * (64.67144 + s * (-82.3908 + s * 45.64651)));
    let sin = x * (6.27863 + s * (-41.0937 + s * (77.93 + s * -56.0864)));
    Complex32::new(cos, sin)
}

/// The angle of `re + j im` in turns, to within 2e-5.
#[inline(always)]
pub(super) fn angle(re: f32, im: f32) -> f32 {
    let (x, y) = (re.abs(), im.abs());
    let ratio = (y - x) / (y + x + f32::MIN_POSITIVE);
    let s = ratio * ratio;
    let series = 0.159_030 + s * (-0.051_116 + s * (0.023_279 + s * -0.006_205));
    let folded = 0.125 + ratio * series;
    (if re < 0.0 { 0.5 - folded } else { folded }).copysign(im)
}

/// A phase of `frequency * n + chirp * n² / 2` turns at sample `n`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Oscillator {
    pub(super) frequency: f64,
    pub(super) chirp: f64,
}

impl Oscillator {
    pub(super) fn reversed(self) -> Self {
        Self {
            frequency: -self.frequency,
            chirp: -self.chirp,
        }
    }

    /// Like [`Signal::copy_padded`], and shifts the oscillator's frequency to zero.
    pub(super) fn mix(
        self,
        level: Level,
        source: &Signal,
        start: i64,
        len: usize,
        out: &mut Signal,
    ) {
        let (from, to) = out.pad(source.len(), start, len);
        for done in (0..from.len()).step_by(STRETCH) {
            let count = STRETCH.min(from.len() - done);
            let (from, to) = (from.start + done, to.start + done);
            let n = from as f64;
            let fraction = |x: f64| (x as i64 as f64 - x) as f32;
            let terms = [
                fraction(n * (self.frequency + 0.5 * self.chirp * n)),
                fraction(self.frequency + self.chirp * n),
                (-0.5 * self.chirp) as f32,
            ];
            let (re, im) = (&source.re[from..][..count], &source.im[from..][..count]);
            let (out_re, out_im) = (&mut out.re[to..][..count], &mut out.im[to..][..count]);
            if count == STRETCH && self.chirp.abs() < 1e-6 {
                dispatch!(level, simd => rotate_steadily(simd, terms, re, im, out_re, out_im));
            } else {
                dispatch!(level, _ => rotate(terms, re, im, out_re, out_im));
            }
        }
    }
}

#[inline(always)]
fn rotate(terms: [f32; 3], re: &[f32], im: &[f32], out_re: &mut [f32], out_im: &mut [f32]) {
    let samples = re.iter().zip(im).zip(out_re.iter_mut().zip(out_im));
    for (((re, im), (out_re, out_im)), n) in samples.zip(0..i32::MAX) {
        let n = n as f32;
        let turned = Complex32::new(*re, *im) * phasor(terms[0] + n * (terms[1] + n * terms[2]));
        (*out_re, *out_im) = (turned.re, turned.im);
    }
}

/// [`rotate`] for a whole stretch with little chirp: one phasor for each 16 samples, times one for
/// each place among them.
#[inline(always)]
fn rotate_steadily<S: Simd>(
    simd: S,
    terms: [f32; 3],
    re: &[f32],
    im: &[f32],
    out_re: &mut [f32],
    out_im: &mut [f32],
) {
    let (mut phases, mut cos, mut sin) = ([0.0; 32], [0.0; 32], [0.0; 32]);
    for k in 0..16 {
        let n = 16.0 * k as f32;
        phases[k] = k as f32 * (terms[1] + STRETCH as f32 * terms[2]);
        phases[16 + k] = terms[0] + n * (terms[1] + n * terms[2]);
    }
    for ((phase, cos), sin) in phases.iter().zip(&mut cos).zip(&mut sin) {
        Complex32 { re: *cos, im: *sin } = phasor(*phase);
    }
    let (re, im) = (&re[..STRETCH], &im[..STRETCH]);
    let (out_re, out_im) = (&mut out_re[..STRETCH], &mut out_im[..STRETCH]);
    for row in 0..16 {
        let (c, s) = (
            f32x16::from_slice(simd, &cos[..16]),
            f32x16::from_slice(simd, &sin[..16]),
        );
        let (c, s) = (
            c * cos[16 + row] - s * sin[16 + row],
            c * sin[16 + row] + s * cos[16 + row],
        );
        let at = 16 * row..16 * row + 16;
        let x = f32x16::from_slice(simd, &re[at.clone()]);
        let y = f32x16::from_slice(simd, &im[at.clone()]);
        (x * c - y * s).store_slice(&mut out_re[at.clone()]);
        (x * s + y * c).store_slice(&mut out_im[at]);
    }
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[at..at + LANES])
}

#[inline(always)]
pub(super) fn total(v: [f32; LANES]) -> f32 {
    ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
}

/// A sum that is taken lane by lane.
#[inline(always)]
pub(super) fn sum(values: &[f32]) -> f32 {
    let (vectors, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for vector in vectors {
        sums = std::array::from_fn(|lane| sums[lane] + vector[lane]);
    }
    total(sums) + rest.iter().sum::<f32>()
}

/// For each eight values, the sum of their squares and of their powers.
pub(super) fn square_cells(
    level: Level,
    values: &Signal,
    squares: &mut Signal,
    power: &mut Vec<f32>,
) {
    let cells = values.len() / LANES;
    squares.resize(cells);
    power.resize(cells, 0.0);
    dispatch!(level, simd => for (cell, power) in power.iter_mut().enumerate() {
        let (x, y) = (load(simd, &values.re, cell * LANES), load(simd, &values.im, cell * LANES));
        let (xx, yy) = (total((x * x).to_array()), total((y * y).to_array()));
        squares.set(cell, Complex32::new(xx - yy, 2.0 * total((x * y).to_array())));
        *power = xx + yy;
    });
}

/// The symbol-rate line of a signal at two samples per symbol, and its power, for each 32 samples
/// from `first` on. The line's angle is zero when the symbols fall on even samples.
///
/// A difference across one symbol keeps the band edges, whose beat is the line. Its power gives
/// the cosine part, and the product of neighbours, a quarter symbol later, the sine part.
pub(super) fn clock_cells(
    level: Level,
    signal: &Signal,
    first: usize,
    line: &mut Signal,
    power: &mut [f32],
) {
    line.resize(power.len());
    dispatch!(level, simd => {
        let signs = f32x8::from_slice(simd, &[-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0]);
        for (cell, power) in power.iter_mut().enumerate() {
            let [mut cos, mut sin, mut sum] = [f32x8::splat(simd, 0.0); 3];
            for part in [&signal.re, &signal.im] {
                let part = &part[first + 32 * cell - 1..][..35];
                for at in [0, 8, 16, 24] {
                    let middle = load(simd, part, at + 1);
                    let now = load(simd, part, at + 2) - load(simd, part, at);
                    cos += now * now;
                    sin += now * (load(simd, part, at + 3) - middle);
                    sum += middle * middle;
                }
            }
            let (cos, sin) = (total((cos * signs).to_array()), total((sin * signs).to_array()));
            line.set(cell, Complex32::new(cos, -sin));
            *power = total(sum.to_array());
        }
    });
}

/// The part of each value along its phase, which is in turns.
pub(super) fn along(level: Level, values: &Signal, phase: &[f32], out: &mut [f32]) {
    dispatch!(level, _ => for (((out, phase), re), im) in out.iter_mut().zip(phase).zip(&values.re).zip(&values.im) {
        let unit = phasor(*phase);
        *out = re * unit.re + im * unit.im;
    });
}

/// The in-phase parts of `symbols`, given the phase in turns at the middle of each eight, and
/// each eight's sum of magnitudes.
pub(super) fn project(
    level: Level,
    symbols: &Signal,
    phase: &[f32],
    soft: &mut Vec<f32>,
    sizes: &mut Vec<f32>,
) {
    soft.resize(symbols.len(), 0.0);
    for (cell, soft) in soft.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let (before, after) = (
            phase[cell.max(1) - 1],
            phase[(cell + 1).min(phase.len() - 1)],
        );
        let (middle, slope) = (phase[cell], (after - before) / 16.0);
        *soft = std::array::from_fn(|lane| middle + slope * (lane as f32 - 3.5));
    }
    dispatch!(level, _ => for ((soft, re), im) in soft.iter_mut().zip(&symbols.re).zip(&symbols.im) {
        let carrier = phasor(*soft);
        *soft = re * carrier.re + im * carrier.im;
    });
    sizes.clear();
    sizes.extend(
        soft.as_chunks::<LANES>()
            .0
            .iter()
            .map(|cell| total(cell.map(f32::abs))),
    );
}
