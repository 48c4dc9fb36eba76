//! The turbo encoder.

use super::Code;
use super::code::TAIL_SYMBOLS;
use super::trellis::{feedback, step};
use crate::bits::{BitCheck, warn_of_packed_bytes};
use crate::decoding::gather::Gatherer;
use crate::{Kernel, Output};

/// Bits to blocks of coded bits. The end of a stream fills the last block up with zeros.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::turbo::{Code, Encoder};
///
/// let code = Code::new(40)?;
/// assert_eq!(Encoder::new(&code).run(&[1; 41]).len(), 2 * code.symbols());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Encoder {
    code: Code,
    blocks: Gatherer<u8>,
    bit_check: BitCheck,
}

impl Encoder {
    /// An encoder for this code.
    pub fn new(code: &Code) -> Self {
        Self {
            code: code.clone(),
            blocks: Gatherer::new(code.information_bits()),
            bit_check: BitCheck::new(),
        }
    }
}

/// Appends the symbols of one whole block.
pub(crate) fn encode(code: &Code, bits: &[u8], output: &mut Output<u8>) {
    let (body, tails) = output.grow(code.symbols()).split_at_mut(3 * bits.len());
    let mut states = [0; 2];
    let inputs = bits.iter().zip(code.permutation().sources());
    for (triple, (bit, source)) in body.as_chunks_mut().0.iter_mut().zip(inputs) {
        let first = step(states[0], usize::from(bit & 1));
        let second = step(states[1], usize::from(bits[*source as usize] & 1));
        states = [first.0, second.0];
        *triple = [bit & 1, first.1 as u8, second.1 as u8];
    }
    for (tail, mut state) in tails.chunks_exact_mut(TAIL_SYMBOLS).zip(states) {
        for pair in tail.as_chunks_mut().0 {
            let bit = feedback(state);
            let (next, parity) = step(state, bit);
            (*pair, state) = ([bit as u8, parity as u8], next);
        }
    }
}

impl Kernel for Encoder {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        warn_of_packed_bytes!(self, input, output);
        let code = &self.code;
        self.blocks.feed(input, |bits| encode(code, bits, output));
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let code = &self.code;
        self.blocks.finish(0, |bits, _| encode(code, bits, output));
    }

    fn delay(&self) -> usize {
        self.code.information_bits() - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.code.information_bits(), self.code.symbols()))
    }
}
