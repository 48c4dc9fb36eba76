//! The spectra of half-overlapping windows of one length, and the bands in them that are new.

use std::cmp::Reverse;
use std::ops::Range;

use super::bands::{LogSpectrum, OccupiedBand};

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
    /// The samples in a window, and the bins in its spectrum.
    window: u64,
    bins: usize,
    /// The sums of the periodograms of the last half window, and of the present one.
    earlier: Vec<f32>,
    later: Vec<f32>,
    /// The bands of the last window.
    bands: Vec<OccupiedBand>,
    examined: Vec<ExaminedBand>,
    widths: Range<f64>,
}

impl Scale {
    /// It seeks bands of these `widths`, in cycles per sample.
    pub(super) fn new(window: usize, bins: usize, widths: Range<f64>) -> Self {
        Self {
            window: window as u64,
            bins,
            earlier: Vec::new(),
            later: Vec::new(),
            bands: Vec::new(),
            examined: Vec::new(),
            widths,
        }
    }

    pub(super) fn window(&self) -> u64 {
        self.window
    }

    pub(super) fn bins(&self) -> usize {
        self.bins
    }

    fn half(&self) -> u64 {
        self.window / 2
    }

    fn segments_in(&self, samples: u64) -> usize {
        (samples * SEGMENTS as u64 / self.window) as usize
    }

    /// Whether a stream of this many samples gives it a spectrum.
    pub(super) fn has_enough(&self, samples: u64) -> bool {
        self.segments_in(samples) >= FEWEST_SEGMENTS
    }

    pub(super) fn forget_spectra(&mut self) {
        self.earlier.clear();
        self.later.clear();
        self.bands.clear();
    }

    /// Adds the sums of some periodograms.
    pub(super) fn add(&mut self, powers: &[f32]) {
        self.later.resize(self.bins, 0.0);
        for (sum, power) in self.later.iter_mut().zip(powers) {
            *sum += power;
        }
    }

    /// The window with its bands, if the samples that were `added` last have ended one, or the stream.
    pub(super) fn close(
        &mut self,
        added: &Range<u64>,
        is_last: bool,
        is_real: bool,
    ) -> Option<(Range<u64>, Vec<OccupiedBand>)> {
        if !self.has_enough(added.end) || !is_last && !added.end.is_multiple_of(self.half()) {
            return None;
        }
        let window = (added.start / self.half()).saturating_sub(1) * self.half()..added.end;
        let segments = self.segments_in(window.end - window.start);
        let mut powers = std::mem::replace(&mut self.earlier, std::mem::take(&mut self.later));
        powers.resize(self.bins, 0.0);
        let gain = (segments as f32).recip();
        for (sum, power) in powers.iter_mut().zip(&self.earlier) {
            *sum = (*sum + power) * gain;
        }
        let spectrum = LogSpectrum::new(&powers, segments, is_real);
        self.bands = spectrum.bands(&self.widths, &self.bands);
        Some((window, self.bands.clone()))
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
