//! A hypothesis on a signal's baud, modulation and channel, with the demodulator that tests it.

use std::ops::Range;

use fecflow_blocks::dsp::History;
use fecflow_blocks::{BoxKernel, Complex32, Count, Event, Kernel, Measurement, Notice, Output};

use super::Link;
use super::budget::{Account, Surplus};
use super::link::Units;
use super::links::Links;
use super::lock::Lock;
use super::probes::Probes;
use super::roster::Roster;
use super::signal::Feed;
use super::stretches::{MARGIN_SYMBOLS, Stretches};
use super::track::Area;
use super::trial::{Attempt, LEAST_MARKERS, Trial};
use crate::Result;

/// The symbols by which a candidate starts before its estimate.
pub(super) const LEAD_IN_SYMBOLS: f64 = 256.0;
/// The symbols by which it goes back once a probe has locked, to see the start of the burst. The
/// survey sees a weak signal late.
const REWIND_SYMBOLS: f64 = 1024.0;
const WEAK_REWIND_SYMBOLS: f64 = 32_768.0;
/// From this level in dB up, the survey sees a signal in its shortest window.
const PROMPT_DB: f64 = 4.0;
/// The symbols for which it goes on after a lock.
const LINGER_SYMBOLS: f64 = 16_384.0;
/// The symbols from one round to the next. Trials with no inner code keep up at that pace.
const ROUND_SYMBOLS: f64 = 131_072.0;
/// The symbols in one step, unless those take more than `LONGEST_STEP` samples.
const STEP_SYMBOLS: f64 = 2048.0;
const LONGEST_STEP: u64 = 1 << 17;
/// A demodulator's work: to be built, for each sample, for each symbol, and for each symbol that it
/// searches.
const SETUP_WORK: f64 = 2e5;
const SAMPLE_WORK: f64 = 3.0;
const SYMBOL_WORK: f64 = 50.0;
const SEARCH_WORK: f64 = 150.0;
/// How often the symbols of a probe are likely to be searched.
const PROBE_SEARCHES: f64 = 4.0;

pub(super) struct Candidate {
    pub(super) link: Link,
    /// How likely it was before it was tried.
    pub(super) prior: f64,
    /// The strength of the survey's line for it. It is 0 for one that the hints gave.
    pub(super) strength: f64,
    /// The latest sample at which it was detected or had a promising lock; `u64::MAX` if it stays.
    pub(super) last_seen: u64,
    /// It does not start again before this sample, where it would meet another signal.
    pub(super) earliest: u64,
    /// The first sample that it took, and the next to take.
    pub(super) start: u64,
    pub(super) next: u64,
    /// The sample at which it stops, if it is for one span only.
    pub(super) end: Option<u64>,
    /// The middle of the lock on its probe, and its level.
    found_at: u64,
    pub(super) found_level: f64,
    pub(super) first_lock: Option<u64>,
    /// Its latest lock, and the longest credible one before that.
    pub(super) lock: Lock,
    longest: Lock,
    pub(super) is_locked: bool,
    /// The ends of some excerpts of its locks, each with the share of its power in a line at the carrier.
    pub(super) carrier_shares: Vec<(u64, f64)>,
    /// Whether another baud, modulation or channel gives better symbols of its signal.
    pub(super) is_outranked: bool,
    /// The notices of its latest step, for a display.
    pub(super) notices: Vec<Notice>,
    pub(super) account: Account,
    pub(super) demodulator: BoxKernel<Complex32, i8>,
    pub(super) stretches: Stretches,
    pub(super) trials: Vec<Trial>,
    /// The sample with which its present round began.
    round_start: u64,
    /// Until it has locked on one with no better candidate beside it, it takes no other samples.
    pub(super) probes: Option<Probes>,
    /// Whether the survey has called for it, and so for the other modulations, on enough symbols.
    pub(super) is_fairly_probed: bool,
    pub(super) is_flushed: bool,
}

impl Candidate {
    pub(super) fn new(link: Link, start: u64, prior: f64) -> Result<Self> {
        let demodulator = Feed::before(link.demodulator()?, link.channel, start);
        Ok(Self {
            link,
            prior,
            strength: 0.0,
            last_seen: start,
            earliest: start,
            start,
            next: start,
            end: None,
            found_at: 0,
            found_level: f64::NEG_INFINITY,
            first_lock: None,
            lock: Lock::default(),
            longest: Lock::default(),
            is_locked: false,
            carrier_shares: Vec::new(),
            is_outranked: false,
            notices: Vec::new(),
            account: Account::default(),
            demodulator,
            stretches: Stretches::default(),
            trials: Vec::new(),
            round_start: start,
            probes: None,
            is_fairly_probed: false,
            is_flushed: false,
        })
    }

    pub(super) fn ratio(&self) -> f64 {
        self.link.waveform.samples_per_symbol()
    }

    /// The samples that `symbols` take.
    pub(super) fn samples(&self, symbols: f64) -> u64 {
        (symbols * self.ratio()) as u64
    }

    pub(super) fn attempts(&self) -> impl Iterator<Item = &Attempt> {
        self.trials.iter().flat_map(|trial| &trial.attempts)
    }

    /// The link whose frames have started most often without passing, if any has.
    pub(super) fn marked(&self) -> Option<&Attempt> {
        // Frames that did not suffice must not come out after all.
        let attempts = || self.attempts().filter(|it| it.evidence.frames() == 0);
        let most = attempts().map(|it| it.markers).max()?;
        // Several framings share a marker, and the likelier comes first.
        attempts().find(|it| it.markers >= LEAST_MARKERS.max(most / 2))
    }

    pub(super) fn measured(&self, measurement: Measurement) -> Option<f64> {
        self.demodulator.counters().measured(measurement)
    }

    /// The longest of its locks that may have held a frame.
    pub(super) fn best_lock(&self) -> Option<&Lock> {
        let locks = [&self.longest, &self.lock].into_iter();
        locks
            .filter(|it| it.is_credible())
            .max_by_key(|it| it.length())
    }

    pub(super) fn is_promising(&self) -> bool {
        !self.is_outranked && self.best_lock().is_some()
    }

    /// The sample at which it stops, unless it is seen again.
    pub(super) fn deadline(&self) -> u64 {
        let linger = self.first_lock.map_or(0, |_| self.samples(LINGER_SYMBOLS));
        let delay = self.demodulator.delay() as u64;
        (self.end).unwrap_or(self.last_seen.saturating_add(delay + linger))
    }

    /// The likely work of its next step, if it has one. `is_end` tells that the history is complete.
    pub(super) fn next_work(&self, history: &History<Complex32>, is_end: bool) -> Option<f64> {
        let (samples, searches) = match self.probes.as_ref().filter(|_| !self.is_promising()) {
            Some(probes) => (
                probes.next(&history.span()).map(|it| it.end - it.start)?,
                PROBE_SEARCHES,
            ),
            None if self.is_flushed || self.next > self.deadline() => return None,
            None => (
                Some(self.step_samples(history)).filter(|it| *it > 0 || is_end)?,
                0.0,
            ),
        };
        Some(samples as f64 * (self.sample_work() + searches * SEARCH_WORK / self.ratio()))
    }

    fn sample_work(&self) -> f64 {
        SAMPLE_WORK + SYMBOL_WORK / self.ratio()
    }

    fn step_samples(&self, history: &History<Complex32>) -> u64 {
        let step = self.samples(STEP_SYMBOLS).min(LONGEST_STEP);
        step.min(self.end.unwrap_or(history.span().end) - self.next)
    }

    /// Demodulates up to the sample `end`, and gives the symbols with the work of their search.
    fn demodulate(
        &mut self,
        history: &History<Complex32>,
        end: u64,
        is_last: bool,
    ) -> (Output<i8>, f64) {
        let searched = |it: &Self| it.demodulator.counters().total(Count::SearchedSymbols);
        let (before, mut output) = (searched(self), Output::traced());
        for samples in history.parts(self.next..end) {
            self.demodulator.process(samples, &mut output);
        }
        self.next = self.next.max(end);
        self.is_flushed = is_last;
        if is_last {
            self.demodulator.flush(&mut output);
        }
        let chips = if self.link.profile.modem.manchester {
            2.0
        } else {
            1.0
        };
        (
            output,
            SEARCH_WORK * chips * (searched(self) - before) as f64,
        )
    }

    /// Demodulates `span` alone, and returns the work.
    fn probe(&mut self, span: Range<u64>, history: &History<Complex32>) -> f64 {
        let Ok(mut probe) = Self::new(self.link.clone(), span.start, self.prior) else {
            return 0.0;
        };
        let (output, search_work) = probe.demodulate(history, span.end, true);
        probe.keep(output);
        if let Some(lock) = probe.best_lock() {
            self.found_level = lock.level();
            (self.lock, self.found_at) =
                (lock.clone(), lock.samples.start.midpoint(lock.samples.end));
        }
        SETUP_WORK + search_work + (span.end - span.start) as f64 * self.sample_work()
    }

    /// Demodulates its next probe, or else the next piece of the history, and returns the work.
    pub(super) fn step(
        &mut self,
        history: &History<Complex32>,
        is_end: bool,
        links: &Links,
    ) -> f64 {
        let held = history.span();
        if self.next < held.start {
            self.restart(held.start);
        }
        if self.is_promising() && self.probes.take().is_some() {
            let symbols = if self.lock.level() > PROMPT_DB {
                REWIND_SYMBOLS
            } else {
                WEAK_REWIND_SYMBOLS
            };
            let start = self
                .start
                .saturating_sub(self.samples(symbols))
                .max(self.earliest);
            self.restart(start.clamp(held.start, self.start.max(held.start)));
        }
        if let Some(probes) = &mut self.probes {
            let span = probes.next(&held);
            probes.advance(&held);
            let work = span.map_or(0.0, |span| self.probe(span, history));
            return self.account.charge(work);
        }
        let end = self.next + self.step_samples(history);
        let plain_work = (end - self.next) as f64 * self.sample_work();
        let is_last = is_end && end == held.end || self.end == Some(end);
        let (output, search_work) = self.demodulate(history, end, is_last);
        self.keep(output);
        if self.trials.is_empty() && self.first_lock.is_some() {
            self.trials = links
                .groups(&self.link)
                .into_iter()
                .map(Trial::new)
                .collect();
        }
        // To follow a lock costs what a receiver does, and has no limit.
        match self.is_locked && self.is_promising() {
            true => search_work,
            false => self.account.charge(plain_work + search_work),
        }
    }

    /// Gives it and its trials their work again, if enough symbols have passed or a new stretch has
    /// begun. A trial that has fallen behind goes on from the latest symbols.
    pub(super) fn start_round(&mut self, now: u64, surplus: Surplus) {
        let is_due = now > self.round_start + self.samples(ROUND_SYMBOLS);
        if is_due {
            (self.round_start, self.account) = (now, Account::default());
        }
        let stretch = self.stretches.latest_stretch();
        for trial in self.trials.iter_mut().filter(|_| surplus != Surplus::None) {
            if is_due && surplus == Surplus::Ample {
                trial.start_round(self.stretches.latest_piece());
            } else if trial.round_start < stretch {
                trial.start_round(stretch);
            }
        }
    }

    /// Starts at the sample `start` if that is earlier, and it has not begun.
    pub(super) fn start_by(&mut self, start: u64) {
        if start < self.start && self.next == self.start {
            self.restart(start);
        }
    }

    /// Starts after any signal that `roster` has had in its band before its probe. A demodulator may
    /// lock on another baud, and keep that lock into its own signal.
    pub(super) fn skip_received(&mut self, roster: &Roster) {
        let samples = self.found_at..self.found_at + 1;
        self.earliest = self.earliest.max(roster.occupied_until(&Area {
            samples,
            ..self.expected_area()
        }));
        if self.found_at > 0 && self.start < self.earliest && self.earliest < self.found_at {
            self.restart(self.earliest);
        }
    }

    fn restart(&mut self, start: u64) {
        if let Ok(fresh) = Self::new(self.link.clone(), start, self.prior) {
            *self = Self {
                strength: self.strength,
                last_seen: self.last_seen,
                earliest: self.earliest,
                found_at: self.found_at,
                found_level: self.found_level,
                round_start: self.round_start,
                probes: self.probes.take(),
                is_fairly_probed: self.is_fairly_probed,
                lock: self.lock.clone(),
                is_outranked: self.is_outranked,
                account: self.account,
                ..fresh
            };
        }
    }

    fn keep(&mut self, mut output: Output<i8>) {
        let rails = match self.link.units {
            // Soft symbols come one at a time, whatever their modulation.
            Units::Symbols => 1,
            _ => self.link.profile.modem.modulation.bits_per_symbol(),
        };
        let longest_loss = self.samples(MARGIN_SYMBOLS as f64 / rails as f64);
        let mut has_lock = false;
        self.notices = std::mem::take(&mut output.notices);
        for notice in &self.notices {
            let Event::Symbols(symbols) = &notice.event else {
                output.notices.push(notice.clone());
                continue;
            };
            self.is_locked = symbols.locked;
            if symbols.locked {
                let is_restarted = self.first_lock.is_none();
                // A lock from before its start, as on a probe, serves until it has one of its own.
                if is_restarted || notice.place > self.lock.samples.end + longest_loss {
                    self.longest = self.best_lock().cloned().unwrap_or_default();
                    self.lock = Lock::default();
                }
                self.lock.extend(symbols, rails, notice.place);
                self.first_lock.get_or_insert(notice.place);
                has_lock = true;
            }
        }
        if has_lock && !self.is_outranked && self.lock.is_credible() {
            self.last_seen = self.last_seen.max(self.next);
        }
        self.stretches.push(output, has_lock, self.is_flushed);
    }
}
