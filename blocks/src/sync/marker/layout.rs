//! The markers and the whitening, as both ends know them.

use std::sync::Arc;

use crate::{Error, Result};

/// The 31 bits before the sequence starts, the oldest on top.
const SEED: u32 = 0x2545_F491;

/// Where in a burst a marker stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MarkerKind {
    First,
    Next,
    End,
}

impl MarkerKind {
    pub(super) const ALL: [Self; 3] = [Self::First, Self::Next, Self::End];

    /// Which quarters of the marker are inverted. The three patterns are orthogonal.
    pub(super) fn inverts(self) -> [bool; 4] {
        match self {
            Self::First => [false, false, true, true],
            Self::Next => [false; 4],
            Self::End => [false, true, false, true],
        }
    }
}

/// The layout of a marked stream: a marker before each block of whitened symbols, and one after
/// the last. The first and the last differ from the others, so a receiver knows a whole burst from
/// one that it joined late or that was cut.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Markers {
    length: usize,
    /// The marker, then the whitening.
    sequence: Arc<[u8]>,
}

impl Markers {
    /// The most symbols in a block.
    pub const MAX_PERIOD: usize = 1 << 22;

    /// Markers of `length` symbols between blocks of `period`. A length of 128 is found down to an
    /// Es/N0 of −4 dB.
    pub fn new(length: usize, period: usize) -> Result<Self> {
        if !(64..=1024).contains(&length) || !length.is_multiple_of(4) {
            return Err(Error::parameter(format!(
                "a marker's length must be a multiple of 4 from 64 to 1024, not {length}"
            )));
        }
        if !(length..=Self::MAX_PERIOD).contains(&period) {
            return Err(Error::parameter(format!(
                "the block between markers must have from {length} to {} symbols, not {period}",
                Self::MAX_PERIOD
            )));
        }
        let step = |state: &u32| Some(state << 1 | (state >> 30 ^ state >> 27) & 1);
        let states = std::iter::successors(step(&SEED), step).take(length + period);
        Ok(Self {
            length,
            sequence: states.map(|state| state as u8 & 1).collect(),
        })
    }

    /// The symbols in a marker.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The symbols between two markers.
    pub fn period(&self) -> usize {
        self.whitening().len()
    }

    /// From the start of one marker to the next.
    pub(super) fn spacing(&self) -> usize {
        self.sequence.len()
    }

    pub(super) fn marker(&self) -> &[u8] {
        &self.sequence[..self.length]
    }

    pub(super) fn quarters(&self) -> impl Iterator<Item = &[u8]> {
        self.marker().chunks(self.length / 4)
    }

    pub(super) fn whitening(&self) -> &[u8] {
        &self.sequence[self.length..]
    }
}

/// The layout of a stream with the same short word before each block, and no whitening.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyncWord(pub(super) Markers);

impl SyncWord {
    /// The most symbols in a block.
    pub const MAX_PERIOD: usize = 1024;

    /// The lowest `length` bits of `word`, the highest first, between blocks of `period` symbols.
    pub fn new(word: u64, length: usize, period: usize) -> Result<Self> {
        if !(8..=32).contains(&length) || !length.is_multiple_of(2) || word >> length != 0 {
            return Err(Error::parameter(format!(
                "a sync word's length must be even, from 8 to 32, and hold all its bits; \
                 not {length} for {word:#b}"
            )));
        }
        if !(length..=Self::MAX_PERIOD).contains(&period) || !period.is_multiple_of(2) {
            return Err(Error::parameter(format!(
                "the block between sync words must have an even number of symbols \
                 from {length} to {}, not {period}",
                Self::MAX_PERIOD
            )));
        }
        let bits = (0..length).rev().map(|place| (word >> place) as u8 & 1);
        Ok(Self(Markers {
            length,
            sequence: bits.chain(std::iter::repeat_n(0, period)).collect(),
        }))
    }
}
