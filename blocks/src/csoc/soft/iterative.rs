//! The pipeline of the iterative threshold decoder. [`super::check_nodes`] has the equations.

use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x64};

use super::check_nodes::Checks;
use super::cleanup::{Cleanup, note_agreement};
use super::ends;
use super::failures::Failures;
use super::limit::check_size;
use super::rule::{Rule, has_cleanup};
use super::vectors::{LANES, Line, STEP};
use crate::csoc::Code;
use crate::csoc::feeder::Form;
use crate::csoc::threshold::decoded_length;
use crate::decoding::CORRECTION_CELL;
use crate::decoding::gain::{Meter, WIDTH};
use crate::decoding::gather::Gatherer;
use crate::decoding::rows::Rows;
use crate::decoding::soft_input::{SoftInput, soft_decoder};
use crate::{Count, Counters, Error, Kernel, Output, Result, Symbol};

/// Soft symbols to information bits, by iterative threshold decoding: layered normalized min-sum.
///
/// Each check sends each of its bits a message, weighted by its least reliable other symbol, which
/// replaces the message of the pass before. The passes follow one another along the stream, m/2
/// miniblocks apart, and skip the checks that have settled.
///
/// The input must start at a miniblock. Its scale is measured, and 0 is an erasure. The end of a
/// stream is handled as by [`ThresholdDecoder`](crate::csoc::ThresholdDecoder). It counts
/// `checks_decoded` and `check_updates`, whose ratio is the mean number of passes;
/// `corrected_bits`, the information bits whose symbols had the other sign; and
/// `unsettled_blocks`, the blocks of 512 miniblocks on which it has plainly failed. With i passes,
/// its delay is under (i + 3)·(m/2 + 64) + 512 miniblocks.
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
pub struct IterativeDecoder<T = i8> {
    input: SoftInput<T>,
    core: Core,
}

soft_decoder!(IterativeDecoder);

impl IterativeDecoder {
    /// The most passes that [`new`](Self::new) allows a check.
    pub const DEFAULT_ITERATIONS: usize = 12;
    /// The most that can be asked for.
    pub const MAX_ITERATIONS: usize = 64;
}

impl<T: Symbol> IterativeDecoder<T> {
    /// A decoder for `code`. It is refused if it would need more than 64 MiB.
    pub fn new(code: &Code) -> Result<Self> {
        Self::with_iterations(code, IterativeDecoder::DEFAULT_ITERATIONS)
    }

    /// Sets the most passes, before any input. Fewer shorten the delay, but need more signal.
    pub fn iterations(self, most: usize) -> Result<Self> {
        Self::with_iterations(&self.core.code, most)
    }

    pub(super) fn with_iterations(code: &Code, iterations: usize) -> Result<Self> {
        let core = Core::new(code, iterations)?;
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
    unit: u8,
    memory: i64,
    /// The miniblocks from one pass to the next.
    spacing: usize,
    /// The miniblocks from the input to the output.
    lag: usize,
    checks: Vec<Checks>,
    cleanups: Vec<Cleanup>,
    meter: Meter,
    /// The scaled symbols of each branch, then the beliefs in each information branch.
    rows: Rows,
    /// For each pass but the first, the vectors of checks that await it: their time, and where
    /// their messages start.
    waiting: Vec<VecDeque<(i64, usize)>>,
    messages: Vec<Line>,
    /// Starts in `messages` that are not in use. The last one freed is still in the cache.
    free: Vec<usize>,
    spare: Vec<Line>,
    steps: Gatherer<i8>,
    /// The miniblocks taken.
    time: i64,
    corrected_bits: u64,
    /// The vectors of checks that came in, and their updates in all passes.
    vectors: u64,
    updates: u64,
    failures: Failures,
}

impl Core {
    fn new(code: &Code, iterations: usize) -> Result<Self> {
        if !(1..=IterativeDecoder::MAX_ITERATIONS).contains(&iterations) {
            return Err(Error::parameter(format!(
                "the iterations must be from 1 to {}, not {iterations}",
                IterativeDecoder::MAX_ITERATIONS
            )));
        }
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let spacing = (m / 2).max(1).next_multiple_of(LANES);
        let window = (iterations - 1) * spacing;
        let reach = if has_cleanup(code) { 2 * m } else { m };
        let lag = window + reach.next_multiple_of(LANES);
        let (slots, stride) = (window + STEP, Rows::stride(lag, STEP));
        let weight: usize = (0..n - k).map(|p| code.members(p).count()).sum();
        let width = weight + ((n + k) * stride).div_ceil(slots);
        let remedy = "choose a shorter code, or the threshold decoder";
        check_size("iterative", slots, width, remedy)?;
        Ok(Self {
            code: code.clone(),
            level: crate::simd::level(),
            unit: Rule::new(code).unit,
            memory: m as i64,
            spacing,
            lag,
            checks: (0..n - k).map(|p| Checks::new(code, p, stride)).collect(),
            cleanups: Cleanup::all(code, stride),
            meter: Meter::default(),
            rows: Rows::new(n + k, lag, STEP),
            messages: vec![Line([0; LANES]); slots / LANES * weight],
            free: (0..slots / LANES).rev().map(|slot| slot * weight).collect(),
            waiting: vec![VecDeque::new(); iterations - 1],
            spare: vec![Line([0; LANES]); weight],
            steps: Gatherer::new(STEP * n),
            time: 0,
            corrected_bits: 0,
            vectors: 0,
            updates: 0,
            failures: Failures::default(),
        })
    }

    /// Takes a step of whole miniblocks, and gives what becomes ready.
    fn step(&mut self, symbols: &[i8], output: &mut Output<u8>) {
        dispatch!(self.level, simd => self.take(simd, symbols));
        self.advance(self.time, i64::MAX, output);
        self.time += STEP as i64;
    }

    #[inline(always)]
    fn take<S: Simd>(&mut self, simd: S, symbols: &[i8]) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let gain = self.meter.gain(simd, symbols, self.unit);
        self.rows.append(self.time, symbols, n);
        for branch in 0..n {
            let mut scaled = [0; STEP];
            let received = self.rows.span(branch, self.time, STEP);
            for (scaled, symbols) in scaled.chunks_mut(WIDTH).zip(received.chunks(WIDTH)) {
                gain.apply_to(i8x64::from_slice(simd, symbols))
                    .store_slice(scaled);
            }
            let copies = [Some(branch), (branch < k).then_some(n + branch)];
            for row in copies.into_iter().flatten() {
                let row = self.rows.span(row, self.time, STEP);
                row.copy_from_slice(&scaled);
            }
        }
        if self.time == 0 {
            let is_whole = ends::fill_past(&self.code, &mut self.rows);
            self.failures.judged = if is_whole { 0 } else { self.memory }..i64::MAX;
        }
    }

    /// Moves every pass on by a step, the first from `time`, in a stream of `end` miniblocks.
    fn advance(&mut self, time: i64, end: i64, output: &mut Output<u8>) {
        dispatch!(self.level, simd => self.advance_with(simd, time, end, output));
    }

    #[inline(always)]
    fn advance_with<S: Simd>(&mut self, simd: S, time: i64, end: i64, output: &mut Output<u8>) {
        let m = self.memory;
        let vectors = |from: i64, end: i64| {
            let (from, to) = (from.max(0), end.min(from + STEP as i64));
            (0..(to - from + LANES as i64 - 1) / LANES as i64).map(move |v| from + v * LANES as i64)
        };
        for at in vectors(time, end) {
            let messages = self.free.pop().expect("a slot for each vector in passage");
            self.update::<S, true>(simd, 0, at, messages);
        }
        let mut from = time;
        for pass in 1..=self.waiting.len() {
            from -= self.spacing as i64;
            let due = |(at, _): &mut (i64, usize)| *at < from + STEP as i64;
            while let Some((at, messages)) = self.waiting[pass - 1].pop_front_if(due) {
                self.update::<S, false>(simd, pass, at, messages);
            }
        }

        let ready = time - self.lag as i64;
        if !self.cleanups.is_empty() {
            for at in vectors(from, end) {
                let start = self.rows.index(at - m);
                note_agreement(simd, &self.checks[0], &mut self.rows.bytes[start..]);
            }
            let noted = from - (m as usize).next_multiple_of(LANES) as i64;
            for at in vectors(noted, end - m) {
                let (start, count) = (self.rows.index(at), (end - m - at).min(LANES as i64));
                for cleanup in &self.cleanups {
                    cleanup.decide_bits(simd, &mut self.rows.bytes[start..], count as usize);
                }
            }
            for at in vectors(ready, end - 2 * m) {
                let (start, count) = (self.rows.index(at), (end - 2 * m - at).min(LANES as i64));
                for cleanup in &self.cleanups {
                    cleanup.release_clumps(simd, &mut self.rows.bytes[start..], count as usize);
                }
            }
        }
        let (from, to) = (ready.max(0), (end - m).min(ready + STEP as i64));
        if from < to {
            self.give(from, (to - from) as usize, output);
        }
    }

    /// Updates the vector of checks at `time`. Unless it settles, it then awaits the next pass.
    #[inline(always)]
    fn update<S: Simd, const FIRST: bool>(
        &mut self,
        simd: S,
        pass: usize,
        time: i64,
        messages: usize,
    ) {
        self.vectors += u64::from(FIRST);
        self.updates += 1;
        let start = self.rows.index(time - self.memory);
        let (rows, mut own, mut settled) = (&mut self.rows.bytes[start..], messages, true);
        for checks in &self.checks {
            settled &=
                checks.update::<S, FIRST>(simd, rows, &mut self.messages[own..], &mut self.spare);
            own += checks.beliefs.len();
        }
        if !settled {
            if let Some(next) = self.waiting.get_mut(pass) {
                return next.push_back((time, messages));
            }
            let checks = (&self.code, &self.checks[..]);
            self.failures.note(simd, checks, &mut self.rows, time);
            // These checks hold bits in doubt, as after erasures, and would mislead the cleanup.
            self.rows.bytes[start + self.checks[0].parity..][..LANES].fill(0);
        }
        self.free.push(messages);
    }

    #[inline(always)]
    fn give(&mut self, time: i64, count: usize, output: &mut Output<u8>) {
        let (k, n) = (self.code.information_bits(), self.code.symbols());
        let (start, at) = (output.items.len(), self.rows.index(time));
        output.grow(count * k);
        for branch in 0..k {
            let row = |row: usize| &self.rows.bytes[row * self.rows.stride + at..][..count];
            let (mut decided, mut flips) = ([0; STEP], [0u8; STEP]);
            let pairs = row(branch).iter().zip(row(n + branch));
            for ((bit, flip), (&symbol, &belief)) in decided.iter_mut().zip(&mut flips).zip(pairs) {
                let belief = if belief == 0 { symbol } else { belief };
                *bit = u8::from(belief <= 0);
                *flip = u8::from((symbol != 0) & (symbol ^ belief < 0));
            }
            for (cell, flips) in flips.as_chunks::<CORRECTION_CELL>().0.iter().enumerate() {
                let corrected = flips.iter().fold(0u8, |sum, flip| sum.wrapping_add(*flip));
                let middle = (cell * CORRECTION_CELL + CORRECTION_CELL / 2).min(count);
                output.count_corrections(start + middle * k, corrected.into());
                self.corrected_bits += u64::from(corrected);
            }
            let bits = &mut output.items;
            if k == 1 {
                bits[start..].copy_from_slice(&decided[..count]);
            } else {
                for (miniblock, bit) in bits[start..].chunks_exact_mut(k).zip(decided) {
                    miniblock[branch] = bit;
                }
            }
        }
    }
}

impl Kernel for Core {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        let mut steps = std::mem::take(&mut self.steps);
        steps.feed(input, |symbols| self.step(symbols, output));
        self.steps = steps;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let (n, m) = (self.code.symbols(), self.code.memory());
        let symbols = self.time as u64 * n as u64 + self.steps.held.len() as u64;
        if decoded_length(&self.code, symbols, Form::Bits, output) > 0 {
            let mut last = std::mem::take(&mut self.steps.held);
            let end = self.time + (last.len() / n) as i64;
            last.truncate(last.len() / n * n);
            last.resize(STEP * n, 0);
            dispatch!(self.level, simd => self.take(simd, &last));
            self.steps.held = last;
            if !ends::pin_tail(&self.code, &mut self.rows, end) {
                self.failures.judged.end = end - self.memory;
            }
            for time in (self.time..end + (self.lag - m) as i64).step_by(STEP) {
                self.advance(time, end, output);
            }
            self.failures.end_block(&self.code);
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.rows.rewind();
        let waiting = self.waiting.iter_mut().flat_map(|pass| pass.drain(..));
        self.free.extend(waiting.map(|(_, messages)| messages));
        self.steps.clear();
        self.failures.forget_block();
        (self.meter, self.time) = (Meter::default(), 0);
    }

    fn delay(&self) -> usize {
        (self.lag + STEP) * self.code.symbols() - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.code.symbols(), self.code.information_bits()))
    }

    fn count(&self, counters: &mut Counters) {
        let checks = (LANES * self.checks.len()) as u64;
        counters.tally(Count::ChecksDecoded, self.vectors * checks);
        counters.tally(Count::CheckUpdates, self.updates * checks);
        counters.tally(Count::CorrectedBits, self.corrected_bits);
        counters.tally(Count::UnsettledBlocks, self.failures.unsettled_blocks);
    }
}
