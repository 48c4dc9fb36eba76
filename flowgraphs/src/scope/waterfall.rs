//! The waterfall: ten spectra for each second of signal, each of an excerpt of bounded length.

use std::ops::Range;
use std::time::Instant;

use fecflow_blocks::dsp::Welch;
use fecflow_blocks::{Complex32, Sink};

use super::Timeline;
use super::level::{LevelMeter, decibels};
use super::snapshots::Grid;
use super::state::keep_latest;
use super::tap::ExcerptTap;
use crate::Waveform;

const ROW_SECONDS: f64 = 0.1;
const ROWS: usize = 300;
/// An input that is faster than real time gets no more rows than this for each second of the clock.
const MOST_ROWS_PER_SECOND: f64 = 20.0;
/// The band is shown in this many columns at least, and in twice as many at most.
const COLUMNS: f64 = 512.0;
/// The bauds shown on each side beyond the search, so that the signal stands out of its noise.
const MARGIN_BAUDS: f64 = 3.0;
/// These two bound the work for a row, whatever the rate.
const LARGEST_FFT: usize = 1 << 16;
const LONGEST_EXCERPT: u64 = 1 << 17;

/// The size of the FFT, and those of its bins that are shown, counted from minus half the rate.
fn columns(waveform: &Waveform) -> (usize, Range<usize>) {
    let &Waveform { rate, baud, .. } = waveform;
    let lowest = if waveform.real { 0.0 } else { -0.5 };
    let middle = waveform
        .carrier
        .map_or((lowest + 0.5) / 2.0, |hz| hz / rate);
    let search = waveform.search.or(waveform.carrier.map(|_| baud));
    let reach = search.map_or(1.0, |hz| (hz + MARGIN_BAUDS * baud) / rate);
    let [low, high] = [middle - reach, middle + reach].map(|edge| edge.clamp(lowest, 0.5));
    let fft_size = (COLUMNS / (high - low)).min(LARGEST_FFT as f64) as usize;
    let fft_size = fft_size.next_power_of_two();
    let bin = |cycles: f64| ((cycles + 0.5) * fft_size as f64).round() as usize;
    let first = bin(low).min(fft_size - 2);
    (fft_size, first..bin(high).max(first + 2))
}

impl Timeline {
    /// A sink for the input of a receiver of `waveform`, which gives a [`State`](super::State) its
    /// level, its symbols, and a waterfall of the band that the receiver searches.
    ///
    /// ```
    /// use fecflow_blocks::{Complex32, Sink};
    /// use fecflow_flowgraphs::{Waveform, scope::Timeline};
    ///
    /// let timeline = Timeline::default();
    /// let mut tap = timeline.waterfall_tap(&Waveform::new(48_000.0, 9600.0));
    /// tap.write(&[Complex32::new(0.1, 0.0); 48_000])?;
    /// let state = timeline.state();
    /// assert_eq!(state.rows.len(), 10);
    /// assert_eq!(state.level.unwrap().rms_db.round(), -20.0);
    /// # Ok::<(), fecflow_flowgraphs::Error>(())
    /// ```
    pub fn waterfall_tap(&self, waveform: &Waveform) -> impl Sink<Item = Complex32> + use<> {
        let ((fft_size, bins), rate) = (columns(waveform), waveform.rate);
        let period = ((ROW_SECONDS * rate) as u64).max(2 * fft_size as u64);
        let length = period.min(LONGEST_EXCERPT);
        let frequency = |bin: usize| (bin as f64 / fft_size as f64 - 0.5) * rate;
        let state = &mut self.0.lock().state;
        state.band = [bins.start, bins.end - 1].map(frequency);
        state.row_seconds = period as f64 / rate;

        let (welch, mut meter) = (Welch::new(fft_size), LevelMeter::default());
        // How many rows it may make at once. It grows with the clock, up to a screenful.
        let (mut allowance, mut last_row) = (ROWS as f64, Instant::now());
        let timeline = self.clone();
        ExcerptTap::new(self, Grid { length, period }, move |samples, _| {
            let passed = std::mem::replace(&mut last_row, Instant::now()).elapsed();
            allowance = (allowance + passed.as_secs_f64() * MOST_ROWS_PER_SECOND).min(ROWS as f64);
            if allowance < 1.0 || (samples.len() as u64) < length {
                return;
            }
            allowance -= 1.0;
            let (spectrum, level) = (welch.spectrum(samples), meter.measure(samples));
            let shown = spectrum[bins.clone()].iter();
            let row = shown.map(|power| decibels(*power).round() as i16).collect();

            let state = &mut timeline.0.lock().state;
            keep_latest(&mut state.rows, &[row], ROWS);
            (state.row_count, state.level) = (state.row_count + 1, Some(level));
        })
    }
}
