//! The header that GNU Radio puts before a message's items when it passes tags.
//!
//! It is a mark, the offset of the first item, the number of tags, and for each tag an offset and
//! three serialized values (PMTs). It does not state its length, so it has to be walked.

use std::io::{self, Read};

use super::wire::{read_array, skip, violation};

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
        // Counting the values to come, in place of recursion, allows any depth.
        let mut values: u64 = 3;
        while values > 0 {
            values = (values - 1).saturating_add(skip_value(reader)?);
        }
    }
    Ok(())
}

/// Skips one value's own bytes, and tells how many values it contains.
fn skip_value(reader: &mut impl Read) -> io::Result<u64> {
    let unknown = || violation("sent a tag of an unknown type: turn Pass Tags off");
    let [kind] = read_array(reader)?;
    let bytes = match kind {
        // True, false and nil.
        0 | 1 | 6 => 0,
        // A symbol.
        2 => u16::from_be_bytes(read_array(reader)?).into(),
        // Numbers: i32; f64, u64 and i64; complex.
        3 => 4,
        4 | 11 | 13 => 8,
        5 => 16,
        // A pair, and a dictionary's entry with its rest.
        7 | 9 => return Ok(2),
        // A vector and a tuple.
        8 | 12 => return Ok(u32::from_be_bytes(read_array(reader)?).into()),
        // A vector of numbers of one type.
        10 => {
            const ELEMENT_BYTES: [u64; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];
            let [element, length @ .., padding] = read_array::<6>(reader)?;
            let size = ELEMENT_BYTES.get(usize::from(element));
            u64::from(padding) + size.ok_or_else(unknown)? * u64::from(u32::from_be_bytes(length))
        }
        _ => return Err(unknown()),
    };
    skip(reader, bytes).map(|()| 0)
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
