//! Blind estimation of the baud and the carrier of PSK signals.
//!
//! A [`Survey`] looks at windows of six lengths, so that one suits any burst and any baud. In each,
//! an energy detector picks the bands that stand out of the noise: that is the *scan*. A band that
//! is *examined* is filtered, cut to the time that it is on, and tested for the spectral correlation
//! that gives a signal's baud.
//!
//! ```
//! use fecflow_blocks::dsp::History;
//! use fecflow_blocks::io::Channel;
//! use fecflow_blocks::modem::Modulator;
//! use fecflow_blocks::survey::Survey;
//! use fecflow_blocks::Kernel;
//!
//! let bits: Vec<u8> = (0..2000u32).map(|k| (k.pow(2).wrapping_mul(2_654_435_761) >> 31) as u8).collect();
//! let mut history = History::new(Survey::HOLD_SAMPLES);
//! history.push(&Modulator::builder(7.3).build()?.run(&bits));
//! let estimates = Survey::new(Channel::Iq, false).estimates(&history);
//! assert!((estimates[0].samples_per_symbol - 7.3).abs() < 0.01);
//! # Ok::<(), fecflow_blocks::Error>(())
//! ```

mod bands;
mod baseband;
mod cyclic;
mod keying;
mod periodograms;
mod reader;
mod scale;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::bands::OccupiedBand;
use self::baseband::Baseband;
use self::cyclic::{CyclicLine, Whitened};
use self::periodograms::Periodograms;
use self::reader::Reader;
use self::scale::{SEGMENTS, Scale};
use crate::Complex32;
use crate::dsp::{History, fold};
use crate::io::Channel;

/// The windows' lengths in samples; each has a partner that is a quarter as long. A window serves
/// the bauds that put 256 to 32,768 symbols in it.
const WINDOWS: [usize; 3] = [1 << 14, 1 << 18, 1 << 22];
/// At a known baud, three windows do. Each has the least symbols in a periodogram, and its stride:
/// a periodogram is taken of one segment in that many. They suit bursts, most signals, and the weakest.
const KNOWN_BAUD_SCALES: [(f64, usize); 3] = [(10.0, 2), (20.0, 8), (80.0, 16)];
/// The widths of the bands that are sought at a known baud, in bauds. Manchester coding doubles them.
const KNOWN_BAUD_WIDTHS: Range<f64> = 0.8..1.45;
/// The most bands of one window that are examined.
const MOST_EXAMINED: usize = 6;
/// Neither noise nor distortion gives a clock line of this strength.
const SURE_STRENGTH: f64 = 30.0;
/// The fewest symbols that give an estimate.
const FEWEST_SYMBOLS: f64 = 100.0;
/// The fewest symbols from which a band's width is accurate enough to stand for its baud.
const STEADY_SYMBOLS: f64 = 800.0;

/// The property by which a signal was detected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// The clock line of BPSK or QPSK.
    ClockLine,
    /// The pair of lines in the square of OQPSK.
    OffsetLines,
    /// Only its width and an envelope steadier than noise. The baud is right within a few percent.
    Width,
    /// The two frequencies of FSK, or its two levels behind an FM receiver. The baud is not known:
    /// the figure given is that of PSK of the same width.
    FrequencyShift,
}

/// A signal that a [`Survey`] has detected.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SignalEstimate {
    /// The samples in which it was seen. It may last longer.
    pub span: Range<u64>,
    /// The property by which it was detected.
    pub feature: Feature,
    /// The sample rate over its baud; with Manchester coding, over its rate of chips or of bits.
    pub samples_per_symbol: f64,
    /// Its carrier in cycles per sample, within about a tenth of the baud.
    pub carrier: f64,
    /// Whether its spectrum dips at the carrier, as with Manchester coding.
    pub has_null: bool,
    /// The power of its line over that of the noise; 0 if it has no line.
    pub strength: f64,
}

impl SignalEstimate {
    /// Whether `band`, of its own window, is a part of its signal, whose baud is beyond doubt.
    fn explains(&self, band: &Occupancy) -> bool {
        let baud = self.samples_per_symbol.recip();
        self.feature == Feature::ClockLine
            && self.strength > SURE_STRENGTH
            && self.span == band.window
            && band.width() < 1.2 * baud
            && fold(band.centre() - self.carrier, 1.0).abs() < 0.6 * baud
    }

    /// A part of a signal's band, or a wider band around it, can show weak lines of its own.
    fn is_by_product_of(&self, other: &Self) -> bool {
        let reach = 0.5 / self.samples_per_symbol + 0.5 / other.samples_per_symbol;
        self.feature != Feature::FrequencyShift
            && other.strength > 2.0 * self.strength
            && fold(self.carrier - other.carrier, 1.0).abs() < reach
    }
}

/// A band that stood out of the noise in one window.
#[derive(Clone, Debug)]
pub struct Occupancy {
    /// The samples of the window.
    pub window: Range<u64>,
    /// The indices of its periodograms, and of their scale.
    scale: (usize, usize),
    band: OccupiedBand,
}

impl Occupancy {
    /// Its centre in cycles per sample.
    pub fn centre(&self) -> f64 {
        fold(self.band.centre, 1.0)
    }

    /// Its width in cycles per sample.
    pub fn width(&self) -> f64 {
        self.band.width
    }
}

/// Finds PSK signals of unknown baud and carrier in a [`History`] of samples, as that fills.
///
/// A signal is reported again from time to time while it lasts. Noise gives a false alarm now and
/// then, so confirm each with a demodulator.
pub struct Survey {
    reader: Reader,
    /// The centre and the reach of the carriers that are wanted.
    carriers: (f64, f64),
    /// The samples per pulse, if they are known.
    ratio: Option<f64>,
    periodograms: Vec<Periodograms>,
}

impl Survey {
    /// The samples that a history needs: the longest window, and a quarter more for those that come
    /// between two calls.
    pub const HOLD_SAMPLES: usize = WINDOWS[WINDOWS.len() - 1] / 4 * 5;

    /// A survey of one channel of the samples. `is_real` tells that this has no imaginary part.
    pub fn new(channel: Channel, is_real: bool) -> Self {
        Self {
            reader: Reader::new(channel, is_real),
            carriers: (0.0, 0.5),
            ratio: None,
            periodograms: WINDOWS.map(Periodograms::paired).into(),
        }
    }

    /// Looks only at signals whose band comes within `reach` of `centre`, in cycles per sample.
    #[must_use]
    pub fn near(mut self, centre: f64, reach: f64) -> Self {
        self.carriers = (centre, reach);
        self
    }

    /// Looks only for signals of this many samples per symbol, whose symbols have up to
    /// `most_chips` pulses. That takes a fraction of the time, and their width alone tells them.
    #[must_use]
    pub fn at_ratio(mut self, ratio: f64, most_chips: usize) -> Self {
        let widths =
            KNOWN_BAUD_WIDTHS.start / ratio..KNOWN_BAUD_WIDTHS.end * most_chips as f64 / ratio;
        let scale = |(symbols, stride): (f64, usize)| {
            let window = (((symbols * ratio) as usize).checked_next_power_of_two()?)
                .checked_mul(SEGMENTS)?;
            let stride = stride.min(WINDOWS[WINDOWS.len() - 1] / window);
            (stride > 0).then(|| Periodograms::strided(window * stride, stride, widths.clone()))
        };
        self.periodograms = KNOWN_BAUD_SCALES.into_iter().filter_map(scale).collect();
        self.ratio = Some(ratio);
        self
    }

    /// The samples in its longest window.
    pub fn longest_window(&self) -> u64 {
        let scales = self.periodograms.iter().flat_map(|it| &it.scales);
        scales.map(Scale::window).max().unwrap_or(0)
    }

    /// Leaves the samples before `sample` out of its scans.
    pub fn skip_to(&mut self, sample: u64) {
        let next = self
            .periodograms
            .iter_mut()
            .map(|it| it.skip_to(sample))
            .min();
        self.reader.checked = self.reader.checked.max(next.unwrap_or(0));
    }

    /// The bands in the windows that have ended since the last call, in order. At the stream's end,
    /// it also takes the windows that are not full.
    pub fn scan(&mut self, history: &History<Complex32>, is_end: bool) -> Vec<Occupancy> {
        if is_end || (self.periodograms.iter()).any(|it| it.due() <= history.span().end) {
            self.reader.find_impulses(history);
        }
        let (centre, reach) = self.carriers;
        let centre = if self.reader.is_real {
            centre.abs()
        } else {
            centre
        };
        let mut occupied = Vec::new();
        for (index, periodograms) in self.periodograms.iter_mut().enumerate() {
            periodograms.scan((&self.reader, history), is_end, |scale, window, bands| {
                let wanted = (bands.into_iter())
                    .filter(|band| fold(band.centre - centre, 1.0).abs() <= reach + band.width);
                occupied.extend(wanted.map(|band| Occupancy {
                    window: window.clone(),
                    scale: (index, scale),
                    band,
                }));
            });
        }
        occupied.sort_by_key(|it| it.window.end);
        occupied
    }

    /// Those of one window's bands that are worth examining: the new ones, and at growing intervals
    /// those that stay as they are.
    pub fn select(&mut self, bands: impl IntoIterator<Item = Occupancy>) -> Vec<Occupancy> {
        let is_due = |it: &Occupancy| {
            self.periodograms[it.scale.0].scales[it.scale.1].is_due(&it.band, it.window.end)
        };
        bands
            .into_iter()
            .filter(is_due)
            .take(MOST_EXAMINED)
            .collect()
    }

    /// The signals in some bands of one window.
    pub fn examine(
        &self,
        history: &History<Complex32>,
        bands: &[Occupancy],
    ) -> Vec<SignalEstimate> {
        let examine = |it: &Occupancy| match self.ratio {
            Some(ratio) => Some(vec![SignalEstimate {
                span: it.window.clone(),
                feature: Feature::Width,
                samples_per_symbol: ratio,
                carrier: it.centre(),
                has_null: it.width() * ratio > KNOWN_BAUD_WIDTHS.end,
                strength: 0.0,
            }]),
            None => self.find_lines(history, &it.window, &it.band),
        };
        let mut seen = Vec::<SignalEstimate>::new();
        for band in bands {
            if !seen.iter().any(|it| it.explains(band)) {
                seen.extend(examine(band).into_iter().flatten());
            }
        }
        let stands = |it: &&SignalEstimate| !seen.iter().any(|other| it.is_by_product_of(other));
        seen.iter().filter(stands).cloned().collect()
    }

    /// All three steps on a whole stream: [`scan`](Self::scan), [`select`](Self::select) and
    /// [`examine`](Self::examine).
    pub fn estimates(mut self, history: &History<Complex32>) -> Vec<SignalEstimate> {
        let mut estimates = Vec::new();
        for bands in self
            .scan(history, true)
            .chunk_by(|a, b| a.window == b.window)
        {
            let selected = self.select(bands.to_vec());
            estimates.extend(self.examine(history, &selected));
        }
        estimates
    }

    fn find_lines(
        &self,
        history: &History<Complex32>,
        window: &Range<u64>,
        band: &OccupiedBand,
    ) -> Option<Vec<SignalEstimate>> {
        let is_real = self.reader.is_real;
        let is_lowpass = is_real && band.centre == 0.0;
        let baseband = Baseband::new(
            (&self.reader, history),
            window,
            band,
            is_real && !is_lowpass,
        )?;
        let symbols = baseband.width * baseband.core.len() as f64;
        if symbols < FEWEST_SYMBOLS {
            return None;
        }
        let estimate = |feature, line: &CyclicLine, has_null| SignalEstimate {
            span: baseband.span.clone(),
            feature,
            samples_per_symbol: (line.baud * baseband.rate).recip(),
            carrier: fold(band.centre + line.carrier * baseband.rate, 1.0),
            has_null,
            strength: line.strength,
        };
        // One sideband of BPSK looks like minimum-shift keying.
        let is_fsk = band.is_apart
            && match is_lowpass {
                true => band.is_even && keying::has_two_levels(&baseband),
                false => keying::is_fsk(&baseband),
            };
        let mut estimates = Vec::new();
        if is_fsk {
            estimates.push(estimate(
                Feature::FrequencyShift,
                &CyclicLine::of_width(&baseband),
                false,
            ));
        }
        if is_lowpass {
            return Some(estimates);
        }
        let mut whitened = Whitened::new(&baseband);
        let (mut feature, mut lines) = (Feature::ClockLine, whitened.clock_lines());
        if lines.is_empty() && band.is_mostly_even {
            feature = Feature::OffsetLines;
            whitened.drop_tones();
            lines.extend(whitened.offset_line());
        }
        let has_baud_as_width = band.is_even && !is_fsk && symbols >= STEADY_SYMBOLS;
        if lines.is_empty() && has_baud_as_width && keying::is_keyed(&baseband) {
            feature = Feature::Width;
            lines.extend(whitened.equivalent_width());
        }
        estimates.extend(
            lines
                .iter()
                .map(|it| estimate(feature, it, whitened.has_null(it))),
        );
        Some(estimates)
    }
}
