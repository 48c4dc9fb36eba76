//! Welch spectra of half-overlapping windows of one length, and the bands in them that are new.

use std::cmp::Reverse;
use std::ops::Range;

use super::bands::{LogSpectrum, OccupiedBand};
use super::reader::Reader;
use crate::dsp::Welch;

/// The periodograms in one window.
pub(super) const SEGMENTS: usize = 32;
/// The fewest periodograms with which the stream's last window is searched.
const FEWEST_SEGMENTS: usize = 6;
/// A band that stays as it is gets examined at doubling intervals, up to this many half windows.
const LONGEST_INTERVAL: u64 = 64;
/// A band that has been absent for this many half windows is a new one.
const LONGEST_ABSENCE: u64 = 3;
/// The most examined bands that are remembered: a few times those of one spectrum.
const MOST_REMEMBERED: usize = 96;
/// A band is examined at once if its level or contrast has risen by `RISE` standard deviations plus
/// `LEAST_RISE`, a natural logarithm that equals 0.5 dB.
const RISE: f64 = 3.0;
const LEAST_RISE: f64 = 0.115;

/// A band that has been examined.
struct ExaminedBand {
    band: OccupiedBand,
    /// The numbers of the windows in which that was, and in which it was last seen.
    window: u64,
    last_seen: u64,
    interval: u64,
}

pub(super) struct Scale {
    /// Made when first needed, since a short input never reaches the long windows.
    welch: Option<Welch>,
    /// The sums of the periodograms of the last half window.
    earlier: Vec<f32>,
    /// The half windows that are done.
    halves: u64,
    examined: Vec<ExaminedBand>,
    /// The samples in a periodogram, and from one to the next.
    segment: usize,
    hop: usize,
    widths: Range<f64>,
}

impl Scale {
    /// It takes one segment in `stride`, and seeks bands of these `widths` in cycles per sample.
    pub(super) fn new(window: usize, stride: usize, widths: Range<f64>) -> Self {
        Self {
            welch: None,
            earlier: Vec::new(),
            halves: 0,
            examined: Vec::new(),
            segment: window / SEGMENTS / stride,
            hop: window / SEGMENTS,
            widths,
        }
    }

    pub(super) fn window(&self) -> u64 {
        (self.hop * SEGMENTS) as u64
    }

    fn half(&self) -> u64 {
        self.window() / 2
    }

    /// Goes to the half window that holds `sample`, unless it has begun.
    pub(super) fn join_at(&mut self, sample: u64) {
        if self.halves == 0 {
            self.halves = sample / self.half();
        }
    }

    /// The sample with which its next window ends.
    pub(super) fn due(&self) -> u64 {
        (self.halves + 1) * self.half()
    }

    /// Takes the next half window, or as much as there is, and gives the window with its bands.
    pub(super) fn step(&mut self, reader: &Reader) -> (Range<u64>, Vec<OccupiedBand>) {
        let end = self.due().min(reader.history.span().end);
        let window = self.halves.saturating_sub(1) * self.half()..end;
        let segments = (end - window.start) as usize / self.hop;
        if segments < FEWEST_SEGMENTS {
            return (window, Vec::new());
        }
        let later = self.periodograms(reader, self.halves * self.half()..end);
        let mut powers = std::mem::replace(&mut self.earlier, later);
        powers.resize(self.segment, 0.0);
        let gain = (segments as f32).recip();
        for (sum, power) in powers.iter_mut().zip(&self.earlier) {
            *sum = (*sum + power) * gain;
        }
        self.halves += 1;
        let spectrum = LogSpectrum::new(&powers, segments, reader.is_real);
        (window, spectrum.bands(&self.widths))
    }

    fn periodograms(&mut self, reader: &Reader, span: Range<u64>) -> Vec<f32> {
        let size = self.segment;
        let welch = self.welch.get_or_insert_with(|| Welch::new(size));
        let mut sums = vec![0.0; size];
        // Zeros complete the stream's last segment.
        let segments = span
            .step_by(self.hop)
            .map(|start| start..start + size as u64);
        reader.read(segments, size, |samples| {
            welch.accumulate(samples, size, &mut sums);
        });
        sums
    }

    /// Whether `band`, of the window that ends at the sample `end`, is new, has risen, or its
    /// interval has passed. If so, it counts as examined.
    pub(super) fn is_due(&mut self, band: &OccupiedBand, end: u64) -> bool {
        let now = end.div_ceil(self.half());
        let is_same =
            |it: &ExaminedBand| it.band.is_like(band) && now <= it.last_seen + LONGEST_ABSENCE;
        let mut interval = 1;
        if let Some(index) = self.examined.iter().position(is_same) {
            let examined = &mut self.examined[index];
            let rise =
                (band.level - examined.band.level).max(band.contrast - examined.band.contrast);
            if rise < RISE * band.deviation + LEAST_RISE {
                if now < examined.window + examined.interval {
                    examined.last_seen = examined.last_seen.max(now);
                    return false;
                }
                interval = (2 * examined.interval).min(LONGEST_INTERVAL);
            }
            self.examined.swap_remove(index);
        }
        if self.examined.len() == MOST_REMEMBERED {
            self.examined.sort_by_key(|it| Reverse(it.last_seen));
            self.examined.truncate(MOST_REMEMBERED / 2);
        }
        self.examined.push(ExaminedBand {
            band: *band,
            window: now,
            last_seen: now,
            interval,
        });
        true
    }
}
