//! The spans of samples on which a candidate is first tested.
//!
//! A demodulator with the wrong baud or modulation works hardest of all, and tells of a lock only
//! thousands of symbols later. So it first gets just the samples in which the survey saw the signal.

use std::collections::VecDeque;
use std::ops::Range;

use super::ranking::Ranked;
use super::track::{Claim, overlap};

/// A demodulator locks within the symbols that give a line of this strength,
const AMPLE_STRENGTH: f64 = 100.0;
/// or within this many, if that is more.
const FEWEST_SYMBOLS: f64 = 1024.0;
/// On fewer symbols than this, as at a burst's very start, the right demodulator may fail while a wrong
/// one locks.
pub(super) const FAIR_SYMBOLS: f64 = 384.0;
/// The most symbols in one probe: two of the demodulator's longest windows.
const MOST_SYMBOLS: f64 = 8192.0;
/// A span is widened by this share to each side, since the signal may last longer.
const MARGIN: f64 = 0.25;
/// The most probes that wait, and that are remembered once done.
const MOST_PROBES: usize = 16;

#[derive(Default)]
pub(super) struct Probes {
    waiting: VecDeque<Range<u64>>,
    deferred: VecDeque<Range<u64>>,
    done: VecDeque<Range<u64>>,
}

impl Probes {
    /// Adds those for an estimate, unless others cover them.
    pub(super) fn add(&mut self, seen: &Ranked) {
        let (span, ratio) = (&seen.estimate.span, seen.estimate.samples_per_symbol);
        let whole = (span.end - span.start) as f64;
        let needed = (whole * AMPLE_STRENGTH / seen.estimate.strength).max(FEWEST_SYMBOLS * ratio);
        let (needed, longest) = (needed.min(whole), MOST_SYMBOLS * ratio);
        let margin = (MARGIN * needed.min(longest)) as u64;
        let end = span.start + needed as u64;
        for start in (span.start..end).step_by(longest as usize) {
            let probe = start.saturating_sub(margin)..end.min(start + longest as u64) + margin;
            let covers = |it: &Range<u64>| 4 * overlap(it, &probe) > 3 * (probe.end - probe.start);
            if self.waiting.len() < MOST_PROBES
                && !self.waiting.iter().chain(&self.done).any(covers)
            {
                self.waiting.push_back(probe);
            }
        }
    }

    /// The next that is still `held`.
    pub(super) fn next(&self, held: &Range<u64>) -> Option<Range<u64>> {
        let probe = self.waiting.iter().find(|it| overlap(it, held) > 0)?;
        Some(probe.start.max(held.start)..probe.end.min(held.end))
    }

    /// Takes that one as done.
    pub(super) fn advance(&mut self, held: &Range<u64>) {
        self.waiting.retain(|it| overlap(it, held) > 0);
        self.done.extend(self.next(held));
        self.waiting.pop_front();
        self.done
            .drain(..self.done.len().saturating_sub(MOST_PROBES));
    }

    /// How many of those that are done had over `least` samples in `span`.
    pub(super) fn done_in(&self, span: &Range<u64>, least: u64) -> usize {
        self.done
            .iter()
            .filter(|it| overlap(it, span) > least)
            .count()
    }

    /// Drops those on a signal that is known, and holds back those on one that may be. `claim` gets
    /// the middle half of each, since the rest may reach another signal.
    pub(super) fn sort_out(&mut self, claim: impl Fn(Range<u64>) -> Claim) {
        self.waiting.retain(|probe| {
            let quarter = (probe.end - probe.start) / 4;
            let claim = claim(probe.start + quarter..probe.end - quarter);
            self.deferred
                .extend((claim == Claim::Pending).then(|| probe.clone()));
            claim == Claim::Free
        });
    }

    /// Lets those that were held back wait again.
    pub(super) fn resume(&mut self) {
        self.waiting.append(&mut self.deferred);
    }

    /// Whether any is still to be done.
    pub(super) fn are_left(&self, held: &Range<u64>) -> bool {
        self.waiting
            .iter()
            .chain(&self.deferred)
            .any(|it| overlap(it, held) > 0)
    }
}
