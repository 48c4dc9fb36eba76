//! The header that GNU Radio puts before a message's items when it passes tags.
//!
//! It is a mark, the offset of the first item, the number of tags, and for each tag an offset and
//! three serialized values (PMTs). It does not state its length, so it has to be walked.

use std::io::{self, ErrorKind, Read};

use fecflow_blocks::io::skip_pmts;

use super::wire::{skip, violation};

const MARK: [u8; 3] = [0xf0, 0x5f, 1];
/// The size of a header with no tags.
pub(super) const FIXED_BYTES: usize = 19;

/// A header with no tags.
pub(super) fn header(offset: u64) -> Vec<u8> {
    [&MARK[..], &offset.to_le_bytes(), &[0; 8]].concat()
}

/// The offset and the number of tags, if `start` is the fixed part of a header.
pub(super) fn recognize(start: &[u8]) -> Option<(u64, u64)> {
    let (offset, rest) = start.strip_prefix(&MARK)?.split_first_chunk()?;
    let tags = u64::from_le_bytes(*rest.first_chunk()?);
    (tags < 1 << 24).then_some((u64::from_le_bytes(*offset), tags))
}

pub(super) fn skip_tags(reader: &mut impl Read, tags: u64) -> io::Result<()> {
    for _ in 0..tags {
        skip(reader, 8)?;
        skip_pmts(reader, 3).map_err(|cause| match cause.kind() {
            ErrorKind::InvalidData => {
                violation("sent a tag of an unknown type: turn Pass Tags off")
            }
            _ => cause,
        })?;
    }
    Ok(())
}

/// Finds lost messages from the offsets in their headers.
#[derive(Default)]
pub(super) struct Continuity {
    offset: Option<u64>,
    /// The bytes since that offset.
    pub(super) bytes: u64,
    /// The size of the sender's item, which may be a part of ours or a vector of them. A loss can
    /// only make it seem smaller.
    item_bytes: u64,
}

impl Continuity {
    pub(super) fn is_broken_at(&mut self, offset: u64) -> bool {
        let bytes = std::mem::take(&mut self.bytes);
        let Some(last) = self.offset.replace(offset) else {
            return false;
        };
        let items = offset.wrapping_sub(last);
        if items > 0 && bytes.is_multiple_of(items) {
            self.item_bytes = self.item_bytes.max(bytes / items);
        }
        items.checked_mul(self.item_bytes.max(1)) != Some(bytes)
    }
}
