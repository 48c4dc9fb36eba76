//! Between stored numbers and samples.

use fearless_simd::dispatch;
use num_complex::Complex32;

use super::format::{SampleFormat, Scalar};

/// Samples converted at a time: few enough to stay in the cache between passes.
pub(super) const BATCH: usize = 16 * 1024;

const SCALE_8: f32 = 128.0;
const SCALE_16: f32 = 32_768.0;
const SCALE_24: f32 = 8_388_608.0;
const SCALE_32: f32 = 2_147_483_648.0;
const MIDDLE_U8: f32 = 127.5;

impl SampleFormat {
    /// Appends the whole samples in `stored` to `samples`, with integers scaled to ±1.
    pub fn decode(self, stored: &[u8], samples: &mut Vec<Complex32>) {
        let (mut converter, start) = (Converter::new(self), samples.len());
        samples.resize(start + stored.len() / self.bytes(), Complex32::ZERO);
        let batches = stored.chunks(BATCH * self.bytes());
        for (stored, samples) in batches.zip(samples[start..].chunks_mut(BATCH)) {
            converter.decode(
                &mut stored[..samples.len() * self.bytes()].to_vec(),
                samples,
            );
        }
    }

    /// Appends `samples` to `stored`, and returns how many of them were clipped.
    pub fn encode(self, samples: &[Complex32], stored: &mut Vec<u8>) -> u64 {
        let (mut converter, start) = (Converter::new(self), stored.len());
        stored.resize(start + samples.len() * self.bytes(), 0);
        let batches = stored[start..].chunks_mut(BATCH * self.bytes());
        let encode = |(samples, stored)| converter.encode(samples, stored);
        samples.chunks(BATCH).zip(batches).map(encode).sum()
    }
}

/// Converts batches of at most [`BATCH`] samples.
#[derive(Debug)]
pub(super) struct Converter {
    format: SampleFormat,
    reals: Vec<f32>,
}

impl Converter {
    pub(super) fn new(format: SampleFormat) -> Self {
        let reals = vec![0.0; if format.real { BATCH } else { 0 }];
        Self { format, reals }
    }

    /// Fills `samples` from just as many in `stored`, which it may change.
    pub(super) fn decode(&mut self, stored: &mut [u8], samples: &mut [Complex32]) {
        self.swap_if_big_endian(stored);
        if self.format.real {
            let reals = &mut self.reals[..samples.len()];
            decode_numbers(self.format.scalar, stored, reals);
            for (sample, real) in samples.iter_mut().zip(reals) {
                *sample = Complex32::new(*real, 0.0);
            }
        } else {
            let numbers = bytemuck::cast_slice_mut(samples);
            decode_numbers(self.format.scalar, stored, numbers);
        }
    }

    /// Fills `stored` with `samples`, and returns how many of them did not fit.
    pub(super) fn encode(&mut self, samples: &[Complex32], stored: &mut [u8]) -> u64 {
        let fits = |number: f32| number.abs() <= 1.0;
        let real = self.format.real;
        if real {
            let reals = &mut self.reals[..samples.len()];
            for (real, sample) in reals.iter_mut().zip(samples) {
                *real = sample.re;
            }
            encode_numbers(self.format.scalar, reals, stored);
        } else {
            encode_numbers(self.format.scalar, bytemuck::cast_slice(samples), stored);
        }
        self.swap_if_big_endian(stored);
        if !self.format.is_integer() {
            return 0;
        }
        let clipped = |sample: &Complex32| !(fits(sample.re) & (real | fits(sample.im)));
        u64::from(samples.iter().map(|s| u32::from(clipped(s))).sum::<u32>())
    }

    fn swap_if_big_endian(&self, stored: &mut [u8]) {
        if !self.format.big_endian {
            return;
        }
        match self.format.scalar.bytes() {
            2 => swap(stored, |b| u16::from_be_bytes(b).to_le_bytes()),
            3 => swap(stored, |[a, b, c]| [c, b, a]),
            4 => swap(stored, |b| u32::from_be_bytes(b).to_le_bytes()),
            _ => swap(stored, |b| u64::from_be_bytes(b).to_le_bytes()),
        }
    }
}

fn swap<const N: usize>(stored: &mut [u8], reversed: impl Fn([u8; N]) -> [u8; N]) {
    for bytes in stored.as_chunks_mut().0 {
        *bytes = reversed(*bytes);
    }
}

fn decode_numbers(scalar: Scalar, from: &[u8], to: &mut [f32]) {
    fn each<const N: usize>(from: &[u8], to: &mut [f32], value: impl Fn([u8; N]) -> f32) {
        dispatch!(crate::simd::level(), _ => for (number, bytes) in to.iter_mut().zip(from.as_chunks().0) {
            *number = value(*bytes);
        });
    }
    let short = |bytes| f32::from(i16::from_le_bytes(bytes)) / SCALE_16;
    let long = |bytes| i32::from_le_bytes(bytes) as f32 / SCALE_32;
    match scalar {
        Scalar::F32 => each(from, to, f32::from_le_bytes),
        Scalar::F64 => each(from, to, |bytes| f64::from_le_bytes(bytes) as f32),
        Scalar::I8 => each(from, to, |[a]| f32::from(a as i8) / SCALE_8),
        Scalar::I16 => each(from, to, short),
        Scalar::I24 => each(from, to, |[a, b, c]| long([0, a, b, c])),
        Scalar::I24In32 => each(from, to, |b| i32::from_le_bytes(b) as f32 / SCALE_24),
        Scalar::I32 => each(from, to, long),
        Scalar::U8 => each(from, to, |[a]| {
            (f32::from(a) - MIDDLE_U8) * (1.0 / MIDDLE_U8)
        }),
        Scalar::WavU8 => each(from, to, |[a]| f32::from(a) / SCALE_8 - 1.0),
        Scalar::U16 => each(from, to, |b| {
            f32::from(u16::from_le_bytes(b)) / SCALE_16 - 1.0
        }),
        Scalar::U32 => each(from, to, |b| {
            long((u32::from_le_bytes(b) ^ 1 << 31).to_le_bytes())
        }),
    }
}

fn encode_numbers(scalar: Scalar, from: &[f32], to: &mut [u8]) {
    fn each<const N: usize>(from: &[f32], to: &mut [u8], stored: impl Fn(f32) -> [u8; N]) {
        for (bytes, number) in to.as_chunks_mut().0.iter_mut().zip(from) {
            *bytes = stored(*number);
        }
    }
    let byte = |x: f32| narrow(x * SCALE_8, SCALE_8) as u8;
    let short = |x: f32| narrow(x * SCALE_16, SCALE_16) as u16;
    let long = |x: f32| wide(x, f64::from(SCALE_32));
    match scalar {
        Scalar::F32 => each(from, to, f32::to_le_bytes),
        Scalar::F64 => each(from, to, |x| f64::from(x).to_le_bytes()),
        Scalar::I8 => each(from, to, |x| [byte(x)]),
        Scalar::I16 => each(from, to, |x| short(x).to_le_bytes()),
        Scalar::I24 => each(from, to, |x| {
            let [a, b, c, _] = wide(x, f64::from(SCALE_24)).to_le_bytes();
            [a, b, c]
        }),
        Scalar::I24In32 => each(from, to, |x| wide(x, f64::from(SCALE_24)).to_le_bytes()),
        Scalar::I32 => each(from, to, |x| long(x).to_le_bytes()),
        Scalar::U8 => each(from, to, |x| {
            [narrow(x * MIDDLE_U8 - 0.5, SCALE_8) as u8 ^ 1 << 7]
        }),
        Scalar::WavU8 => each(from, to, |x| [byte(x) ^ 1 << 7]),
        Scalar::U16 => each(from, to, |x| (short(x) ^ 1 << 15).to_le_bytes()),
        Scalar::U32 => each(from, to, |x| (long(x) ^ 1 << 31).to_le_bytes()),
    }
}

/// The nearest integer in `-limit..limit`, in the low 16 bits; zero for NaN.
#[inline(always)]
fn narrow(scaled: f32, limit: f32) -> u32 {
    // Adding 1.5 · 2²³ leaves the rounded value in the low mantissa bits; unlike a cast, this
    // vectorizes.
    const ROUNDER: f32 = 12_582_912.0;
    let scaled = if scaled.is_nan() { 0.0 } else { scaled };
    (scaled.clamp(-limit, limit - 1.0) + ROUNDER).to_bits()
}

/// As [`narrow`], for up to 32 bits; it also scales.
#[inline(always)]
fn wide(number: f32, limit: f64) -> u32 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let scaled = f64::from(if number.is_nan() { 0.0 } else { number }) * limit;
    (scaled.clamp(-limit, limit - 1.0) + ROUNDER).to_bits() as u32
}
