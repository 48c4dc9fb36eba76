//! Differential coding, which makes a link indifferent to the carrier's polarity.

use crate::{Kernel, Output};

/// A 1 in each byte of a word.
const LOW_BITS: u64 = 0x0101_0101_0101_0101;

/// Bits to bits: a 1 changes the output, and a 0 keeps it. It starts from 0, and has no delay.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::DifferentialEncoder};
///
/// assert_eq!(DifferentialEncoder::new().run(&[1, 0, 1, 1]), [1, 1, 0, 1]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct DifferentialEncoder {
    last: u8,
}

impl DifferentialEncoder {
    /// An encoder.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Kernel for DifferentialEncoder {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        let (octets, tail) = input.as_chunks();
        let (coded_octets, coded_tail) = output.grow(input.len()).as_chunks_mut();
        let mut carry = u64::from(self.last) * LOW_BITS;
        for (coded, bits) in coded_octets.iter_mut().zip(octets) {
            // The product holds in each byte the sum of the bytes up to it.
            let sums = (u64::from_le_bytes(*bits) & LOW_BITS).wrapping_mul(LOW_BITS) & LOW_BITS;
            *coded = (sums ^ carry).to_le_bytes();
            carry ^= (sums >> 56) * LOW_BITS;
        }
        self.last = carry as u8;
        for (coded, bit) in coded_tail.iter_mut().zip(tail) {
            self.last ^= bit & 1;
            *coded = self.last;
        }
    }

    fn flush(&mut self, _output: &mut Output<u8>) {
        self.last = 0;
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

/// Bits to bits: 1 where the input changes. It starts from 0, and has no delay. Inverting the
/// input changes only the first bit; one wrong input bit makes two wrong output bits.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::DifferentialDecoder};
///
/// assert_eq!(DifferentialDecoder::new().run(&[1, 1, 0, 1]), [1, 0, 1, 1]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct DifferentialDecoder {
    last: u8,
}

impl DifferentialDecoder {
    /// A decoder.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Kernel for DifferentialDecoder {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        let Some((first, rest)) = input.split_first() else {
            return;
        };
        output.items.push((first ^ self.last) & 1);
        let changes = rest.iter().zip(input).map(|(bit, last)| (bit ^ last) & 1);
        output.items.extend(changes);
        self.last = input[rest.len()];
    }

    fn flush(&mut self, _output: &mut Output<u8>) {
        self.last = 0;
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}
