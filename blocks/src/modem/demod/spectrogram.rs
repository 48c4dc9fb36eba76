//! Power spectra of a history, slice by slice: Welch's method, with Hann windows that overlap by
//! half.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use crate::dsp::planes::sum;
use crate::dsp::{History, Welch};
use crate::{Complex32, simd};

/// The periodograms in a slice.
const SEGMENTS: usize = 8;

/// The least number of bins in a baud. A tone 6 dB under a signal then stands out of it.
const BINS_PER_BAUD: f64 = 12.0;

/// These bound the memory at the lowest bauds.
const LONGEST_TRANSFORM: usize = 1 << 16;
const MOST_BINS_KEPT: usize = 1 << 21;

/// Enough for the longest search.
const MOST_SLICES: usize = 96;

/// The mean of some slices, each at unit power so that no strong moment swamps the rest.
#[derive(Debug, Default)]
pub(super) struct Spectrum {
    /// From 0 Hz upwards.
    pub(super) power: Vec<f32>,
    pub(super) transforms: usize,
}

#[derive(Debug)]
pub(super) struct Spectrogram {
    level: Level,
    welch: Welch,
    /// A ring of slices, each with its number and its spectrum.
    slices: Vec<(Option<u64>, Vec<f32>)>,
    samples: Vec<Complex32>,
}

impl Spectrogram {
    pub(super) fn new(samples_per_pulse: f64) -> Self {
        let size = (BINS_PER_BAUD * samples_per_pulse) as usize;
        let welch = Welch::new(size.min(LONGEST_TRANSFORM));
        Self {
            level: simd::level(),
            slices: vec![Default::default(); MOST_SLICES.min(MOST_BINS_KEPT / welch.size())],
            welch,
            samples: Vec::new(),
        }
    }

    /// The samples from one slice to the next.
    pub(super) fn slice_len(&self) -> u64 {
        (SEGMENTS * self.welch.size() / 2) as u64
    }

    /// The spectrum of the slices that end within `indices`. Once the stream has `ended`, zeros
    /// complete its last slice.
    pub(super) fn mean(
        &mut self,
        history: &History<Complex32>,
        indices: Range<u64>,
        ended: bool,
    ) -> Spectrum {
        let (len, slice_len) = (self.welch.size(), self.slice_len());
        let most = self.slices.len();
        let end = if ended {
            indices.end.div_ceil(slice_len)
        } else {
            indices.end / slice_len
        };
        let mut spectrum = Spectrum {
            power: vec![0.0; len],
            transforms: 0,
        };
        for number in (indices.start / slice_len).max(end.saturating_sub(most as u64))..end {
            let place = (number % most as u64) as usize;
            if self.slices[place].0 != Some(number) {
                if number * slice_len < history.span().start {
                    continue;
                }
                let mut power = std::mem::take(&mut self.slices[place].1);
                self.transform(history, number * slice_len, &mut power);
                self.slices[place] = (Some(number), power);
            }
            dispatch!(self.level, _ => for (sum, power) in spectrum.power.iter_mut().zip(&self.slices[place].1) {
                *sum += power;
            });
            spectrum.transforms += SEGMENTS;
        }
        spectrum
    }

    /// The slice from sample `first` on. Its first window starts half a window earlier.
    fn transform(&mut self, history: &History<Complex32>, first: u64, power: &mut Vec<f32>) {
        let (len, hop) = (self.welch.size(), self.welch.size() / 2);
        let start = first.saturating_sub(hop as u64).max(history.span().start);
        self.samples.clear();
        self.samples
            .resize(hop - (first - start) as usize, Complex32::ZERO);
        for part in history.parts(start..first + self.slice_len()) {
            self.samples.extend_from_slice(part);
        }
        self.samples.resize((SEGMENTS + 1) * hop, Complex32::ZERO);
        power.clear();
        power.resize(len, 0.0);
        self.welch.accumulate(&self.samples, hop, power);
        // The floor keeps the gain finite in silence.
        dispatch!(self.level, simd => {
            let unit = len as f32 / (sum(simd, power) + 1e-33);
            power.iter_mut().for_each(|power| *power *= unit);
        });
    }
}
