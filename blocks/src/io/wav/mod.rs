//! WAV and RF64 files.

mod notes;
mod read;
mod size;
mod write;

pub(super) use read::open;
pub(super) use size::{TRAILER_PEEK, WRONG_SIZE, starts_trailer};
pub(super) use write::{Header, stored_format};

const TAG_PCM: u16 = 1;
const TAG_FLOAT: u16 = 3;
const TAG_EXTENSIBLE: u16 = 0xFFFE;

/// In a size field: unknown, or given in the `ds64` chunk.
const NO_SIZE: u32 = u32::MAX;

/// The most chunks that are looked at on either side of the samples.
const MAX_CHUNKS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The number in the `size` bytes at `at`, if they are there.
    fn number(self, bytes: &[u8], at: usize, size: usize) -> Option<u64> {
        let bytes = bytes.get(at..at + size)?.iter();
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        Some(match self {
            Self::Little => bytes.rev().fold(0, append),
            Self::Big => bytes.fold(0, append),
        })
    }

    /// The name and the size of the chunk that `bytes` start with.
    fn chunk(self, bytes: &[u8]) -> Option<([u8; 4], u64)> {
        let name = *bytes.first_chunk()?;
        let is_text = name.iter().all(|byte| (b' '..=b'~').contains(byte));
        is_text.then_some((name, self.number(bytes, 4, 4)?))
    }
}
