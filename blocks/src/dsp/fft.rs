//! Unnormalized Fourier transforms of any power of two, by RustFFT, and their signed bins.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustfft::{Fft, FftPlanner};

use crate::Complex32;

/// The plan for each power of two, shared by all threads.
static PLANS: [OnceLock<Arc<dyn Fft<f32>>>; usize::BITS as usize] =
    [const { OnceLock::new() }; usize::BITS as usize];

thread_local! {
    /// Fresh memory for each transform would cost about as much as a long transform does.
    static SCRATCH: RefCell<Vec<Complex32>> = const { RefCell::new(Vec::new()) };
}

/// Replaces `samples` by their spectrum.
pub(crate) fn forward(samples: &mut [Complex32]) {
    forward_each(samples, samples.len());
}

/// Replaces each run of `size` samples by its spectrum.
pub(crate) fn forward_each(samples: &mut [Complex32], size: usize) {
    let plan =
        PLANS[size.ilog2() as usize].get_or_init(|| FftPlanner::new().plan_fft_forward(size));
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(
            scratch.len().max(plan.get_inplace_scratch_len()),
            Complex32::ZERO,
        );
        plan.process_with_scratch(samples, scratch);
    });
}

/// The signal of `size` samples that has only the `bins` of `spectrum`.
pub(crate) fn inverse(spectrum: &[Complex32], bins: Range<isize>, size: usize) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; size];
    // The inverse transform is the forward one with its frequencies negated.
    for bin in bins {
        samples[index(-bin, size)] = at(spectrum, bin);
    }
    forward(&mut samples);
    samples
}

/// The index of a signed bin among `size`.
pub(crate) fn index(bin: isize, size: usize) -> usize {
    bin as usize & (size - 1)
}

/// The value of a signed bin.
pub(crate) fn at<T: Copy>(spectrum: &[T], bin: isize) -> T {
    spectrum[index(bin, spectrum.len())]
}

/// Parabolic interpolation of the magnitudes: the offset of a peak in bins, from the middle of
/// three powers.
pub(crate) fn peak_offset(powers: [f32; 3]) -> f64 {
    let [left, middle, right] = powers.map(|power| f64::from(power).sqrt());
    let curve = 2.0 * middle - left - right;
    if curve > 0.0 {
        (0.5 * (right - left) / curve).clamp(-0.5, 0.5)
    } else {
        0.0
    }
}
