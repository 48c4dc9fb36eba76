//! A-posteriori-probability (APP) threshold decoding, in its min-sum form.
//!
//! A bit with the symbol y has J checks, with the syndromes sⱼ. Check j has the weight wⱼ, the
//! least magnitude among its other symbols that are not yet decided. The bit is flipped if
//!
//! ```text
//! |y| + Σ (1 − 2sⱼ) · wⱼ < 0
//! ```
//!
//! Few bits are flipped, so a vector of them is voted on at once. That result holds up to the first
//! flip, whose feedback changes the later votes.
//!
//! Source: J. L. Massey, "Threshold Decoding", MIT Research Laboratory of Electronics, Technical
//! Report 410 (1963).

use std::cmp::Reverse;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x32, u8x32};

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
/// The miniblocks in a vector. The last one of a batch may reach beyond it.
const LANES: usize = 32;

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
    /// For each parity branch, the places of its members from m miniblocks before the check, the
    /// last to be decided first. Places have 32 bits, which spares each load a test for overflow.
    checks: Vec<Vec<u32>>,
    /// For each information branch, the places of its checks' syndromes and weights.
    voters: Vec<Vec<(u32, u32)>>,
    miniblocks: Gatherer<i8>,
    /// The miniblocks taken.
    time: i64,
    corrected_bits: u64,
}

impl Core {
    fn new(code: &Code) -> Result<Self> {
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let stride = Rows::stride(m, BATCH + LANES);
        let (mut checks, mut voters, mut rows) = (Vec::new(), vec![Vec::new(); k], n);
        let place = |row: usize, time: usize| (row * stride + time) as u32;
        for parity in 0..n - k {
            let mut members: Vec<_> = code.members(parity).collect();
            members.sort_by_key(|&(branch, tap)| (tap, Reverse(branch)));
            for &(branch, tap) in &members {
                voters[branch].push((place(k + parity, tap), place(rows, tap)));
                rows += 1;
            }
            checks.push(
                members
                    .iter()
                    .map(|&(branch, tap)| place(branch, m - tap))
                    .collect(),
            );
        }
        let remedy = "choose a shorter code, or the threshold decoder";
        check_size("app", stride, rows, remedy)?;
        let mut decoder = Self {
            code: code.clone(),
            level: crate::simd::level(),
            rows: Rows::new(rows, m, BATCH + LANES),
            checks,
            voters,
            miniblocks: Gatherer::new(n),
            time: 0,
            corrected_bits: 0,
        };
        decoder.reset();
        Ok(decoder)
    }

    #[inline(always)]
    fn batch<S: Simd>(&mut self, simd: S, symbols: &[i8], output: &mut Output<u8>) {
        let (k, m) = (self.code.information_bits(), self.code.memory() as i64);
        let count = symbols.len() / self.code.symbols();
        self.weigh(simd, symbols, count);
        let first = (self.time - m).max(0);
        self.time += count as i64;
        let Ok(count @ 1..) = usize::try_from(self.time - m - first) else {
            return;
        };
        let (given, bits) = (output.items.len(), output.grow(count * k));
        for branch in 0..k {
            let symbols = self.rows.span(branch, first, count);
            if k == 1 {
                (bits.iter_mut().zip(symbols))
                    .for_each(|(bit, symbol)| *bit = u8::from(*symbol < 0));
            } else {
                let pairs = bits.chunks_exact_mut(k).zip(symbols);
                pairs.for_each(|(bits, symbol)| bits[branch] = u8::from(*symbol < 0));
            }
        }
        let (start, mut done) = (self.rows.index(first), 0);
        while done < count {
            let clean = self.suspects(simd, start + done).trailing_zeros() as usize;
            done += clean;
            // In noise, one flip follows another, and a vector would be wasted on each.
            let mut is_suspect = clean < LANES;
            while is_suspect && done < count {
                is_suspect = self.decide(start + done, given + done * k, output);
                done += 1;
            }
        }
    }

    /// Forms the syndromes of the `count` new checks, and their weights for each member.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, symbols: &[i8], count: usize) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        self.rows.make_room(self.time, count + LANES);
        self.rows.append(self.time, symbols, n);
        let (start, stride) = (self.rows.index(self.time), self.rows.stride);
        let (branches, weights) = self.rows.bytes.split_at_mut(n * stride);
        for at in (start..start + count).step_by(LANES) {
            let mut weights = weights.chunks_exact_mut(stride);
            for (parity, members) in (k..).zip(&self.checks) {
                let past = &branches[at - self.code.memory()..];
                let mut signs = load(simd, &branches[parity * stride + at..], 0);
                let mut least = signs.abs();
                for (member, weights) in members.iter().zip(&mut weights) {
                    least.store_slice(&mut weights[at..at + LANES]);
                    let symbols = load(simd, past, *member);
                    (least, signs) = (least.min(symbols.abs()), signs ^ symbols);
                }
                (signs >> 7).store_slice(&mut branches[parity * stride + at..][..LANES]);
            }
        }
    }

    /// A bit for each miniblock from the index `at` on that may have a flip, if none before it does.
    #[inline(always)]
    fn suspects<S: Simd>(&self, simd: S, at: usize) -> u32 {
        let (rows, mut suspects) = (&self.rows.bytes[at..], 0);
        for (branch, voters) in self.voters.iter().enumerate() {
            let mut support = load(simd, &rows[branch * self.rows.stride..], 0).unsigned_abs();
            let mut against = u8x32::splat(simd, 0);
            for &(syndrome, weight) in voters {
                let (fails, weight) = (load(simd, rows, syndrome), load(simd, rows, weight));
                against = against.saturating_add((weight & fails).cast_unsigned());
                support = support.saturating_add((weight & !fails).cast_unsigned());
            }
            // Where both sums have saturated, either may be the greater.
            suspects |= against.simd_gt(support.min(u8::MAX - 1)).to_bitmask() as u32;
        }
        suspects
    }

    /// Decides the miniblock at the index `at`, whose bits start at `given` of the output, and tells
    /// whether it flipped one. All their checks are formed, so a flip need only reach the syndromes.
    #[inline(always)]
    fn decide(&mut self, at: usize, given: usize, output: &mut Output<u8>) -> bool {
        let (rows, mut has_flipped) = (&mut self.rows.bytes[at..], false);
        for (branch, voters) in self.voters.iter().enumerate() {
            let symbol = rows[branch * self.rows.stride];
            let mut support = i32::from(symbol).abs();
            for &(syndrome, weight) in voters {
                let fails = i32::from(rows[syndrome as usize]);
                support += (i32::from(rows[weight as usize]) ^ fails) - fails;
            }
            if support < 0 {
                voters.iter().for_each(|voter| rows[voter.0 as usize] ^= -1);
                self.corrected_bits += u64::from(symbol != 0);
                output.count_corrections(given + branch, u32::from(symbol != 0));
                output.items[given + branch] ^= 1;
                has_flipped = true;
            }
        }
        has_flipped
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, rows: &[i8], at: u32) -> i8x32<S> {
    i8x32::from_slice(simd, &rows[at as usize..at as usize + LANES])
}

impl Kernel for Core {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        let mut miniblocks = std::mem::take(&mut self.miniblocks);
        miniblocks.feed_batches(input, BATCH, |symbols| {
            dispatch!(self.level, simd => self.batch(simd, symbols, output));
        });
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
