//! What a branch synchronizer asks of its decision rule, and the statistics that rules share.

use std::fmt::Debug;

use statrs::distribution::{Binomial, DiscreteCDF};

use super::checks::Check;
use super::evidence::{Alignment, Evidence};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    /// Nothing changes.
    Keep,
    /// Lock on this alignment, in place of any lock held.
    Lock(Alignment),
    /// Drop the lock.
    Lose,
}

/// Decides on lock. The synchronizer finds where in the stream a decision applies.
pub(super) trait Rule: Debug + Send + Sync {
    /// The most steps of evidence that it looks at.
    fn window(&self) -> usize;

    /// Judges after each step; `lock` is the alignment in lock, if any.
    fn judge(&mut self, evidence: &Evidence, lock: Option<Alignment>) -> Verdict;

    /// Judges after the stream's last step, which may be short or empty.
    fn conclude(&mut self, evidence: &Evidence, lock: Option<Alignment>) -> Verdict;

    /// Gets ready for a new stream.
    fn reset(&mut self);
}

/// How a check behaves in phase, at some channel error rate.
#[derive(Clone, Copy, Debug)]
pub(super) struct InPhase {
    /// q, the probability that it fails.
    pub(super) failure: f64,
    /// The variance of its count of failures, per miniblock. One error fails several checks, so
    /// this is well above the binomial q(1 − q).
    pub(super) variance: f64,
}

impl InPhase {
    pub(super) fn new(check: &Check, symbols: usize, error_rate: f64) -> Self {
        let bias = |weight: usize| (1.0 - 2.0 * error_rate).powi(weight as i32);
        let weight = check.offsets.len();
        let failure = (1.0 - bias(weight)) / 2.0;
        // Two offsets in one branch make a check share a symbol with a neighbour on each side.
        let neighbours = (0..symbols).map(|branch| {
            let taps = check.offsets.iter().filter(|&at| at % symbols == branch);
            let taps = taps.count();
            taps * taps.saturating_sub(1)
        });
        let covariance = (bias(2 * weight - 2) - bias(2 * weight)) / 4.0;
        let variance = failure * (1.0 - failure) + neighbours.sum::<usize>() as f64 * covariance;
        Self { failure, variance }
    }
}

/// η: the most failures among `checks` that noise reaches with at most this probability.
pub(super) fn most_failures(checks: u32, false_lock: f64) -> Option<u32> {
    let noise = Binomial::new(0.5, checks.into()).ok()?;
    let (mut low, mut high) = (0, checks);
    while low < high {
        let middle = low.midpoint(high);
        if noise.cdf(middle.into()) <= false_lock {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low.checked_sub(1)
}
