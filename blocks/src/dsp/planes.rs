//! Complex signals with their real and imaginary parts apart, and sums over them.

use std::ops::Range;

use fearless_simd::{Simd, f32x8, prelude::*};

use crate::Complex32;

pub(crate) const LANES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Planes {
    pub(crate) re: Vec<f32>,
    pub(crate) im: Vec<f32>,
}

impl Planes {
    pub(crate) fn len(&self) -> usize {
        self.re.len()
    }

    pub(crate) fn clear(&mut self) {
        self.resize(0);
    }

    pub(crate) fn resize(&mut self, len: usize) {
        self.re.resize(len, 0.0);
        self.im.resize(len, 0.0);
    }

    /// Appends `count` zeros, and returns them to be filled in.
    pub(crate) fn grow(&mut self, count: usize) -> (&mut [f32], &mut [f32]) {
        let start = self.len();
        self.resize(start + count);
        (&mut self.re[start..], &mut self.im[start..])
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, index: usize, value: Complex32) {
        (self.re[index], self.im[index]) = (value.re, value.im);
    }

    pub(crate) fn push(&mut self, value: Complex32) {
        self.re.push(value.re);
        self.im.push(value.im);
    }

    pub(crate) fn append(&mut self, other: &Self, range: Range<usize>) {
        self.re.extend_from_slice(&other.re[range.clone()]);
        self.im.extend_from_slice(&other.im[range]);
    }

    pub(crate) fn drop_front(&mut self, count: usize) {
        self.re.drain(..count);
        self.im.drain(..count);
    }

    #[inline(always)]
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Complex32> {
        let parts = self.re.iter().zip(&self.im);
        parts.map(|(re, im)| Complex32::new(*re, *im))
    }
}

impl Extend<Complex32> for Planes {
    fn extend<T: IntoIterator<Item = Complex32>>(&mut self, values: T) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

/// A signal at its symbol instants, and half a symbol after each.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strobes {
    pub(crate) on_time: Planes,
    pub(crate) midway: Planes,
}

impl Strobes {
    pub(crate) fn len(&self) -> usize {
        self.on_time.len()
    }

    pub(crate) fn clear(&mut self) {
        self.on_time.clear();
        self.midway.clear();
    }

    /// Appends samples that come two to a symbol.
    pub(crate) fn extend_in_pairs(&mut self, samples: &[Complex32]) {
        for pair in samples.chunks(2) {
            self.on_time.push(pair[0]);
            self.midway.push(pair.get(1).copied().unwrap_or_default());
        }
    }

    /// Two samples for each symbol, in the order of time.
    pub(crate) fn in_pairs(&self) -> impl Iterator<Item = Complex32> {
        let pairs = self.on_time.iter().zip(self.midway.iter());
        pairs.flat_map(|(on_time, midway)| [on_time, midway])
    }
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &values[at..at + LANES])
}

/// Fills the start of `both` with the values of `even` and `odd` in turn.
#[inline(always)]
pub(crate) fn interleave<S: Simd>(simd: S, even: &[f32], odd: &[f32], both: &mut [f32]) {
    let ((even, even_rest), (odd, odd_rest)) =
        (even.as_chunks::<LANES>(), odd.as_chunks::<LANES>());
    let (rows, rest) = both.split_at_mut(2 * LANES * even.len());
    for (row, (even, odd)) in
        (rows.as_chunks_mut::<{ 2 * LANES }>().0.iter_mut()).zip(even.iter().zip(odd))
    {
        let (low, high) = load(simd, even, 0).interleave(load(simd, odd, 0));
        low.combine(high).store_slice(row);
    }
    for (pair, (even, odd)) in
        (rest.as_chunks_mut().0.iter_mut()).zip(even_rest.iter().zip(odd_rest))
    {
        *pair = [*even, *odd];
    }
}

/// The sum of the lanes.
#[inline(always)]
pub(crate) fn total<S: Simd>(vector: f32x8<S>) -> f32 {
    let (low, high) = vector.split();
    let halves = (low + high).to_array();
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

/// The sum of the products, over the length of `a`.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    const ROW: usize = 4 * LANES;
    let ((a_rows, a_rest), (b_rows, b_rest)) =
        (a.as_chunks::<ROW>(), b[..a.len()].as_chunks::<ROW>());
    let mut sums = [f32x8::splat(simd, 0.0); 4];
    for (a, b) in a_rows.iter().zip(b_rows) {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += load(simd, a, k * LANES) * load(simd, b, k * LANES);
        }
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    total((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest
}

#[inline(always)]
pub(crate) fn sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let (rows, rest) = values.as_chunks::<LANES>();
    let mut sums = f32x8::splat(simd, 0.0);
    for row in rows {
        sums += load(simd, row, 0);
    }
    total(sums) + rest.iter().sum::<f32>()
}

/// The largest power. None is negative, so their bits sort as they do, and that maximum vectorizes.
#[inline(always)]
pub(crate) fn largest(powers: &[f32]) -> f32 {
    let mut largest = 0;
    for power in powers {
        largest = power.to_bits().max(largest);
    }
    f32::from_bits(largest)
}
