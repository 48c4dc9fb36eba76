//! The iterative threshold decoder.

use fearless_simd::{Level, Simd, dispatch};

use super::checks::{Checks, LANES, Line, Rule};
use super::level::Meter;
use super::rows::Rows;
use super::traps::{Trap, note_agreement};
use super::{Code, check_size, members};
use crate::csoc::feeder::Form;
use crate::csoc::threshold::decoded_length;
use crate::{Counters, Error, Kernel, Output, Result};

/// The miniblocks that are taken at once.
pub(super) const STEP: usize = 256;
/// The belief in a bit that is known to be 0.
const KNOWN: i8 = i8::MAX;

/// Soft symbols to information bits, by repeated threshold decoding.
///
/// Each check votes on each of its bits with the weight of its least reliable other symbol, and
/// its vote replaces the one from the pass before. The passes follow one another along the
/// stream, m/2 miniblocks apart, and skip the checks that have settled.
///
/// The input must start at a miniblock. Its scale is measured, and 0 is an erasure. The end of a
/// stream is handled as by [`ThresholdDecoder`](crate::csoc::ThresholdDecoder). It counts
/// `corrected_bits`, the information bits whose symbols had the other sign. With i passes, its
/// delay is under (i + 3)·(m/2 + 64) + 256 miniblocks.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::csoc::{Encoder, IterativeDecoder};
///
/// let code = "csoc-r12-long".parse()?;
/// let coded = Encoder::new(&code).run(&[1, 0, 1, 1]);
/// let mut symbols: Vec<i8> = coded.iter().map(|bit| 64 * *bit as i8 - 32).collect();
/// symbols[..4].copy_from_slice(&[-40, 0, 25, -9]);
/// assert_eq!(IterativeDecoder::new(&code)?.run(&symbols), [1, 0, 1, 1]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct IterativeDecoder {
    code: Code,
    level: Level,
    unit: u8,
    passes: usize,
    /// The miniblocks from one pass to the next.
    spacing: usize,
    /// The miniblocks from the input to the output.
    lag: usize,
    checks: Vec<Checks>,
    traps: Vec<Trap>,
    meter: Meter,
    /// The symbols of each branch, then the beliefs in each information branch.
    rows: Rows,
    /// Rings with a slot for each vector of checks between the first pass and the last.
    votes: Vec<Line>,
    settled: Vec<bool>,
    spare: Vec<Line>,
    partial: Vec<i8>,
    /// The miniblocks taken.
    time: i64,
    corrected_bits: u64,
}

impl IterativeDecoder {
    /// The most passes that [`new`](Self::new) allows a check.
    pub const DEFAULT_ITERATIONS: usize = 12;
    /// The most that can be asked for.
    pub const MAX_ITERATIONS: usize = 64;

    /// A decoder for `code`. It is refused if it would need more than 64 MiB.
    pub fn new(code: &Code) -> Result<Self> {
        Self::with_iterations(code, Self::DEFAULT_ITERATIONS)
    }

    /// A decoder with up to `iterations` passes. Fewer shorten the delay, but need more signal.
    pub fn with_iterations(code: &Code, iterations: usize) -> Result<Self> {
        if !(1..=Self::MAX_ITERATIONS).contains(&iterations) {
            return Err(Error::parameter(format!(
                "the iterations must be from 1 to {}, not {iterations}",
                Self::MAX_ITERATIONS
            )));
        }
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let spacing = (m / 2).max(1).next_multiple_of(LANES);
        let window = (iterations - 1) * spacing;
        let reach = if Trap::all(code, 0).is_empty() {
            m
        } else {
            2 * m
        };
        let lag = window + reach.next_multiple_of(LANES);
        let (slots, stride) = (window + STEP, Rows::stride(lag, STEP));
        let weight: usize = (0..n - k).map(|p| members(code, p).count()).sum();
        let width = weight + ((n + k) * stride).div_ceil(slots);
        let remedy = "choose a shorter code, or the threshold decoder";
        check_size("iterative", slots, width, remedy)?;
        let mut decoder = Self {
            code: code.clone(),
            level: crate::simd::level(),
            unit: Rule::new(code).unit,
            passes: iterations,
            spacing,
            lag,
            checks: (0..n - k).map(|p| Checks::new(code, p, stride)).collect(),
            traps: Trap::all(code, stride),
            meter: Meter::default(),
            rows: Rows::new(n + k, lag, STEP),
            votes: vec![Line([0; LANES]); slots / LANES * weight],
            settled: vec![false; slots / LANES],
            spare: vec![Line([0; LANES]); weight],
            partial: Vec::with_capacity(STEP * n),
            time: 0,
            corrected_bits: 0,
        };
        decoder.reset();
        Ok(decoder)
    }

    /// Takes a step of whole miniblocks, and gives what becomes ready.
    fn step(&mut self, symbols: &[i8], bits: &mut Vec<u8>) {
        dispatch!(self.level, simd => {
            self.take(symbols);
            self.advance(simd, self.time, i64::MAX, bits);
        });
        self.time += STEP as i64;
    }

    #[inline(always)]
    fn take(&mut self, symbols: &[i8]) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let gain = self.meter.gain(symbols, self.unit);
        self.rows.append(self.time, symbols, n);
        for branch in 0..n {
            let mut scaled = [0; STEP];
            let received = self.rows.span(branch, self.time, STEP);
            for (scaled, symbol) in scaled.iter_mut().zip(received) {
                *scaled = gain.apply(*symbol);
            }
            let row = if branch < k { n + branch } else { branch };
            let row = self.rows.span(row, self.time, STEP);
            row.copy_from_slice(&scaled);
        }
    }

    /// Moves every pass on by a step, the first from `time`, in a stream of `end` miniblocks.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, time: i64, end: i64, bits: &mut Vec<u8>) {
        let m = self.code.memory() as i64;
        let vectors = |from: i64, end: i64| {
            let (from, to) = (from.max(0), end.min(from + STEP as i64));
            (0..(to - from + LANES as i64 - 1) / LANES as i64).map(move |v| from + v * LANES as i64)
        };
        let (slots, weight) = (self.settled.len(), self.spare.len());
        let mut first_slot = (time / LANES as i64 % slots as i64) as usize;
        let mut from = time;
        for pass in 0..self.passes {
            if pass > 0 {
                from -= self.spacing as i64;
                first_slot = wrap(first_slot + slots - self.spacing / LANES, slots);
            }
            for at in vectors(from, end) {
                let slot = wrap(first_slot + (at - from) as usize / LANES, slots);
                if pass > 0 && self.settled[slot] {
                    continue;
                }
                let start = self.rows.index(at - m);
                let rows = &mut self.rows.bytes[start..];
                let (mut votes, mut settled) = (&mut self.votes[slot * weight..], true);
                for checks in &self.checks {
                    let own;
                    (own, votes) = votes.split_at_mut(checks.beliefs.len());
                    settled &= match pass {
                        0 => checks.vote::<S, true>(simd, rows, own, &mut self.spare),
                        _ => checks.vote::<S, false>(simd, rows, own, &mut self.spare),
                    };
                }
                self.settled[slot] = settled;
            }
        }

        let ready = time - self.lag as i64;
        if !self.traps.is_empty() {
            for at in vectors(from, end) {
                let start = self.rows.index(at - m);
                note_agreement(simd, &self.checks[0], &mut self.rows.bytes[start..]);
            }
            for at in vectors(ready, end - 2 * m) {
                let (start, count) = (self.rows.index(at), (end - 2 * m - at).min(LANES as i64));
                for trap in &self.traps {
                    trap.release(simd, &mut self.rows.bytes[start..], count as usize);
                }
            }
        }
        let (from, to) = (ready.max(0), (end - m).min(ready + STEP as i64));
        if from < to {
            self.give(from, (to - from) as usize, bits);
        }
    }

    #[inline(always)]
    fn give(&mut self, time: i64, count: usize, bits: &mut Vec<u8>) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let (start, at) = (bits.len(), self.rows.index(time));
        bits.resize(start + count * k, 0);
        for branch in 0..k {
            let row = |row: usize| &self.rows.bytes[row * self.rows.stride + at..][..count];
            let (mut decided, mut corrected) = ([0; STEP], 0u16);
            let pairs = row(branch).iter().zip(row(n + branch));
            for (bit, (&symbol, &belief)) in decided.iter_mut().zip(pairs) {
                let belief = if belief == 0 { symbol } else { belief };
                *bit = u8::from(belief <= 0);
                corrected =
                    corrected.wrapping_add(u16::from((symbol != 0) & (symbol ^ belief < 0)));
            }
            self.corrected_bits += u64::from(corrected);
            if k == 1 {
                bits[start..].copy_from_slice(&decided[..count]);
            } else {
                for (miniblock, bit) in bits[start..].chunks_exact_mut(k).zip(decided) {
                    miniblock[branch] = bit;
                }
            }
        }
    }

    /// Marks the tail as known, unless it is plainly data: then the stream was cut short.
    fn pin_tail(&mut self, end: i64) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let (m, mut ones) = (self.code.memory(), 0);
        for branch in 0..k {
            let symbols = self.rows.span(branch, end - m as i64, m);
            ones += symbols.iter().filter(|symbol| **symbol < 0).count();
        }
        if 4 * ones <= k * m {
            (n..n + k).for_each(|row| self.rows.span(row, end - m as i64, m).fill(KNOWN));
        }
    }
}

#[inline(always)]
fn wrap(slot: usize, slots: usize) -> usize {
    if slot < slots { slot } else { slot - slots }
}

impl Kernel for IterativeDecoder {
    type In = i8;
    type Out = u8;

    fn process(&mut self, mut input: &[i8], output: &mut Output<u8>) {
        let size = STEP * self.code.symbols();
        let mut partial = std::mem::take(&mut self.partial);
        if !partial.is_empty() {
            let head;
            (head, input) = input.split_at(input.len().min(size - partial.len()));
            partial.extend_from_slice(head);
            if partial.len() == size {
                self.step(&partial, &mut output.items);
                partial.clear();
            }
        }
        let mut steps = input.chunks_exact(size);
        for symbols in &mut steps {
            self.step(symbols, &mut output.items);
        }
        partial.extend_from_slice(steps.remainder());
        self.partial = partial;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let (n, m) = (self.code.symbols(), self.code.memory());
        let symbols = self.time as u64 * n as u64 + self.partial.len() as u64;
        if decoded_length(&self.code, symbols, Form::Bits, output) > 0 {
            let mut last = std::mem::take(&mut self.partial);
            let end = self.time + (last.len() / n) as i64;
            last.truncate(last.len() / n * n);
            last.resize(STEP * n, 0);
            self.take(&last);
            self.partial = last;
            self.pin_tail(end);
            for time in (self.time..end + (self.lag - m) as i64).step_by(STEP) {
                dispatch!(self.level, simd => self.advance(simd, time, end, &mut output.items));
            }
        }
        self.reset();
    }

    fn reset(&mut self) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let m = self.code.memory();
        self.rows.rewind();
        (n..n + k).for_each(|row| self.rows.span(row, -(m as i64), m).fill(KNOWN));
        self.partial.clear();
        (self.meter, self.time) = (Meter::default(), 0);
    }

    fn delay(&self) -> usize {
        (self.lag + STEP) * self.code.symbols() - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.code.symbols(), self.code.information_bits()))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("corrected_bits", self.corrected_bits);
    }
}
