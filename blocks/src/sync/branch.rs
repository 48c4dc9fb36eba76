//! The branch synchronizer: holds symbols back, so that a decision can apply from where it is due.

use std::collections::VecDeque;
use std::marker::PhantomData;

use fearless_simd::{Level, dispatch};

use super::Checks;
use super::change::Review;
use super::evidence::{Alignment, Evidence, STEP};
use super::hard::HardBits;
use super::rule::{InPhase, Rule, Verdict};
use super::two_stage::{MAX_WINDOW, TwoStage};
use crate::{Counters, Error, Event, Kernel, Output, Result, Stage, Symbol};

/// The most symbols taken in at once, which keeps the held ones in the cache.
const CHUNK: usize = 1 << 13;

/// The options of a [`BranchSync`].
#[derive(Clone, Debug)]
#[must_use]
pub struct BranchSyncBuilder<T> {
    checks: Checks,
    error_rate: Option<f64>,
    symbol: PhantomData<T>,
}

impl<T: Symbol> BranchSyncBuilder<T> {
    /// The highest channel error rate at which lock must be found and held. A lower one shortens
    /// the delay. By default it is the rate at which the heaviest check fails a quarter of the
    /// time: 0.037 for `csoc-r12-j8`.
    pub fn error_rate(mut self, error_rate: f64) -> Self {
        self.error_rate = Some(error_rate);
        self
    }

    /// The synchronizer, unless the error rate is too high for these checks.
    pub fn build(self) -> Result<BranchSync<T>> {
        let (checks, n) = (&self.checks, self.checks.symbols());
        let weights = checks.list.iter().map(|check| check.offsets.len());
        let usual = (1.0 - 0.5f64.powf(1.0 / weights.max().unwrap_or(1) as f64)) / 2.0;
        let p = self.error_rate.unwrap_or(usual);
        if !(0.0..0.5).contains(&p) {
            return Err(Error::parameter(format!(
                "the synchronizer's error rate must be at least 0 and below 0.5, not {p}"
            )));
        }
        let in_phase: Vec<_> = checks.list.iter().map(|c| InPhase::new(c, n, p)).collect();
        let rule = TwoStage::new(&in_phase).ok_or_else(|| {
            Error::parameter(format!(
                "at an error rate of {p}, this code's checks cannot be told from noise within \
                 {} miniblocks; give a lower one, such as {usual:.1e}",
                MAX_WINDOW * STEP
            ))
        })?;
        Ok(BranchSync::new(self.checks, Box::new(rule)))
    }
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Lose,
    Align(Alignment),
    Lock,
}

/// What has been decided about the current stream. Places count from the first symbol held.
#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// The start of the first step that has not been judged.
    judged: usize,
    /// The output before this place can no longer change.
    settled: usize,
    /// The output before this place has been given.
    given: usize,
    /// The alignment and the lock at `judged`.
    alignment: Alignment,
    locked: bool,
    has_locked: bool,
    /// The alignment and the lock at `given`.
    given_alignment: Alignment,
    given_locked: bool,
}

/// Symbols joined anywhere to whole, upright miniblocks.
///
/// It counts the failed checks at every phase and polarity over a window, whose length and
/// threshold follow from the code and the error rate. Three alarms in a row drop the lock; during
/// an alarm, another alignment can take over. Polarity is resolved only if the checks
/// [show it](Checks::show_polarity). Silence and constant data count as no signal.
///
/// It looks about two windows ahead ([`delay`](Kernel::delay)), and applies each new alignment
/// from where the signal, the slip or the polarity jump began. Without lock, symbols pass at the
/// last alignment. A change of phase drops or repeats fewer than n symbols, so that the output
/// never drifts from the input; a partial miniblock at the end is dropped.
///
/// It marks [`Event::Lock`] and [`Event::Loss`] of [`Stage::Branch`]; the loss of a signal that
/// nothing replaces is marked up to two windows late. It counts `branch_locks`, `branch_losses`
/// and `branch_locked_symbols`.
///
/// ```
/// use fecflow_blocks::csoc::{Code, Encoder};
/// use fecflow_blocks::sync::BranchSync;
/// use fecflow_blocks::{Kernel, bits::Unpack};
///
/// let code: Code = "csoc-r23-j3".parse()?;
/// let text = b"joined in the middle of a miniblock, and upside down";
/// let coded = Unpack::new().then(Encoder::new(&code)).run(text);
/// let received: Vec<u8> = coded[1..].iter().map(|bit| bit ^ 1).collect();
/// let mut sync = BranchSync::<u8>::builder(&code).build()?;
/// assert_eq!(sync.run(&received), coded[3..]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct BranchSync<T> {
    checks: Checks,
    rule: Box<dyn Rule>,
    evidence: Evidence,
    /// The symbols in a step.
    step: usize,
    /// How far behind `judged` the output stays open to change.
    hold: usize,
    held: Vec<T>,
    hard: HardBits,
    progress: Progress,
    /// What is due at places of the output not yet given. Output symbol i is input symbol
    /// i + phase.
    plan: VecDeque<(usize, Action)>,
    scratch: Vec<bool>,
    level: Level,
    locks: u64,
    losses: u64,
    locked_symbols: u64,
}

impl<T: Symbol> BranchSync<T> {
    /// Starts a synchronizer for a code's checks.
    pub fn builder(checks: impl Into<Checks>) -> BranchSyncBuilder<T> {
        BranchSyncBuilder {
            checks: checks.into(),
            error_rate: None,
            symbol: PhantomData,
        }
    }

    fn new(checks: Checks, rule: Box<dyn Rule>) -> Self {
        let step = STEP * checks.symbols();
        Self {
            evidence: Evidence::new(&checks, rule.window()),
            step,
            hold: (2 * rule.window() + 1 + checks.span().div_ceil(step)) * step,
            checks,
            rule,
            held: Vec::new(),
            hard: HardBits::default(),
            progress: Progress::default(),
            plan: VecDeque::new(),
            scratch: Vec::new(),
            level: crate::simd::level(),
            locks: 0,
            losses: 0,
            locked_symbols: 0,
        }
    }

    fn lock(&self) -> Option<Alignment> {
        self.progress.locked.then_some(self.progress.alignment)
    }

    /// Whether the next step has checks that straddle the last change, and so mean nothing.
    fn is_refilling(&self) -> bool {
        self.plan
            .back()
            .is_some_and(|(place, _)| *place > self.progress.judged)
    }

    fn enter_step(&mut self, miniblocks: usize) {
        let judged = &mut self.progress.judged;
        self.evidence.enter(&self.hard, *judged, miniblocks);
        *judged += miniblocks * self.checks.symbols();
    }

    fn judge_step(&mut self) {
        let refilling = self.is_refilling();
        self.enter_step(STEP);
        if !refilling {
            let verdict = self.rule.judge(&self.evidence, self.lock());
            self.apply(verdict);
        }
        let Progress {
            judged, settled, ..
        } = &mut self.progress;
        *settled = judged.saturating_sub(self.hold).max(*settled);
    }

    fn apply(&mut self, verdict: Verdict) {
        let progress = &mut self.progress;
        let planned = self.plan.back().map_or(0, |(place, _)| *place);
        let open = planned.max(progress.settled);
        match verdict {
            Verdict::Keep => {}
            Verdict::Lose => {
                self.plan.push_back((open, Action::Lose));
                progress.locked = false;
            }
            Verdict::Lock(new) => {
                let review = Review {
                    checks: &self.checks,
                    hard: &self.hard,
                    places: open..progress.judged.max(open),
                };
                // The first signal has nothing before it to spare.
                let margin = match progress.has_locked {
                    true => self.rule.window() * self.step / 2,
                    false => usize::MAX,
                };
                let change = review.locate((progress.alignment, new), margin, &mut self.scratch);
                let in_output = |place: usize| place.saturating_sub(new.phase).max(open);
                if progress.locked {
                    self.plan.push_back((in_output(change.end), Action::Lose));
                }
                self.plan.extend([
                    (in_output(change.switch), Action::Align(new)),
                    (in_output(change.start), Action::Lock),
                ]);
                (progress.alignment, progress.locked, progress.has_locked) = (new, true, true);
            }
        }
    }

    /// Gives the output before `end`, with what is planned there.
    fn give(&mut self, end: usize, output: &mut Output<T>) {
        while let Some((place, action)) = self.plan.pop_front_if(|(place, _)| *place < end) {
            self.copy(place, output);
            match action {
                Action::Align(alignment) => self.progress.given_alignment = alignment,
                Action::Lock => {
                    output.mark(Event::Lock(Stage::Branch));
                    self.progress.given_locked = true;
                    self.locks += 1;
                }
                Action::Lose => {
                    output.mark(Event::Loss(Stage::Branch));
                    self.progress.given_locked = false;
                    self.losses += 1;
                }
            }
        }
        self.copy(end, output);
    }

    fn copy(&mut self, end: usize, output: &mut Output<T>) {
        let progress = &mut self.progress;
        let Alignment { phase, inverted } = progress.given_alignment;
        let symbols = &self.held[phase..][progress.given..end];
        if inverted {
            output.items.extend(symbols.iter().map(|x| x.inverted()));
        } else {
            output.items.extend_from_slice(symbols);
        }
        if progress.given_locked {
            self.locked_symbols += symbols.len() as u64;
        }
        progress.given = end;
    }

    /// Drops the symbols given, once they outnumber the rest. They are whole steps, so phases and
    /// word boundaries stay as they are.
    fn forget_given(&mut self) {
        let given = self.progress.given;
        if 2 * given >= self.held.len() {
            self.held.drain(..given);
            self.hard.forget(given);
            self.plan.iter_mut().for_each(|(place, _)| *place -= given);
            self.progress.judged -= given;
            self.progress.settled -= given;
            self.progress.given = 0;
        }
    }
}

impl<T: Symbol> Kernel for BranchSync<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        let reach = self.evidence.reach();
        for chunk in input.chunks(CHUNK) {
            self.held.extend_from_slice(chunk);
            dispatch!(self.level, _ => self.hard.follow(&self.held));
            while self.progress.judged + reach <= self.hard.len() {
                self.judge_step();
            }
            self.give(self.progress.settled, output);
            self.forget_given();
        }
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let (n, length) = (self.checks.symbols(), self.held.len());
        // The checks that start before this place lie wholly within the stream.
        let checked = (length + 1).saturating_sub(self.checks.span());
        let padded = length + self.evidence.reach() + 64;
        self.held.resize(padded, T::default());
        self.hard.follow(&self.held);
        while self.progress.judged + self.step <= checked {
            self.judge_step();
        }
        if !self.is_refilling() {
            self.enter_step(checked.saturating_sub(self.progress.judged) / n);
            let verdict = self.rule.conclude(&self.evidence, self.lock());
            self.apply(verdict);
        }
        let whole = length.saturating_sub(self.progress.alignment.phase) / n * n;
        self.give(whole, output);
        self.reset();
    }

    fn reset(&mut self) {
        self.rule.reset();
        self.held.clear();
        self.hard.forget(self.hard.len());
        self.plan.clear();
        self.progress = Progress::default();
    }

    fn delay(&self) -> usize {
        self.hold + self.evidence.reach()
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("branch_locks", self.locks);
        counters.add("branch_losses", self.losses);
        counters.add("branch_locked_symbols", self.locked_symbols);
    }
}
