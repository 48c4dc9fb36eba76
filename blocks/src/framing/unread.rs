//! Transmissions of which only the start was seen.
//!
//! Frames are numbered within a transmission, so no number is missing if all headers of a short one
//! are damaged. The filler and the marker with which it starts still show that it was sent.
//!
//! A live synchronizer may give a start twice: by a nearly right alignment, which damages the header,
//! and again after an [`Event::Replay`](crate::Event::Replay). The first copy is no loss.

use super::bit_queue::BitQueue;
use super::format::{FrameHeader, REPAIR_FRAME, filler};
use super::framer::Framer;
use crate::sync::correlator::distance;

/// The bits of filler before a marker that are compared.
pub(super) const LEAD_BITS: u32 = 48;
/// Noise shows such filler before one false marker in 600,000.
const MOST_LEAD_ERRORS: u32 = 8;

#[derive(Clone, Debug)]
pub(super) struct UnreadBursts {
    /// Its lowest bits are the end of the usual filler.
    lead: u64,
    /// Whether the latest good header had no end mark. Numbers then account for all that follows.
    is_in_transmission: bool,
    bursts: u64,
    /// The position of the latest of them.
    latest: Option<u64>,
    /// The symbols that were replayed since the latest good header. They make at most as many bits.
    replayed: u64,
}

impl UnreadBursts {
    pub(super) fn new() -> Self {
        let lead = filler().take(Framer::DEFAULT_LEAD_BYTES);
        Self {
            lead: lead.fold(0, |bits, byte| (bits << 8) | u64::from(byte)),
            is_in_transmission: false,
            bursts: 0,
            latest: None,
            replayed: 0,
        }
    }

    /// Takes a marker at `position` whose header cannot be read.
    pub(super) fn note_marker(&mut self, queue: &BitQueue, position: u64, inversion: u8) {
        let Some(start) = position.checked_sub(LEAD_BITS.into()) else {
            return;
        };
        let word = queue.word(start) ^ u64::from_ne_bytes([inversion; 8]);
        let errors = distance(word >> (u64::BITS - LEAD_BITS), self.lead, LEAD_BITS);
        if errors <= MOST_LEAD_ERRORS && !self.is_in_transmission {
            self.drop_first_copy(position);
            (self.bursts, self.latest) = (self.bursts + 1, Some(position));
        }
    }

    pub(super) fn note_replay(&mut self, symbols: u64) {
        self.replayed = self.replayed.saturating_add(symbols);
    }

    /// What follows is no replay of what came before.
    pub(super) fn forget_replays(&mut self) {
        (self.latest, self.replayed) = (None, 0);
    }

    /// Drops the latest burst, if the marker at `position` may be its replay.
    fn drop_first_copy(&mut self, position: u64) {
        let is_copy = |latest: u64| position.abs_diff(latest) <= self.replayed;
        self.bursts -= u64::from(self.latest.is_some_and(is_copy));
    }

    /// The unread bursts that cannot belong to the transmission of a good `header` at `position`.
    pub(super) fn take_before(&mut self, header: &FrameHeader, position: u64) -> u64 {
        self.drop_first_copy(position);
        let bursts = self.take();
        self.is_in_transmission = !header.end;
        match header.version {
            // It has the number of its block's first frame, and any of the block may be unread.
            REPAIR_FRAME => 0,
            _ => bursts.saturating_sub(header.sequence.into()),
        }
    }

    /// All unread bursts, at the end of a stream.
    pub(super) fn take(&mut self) -> u64 {
        self.is_in_transmission = false;
        self.forget_replays();
        std::mem::take(&mut self.bursts)
    }
}
