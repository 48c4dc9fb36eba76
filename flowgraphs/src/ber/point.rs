//! One measured error rate.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Noise;
use super::frames::{FrameTally, Frames};
use super::shard::{self, Share};
use super::tally::Tally;
use super::trial::Iterations;
use crate::Result;
use crate::is_default;

/// The errors that a decoder left on one channel.
///
/// It can be serialized, to carry a shard to its merge; the form is opaque.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Point {
    pub(super) noise: Noise,
    pub(super) tally: Tally,
    pub(super) share: Option<Share>,
    /// The errors to fear from one failure of the decoder, if those are rare and large.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) failure_bits: u64,
    /// A stored shard may have none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) frames: Option<FrameTally>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) iterations: Iterations,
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
    /// seen to come in clusters. An iterative decoder or an outer code fails rarely, and then by many
    /// bits, so its end also allows for such failures that the run was too short to meet.
    pub fn interval(&self) -> Range<f64> {
        let seen = self.tally.interval();
        seen.start..seen.end.max(self.tally.hidden_rate(self.failure_bits))
    }

    /// The frames and their errors, unless the point is too short to hold a frame, or stems from a
    /// shard that counted none.
    pub fn frames(&self) -> Option<Frames> {
        self.frames.filter(|it| it.count > 0).map(Frames)
    }

    /// The mean iterations of an iterative decoder, for a turbo block or else for a parity check.
    /// In a merge, the mean is over all that the shards ran, also past the point's end.
    pub fn mean_iterations(&self) -> Option<f64> {
        let Iterations { total, blocks } = self.iterations;
        (blocks > 0).then(|| total as f64 / blocks as f64)
    }
}
