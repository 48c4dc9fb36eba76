//! One measured error rate.

use std::ops::Range;

use super::Noise;
use super::tally::Tally;

/// The errors that a decoder left on one channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub(super) noise: Noise,
    pub(super) tally: Tally,
}

impl Point {
    /// The channel.
    pub fn noise(&self) -> Noise {
        self.noise
    }

    /// The information bits that were compared.
    pub fn bits(&self) -> u64 {
        self.tally.bits
    }

    /// Those that were wrong.
    pub fn errors(&self) -> u64 {
        self.tally.errors
    }

    /// Errors over bits.
    pub fn ber(&self) -> f64 {
        self.tally.rate()
    }

    /// The 95% confidence interval of the error rate. It is widened by as much as the errors are
    /// seen to come in clusters; with no errors, its end is the bound for independent ones.
    pub fn interval(&self) -> Range<f64> {
        self.tally.interval()
    }
}
