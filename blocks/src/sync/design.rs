//! From accepted probabilities to l and η, and the times that follow from them.

use serde::Serialize;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::checks::{Checks, PERIOD, ParityCheck};
use super::method::Method;

/// The longest window, in miniblocks.
pub(super) const MAX_WINDOW: usize = 1 << 16;
/// The least q that the sequential test assumes, so that no single failure is fatal.
pub(super) const LEAST_FAILURE: f64 = 0.01;
/// The least probability that its limits are derived from, so that they stay finite.
const LEAST_PROBABILITY: f64 = 1e-30;
/// How many standard deviations beyond its mean time to lock the look-ahead allows for.
const LATE_DEVIATIONS: f64 = 6.0;
/// The probability that noise passes the single guess at the end of a stream that never locked.
pub(super) const FALSE_GUESS: f64 = 1e-5;

/// A synchronizer's parameters, and what the formulas predict of it. Times are means, in symbols.
///
/// The formulas are those of the heaviest check, and take its failures as independent. One error
/// fails several checks, so a fixed window misses more often than `miss` says.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Design {
    /// The method.
    pub method: Method,
    /// p, the channel error rate designed for.
    pub error_rate: f64,
    /// q, the probability that a counted check fails in phase.
    pub failure_in_phase: f64,
    /// The same out of phase: ½, or less after the analyser.
    pub failure_out_of_phase: f64,
    /// l, in miniblocks. The sequential test matches the error rates of this window.
    pub window: usize,
    /// η, the most failed checks in a window that passes.
    pub threshold: usize,
    /// μ, the alarms in a row that drop the lock.
    pub alarms: usize,
    /// The probability that a window passes at a wrong branch, in one polarity.
    pub false_lock: f64,
    /// The probability that a window fails at the right one.
    pub miss: f64,
    /// The log-likelihood ratios at which the sequential test locks, and drops its lock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sequential_limits: Option<(f64, f64)>,
    /// From a start at the right branch to lock.
    pub time_to_confirm: f64,
    /// From a start at any branch to lock.
    pub time_to_lock: f64,
    /// From a slip to the new lock: detection, search and confirmation.
    pub time_to_recover: f64,
    /// From lock to its loss, in an unbroken signal.
    pub time_held: f64,
    /// Between false locks, in noise.
    pub time_to_false_lock: f64,
    /// The time to recover over the time held.
    pub reliability_factor: f64,
}

fn binomial(checks: usize, failure: f64) -> Binomial {
    Binomial::new(failure, checks as u64).expect("a share of failed checks is a probability")
}

/// η: the most failures among `checks` that a wrong branch reaches with at most this probability.
pub(super) fn most_failures(checks: usize, failure: f64, false_lock: f64) -> Option<usize> {
    let noise = binomial(checks, failure);
    let (mut low, mut high) = (0, checks);
    while low < high {
        let middle = low.midpoint(high);
        if noise.cdf(middle as u64) <= false_lock {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low.checked_sub(1)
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
    pub(super) fn new(check: &ParityCheck, symbols: usize, error_rate: f64) -> Self {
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

/// Wald's test for one kind of check.
struct Wald {
    failure: f64,
    /// The log-likelihood ratios of a check that holds and of one that fails.
    scores: [f64; 2],
    /// How many times the binomial variance the count of failures has.
    clustering: f64,
}

impl Wald {
    fn new(check: InPhase) -> Self {
        let (q, failure) = (check.failure, check.failure.max(LEAST_FAILURE));
        Self {
            failure,
            scores: [(2.0 - 2.0 * failure).ln(), (2.0 * failure).ln()],
            clustering: (check.variance / (q * (1.0 - q))).max(1.0),
        }
    }

    /// The mean score of a check that fails with this probability.
    fn drift(&self, failure: f64) -> f64 {
        (1.0 - failure) * self.scores[0] + failure * self.scores[1]
    }
}

impl Design {
    /// The positions of the sequence at which each branch is tried.
    pub(super) fn shifts(&self) -> usize {
        if self.method.needs_sequence() {
            PERIOD
        } else {
            1
        }
    }

    /// The least l, with its η, that keeps to both probabilities.
    pub(super) fn shortest_window(&self, false_lock: f64, miss: f64) -> Option<(usize, usize)> {
        let share = false_lock / self.shifts() as f64;
        let (q, wrong) = (self.failure_in_phase, self.failure_out_of_phase);
        let keeps_to_miss =
            |window, threshold: usize| binomial(window, q).sf(threshold as u64) <= miss;
        let fit =
            |window| most_failures(window, wrong, share).filter(|it| keeps_to_miss(window, *it));
        let mut enough = (0..=MAX_WINDOW.ilog2())
            .map(|it| 1 << it)
            .find(|it| fit(*it).is_some())?;
        // η is a whole number, so a window may fail where a shorter one will do. But the range of η
        // that keeps to both widens by 1 in about 2/(wrong − q) miniblocks, and twice that is safe.
        let uneven = (4.0 / (wrong - q).abs()).min(MAX_WINDOW as f64) as usize + 1;
        let mut too_short = enough / 2;
        while enough - too_short > uneven / 4 + 1 {
            match too_short.midpoint(enough) {
                window if fit(window).is_some() => enough = window,
                window => too_short = window,
            }
        }
        let first = too_short.saturating_sub(uneven).max(1);
        // η + 1, which never falls as l grows.
        let mut passing = most_failures(first, wrong, share).unwrap_or(0);
        (first..=enough).find_map(|window| {
            while binomial(window, wrong).cdf(passing as u64) <= share {
                passing += 1;
            }
            let threshold = passing.checked_sub(1)?;
            keeps_to_miss(window, threshold).then_some((window, threshold))
        })
    }

    /// Fills in all that follows from l, η and μ.
    pub(super) fn predict(&mut self, checks: &Checks, heaviest: InPhase) {
        let (q, wrong) = (self.failure_in_phase, self.failure_out_of_phase);
        let passed = binomial(self.window, wrong).cdf(self.threshold as u64);
        self.false_lock = (passed * self.shifts() as f64).min(1.0);
        self.miss = binomial(self.window, q).sf(self.threshold as u64);

        let (n, m, l) = (
            checks.symbols() as f64,
            checks.memory() as f64,
            self.window as f64,
        );
        let trial = (l + m) / (1.0 - passed);
        // A window raises the alarm once this share of it lies after the slip.
        let share = ((self.threshold as f64 / l - q) / (wrong - q)).clamp(0.0, 1.0);
        let first_alarm = l * (0.5 + share);
        let false_locks = self.false_lock * checks.polarities() as f64;
        let held = l / self.miss.powi(self.alarms as i32);
        let mut quiet = (l + m + 1.0) / false_locks;
        let (confirm, lock, recover) = if self.method == Method::Sequential {
            let wald = Wald::new(heaviest);
            let drift = wald.drift(q) * checks.list.len() as f64;
            let lock = self.limits(checks, heaviest).0 / drift + m;
            self.sequential_limits = Some(self.limits(checks, heaviest));
            (lock, lock, lock)
        } else if self.method.needs_sequence() {
            quiet = l / (n * false_locks);
            (trial, trial, first_alarm + trial)
        } else {
            let detection = first_alarm + (self.alarms - 1) as f64 * l;
            (trial, (n + 1.0) / 2.0 * trial, detection + n / 2.0 * trial)
        };
        [
            self.time_to_confirm,
            self.time_to_lock,
            self.time_to_recover,
            self.time_held,
            self.time_to_false_lock,
        ] = [confirm, lock, recover, held, quiet].map(|miniblocks| (miniblocks * n).min(f64::MAX));
        self.reliability_factor = recover / held;
    }

    /// The limits at which the sequential test errs no more often than this window should. A test
    /// that drifts away from a limit h by d per miniblock reaches it once in about eʰ/d.
    pub(super) fn limits(&self, checks: &Checks, heaviest: InPhase) -> (f64, f64) {
        let wald = Wald::new(heaviest);
        let trial = (self.window + checks.memory() + 1) as f64;
        let quiet = checks.symbols() as f64 * trial / self.false_lock.max(LEAST_PROBABILITY);
        let held = self.window as f64 / self.miss.max(LEAST_PROBABILITY);
        let limit = |time: f64, drift: f64| (time * drift.abs()).ln().max(1.0);
        (
            limit(quiet, wald.drift(0.5)),
            limit(held, wald.drift(wald.failure)) * wald.clustering * checks.list.len() as f64,
        )
    }

    /// The miniblocks within which a new alignment is all but sure to be found.
    pub(super) fn timeout(&self, checks: &Checks, heaviest: InPhase) -> usize {
        if let Some((lock, _)) = self.sequential_limits {
            let wald = Wald::new(heaviest);
            let drift = wald.drift(wald.failure);
            let spread =
                (lock / drift * heaviest.variance).sqrt() * (wald.scores[0] - wald.scores[1]);
            // The checks of a miniblock share symbols, so c of them are less than c times as quick.
            let speed = drift * (checks.list.len() as f64).sqrt();
            ((lock + LATE_DEVIATIONS * spread) / speed) as usize
        } else if self.method.needs_sequence() {
            3 * self.window
        } else {
            let search = checks
                .symbols()
                .saturating_mul(self.window + checks.memory() + 1);
            search.saturating_add((self.alarms + 1) * self.window)
        }
    }
}
