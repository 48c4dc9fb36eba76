//! The fixed window, on one branch at a time: one threshold, after the analyser, or two stages.

use super::analyser::Analyser;
use super::evidence::{Alignment, Evidence, mask};
use super::hard::HardBits;
use super::rule::{Rule, Verdict, Verdicts};
use super::sequential::Sequential;
use super::{Checks, Design};

#[derive(Clone, Debug)]
pub(super) struct Window {
    design: Design,
    /// m + 1.
    refill: usize,
    /// The branch under test.
    phase: usize,
    lock: Option<Alignment>,
    alarms: usize,
    /// The miniblocks still to ignore, and those counted in this window.
    ignoring: usize,
    counted: usize,
    /// For each check, read upright: where it fails in this step, and how often in this window.
    failed: Vec<u64>,
    failures: Vec<usize>,
    /// None, or one for each polarity.
    analysers: Vec<Analyser>,
    /// It serves a stream that ends before the search has reached the right branch.
    fallback: Sequential,
    has_locked: bool,
}

impl Window {
    pub(super) fn new(
        checks: &Checks,
        design: &Design,
        analyser: Option<Analyser>,
        fallback: Sequential,
    ) -> Self {
        let mut window = Self {
            design: design.clone(),
            refill: checks.memory() + 1,
            phase: 0,
            lock: None,
            alarms: 0,
            ignoring: 0,
            counted: 0,
            failed: vec![0; checks.list.len()],
            failures: vec![0; checks.list.len()],
            analysers: analyser.map_or(Vec::new(), |one| vec![one; checks.polarities()]),
            fallback,
            has_locked: false,
        };
        window.reset();
        window
    }

    fn read(&mut self, evidence: &Evidence) {
        for (check, failed) in self.failed.iter_mut().enumerate() {
            *failed = evidence.failed(check, self.phase);
        }
    }

    fn start_window(&mut self) {
        self.counted = 0;
        self.failures.fill(0);
        self.analysers
            .iter_mut()
            .for_each(|analyser| analyser.failures.fill(0));
    }

    fn passes(&self, checks: &Checks, inverted: bool) -> bool {
        let Design {
            window, threshold, ..
        } = self.design;
        checks.list.iter().enumerate().all(|(index, check)| {
            let raw = match inverted && check.shows_polarity() {
                true => window - self.failures[index],
                false => self.failures[index],
            };
            match self.analysers.get(usize::from(inverted)) {
                // Feedback can explain away an inverted stream, so the raw count gives the polarity.
                Some(analyser) => analyser.failures[index] <= threshold && 2 * raw < window,
                None => raw <= threshold,
            }
        })
    }

    fn end_window(&mut self, evidence: &Evidence) -> Option<Verdict> {
        let checks = &evidence.checks;
        let mut polarities = [false, true].into_iter().take(checks.polarities());
        if let Some(inverted) = polarities.find(|&inverted| self.passes(checks, inverted)) {
            let passed = Alignment {
                phase: self.phase,
                inverted,
                shift: 0,
            };
            (self.alarms, self.has_locked) = (0, true);
            return (self.lock.replace(passed) != Some(passed)).then_some(Verdict::Lock(passed));
        }
        if self.lock.is_some() && self.alarms + 1 < self.design.alarms {
            self.alarms += 1;
            return None;
        }
        self.phase = (self.phase + 1) % checks.symbols();
        self.ignoring = self.refill;
        self.read(evidence);
        self.lock.take().map(|_| Verdict::Lose)
    }
}

impl Rule for Window {
    fn judge(&mut self, evidence: &Evidence, hard: &HardBits, verdicts: &mut Verdicts) {
        if !self.has_locked {
            self.fallback.judge(evidence, hard, verdicts);
            verdicts.clear();
        }
        self.read(evidence);
        let mut start = 0;
        while start < evidence.miniblocks {
            let wanted = match self.ignoring {
                0 => self.design.window - self.counted,
                ignoring => ignoring,
            };
            let end = evidence.miniblocks.min(start + wanted);
            for (polarity, analyser) in self.analysers.iter_mut().enumerate() {
                for miniblock in start..end {
                    analyser.push(|check| {
                        let turned = polarity == 1 && evidence.checks.list[check].shows_polarity();
                        (self.failed[check] >> miniblock & 1 == 1) ^ turned
                    });
                }
            }
            if self.ignoring > 0 {
                self.ignoring -= end - start;
                self.start_window();
            } else {
                for (failures, failed) in self.failures.iter_mut().zip(&self.failed) {
                    *failures += (failed & mask(start..end)).count_ones() as usize;
                }
                self.counted += end - start;
            }
            if self.counted == self.design.window {
                verdicts.extend(self.end_window(evidence).map(|verdict| (end - 1, verdict)));
                self.start_window();
            }
            start = end;
        }
    }

    fn guess(&self, evidence: &Evidence, hard: &HardBits) -> Option<Alignment> {
        self.fallback.guess(evidence, hard)
    }

    fn reset(&mut self) {
        (self.phase, self.lock, self.alarms, self.has_locked) = (0, None, 0, false);
        // An analyser's first output is its empty register.
        self.ignoring = if self.analysers.is_empty() {
            0
        } else {
            self.refill
        };
        self.analysers.iter_mut().for_each(Analyser::clear);
        self.fallback.reset();
        self.start_window();
    }
}
