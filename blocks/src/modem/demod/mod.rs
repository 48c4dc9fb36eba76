//! The demodulator, which joins the stages of [`modem`](super):
//!
//! ```text
//! blanker → bands → receive chain → symbol buffer → output stage
//!             └→ spectrum scan → carrier search → candidate chain
//! ```
//!
//! [`chain`] is the receiver proper, and [`acquisition`] decides where it is tuned.
//!
//! Known limits:
//!
//! - A gap is seen if it lasts 16 symbols at an Es/N0 of about 4 dB. Otherwise the next burst may
//!   slip. Live OQPSK may lose the first 45 symbols after a gap.
//! - An echo of 0.8, in phase and one symbol late, cancels most of the clock's spectral line.
//! - A tone that steps costs some symbols, and several within a short burst's band can hide it.

mod acquisition;
mod bands;
mod builder;
mod carrier_search;
mod chain;
mod control;
mod energy;
mod gaps;
mod hysteresis;
mod output_stage;
mod schedule;
mod setup;
mod spectrogram;
mod spectrum_scan;
mod symbol_buffer;
#[cfg(test)]
mod tests;
mod tone_watch;
mod tuner;

use self::acquisition::Acquisition;
pub use self::builder::DemodulatorBuilder;
use self::control::Steering;
use self::output_stage::OutputStage;
use self::setup::{Region, Setup};
use super::Blanker;
use crate::{Command, Complex32, Count, Counters, Kernel, Output, Result};

/// The pulses for which symbols are buffered: the longest search window, and half of the one
/// before.
const HOLD: f64 = 6144.0;

/// The pulses of noise after a burst that a live stream passes on at once, since decoders need them
/// to push the burst's end out.
const TRAILING_PULSES: f64 = 640.0;

/// The most samples in a step, which bounds the memory at the lowest bauds.
const LONGEST_STEP: usize = 1 << 16;

/// A PSK receiver that finds and follows the carrier and the symbol clock by itself.
///
/// - **Items:** samples in; one soft value out per channel bit, ±1 when clean. BPSK's are of either
///   polarity. QPSK and OQPSK give I and then Q, turned by any quarter. Without lock they go on at
///   about the nominal rate, and stay small.
/// - **Events:** [`Lock`](crate::Event::Lock) and [`Loss`](crate::Event::Loss) of
///   [`Stage::Carrier`](crate::Stage::Carrier), and an [`Estimate`](crate::Event::Estimate) every
///   1024 symbols and where a lock ends. Listeners also get its [`Symbols`](crate::Event::Symbols).
/// - **Counts:** `samples`, `symbols`, `soft_values`, `locked_symbols`, `searched_symbols`, `carrier_locks`,
///   `carrier_only_symbols` (a carrier without a symbol clock, as when the baud is wrong), and those of the [`Blanker`].
/// - **Levels**, once locked: `esn0_db`, `clock_ppm` and `symbol_kurtosis` over all locked symbols, and the latest
///   `carrier_hz`.
/// - **Commands:** [`Command::Carrier`] and [`Command::CarrierStep`].
/// - **Delay:** a [live](DemodulatorBuilder::live) signal is about 200 symbols late, or up to 30 ms
///   at a high baud. Noise waits about 6,200 symbols, in case a weak signal is found in it.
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
    setup: Setup,
    region: Region,
    steering: Steering,
    blanker: Blanker,
    /// The blanker's output in the present step, and the samples that it has taken in it.
    blanked: Output<Complex32>,
    taken: usize,
    acquisition: Box<Acquisition>,
    output_stage: OutputStage,
    samples: u64,
    /// The pulses that were searched before the last reset.
    searched: u64,
}

impl Demodulator {
    /// The highest ratio of sample rate to baud.
    const MAX_SAMPLES_PER_SYMBOL: f64 = 1e6;

    /// Starts on a demodulator for a sample rate and a nominal symbol rate.
    pub fn builder(rate_hz: f64, baud_hz: f64) -> DemodulatorBuilder {
        DemodulatorBuilder::new(rate_hz, baud_hz)
    }

    fn new(setup: Setup, region: Region) -> Self {
        Self {
            setup,
            region,
            steering: Steering::default(),
            blanker: Blanker::new(setup.samples_per_pulse).real_input(region.is_real),
            blanked: Output::default(),
            taken: 0,
            acquisition: Box::new(Acquisition::new(setup, region)),
            output_stage: OutputStage::new(setup),
            samples: 0,
            searched: 0,
        }
    }

    /// The most samples that must follow a burst before all of its symbols are given.
    pub fn burst_delay(&self) -> usize {
        match self.setup.look_ahead.is_live {
            true => {
                (self.setup.pulses_late() * self.setup.samples_per_pulse) as usize
                    + self.blanker.delay()
            }
            false => self.delay(),
        }
    }

    fn step_samples(&self) -> usize {
        ((self.setup.look_ahead.step as f64 * self.setup.samples_per_pulse) as usize)
            .min(LONGEST_STEP)
    }

    /// Gives all that is held, and tells whether there was anything.
    fn finish(&mut self, output: &mut Output<f32>) -> bool {
        self.blanker.flush(&mut self.blanked);
        let has_samples = !self.blanked.items.is_empty();
        if has_samples {
            self.step(true, output);
            self.output_stage.sum_up_lock(output);
        }
        has_samples
    }

    fn step(&mut self, is_last: bool, output: &mut Output<f32>) {
        let acquisition = &mut self.acquisition;
        acquisition.bands.push(&self.blanked.items, is_last);
        acquisition.step(is_last);
        let overdue = if is_last {
            f64::INFINITY
        } else {
            acquisition.bands.now() - HOLD
        };
        let is_confirmed = acquisition.schedule.is_confirmed();
        self.output_stage
            .give(&mut acquisition.buffer, overdue, is_confirmed, output);
        self.blanked.clear();
        self.taken = 0;
    }
}

impl Kernel for Demodulator {
    type In = Complex32;
    type Out = f32;

    fn process(&mut self, mut input: &[Complex32], output: &mut Output<f32>) {
        if !input.is_empty() {
            self.leave_stray_signal(output);
        }
        self.samples += input.len() as u64;
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.step_samples() - self.taken));
            self.blanker
                .process(self.steering.undo_steps(now), &mut self.blanked);
            (self.taken, input) = (self.taken + now.len(), later);
            if self.taken == self.step_samples() {
                self.step(false, output);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<f32>) {
        if self.finish(output) {
            self.reset();
        }
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        match *command {
            Command::Carrier(hz) => self.move_search(hz)?,
            Command::CarrierStep(hz) => self.follow_step(hz)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn reset(&mut self) {
        self.steering = Steering::default();
        self.blanker.reset();
        self.blanked.clear();
        self.taken = 0;
        self.searched += self.acquisition.search.searched;
        *self.acquisition = Acquisition::new(self.setup, self.region);
        self.output_stage.restart(self.samples);
    }

    fn delay(&self) -> usize {
        ((HOLD + 1.0) * self.setup.samples_per_pulse) as usize
            + self.step_samples()
            + self.blanker.delay()
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::Samples, self.samples);
        let searched = self.searched + self.acquisition.search.searched;
        counters.tally(
            Count::SearchedSymbols,
            searched / self.setup.pulses_per_symbol as u64,
        );
        self.blanker.count(counters);
        self.output_stage.count(counters);
    }
}
