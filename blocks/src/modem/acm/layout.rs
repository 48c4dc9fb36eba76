//! What both ends know of a burst. It is on-air format, and must not change.

use std::sync::LazyLock;

use super::Modcod;
use super::constellation::level;
use crate::bits::unpack_byte;
use crate::framing::format::{CRC_BYTES, scrambler};

/// The least number of alternating symbols before the first frame of a burst.
pub(super) const TONE_SYMBOLS: usize = 160;
/// A header is three words: the modcod, the sync word and the size.
pub(super) const WORD_SYMBOLS: usize = 64;
pub(super) const HEADER_SYMBOLS: usize = 3 * WORD_SYMBOLS;
/// A frame's body comes in groups, each of which ends in a pilot.
pub(super) const GROUP_SYMBOLS: usize = 32;
pub(super) const GROUP_DATA: usize = GROUP_SYMBOLS - 1;
pub(super) const MOST_FRAME_SYMBOLS: usize = 16_384;
/// A block ends in the length of its padding, and a CRC.
pub(super) const TRAILER_BYTES: usize = 1 + CRC_BYTES;
pub(super) const SIZES: u8 = 128;
const LAST_FLAG: u8 = 0x40;

pub(super) static SCRAMBLER: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let bits = scrambler().flat_map(unpack_byte);
    bits.take(3 * MOST_FRAME_SYMBOLS).collect()
});

/// The M-sequence s(t + 6) = s(t + 1) ⊕ s(t), from six ones.
pub(super) static SYNC_WORD: LazyLock<[f32; WORD_SYMBOLS]> = LazyLock::new(|| {
    let mut bits = [1; WORD_SYMBOLS];
    (6..WORD_SYMBOLS).for_each(|t| bits[t] = bits[t - 5] ^ bits[t - 6]);
    bits.map(level)
});

/// The bytes in a block of each size, trailer included.
pub(super) fn block_bytes(size: u8) -> usize {
    match usize::from(size) {
        fine @ 0..64 => 16 + 4 * fine,
        coarse => 272 + 32 * (coarse - 64),
    }
}

pub(super) fn pilot(group: usize) -> f32 {
    level(SCRAMBLER[group])
}

/// What a frame says of itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) modcod: Modcod,
    pub(super) size: u8,
    /// Whether the burst ends with this frame.
    pub(super) is_last: bool,
}

impl Header {
    /// `None` if the payload is too long for one frame.
    pub(super) fn for_payload(bytes: usize, modcod: Modcod, is_last: bool) -> Option<Self> {
        let size = (0..SIZES).find(|size| block_bytes(*size) >= bytes + TRAILER_BYTES)?;
        Self::checked(modcod, size, is_last)
    }

    /// From the values of its first and its last word. `None` for a frame of a later format.
    pub(super) fn from_values([kind, size]: [u8; 2]) -> Option<Self> {
        let modcod = Modcod::from_field(kind & !LAST_FLAG)?;
        Self::checked(modcod, size, kind & LAST_FLAG != 0)
    }

    pub(super) fn checked(modcod: Modcod, size: u8, is_last: bool) -> Option<Self> {
        let header = Self {
            modcod,
            size,
            is_last,
        };
        (header.frame_symbols() <= MOST_FRAME_SYMBOLS).then_some(header)
    }

    pub(super) fn groups(self) -> usize {
        let symbols = self.modcod.least_symbols(8 * block_bytes(self.size));
        symbols.div_ceil(GROUP_DATA)
    }

    pub(super) fn frame_symbols(self) -> usize {
        HEADER_SYMBOLS + self.groups() * GROUP_SYMBOLS
    }

    /// Each value is a word of the first-order Reed–Muller code (64, 7), scrambled.
    pub(super) fn symbols(self) -> [f32; HEADER_SYMBOLS] {
        let kind = self.modcod.field() | if self.is_last { LAST_FLAG } else { 0 };
        std::array::from_fn(|at| {
            let place = at % WORD_SYMBOLS;
            let value = match at / WORD_SYMBOLS {
                0 => kind,
                1 => return SYNC_WORD[place],
                _ => self.size,
            };
            let parity = (value & (0x40 | place as u8)).count_ones() as u8 & 1;
            level(parity ^ SCRAMBLER[at])
        })
    }
}
