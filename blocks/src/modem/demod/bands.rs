//! The histories that are searched and received from.
//!
//! At a moderate sample rate the input itself is held. At a high one that would take too much
//! memory, so only a moment of it is. Its spectrum shows where there may be a signal, and a few
//! narrow bands around those frequencies are decimated and held.

use super::setup::{Region, Setup};
use super::spectrogram::Spectrogram;
use super::spectrum_scan::SpectrumScan;
use crate::Complex32;
use crate::dsp::History;
use crate::dsp::fold;
use crate::dsp::planes::Planes;
use crate::modem::DownConverter;

/// Pulses that a band holds.
pub(super) const HISTORY: f64 = 7424.0;

/// The highest ratio at which the input itself is held, in 14 MiB.
const MOST_DIRECT_RATIO: f64 = 256.0;

/// Input samples that are held at a higher ratio, in 12 MiB.
const MOST_INPUT_SAMPLES: usize = 3 << 19;

/// Both for a search that one narrow band covers. The input then serves only to open the next band
/// for a signal that drifts.
const MOST_DIRECT_RATIO_OF_NARROW_SEARCH: f64 = 2.0 * NARROW_RATE;
const INPUT_SAMPLES_OF_NARROW_SEARCH: usize = 1 << 17;

const MOST_BANDS: usize = 4;

/// A narrow band's least sample rate and its width, and how far from its centre a signal is sought.
/// The rest of the width is for a signal that drifts, until it has been found in another band.
const NARROW_RATE: f64 = 28.0;
const NARROW_WIDTH: f64 = 20.0;
const NARROW_REACH: f64 = 6.0;

/// The slices over which the input's spectrum is averaged: for bursts, and for weak signals.
const SCANNED_SLICES: [u64; 3] = [1, 4, 32];

/// Tells a band from all others that there have been.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct BandId(u64);

#[derive(Debug)]
pub(super) struct Band {
    pub(super) id: BandId,
    /// The input's frequency that is 0 Hz here, and how far from it a signal is sought.
    pub(super) centre: f64,
    pub(super) reach: f64,
    pub(super) samples_per_pulse: f64,
    pub(super) history: History<Complex32>,
    pub(super) spectrogram: Spectrogram,
}

impl Band {
    fn new(id: BandId, centre: f64, reach: f64, samples_per_pulse: f64, first: u64) -> Self {
        Self {
            id,
            centre,
            reach,
            samples_per_pulse,
            history: History::starting_at(first, (HISTORY * samples_per_pulse) as usize),
            spectrogram: Spectrogram::new(samples_per_pulse),
        }
    }

    /// The index of the held sample that is nearest to a time.
    pub(super) fn index_at(&self, time: f64) -> u64 {
        let held = self.history.span();
        ((time * self.samples_per_pulse).round() as u64).clamp(held.start, held.end)
    }

    pub(super) fn time_of(&self, index: u64) -> f64 {
        index as f64 / self.samples_per_pulse
    }
}

/// Down-converts the input to one narrow band.
#[derive(Debug)]
struct BandConverter {
    converter: DownConverter,
    /// The next input sample for it.
    next: u64,
    /// The input sample at which a scan last found a signal here.
    wanted_at: u64,
}

/// An input whose sample rate is too high to be held for long.
#[derive(Debug)]
struct WidebandInput {
    input: History<Complex32>,
    spectrogram: Spectrogram,
    /// One for each band.
    feeds: Vec<BandConverter>,
    /// The slices up to this one have been scanned.
    scanned: u64,
    opened: u64,
}

#[derive(Debug)]
pub(super) struct Bands {
    setup: Setup,
    pub(super) all: Vec<Band>,
    wide: Option<WidebandInput>,
}

impl Bands {
    /// Starts with one band, which holds the middle of `region`.
    pub(super) fn new(setup: Setup, region: &Region) -> Self {
        let ratio = setup.samples_per_pulse;
        let (most_direct_ratio, input_samples) = match is_narrow(region) {
            true => (
                MOST_DIRECT_RATIO_OF_NARROW_SEARCH,
                INPUT_SAMPLES_OF_NARROW_SEARCH,
            ),
            false => (MOST_DIRECT_RATIO, MOST_INPUT_SAMPLES),
        };
        let mut bands = Self {
            setup,
            all: Vec::new(),
            wide: None,
        };
        if ratio <= most_direct_ratio {
            bands
                .all
                .push(Band::new(BandId::default(), 0.0, f64::INFINITY, ratio, 0));
            return bands;
        }
        bands.wide = Some(WidebandInput {
            input: History::new(input_samples),
            spectrogram: Spectrogram::new(ratio),
            feeds: Vec::new(),
            scanned: 0,
            opened: 0,
        });
        bands.cover(region.middle(), BandId::default());
        bands
    }

    pub(super) fn get(&self, id: BandId) -> &Band {
        // The band that is being received is never closed.
        self.all
            .iter()
            .find(|band| band.id == id)
            .unwrap_or(&self.all[0])
    }

    /// The time of the input's end.
    pub(super) fn now(&self) -> f64 {
        let input = self
            .wide
            .as_ref()
            .map_or(&self.all[0].history, |wide| &wide.input);
        input.span().end as f64 / self.setup.samples_per_pulse
    }

    pub(super) fn push(&mut self, samples: &[Complex32], is_last: bool) {
        let Some(wide) = &mut self.wide else {
            return self.all[0].history.push(samples);
        };
        wide.input.push(samples);
        for (feed, band) in wide.feeds.iter_mut().zip(&mut self.all) {
            feed.catch_up(&wide.input, band, is_last);
        }
    }

    /// Opens bands where the input's spectrum shows something. The one `in_use` stays open.
    pub(super) fn scan(&mut self, region: &Region, in_use: BandId) {
        if is_narrow(region) {
            let centres = [Some(region.middle() - region.shift), region.last_lock];
            return (centres.into_iter().flatten()).for_each(|it| self.cover(it, in_use));
        }
        let Some(wide) = &mut self.wide else { return };
        let (end, slice_len) = (wide.input.span().end, wide.spectrogram.slice_len());
        let slices = end / slice_len;
        if std::mem::replace(&mut wide.scanned, slices) == slices {
            return;
        }
        let mut frequencies = Vec::new();
        for count in SCANNED_SLICES
            .into_iter()
            .filter(|count| slices % count.div_ceil(4) == 0)
        {
            let spectrum = wide.spectrogram.mean(
                &wide.input,
                slices.saturating_sub(count) * slice_len..end,
                false,
            );
            let scan = SpectrumScan::of(spectrum, region.rate, &self.setup, false, |frequency| {
                region.contains(frequency)
            });
            frequencies.extend(scan.centres.into_iter().enumerate());
        }
        // Each average's strongest centre goes first.
        frequencies.sort_by_key(|(rank, _)| *rank);
        frequencies
            .into_iter()
            .for_each(|(_, frequency)| self.cover(frequency, in_use));
    }

    /// Makes sure that a band has `frequency` well within its reach, if one can be spared.
    pub(super) fn cover(&mut self, frequency: f64, in_use: BandId) {
        let Some(wide) = &mut self.wide else { return };
        let (held, ratio) = (wide.input.span(), self.setup.samples_per_pulse);
        let is_covering = |band: &Band| {
            fold(frequency - band.centre, ratio).abs() < NARROW_REACH - Region::OWN_REACH
        };
        if let Some(index) = self.all.iter().position(is_covering) {
            wide.feeds[index].wanted_at = held.end;
            return;
        }
        if self.all.len() == MOST_BANDS {
            let is_spare = |index: &usize| {
                self.all[*index].id != in_use && wide.feeds[*index].wanted_at < held.end
            };
            let spare = (0..MOST_BANDS)
                .filter(is_spare)
                .min_by_key(|index| wide.feeds[*index].wanted_at);
            let Some(spare) = spare else { return };
            self.all.remove(spare);
            wide.feeds.remove(spare);
        }
        let mut converter = DownConverter::with_least_rate(ratio, NARROW_WIDTH, NARROW_RATE);
        converter.restart(frequency);
        let decimation = converter.decimation() as u64;
        let first = held.start.div_ceil(decimation);
        let mut band = Band::new(
            BandId(wide.opened),
            frequency,
            NARROW_REACH,
            ratio / decimation as f64,
            first,
        );
        let mut feed = BandConverter {
            converter,
            next: first * decimation,
            wanted_at: held.end,
        };
        feed.catch_up(&wide.input, &mut band, false);
        wide.opened += 1;
        wide.feeds.push(feed);
        self.all.push(band);
    }
}

/// Whether the bands for a search are known without a scan of the input's spectrum.
fn is_narrow(region: &Region) -> bool {
    (region.hint).is_some_and(|(_, reach)| reach <= Region::OWN_REACH)
}

impl BandConverter {
    fn catch_up(&mut self, input: &History<Complex32>, band: &mut Band, is_last: bool) {
        let (mut made, end) = (Planes::default(), input.span().end.max(self.next));
        for part in input.parts(self.next..end) {
            self.converter.convert(part, &mut made);
        }
        if is_last {
            self.converter.finish(&mut made);
        }
        self.next = end;
        band.history.push(&made.iter().collect::<Vec<_>>());
    }
}
