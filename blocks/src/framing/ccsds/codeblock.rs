//! A frame to its codeblock as it is on the air, and back.
//!
//! Byte i of a codeblock belongs to codeword i mod depth.

use fec::reed_solomon::ccsds::{
    CCSDS_GENERATOR_ROOT_GAP, CCSDS_PRIMITIVE_POLYNOMIAL, conv_to_dual,
};
use fec::reed_solomon::{Decoder, Encoder};

use super::field::{FIELD, ROOTS, roots_of};
use super::format::{CODEWORD_BYTES, CcsdsFormat, RsBasis};

#[derive(Clone, Debug)]
pub(in crate::framing) struct Coder {
    format: CcsdsFormat,
    mask: Vec<u8>,
    /// With the scrambler added or removed; empty if the code is shortened.
    other_mask: Vec<u8>,
    /// `None` if the frames are unchecked.
    code: Option<ReedSolomon>,
}

impl Coder {
    pub(in crate::framing) fn new(format: &CcsdsFormat) -> Self {
        Self {
            format: *format,
            mask: format.mask(),
            other_mask: match format.is_unshortened() {
                true => format.with_scrambler(!format.scrambled).mask(),
                false => Vec::new(),
            },
            code: format.is_checked().then(|| ReedSolomon::new(format)),
        }
    }

    /// Adds or removes the scrambling of a codeblock, or of its start.
    pub(in crate::framing) fn scramble(&self, bytes: &mut [u8]) {
        bytes.iter_mut().zip(&self.mask).for_each(|(x, m)| *x ^= m);
    }

    /// How many bytes at the end of a codeblock are zero once it is descrambled, in whole rows of
    /// one byte for each codeword. At full length, the scrambler may be wrong, so both count.
    pub(super) fn trailing_zeros(&self, block: &[u8]) -> usize {
        let zeros_under = |mask: &[u8]| {
            let bytes = block.iter().zip(mask).rev();
            bytes.take_while(|(byte, mask)| byte == mask).count()
        };
        let zeros = zeros_under(&self.mask).max(zeros_under(&self.other_mask));
        zeros - zeros % self.format.depth
    }

    /// Turns a whole frame into its codeblock.
    pub(in crate::framing) fn protect(&mut self, block: &mut Vec<u8>) {
        block.resize(self.format.block_bytes(), 0);
        self.scramble(block);
        for first in 0..self.format.depth {
            let word = self.read_word(block, first);
            let Some(code) = &self.code else { return };
            let word = code.encode(&word);
            self.write_word(&word, block, first);
        }
    }

    /// Corrects a codeblock, and returns how many bytes were wrong, unless some codeword has more
    /// than `most_errors`.
    pub(in crate::framing) fn repair(
        &mut self,
        block: &mut [u8],
        most_errors: usize,
    ) -> Option<usize> {
        let mut corrected = 0;
        for first in 0..self.format.depth {
            let word = self.read_word(block, first);
            let nearest = self.code.as_mut()?.nearest(&word)?;
            // A correction in the virtual fill shows here as a codeword that is far away.
            let errors = nearest.iter().zip(word).filter(|(a, b)| **a != *b).count();
            if errors > most_errors {
                return None;
            }
            if errors > 0 {
                corrected += errors;
                self.write_word(&nearest, block, first);
            }
        }
        Some(corrected)
    }

    /// One codeword, unscrambled and in the conventional basis, followed by zeros.
    fn read_word(&self, block: &[u8], first: usize) -> Word {
        let mut word = [0; CODEWORD_BYTES];
        let bytes = block.iter().zip(&self.mask).skip(first);
        for (symbol, (byte, mask)) in word.iter_mut().zip(bytes.step_by(self.format.depth)) {
            *symbol = self.format.basis.symbol(byte ^ mask);
        }
        word
    }

    fn write_word(&self, word: &[u8], block: &mut [u8], first: usize) {
        let bytes = block.iter_mut().zip(&self.mask).skip(first);
        for (symbol, (byte, mask)) in word.iter().zip(bytes.step_by(self.format.depth)) {
            *byte = match self.format.basis {
                RsBasis::Dual => conv_to_dual(*symbol) ^ mask,
                RsBasis::Conventional => symbol ^ mask,
            };
        }
    }
}

/// A codeword, followed by zeros if the code is shortened.
type Word = [u8; CODEWORD_BYTES];

#[derive(Clone, Debug)]
struct ReedSolomon {
    message_bytes: usize,
    parity_bytes: usize,
    /// The parity of each message of one byte, as a number with the first byte on top.
    parities: Vec<[u128; 2]>,
    decoder: Decoder,
}

impl ReedSolomon {
    fn new(format: &CcsdsFormat) -> Self {
        let (field, gap) = (CCSDS_PRIMITIVE_POLYNOMIAL, CCSDS_GENERATOR_ROOT_GAP);
        let roots = format.parity_bytes;
        let first_root = 128 - roots as u8 / 2;
        let (mut encoder, mut parities) =
            (Encoder::new(field, first_root, gap, roots), vec![[0; 2]]);
        // The code is linear, so each bit of the byte doubles the table.
        for bit in 0..u8::BITS {
            let mut word = [0; CODEWORD_BYTES];
            (encoder.encode(&[1 << bit], &mut word)).expect("one byte fits a codeword");
            let halves = word[1..].as_chunks().0;
            let [high, low] = [halves[0], halves[1]].map(u128::from_be_bytes);
            parities.extend(parities.clone().iter().map(|[a, b]| [a ^ high, b ^ low]));
        }
        Self {
            message_bytes: format.frame_bytes / format.depth,
            parity_bytes: roots,
            parities,
            decoder: Decoder::new(field, first_root, gap, roots),
        }
    }

    /// The codeword that starts with the message in `word`. As for a CRC, a table gives the
    /// remainder a byte at a time.
    fn encode(&self, word: &Word) -> Word {
        let (message, mut codeword) = (&word[..self.message_bytes], [0; CODEWORD_BYTES]);
        let remainder = message.iter().fold([0u128; 2], |[high, low], byte| {
            let [a, b] = self.parities[usize::from(byte ^ (high >> 120) as u8)];
            [(high << 8 | low >> 120) ^ a, low << 8 ^ b]
        });
        let parity = remainder.map(u128::to_be_bytes);
        codeword[..message.len()].copy_from_slice(message);
        codeword[message.len()..][..self.parity_bytes]
            .copy_from_slice(&parity.as_flattened()[..self.parity_bytes]);
        codeword
    }

    /// The codeword that bounded-distance decoding makes of `word`.
    fn nearest(&mut self, word: &Word) -> Option<Word> {
        let (encoded, length) = (self.encode(word), self.message_bytes + self.parity_bytes);
        if encoded == *word {
            return Some(encoded);
        }
        // The decoder takes several times as long to give up on noise, and the error locator of a
        // word beyond repair can overrun its tables.
        let mut syndromes = [0; ROOTS];
        for at in self.message_bytes..length {
            FIELD.extend(&mut syndromes, word[at] ^ encoded[at]);
        }
        if !FIELD.is_correctable(&syndromes[roots_of(self.parity_bytes)]) {
            return None;
        }
        let mut message = [0; CODEWORD_BYTES];
        self.decoder.decode(&word[..length], &mut message).ok()?;
        Some(self.encode(&message))
    }
}
