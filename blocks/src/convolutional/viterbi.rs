//! The Viterbi decoder.

use std::marker::PhantomData;

use super::Code;
use super::trellis::Trellis;
use crate::{Counters, Kernel, Output, Symbol};

const WINDOW: usize = 512;

/// Soft or hard symbols to bits. It drops the encoder's tail.
#[derive(Clone, Debug)]
pub struct ViterbiDecoder<T = i8> {
    trellis: Trellis,
    held: Vec<i8>,
    started: bool,
    tail: usize,
    corrected: u64,
    input: PhantomData<T>,
}

impl<T: Symbol> ViterbiDecoder<T> {
    /// A decoder for `code`.
    pub fn new(code: &Code) -> Self {
        let trellis = Trellis::new(code);
        Self {
            held: vec![0; trellis.depth * trellis.symbols],
            tail: trellis.memory,
            trellis,
            started: false,
            corrected: 0,
            input: PhantomData,
        }
    }

    /// Trusts that every stream is whole: it starts in state 0, and its tail leads back there.
    pub fn terminated(self) -> Self {
        self
    }

    /// Expects no tail, and so gives a bit for every miniblock.
    pub fn unterminated(mut self) -> Self {
        self.tail = 0;
        self
    }

    fn window(&mut self, at: usize, count: usize, end: Option<usize>, output: &mut Output<u8>) {
        let Trellis {
            symbols: n, depth, ..
        } = self.trellis;
        let symbols = &self.held[at * n..][..(count + 2 * depth) * n];
        let pins = [(!self.started).then_some(depth), end];
        let bits = super::lanes::decode(&self.trellis, symbols, pins);
        self.started = true;
        for step in depth..depth + count {
            let sum = |taps: &[usize]| taps.iter().fold(0, |sum, tap| sum ^ bits[step - tap]);
            output.items.push(sum(&self.trellis.information_taps));
            for c in &self.trellis.comparisons {
                let sent = sum(&c.taps) ^ u8::from(c.inverted);
                self.corrected += u64::from(symbols[step * n + c.symbol].bit() != sent);
            }
        }
    }
}

impl<T: Symbol> Kernel for ViterbiDecoder<T> {
    type In = T;
    type Out = u8;

    fn process(&mut self, input: &[T], output: &mut Output<u8>) {
        self.held.extend(input.iter().map(|symbol| symbol.soft()));
        let (n, mut at) = (self.trellis.symbols, 0);
        while self.held.len() >= (at + WINDOW + 2 * self.trellis.depth) * n {
            self.window(at, WINDOW, None, output);
            at += WINDOW;
        }
        self.held.drain(..at * n);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let Trellis {
            symbols: n, depth, ..
        } = self.trellis;
        let end = self.held.len().div_ceil(n);
        self.held.resize((end + depth) * n, 0);
        let count = (end - depth).saturating_sub(self.tail);
        self.window(0, count, (self.tail > 0).then_some(end), output);
        self.held = vec![0; depth * n];
        self.started = false;
    }

    fn delay(&self) -> usize {
        (WINDOW + self.trellis.depth) * self.trellis.symbols
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((self.trellis.symbols, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("corrected_bits", self.corrected);
    }
}
