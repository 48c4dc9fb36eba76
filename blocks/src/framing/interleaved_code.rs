//! Reed–Solomon protection for a block of any length.
//!
//! Parity is appended, and byte i of the whole belongs to codeword i mod depth.

use fec::reed_solomon::{Decoder, Encoder};

pub(super) const MAX_PARITY_BYTES: usize = 128;
const CODEWORD_BYTES: usize = 255;
const FIELD_POLYNOMIAL: u16 = 0x11D;

fn depth(data_bytes: usize, parity_bytes: usize) -> usize {
    data_bytes.div_ceil(CODEWORD_BYTES - parity_bytes)
}

pub(super) fn coded_length(data_bytes: usize, parity_bytes: usize) -> usize {
    data_bytes + depth(data_bytes, parity_bytes) * parity_bytes
}

#[derive(Clone, Debug)]
pub(super) struct InterleavedCode {
    parity_bytes: usize,
    encoder: Encoder,
    decoder: Decoder,
    word: Vec<u8>,
}

impl InterleavedCode {
    /// `None` without parity.
    pub(super) fn new(parity_bytes: usize) -> Option<Self> {
        (parity_bytes > 0).then(|| Self {
            parity_bytes,
            encoder: Encoder::new(FIELD_POLYNOMIAL, 1, 1, parity_bytes),
            decoder: Decoder::new(FIELD_POLYNOMIAL, 1, 1, parity_bytes),
            word: Vec::with_capacity(CODEWORD_BYTES),
        })
    }

    /// Appends the parity of `bytes[start..]`.
    pub(super) fn protect(&mut self, bytes: &mut Vec<u8>, start: usize) {
        let data_bytes = bytes.len() - start;
        bytes.resize(start + coded_length(data_bytes, self.parity_bytes), 0);
        let (block, depth) = (&mut bytes[start..], depth(data_bytes, self.parity_bytes));
        let mut codeword = [0; CODEWORD_BYTES];
        for first in 0..depth {
            self.word.clear();
            self.word
                .extend(block[first..data_bytes].iter().step_by(depth));
            self.encoder
                .encode(&self.word, &mut codeword)
                .expect("the depth keeps a message within one codeword");
            for (byte, coded) in block[first..].iter_mut().step_by(depth).zip(codeword) {
                *byte = coded;
            }
        }
    }

    /// Corrects the data at the start of `block`, and returns how many bytes were wrong, or `None`
    /// if a codeword is beyond repair. The result can be wrong, so a CRC must confirm it.
    pub(super) fn repair(&mut self, block: &mut [u8], data_bytes: usize) -> Option<u64> {
        let depth = depth(data_bytes, self.parity_bytes);
        let (mut message, mut corrected) = ([0; CODEWORD_BYTES], 0);
        for first in 0..depth {
            self.word.clear();
            self.word.extend(block[first..].iter().step_by(depth));
            if self.first_syndromes_vanish() {
                continue;
            }
            corrected += self.decoder.decode(&self.word, &mut message).ok()? as u64;
            for (byte, decoded) in block[first..data_bytes]
                .iter_mut()
                .step_by(depth)
                .zip(message)
            {
                *byte = decoded;
            }
        }
        Some(corrected)
    }

    /// True for a clean word, and for one in 2³² of the words with five or more correctable errors.
    /// It also keeps from the decoder the words in which only the last syndrome is not zero: their
    /// error locator overruns its tables.
    fn first_syndromes_vanish(&self) -> bool {
        let times_alpha = |x: u8| (x << 1) ^ ((x >> 7) * FIELD_POLYNOMIAL as u8);
        (1..=(self.parity_bytes / 2).min(4)).all(|power| {
            let horner = |sum, byte: &u8| (0..power).fold(sum, |x, _| times_alpha(x)) ^ byte;
            self.word.iter().fold(0, horner) == 0
        })
    }
}
