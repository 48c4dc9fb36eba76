//! What a branch synchronizer asks of its decision rule, and the statistics that rules share.

use std::fmt::Debug;

use super::checks::Check;
use super::evidence::{Alignment, Evidence};
use super::hard::HardBits;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    /// Lock on this alignment, in place of any lock held.
    Lock(Alignment),
    /// Drop the lock.
    Lose,
}

/// Verdicts, each with the miniblock of the step at which it fell.
pub(super) type Verdicts = Vec<(usize, Verdict)>;

/// The probability that noise passes the single guess at the end of a stream that never locked.
pub(super) const FALSE_GUESS: f64 = 1e-5;

/// Decides on lock. The synchronizer finds where in the stream a decision applies.
pub(super) trait Rule: Debug + Send + Sync {
    /// Judges one step. The stream's last may be short or empty.
    fn judge(&mut self, evidence: &Evidence, hard: &HardBits, verdicts: &mut Verdicts);

    /// The likely alignment of a stream that has ended without ever locking.
    fn guess(&self, evidence: &Evidence, hard: &HardBits) -> Option<Alignment>;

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
