//! The synchronizer of every code that is found by its parity checks.
//!
//! Symbols become soft bits, a test on their checks decides on lock, and a change-point estimate
//! finds where in the past that decision applies. The aligner's output trails the input, so that it
//! can apply the decision there. If its delay is limited, it goes back and replays the symbols.

use super::aligner::{Aligner, AlignerAction, OutputGrid};
use super::alignment::{Alignment, LockDecision, TimedDecision};
use super::change_point::{ChangePointEstimator, SMALL_SLIP};
use super::layout::CheckLayout;
use super::metric::SyndromeMetric;
use super::orientation::Orientation;
use super::preamble::Preamble;
use super::sequential::{Cusum, CusumThresholds};
use super::soft_bits::SoftBits;
use super::tracker::{CHUNK, LockTracker};
use super::unlocked::Expectation;
use super::window::FixedWindow;
use crate::burst::BurstMonitor;
use crate::modem::Modulation;
use crate::{Counters, Kernel, Output, Symbol};

/// All that sets one code's synchronizer apart from another's.
#[derive(Clone, Debug)]
pub(crate) struct SyncConfig {
    pub(crate) layout: CheckLayout,
    /// Cheap checks that show whether there is a signal at all.
    pub(crate) gate: Option<CheckLayout>,
    pub(crate) grid: OutputGrid,
    pub(crate) is_soft: bool,
    /// The mean value of a check in the weakest signal to be followed.
    pub(crate) bias: f32,
    pub(crate) thresholds: CusumThresholds,
    /// How many symbols behind the newest step a decision may apply.
    pub(crate) memory: usize,
}

/// What has been decided so far, whether or not the output has reached it.
#[derive(Clone, Copy, Debug, Default)]
struct LockState {
    alignment: Alignment,
    locked: bool,
    has_locked: bool,
    /// Where the last lock began. Nothing before it is looked at again.
    since: i64,
}

#[derive(Clone, Debug)]
pub(super) struct SyndromeSync<T> {
    tracker: LockTracker<T>,
    soft_bits: SoftBits,
    pub(super) cusum: Cusum,
    /// If this decides, the sequential test only gives a guess, for a stream too short for it.
    pub(super) window: Option<FixedWindow>,
    guess: Option<Alignment>,
    /// Where this is found, it overrules the checks.
    pub(super) preamble: Option<Preamble>,
    pub(super) aligner: Aligner<T>,
    memory: i64,
    /// The most symbols that the user lets the output trail by.
    max_delay: i64,
    /// The start of the next step to test.
    tested_to: i64,
    decided: LockState,
    /// To undo the last lock: the state before it, the number of actions that it scheduled, and the
    /// place of the loss that it cancelled.
    undo: Option<(LockState, usize, Option<i64>)>,
    /// If it warns of a stream that ends without lock: how the sender may differ.
    pub(super) mismatch: Option<&'static str>,
    /// For measurements: each decision that changes the lock.
    pub(super) log: Option<Vec<TimedDecision>>,
}

impl<T: Symbol> SyndromeSync<T> {
    /// A synchronizer that passes its output through `monitor`, if there is one.
    pub(super) fn new(config: SyncConfig, monitor: Option<BurstMonitor<T>>) -> Self {
        let gate = config
            .gate
            .map(|layout| SyndromeMetric::new(layout, config.bias));
        let metric = SyndromeMetric::new(config.layout, config.bias);
        Self {
            tracker: LockTracker::default(),
            soft_bits: SoftBits::new::<T>(config.is_soft, vec![Orientation::default()]),
            cusum: Cusum::new(metric, config.thresholds, gate, config.memory / 2),
            window: None,
            guess: None,
            preamble: None,
            aligner: Aligner::new(config.grid, monitor),
            memory: config.memory as i64,
            max_delay: i64::MAX,
            tested_to: 0,
            decided: LockState::default(),
            undo: None,
            mismatch: None,
            log: None,
        }
    }

    pub(super) fn set_modulation(&mut self, modulation: Modulation) {
        let orientations = Orientation::all(modulation);
        (self.cusum).allow_for(orientations.len() / self.soft_bits.orientations.len());
        self.soft_bits = SoftBits::new::<T>(self.soft_bits.is_soft, orientations);
        self.reset();
    }

    /// Lets the output trail by at most `symbols`. A later decision causes a replay.
    pub(super) fn limit_delay(&mut self, symbols: usize) {
        if symbols < self.lag() as usize {
            // One symbol, which may be swapped with the next, is always held.
            (self.max_delay, self.aligner.replays) = (symbols.max(1) as i64, true);
            self.cusum.may_skip = false;
            (self.aligner.monitor.iter_mut()).for_each(|it| it.is_live = true);
        }
    }

    /// How far the output trails the input.
    fn lag(&self) -> i64 {
        self.max_delay.min(self.memory + self.checks_need())
    }

    /// The symbols from the start of a step that must have come before it is tested.
    fn step_needs(&self) -> i64 {
        let reach = self.preamble.as_ref().map_or(0, |it| it.reach);
        self.checks_need() + reach.saturating_sub(self.cusum.metric.layout.reach) as i64
    }

    /// Those of them that its checks read.
    fn checks_need(&self) -> i64 {
        let layout = &self.cusum.metric.layout;
        (layout.step + layout.reach + self.soft_bits.lag()) as i64
    }

    fn expectation(&self) -> Option<Expectation> {
        Some(Expectation {
            symbols: 2 * self.checks_need() as usize,
            period: self.cusum.metric.layout.miniblock,
            mismatch: self.mismatch?,
        })
    }

    /// Tests the next step. `end` is that of the stream, once it is known.
    fn test_step(&mut self, end: Option<i64>, output: &mut Output<T>) {
        let at = self.tested_to;
        self.tested_to += self.cusum.metric.layout.step as i64;
        // Whatever the chunks, a decision meets the output at the same place. Until there is one,
        // the output can wait.
        let mut is_due = end.is_none();
        let mut catch_up = |sync: &mut Self| {
            if std::mem::take(&mut is_due) {
                let due = at + sync.step_needs() - sync.lag();
                sync.aligner.give(&mut sync.tracker, due, output);
            }
        };
        if let Some(preamble) = &self.preamble {
            let period = self.cusum.metric.layout.period;
            for (place, alignment) in preamble.find(&mut self.soft_bits, at..self.tested_to, period)
            {
                catch_up(self);
                self.start(place, alignment);
            }
        }
        while (self.window.is_none() || !self.decided.has_locked)
            && let Some(decision) = self.cusum.test_step(&mut self.soft_bits, at, end)
        {
            if self.window.is_none() {
                catch_up(self);
                self.apply(decision);
            } else if let (_, LockDecision::Lock(alignment)) = decision {
                self.guess = Some(alignment);
            }
        }
        if let Some(window) = &mut self.window {
            for decision in window.test_step(&self.soft_bits, at, end) {
                catch_up(self);
                self.apply(decision);
            }
        }
    }

    /// Makes all soft bits that an [`estimator`](Self::estimator) may read.
    fn prepare_estimator(&mut self) {
        let first = (self.tested_to - self.memory - SMALL_SLIP).max(0);
        let end = self.tested_to + self.cusum.metric.layout.reach as i64;
        self.soft_bits.prepare_all(first..end);
    }

    /// An estimator on the checks from the start of the last lock to a decision's `time`.
    fn estimator(&self, time: i64) -> ChangePointEstimator<'_> {
        let step = self.cusum.metric.layout.step as i64;
        let first = (self.decided.since).clamp(self.tested_to - self.memory, self.tested_to);
        let last = (time + step).min(self.tested_to);
        ChangePointEstimator {
            metric: &self.cusum.metric,
            soft_bits: &self.soft_bits,
            places: first..last.max(first),
            thresholds: self.cusum.thresholds,
        }
    }

    fn apply(&mut self, (time, decision): TimedDecision) {
        let is_change =
            !self.decided.locked || decision != LockDecision::Lock(self.decided.alignment);
        (self.log.iter_mut().filter(|_| is_change)).for_each(|it| it.push((time, decision)));
        self.prepare_estimator();
        match decision {
            LockDecision::Lock(new) => self.lock(new, time),
            LockDecision::Correct(new) => self.correct(new, time),
            LockDecision::Lose => {
                let estimator = self.estimator(time);
                let end = estimator.end_of(self.decided.alignment, estimator.places.end);
                let end = end.unwrap_or(estimator.places.start);
                self.aligner.schedule.push_back((end, AlignerAction::Lose));
                (self.decided.locked, self.undo) = (false, None);
            }
        }
    }

    /// Locks on a transmission that starts at `place`. The one before it is given up to there.
    fn start(&mut self, place: i64, mut alignment: Alignment) {
        // A polarity that the checks do not show is left to the deframer, as after any other lock.
        alignment.orientation.inverted &= self.cusum.metric.layout.polarities() > 1;
        // No earlier signal needs the symbols before the first lock.
        let switch = match self.decided.has_locked {
            true => place,
            false => (place - self.aligner.largest_jump()).max(0),
        };
        let schedule = &mut self.aligner.schedule;
        let scheduled = schedule.len();
        schedule.retain(|it| it.0 < place);
        // The checks may have found the same alignment, but only after its start had been given.
        let is_late = self.aligner.aligned_from > place;
        if schedule.len() < scheduled || alignment != self.decided.alignment || is_late {
            let resume = place;
            schedule.push_back((switch, AlignerAction::Lose));
            schedule.push_back((switch, AlignerAction::Align { alignment, resume }));
        }
        schedule.push_back((place, AlignerAction::Lock { is_again: false }));
        self.decided = LockState {
            alignment,
            locked: true,
            has_locked: true,
            since: place,
        };
        self.undo = None;
        self.cusum.start_at(place, alignment);
    }

    fn lock(&mut self, new: Alignment, time: i64) {
        let before = self.decided;
        let follows_loss =
            |it: &mut (i64, AlignerAction)| it.1 == AlignerAction::Lose && before.alignment != new;
        let lost = self
            .aligner
            .schedule
            .pop_back_if(follows_loss)
            .map(|it| it.0);
        let scheduled = self.aligner.schedule.len();
        if before.alignment != new {
            self.schedule_change(new, lost, time);
        } else if !before.locked {
            let action = AlignerAction::Lock {
                is_again: before.has_locked,
            };
            self.decided.since = self.estimator(time).start_of(new);
            self.aligner
                .schedule
                .push_back((self.decided.since, action));
        }
        let decided = &mut self.decided;
        (decided.alignment, decided.locked, decided.has_locked) = (new, true, true);
        self.undo = Some((before, self.aligner.schedule.len() - scheduled, lost));
    }

    fn schedule_change(&mut self, new: Alignment, lost: Option<i64>, time: i64) {
        let (old, has_locked) = (self.decided.alignment, self.decided.has_locked);
        // No earlier signal needs the symbols before the first lock.
        let margin = has_locked.then_some(self.memory / 3);
        let mut change = self.estimator(time).locate(old, new, lost, margin);
        let unit = self.aligner.grid.unit as i64;
        let slip = change.slip.unwrap_or_else(|| {
            // With a short period, output symbol i is always input symbol i + phase. With a long
            // one, the start of a stream is dropped, and later jumps are as small as can be.
            let ahead = match has_locked && !self.cusum.metric.layout.is_short {
                true => unit / 2,
                false => unit - 1 - old.phase as i64,
            };
            let at = change.switch;
            let jump = self.aligner.continuation((old, at), (new, at + ahead)) - at;
            // What is jumped over must lie before the new signal.
            change.switch = at.min(change.start - jump).max(0);
            ahead
        });
        // Among the parities the code cannot locate a slip, so the intervals there are not judged.
        let early = change.switch - SMALL_SLIP;
        let place = self.aligner.place_in_interval(old, early) + 2 * SMALL_SLIP as usize;
        if (self.aligner.interval()).is_some_and(|it| place >= it.data_symbols()) {
            change.end = change.end.min(early - 1);
            change.start = change.start.max(change.switch + SMALL_SLIP);
        }
        let (alignment, mut resume) = (new, change.switch + slip);
        if self.decided.locked && self.aligner.would_repeat(new) {
            resume = resume.max(self.aligner.cursor);
        }
        self.aligner.schedule.extend([
            (change.end.min(change.switch), AlignerAction::Lose),
            (change.switch, AlignerAction::Align { alignment, resume }),
            (change.start, AlignerAction::Lock { is_again: false }),
        ]);
        self.decided.since = change.switch;
        self.cusum.resume_at(change.switch);
        (self.window.iter_mut()).for_each(|it| it.resume_at(change.switch));
    }

    /// Schedules the last lock anew or, if the output has passed its start, changes it where it is.
    fn correct(&mut self, alignment: Alignment, time: i64) {
        let schedule = &mut self.aligner.schedule;
        // Only the last entry of a change, its lock, follows the switch.
        match self.undo.filter(|undo| undo.1 < 2 || schedule.len() >= 2) {
            Some((before, entries, lost)) => {
                schedule.truncate(schedule.len().saturating_sub(entries));
                schedule.extend(lost.map(|place| (place, AlignerAction::Lose)));
                self.decided = before;
                self.lock(alignment, time);
            }
            None => {
                // Phases that differ only in the burst parity give the same frames up to it.
                let resume = match self.aligner.replays && self.aligner.monitor.is_none() {
                    true => self.decided.since.max(self.tested_to - self.memory),
                    false => self.aligner.cursor + self.aligner.grid.unit as i64 / 2,
                };
                schedule.push_front((
                    self.aligner.cursor,
                    AlignerAction::Align { alignment, resume },
                ));
                (self.decided.alignment, self.undo) = (alignment, None);
            }
        }
    }
}

impl<T: Symbol> Kernel for SyndromeSync<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        for chunk in input.chunks(CHUNK) {
            self.tracker.buffer.symbols.extend_from_slice(chunk);
            self.soft_bits.extend(chunk, 0);
            let (end, needs, lag) = (self.tracker.buffer.end(), self.step_needs(), self.lag());
            while self.tested_to + needs <= end {
                self.test_step(None, output);
            }
            self.aligner.give(&mut self.tracker, end - lag, output);
            let oldest = self.tested_to - self.memory - 2 * SMALL_SLIP;
            self.soft_bits
                .forget_before(oldest - self.cusum.glance_reach());
            let oldest = oldest.min(self.aligner.cursor) - 2 * self.aligner.largest_jump();
            self.tracker.buffer.forget_before(oldest);
        }
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let end = self.tracker.buffer.end();
        self.soft_bits
            .extend::<T>(&[], 2 * self.step_needs() as usize);
        while self.tested_to < end {
            self.test_step(Some(end), output);
        }
        if self.window.is_some() || self.aligner.monitor.is_some() {
            self.prepare_estimator();
        }
        if let Some(window) = self.window.as_mut().filter(|_| !self.decided.has_locked) {
            let guess = self.guess.filter(|_| self.aligner.sequence.is_none());
            let guess = window.guess(&self.soft_bits).or(guess);
            guess.into_iter().for_each(|guess| self.lock(guess, end));
        }
        let failed_checks = self.aligner.interval().map_or(0, |interval| {
            let (mut estimator, reach) = (self.estimator(end), self.cusum.metric.layout.reach);
            let first = end - (interval.symbols() + reach) as i64;
            estimator.places.start = estimator.places.start.max(first);
            estimator.failures(self.decided.alignment, end - interval.columns() as i64)
        });
        self.aligner
            .finish(&mut self.tracker, failed_checks, output);
        if let Some(warning) = self.expectation().and_then(|it| it.warning(&self.tracker)) {
            output.mark(warning);
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.tracker.reset();
        self.soft_bits.clear();
        self.cusum.reset();
        self.window.iter_mut().for_each(FixedWindow::reset);
        self.aligner.reset();
        (self.tested_to, self.decided, self.undo, self.guess) =
            (0, LockState::default(), None, None);
    }

    fn delay(&self) -> usize {
        let monitor = self.aligner.monitor.as_ref().map_or(0, Kernel::delay);
        (self.lag() + self.aligner.largest_jump()) as usize + monitor
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        let ratio = (self.aligner.monitor.as_ref()).map_or(Some((1, 1)), Kernel::ratio);
        ratio.filter(|_| !self.aligner.replays)
    }

    fn count(&self, counters: &mut Counters) {
        self.tracker.count(counters);
        self.aligner
            .monitor
            .iter()
            .for_each(|it| it.count(counters));
    }
}
