//! The demodulator. It works on overlapping windows, and carries little from one to the next but
//! a guess at the signal; `docs/demodulator.md` has the method.

mod bank;
mod clock;
mod fft;
mod line;
mod pass;
mod planner;
mod search;
mod splice;
mod survey;
#[cfg(test)]
mod tests;
mod tuner;
mod vector;

use fearless_simd::Level;

use self::pass::Window;
use self::planner::Planner;
use self::splice::Splicer;
use self::tuner::Held;
use crate::{Complex32, Counters, Error, Kernel, Output, Result, simd};

/// Symbols that a window gives.
const HOP: f64 = 4096.0;

/// Symbols that a window sees on each side of those that it gives.
const MARGIN: f64 = 512.0;

/// Symbols that a window reaches beyond the stream's ends.
const OVERHANG: f64 = 16.0;

/// The options of a [`Demodulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct DemodulatorBuilder {
    rate_hz: f64,
    baud_hz: f64,
    carrier_hz: Option<f64>,
    search_hz: Option<f64>,
    rolloff: f64,
    real_input: bool,
}

impl DemodulatorBuilder {
    /// Searches only within 1.2 bauds of this frequency, or of the last lock. By default the whole
    /// band is searched, and the strongest signal is taken.
    pub fn carrier(mut self, hz: f64) -> Self {
        self.carrier_hz = Some(hz);
        self
    }

    /// Searches this far to each side of the [`carrier`](Self::carrier), or else of the band's
    /// centre, and at least a quarter of the baud.
    pub fn search(mut self, hz: f64) -> Self {
        self.search_hz = Some(hz);
        self
    }

    /// The roll-off of the root-raised-cosine matched filter, from 0.05 to 1. The default is 0.35.
    pub fn rolloff(mut self, rolloff: f64) -> Self {
        self.rolloff = rolloff;
        self
    }

    /// Whether the input is real, such as audio, with every imaginary part 0. The default is no.
    pub fn real_input(mut self, real: bool) -> Self {
        self.real_input = real;
        self
    }

    /// Checks the options, and makes the demodulator.
    pub fn build(self) -> Result<Demodulator> {
        let Self {
            rate_hz,
            baud_hz,
            rolloff,
            ..
        } = self;
        for (name, value) in [("sample rate", rate_hz), ("baud", baud_hz)] {
            if !(value.is_finite() && value > 0.0) {
                return Err(Error::parameter(format!(
                    "the {name} must be a positive number, not {value}"
                )));
            }
        }
        let (ratio, most) = (rate_hz / baud_hz, Demodulator::MAX_SAMPLES_PER_SYMBOL);
        if !(2.0..=most).contains(&ratio) {
            let remedy = if ratio < 2.0 {
                "record at a higher rate"
            } else {
                "decimate the signal first"
            };
            return Err(Error::parameter(format!(
                "{rate_hz} samples/s at {baud_hz} baud is {ratio:.2} samples per symbol, and 2 to {most} are needed: check both, or {remedy}"
            )));
        }
        if !(0.05..=1.0).contains(&rolloff) {
            return Err(Error::parameter(format!(
                "the roll-off must be from 0.05 to 1, not {rolloff}"
            )));
        }
        let edge = rate_hz / 2.0;
        if let Some(hz) = self.carrier_hz.filter(|hz| !(-edge..=edge).contains(hz)) {
            return Err(Error::parameter(format!(
                "a carrier of {hz} Hz lies outside the sampled band: give its offset from the centre, within ±{edge} Hz"
            )));
        }
        if let Some(hz) = self.search_hz.filter(|hz| hz.is_nan() || *hz < 0.0) {
            return Err(Error::parameter(format!(
                "the search must reach 0 Hz or more to each side, not {hz}"
            )));
        }
        let level = simd::level();
        Ok(Demodulator {
            level,
            rate_hz,
            samples_per_symbol: ratio,
            // Shorter windows bound the memory at the highest ratios.
            hop: if ratio > 4096.0 { HOP / 2.0 } else { HOP },
            held: Held::default(),
            done: 0.0,
            planner: Box::new(Planner::new(level, &self)),
            splicer: Splicer::new(ratio),
            samples: 0,
            bad_samples: 0,
        })
    }
}

/// A BPSK receiver that finds and follows the carrier and the symbol clock by itself.
///
/// - **Items:** samples in; one soft symbol out per symbol, ±1 when clean, of either polarity.
///   Without lock they go on at about the nominal rate, and stay small.
/// - **Events:** [`Lock`](crate::Event::Lock) and [`Loss`](crate::Event::Loss) of
///   [`Stage::Carrier`](crate::Stage::Carrier), and an [`Estimate`](crate::Event::Estimate) every
///   1024 symbols.
/// - **Counts:** `samples`, `bad_samples` (not finite or beyond 1e15; taken as 0), `symbols`,
///   `locked_symbols`, `carrier_locks`, and `carrier_only_symbols` (a carrier without a symbol
///   clock, as when the baud is wrong).
/// - **Levels**, once locked: `esn0_db` and `clock_ppm` over all locked symbols, and the latest
///   `carrier_hz`.
/// - **Delay:** up to 4,610 symbols.
///
/// ```
/// use fecflow_blocks::{Complex32, Kernel, modem::Demodulator};
///
/// // Rectangular pulses at 1200 baud, on a carrier that the demodulator is not told.
/// let symbol = |k: u32| if k.pow(2).wrapping_mul(2_654_435_761) >> 31 == 0 { 1.0 } else { -1.0 };
/// let signal: Vec<_> = (0..16_000)
///     .map(|n| Complex32::from_polar(symbol(n / 8), n as f32 * std::f32::consts::TAU / 12.0))
///     .collect();
/// let mut demodulator = Demodulator::builder(9600.0, 1200.0).build()?;
/// assert_eq!(demodulator.run(&signal).len(), 2000);
/// assert_eq!(demodulator.counters().level("carrier_hz").map(f64::round), Some(800.0));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct Demodulator {
    level: Level,
    rate_hz: f64,
    samples_per_symbol: f64,
    hop: f64,
    held: Held,
    /// The time up to which symbols have been given.
    done: f64,
    planner: Box<Planner>,
    splicer: Splicer,
    samples: u64,
    bad_samples: u64,
}

impl Demodulator {
    /// The highest ratio of sample rate to baud. A window of samples is held in memory.
    pub const MAX_SAMPLES_PER_SYMBOL: f64 = 20_000.0;

    /// Starts on a demodulator for a sample rate and a nominal symbol rate.
    pub fn builder(rate_hz: f64, baud_hz: f64) -> DemodulatorBuilder {
        DemodulatorBuilder {
            rate_hz,
            baud_hz,
            carrier_hz: None,
            search_hz: None,
            rolloff: 0.35,
            real_input: false,
        }
    }

    fn received(&self) -> u64 {
        self.held.first + self.held.samples.len() as u64
    }

    /// Gives the symbols up to time `until`, from a window that ends at `end`.
    fn advance(&mut self, until: f64, end: f64, output: &mut Output<f32>) {
        let start = (self.done - MARGIN).max(-OVERHANG);
        let symbols = ((end - start).ceil() as usize).next_multiple_of(32).max(64);
        let core = self.done - start..until - start;
        self.planner.plan(
            Window {
                held: &self.held,
                start,
                symbols,
            },
            &core,
        );
        for (pass, end) in self.planner.stretches() {
            self.splicer.append(pass, start, end.min(core.end), output);
        }
        self.done = until;
    }
}

impl Kernel for Demodulator {
    type In = Complex32;
    type Out = f32;

    fn process(&mut self, mut input: &[Complex32], output: &mut Output<f32>) {
        self.samples += input.len() as u64;
        while !input.is_empty() {
            let until = self.done + self.hop;
            let missing = ((until + MARGIN) * self.samples_per_symbol) as u64 - self.received();
            let (now, later) = input.split_at(input.len().min(missing as usize));
            self.bad_samples += u64::from(self.held.samples.append(self.level, now));
            input = later;
            if now.len() as u64 == missing {
                self.advance(until, until + MARGIN, output);
                let first = ((until - MARGIN) * self.samples_per_symbol) as u64;
                self.held
                    .samples
                    .drop_front((first - self.held.first) as usize);
                self.held.first = first;
            }
        }
    }

    fn flush(&mut self, output: &mut Output<f32>) {
        if self.received() > 0 {
            let end = self.received() as f64 / self.samples_per_symbol;
            let last = end - 0.5 / self.samples_per_symbol;
            self.advance(last, end + 2.0 * OVERHANG, output);
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.held.samples.resize(0);
        (self.held.first, self.done) = (0, 0.0);
        self.planner.restart();
        self.splicer.restart();
    }

    fn delay(&self) -> usize {
        ((self.hop + MARGIN + 2.0) * self.samples_per_symbol) as usize
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("samples", self.samples);
        counters.add("bad_samples", self.bad_samples);
        self.splicer.count(self.rate_hz, counters);
    }
}
