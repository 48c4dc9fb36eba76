//! Power spectra by Welch's method: the mean of the periodograms of windowed segments.
//!
//! With a Hann window w, each segment gives P(k) = |Σ w(n) x(n) e^(−2πjkn/N)|² / (Σ w(n))², so a
//! tone of amplitude 1 on a bin has the power 1. SciPy's `signal.welch` calls this scaling
//! "spectrum".

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch};

use super::fft;
use crate::{Complex32, simd};

/// Short segments are transformed together, up to this many samples.
const BATCH_SAMPLES: usize = 1 << 11;

/// Welch's estimator of the power spectrum, with a Hann window.
///
/// ```
/// use fecflow_blocks::{Complex32, dsp::Welch};
///
/// let tone: Vec<_> = (0..64).map(|n| Complex32::I.powi(n % 4)).collect();
/// assert!((Welch::new(16).spectrum(&tone)[8 + 4] - 1.0).abs() < 1e-5);
/// ```
#[derive(Clone, Debug)]
pub struct Welch {
    level: Level,
    /// Each weight stands twice, for the two parts of a sample.
    window: Vec<[f32; 2]>,
}

impl Welch {
    /// For segments of `size` samples, rounded up to a power of two.
    pub fn new(size: usize) -> Self {
        let size = size.max(2).next_power_of_two();
        let hann = |n| (PI * n as f64 / size as f64).sin().powi(2) * 2.0 / size as f64;
        Self {
            level: simd::level(),
            window: (0..size).map(|n| [hann(n) as f32; 2]).collect(),
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.window.len()
    }

    /// The power in each bin, from minus half the rate up, with segments that overlap by half.
    /// Too few samples give zeros.
    pub fn spectrum(&self, samples: &[Complex32]) -> Vec<f32> {
        let (mut powers, half) = (vec![0.0; self.size()], self.size() / 2);
        let segments = self.accumulate(samples, half, &mut powers).max(1) as f32;
        powers.iter_mut().for_each(|power| *power /= segments);
        powers.rotate_left(half);
        powers
    }

    /// Adds to `sums`, from 0 Hz up, the periodograms of the segments that start every `hop`
    /// samples. Returns their number.
    pub(crate) fn accumulate(&self, samples: &[Complex32], hop: usize, sums: &mut [f32]) -> usize {
        let segments = samples.windows(self.size()).step_by(hop);
        let (count, batch) = (segments.len(), self.size().max(BATCH_SAMPLES));
        let mut bins = Vec::with_capacity(batch.min(count * self.size()));
        for (index, segment) in segments.enumerate() {
            bins.extend_from_slice(segment);
            if bins.len() == batch || index + 1 == count {
                self.add_periodograms(&mut bins, sums);
                bins.clear();
            }
        }
        count
    }

    /// Adds to `sums` the periodograms of whole `segments`, which it overwrites.
    pub(crate) fn add_periodograms(&self, segments: &mut [Complex32], sums: &mut [f32]) {
        dispatch!(self.level, _ => {
            for segment in segments.chunks_exact_mut(self.size()) {
                let parts: &mut [f32] = bytemuck::cast_slice_mut(segment);
                for (part, weight) in parts.iter_mut().zip(self.window.as_flattened()) {
                    *part *= weight;
                }
            }
            fft::forward_each(segments, self.size());
            for bins in segments.chunks_exact(self.size()) {
                for (sum, bin) in sums.iter_mut().zip(bins) {
                    *sum += bin.norm_sqr();
                }
            }
        });
    }
}
