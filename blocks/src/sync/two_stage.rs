//! The two-stage rule: a window with too many failed checks is an alarm, and several alarms in a
//! row drop the lock.

use super::evidence::{Alignment, Evidence, STEP};
use super::rule::{InPhase, Rule, Verdict, most_failures};

/// The probability that noise passes one test of one alignment.
const FALSE_LOCK: f64 = 1e-10;
/// The same for the single guess at the end of a stream that never locked.
const FALSE_GUESS: f64 = 1e-5;
/// How many standard deviations the threshold lies above the mean count at the design point.
const MISS_DEVIATIONS: f64 = 3.1;
/// μ, the alarms in a row that drop the lock.
const ALARMS: usize = 3;
/// The lead that an alignment needs over every other, in square roots of the window.
const LEAD: f64 = 2.5;
/// The longest window, in steps.
pub(super) const MAX_WINDOW: usize = 1024;

/// A test on the last `steps` of evidence.
#[derive(Clone, Copy, Debug)]
struct Test {
    steps: usize,
    most_failures: u32,
    lead: u32,
}

impl Test {
    fn new(steps: usize, miniblocks: u32, false_lock: f64, lead: f64) -> Option<Self> {
        Some(Self {
            steps,
            most_failures: most_failures(miniblocks, false_lock)?,
            lead: (lead * f64::from(miniblocks).sqrt()) as u32,
        })
    }

    /// The alignment that passes, if it stands out: periodic data can fit several.
    fn winner(&self, evidence: &Evidence) -> Option<Alignment> {
        let (mut winner, mut fewest, mut second) = (None, u32::MAX, u32::MAX);
        for alignment in evidence.alignments() {
            let failures = evidence.failures(alignment, self.steps);
            second = second.min(failures.max(fewest));
            if failures < fewest {
                (winner, fewest) = (Some(alignment), failures);
            }
        }
        winner.filter(|_| fewest <= self.most_failures && second - fewest >= self.lead)
    }
}

/// All alignments are tried at once, over the window and over its shorter ends, each with its
/// own threshold: a clean signal locks early. During an alarm, one that passes takes over.
#[derive(Clone, Debug)]
pub(super) struct TwoStage {
    short: Vec<Test>,
    /// l and η.
    full: Test,
    /// The steps since the last lock or the start. Earlier evidence is about another signal.
    age: usize,
    alarms: usize,
    has_locked: bool,
}

impl TwoStage {
    /// The rule with the shortest window that suits all of `checks`, if there is one.
    pub(super) fn new(checks: &[InPhase]) -> Option<Self> {
        let test = |steps| Test::new(steps, (steps * STEP) as u32, FALSE_LOCK, LEAD);
        let full = (1..=MAX_WINDOW).filter_map(test).find(|test| {
            let length = (test.steps * STEP) as f64;
            checks.iter().all(|check| {
                let spread = MISS_DEVIATIONS * (length * check.variance).sqrt();
                length * check.failure + spread <= f64::from(test.most_failures)
            })
        })?;
        let lengths = std::iter::successors(Some(1), |steps| Some(steps + 1 + steps / 4));
        let short = lengths.take_while(|&steps| steps < full.steps);
        Some(Self {
            short: short.filter_map(test).collect(),
            full,
            age: 0,
            alarms: 0,
            has_locked: false,
        })
    }

    fn tests(&self) -> impl Iterator<Item = &Test> {
        let all = self.short.iter().chain([&self.full]);
        all.take_while(|test| test.steps <= self.age)
    }

    fn is_alarm(&self, evidence: &Evidence, lock: Alignment) -> bool {
        evidence.failures(lock, self.age.min(self.full.steps)) > self.full.most_failures
    }
}

impl Rule for TwoStage {
    fn window(&self) -> usize {
        self.full.steps
    }

    fn judge(&mut self, evidence: &Evidence, lock: Option<Alignment>) -> Verdict {
        self.age += 1;
        let alarm = lock.is_some_and(|lock| self.is_alarm(evidence, lock));
        if lock.is_none() || alarm {
            let winner = self.tests().find_map(|test| test.winner(evidence));
            if let Some(winner) = winner {
                (self.age, self.alarms, self.has_locked) = (0, 0, true);
                return match lock == Some(winner) {
                    true => Verdict::Keep,
                    false => Verdict::Lock(winner),
                };
            }
        }
        if self.age.is_multiple_of(self.full.steps) {
            self.alarms = if alarm { self.alarms + 1 } else { 0 };
            // Only the place within a window matters once a whole one has passed.
            self.age = self.full.steps;
        }
        match self.alarms >= ALARMS && lock.is_some() {
            true => Verdict::Lose,
            false => Verdict::Keep,
        }
    }

    fn conclude(&mut self, evidence: &Evidence, lock: Option<Alignment>) -> Verdict {
        self.age += 1;
        let (false_lock, lead) = match self.has_locked {
            true => (FALSE_LOCK, LEAD),
            false => (FALSE_GUESS, 1.0),
        };
        let winner = self.tests().find_map(|&Test { steps, .. }| {
            Test::new(steps, evidence.miniblocks(steps), false_lock, lead)?.winner(evidence)
        });
        let change = winner.filter(|&winner| lock != Some(winner));
        change.map_or(Verdict::Keep, Verdict::Lock)
    }

    fn reset(&mut self) {
        (self.age, self.alarms, self.has_locked) = (0, 0, false);
    }
}
