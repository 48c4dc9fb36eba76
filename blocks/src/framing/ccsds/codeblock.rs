//! A frame to its codeblock as it is on the air, and back.
//!
//! Byte i of a codeblock belongs to codeword i mod depth.

use fec::reed_solomon::ccsds::{
    CCSDS_GENERATOR_ROOT_GAP, CCSDS_PRIMITIVE_POLYNOMIAL, conv_to_dual, dual_to_conv,
};
use fec::reed_solomon::{Decoder, Encoder};

use super::format::{CODEWORD_BYTES, CcsdsFormat, RsBasis};

#[derive(Clone, Debug)]
pub(super) struct Coder {
    format: CcsdsFormat,
    mask: Vec<u8>,
    encoder: Encoder,
    /// For the code with only the first half of the roots.
    half_encoder: Encoder,
    decoder: Decoder,
}

impl Coder {
    pub(super) fn new(format: &CcsdsFormat) -> Self {
        let (field, gap) = (CCSDS_PRIMITIVE_POLYNOMIAL, CCSDS_GENERATOR_ROOT_GAP);
        let roots = format.parity_bytes;
        let first_root = 128 - roots as u8 / 2;
        Self {
            format: *format,
            mask: format.mask(),
            encoder: Encoder::new(field, first_root, gap, roots),
            half_encoder: Encoder::new(field, first_root, gap, roots / 2),
            decoder: Decoder::new(field, first_root, gap, roots),
        }
    }

    /// Adds or removes the scrambling of a codeblock, or of its start.
    pub(super) fn scramble(&self, bytes: &mut [u8]) {
        bytes.iter_mut().zip(&self.mask).for_each(|(x, m)| *x ^= m);
    }

    /// Turns a whole frame into its codeblock.
    pub(super) fn protect(&mut self, block: &mut Vec<u8>) {
        block.resize(self.format.block_bytes(), 0);
        self.scramble(block);
        let message_bytes = self.message_bytes();
        for first in 0..self.format.depth {
            let word = self.read_word(block, first);
            let word = encode(&mut self.encoder, &word[..message_bytes]);
            self.write_word(&word, block, first);
        }
    }

    /// Corrects a codeblock, and returns how many bytes were wrong, unless some codeword has more
    /// than `most_errors`.
    pub(super) fn repair(&mut self, block: &mut [u8], most_errors: usize) -> Option<usize> {
        let (message_bytes, parity_bytes) = (self.message_bytes(), self.format.parity_bytes);
        let mut corrected = 0;
        for first in 0..self.format.depth {
            let word = self.read_word(block, first);
            if encode(&mut self.encoder, &word[..message_bytes]) == word {
                continue;
            }
            // Such a word is beyond repair, and its error locator can overrun the decoder's tables.
            let half_message = &word[..message_bytes + parity_bytes / 2];
            if encode(&mut self.half_encoder, half_message) == word {
                return None;
            }
            let mut message = [0; CODEWORD_BYTES];
            let received = &word[..message_bytes + parity_bytes];
            self.decoder.decode(received, &mut message).ok()?;
            // The decoder also accepts errors in the bytes that shortening leaves out.
            let nearest = encode(&mut self.encoder, &message[..message_bytes]);
            let errors = nearest.iter().zip(word).filter(|(a, b)| **a != *b).count();
            if errors > most_errors {
                return None;
            }
            corrected += errors;
            self.write_word(&nearest, block, first);
        }
        Some(corrected)
    }

    fn message_bytes(&self) -> usize {
        self.format.frame_bytes / self.format.depth
    }

    /// One codeword, unscrambled and in the conventional basis, followed by zeros.
    fn read_word(&self, block: &[u8], first: usize) -> [u8; CODEWORD_BYTES] {
        let mut word = [0; CODEWORD_BYTES];
        let bytes = block.iter().zip(&self.mask).skip(first);
        for (symbol, (byte, mask)) in word.iter_mut().zip(bytes.step_by(self.format.depth)) {
            *symbol = match self.format.basis {
                RsBasis::Dual => dual_to_conv(byte ^ mask),
                RsBasis::Conventional => byte ^ mask,
            };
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

fn encode(encoder: &mut Encoder, message: &[u8]) -> [u8; CODEWORD_BYTES] {
    let mut word = [0; CODEWORD_BYTES];
    encoder
        .encode(message, &mut word)
        .expect("the format keeps a message within one codeword");
    word
}
