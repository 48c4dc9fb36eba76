//! One measured error rate.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Noise;
use super::shard::{self, Share};
use super::tally::Tally;
use crate::Result;

/// The errors that a decoder left on one channel.
///
/// It can be serialized, to carry a shard to its merge; the form is opaque.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Point {
    pub(super) noise: Noise,
    pub(super) tally: Tally,
    pub(super) share: Option<Share>,
}

impl Point {
    /// The point that a single run gives, from that of each [`shard`](super::Simulation::shard), in
    /// any order. The caller sees to it that all ran the same profile.
    pub fn merge(shards: &[Self]) -> Result<Self> {
        shard::merge(shards)
    }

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
