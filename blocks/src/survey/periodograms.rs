//! The periodograms of one length, from which one or two scales take their spectra.
//!
//! Averaging neighbouring bins (Daniell's method) gives the spectrum that shorter segments would,
//! with the same variance. So one transform also serves the scale whose windows are a quarter as long.

use std::ops::Range;

use super::bands::OccupiedBand;
use super::reader::{CHUNK, Reader};
use super::scale::{SEGMENTS, Scale};
use crate::Complex32;
use crate::dsp::{History, Welch};

/// The bins that make one bin of the shorter scale, and the factor between the two scales' windows.
const MERGED_BINS: usize = 4;

pub(super) struct Periodograms {
    /// Made when first needed, since a short input never reaches the long windows.
    welch: Option<Welch>,
    /// The samples in a segment, and from one to the next.
    segment: usize,
    hop: usize,
    /// The sample at which the next segment starts.
    next: u64,
    /// Room for some segments, and for the sums of the periodograms.
    samples: Vec<Complex32>,
    sums: Vec<f32>,
    /// The shorter comes first.
    pub(super) scales: Vec<Scale>,
}

impl Periodograms {
    /// For one scale, which takes one segment in `stride` and seeks bands of these `widths`.
    pub(super) fn strided(window: usize, stride: usize, widths: Range<f64>) -> Self {
        let segment = window / SEGMENTS / stride;
        Self {
            welch: None,
            segment,
            hop: window / SEGMENTS,
            next: 0,
            samples: Vec::new(),
            sums: Vec::new(),
            scales: vec![Scale::new(window, segment, widths)],
        }
    }

    /// For the scale of this `window` and the next shorter one, with bands of any width.
    pub(super) fn paired(window: usize) -> Self {
        let mut pair = Self::strided(window, 1, 0.0..1.0);
        let shorter = Scale::new(window / MERGED_BINS, pair.segment / MERGED_BINS, 0.0..1.0);
        pair.scales.insert(0, shorter);
        pair
    }

    /// The sample with which its next window ends.
    pub(super) fn due(&self) -> u64 {
        (self.next + 1).next_multiple_of(self.scales[0].window() / 2)
    }

    /// Passes over the half windows before `sample`, and returns where it goes on.
    pub(super) fn skip_to(&mut self, sample: u64) -> u64 {
        let start = sample - sample % (self.scales[0].window() / 2);
        if start > self.next {
            self.next = start;
            self.scales.iter_mut().for_each(Scale::forget_spectra);
        }
        self.next
    }

    /// Calls `take` with the index of the scale, the window and its bands, for each window that has
    /// ended. At the stream's end, it also takes those that are not full.
    pub(super) fn scan(
        &mut self,
        (reader, history): (&Reader, &History<Complex32>),
        is_end: bool,
        mut take: impl FnMut(usize, Range<u64>, Vec<OccupiedBand>),
    ) {
        let (held, size) = (history.span(), self.segment);
        if self.next == 0 {
            self.skip_to(held.start);
        }
        let mut is_last = false;
        while self.due() <= held.end || is_end && !is_last {
            is_last = self.due() > held.end;
            let span = self.next..self.due().min(held.end);
            if !self.scales[0].has_enough(span.end) {
                return;
            }
            let welch = self.welch.get_or_insert_with(|| Welch::new(size));
            self.sums.clear();
            self.sums.resize(size, 0.0);
            // Zeros complete the stream's last segment.
            for start in span.clone().step_by(self.hop) {
                reader.read(history, start..start + size as u64, &mut self.samples);
                if self.samples.len() >= CHUNK || start + self.hop as u64 >= span.end {
                    welch.add_periodograms(&mut self.samples, &mut self.sums);
                    self.samples.clear();
                }
            }
            for (index, scale) in self.scales.iter_mut().enumerate() {
                match scale.bins() < size {
                    true => scale.add(&merged(&self.sums)),
                    false => scale.add(&self.sums),
                }
                if let Some((window, bands)) = scale.close(&span, is_last, reader.is_real) {
                    take(index, window, bands);
                }
            }
            self.next = self.due();
        }
    }
}

/// Weights each bin's neighbours by a triangle, which is about as wide as the response of a Hann window.
fn merged(powers: &[f32]) -> Vec<f32> {
    let groups = powers.as_chunks::<MERGED_BINS>().0;
    let earlier = groups[groups.len() - 1..].iter().chain(groups);
    let merge = |(&[a, b, c, d], &[_, x, y, z]): (&[f32; 4], &[f32; 4])| {
        4.0 * a + 3.0 * (b + z) + 2.0 * (c + y) + (d + x)
    };
    groups.iter().zip(earlier).map(merge).collect()
}
