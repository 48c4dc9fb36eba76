//! Counts the errors and the losses between two points of a simulated link.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::sync::Arc;

use fecflow_blocks::modem::Modulator;
use fecflow_blocks::{Count, Counters, Kernel, Output, Symbol};
use parking_lot::Mutex;

/// Symbols compared at one alignment and polarity.
const WINDOW: usize = 1024;
/// How far a slip or the receiver's lead-in may move the alignment, in symbols.
const NEAR: usize = 256;
/// How far ahead to look, now and then, for a receiver that has dropped a stretch.
const FAR: usize = 1 << 16;
/// More than a graph's buffers hold; it bounds the memory when nothing is received.
const MOST_KEPT: usize = 1 << 23;

type Sent = Arc<Mutex<VecDeque<u8>>>;

/// Two pass-through kernels: one notes the bits sent, and the other counts into `names`, the
/// symbols that it compared and those that were wrong. Each of the `rails` has its own polarity,
/// and two may be swapped.
pub(crate) fn error_meter<T: Symbol>(
    names: [Count; 2],
    rails: usize,
) -> (Reference, Comparison<T>) {
    let sent = Sent::default();
    let comparison = Comparison {
        sent: sent.clone(),
        names,
        rails,
        received: Vec::new(),
        expected_at: 0,
        misses: 0,
        totals: [0; 2],
        symbol: PhantomData,
    };
    (Reference(sent), comparison)
}

pub(crate) struct Reference(Sent);

impl Kernel for Reference {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        crate::scope::keep_latest(&mut self.0.lock(), input, MOST_KEPT);
        output.items.extend(input);
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

pub(crate) struct Comparison<T> {
    sent: Sent,
    names: [Count; 2],
    rails: usize,
    received: Vec<u8>,
    /// Where in `sent` the received window should start.
    expected_at: usize,
    misses: u32,
    totals: [u64; 2],
    symbol: PhantomData<T>,
}

/// `[compared, wrong]`, with each rail in its better polarity. Silence between bursts is not compared.
fn compare(sent: &[u8], received: &[u8], rails: usize) -> [usize; 2] {
    // Eight bytes at a time, since a search compares at thousands of places.
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    const EVEN: u64 = u64::from_le_bytes([1, 0, 1, 0, 1, 0, 1, 0]);
    let len = sent.len().min(received.len());
    let (mut compared, mut opposite) = ([0; 2], [0; 2]);
    let mut add = |sent: [u8; 8], received: [u8; 8]| {
        let difference = u64::from_le_bytes(sent) ^ u64::from_le_bytes(received);
        let is_bit = !(difference >> 1) & ONES;
        for (rail, mask) in [EVEN, EVEN << 8].into_iter().enumerate() {
            compared[rail & (rails - 1)] += byte_sum(is_bit & mask);
            opposite[rail & (rails - 1)] += byte_sum(is_bit & mask & difference);
        }
    };
    let ((sent, sent_rest), (received, received_rest)) =
        (sent[..len].as_chunks(), received[..len].as_chunks());
    sent.iter()
        .zip(received)
        .for_each(|(sent, received)| add(*sent, *received));
    let padded =
        |rest: &[u8], with: u8| std::array::from_fn(|k| rest.get(k).copied().unwrap_or(with));
    add(
        padded(sent_rest, Modulator::SILENCE),
        padded(received_rest, 0),
    );
    let wrong = |rail: usize| opposite[rail].min(compared[rail] - opposite[rail]);
    [compared[0] + compared[1], wrong(0) + wrong(1)]
}

/// The sum of eight small bytes.
fn byte_sum(bytes: u64) -> usize {
    (bytes.wrapping_mul(u64::from_le_bytes([1; 8])) >> 56) as usize
}

/// How many standard deviations the agreement lies above chance.
fn significance([compared, wrong]: [usize; 2]) -> f64 {
    (compared - 2 * wrong) as f64 / (compared.max(1) as f64).sqrt()
}

impl<T> Comparison<T> {
    fn settle_window(&mut self) {
        let mut queue = self.sent.lock();
        // A negative place means that the window starts before the first bit sent.
        let expected = self.expected_at as isize;
        let far = self.misses % 16 == 15;
        let reach = self.expected_at + WINDOW + if far { FAR } else { NEAR };
        let sent: Vec<u8> = queue.iter().take(reach).copied().collect();
        let swapped = self
            .received
            .chunks(self.rails)
            .flat_map(|symbol| symbol.iter().rev());
        let orders = [self.received.clone(), swapped.copied().collect()];
        let at = |place: isize| {
            let sent = sent.get(place.max(0) as usize..).unwrap_or_default();
            let received = orders[..self.rails]
                .iter()
                .map(|order| order.get((-place).max(0) as usize..));
            let results =
                received.map(|received| compare(sent, received.unwrap_or_default(), self.rails));
            results.min_by_key(|[_, wrong]| *wrong).unwrap_or_default()
        };
        let mut place = expected;
        if significance(at(place)) < 12.0 {
            let places = expected - NEAR as isize..=(reach - WINDOW) as isize;
            let scored = places.map(|place| (place, significance(at(place))));
            let best = scored.max_by(|a, b| a.1.total_cmp(&b.1));
            let found = best.filter(|(_, score)| *score > 6.0);
            self.misses = found.map_or(self.misses.wrapping_add(1), |_| 0);
            place = found.map_or(expected, |(place, _)| place);
        }
        for (total, count) in self.totals.iter_mut().zip(at(place)) {
            *total += count as u64;
        }
        let next = ((place + self.received.len() as isize).max(0) as usize).min(queue.len());
        self.expected_at = next.min(NEAR);
        queue.drain(..next - self.expected_at);
        self.received.clear();
    }
}

impl<T: Symbol> Kernel for Comparison<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, mut input: &[T], output: &mut Output<T>) {
        output.items.extend(input);
        while !input.is_empty() {
            let (head, rest) = input.split_at(input.len().min(WINDOW - self.received.len()));
            self.received.extend(head.iter().map(|symbol| symbol.bit()));
            if self.received.len() == WINDOW {
                self.settle_window();
            }
            input = rest;
        }
    }

    fn flush(&mut self, _output: &mut Output<T>) {
        self.settle_window();
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(self.names[0], self.totals[0]);
        counters.tally(self.names[1], self.totals[1]);
    }
}

/// Passes bytes through, and counts them.
pub(crate) struct ByteMeter {
    name: Count,
    bytes: u64,
}

impl ByteMeter {
    pub(crate) fn new(name: Count) -> Self {
        Self { name, bytes: 0 }
    }
}

impl Kernel for ByteMeter {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        self.bytes += input.len() as u64;
        output.items.extend(input);
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(self.name, self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn errors_are_counted_behind_a_lead_in_and_in_either_polarity() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let sent: Vec<u8> = (0..20_000).map(|_| rng.random_range(0..2)).collect();
        for polarity in [0, 1] {
            let (mut reference, mut comparison) =
                error_meter::<u8>([Count::DecodedBits, Count::BitErrors], 1);
            let wrong = |i: usize| u8::from(i.is_multiple_of(100));
            let symbols = sent
                .iter()
                .enumerate()
                .map(|(i, bit)| bit ^ polarity ^ wrong(i));
            let received: Vec<u8> = [1; 9].into_iter().chain(symbols).chain([0; 5]).collect();
            assert_eq!(reference.run(&sent), sent);
            assert_eq!(comparison.run(&received), received);
            assert_eq!(comparison.counters().kept(Count::DecodedBits), Some(20_000));
            assert_eq!(comparison.counters().kept(Count::BitErrors), Some(200));
        }
    }

    #[test]
    fn errors_are_counted_in_qpsk_that_is_turned_by_a_quarter() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
        let sent: Vec<u8> = (0..20_000).map(|_| rng.random_range(0..2)).collect();
        let turned = sent.chunks(2).flat_map(|symbol| [symbol[1] ^ 1, symbol[0]]);
        let mut received: Vec<u8> = [1; 6].into_iter().chain(turned).collect();
        received[100..]
            .iter_mut()
            .step_by(199)
            .for_each(|bit| *bit ^= 1);
        let (mut reference, mut comparison) =
            error_meter::<u8>([Count::ChannelSymbols, Count::SymbolErrors], 2);
        reference.run(&sent);
        comparison.run(&received);
        assert_eq!(
            comparison.counters().kept(Count::ChannelSymbols),
            Some(20_000)
        );
        assert_eq!(comparison.counters().kept(Count::SymbolErrors), Some(101));
    }
}
