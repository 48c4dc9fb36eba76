//! What a frame is, and the count of those that are wrong.

use std::ops::{AddAssign, Range};

use fecflow_blocks::Kernel;
use serde::{Deserialize, Serialize};

use super::tally::{Batches, Tally};
use crate::is_default;
use crate::{Codec, Profile, Result};

/// The frame of a code that has no blocks: the payload of a link's frame, by default.
const STREAM_FRAME_BITS: u64 = 8192;

/// Where the frames lie in the counted bits of a trial. Bits outside a whole frame are in none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Grid {
    pub(super) bits: u64,
    /// The bits before the first frame.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) offset: u64,
}

impl Grid {
    /// The frames of a bare code, whose counted bits start `margin_bits` into its stream: the
    /// codewords of a block code, and else `STREAM_FRAME_BITS` at a time.
    pub(super) fn of_code(profile: &Profile, margin_bits: u64) -> Result<Self> {
        let mut encoder = Codec::new(&Profile::for_code(&profile.code.name))?.encoder()?;
        let (k, n) = encoder.ratio().unwrap_or((1, 1));
        let has_tail = encoder.run(&[1]).len() > n;
        Ok(match n > 1 && !has_tail {
            true => Self {
                bits: k as u64,
                offset: margin_bits.next_multiple_of(k as u64) - margin_bits,
            },
            false => Self {
                bits: STREAM_FRAME_BITS,
                offset: 0,
            },
        })
    }

    /// The whole frames in a trial of `bits`.
    pub(super) fn frames_in(self, bits: u64) -> u64 {
        bits.saturating_sub(self.offset) / self.bits.max(1)
    }

    /// The whole frames in which the two differ.
    pub(super) fn wrong_frames(self, sent: &[u8], decoded: &[u8]) -> u64 {
        let (offset, bits) = (self.offset as usize, self.bits as usize);
        let end = offset + self.frames_in(sent.len() as u64) as usize * bits;
        let (mut start, mut wrong) = (offset, 0);
        while start < end
            && let Some(at) = first_difference(&sent[start..end], &decoded[start..end])
        {
            wrong += 1;
            start += (at / bits + 1) * bits;
        }
        wrong
    }
}

fn first_difference(a: &[u8], b: &[u8]) -> Option<usize> {
    // Comparing slices is far faster than comparing their items.
    const SLICE: usize = 128;
    let mut slices = a.chunks(SLICE).zip(b.chunks(SLICE));
    let start = slices.position(|(a, b)| a != b)? * SLICE;
    (start..a.len()).find(|&at| a[at] != b[at])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct FrameTally {
    pub(super) grid: Grid,
    pub(super) count: u64,
    pub(super) errors: u64,
    /// The wrong frames in each whole trial.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) trials: Batches,
}

impl FrameTally {
    pub(super) fn new(grid: Grid) -> Self {
        Self {
            grid,
            count: 0,
            errors: 0,
            trials: Batches::default(),
        }
    }
}

impl AddAssign for FrameTally {
    fn add_assign(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.errors = self.errors.saturating_add(other.errors);
        self.trials += other.trials;
    }
}

/// The frames of a [`Point`](super::Point). A frame is wrong if any of its bits is, or if it is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frames(pub(super) FrameTally);

impl Frames {
    /// The information bits in each.
    pub fn bits(&self) -> u64 {
        self.0.grid.bits
    }

    /// The frames that were compared.
    pub fn count(&self) -> u64 {
        self.0.count
    }

    /// Those that were wrong.
    pub fn errors(&self) -> u64 {
        self.0.errors
    }

    /// The frame error rate.
    pub fn fer(&self) -> f64 {
        self.as_items().rate()
    }

    /// Its 95% confidence interval, widened by as much as wrong frames cluster in trials.
    pub fn interval(&self) -> Range<f64> {
        self.as_items().interval()
    }

    fn as_items(&self) -> Tally {
        Tally {
            bits: self.0.count,
            errors: self.0.errors,
            trials: self.0.trials,
            ..Tally::default()
        }
    }
}
