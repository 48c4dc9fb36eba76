//! The branch synchronizer: holds symbols back, so that a decision can apply from where it is due.

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch};

use super::change::Review;
use super::evidence::{Alignment, Evidence, STEP};
use super::hard::HardBits;
use super::m_sequence::{PERIOD, Pattern};
use super::rule::{Rule, Verdict, Verdicts};
use super::{BranchSyncBuilder, Checks};
use crate::{Counters, Event, Kernel, Output, Stage, Symbol};

/// The most symbols taken in at once, which keeps the held ones in the cache.
const CHUNK: usize = 1 << 13;

#[derive(Clone, Copy, Debug)]
enum Action {
    Lose,
    Align(Alignment),
    Lock,
}

/// What has been decided about the current stream. Places count from the first symbol held.
#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    /// The symbols before the first one held; it wraps around.
    forgotten: usize,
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
/// It decides by one of the [`Method`](super::Method)s, with limits that follow from the code and
/// the error rate. Polarity is resolved only if the checks [show it](Checks::show_polarity). To
/// the default method, silence and constant data count as no signal. With an M-sequence method,
/// it also removes the sequence.
///
/// It looks ahead as long as a lock may take ([`delay`](Kernel::delay)), and applies an alignment
/// from where the signal, the slip or the polarity jump began. Without lock, symbols pass at the
/// last alignment. A change of phase drops or repeats fewer than n symbols, so that the output
/// never drifts from the input; a partial miniblock at the end is dropped.
///
/// It marks [`Event::Lock`] and [`Event::Loss`] of [`Stage::Branch`].
/// It counts `branch_locks`, `branch_losses`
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
    verdicts: Verdicts,
    /// The M-sequence to remove.
    sequence: Option<Pattern>,
    /// For measurements: each verdict, with the symbols that it took from the stream's start.
    pub(super) log: Option<Vec<(usize, Verdict)>>,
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
        BranchSyncBuilder::new(checks.into())
    }

    /// `patience` is the miniblocks that `rule` may take to find a new alignment.
    pub(super) fn new(
        checks: Checks,
        rule: Box<dyn Rule>,
        patience: usize,
        sequence: Option<Pattern>,
    ) -> Self {
        let step = STEP * checks.symbols();
        Self {
            evidence: Evidence::new(&checks),
            verdicts: Vec::new(),
            sequence,
            log: None,
            step,
            hold: (patience.div_ceil(STEP) + 1 + checks.span().div_ceil(step)) * step,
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

    /// Whether the next step has checks that straddle the last change, and so mean nothing.
    fn is_refilling(&self) -> bool {
        self.plan
            .back()
            .is_some_and(|(place, _)| *place > self.progress.judged)
    }

    fn judge_step(&mut self, miniblocks: usize) {
        let (n, first) = (self.checks.symbols(), self.progress.judged);
        let refilling = self.is_refilling();
        self.evidence.enter(&self.hard, first, miniblocks);
        self.progress.judged += miniblocks * n;
        if !refilling {
            self.rule
                .judge(&self.evidence, &self.hard, &mut self.verdicts);
        }
        while !self.verdicts.is_empty() {
            let (miniblock, verdict) = self.verdicts.remove(0);
            if let Some(log) = &mut self.log {
                let read = first + miniblock * n + self.checks.span();
                log.push((self.progress.forgotten.wrapping_add(read), verdict));
            }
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
        let review = Review {
            checks: &self.checks,
            hard: &self.hard,
            places: open..progress.judged.max(open),
            after_loss: matches!(self.plan.back(), Some(&(place, Action::Lose)) if place == open),
        };
        match verdict {
            Verdict::Lose => {
                let end = review.end_of(progress.alignment).unwrap_or(open);
                let end = end.saturating_sub(progress.alignment.phase);
                self.plan.push_back((end.max(open), Action::Lose));
                progress.locked = false;
            }
            Verdict::Lock(new) => {
                // The first signal has nothing before it to spare.
                let margin = progress.has_locked.then_some(self.hold / 3);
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
        let Alignment {
            phase,
            inverted,
            shift,
        } = progress.given_alignment;
        let symbols = &self.held[phase..][progress.given..end];
        if inverted {
            output.items.extend(symbols.iter().map(|x| x.inverted()));
        } else {
            output.items.extend_from_slice(symbols);
        }
        if let Some(sequence) = &self.sequence {
            let start = output.items.len() - symbols.len();
            let place = progress.given + shift * self.checks.symbols();
            sequence.add(place, &mut output.items[start..]);
        }
        if progress.given_locked {
            self.locked_symbols += symbols.len() as u64;
        }
        progress.given = end;
    }

    /// Drops the symbols given, once they outnumber the rest. They are whole steps and whole
    /// periods of any sequence, so alignments and word boundaries stay as they are.
    fn forget_given(&mut self) {
        let unit = self.step * self.sequence.as_ref().map_or(1, |_| PERIOD);
        let given = self.progress.given / unit * unit;
        if 2 * given >= self.held.len() {
            self.held.drain(..given);
            self.hard.forget(given);
            self.plan.iter_mut().for_each(|(place, _)| *place -= given);
            self.progress.judged -= given;
            self.progress.settled -= given;
            self.progress.given -= given;
            self.progress.forgotten = self.progress.forgotten.wrapping_add(given);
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
                self.judge_step(STEP);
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
            self.judge_step(STEP);
        }
        // The last, short step settles nothing, since all that is left is given below.
        let settled = self.progress.settled;
        self.judge_step(checked.saturating_sub(self.progress.judged) / n);
        self.progress.settled = settled;
        if !self.progress.has_locked
            && let Some(guess) = self.rule.guess(&self.evidence, &self.hard)
        {
            self.apply(Verdict::Lock(guess));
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
