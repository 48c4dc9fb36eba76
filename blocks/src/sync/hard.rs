//! The hard decisions of the symbols that a synchronizer holds.

use super::checks::Check;
use crate::Symbol;
use crate::bits::pack_byte;

/// Packed bits, the earliest on top. Places count from the first symbol held.
#[derive(Clone, Debug, Default)]
pub(super) struct HardBits {
    words: Vec<u64>,
}

impl HardBits {
    pub(super) fn len(&self) -> usize {
        self.words.len() * 64
    }

    /// Catches up with the whole words of `held`.
    #[inline(always)]
    pub(super) fn follow<T: Symbol>(&mut self, held: &[T]) {
        let (words, _) = held[self.len()..].as_chunks::<64>();
        for symbols in words {
            let mut bits = [0; 64];
            for (bit, symbol) in bits.iter_mut().zip(symbols) {
                *bit = symbol.bit();
            }
            let (octets, _) = bits.as_chunks();
            let bytes = std::array::from_fn(|index| pack_byte(octets[index]));
            self.words.push(u64::from_be_bytes(bytes));
        }
    }

    /// Forgets the earliest `bits`, a multiple of 64.
    pub(super) fn forget(&mut self, bits: usize) {
        self.words.drain(..bits / 64);
    }

    pub(super) fn bit(&self, place: usize) -> bool {
        (self.words[place / 64] << (place % 64)) >> 63 == 1
    }

    /// The sum of the bits of `check`, taken from the miniblock at `place`.
    pub(super) fn is_odd(&self, check: &Check, place: usize) -> bool {
        let bits = check.offsets.iter().map(|offset| self.bit(place + offset));
        bits.fold(false, |sum, bit| sum ^ bit)
    }

    /// Fills `sums` with the sum of the bits at `offsets` from each place, starting at `first`,
    /// a multiple of 64.
    #[inline(always)]
    pub(super) fn sum(&self, offsets: &[usize], first: usize, sums: &mut [u64]) {
        sums.fill(0);
        for offset in offsets {
            let words = &self.words[(first + offset) / 64..][..sums.len() + 1];
            let shift = offset % 64;
            for (sum, (early, late)) in sums.iter_mut().zip(words.iter().zip(&words[1..])) {
                *sum ^= (early << shift) | (late >> 1 >> (63 - shift));
            }
        }
    }
}
