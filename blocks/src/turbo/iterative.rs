//! The iterative decoder.

use super::Code;
use super::code::TAIL_SYMBOLS;
use super::gather::Gatherer;
use super::trellis::MEMORY;
use super::windows::{Constituent, LARGEST_SYMBOL, Layout, Windows};
use crate::{Counters, Error, Kernel, Output, Result, Symbol};

/// Each block is amplified until its mean magnitude is just under this.
const WORKING_MAGNITUDE: u64 = 128;

/// Agreement on weak decisions settles a block only when it has lasted this many passes.
const LASTING_PASSES: usize = 4;

/// Soft symbols to bits, by scaled max-log-MAP. It needs no estimate of the noise, and takes
/// symbols of any scale.
///
/// A block is settled, and its iterations end, once both constituents agree firmly on every bit.
/// A partial last block counts as erased beyond its end, and is given whole.
///
/// It counts `turbo_blocks`, `turbo_iterations`, `unsettled_blocks` (which probably hold errors)
/// and `corrected_bits`.
///
/// ```
/// use fecflow_blocks::turbo::{Code, Encoder, IterativeDecoder};
/// use fecflow_blocks::{Kernel, Symbol};
///
/// let code = Code::new(100)?;
/// let sent = Encoder::new(&code).run(&[1; 100]);
/// let mut symbols: Vec<i8> = sent.iter().map(|bit| bit.soft()).collect();
/// symbols.iter_mut().step_by(14).for_each(|symbol| *symbol = -*symbol);
/// assert_eq!(IterativeDecoder::new(&code).run(&symbols), [1; 100]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct IterativeDecoder {
    blocks: Gatherer<i8>,
    engine: Engine,
}

impl IterativeDecoder {
    /// The iterations after which a block is given up, unless set otherwise.
    pub const DEFAULT_ITERATIONS: usize = 16;
    /// The highest limit that can be set.
    pub const MAX_ITERATIONS: usize = 100;

    /// A decoder for this code.
    pub fn new(code: &Code) -> Self {
        Self {
            blocks: Gatherer::new(code.symbols()),
            engine: Engine::new(code),
        }
    }

    /// Sets the most iterations for a block.
    pub fn iterations(mut self, most: usize) -> Result<Self> {
        if !(1..=Self::MAX_ITERATIONS).contains(&most) {
            return Err(Error::parameter(format!(
                "the turbo decoder takes 1 to {} iterations, not {most}",
                Self::MAX_ITERATIONS
            )));
        }
        self.engine.most_iterations = most;
        Ok(self)
    }
}

impl Kernel for IterativeDecoder {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        let decode = |block: &[i8]| self.engine.decode(block, block.len(), output);
        self.blocks.feed(input, decode);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let decode = |block: &[i8], came| self.engine.decode(block, came, output);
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

    fn count(&self, counters: &mut Counters) {
        counters.add("corrected_bits", self.engine.corrected);
        counters.add("turbo_blocks", self.engine.blocks);
        counters.add("turbo_iterations", self.engine.iterations);
        counters.add("unsettled_blocks", self.engine.unsettled);
    }
}

/// Decodes whole blocks.
#[derive(Clone, Debug)]
struct Engine {
    code: Code,
    most_iterations: usize,
    windows: Windows,
    parts: [Constituent; 2],
    /// The slot of each step, the tail's included.
    slots: Vec<u32>,
    /// For each slot of a constituent, the other's slot of the same bit, or its spare zero.
    partners: [Vec<u32>; 2],
    amplified: Vec<i16>,
    corrected: u64,
    blocks: u64,
    iterations: u64,
    unsettled: u64,
}

impl Engine {
    fn new(code: &Code) -> Self {
        let bits = code.information_bits();
        let layout = Layout::new(bits);
        let slots: Vec<_> = (0..bits + MEMORY).map(|i| layout.slot(i) as u32).collect();
        let mut partners = [(); 2].map(|()| vec![layout.slots() as u32; layout.slots()]);
        for (second, source) in slots.iter().zip(code.permutation().sources()) {
            let first = slots[*source as usize];
            partners[0][first as usize] = *second;
            partners[1][*second as usize] = first;
        }
        Self {
            code: code.clone(),
            most_iterations: IterativeDecoder::DEFAULT_ITERATIONS,
            windows: Windows::new(layout, bits),
            parts: [(); 2].map(|()| Constituent::new(layout)),
            slots,
            partners,
            amplified: vec![0; code.symbols()],
            corrected: 0,
            blocks: 0,
            iterations: 0,
            unsettled: 0,
        }
    }

    /// Decodes a block, of which the first `came` symbols were received.
    fn decode(&mut self, symbols: &[i8], came: usize, output: &mut Output<u8>) {
        let firm = self.amplify(symbols);
        self.load();
        self.windows.prior.fill(0);
        self.windows.pass(&mut self.parts[0]);
        let (mut passes, mut agreeing, mut settled) = (1, 0, false);
        while !settled && passes < 2 * self.most_iterations {
            let side = passes % 2;
            self.take_prior(side);
            let margin = self.windows.pass(&mut self.parts[side]);
            agreeing = if margin > 0 { agreeing + 1 } else { 0 };
            settled = margin > firm || agreeing == LASTING_PASSES;
            passes += 1;
        }

        let decisions: &[i16] = if passes % 2 == 0 {
            self.take_prior(0);
            &self.windows.prior
        } else {
            &self.parts[0].extrinsic
        };
        let bits = output.grow(self.code.information_bits());
        for (bit, slot) in bits.iter_mut().zip(&self.slots) {
            *bit = decisions[*slot as usize] as u8 & 1;
        }
        let received = symbols[..came].iter().step_by(3).zip(bits);
        self.corrected += received.filter(|(got, bit)| got.bit() != **bit).count() as u64;
        self.blocks += 1;
        self.iterations += passes.div_ceil(2) as u64;
        self.unsettled += u64::from(agreeing == 0);
    }

    /// Brings the symbols to the working scale, and returns their mean magnitude there.
    fn amplify(&mut self, symbols: &[i8]) -> i16 {
        let (mut sum, mut heard) = (0u32, 0u32);
        for symbol in symbols {
            sum = sum.wrapping_add(symbol.unsigned_abs().into());
            heard = heard.wrapping_add((*symbol != 0).into());
        }
        let (sum, heard) = (u64::from(sum.max(1)), u64::from(heard.max(1)));
        let gain = WORKING_MAGNITUDE * heard / sum;
        for (amplified, symbol) in self.amplified.iter_mut().zip(symbols) {
            let value = i16::from(*symbol).wrapping_mul(gain as i16);
            *amplified = value.clamp(-LARGEST_SYMBOL, LARGEST_SYMBOL);
        }
        (gain * sum / heard) as i16
    }

    /// Deals the amplified symbols to the constituents.
    fn load(&mut self) {
        let bits = self.code.information_bits();
        let (body, tails) = self.amplified.split_at(3 * bits);
        let (triples, _) = body.as_chunks::<3>();
        let [first, second] = &mut self.parts;
        let (straight, interleaved) = (&mut *first.systematic, &mut *second.systematic);
        let (first_parity, second_parity) = (&mut *first.parity, &mut *second.parity);
        let places = self.slots.iter().zip(self.code.permutation().sources());
        for (triple, (slot, source)) in triples.iter().zip(places) {
            let slot = *slot as usize;
            [straight[slot], first_parity[slot], second_parity[slot]] = *triple;
            interleaved[slot] = triples[*source as usize][0];
        }
        for (part, tail) in self.parts.iter_mut().zip(tails.chunks(TAIL_SYMBOLS)) {
            for (slot, pair) in self.slots[bits..].iter().zip(tail.as_chunks().0) {
                [part.systematic[*slot as usize], part.parity[*slot as usize]] = *pair;
            }
            part.start_block();
        }
    }

    /// Puts the other constituent's conclusions in the order of `side`.
    fn take_prior(&mut self, side: usize) {
        let extrinsic = &*self.parts[1 - side].extrinsic;
        let rows = self.windows.prior.as_chunks_mut::<16>().0.iter_mut();
        for (row, partners) in rows.zip(self.partners[side].as_chunks::<16>().0) {
            for (prior, partner) in row.iter_mut().zip(partners) {
                *prior = extrinsic[*partner as usize];
            }
        }
    }
}
