//! The receiver of one signal:
//!
//! ```text
//! tuner → timing recovery → equalizer, or Manchester combiner → carrier recovery
//!   ↑                                                                  │
//!   └──────────────────── automatic frequency control ─────────────────┘
//! ```

use std::ops::Range;

use super::bands::Band;
use super::carrier_search::Hypothesis;
use super::setup::Setup;
use super::tuner::Tuner;
use crate::Complex32;
use crate::dsp::planes::Strobes;
use crate::modem::Modulation;
use crate::modem::carrier::follower::{Block, CarrierFollower, Followed};
use crate::modem::equalizer::adaptive::{AdaptiveEqualizer, TrainedTaps};
use crate::modem::manchester::ChipCombiner;
use crate::modem::timing::clock::SymbolClock;
use crate::modem::tones::ToneCanceller;

/// The oscillator is moved once the carrier is this far from it. Less than this off the matched
/// filter's centre costs nothing that can be measured.
const RETUNING_OFFSET: f64 = 0.004;

/// The most that the oscillator moves at once, so that a loop's brief error cannot drag it away.
const LARGEST_RETUNING: f64 = 0.03;

/// For `SETTLING_PULSES` after a retuning, and always for OQPSK, the chain takes only
/// `SHORT_STRIDE` pulses at once, so that its feedback is prompt.
const SHORT_STRIDE: f64 = 64.0;
const SETTLING_PULSES: f64 = 512.0;

/// The blocks without a carrier after which the clock's lock detector is reset.
const CLOCK_RESET_BLOCKS: u32 = 8;

/// The blocks without a carrier after which the signal must be acquired again.
const LOST_BLOCKS: u32 = 32;

/// How far the estimates of a steady carrier lie apart, in cycles per pulse.
const CARRIER_SCATTER: f64 = 1.5e-3;

/// A block of symbols, with its time and its carrier.
#[derive(Clone, Debug)]
pub(super) struct Segment {
    pub(super) block: Block,
    /// The block's symbols that are output. A splice drops the others.
    pub(super) symbols: Range<usize>,
    /// The time of the block's first symbol, and from each to the next.
    pub(super) time: f64,
    pub(super) period: f64,
    /// In cycles per pulse from the input's centre.
    pub(super) carrier: f64,
    pub(super) has_clock: bool,
    /// The fit metric: how well the symbols match the modulation. It is 0 for noise or a bare tone.
    pub(super) metric: f32,
}

/// A tone fits the constellation as well as data do. So a block's fit counts fully only below this
/// range of tonality, and above it less, and only with a clock, as in a preamble. The
/// weights are empirical, and pinned by the tests of preambles and of tones.
fn metric(block: &Block, has_clock: bool) -> f32 {
    const TONALITY: Range<f32> = 0.25..0.45;
    const BALANCED_SIGNS: Range<u32> = 12..21;
    let least = match (
        has_clock,
        BALANCED_SIGNS.contains(&block.signs.count_ones()),
    ) {
        (false, _) => 0.0,
        // The clock may be that of a weak signal beside the tone.
        (true, false) => 0.2,
        (true, true) => 0.45,
    };
    let weight = (TONALITY.end - block.tonality) / (TONALITY.end - TONALITY.start);
    block.fit.max(0.0) * weight.clamp(least, 1.0)
}

/// Tells OQPSK from a tone half a baud from the carrier. That tone has a carrier and a clock, as it
/// is the signal whose rails both alternate.
#[derive(Clone, Debug, Default)]
struct AlternationDetector {
    mean: f32,
}

impl AlternationDetector {
    /// The negative correlation of neighbouring symbols that shows a tone: in one block, and over
    /// `BLOCKS`. For random symbols both are five standard deviations.
    const THRESHOLDS: (f32, f32) = (0.65, 0.24);
    const BLOCKS: f32 = 4.0;

    fn is_tone(&mut self, block: &Block) -> bool {
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        let [i, q] = &block.rails;
        let power = dot(i, i) + dot(q, q) + f32::MIN_POSITIVE;
        let alternation = -(dot(i, &i[1..]) + dot(q, &q[1..])) / power;
        self.mean += (alternation - self.mean) / Self::BLOCKS;
        alternation > Self::THRESHOLDS.0 || self.mean > Self::THRESHOLDS.1
    }
}

impl Segment {
    pub(super) fn is_locked(&self) -> bool {
        self.block.has_carrier && self.has_clock
    }

    /// Whether its carrier is this one, as nearly as a narrow loop tells that.
    pub(super) fn has_carrier_at(&self, carrier: f64) -> bool {
        (self.carrier - carrier).abs() < CARRIER_SCATTER
    }

    /// The times from half a period before its first symbol to half a period after its last.
    pub(super) fn span(&self) -> Range<f64> {
        let edge = |symbol: usize| self.time + (symbol as f64 - 0.5) * self.period;
        edge(self.symbols.start)..edge(self.symbols.end)
    }

    /// Whether its first symbol comes before `time`.
    pub(super) fn starts_before(&self, time: f64) -> bool {
        self.span().start + self.period / 2.0 < time
    }

    pub(super) fn symbol(&self, index: usize) -> Complex32 {
        Complex32::new(self.block.rails[0][index], self.block.rails[1][index])
    }
}

/// What stands between timing recovery and carrier recovery.
#[derive(Clone, Debug)]
enum SymbolFilter {
    Equalizer(Box<AdaptiveEqualizer>),
    Manchester(ChipCombiner),
}

#[derive(Debug)]
pub(super) struct ReceiveChain {
    setup: Setup,
    pub(super) hypothesis: Hypothesis,
    tuner: Tuner,
    clock: SymbolClock,
    filter: SymbolFilter,
    follower: CarrierFollower,
    /// The next sample of the band, and the symbols given.
    next: u64,
    given: u64,
    /// How far the oscillator has been moved from the hypothesis's centre.
    retuned: f64,
    /// Strides are short until this time.
    settling_until: f64,
    blocks_without_carrier: u32,
    alternation: AlternationDetector,
    /// The pulses with a carrier since the last gap of `CLOCK_RESET_BLOCKS`.
    pub(super) pulses_tracked: f64,
    strobes: Strobes,
    followed: Followed,
}

impl ReceiveChain {
    /// `tuner` is any one for the hypothesis's band.
    pub(super) fn new(
        setup: Setup,
        tuner: &Tuner,
        hypothesis: Hypothesis,
        trained: TrainedTaps,
    ) -> Self {
        let (modulation, look_ahead) = (setup.modulation, setup.look_ahead);
        let mut tuner = tuner.clone();
        tuner.restart(hypothesis.start, hypothesis.centre, &hypothesis.tones);
        let mut clock = SymbolClock::new(modulation.into(), setup.rolloff, look_ahead.clock_lag);
        clock.restart(&hypothesis.clock);
        let (filter, carrier) = match setup.is_manchester() {
            true => {
                let combiner = ChipCombiner::new(hypothesis.skips_chip);
                let carrier = hypothesis
                    .carrier
                    .later(combiner.chip_of(0.0))
                    .of_chip_pairs();
                (SymbolFilter::Manchester(combiner), carrier)
            }
            false => (
                SymbolFilter::Equalizer(Box::new(AdaptiveEqualizer::new(modulation, trained))),
                hypothesis.carrier,
            ),
        };
        let mut follower = CarrierFollower::new(modulation, look_ahead.carrier_lag, &carrier);
        (clock.is_idle, follower.is_idle) = (hypothesis.is_idle, hypothesis.is_idle);
        Self {
            setup,
            tuner,
            clock,
            filter,
            follower,
            next: hypothesis.start,
            given: 0,
            retuned: 0.0,
            settling_until: SETTLING_PULSES,
            blocks_without_carrier: 0,
            alternation: AlternationDetector::default(),
            pulses_tracked: 0.0,
            strobes: Strobes::default(),
            followed: Followed::default(),
            hypothesis,
        }
    }

    /// The oscillator's frequency within the band.
    pub(super) fn centre(&self) -> f64 {
        self.hypothesis.centre + self.retuned
    }

    pub(super) fn canceller(&mut self) -> &mut ToneCanceller {
        &mut self.tuner.canceller
    }

    /// The signal's recent share of the power.
    pub(super) fn share(&self) -> f32 {
        self.follower.share()
    }

    /// Makes it as hard to replace as `former`, which it follows after a gap. Or a candidate that
    /// cancels the preamble's lines, as if they were tones, would win.
    pub(super) fn inherit_hysteresis(&mut self, former: &Self) {
        // OQPSK's clock is fed back, and needs the better estimates of a longer window.
        if self.setup.modulation == Modulation::Oqpsk {
            return;
        }
        self.pulses_tracked = self.pulses_tracked.max(former.pulses_tracked);
        let window = &mut self.hypothesis.window_pulses;
        *window = former.hypothesis.window_pulses.max(*window);
    }

    pub(super) fn has_lost_signal(&self) -> bool {
        !self.hypothesis.is_idle && self.blocks_without_carrier >= LOST_BLOCKS
    }

    pub(super) fn is_equalized(&self) -> bool {
        matches!(&self.filter, SymbolFilter::Equalizer(equalizer) if equalizer.is_engaged())
    }

    /// Trains the equalizer if that is due, and returns the taps if they have improved.
    pub(super) fn train(&mut self) -> Option<TrainedTaps> {
        let SymbolFilter::Equalizer(equalizer) = &mut self.filter else {
            return None;
        };
        equalizer.train_if_due().then(|| equalizer.trained.clone())
    }

    /// Takes all that the band has, and appends the segments that are ready.
    pub(super) fn advance(&mut self, band: &Band, segments: &mut Vec<Segment>) {
        let history = &band.history;
        while self.next < history.span().end {
            let time = band.time_of(self.next - self.hypothesis.start);
            let is_settling =
                time < self.settling_until || self.setup.modulation == Modulation::Oqpsk;
            let step = self.setup.look_ahead.step as f64;
            let stride = if is_settling {
                SHORT_STRIDE.min(step)
            } else {
                step
            };
            let end = history
                .span()
                .end
                .min(self.next + (stride * band.samples_per_pulse).ceil() as u64);
            self.tuner
                .run(history.parts(self.next..end), self.clock.input());
            self.next = end;
            self.recover(band, false, segments);
            self.control_frequency(band.time_of(self.next - self.hypothesis.start));
        }
    }

    /// Appends the segments that it would give if the stream ended here.
    pub(super) fn preview(&self, band: &Band, segments: &mut Vec<Segment>) {
        let filter = match &self.filter {
            SymbolFilter::Equalizer(it) => SymbolFilter::Equalizer(Box::new(it.without_past())),
            other => other.clone(),
        };
        let mut copy = Self {
            filter,
            hypothesis: self.hypothesis.clone(),
            tuner: self.tuner.clone(),
            clock: self.clock.clone(),
            follower: self.follower.clone(),
            alternation: self.alternation.clone(),
            strobes: Strobes::default(),
            followed: Followed::default(),
            ..*self
        };
        copy.tuner.finish(copy.clock.input());
        copy.recover(band, true, segments);
    }

    fn recover(&mut self, band: &Band, is_last: bool, segments: &mut Vec<Segment>) {
        self.strobes.clear();
        self.followed.clear();
        match is_last {
            true => self.clock.finish(&mut self.strobes),
            false => self.clock.run(&mut self.strobes),
        }
        match &mut self.filter {
            SymbolFilter::Equalizer(equalizer) => equalizer.run(&mut self.strobes, is_last),
            SymbolFilter::Manchester(combiner) => {
                combiner.combine(&mut self.strobes.on_time, is_last)
            }
        }
        self.follower.run(&self.strobes, &mut self.followed);
        if is_last {
            self.follower.finish(&mut self.followed);
        } else if let SymbolFilter::Equalizer(equalizer) = &mut self.filter {
            equalizer.observe(&self.followed);
            if equalizer.is_engaged() {
                equalizer.unfilter(&mut self.followed.derotated);
            }
        }
        if self.setup.modulation == Modulation::Oqpsk && !is_last {
            self.clock.feed_back(&self.followed.derotated);
        }
        self.give(band, segments);
    }

    fn give(&mut self, band: &Band, segments: &mut Vec<Segment>) {
        let (start, pulses) = (
            band.time_of(self.hypothesis.start),
            self.setup.pulses_per_symbol as f64,
        );
        let pulse_of = |symbol: u64| match &self.filter {
            SymbolFilter::Equalizer(_) => symbol as f64,
            SymbolFilter::Manchester(combiner) => combiner.chip_of(symbol as f64),
        };
        for block in self.followed.blocks.drain(..) {
            self.blocks_without_carrier = if block.has_carrier {
                0
            } else {
                self.blocks_without_carrier.saturating_add(1)
            };
            if self.blocks_without_carrier == CLOCK_RESET_BLOCKS {
                self.clock.reset_detector();
            }
            let (time, period) = self.clock.time_of(pulse_of(self.given));
            self.pulses_tracked = match self.blocks_without_carrier {
                0 => self.pulses_tracked + block.len as f64 * pulses,
                CLOCK_RESET_BLOCKS.. => 0.0,
                _ => self.pulses_tracked,
            };
            self.given += block.len as u64;
            let is_tone =
                self.setup.modulation == Modulation::Oqpsk && self.alternation.is_tone(&block);
            let has_clock = self.clock.is_seen() && !is_tone;
            segments.push(Segment {
                symbols: 0..block.len,
                time: start + time,
                period: period * pulses,
                carrier: band.centre + self.hypothesis.centre + block.frequency / (period * pulses),
                has_clock,
                metric: metric(&block, has_clock),
                block,
            });
        }
        self.clock.forget_before(pulse_of(self.given) as u64);
    }

    /// Keeps the carrier in the middle of the matched filter. `time` is that of the next sample.
    fn control_frequency(&mut self, time: f64) {
        let pulse = self.clock.symbol_at(time);
        let symbol = match &self.filter {
            SymbolFilter::Equalizer(_) => pulse,
            SymbolFilter::Manchester(combiner) => combiner.symbol_at(pulse),
        };
        let pulses = self.setup.pulses_per_symbol as f64;
        let Some(frequency) = self.follower.frequency_at(symbol) else {
            return;
        };
        let offset = frequency / pulses - self.retuned;
        if offset.abs() > RETUNING_OFFSET && self.blocks_without_carrier == 0 {
            let change = offset.clamp(-LARGEST_RETUNING, LARGEST_RETUNING);
            self.retuned += change;
            self.tuner.retune(self.centre());
            self.follower.shift(symbol, change * pulses);
            self.settling_until = time + SETTLING_PULSES;
        }
    }
}
