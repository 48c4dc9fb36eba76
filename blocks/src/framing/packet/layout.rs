//! What both ends know of a packet, apart from its channel code.

use crate::bits::unpack_byte;
use crate::framing::format::{CRC, CRC_BYTES, filler, scrambler};

pub(super) const MAX_PACKET_BYTES: usize = 2048;
/// Filler on which a demodulator finds carrier and clock, before the first packet of a burst.
pub(super) const PREAMBLE_SYMBOLS: usize = 128;
/// Filler that keeps the last codeword away from the end of the burst.
pub(super) const POSTAMBLE_SYMBOLS: usize = 16;

/// The 64-bit attached sync marker of CCSDS 131.0-B.
pub(super) const SYNC_WORD: u64 = 0x0347_76C7_2728_95B0;
pub(super) const SYNC_SYMBOLS: usize = 64;
pub(super) const LENGTH_SYMBOLS: usize = 60;
pub(super) const HEADER_SYMBOLS: usize = SYNC_SYMBOLS + LENGTH_SYMBOLS;

/// The generator of the (63, 16) BCH code, whose distance is 23.
const LENGTH_GENERATOR: u64 = 0o6331141367235453;
pub(super) const LENGTH_BITS: u32 = 12;

/// The codeword for a packet's length: that BCH code, shortened to 12 bits and extended by a
/// parity bit, so that two lengths differ in at least 24 symbols.
pub(super) fn length_word(bytes: usize) -> u64 {
    let set_bits = (0..LENGTH_BITS).filter(|bit| bytes >> bit & 1 == 1);
    let product = set_bits.fold(0, |sum, bit| sum ^ LENGTH_GENERATOR << bit);
    product << 1 | u64::from(product.count_ones() & 1)
}

/// The low `count` bits of `word`, the highest first.
pub(super) fn bits_of(word: u64, count: usize) -> impl Iterator<Item = u8> {
    (0..count).rev().map(move |bit| (word >> bit) as u8 & 1)
}

pub(super) fn filler_bits() -> impl Iterator<Item = u8> {
    filler().flat_map(unpack_byte)
}

/// Combines each of the `symbols` after the sync word with its bit of the scrambler.
#[inline(always)]
pub(super) fn scramble<T>(symbols: &mut [T], add: impl Fn(&mut T, u8)) {
    let ((octets, rest), mut masks) = (symbols.as_chunks_mut::<8>(), scrambler().map(unpack_byte));
    let add_all = |symbols: &mut [T], mask: [u8; 8]| {
        (symbols.iter_mut().zip(mask)).for_each(|(symbol, bit)| add(symbol, bit));
    };
    for (octet, mask) in octets.iter_mut().zip(&mut masks) {
        add_all(octet, mask);
    }
    add_all(rest, masks.next().unwrap_or_default());
}

/// The bits that the channel code takes for a packet of this length.
pub(super) fn information_bits(bytes: usize) -> usize {
    8 * (bytes + CRC_BYTES)
}

/// A payload and its CRC, as bits.
pub(super) fn checked_bits(payload: &[u8]) -> Vec<u8> {
    let check = CRC.checksum(payload).to_be_bytes();
    let bytes = payload.iter().copied().chain(check);
    Vec::from_iter(bytes.map(unpack_byte)).into_flattened()
}
