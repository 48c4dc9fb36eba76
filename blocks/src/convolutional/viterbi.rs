//! The Viterbi algorithm: maximum-likelihood decoding of a convolutional code.
//!
//! ```text
//! branch metric   λ(s′ → s) = Σ |y| over the received symbols y that contradict the branch
//! path metric     Γₜ(s)     = min over s′ of Γₜ₋₁(s′) + λ(s′ → s)        (add, compare, select)
//! ```
//!
//! A traceback from the best state then follows the winning branches, and reads the bits. The
//! terms are those of MathWorks' `vitdec`, <https://uk.mathworks.com/help/comm/ref/vitdec.html>.

use std::fmt;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};

use super::Code;
use super::lanes::{Windows, each_width};
use super::puncturing::ErasureGauge;
use super::scale::MEAN;
use super::survivors::Pin;
use super::trellis::Trellis;
use super::windowing::Windowing;
use crate::decoding::soft_input::SoftInput;
use crate::{Count, Counters, Kernel, Output, Symbol};

/// Soft or hard symbols to the likeliest bits.
///
/// The input must start at a miniblock. Soft symbols may have any scale, and 0 is an erasure.
/// The decoder drops the last m miniblocks of a stream, which are the encoder's tail. It favours
/// state 0 at both ends, but lets the symbols overrule that, so a stream may be joined or cut.
/// Where the erasures show that a stream was punctured, it deepens its traceback to suit.
///
/// It counts `corrected_bits`: the symbols that contradict the decoded bits, the tail aside.
/// Calls with 65536 symbols or more are the fastest. At rate 1/2 and from K = 7 on, small calls and
/// short packets keep about a third of that speed. For a live stream, see
/// [`max_delay`](Self::max_delay).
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
    traceback: Option<usize>,
    max_delay: usize,
    cut: Windowing,
    /// `cut`, but for a stream that has been found punctured.
    usual_cut: Windowing,
    /// Until the stream is found punctured, unless the traceback is set.
    gauge: Option<ErasureGauge>,
    level: Level,
    widths: Vec<Box<dyn Windows>>,
    /// The cut before this one, and its `widths`. Each punctured packet changes between the two.
    other: Option<(Windowing, Vec<Box<dyn Windows>>)>,
    /// What is added to the metric of a path that starts or ends in a state other than 0.
    penalty: u8,
    /// The symbols from the start of the next window's span. Erasures precede a stream.
    held: Vec<i8>,
    /// Where the stream starts, in held miniblocks, while a window still reads that place.
    start: Option<usize>,
    corrected: u64,
    input: SoftInput<T>,
}

impl<T: Symbol> ViterbiDecoder<T> {
    /// A decoder for `code`.
    pub fn new(code: &Code) -> Self {
        Self::on(Trellis::new(code))
    }

    pub(crate) fn on(trellis: Trellis) -> Self {
        let trellis = Arc::new(trellis);
        let cut = Windowing::new(&trellis, None, usize::MAX);
        Self {
            traceback: None,
            max_delay: usize::MAX,
            cut,
            usual_cut: cut,
            gauge: Some(ErasureGauge::default()),
            level: crate::simd::level(),
            widths: each_width(&trellis, cut),
            other: None,
            // Just under the metric of a wrong path, so a clean stream that was cut has no wrong bit.
            penalty: MEAN.saturating_mul(trellis.column_distance().max(1)) - MEAN / 2,
            held: vec![0; cut.depth * trellis.symbols],
            start: Some(cut.depth),
            corrected: 0,
            input: SoftInput::default(),
            trellis,
        }
    }

    /// Trusts that every stream is whole: it starts in state 0, and its tail leads back there.
    /// This protects the first and last bits as well as any.
    #[must_use]
    pub fn terminated(mut self) -> Self {
        self.penalty = u8::MAX;
        self
    }

    /// Sets the traceback depth in miniblocks, before any input. It is rounded up to a multiple of
    /// 16, and is at most 1024. The default for K = 7 is 64, and 160 from where a stream is seen to
    /// be punctured, which is enough for rate 7/8.
    #[must_use]
    pub fn traceback(mut self, miniblocks: usize) -> Self {
        self.traceback = Some(miniblocks);
        self.cut_again()
    }

    /// Shortens the windows, before any input, until [`delay`](Kernel::delay) is at most `symbols`
    /// or they hold 16 miniblocks. This costs speed. For K = 7 at rate 1/2, the least delay is 160
    /// symbols, with the same error rate. A punctured stream needs 384 for its deeper traceback.
    /// `f32` symbols need 64 more, for their level control.
    #[must_use]
    pub fn max_delay(mut self, symbols: usize) -> Self {
        self.max_delay = symbols.saturating_sub(self.input.delay());
        self.cut_again()
    }

    fn cut_again(mut self) -> Self {
        self.usual_cut = Windowing::new(&self.trellis, self.traceback, self.max_delay);
        self.reset();
        self
    }

    fn set_cut(&mut self, cut: Windowing) {
        if cut != self.cut {
            let kept = self.other.take().filter(|other| other.0 == cut);
            let widths = kept.map_or_else(|| each_width(&self.trellis, cut), |other| other.1);
            self.other = Some((self.cut, std::mem::replace(&mut self.widths, widths)));
            self.cut = cut;
        }
    }

    fn take(&mut self, mut input: &[i8], output: &mut Output<u8>) {
        while !input.is_empty() {
            let (start, full) = (self.held.len(), self.needed(self.most_lanes()));
            let room = self.gauge.map_or(usize::MAX, ErasureGauge::until_verdict);
            let taken;
            (taken, input) = input.split_at(input.len().min(full - start).min(room));
            self.held.resize(start + taken.len(), 0);
            dispatch!(self.level, _ => soften(taken, &mut self.held[start..]));
            if (self.gauge.as_mut()).is_some_and(|gauge| gauge.take(&self.held[start..])) {
                self.deepen(output);
            }
            if input.is_empty() || self.held.len() >= self.needed(self.most_lanes()) {
                self.decode_ready(self.cut.batch, output);
            }
        }
    }

    /// Changes to the cut for a punctured stream, after the windows that are ready.
    fn deepen(&mut self, output: &mut Output<u8>) {
        self.decode_ready(1, output);
        let cut = self.cut.for_puncturing(&self.trellis);
        let deeper = cut.depth - self.cut.depth;
        let warm_up = std::iter::repeat_n(0, deeper * self.trellis.symbols);
        self.held.splice(..0, warm_up);
        (self.start, self.gauge) = (self.start.map(|at| at + deeper), None);
        self.set_cut(cut);
    }

    /// Decodes the windows that are ready, if they number `least` or more.
    fn decode_ready(&mut self, least: usize, output: &mut Output<u8>) {
        if self.held.len() >= self.needed(least) {
            let window = self.cut.window;
            let ready = 1 + (self.held.len() - self.needed(1)) / self.trellis.symbols / window;
            self.decode(ready * window, None, output);
        }
    }

    fn most_lanes(&self) -> usize {
        self.widths[self.widths.len() - 1].lanes()
    }

    /// The symbols to hold for `windows` to be ready.
    fn needed(&self, windows: usize) -> usize {
        ((windows - 1) * self.cut.window + self.cut.span()) * self.trellis.symbols
    }

    /// Decodes the next `miniblocks`, which fit the lanes. `end` is where the stream's tail ends,
    /// in held miniblocks.
    fn decode(&mut self, miniblocks: usize, end: Option<usize>, output: &mut Output<u8>) {
        let (trellis, cut, penalty) = (&self.trellis, self.cut, self.penalty);
        let lanes = miniblocks.div_ceil(cut.window);
        let in_each_lane = |place: usize| {
            (0..lanes).filter_map(move |lane| {
                let miniblock = place.checked_sub(lane * cut.window)?;
                (miniblock < cut.span()).then_some(Pin {
                    lane,
                    miniblock,
                    penalty,
                })
            })
        };
        let zero_states = self.start.into_iter().chain(end);
        let pins: Vec<_> = zero_states.flat_map(in_each_lane).collect();
        let narrowest = self.widths.partition_point(|width| width.lanes() < lanes);
        self.corrected += self.widths[narrowest].decode(&self.held, &pins, miniblocks, output);
        self.held.drain(..miniblocks * trellis.symbols);
        self.start = self.start.and_then(|at| at.checked_sub(miniblocks));
    }
}

impl<T: Symbol> Kernel for ViterbiDecoder<T> {
    type In = T;
    type Out = u8;

    fn process(&mut self, input: &[T], output: &mut Output<u8>) {
        let mut stage = std::mem::take(&mut self.input);
        stage.feed(input, |soft| self.take(soft, output));
        self.input = stage;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let rest = self.input.finish().to_vec();
        self.take(&rest, output);
        let mut end = match self.trellis.sections.len() {
            1 => self.held.len().div_ceil(self.trellis.symbols),
            // At higher rates, padding to whole bytes could otherwise make a byte too many.
            _ => self.held.len() / self.trellis.symbols,
        };
        while let left @ 1.. = end.saturating_sub(self.cut.depth + self.trellis.memory) {
            let miniblocks = left.min(self.most_lanes() * self.cut.window);
            self.decode(miniblocks, (self.trellis.memory > 0).then_some(end), output);
            end -= miniblocks;
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.input.finish();
        self.set_cut(self.usual_cut);
        self.gauge = self.traceback.is_none().then(ErasureGauge::default);
        self.held.clear();
        self.held.resize(self.cut.depth * self.trellis.symbols, 0);
        self.start = Some(self.cut.depth);
    }

    fn delay(&self) -> usize {
        self.input.delay() + self.usual_cut.delay() * self.trellis.symbols
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.trellis.symbols, self.trellis.sections.len()))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::CorrectedBits, self.corrected);
    }
}

#[inline(always)]
fn soften(symbols: &[i8], soft: &mut [i8]) {
    for (soft, symbol) in soft.iter_mut().zip(symbols) {
        *soft = symbol.soft();
    }
}

impl<T: Clone> Clone for ViterbiDecoder<T> {
    fn clone(&self) -> Self {
        Self {
            trellis: self.trellis.clone(),
            widths: each_width(&self.trellis, self.cut),
            other: None,
            held: self.held.clone(),
            input: self.input.clone(),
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
