//! Wald's sequential test, on every alignment at once, begun anew whenever it favours noise.

use super::Checks;
use super::evidence::{Alignment, Evidence};
use super::hard::HardBits;
use super::rule::{FALSE_GUESS, Rule, Verdict, Verdicts};

/// A winner's rivals must stay below this share of its score: periodic data can fit several.
const RIVAL_SHARE: f32 = 0.4;
/// A lock is not dropped while a rival has this share of the score that it needs to take over.
const RISING: f32 = 0.25;
/// The failures entered for an idle step: half, as in noise.
const AS_NOISE: u64 = 0x5555_5555_5555_5555;

/// Log-likelihood ratios of a signal against noise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// That of a check that holds, and of one that fails.
    pub(super) scores: [f32; 2],
    /// An alignment that gains this much is locked on.
    pub(super) lock: f32,
    /// A lock that loses this much is dropped.
    pub(super) loss: f32,
}

/// In lock only the lock's own checks are counted; the search runs while they raise doubt.
#[derive(Clone, Debug)]
pub(super) struct Sequential {
    limits: Limits,
    alignments: Vec<Alignment>,
    /// For each alignment and check: its score, and where it fails in this step.
    scores: Vec<f32>,
    failed: Vec<u64>,
    lock: Option<Alignment>,
    /// What the lock has lost since its best.
    doubt: f32,
}

impl Sequential {
    pub(super) fn new(checks: &Checks, limits: Limits) -> Self {
        let alignments: Vec<_> = checks.alignments().collect();
        let tests = alignments.len() * checks.list.len();
        Self {
            limits,
            alignments,
            scores: vec![0.0; tests],
            failed: vec![0; tests],
            lock: None,
            doubt: 0.0,
        }
    }

    /// The best alignment's score, and the alignment if it stands out. Its worst check counts,
    /// because some codes have a check that also holds at a wrong phase.
    fn leader(&self) -> (f32, Option<Alignment>) {
        let (mut leader, mut best, mut second) = (None, 0.0f32, 0.0f32);
        let checks = self.scores.len() / self.alignments.len();
        for (scores, alignment) in self.scores.chunks(checks).zip(&self.alignments) {
            let score = scores.iter().copied().fold(f32::MAX, f32::min);
            second = second.max(score.min(best));
            if score > best {
                (leader, best) = (Some(*alignment), score);
            }
        }
        (best, leader.filter(|_| second <= RIVAL_SHARE * best))
    }

    fn gather(&mut self, evidence: &Evidence) {
        if evidence.idle {
            return self.failed.fill(AS_NOISE);
        }
        let list = &evidence.checks.list;
        for (row, alignment) in self.alignments.iter().enumerate() {
            for (index, check) in list.iter().enumerate() {
                let test = row * list.len() + index;
                // An inverted alignment follows its upright one.
                self.failed[test] = match (alignment.inverted, check.shows_polarity()) {
                    (false, _) => evidence.failed(index, alignment.phase),
                    (true, false) => self.failed[test - list.len()],
                    (true, true) => !self.failed[test - list.len()],
                };
            }
        }
    }

    /// The first alignment to pass in this step, and the miniblock at which it does.
    fn search(&mut self, evidence: &Evidence) -> Option<(usize, Alignment)> {
        self.gather(evidence);
        let Limits { scores, lock, .. } = self.limits;
        for miniblock in 0..evidence.miniblocks {
            let mut reached = false;
            for (score, failed) in self.scores.iter_mut().zip(&self.failed) {
                // The cap keeps a check that always holds from outliving its signal.
                *score =
                    (*score + scores[(failed >> miniblock & 1) as usize]).clamp(0.0, 2.0 * lock);
                reached |= *score >= lock;
            }
            if reached
                && let (best, leader) = self.leader()
                && best >= lock
            {
                self.scores.fill(0.0);
                if let Some(leader) = leader {
                    return Some((miniblock, leader));
                }
            }
        }
        None
    }

    /// What the worst check of `lock` scores in this step.
    fn support(&self, evidence: &Evidence, lock: Alignment) -> f32 {
        let checks = 0..evidence.checks.list.len();
        let failed = match evidence.idle {
            true => evidence.miniblocks / 2,
            false => checks.fold(0, |most, check| most.max(evidence.failures(check, lock))),
        };
        let [if_held, if_failed] = self.limits.scores;
        (evidence.miniblocks - failed) as f32 * if_held + failed as f32 * if_failed
    }
}

impl Rule for Sequential {
    fn judge(&mut self, evidence: &Evidence, _: &HardBits, verdicts: &mut Verdicts) {
        if let Some(lock) = self.lock {
            let before = self.doubt;
            self.doubt = (before - self.support(evidence, lock)).max(0.0);
            if self.doubt == 0.0 {
                if before > 0.0 {
                    self.scores.fill(0.0);
                }
                return;
            }
        }
        if let Some((miniblock, winner)) = self.search(evidence) {
            if self.lock.replace(winner) != Some(winner) {
                verdicts.push((miniblock, Verdict::Lock(winner)));
            }
            self.doubt = 0.0;
        } else if self.doubt >= self.limits.loss
            && self.leader().0 < RISING * self.limits.lock
            && self.lock.take().is_some()
        {
            verdicts.push((evidence.miniblocks, Verdict::Lose));
        }
    }

    fn guess(&self, _: &Evidence, _: &HardBits) -> Option<Alignment> {
        let (best, leader) = self.leader();
        let likely = leader.filter(|_| f64::from(best) >= -FALSE_GUESS.ln());
        self.lock.or(likely)
    }

    fn reset(&mut self) {
        self.scores.fill(0.0);
        (self.lock, self.doubt) = (None, 0.0);
    }
}
