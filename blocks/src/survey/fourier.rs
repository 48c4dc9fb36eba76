//! Fourier transforms of any power of two, with signed bins: Stockham's radix-4 algorithm.
//!
//! Each pass splits every transform of n points into four of n/4, by decimation in frequency, and
//! interleaves them, so that the result needs no reordering.
//!
//! RustFFT does not serve here. The compiler takes its inner loops from FutureSDR's copy, which is
//! not optimized in our builds, and a search then takes seven times as long.

use std::f64::consts::TAU;

use crate::Complex32;

/// Keeps the twiddle factors and the scratch memory of unnormalized transforms.
pub(super) struct Fourier {
    /// For each logarithm of n, `exp(−2πi·kp/n)` for k from 1 to 3 and each p below n/4.
    twiddles: [Vec<[Complex32; 3]>; usize::BITS as usize],
    scratch: Vec<Complex32>,
}

impl Fourier {
    pub(super) fn new() -> Self {
        Self {
            twiddles: std::array::from_fn(|_| Vec::new()),
            scratch: Vec::new(),
        }
    }

    pub(super) fn forward_in_place(&mut self, items: &mut Vec<Complex32>) {
        let (size, mut points) = (items.len(), items.len());
        self.scratch.resize(size, Complex32::ZERO);
        while points >= 4 {
            let twiddles = &mut self.twiddles[points.ilog2() as usize];
            let turn = |steps: usize| {
                let (sin, cos) = (-TAU * steps as f64 / points as f64).sin_cos();
                Complex32::new(cos as f32, sin as f32)
            };
            twiddles.extend((twiddles.len()..points / 4).map(|p| [p, 2 * p, 3 * p].map(turn)));
            // A constant stride lets the compiler unroll the short inner loops.
            match size / points {
                1 => split(items, &mut self.scratch, twiddles, 1),
                4 => split(items, &mut self.scratch, twiddles, 4),
                stride => split(items, &mut self.scratch, twiddles, stride),
            }
            std::mem::swap(items, &mut self.scratch);
            points /= 4;
        }
        if points == 2 {
            let (low, high) = items.split_at_mut(size / 2);
            low.iter_mut()
                .zip(high)
                .for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }

    pub(super) fn forward(&mut self, mut items: Vec<Complex32>) -> Vec<Complex32> {
        self.forward_in_place(&mut items);
        items
    }

    /// The signal of `size` samples that has only the `bins` of `spectrum`.
    pub(super) fn inverse(
        &mut self,
        spectrum: &[Complex32],
        bins: std::ops::Range<isize>,
        size: usize,
    ) -> Vec<Complex32> {
        let mut items = vec![Complex32::ZERO; size];
        // The inverse transform is the forward one with its frequencies negated.
        for bin in bins {
            items[wrap(-bin, size)] = at(spectrum, bin);
        }
        self.forward(items)
    }
}

/// One pass over `stride` interleaved transforms.
#[inline(always)]
fn split(from: &[Complex32], to: &mut [Complex32], twiddles: &[[Complex32; 3]], stride: usize) {
    let [a, b, c, d] = [0, 1, 2, 3].map(|k| from[k * from.len() / 4..].chunks_exact(stride));
    let groups = a.zip(b).zip(c.zip(d)).zip(to.chunks_exact_mut(4 * stride));
    for ((((a, b), (c, d)), to), turns) in groups.zip(twiddles) {
        let (low, high) = to.split_at_mut(2 * stride);
        let ((zero, one), (two, three)) = (low.split_at_mut(stride), high.split_at_mut(stride));
        for q in 0..stride {
            let (even, odd, first, second) = (a[q] + c[q], b[q] + d[q], a[q] - c[q], b[q] - d[q]);
            let second = Complex32::new(second.im, -second.re);
            zero[q] = even + odd;
            one[q] = (first + second) * turns[0];
            two[q] = (even - odd) * turns[1];
            three[q] = (first - second) * turns[2];
        }
    }
}

/// The index of a signed bin among `size`, which is a power of two.
pub(super) fn wrap(bin: isize, size: usize) -> usize {
    bin as usize & (size - 1)
}

pub(super) fn at<T: Copy>(spectrum: &[T], bin: isize) -> T {
    spectrum[wrap(bin, spectrum.len())]
}
