//! The Viterbi decoder.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::Code;
use super::lanes::{Windows, each_width};
use super::scale::MEAN;
use super::survivors::Pin;
use super::trellis::Trellis;
use crate::{Counters, Kernel, Output, Symbol};

/// When this many windows are ready, they no longer wait for enough to fill the lanes.
const MOST_WAITING: usize = 4;

/// Soft or hard symbols to the likeliest bits.
///
/// The input must start at a miniblock. Soft symbols may have any scale, and 0 is an erasure.
/// The decoder drops the last m miniblocks of a stream, which are the encoder's tail. It favours
/// state 0 at both ends, but lets the symbols overrule that, so a stream may be joined or cut.
///
/// It counts `corrected_bits`: the symbols that contradict the decoded bits, the tail aside.
/// Calls with 65536 symbols or more are the fastest.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::convolutional::{Encoder, ViterbiDecoder};
///
/// let code = "ccsds-k7".parse()?;
/// let mut coded = Encoder::new(&code).run(&[1, 0, 1, 1]);
/// coded[3] ^= 1;
/// assert_eq!(ViterbiDecoder::<u8>::new(&code).run(&coded), [1, 0, 1, 1]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub struct ViterbiDecoder<T = i8> {
    trellis: Arc<Trellis>,
    level: Level,
    widths: Vec<Box<dyn Windows>>,
    /// The miniblocks to drop at the end.
    tail: usize,
    /// What a path pays for starting or ending in a state other than 0.
    penalty: u8,
    /// The symbols from the start of the next window's span. Erasures precede a stream.
    held: Vec<i8>,
    started: bool,
    corrected: u64,
    input: PhantomData<T>,
}

impl<T: Symbol> ViterbiDecoder<T> {
    /// A decoder for `code`.
    pub fn new(code: &Code) -> Self {
        Self::on(Trellis::new(code))
    }

    pub(crate) fn on(trellis: Trellis) -> Self {
        let trellis = Arc::new(trellis);
        Self {
            level: crate::simd::level(),
            widths: each_width(&trellis),
            tail: trellis.memory,
            // The most with which a clean stream that was cut gives no wrong bit.
            penalty: MEAN.saturating_mul(trellis.column_distance().max(1)) - MEAN / 2,
            held: vec![0; trellis.depth() * trellis.symbols],
            started: false,
            corrected: 0,
            input: PhantomData,
            trellis,
        }
    }

    /// Trusts that every stream is whole: it starts in state 0, and its tail leads back there.
    /// This protects the first and last bits as well as any.
    #[must_use]
    pub fn terminated(mut self) -> Self {
        (self.tail, self.penalty) = (self.trellis.memory, u8::MAX);
        self
    }

    /// Expects no tail, and so gives the bits of every miniblock. The last few are less sure.
    #[must_use]
    pub fn unterminated(mut self) -> Self {
        self.tail = 0;
        self
    }

    /// The symbols to hold for `windows` to be ready.
    fn needed(&self, windows: usize) -> usize {
        ((windows - 1) * self.trellis.window() + self.trellis.span()) * self.trellis.symbols
    }

    /// Decodes the next `miniblocks`, which fit the lanes. `end` is where the stream's tail ends,
    /// in held miniblocks.
    fn decode(&mut self, miniblocks: usize, end: Option<usize>, output: &mut Output<u8>) {
        let trellis = &self.trellis;
        let pin = |lane, miniblock| Pin {
            lane,
            miniblock,
            penalty: self.penalty,
        };
        let start = (!self.started).then(|| pin(0, trellis.depth()));
        let lanes = miniblocks.div_ceil(trellis.window());
        let ends = (0..lanes).filter_map(|lane| {
            let at = end? - lane * trellis.window();
            (at < trellis.span()).then(|| pin(lane, at))
        });
        let pins: Vec<_> = start.into_iter().chain(ends).collect();
        let bits = output.grow(miniblocks * trellis.sections.len());
        let narrowest = self.widths.partition_point(|width| width.lanes() < lanes);
        self.corrected += self.widths[narrowest].decode(&self.held, &pins, bits);
        self.held.drain(..miniblocks * trellis.symbols);
        self.started = true;
    }
}

impl<T: Symbol> Kernel for ViterbiDecoder<T> {
    type In = T;
    type Out = u8;

    fn process(&mut self, mut input: &[T], output: &mut Output<u8>) {
        let widest = &self.widths[self.widths.len() - 1];
        let (window, full) = (self.trellis.window(), self.needed(widest.lanes()));
        while !input.is_empty() {
            let taken;
            (taken, input) = input.split_at(input.len().min(full - self.held.len()));
            let start = self.held.len();
            self.held.resize(start + taken.len(), 0);
            dispatch!(self.level, _ => soften(taken, &mut self.held[start..]));
            if self.held.len() >= self.needed(MOST_WAITING) {
                let ready = 1 + (self.held.len() - self.needed(1)) / self.trellis.symbols / window;
                self.decode(ready * window, None, output);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let end = match self.trellis.sections.len() {
            1 => self.held.len().div_ceil(self.trellis.symbols),
            // At higher rates, padding to whole bytes could otherwise make a byte too many.
            _ => self.held.len() / self.trellis.symbols,
        };
        let miniblocks = end.saturating_sub(self.trellis.depth() + self.tail);
        if miniblocks > 0 {
            self.decode(miniblocks, (self.tail > 0).then_some(end), output);
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.held.clear();
        self.held
            .resize(self.trellis.depth() * self.trellis.symbols, 0);
        self.started = false;
    }

    fn delay(&self) -> usize {
        self.needed(MOST_WAITING) - self.trellis.depth() * self.trellis.symbols
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.trellis.symbols, self.trellis.sections.len()))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("corrected_bits", self.corrected);
    }
}

#[inline(always)]
fn soften<T: Symbol>(symbols: &[T], soft: &mut [i8]) {
    for (soft, symbol) in soft.iter_mut().zip(symbols) {
        *soft = symbol.soft();
    }
}

impl<T> Clone for ViterbiDecoder<T> {
    fn clone(&self) -> Self {
        Self {
            trellis: self.trellis.clone(),
            widths: each_width(&self.trellis),
            held: self.held.clone(),
            ..*self
        }
    }
}

impl<T> fmt::Debug for ViterbiDecoder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ViterbiDecoder")
            .field("states", &self.trellis.states())
            .field("corrected", &self.corrected)
            .finish_non_exhaustive()
    }
}
