//! Short bursts for a bulk sender whose peer says a little at each turn, as with TCP or a ping.
//!
//! In half duplex an answer waits for the burst's end, and a packet behind a lost frame for one more
//! turn. So in such a dialogue, bursts are shorter, and a repeat gets a turn of its own. Bulk in one
//! direction alone, or in both, has nothing that waits, and keeps its long bursts.

use super::wire::Status;

/// A dialogue outlasts the latest sign of it by this many long bursts.
const MEMORY_BURSTS: f64 = 4.0;
/// New frames start within this share of a long burst.
const SHARE: f64 = 0.58;
/// Each repeat adds a turn to a round trip, so the share shrinks by this times the loss ratio, to half.
const SHRINKAGE: f64 = 2.0;

#[derive(Default)]
pub(super) struct Dialogue {
    until: f64,
    /// The peer's data frames that have arrived since its latest status.
    frames_heard: usize,
    /// What that status showed: that it had sent all of its data, and that some was lost.
    is_peer_brief: bool,
    has_missed: bool,
}

impl Dialogue {
    pub(super) fn is_on(&self, now: f64) -> bool {
        now < self.until
    }

    pub(super) fn hear_data(&mut self) {
        self.frames_heard += 1;
    }

    pub(super) fn hear_status(&mut self, status: &Status) {
        self.is_peer_brief = status.frames_in_flight > 0 && !status.flags.has_more;
        self.has_missed = std::mem::take(&mut self.frames_heard) < status.frames_in_flight;
    }

    /// Our burst has left data waiting.
    pub(super) fn note_backlog(&mut self, burst_time: f64, now: f64) {
        if self.is_peer_brief {
            self.until = now + MEMORY_BURSTS * burst_time;
        }
    }

    /// The share of a long burst in which frames of new data may start. Where turns are costly, as
    /// with a long key-up delay, losses shorten it less.
    pub(super) fn share(&self, has_losses: bool, loss_ratio: f32, turn_cost: f64) -> f64 {
        let left = match has_losses || self.has_missed {
            true => 0.0,
            false => (1.0 - SHRINKAGE * f64::from(loss_ratio)).max(0.5),
        };
        SHARE * left.max(turn_cost)
    }
}
