//! Joins the symbols of successive passes into one stream, with its events and totals.

use super::pass::{CELL, Pass, Run};
use crate::{Counters, Event, Output, Stage};

/// Symbols between estimates.
const ESTIMATE_EVERY: u64 = 1024;

/// Symbols by which a pass's polarity is matched to the one before.
const OVERLAP: usize = 96;

#[derive(Debug, Default)]
struct Totals {
    symbols: u64,
    locked_symbols: u64,
    carrier_only_symbols: u64,
    locks: u64,
    /// Sums over the locked symbols.
    coherence: f64,
    clock: f64,
    /// The latest locked carrier, in cycles per sample.
    carrier: f64,
}

#[derive(Debug, Default)]
pub(super) struct Splicer {
    samples_per_symbol: f64,
    /// The time of the last symbol given.
    last_time: Option<f64>,
    /// The symbols that followed it in its pass.
    ahead: Vec<f32>,
    locked: bool,
    since_estimate: u64,
    totals: Totals,
}

impl Splicer {
    pub(super) fn new(samples_per_symbol: f64) -> Self {
        Self {
            samples_per_symbol,
            ..Self::default()
        }
    }

    pub(super) fn restart(&mut self) {
        self.ahead.clear();
        (self.last_time, self.locked, self.since_estimate) = (None, false, 0);
    }

    /// Gives the symbols of `pass` that are new and come before `end`, a time from `start`.
    pub(super) fn append(&mut self, pass: &Pass, start: f64, end: f64, output: &mut Output<f32>) {
        let mut next = pass
            .instants
            .before(self.last_time.unwrap_or(-1.0) + 0.5 - start);
        let stop = pass.instants.before(end);
        if next >= stop {
            return;
        }
        let likeness: f32 = self
            .ahead
            .iter()
            .zip(&pass.soft[next..])
            .map(|(a, b)| a * b)
            .sum();
        let sign = if likeness < 0.0 { -1.0 } else { 1.0 };
        while next < stop {
            let coming = pass.runs.iter().find(|run| run.cells.end * CELL > next);
            let run = coming.filter(|run| run.cells.start * CELL <= next);
            let change = run
                .map(|run| run.cells.end)
                .or(coming.map(|run| run.cells.start));
            let due = next + (ESTIMATE_EVERY - self.since_estimate) as usize;
            let until = change.map_or(stop, |cell| cell * CELL).min(stop).min(due);
            let count = (until - next) as u64;
            self.note(run, count, start + pass.instants.time(until - 1), output);
            output
                .items
                .extend(pass.soft[next..until].iter().map(|soft| sign * soft));
            self.since_estimate += count;
            if until == due {
                self.since_estimate = 0;
                output.mark(self.estimate(run, start + pass.instants.time(until - 1)));
            }
            next = until;
        }
        self.last_time = Some(start + pass.instants.time(stop - 1));
        self.ahead.clear();
        self.ahead.extend(
            pass.soft[stop..]
                .iter()
                .take(OVERLAP)
                .map(|soft| sign * soft),
        );
    }

    /// Accounts for `count` symbols of `run` that end at `time`.
    fn note(&mut self, run: Option<&Run>, count: u64, time: f64, output: &mut Output<f32>) {
        let locked = run.is_some_and(|run| run.locked);
        if locked != self.locked {
            self.locked = locked;
            self.totals.locks += u64::from(locked);
            output.mark(if locked { Event::Lock } else { Event::Loss }(
                Stage::Carrier,
            ));
        }
        self.totals.symbols += count;
        match run {
            Some(run) if locked => {
                self.totals.locked_symbols += count;
                self.totals.coherence += count as f64 * f64::from(run.fitted.coherence);
                self.totals.clock += count as f64 * run.fitted.clock.unwrap_or(0.0);
                self.totals.carrier = self.carrier(run, time);
            }
            Some(_) => self.totals.carrier_only_symbols += count,
            None => {}
        }
    }

    fn carrier(&self, run: &Run, time: f64) -> f64 {
        let carrier = run.fitted.tuning.carrier_at(time) / self.samples_per_symbol;
        carrier - carrier.round()
    }

    fn estimate(&self, run: Option<&Run>, time: f64) -> Event {
        Event::Estimate {
            sample: (time * self.samples_per_symbol).round() as u64,
            locked: self.locked,
            esn0_db: esn0_db(run.map_or(0.01, |run| f64::from(run.fitted.coherence))) as f32,
            carrier: run.map_or(0.0, |run| self.carrier(run, time)),
        }
    }

    pub(super) fn count(&self, rate_hz: f64, counters: &mut Counters) {
        let totals = &self.totals;
        counters.add("symbols", totals.symbols);
        counters.add("locked_symbols", totals.locked_symbols);
        counters.add("carrier_only_symbols", totals.carrier_only_symbols);
        counters.add("carrier_locks", totals.locks);
        if totals.locked_symbols > 0 {
            let locked = totals.locked_symbols as f64;
            counters.set_level("esn0_db", esn0_db(totals.coherence / locked));
            counters.set_level("carrier_hz", totals.carrier * rate_hz);
            counters.set_level("clock_ppm", 1e6 * totals.clock / locked);
        }
    }
}

fn esn0_db(coherence: f64) -> f64 {
    10.0 * (coherence / (1.0 - coherence)).log10()
}
