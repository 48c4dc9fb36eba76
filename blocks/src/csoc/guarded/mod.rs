//! The guarded decoder: table-lookup syndrome decoding of each stretch of failed checks.
//!
//! A threshold decoder decides each bit by its own checks. This one takes the whole syndrome between
//! two clean gaps, finds the lightest error patterns that explain it, and corrects only the bits on
//! which they agree.

mod classes;
mod patterns;
mod stream;
#[cfg(test)]
mod tests;

use super::Code;
use super::feeder::{Feeder, Form};
use crate::{Kernel, Output, Result};
use patterns::Patterns;
use stream::Guarding;

/// Coded bits to information bits, correcting only where the syndrome can be believed.
///
/// A *stretch* is a run of failed checks, ended by about m clean miniblocks. Each is classed:
///
/// | Class | Syndrome | Action |
/// |---|---|---|
/// | correctable | of up to ⌈J/2⌉ errors, a [short burst](Self::burst_length), or a sparse chain of errors | all are corrected |
/// | partly correctable | of patterns that agree on some errors, or of a chain with a dense part | those errors are corrected; [`PartlyCorrected`](crate::Event::PartlyCorrected) |
/// | uncorrectable | any other, or over 32(m + 1) miniblocks long | the bits pass as received; [`Uncorrectable`](crate::Event::Uncorrectable) |
///
/// Nothing is fed back from one stretch to the next. The input must start at a miniblock, and
/// ends as for [`ThresholdDecoder`](super::ThresholdDecoder). It counts `corrected_bits`,
/// `partly_corrected_stretches` and `uncorrectable_stretches`. Clones share their table.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::csoc::{Encoder, GuardedDecoder};
///
/// let code = "csoc-r23-j3".parse()?;
/// let mut coded = Encoder::new(&code).run(&[1, 0, 1, 1, 0, 1]);
/// coded[2..6].iter_mut().for_each(|bit| *bit ^= 1);
/// assert_eq!(GuardedDecoder::new(&code)?.run(&coded), [1, 0, 1, 1, 0, 1]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GuardedDecoder {
    feeder: Feeder<Guarding>,
    given: u64,
}

impl GuardedDecoder {
    /// The most patterns of up to ⌈J/2⌉ errors within 2m + 1 miniblocks.
    pub const MAX_PATTERNS: usize = patterns::MAX_PATTERNS;
    /// The most checks in 2m + 1 miniblocks.
    pub const MAX_SYNDROME_BITS: usize = patterns::KEY_BITS;

    /// A decoder, unless the code's table would be too large.
    pub fn new(code: &Code) -> Result<Self> {
        let engine = Guarding::new(Patterns::new(code)?);
        Ok(Self {
            feeder: Feeder::new(engine, Form::Bits),
            given: 0,
        })
    }

    /// Whether [`new`](Self::new) takes this code. It builds no table.
    pub fn supports(code: &Code) -> bool {
        Patterns::reach_of(code).is_ok()
    }

    /// Every isolated burst of up to this many symbols is corrected. At most 12 are tried.
    pub fn burst_length(&self) -> usize {
        self.patterns().burst
    }

    /// After this many clean symbols, whatever came before has no effect.
    pub fn recovery_length(&self) -> usize {
        let Patterns { code, gap, .. } = self.patterns();
        (code.memory() + gap + 1) * code.symbols()
    }

    fn patterns(&self) -> &Patterns {
        &self.feeder.engine.classifier.patterns
    }

    /// Places the events of the items that were appended from `start` on.
    fn place_events(&mut self, start: usize, output: &mut Output<u8>) {
        let first = self.given;
        self.given += (output.items.len() - start) as u64;
        let events = &mut self.feeder.engine.events;
        while let Some((at, event)) = events.pop_front_if(|(at, _)| *at < self.given) {
            output.mark_at(start + (at - first) as usize, event);
        }
    }
}

impl Kernel for GuardedDecoder {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        let start = output.items.len();
        self.feeder.process(input, output);
        self.place_events(start, output);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let start = output.items.len();
        self.feeder.flush(output);
        self.place_events(start, output);
        self.reset();
    }

    fn reset(&mut self) {
        self.feeder.reset();
        self.feeder.engine.events.clear();
        self.given = 0;
    }

    crate::forward!(self.feeder: delay, ratio, count);
}
