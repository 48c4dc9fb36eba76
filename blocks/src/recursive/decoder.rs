//! The decoder as a stream kernel: its scale, the two ends of a stream, and its output.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x64};

use super::borders::{self, ERASED};
use super::check_nodes::mean_magnitude;
use super::code::Code;
use super::layout::{append_bits, to_rows};
use super::tail;
use super::taps::{BRANCHES, LANES};
use super::window::{BLOCK, BLOCKS, Window};
use crate::decoding::gain::{Meter, WIDTH};
use crate::decoding::gather::Gatherer;
use crate::decoding::soft_input::{SoftInput, soft_decoder};
use crate::{Count, Counters, Event, Kernel, Output, Symbol};

/// The miniblocks that are loaded before decoding starts: enough to judge the stream's start.
const FIRST_LOAD: i64 = 2 * BLOCK as i64;
/// The miniblocks that share one gain.
const GAIN_STEP: usize = 64;

// The tail is dropped at the end, so no bit of it may leave the window earlier.
const _: () = assert!(tail::LONGEST <= (BLOCKS - 1) * BLOCK);

/// Soft symbols to information bits, by iterative threshold decoding: layered offset min-sum in a
/// sliding window.
///
/// The input must start at a miniblock. Its scale is measured, and 0 is an erasure. The decoder
/// finds out whether a stream was joined or cut, and recovers from a fade by itself. It drops the
/// code's tail at the end. Its delay is 32,767 symbols.
///
/// It counts `corrected_bits`, the information bits whose symbols had the other sign, and
/// `unsettled_blocks`, the blocks of 4096 symbols that still failed a check when they were given. The
/// ratio of `check_updates` to `checks_decoded` is [`mean_iterations`](Self::mean_iterations).
///
/// ```
/// use fecflow_blocks::recursive::{Decoder, Encoder};
/// use fecflow_blocks::{Kernel, Symbol};
///
/// let code = "recursive-r12".parse()?;
/// let coded = Encoder::new(&code).run(&[1; 800]);
/// let mut symbols: Vec<i8> = coded.iter().map(|bit| bit.soft()).collect();
/// symbols.iter_mut().step_by(23).for_each(|symbol| *symbol = -*symbol);
/// assert_eq!(Decoder::new(&code).run(&symbols), [1; 800]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Decoder<T = i8> {
    input: SoftInput<T>,
    core: Core,
}

soft_decoder!(Decoder);

impl<T: Symbol> Decoder<T> {
    /// A decoder for `code`.
    pub fn new(code: &Code) -> Self {
        let core = Core::new(code);
        Self {
            input: SoftInput::default(),
            core,
        }
    }

    /// How often a check has been updated, on average. The decoder's time grows with it.
    pub fn mean_iterations(&self) -> f64 {
        let counters = self.core.counters();
        let checks = counters.total(Count::ChecksDecoded);
        counters.total(Count::CheckUpdates) as f64 / checks.max(1) as f64
    }
}

/// The decoder of `i8` symbols.
#[derive(Clone, Debug)]
struct Core {
    blocks: Gatherer<i8>,
    engine: Engine,
}

impl Core {
    fn new(code: &Code) -> Self {
        Self {
            blocks: Gatherer::new(BLOCK * BRANCHES),
            engine: Engine {
                code: code.clone(),
                level: crate::simd::level(),
                meter: Meter::default(),
                window: Window::new(code),
                received: vec![vec![0; code.information_bits() * BLOCK]; BLOCKS],
                loaded: 0,
                blocks: 0,
                corrected_bits: 0,
                unsettled_blocks: 0,
            },
        }
    }
}

/// Decodes whole blocks.
#[derive(Clone, Debug)]
struct Engine {
    code: Code,
    level: Level,
    meter: Meter,
    window: Window,
    /// The information symbols of each block in the window, branch by branch. It is a ring.
    received: Vec<Vec<i8>>,
    /// The miniblocks that have been put in the rows.
    loaded: i64,
    blocks: u64,
    corrected_bits: u64,
    unsettled_blocks: u64,
}

impl Engine {
    /// Puts a block of symbols after those loaded.
    fn load(&mut self, symbols: &[i8]) {
        dispatch!(self.level, simd => self.load_with(simd, symbols));
        self.loaded += BLOCK as i64;
    }

    #[inline(always)]
    fn load_with<S: Simd>(&mut self, simd: S, symbols: &[i8]) {
        let (time, ratios) = (self.loaded, &mut self.window.ratios);
        ratios.make_room(time, 2 * BLOCK);
        let steps = symbols.as_chunks::<{ GAIN_STEP * BRANCHES }>().0;
        for (symbols, time) in steps.iter().zip((time..).step_by(GAIN_STEP)) {
            let mut scaled = [[0; BRANCHES]; GAIN_STEP];
            let unit = mean_magnitude(self.code.information_bits());
            let gain = self.meter.gain(simd, symbols, unit);
            let vectors = scaled.as_flattened_mut().chunks_mut(WIDTH);
            for (scaled, symbols) in vectors.zip(symbols.chunks(WIDTH)) {
                let ratios = -gain.apply_to(i8x64::from_slice(simd, symbols));
                ratios.cast_unsigned().store_slice(scaled);
            }
            to_rows(simd, &scaled, ratios, time);
        }
        let copies = self.received[time as usize / BLOCK % BLOCKS]
            .as_chunks_mut::<BLOCK>()
            .0;
        for (branch, copy) in copies.iter_mut().enumerate() {
            copy.copy_from_slice(ratios.span(branch, time, BLOCK));
        }
    }

    /// Takes a loaded block in, and gives the bits before `end` of the block that leaves.
    fn advance(&mut self, end: i64, output: &mut Output<u8>) {
        let is_settled = dispatch!(self.level, simd => self.window.advance(simd));
        self.blocks += 1;
        let time = self.window.time() - (BLOCKS * BLOCK) as i64;
        if (0..end).contains(&time) {
            let count = (end - time).min(BLOCK as i64) as usize;
            dispatch!(self.level, simd => self.give(simd, time, count, output));
            self.unsettled_blocks += u64::from(!is_settled && !self.lacks_only_border(time, end));
        }
    }

    /// Whether the block at `time` lies at a join or a cut, and fails only checks on the bits beyond.
    fn lacks_only_border(&mut self, time: i64, end: i64) -> bool {
        let (block, ratios) = (BLOCK as i64, &mut self.window.ratios);
        let is_contradicted = |start| borders::is_contradicted(&self.code, ratios, start);
        (time == 0 || time + 2 * block > end)
            && ![time, time + block].into_iter().any(is_contradicted)
    }

    #[inline(always)]
    fn give<S: Simd>(&mut self, simd: S, time: i64, count: usize, output: &mut Output<u8>) {
        let (k, ratios) = (self.code.information_bits(), &mut self.window.ratios);
        let received = &mut self.received[time as usize / BLOCK % BLOCKS];
        // For each `WIDTH` miniblocks, the flips of each branch.
        let mut masks = [[0u64; BRANCHES]; BLOCK / WIDTH];
        for (branch, received) in received.chunks_exact_mut(BLOCK).enumerate() {
            received[count..].fill(ERASED);
            let decided = ratios.span(branch, time, BLOCK).chunks(WIDTH);
            for ((symbols, decided), masks) in received.chunks(WIDTH).zip(decided).zip(&mut masks) {
                let symbols = i8x64::from_slice(simd, symbols);
                let differs = (symbols ^ i8x64::from_slice(simd, decided)).simd_lt(0);
                let flips = (differs & !symbols.simd_eq(ERASED)).to_bitmask();
                self.corrected_bits += u64::from(flips.count_ones());
                masks[branch] = flips;
            }
        }
        if output.wants_corrections() {
            report_flips(&masks, k, output);
        }
        let bits = &mut output.items;
        // Half of the rows take half of the shuffles.
        match k {
            8 => append_bits::<S, 8>(simd, ratios, (time, count), 8, bits),
            _ => append_bits::<S, BRANCHES>(simd, ratios, (time, count), k, bits),
        }
    }

    /// Takes in the loaded blocks, once there are enough to judge the stream's start.
    fn catch_up(&mut self, output: &mut Output<u8>) {
        if self.loaded == FIRST_LOAD {
            borders::fill_past(&self.code, &mut self.window.ratios, true);
        }
        while self.loaded >= FIRST_LOAD && self.window.time() < self.loaded {
            self.advance(i64::MAX, output);
        }
    }

    /// Ends a stream of `end` miniblocks, the last of which have been loaded.
    fn finish(&mut self, end: i64, output: &mut Output<u8>) {
        if self.loaded == end {
            self.load(&[ERASED; BLOCK * BRANCHES]);
        }
        if self.window.time() == 0 {
            borders::fill_past(&self.code, &mut self.window.ratios, false);
        }
        let beyond = borders::fill_future(&self.code, &mut self.window.ratios, end);
        let last = end - self.code.tail() as i64;
        while self.window.time() < self.loaded {
            self.advance(last, output);
        }
        while self.window.time() - (((BLOCKS - 1) * BLOCK) as i64) < last {
            let time = self.window.time();
            self.window.ratios.make_room(time, BLOCK);
            borders::fill(&mut self.window.ratios, time, beyond);
            self.advance(last, output);
        }
    }
}

/// Reports the flips in the block that is about to be given, whose miniblocks have `k` bits.
fn report_flips(masks: &[[u64; BRANCHES]], k: usize, output: &mut Output<u8>) {
    /// The miniblocks that are counted together.
    const CELL: usize = 4;
    for first in (0..BLOCK).step_by(CELL) {
        let in_cell = |mask: &u64| (mask >> (first % WIDTH) & ((1 << CELL) - 1)).count_ones();
        let flips = masks[first / WIDTH][..k].iter().map(in_cell).sum();
        output.count_corrections(output.items.len() + (first + CELL / 2) * k, flips);
    }
}

impl Kernel for Core {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        self.blocks.feed(input, |block| {
            self.engine.load(block);
            self.engine.catch_up(output);
        });
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let engine = &mut self.engine;
        let mut symbols = engine.loaded as u64 * BRANCHES as u64;
        self.blocks.finish(ERASED, |block, partial| {
            engine.load(block);
            symbols += partial as u64;
        });
        let end = (symbols / BRANCHES as u64) as i64;
        if let Some(warning) = crate::decoding::leftover(symbols, BRANCHES, engine.code.tail(), 1) {
            output.mark(Event::Warning(warning));
        }
        if end > engine.code.tail() as i64 {
            engine.finish(end, output);
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.blocks.clear();
        self.engine.window.rewind();
        (self.engine.meter, self.engine.loaded) = (Meter::default(), 0);
    }

    fn delay(&self) -> usize {
        BLOCKS * BLOCK * BRANCHES - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((BRANCHES, self.engine.code.information_bits()))
    }

    fn count(&self, counters: &mut Counters) {
        let checks = (BLOCK * self.engine.code.checks.len()) as u64;
        counters.tally(Count::ChecksDecoded, self.engine.blocks * checks);
        counters.tally(
            Count::CheckUpdates,
            self.engine.window.updates * LANES as u64,
        );
        counters.tally(Count::CorrectedBits, self.engine.corrected_bits);
        counters.tally(Count::UnsettledBlocks, self.engine.unsettled_blocks);
    }
}
