//! The counts of trials, and the confidence interval that they give.

use std::ops::{AddAssign, Range};

use serde::{Deserialize, Serialize};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::gamma_lr;

use super::theory::boundary;
use crate::is_default;

/// Of the true rate lying beyond either end of the interval.
const TAIL_PROBABILITY: f64 = 0.025;
/// Beyond this many errors, or right bits, the normal interval is as good as the exact one.
const MANY: f64 = 10_000.0;

/// Whole numbers only, so that the order of adding cannot matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Tally {
    pub(super) bits: u64,
    pub(super) errors: u64,
    /// The number of stretches, each long enough for its errors to be independent of the next one's.
    pub(super) stretches: u64,
    /// The sum of the squares of their errors.
    pub(super) squares: u64,
    /// The same for the whole trials, as one failure of a decoder may span many stretches.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) trials: Batches,
}

/// The errors in equally long parts of a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Batches {
    pub(super) count: u64,
    errors: u64,
    squares: u64,
}

impl Batches {
    pub(super) fn of_one(errors: u64) -> Self {
        Self {
            count: 1,
            errors,
            squares: errors.saturating_mul(errors),
        }
    }

    /// The variance of the errors over that of independent ones at this error `rate`, by the
    /// method of batch means. With no errors, or one batch, it is not a number.
    fn clustering(self, rate: f64) -> f64 {
        let (errors, count) = (self.errors as f64, self.count as f64);
        let scatter = self.squares as f64 - errors * errors / count;
        scatter * count / (count - 1.0) / (errors * (1.0 - rate))
    }
}

impl AddAssign for Batches {
    fn add_assign(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.errors = self.errors.saturating_add(other.errors);
        self.squares = self.squares.saturating_add(other.squares);
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.bits += other.bits;
        self.errors += other.errors;
        self.stretches += other.stretches;
        self.squares = self.squares.saturating_add(other.squares);
        self.trials += other.trials;
    }
}

impl Tally {
    pub(super) fn of_stretch(bits: u64, errors: u64) -> Self {
        Self {
            bits,
            errors,
            stretches: 1,
            squares: errors * errors,
            trials: Batches::default(),
        }
    }

    pub(super) fn rate(&self) -> f64 {
        self.errors as f64 / self.bits.max(1) as f64
    }

    /// How many times more the count of errors varies than it would if they were independent.
    fn clustering(&self) -> f64 {
        if self.errors == self.bits {
            return 1.0;
        }
        let stretches = Batches {
            count: self.stretches,
            errors: self.errors,
            squares: self.squares,
        };
        // `max` passes over what is not a number.
        let estimates = [stretches, self.trials].map(|it| it.clustering(self.rate()));
        estimates.into_iter().fold(1.0, f64::max)
    }

    /// The error rate that failures of `errors` bits each may cause, and yet not occur in these bits.
    pub(super) fn hidden_rate(&self, errors: u64) -> f64 {
        (-TAIL_PROBABILITY.ln() * errors as f64 / self.bits.max(1) as f64).min(1.0)
    }

    /// The Clopper–Pearson interval, on counts divided by the clustering.
    pub(super) fn interval(&self) -> Range<f64> {
        let clustering = self.clustering();
        let wrong = self.errors as f64 / clustering;
        let right = self.bits.saturating_sub(self.errors) as f64 / clustering;
        if wrong.min(right) > MANY {
            let rate = self.rate();
            let margin = 1.96 * (rate * (1.0 - rate) / (wrong + right)).sqrt();
            return rate - margin..rate + margin;
        }
        let low = beta_quantile(wrong, right + 1.0, TAIL_PROBABILITY);
        low..beta_quantile(wrong + 1.0, right, 1.0 - TAIL_PROBABILITY)
    }
}

fn beta_quantile(a: f64, b: f64, probability: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return a.min(1.0).ceil();
    }
    // The incomplete beta function loses its precision where the gamma function takes over.
    let below = |x: f64| match b > 1e7 {
        true => gamma_lr(a, -(-x).ln_1p() * (b + (a - 1.0) / 2.0)),
        false => beta_reg(a, b, x),
    };
    boundary(-100.0, 0.0, |log| below(log.exp()) < probability).exp()
}
