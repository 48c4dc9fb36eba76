//! A payload to channel bits and back, at any rate of the turbo code.
//!
//! Rate matching is by a circular buffer, as in LTE: the coded bits stand in a ring, the most
//! useful first, and a frame takes as many as it has room for.

use super::constellation::level;
use super::layout::{GROUP_DATA, Header, SCRAMBLER, TRAILER_BYTES, block_bytes};
use crate::bits::{pack_byte, unpack_byte};
use crate::framing::format::{CRC, CRC_BYTES};
use crate::interleave::Permutation;
use crate::turbo::{Code, Encoder, IterativeDecoder};
use crate::{Count, Kernel};

/// An interleaver takes milliseconds to draw, so those of the latest sizes are kept.
const KEPT_SIZES: usize = 8;
/// Soft values are scaled to this mean magnitude, which leaves an `i8` room for their spread.
const MEAN_MAGNITUDE: f32 = 32.0;
/// 2³² over the golden ratio. Steps in the order of their multiples of it are spread evenly, however
/// many are taken, and with no period that could meet that of the code.
const GOLDEN: u32 = 0x9E37_79B9;

#[derive(Default)]
pub(super) struct Codec {
    /// The latest last.
    blocks: Vec<Block>,
}

struct Block {
    size: u8,
    code: Code,
    /// Places in the codeword.
    ring: Vec<u32>,
    /// The place of each channel bit of the latest frame.
    places: Vec<u32>,
    decoder: Option<IterativeDecoder>,
}

impl Block {
    fn new(size: u8) -> Self {
        let bits = 8 * block_bytes(size);
        let code = Code::new(bits).expect("every size is within the turbo code's limits");
        let systematic = (0..bits).map(|step| 3 * step);
        let mut steps: Vec<_> = (0..bits).collect();
        steps.sort_unstable_by_key(|step| (*step as u32).wrapping_mul(GOLDEN));
        let parity = steps.iter().flat_map(|step| [3 * step + 1, 3 * step + 2]);
        let ring = systematic.chain(3 * bits..code.symbols()).chain(parity);
        Self {
            size,
            ring: ring.map(|place| place as u32).collect(),
            places: Vec::new(),
            code,
            decoder: None,
        }
    }

    /// The place in the codeword of each channel bit.
    fn places(&mut self, header: Header) -> impl Iterator<Item = usize> {
        let count = header.groups() * GROUP_DATA * header.modcod.channel_bits();
        if self.places.len() != count {
            let order = Permutation::seeded(count, 0).expect("a frame is within its limits");
            let place = |at: &u32| self.ring[*at as usize % self.ring.len()];
            self.places = order.sources().iter().map(place).collect();
        }
        self.places.iter().map(|place| *place as usize)
    }
}

impl Codec {
    fn block(&mut self, size: u8) -> &mut Block {
        let kept = self.blocks.iter().position(|block| block.size == size);
        let block = kept.map_or_else(|| Block::new(size), |at| self.blocks.remove(at));
        if self.blocks.len() == KEPT_SIZES {
            self.blocks.remove(0);
        }
        self.blocks.push_mut(block)
    }

    pub(super) fn encode(&mut self, header: Header, payload: &[u8]) -> Vec<u8> {
        let (room, mut bytes) = (block_bytes(header.size) - TRAILER_BYTES, payload.to_vec());
        bytes.resize(room, 0);
        bytes.push((room - payload.len()) as u8);
        bytes.extend(CRC.checksum(&bytes).to_be_bytes());
        let bits: Vec<u8> = bytes.into_iter().flat_map(unpack_byte).collect();
        let block = self.block(header.size);
        let codeword = Encoder::new(&block.code).run(&bits);
        let scrambled = block.places(header).zip(&*SCRAMBLER);
        scrambled.map(|(at, flip)| codeword[at] ^ flip).collect()
    }

    /// The payload and the bits that were corrected, if the CRC holds.
    pub(super) fn decode(&mut self, header: Header, soft: &[f32]) -> Option<(Vec<u8>, u64)> {
        let block = self.block(header.size);
        let mut sums = vec![0.0; block.code.symbols()];
        for ((at, flip), value) in block.places(header).zip(&*SCRAMBLER).zip(soft) {
            sums[at] -= value * level(*flip);
        }
        let magnitude: f32 = sums.iter().map(|sum| sum.abs()).sum();
        let gain = MEAN_MAGNITUDE * soft.len().min(sums.len()) as f32 / magnitude;
        let quantize = |sum: &f32| (sum * gain + 0.5f32.copysign(*sum)).clamp(-127.0, 127.0) as i8;
        let symbols: Vec<i8> = sums.iter().map(quantize).collect();

        let decoder = (block.decoder).get_or_insert_with(|| IterativeDecoder::new(&block.code));
        let corrected = |it: &IterativeDecoder| it.counters().total(Count::CorrectedBits);
        let earlier = corrected(decoder);
        let bits = decoder.run(&symbols);
        let bytes: Vec<u8> = bits.as_chunks().0.iter().copied().map(pack_byte).collect();
        let (checked, check) = bytes.split_last_chunk::<CRC_BYTES>()?;
        let (padding, padded) = checked.split_last()?;
        let payload = &padded[..padded.len().checked_sub((*padding).into())?];
        (CRC.checksum(checked).to_be_bytes() == *check)
            .then(|| (payload.to_vec(), corrected(decoder) - earlier))
    }
}
