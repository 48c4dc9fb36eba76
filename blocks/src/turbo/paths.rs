//! The parts of the three-path decoder, shared by its kernel and its flowgraph.

use std::fmt;

use fearless_simd::{Level, dispatch};

use super::Code;
use super::code::TAIL_SYMBOLS;
use super::hard_viterbi::{self, HardViterbi, received_step};
use crate::decoding::CORRECTION_CELL;
use crate::{Count, Counters, Output, Symbol};

/// The length of a parity stream's block: the tail follows the parity.
pub(crate) fn parity_symbols(bits: usize) -> usize {
    bits + TAIL_SYMBOLS
}

/// One block as three streams of ±32, with 0 for a symbol that never came.
#[derive(Clone, Debug)]
pub(crate) struct Streams {
    level: Level,
    pub(crate) information: Vec<i8>,
    /// For each constituent, its parity and then the symbols of its tail.
    pub(crate) parities: [Vec<i8>; 2],
}

impl Streams {
    pub(crate) fn new(code: &Code) -> Self {
        let bits = code.information_bits();
        Self {
            level: crate::simd::level(),
            information: vec![0; bits],
            parities: [(); 2].map(|()| vec![0; parity_symbols(bits)]),
        }
    }

    /// Splits a block, of which the first `came` symbols were received.
    pub(crate) fn split(&mut self, block: &[u8], came: usize) {
        let bits = self.information.len();
        let (body, tails) = block.split_at(3 * bits);
        let [first, second] = &mut self.parities;
        dispatch!(self.level, _ => split_triples(body, &mut self.information, first, second));
        for (side, parity) in self.parities.iter_mut().enumerate() {
            let (parity, tail) = parity.split_at_mut(bits);
            parity[((came + 1 - side) / 3).min(bits)..].fill(0);
            for (symbol, at) in tail.iter_mut().zip(side * TAIL_SYMBOLS..) {
                *symbol = tails[at].soft() * i8::from(body.len() + at < came);
            }
        }
        self.information[came.div_ceil(3).min(bits)..].fill(0);
    }
}

#[inline(always)]
fn split_triples(bits: &[u8], information: &mut [i8], first: &mut [i8], second: &mut [i8]) {
    let streams = information.iter_mut().zip(first).zip(second);
    for (((information, first), second), [a, b, c]) in streams.zip(bits.as_chunks().0) {
        (*information, *first, *second) = (a.soft(), b.soft(), c.soft());
    }
}

/// Viterbi decoding of one constituent, a block at a time, on hard decisions and erasures.
pub(crate) struct Path {
    level: Level,
    bits: usize,
    viterbi: Box<dyn HardViterbi>,
}

impl Path {
    pub(crate) fn new(bits: usize) -> Self {
        let level = crate::simd::level();
        Self {
            level,
            bits,
            viterbi: hard_viterbi::for_bits(level, bits),
        }
    }

    /// The bits of a block; `parity` ends with the tail.
    pub(crate) fn decode<T: Symbol>(&mut self, information: &[T], parity: &[i8]) -> &[u8] {
        let (parity, tail) = parity.split_at(self.bits);
        let (steps, last_steps) = self.viterbi.steps().split_at_mut(self.bits);
        dispatch!(self.level, _ => pair_up(information, parity, steps));
        for (step, [input, parity]) in last_steps.iter_mut().zip(tail.as_chunks().0) {
            *step = received_step(*input, *parity);
        }
        self.viterbi.decode()
    }
}

#[inline(always)]
fn pair_up<T: Symbol>(information: &[T], parity: &[i8], steps: &mut [u8]) {
    for (step, (information, parity)) in steps.iter_mut().zip(information.iter().zip(parity)) {
        *step = received_step(information.soft(), *parity);
    }
}

impl Clone for Path {
    fn clone(&self) -> Self {
        Self {
            viterbi: hard_viterbi::for_bits(self.level, self.bits),
            ..*self
        }
    }
}

impl fmt::Debug for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Path({} bits)", self.bits)
    }
}

/// The majority of three, bit by bit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vote {
    bits: u64,
    disagreements: u64,
}

impl Vote {
    /// Only the lowest bit of each item counts.
    #[inline(always)]
    pub(crate) fn take(&mut self, [a, b, c]: [&[u8]; 3], winners: &mut [u8]) {
        self.bits += winners.len() as u64;
        // Narrow sums vectorize, and a call is far shorter than 2³².
        let mut disagreements = 0u32;
        for (winner, ((a, b), c)) in winners.iter_mut().zip(a.iter().zip(b).zip(c)) {
            *winner = (a & b | c & (a | b)) & 1;
            disagreements = disagreements.wrapping_add((((a ^ b) | (a ^ c)) & 1).into());
        }
        self.disagreements += u64::from(disagreements);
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
