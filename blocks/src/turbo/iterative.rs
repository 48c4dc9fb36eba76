//! Turbo decoding: the two constituent decoders take turns, each with the other's extrinsic values as
//! its prior. [`super::windows`] has the equations of one turn, the max-log BCJR algorithm.

use fearless_simd::{Level, dispatch};

use super::Code;
use super::paths::{blockwise, corrections};
use super::routes::{Routes, fetch};
use super::windows::{
    CERTAIN_ZERO_INPUT, CERTAIN_ZERO_PARITY, Constituent, LARGEST_SYMBOL, Layout, Windows,
};
use crate::decoding::gather::Gatherer;
use crate::decoding::soft_input::{SoftInput, soft_decoder};
use crate::{Count, Counters, Error, Kernel, Output, Result, Symbol};

/// Each block is amplified until its mean magnitude is just under this.
const WORKING_MAGNITUDE: u64 = 128;

/// Agreement on weak decisions settles a block only when it has lasted this many passes.
const LASTING_PASSES: usize = 4;

/// Soft symbols to bits, by turbo decoding with the max-log BCJR algorithm. It needs no estimate of the noise, and takes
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
pub struct IterativeDecoder<T = i8> {
    input: SoftInput<T>,
    core: Core,
}

soft_decoder!(IterativeDecoder);

impl IterativeDecoder {
    /// The iterations after which a block is given up, unless set otherwise.
    pub const DEFAULT_ITERATIONS: usize = 16;
    /// The highest limit that can be set.
    pub const MAX_ITERATIONS: usize = 100;
}

impl<T: Symbol> IterativeDecoder<T> {
    /// A decoder for this code.
    pub fn new(code: &Code) -> Self {
        let core = Core {
            blocks: Gatherer::new(code.symbols()),
            engine: Engine::new(code),
        };
        Self {
            input: SoftInput::default(),
            core,
        }
    }

    /// Sets the most iterations for a block.
    pub fn iterations(mut self, most: usize) -> Result<Self> {
        if !(1..=IterativeDecoder::MAX_ITERATIONS).contains(&most) {
            return Err(Error::parameter(format!(
                "the turbo decoder takes 1 to {} iterations, not {most}",
                IterativeDecoder::MAX_ITERATIONS
            )));
        }
        self.core.engine.most_iterations = most;
        Ok(self)
    }
}

/// The decoder of `i8` symbols.
#[derive(Clone, Debug)]
struct Core {
    blocks: Gatherer<i8>,
    engine: Engine,
}

impl Kernel for Core {
    type In = i8;
    type Out = u8;

    blockwise!();

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::CorrectedBits, self.engine.corrected);
        counters.tally(Count::TurboBlocks, self.engine.blocks);
        counters.tally(Count::TurboIterations, self.engine.iterations);
        counters.tally(Count::UnsettledBlocks, self.engine.unsettled);
    }
}

/// Decodes whole blocks.
#[derive(Clone, Debug)]
struct Engine {
    code: Code,
    level: Level,
    most_iterations: usize,
    windows: Windows,
    parts: [Constituent; 2],
    routes: [Routes; 2],
    /// A block's symbols, then a certain zero for the input and one for the parity.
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
        let mut amplified = vec![0; code.symbols()];
        amplified.extend([CERTAIN_ZERO_INPUT, CERTAIN_ZERO_PARITY]);
        Self {
            code: code.clone(),
            level: crate::simd::level(),
            most_iterations: IterativeDecoder::DEFAULT_ITERATIONS,
            windows: Windows::new(layout, bits),
            parts: [(); 2].map(|()| Constituent::new(layout)),
            routes: Routes::both(code, layout),
            amplified,
            corrected: 0,
            blocks: 0,
            iterations: 0,
            unsettled: 0,
        }
    }

    /// Decodes a block, of which the first `came` symbols were received.
    fn decode(&mut self, symbols: &[i8], came: usize, output: &mut Output<u8>) {
        let firm = dispatch!(self.level, _ => self.amplify(symbols));
        for (part, routes) in self.parts.iter_mut().zip(&self.routes) {
            fetch(&mut part.systematic, &routes.systematic, &self.amplified);
            fetch(&mut part.parity, &routes.parity, &self.amplified);
            part.start_block();
        }
        self.windows.prior.fill(0);
        self.windows.pass(&mut self.parts[0]);
        let (mut passes, mut agreeing, mut settled) = (1, 0, false);
        while !settled && passes < 2 * self.most_iterations {
            let side = passes % 2;
            let other = &self.parts[1 - side].extrinsic;
            fetch(&mut self.windows.prior, &self.routes[side].prior, other);
            let margin = self.windows.pass(&mut self.parts[side]);
            let agrees = margin > 0 && self.parts[side].is_seamless();
            agreeing = if agrees { agreeing + 1 } else { 0 };
            settled = agrees && margin > firm || agreeing == LASTING_PASSES;
            passes += 1;
        }

        let last = (passes - 1) % 2;
        let decisions = &*self.parts[last].extrinsic;
        let start = output.items.len();
        let bits = output.grow(self.code.information_bits());
        for (bit, slot) in bits.iter_mut().zip(&self.routes[last].decisions) {
            *bit = decisions[*slot as usize] as u8 & 1;
        }
        self.corrected += dispatch!(self.level, _ => corrections(symbols, came, start, output));
        self.blocks += 1;
        self.iterations += passes.div_ceil(2) as u64;
        self.unsettled += u64::from(agreeing == 0);
    }

    /// Brings the symbols to the working scale, and returns their mean magnitude there.
    #[inline(always)]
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
}
