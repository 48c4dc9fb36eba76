//! The parts of the three-path decoder, shared by its kernel and its flowgraph.

use super::Code;
use super::code::TAIL_SYMBOLS;
use crate::convolutional::{self, ViterbiDecoder};
use crate::decoding::CORRECTION_CELL;
use crate::{Count, Counters, Kernel, Output, Symbol};

/// The length of a parity stream's block: the tail follows the parity.
pub(crate) fn parity_symbols(bits: usize) -> usize {
    bits + TAIL_SYMBOLS
}

/// One block as three streams of ±32, with 0 for a symbol that never came.
#[derive(Clone, Debug)]
pub(crate) struct Streams {
    pub(crate) information: Vec<i8>,
    /// For each constituent, its parity and then the symbols of its tail.
    pub(crate) parities: [Vec<i8>; 2],
}

impl Streams {
    pub(crate) fn new(code: &Code) -> Self {
        let bits = code.information_bits();
        Self {
            information: vec![0; bits],
            parities: [(); 2].map(|()| vec![0; parity_symbols(bits)]),
        }
    }

    /// Splits a block, of which the first `came` symbols were received.
    pub(crate) fn split(&mut self, block: &[u8], came: usize) {
        let symbol = |at| block[..came].get(at).map_or(0, |bit: &u8| bit.soft());
        let bits = self.information.len();
        for (step, information) in self.information.iter_mut().enumerate() {
            *information = symbol(3 * step);
        }
        for (side, parity) in self.parities.iter_mut().enumerate() {
            let (body, tail) = parity.split_at_mut(bits);
            for (step, parity) in body.iter_mut().enumerate() {
                *parity = symbol(3 * step + 1 + side);
            }
            for (at, tail) in tail.iter_mut().enumerate() {
                *tail = symbol(3 * bits + side * TAIL_SYMBOLS + at);
            }
        }
    }
}

/// Viterbi decoding of one constituent, a block at a time.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    viterbi: ViterbiDecoder<i8>,
    symbols: Vec<i8>,
    decoded: Output<u8>,
}

impl Path {
    pub(crate) fn new() -> Self {
        let code = convolutional::Code::recursive(0o23, &[0o35]).expect("23/35 is a sound code");
        Self {
            viterbi: ViterbiDecoder::new(&code).terminated(),
            symbols: Vec::new(),
            decoded: Output::default(),
        }
    }

    /// The bits of a block; `parity` ends with the tail.
    pub(crate) fn decode<T: Symbol>(&mut self, information: &[T], parity: &[i8]) -> &[u8] {
        let (parity, tail) = parity.split_at(information.len());
        self.symbols.clear();
        let pairs = information.iter().zip(parity);
        self.symbols.extend(pairs.flat_map(|(i, p)| [i.soft(), *p]));
        self.symbols.extend_from_slice(tail);
        self.decoded.clear();
        self.viterbi.process(&self.symbols, &mut self.decoded);
        self.viterbi.flush(&mut self.decoded);
        &self.decoded.items
    }
}

/// The majority of three, bit by bit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vote {
    bits: u64,
    disagreements: u64,
}

impl Vote {
    pub(crate) fn take(&mut self, [a, b, c]: [&[u8]; 3], winners: &mut [u8]) {
        self.bits += winners.len() as u64;
        for (winner, ((a, b), c)) in winners.iter_mut().zip(a.iter().zip(b).zip(c)) {
            *winner = (a & b | c & (a | b)) & 1;
            self.disagreements += u64::from(((a ^ b) | (a ^ c)) & 1);
        }
    }

    pub(crate) fn count(&self, counters: &mut Counters) {
        counters.tally(Count::VotedBits, self.bits);
        counters.tally(Count::PathDisagreements, self.disagreements);
    }
}

/// Reports how many of a block's information symbols, of those among the first `came`, differ from
/// its bits, which start at `start` in `output`. Returns their number.
#[inline(always)]
pub(super) fn corrections<T: Symbol>(
    block: &[T],
    came: usize,
    start: usize,
    output: &mut Output<u8>,
) -> u64 {
    let triples = &block.as_chunks::<3>().0[..came.div_ceil(3).min(output.items.len() - start)];
    let cell = if output.wants_corrections() {
        CORRECTION_CELL
    } else {
        usize::MAX
    };
    let (mut total, mut index) = (0, start);
    for triples in triples.chunks(cell) {
        let differences = triples
            .iter()
            .zip(&output.items[index..])
            .map(|(got, bit)| got[0].bit() ^ bit);
        // Narrow sums vectorize, and a block is far shorter than 2³².
        let count = differences.map(u32::from).fold(0, u32::wrapping_add);
        output.count_corrections(index + triples.len() / 2, count);
        (total, index) = (total + u64::from(count), index + triples.len());
    }
    total
}

/// The stream methods of a turbo decoder's `Kernel`, whose [`Gatherer`](crate::decoding::gather::Gatherer)
/// `blocks` feeds its `engine`.
macro_rules! blockwise {
    () => {
        fn process(&mut self, input: &[Self::In], output: &mut Output<u8>) {
            let decode = |block: &[_]| self.engine.decode(block, block.len(), output);
            self.blocks.feed(input, decode);
        }

        fn flush(&mut self, output: &mut Output<u8>) {
            let decode = |block: &[_], came| self.engine.decode(block, came, output);
            self.blocks.finish(0, decode);
        }

        fn reset(&mut self) {
            self.blocks.clear();
        }

        fn delay(&self) -> usize {
            self.engine.code.symbols() - 1
        }

        fn ratio(&self) -> Option<(usize, usize)> {
            let code = &self.engine.code;
            Some((code.symbols(), code.information_bits()))
        }
    };
}
pub(super) use blockwise;
