//! The M-sequence's receiver. In phase, the syndrome is a shift of the sequence: a fixed window
//! finds that shift at each branch, and then the branch.

use super::design::most_failures;
use super::evidence::{Alignment, Evidence, mask};
use super::hard::HardBits;
use super::m_sequence::{PERIOD, Pattern};
use super::rule::{FALSE_GUESS, Rule, Verdict, Verdicts};
use super::{Checks, Design};

#[derive(Clone, Debug)]
pub(super) struct Correlator {
    design: Design,
    pattern: Pattern,
    lock: Option<Alignment>,
    alarms: usize,
    /// The miniblocks counted in this window.
    counted: usize,
    /// For each phase, check and shift: the failures in this window, read upright.
    failures: Vec<u32>,
}

impl Correlator {
    pub(super) fn new(checks: &Checks, design: &Design, pattern: Pattern) -> Self {
        Self {
            design: design.clone(),
            pattern,
            lock: None,
            alarms: 0,
            counted: 0,
            failures: vec![0; checks.symbols() * checks.list.len() * PERIOD],
        }
    }

    /// The lock, unless it is in doubt. Nothing else is then counted.
    fn trusted(&self) -> Option<Alignment> {
        self.lock.filter(|_| self.alarms == 0)
    }

    fn count(&mut self, evidence: &Evidence, start: usize, end: usize) {
        let (n, list) = (evidence.checks.symbols(), &evidence.checks.list);
        let (phases, shifts) = match self.trusted() {
            Some(Alignment { phase, shift, .. }) => (phase..phase + 1, shift..shift + 1),
            None => (0..n, 0..PERIOD),
        };
        let (position, counted) = (evidence.first / n, mask(start..end));
        for phase in phases {
            for (index, check) in list.iter().enumerate() {
                let failed = evidence.failed(index, phase);
                let row = &mut self.failures[(phase * list.len() + index) * PERIOD..];
                for shift in shifts.clone() {
                    let wrong = failed ^ check.chips.word(position + shift);
                    row[shift] += (wrong & counted).count_ones();
                }
            }
        }
        self.counted += end - start;
    }

    /// The failures of the worst check.
    fn worst(&self, checks: &Checks, alignment: Alignment) -> usize {
        let counts = checks.list.iter().enumerate().map(|(index, check)| {
            let row = alignment.phase * checks.list.len() + index;
            let upright = self.failures[row * PERIOD + alignment.shift] as usize;
            match alignment.inverted && check.shows_polarity() {
                true => self.counted - upright,
                false => upright,
            }
        });
        counts.max().unwrap_or(0)
    }

    /// The alignment with at most `threshold` failures in the window that ends at miniblock `end`.
    ///
    /// A sum of shifts of the sequence is another shift. So under constant data a wrong branch
    /// fits too, by taking the sequence for data. The right one is the one that leaves none.
    fn winner(
        &self,
        evidence: &Evidence,
        hard: &HardBits,
        end: usize,
        threshold: usize,
    ) -> Option<Alignment> {
        let (checks, n) = (&evidence.checks, evidence.checks.symbols());
        let all = || {
            let shifts = |at| (0..PERIOD).map(move |shift| Alignment { shift, ..at });
            checks
                .alignments()
                .flat_map(shifts)
                .map(|at| (self.worst(checks, at), at))
        };
        let (fewest, best) = all().min_by_key(|(failures, _)| *failures)?;
        if fewest > threshold {
            return None;
        }
        let fitting =
            || all().filter(|(failures, _)| *failures <= fewest.midpoint(self.counted / 2));
        if fitting().count() == 1 {
            return Some(best);
        }
        let last = evidence.first + end * n;
        let changes = |at: Alignment| {
            let data = |i: usize| hard.bit(i + at.phase) ^ self.pattern.at(i + at.shift * n);
            let places = last.saturating_sub(self.counted * n)..last.saturating_sub(2 * n);
            places.filter(|&i| data(i) != data(i + n)).count()
        };
        let (mut winner, mut least, mut second) = (best, usize::MAX, usize::MAX);
        for (_, alignment) in fitting() {
            let changes = changes(alignment);
            second = second.min(changes.max(least));
            if changes < least {
                (winner, least) = (alignment, changes);
            }
        }
        // A branch that carries the sequence changes in half of the miniblocks.
        (second - least >= self.counted / 4).then_some(winner)
    }

    fn end_window(&mut self, evidence: &Evidence, hard: &HardBits, end: usize) -> Option<Verdict> {
        let threshold = self.design.threshold;
        if self
            .lock
            .is_some_and(|lock| self.worst(&evidence.checks, lock) <= threshold)
        {
            self.alarms = 0;
            return None;
        }
        if self.trusted().is_none()
            && let Some(winner) = self.winner(evidence, hard, end, threshold)
        {
            self.alarms = 0;
            return (self.lock.replace(winner) != Some(winner)).then_some(Verdict::Lock(winner));
        }
        self.alarms = self.design.alarms.min(self.alarms + 1);
        let lost = self.lock.take_if(|_| self.alarms == self.design.alarms);
        lost.map(|_| Verdict::Lose)
    }
}

impl Rule for Correlator {
    fn judge(&mut self, evidence: &Evidence, hard: &HardBits, verdicts: &mut Verdicts) {
        let mut start = 0;
        while start < evidence.miniblocks {
            let end = evidence
                .miniblocks
                .min(start + self.design.window - self.counted);
            self.count(evidence, start, end);
            if self.counted == self.design.window {
                let verdict = self.end_window(evidence, hard, end);
                verdicts.extend(verdict.map(|verdict| (end - 1, verdict)));
                self.counted = 0;
                self.failures.fill(0);
            }
            start = end;
        }
    }

    fn guess(&self, evidence: &Evidence, hard: &HardBits) -> Option<Alignment> {
        let threshold = most_failures(self.counted, 0.5, FALSE_GUESS / PERIOD as f64)?;
        self.winner(evidence, hard, evidence.miniblocks, threshold)
    }

    fn reset(&mut self) {
        (self.lock, self.alarms, self.counted) = (None, 0, 0);
        self.failures.fill(0);
    }
}
