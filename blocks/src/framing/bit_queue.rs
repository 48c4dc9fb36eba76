//! Received bits, packed, to be read from any bit position.

use crate::bits::pack_byte;

/// Zero bytes after the last bit, so that a whole word can be read anywhere.
const PADDING: usize = 8;

/// Positions count from the first bit ever pushed.
#[derive(Clone, Debug, Default)]
pub(super) struct BitQueue {
    bytes: Vec<u8>,
    /// The position of the first bit kept, a multiple of 8.
    start: u64,
    end: u64,
}

impl BitQueue {
    /// The position after the last bit.
    pub(super) fn end(&self) -> u64 {
        self.end
    }

    #[cfg(test)]
    pub(super) fn held_bytes(&self) -> usize {
        self.bytes.len()
    }

    fn index(&self, position: u64) -> usize {
        ((position - self.start) / 8) as usize
    }

    pub(super) fn push(&mut self, bits: &[u8]) {
        self.bytes
            .resize(self.index(self.end + bits.len() as u64) + PADDING, 0);
        let (head, rest) = bits.split_at(bits.len().min((self.end.wrapping_neg() % 8) as usize));
        let (octets, tail) = rest.as_chunks();
        self.push_singly(head);
        let index = self.index(self.end);
        for (byte, octet) in self.bytes[index..].iter_mut().zip(octets) {
            *byte = pack_byte(*octet);
        }
        self.end += 8 * octets.len() as u64;
        self.push_singly(tail);
    }

    fn push_singly(&mut self, bits: &[u8]) {
        for bit in bits {
            let index = self.index(self.end);
            self.bytes[index] |= (bit & 1) << (7 - self.end % 8);
            self.end += 1;
        }
    }

    /// At least 57 bits from `position` on, the first on top.
    #[inline(always)]
    pub(super) fn word(&self, position: u64) -> u64 {
        let bytes = self.bytes[self.index(position)..].first_chunk();
        bytes.map_or(0, |bytes| u64::from_be_bytes(*bytes)) << (position % 8)
    }

    /// Replaces `bytes` with the bits from `position` on, plus `masks`, plus `inversion`.
    pub(super) fn read(&self, position: u64, masks: &[u8], inversion: u8, bytes: &mut Vec<u8>) {
        let (source, shift) = (&self.bytes[self.index(position)..], position % 8);
        let pairs = source.iter().zip(&source[1..]);
        bytes.clear();
        bytes.extend(pairs.zip(masks).map(|((high, low), mask)| {
            ((u16::from_be_bytes([*high, *low]) << shift) >> 8) as u8 ^ mask ^ inversion
        }));
    }

    /// Frees the bits before `position`.
    pub(super) fn discard_before(&mut self, position: u64) {
        let count = self.index(position);
        self.bytes.drain(..count);
        self.start += 8 * count as u64;
    }
}
