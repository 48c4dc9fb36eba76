//! A-posteriori-probability (APP) threshold decoding, in its min-sum form.
//!
//! A bit with the symbol y has J checks, with the syndromes sⱼ. Check j has the weight wⱼ, the
//! least magnitude among its other symbols that are not yet decided. The bit is flipped if
//!
//! ```text
//! |y| + Σ (1 − 2sⱼ) · wⱼ < 0
//! ```
//!
//! Source: J. L. Massey, "Threshold Decoding", MIT Research Laboratory of Electronics, Technical
//! Report 410 (1963).

use std::cmp::Reverse;

use fearless_simd::{Level, dispatch};

use super::limit::check_size;
use crate::csoc::Code;
use crate::csoc::feeder::Form;
use crate::csoc::threshold::decoded_length;
use crate::decoding::gather::Gatherer;
use crate::decoding::rows::Rows;
use crate::decoding::soft_input::{SoftInput, soft_decoder};
use crate::{Count, Counters, Kernel, Output, Result, Symbol};

/// The most miniblocks that are weighed at once.
const BATCH: usize = 1024;

/// Soft symbols to information bits, by Massey's a-posteriori-probability threshold decoding.
///
/// Bits are decided once, in the order of the output. Each check votes with the weight of its
/// least reliable other symbol, and the bit's own symbol with its magnitude. Decisions are fed
/// back, and then count as certain.
///
/// The input must start at a miniblock. Its scale does not matter, and 0 is an erasure. The end of
/// a stream is handled as by [`ThresholdDecoder`](crate::csoc::ThresholdDecoder). It counts
/// `corrected_bits`, the information bits whose symbols had the other sign. Its delay is under
/// m + 1 miniblocks.
///
/// ```
/// use fecflow_blocks::{Kernel, csoc::AppDecoder};
///
/// // A 1 is sent as +32 +32 −32 −32 −32 +32. Two of these arrive wrong, but weak.
/// let mut decoder = AppDecoder::<i8>::new(&"csoc:0,2".parse()?)?;
/// assert_eq!(decoder.run(&[-5, -8, -32, -32, -32, 32]), [1]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct AppDecoder<T = i8> {
    input: SoftInput<T>,
    core: Core,
}

soft_decoder!(AppDecoder);

impl<T: Symbol> AppDecoder<T> {
    /// A decoder for `code`. It is refused if it would need more than 64 MiB.
    pub fn new(code: &Code) -> Result<Self> {
        let core = Core::new(code)?;
        Ok(Self {
            input: SoftInput::default(),
            core,
        })
    }
}

/// The decoder of `i8` symbols.
#[derive(Clone, Debug)]
struct Core {
    code: Code,
    level: Level,
    /// The symbols of each branch, then the weights of each tap. Once weighed, a parity symbol
    /// becomes its check's syndrome: −1 if it fails, else 0.
    rows: Rows,
    /// For each parity branch, its members as (branch, tap), the last to be decided first.
    checks: Vec<Vec<(usize, usize)>>,
    /// For each information branch, the places of its checks' syndromes and weights.
    voters: Vec<Vec<(usize, usize)>>,
    miniblocks: Gatherer<i8>,
    /// The miniblocks taken.
    time: i64,
    corrected_bits: u64,
}

impl Core {
    fn new(code: &Code) -> Result<Self> {
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let stride = Rows::stride(m, BATCH);
        let (mut checks, mut voters, mut rows) = (Vec::new(), vec![Vec::new(); k], n);
        for parity in 0..n - k {
            let mut members: Vec<_> = code.members(parity).collect();
            members.sort_by_key(|&(branch, tap)| (tap, Reverse(branch)));
            for &(branch, tap) in &members {
                voters[branch].push(((k + parity) * stride + tap, rows * stride + tap));
                rows += 1;
            }
            checks.push(members);
        }
        let remedy = "choose a shorter code, or the threshold decoder";
        check_size("app", stride, rows, remedy)?;
        let mut decoder = Self {
            code: code.clone(),
            level: crate::simd::level(),
            rows: Rows::new(rows, m, BATCH),
            checks,
            voters,
            miniblocks: Gatherer::new(n),
            time: 0,
            corrected_bits: 0,
        };
        decoder.reset();
        Ok(decoder)
    }

    fn batch(&mut self, symbols: &[i8], output: &mut Output<u8>) {
        let count = (symbols.len() / self.code.symbols()) as i64;
        dispatch!(self.level, _ => self.weigh(symbols));
        let m = self.code.memory() as i64;
        for time in (self.time - m).max(0)..self.time + count - m {
            self.decide(time, output);
        }
        self.time += count;
    }

    /// Forms the syndromes of the new checks, and their weights for each member.
    #[inline(always)]
    fn weigh(&mut self, symbols: &[i8]) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let (time, count, mut row) = (self.time, symbols.len() / n, n);
        self.rows.append(time, symbols, n);
        let (mut least, mut signs) = ([0; BATCH], [0; BATCH]);
        let (least, signs) = (&mut least[..count], &mut signs[..count]);
        for (parity, members) in (k..).zip(&self.checks) {
            least.fill(i8::MAX);
            signs.fill(0);
            include(self.rows.span(parity, time, count), least, signs);
            for &(branch, tap) in members {
                self.rows.span(row, time, count).copy_from_slice(least);
                let symbols = self.rows.span(branch, time - tap as i64, count);
                include(symbols, least, signs);
                row += 1;
            }
            for (syndrome, sign) in self.rows.span(parity, time, count).iter_mut().zip(&*signs) {
                *syndrome = sign >> 7;
            }
        }
    }

    /// All the checks on these bits are formed by now, so a flip need only reach the syndromes.
    #[inline(always)]
    fn decide(&mut self, time: i64, output: &mut Output<u8>) {
        let (start, stride) = (self.rows.index(time), self.rows.stride);
        let rows = &mut self.rows.bytes[start..];
        for (branch, voters) in self.voters.iter().enumerate() {
            let symbol = rows[branch * stride];
            let mut support = i32::from(symbol).abs();
            for &(syndrome, weight) in voters {
                support += i32::from((rows[weight] ^ rows[syndrome]) - rows[syndrome]);
            }
            if support < 0 {
                voters.iter().for_each(|voter| rows[voter.0] ^= -1);
                self.corrected_bits += u64::from(symbol != 0);
                output.count_corrections(output.items.len(), u32::from(symbol != 0));
            }
            output.items.push(u8::from((symbol < 0) != (support < 0)));
        }
    }
}

#[inline(always)]
fn include(symbols: &[i8], least: &mut [i8], signs: &mut [i8]) {
    for ((symbol, least), sign) in symbols.iter().zip(least).zip(signs) {
        *least = symbol.wrapping_abs().min(*least);
        *sign ^= symbol;
    }
}

impl Kernel for Core {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        let mut miniblocks = std::mem::take(&mut self.miniblocks);
        miniblocks.feed_batches(input, BATCH, |symbols| self.batch(symbols, output));
        self.miniblocks = miniblocks;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let symbols =
            self.time as u64 * self.code.symbols() as u64 + self.miniblocks.held.len() as u64;
        decoded_length(&self.code, symbols, Form::Bits, output);
        self.reset();
    }

    fn reset(&mut self) {
        let m = self.code.memory();
        self.rows.rewind();
        for branch in 0..self.code.information_bits() {
            self.rows.span(branch, -(m as i64), m).fill(0);
        }
        self.miniblocks.clear();
        self.time = 0;
    }

    fn delay(&self) -> usize {
        (self.code.memory() + 1) * self.code.symbols() - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.code.symbols(), self.code.information_bits()))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::CorrectedBits, self.corrected_bits);
    }
}
