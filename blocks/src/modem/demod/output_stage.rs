//! Outputs the buffered symbols when they are due, with events, and keeps the totals.

use std::collections::VecDeque;
use std::ops::Range;

use super::chain::Segment;
use super::setup::Setup;
use super::symbol_buffer::SymbolBuffer;
use crate::dsp::{M2m4, fold};
use crate::modem::carrier::follower::BLOCK;
use crate::modem::carrier::moments::{Moments, esn0_db};
use crate::stream::trail::{Knot, SignalReading};
use crate::{Complex32, Count, Counters, Event, Measurement, Output, Stage, Symbols};

/// Symbols between two [`Event::Estimate`]s.
const ESTIMATE_EVERY: usize = 1024;

/// The longest gap in a lock, in segments, that is not reported as a loss.
const BRIDGED_SEGMENTS: usize = 2;

/// At a high baud, noise after a burst is given at once for this long, if that is more.
const TRAILING_SECONDS: f64 = 0.06;

/// The fewest segments with a positive fit metric that make a burst.
const BURST_SEGMENTS: usize = 3;

/// The kurtosis is measured on one symbol in `KURTOSIS_STRIDE`, and stated from
/// `FEWEST_FOR_KURTOSIS` of those on.
const KURTOSIS_STRIDE: usize = 3;
const FEWEST_FOR_KURTOSIS: u64 = 500;

/// Sums over the symbols with a carrier since the last estimate.
#[derive(Clone, Copy, Debug, Default)]
struct Interval {
    symbols: usize,
    moments: Moments,
    blocks: usize,
    locked_symbols: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    symbols: u64,
    locked_symbols: u64,
    carrier_only_symbols: u64,
    locks: u64,
    /// Sums over the locked symbols.
    share: f64,
    period: f64,
    /// The moments of the I rail, over some of the locked symbols.
    in_phase: M2m4,
    /// At the last locked symbol, in cycles per pulse.
    carrier: f64,
}

#[derive(Debug)]
pub(super) struct OutputStage {
    setup: Setup,
    /// The samples of earlier streams.
    first_sample: u64,
    /// The place that was last reported, with the count of symbols before it as its index.
    located: Option<Knot>,
    pub(super) is_locked: bool,
    /// How far the input had been mixed down at the last symbol given, in cycles per pulse, and
    /// each later value with its time.
    shift: f64,
    later_shifts: VecDeque<(f64, f64)>,
    given_until: f64,
    interval: Interval,
    totals: Totals,
    /// Symbols that have not been announced, and the index of the first in the output.
    shown: Option<(usize, Symbols)>,
}

impl OutputStage {
    pub(super) fn new(setup: Setup) -> Self {
        Self {
            setup,
            first_sample: 0,
            located: None,
            is_locked: false,
            shift: 0.0,
            later_shifts: VecDeque::new(),
            given_until: 0.0,
            interval: Interval::default(),
            totals: Totals::default(),
            shown: None,
        }
    }

    /// Ends a stream, after `samples` in all. The totals go on.
    pub(super) fn restart(&mut self, samples: u64) {
        self.close_interval();
        (self.is_locked, self.first_sample, self.located) = (false, samples, None);
        self.shift = 0.0;
        self.later_shifts.clear();
    }

    /// Notes that the input is mixed down by `shift` from `sample` on, so that each carrier can be
    /// reported as it came.
    pub(super) fn note_shift(&mut self, sample: u64, shift: f64) {
        let time = (sample - self.first_sample) as f64 / self.setup.samples_per_pulse;
        self.later_shifts.pop_back_if(|it| it.0 == time);
        self.later_shifts.push_back((time, shift));
    }

    /// Gives the estimate of a lock that ends, since a short burst may have had none.
    pub(super) fn sum_up_lock(&mut self, output: &mut Output<f32>) {
        if self.is_locked && self.interval.locked_symbols > 0 {
            output.mark(self.estimate(self.given_until, Some(self.totals.carrier)));
            self.close_interval();
        }
    }

    /// Gives the segments that start before `overdue`, and on a live stream all that are a
    /// signal's: once its lock `is_confirmed`, or it has ended.
    pub(super) fn give(
        &mut self,
        buffer: &mut SymbolBuffer,
        overdue: f64,
        is_confirmed: bool,
        output: &mut Output<f32>,
    ) {
        output.start_reception();
        let trailing = super::TRAILING_PULSES.max(TRAILING_SECONDS * self.setup.pulses_per_second);
        let is_prompt =
            self.setup.look_ahead.is_live && (is_confirmed || has_burst_ended(buffer, trailing));
        loop {
            let mut waiting = buffer.waiting();
            let Some(segment) = waiting.next() else { break };
            let mut later = waiting.take(BRIDGED_SEGMENTS);
            let is_gap = self.is_locked && !segment.is_locked();
            if segment.time >= overdue
                && (!is_prompt || is_gap && later.clone().count() < BRIDGED_SEGMENTS)
            {
                break;
            }
            let is_locked = segment.is_locked() || is_gap && later.any(Segment::is_locked);
            self.give_segment(segment, is_locked, output);
            buffer.mark_given();
        }
        self.announce_symbols(output);
    }

    fn give_segment(&mut self, segment: &Segment, is_locked: bool, output: &mut Output<f32>) {
        // The periods alone would miss the clock's corrections of phase.
        let span = segment.span();
        let start = if self.is_locked {
            self.given_until
        } else {
            span.start
        };
        self.locate(span.start, output);
        if is_locked != self.is_locked {
            self.sum_up_lock(output);
            self.is_locked = is_locked;
            self.totals.locks += u64::from(is_locked);
            output.mark(if is_locked { Event::Lock } else { Event::Loss }(
                Stage::Carrier,
            ));
        }
        self.given_until = span.end;
        let middle = span.start.midpoint(span.end);
        while let Some((_, shift)) = self.later_shifts.pop_front_if(|it| it.0 <= middle) {
            self.shift = shift;
        }
        if output.is_traced() {
            self.report(segment, output);
        }
        let (count, totals) = (segment.symbols.len(), &mut self.totals);
        totals.symbols += count as u64;
        if segment.block.has_carrier {
            self.interval.moments += segment.block.moments;
            self.interval.blocks += 1;
        }
        if is_locked {
            totals.locked_symbols += count as u64;
            totals.period += span.end - start;
            totals.carrier = segment.carrier + self.shift;
            let rail = segment.block.rails[0][segment.symbols.clone()].iter();
            totals.in_phase.add(rail.step_by(KURTOSIS_STRIDE).copied());
            self.interval.locked_symbols += count as u64;
        } else if segment.block.has_carrier {
            totals.carrier_only_symbols += count as u64;
        }

        let Range { start, end } = segment.symbols;
        let due = start + ESTIMATE_EVERY - self.interval.symbols;
        self.write(segment, start..end.min(due), output);
        if due <= end {
            let time = segment.time + (due - 1) as f64 * segment.period;
            output.mark(self.estimate(time, self.carrier_of(segment)));
            self.close_interval();
            self.write(segment, due..end, output);
        }
    }

    fn sample_at(&self, time: f64) -> f64 {
        self.first_sample as f64 + time * self.setup.samples_per_pulse
    }

    /// In cycles per pulse, if one was followed.
    fn carrier_of(&self, segment: &Segment) -> Option<f64> {
        (self.is_locked || segment.block.has_carrier).then_some(segment.carrier + self.shift)
    }

    fn in_cycles_per_sample(&self, carrier: f64) -> f64 {
        fold(carrier, self.setup.samples_per_pulse) / self.setup.samples_per_pulse
    }

    /// Reports that the next symbol starts at `time`, if the clock has drifted by half a symbol
    /// since the last report.
    fn locate(&mut self, time: f64, output: &mut Output<f32>) {
        let knot = Knot {
            index: self.totals.symbols,
            place: self.sample_at(time),
            step: self.setup.samples_per_pulse * self.setup.pulses_per_symbol as f64,
        };
        let drift = |last: Knot| (last.place_of(knot.index as f64) - knot.place).abs();
        if self
            .located
            .is_none_or(|last| drift(last) > knot.step / 2.0)
        {
            let bits = self.setup.modulation.bits_per_symbol();
            output.locate(knot.place, knot.step / bits as f64);
            self.located = Some(knot);
        }
    }

    /// Reports a segment's measurements for the frames, and gathers its symbols for a display.
    fn report(&mut self, segment: &Segment, output: &mut Output<f32>) {
        let (span, locked) = (segment.span(), self.is_locked);
        let carrier = self
            .carrier_of(segment)
            .map(|it| self.in_cycles_per_sample(it));
        if let Some(carrier) = carrier {
            let reading = SignalReading {
                modulation: self.setup.modulation,
                moments: segment.block.moments,
                carrier,
                blocks: 1,
            };
            output.measure(self.sample_at(span.start.midpoint(span.end)), reading);
        }
        let differs = |(_, it): &(usize, Symbols)| {
            (it.locked, it.carrier.is_some()) != (locked, carrier.is_some())
        };
        if self.shown.as_ref().is_some_and(differs) {
            self.announce_symbols(output);
        }
        let (_, shown) = self.shown.get_or_insert_with(|| {
            let points = Vec::with_capacity(self.setup.look_ahead.step);
            (
                output.items.len(),
                Symbols {
                    points,
                    samples: 0.0,
                    locked,
                    carrier,
                },
            )
        });
        let [i, q] = segment
            .block
            .rails
            .each_ref()
            .map(|rail| &rail[segment.symbols.clone()]);
        shown
            .points
            .extend(i.iter().zip(q).map(|(i, q)| Complex32::new(*i, *q)));
        shown.samples += (span.end - span.start) * self.setup.samples_per_pulse;
        shown.carrier = carrier;
    }

    fn announce_symbols(&mut self, output: &mut Output<f32>) {
        if let Some((index, symbols)) = self.shown.take() {
            output.announce_at(index, Event::Symbols(symbols));
        }
    }

    fn write(&mut self, segment: &Segment, symbols: Range<usize>, output: &mut Output<f32>) {
        let [i, q] = segment
            .block
            .rails
            .each_ref()
            .map(|rail| rail[symbols.clone()].iter().copied());
        match self.setup.modulation.bits_per_symbol() {
            1 => output.items.extend(i),
            _ => output.items.extend(i.zip(q).flat_map(<[f32; 2]>::from)),
        }
        self.interval.symbols += symbols.len();
    }

    fn share(&self) -> f64 {
        let (interval, modulation) = (&self.interval, self.setup.modulation);
        f64::from((interval.moments).axial_share::<BLOCK>(modulation, interval.blocks))
    }

    fn close_interval(&mut self) {
        self.totals.share += self.interval.locked_symbols as f64 * self.share();
        self.interval = Interval::default();
    }

    fn estimate(&self, time: f64, carrier: Option<f64>) -> Event {
        let share = carrier.map_or(Moments::LEAST_SHARE.into(), |_| self.share());
        Event::Estimate {
            sample: self.sample_at(time).round() as u64,
            locked: self.is_locked,
            esn0_db: esn0_db(share) as f32,
            carrier: carrier.map_or(0.0, |it| self.in_cycles_per_sample(it)),
        }
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        let (totals, setup) = (&self.totals, &self.setup);
        counters.tally(Count::Symbols, totals.symbols);
        let rails = setup.modulation.bits_per_symbol() as u64;
        counters.tally(Count::SoftValues, rails * totals.symbols);
        counters.tally(Count::LockedSymbols, totals.locked_symbols);
        counters.tally(Count::CarrierOnlySymbols, totals.carrier_only_symbols);
        counters.tally(Count::CarrierLocks, totals.locks);
        if totals.locked_symbols > 0 {
            let locked = totals.locked_symbols as f64;
            let share = totals.share + self.interval.locked_symbols as f64 * self.share();
            let speed = setup.pulses_per_symbol as f64 * locked / totals.period;
            let carrier = fold(totals.carrier, setup.samples_per_pulse);
            counters.measure(Measurement::Esn0Db, esn0_db(share / locked));
            counters.measure(Measurement::CarrierHz, carrier * setup.pulses_per_second);
            counters.measure(Measurement::ClockPpm, 1e6 * (speed - 1.0));
        }
        let kurtosis = totals.in_phase.kurtosis();
        if totals.in_phase.count() >= FEWEST_FOR_KURTOSIS && !kurtosis.is_nan() {
            counters.measure(Measurement::SymbolKurtosis, kurtosis);
        }
    }
}

/// Whether the latest segment is noise within `trailing` pulses of a burst.
fn has_burst_ended(buffer: &SymbolBuffer, trailing: f64) -> bool {
    let segments = buffer.segments().iter().rev();
    let Some(latest) = segments
        .clone()
        .next()
        .filter(|latest| !latest.block.has_carrier)
    else {
        return false;
    };
    let recent = segments.take_while(|segment| latest.time - segment.time < trailing);
    recent
        .filter(|segment| segment.metric > 0.0)
        .nth(BURST_SEGMENTS - 1)
        .is_some()
}
