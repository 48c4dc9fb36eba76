//! Symbol timing recovery, feed-forward after Oerder and Meyr.
//!
//! The squared envelope of a matched filter's output has a line at the symbol rate, whose phase
//! gives the symbol instants ([`line`]). A [`Tracker`] follows that phase, and a polyphase
//! interpolator samples the signal at the instants ([`clock`]).
//!
//! Source: M. Oerder and H. Meyr, "Digital filter and square timing recovery", IEEE Transactions on
//! Communications 36(5), 1988.

pub(super) mod clock;
mod gauge;
pub(super) mod line;

use self::clock::SymbolClock;
use self::line::{ClockEstimate, Envelope};
use super::matched_filter::{matched_filter, sampled_rolloff};
use super::pulse::check_rolloff;
use crate::dsp::line::LineFinder;
use crate::dsp::planes::{Planes, Strobes};
use crate::dsp::polyphase::Resampler;
use crate::dsp::steps::Steps;
use crate::{Complex32, Kernel, Output, Result};

/// Symbols from which the clock is first estimated, and symbols in each later step.
const FIRST_STEP: f64 = 1024.0;
const STEP: f64 = 64.0;

/// Cells that each estimate looks ahead.
const LAG_CELLS: usize = 8;

/// The matched filter gets long above this ratio.
const MOST_SAMPLES_PER_SYMBOL: f64 = 64.0;

/// Samples to one complex value per symbol: a root-raised-cosine matched filter, and sampling at
/// the symbol instants, which it finds by itself.
///
/// It suits BPSK and QPSK, and needs no carrier phase. The carrier should be within a few percent
/// of the baud from 0 Hz, and the clock within 2.6% of the baud. The first 1,024 symbols are held
/// for a first estimate, so the signal should be there from the start. OQPSK has no line in its
/// envelope, and needs the whole [`Demodulator`](super::Demodulator).
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::modem::{Modulator, TimingRecovery};
///
/// let bits: Vec<u8> = (0..900_u32).map(|k| (k.pow(2).wrapping_mul(2_654_435_761) >> 31) as u8).collect();
/// let samples = Modulator::builder(3.3).build()?.run(&bits);
/// let symbols = TimingRecovery::new(3.3, 0.35)?.run(&samples);
/// // The modulator's pulses peak 8 symbols late.
/// assert!(bits.iter().zip(&symbols[8..]).all(|(bit, symbol)| (symbol.re > 0.0) == (*bit == 1)));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TimingRecovery {
    steps: Steps,
    samples_per_symbol: f64,
    stages: TimingStages,
}

#[derive(Clone, Debug)]
struct TimingStages {
    filter: Resampler,
    clock: SymbolClock,
    gives_midpoints: bool,
    filtered: Planes,
    strobes: Strobes,
}

impl TimingRecovery {
    /// The ratio may be fractional, from 1.125 up to 64.
    pub fn new(samples_per_symbol: f64, rolloff: f64) -> Result<Self> {
        check_rolloff(rolloff)?;
        let rolloff = sampled_rolloff(samples_per_symbol, rolloff, 1, MOST_SAMPLES_PER_SYMBOL)?;
        let samples = |symbols: f64| (symbols * samples_per_symbol) as usize;
        Ok(Self {
            steps: Steps::new(samples(FIRST_STEP), samples(STEP)),
            samples_per_symbol,
            stages: TimingStages {
                filter: matched_filter(samples_per_symbol, rolloff),
                clock: SymbolClock::new(Envelope::Aligned, rolloff, LAG_CELLS),
                gives_midpoints: false,
                filtered: Planes::default(),
                strobes: Strobes::default(),
            },
        })
    }

    /// Also gives the value half a symbol after each, as an [`Equalizer`](super::Equalizer) needs.
    #[must_use]
    pub fn with_midpoints(mut self) -> Self {
        self.stages.gives_midpoints = true;
        self
    }
}

impl TimingStages {
    fn step(
        &mut self,
        samples: &[Complex32],
        is_first: bool,
        is_last: bool,
        output: &mut Output<Complex32>,
    ) {
        self.filter.input().extend(samples.iter().copied());
        self.filtered.clear();
        match is_last {
            true => self.filter.finish(&mut self.filtered),
            false => self.filter.run(&mut self.filtered),
        }
        if is_first {
            let finder = &mut LineFinder::new();
            self.clock.restart(&ClockEstimate::of(
                &self.filtered,
                Envelope::Aligned,
                0.5,
                finder,
            ));
        }
        self.clock
            .input()
            .append(&self.filtered, 0..self.filtered.len());
        self.strobes.clear();
        match is_last {
            true => self.clock.finish(&mut self.strobes),
            false => self.clock.run(&mut self.strobes),
        }
        self.clock.forget_before(u64::MAX);
        match self.gives_midpoints {
            true => output.items.extend(self.strobes.in_pairs()),
            false => output.items.extend(self.strobes.on_time.iter()),
        }
    }
}

impl Kernel for TimingRecovery {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        self.steps.feed(input, |samples, is_first| {
            self.stages.step(samples, is_first, false, output)
        });
    }

    fn flush(&mut self, output: &mut Output<Complex32>) {
        self.steps
            .finish(|samples, is_first| self.stages.step(samples, is_first, true, output));
        self.stages.filter.restart();
    }

    fn delay(&self) -> usize {
        (FIRST_STEP * self.samples_per_symbol) as usize
    }
}
