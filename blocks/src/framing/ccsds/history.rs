//! The received bits that a deframer may have to read again.

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::marker::Polarity;
use crate::framing::bit_queue::BitQueue;

/// The place of a stream's first bit. Zeros lie before it, so that every place ends a window.
pub(super) const FIRST_PLACE: u64 = 64;

/// A frame's *place* is the number of its marker's last bit.
#[derive(Clone, Debug)]
pub(super) struct BitHistory {
    level: Level,
    queue: BitQueue,
    /// Where the stream has stopped, while only padding follows that.
    stop: Option<u64>,
    /// The bits that the deframer has ever taken.
    taken: u64,
    /// Each place at which the stream has started or gone on, with the bits taken before it.
    starts: VecDeque<(u64, u64)>,
}

impl BitHistory {
    /// For a stream that starts after `taken` bits of earlier ones.
    pub(super) fn new(taken: u64) -> Self {
        let mut queue = BitQueue::default();
        queue.push(&[0; FIRST_PLACE as usize]);
        let starts = [(FIRST_PLACE, taken)].into();
        Self {
            level: crate::simd::level(),
            queue,
            stop: None,
            taken,
            starts,
        }
    }

    pub(super) fn taken(&self) -> u64 {
        self.taken
    }

    /// The bits that the deframer had taken before the one at `place`.
    pub(super) fn taken_before(&self, place: u64) -> u64 {
        let (start, taken) =
            self.starts[self.starts.partition_point(|it| it.0 <= place).max(1) - 1];
        (taken + place).saturating_sub(start)
    }

    /// The place after the last bit, with any padding.
    pub(super) fn end(&self) -> u64 {
        self.queue.end()
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.stop.is_some()
    }

    pub(super) fn push(&mut self, bits: &[u8]) {
        if self.stop.take().is_some() {
            self.starts.push_back((self.end(), self.taken));
        }
        self.queue.push(bits);
        self.taken += bits.len() as u64;
    }

    /// Stops the stream, and appends zeros.
    pub(super) fn pad(&mut self, bits: usize) {
        self.stop = Some(self.end());
        self.queue.push(&vec![0; bits]);
    }

    pub(super) fn discard_before(&mut self, place: u64) {
        self.queue.discard_before(place - FIRST_PLACE);
        while self
            .starts
            .get(1)
            .is_some_and(|it| it.0 + FIRST_PLACE < place)
        {
            self.starts.pop_front();
        }
    }

    /// The 64 bits that end at `place`.
    #[inline]
    pub(super) fn window(&self, place: u64) -> u64 {
        let half = |start: u64| self.queue.word(start) >> 32;
        (half(place - 63) << 32) | half(place - 31)
    }

    /// The window of each place from `first` to the end.
    #[inline]
    pub(super) fn windows(&self, first: u64) -> impl Iterator<Item = u64> {
        let start = first.min(self.end());
        let (mut window, mut ahead) = (self.window(start - 1), self.queue.word(start));
        (start..self.end()).map(move |place| {
            if place.is_multiple_of(32) {
                ahead = self.queue.word(place);
            }
            (window, ahead) = ((window << 1) | (ahead >> 63), ahead << 1);
            window
        })
    }

    /// The first of `places`, which have come, whose window `fits`; or else their end. Most of the
    /// time on noise is spent here, so `fits` must be inlined, and have no branches.
    pub(super) fn find(&self, places: Range<u64>, fits: impl Fn(u64) -> bool) -> u64 {
        const RUN: u64 = 32;
        dispatch!(self.level, _ => {
            for first in places.clone().step_by(RUN as usize) {
                let (before, ahead) = (self.window(first - 1), self.queue.word(first));
                let mut found = 0;
                for at in 0..RUN {
                    found |= u64::from(fits(before << (at + 1) | ahead >> (63 - at))) << at;
                }
                if found != 0 {
                    return places.end.min(first + u64::from(found.trailing_zeros()));
                }
            }
            places.end
        })
    }

    /// The bytes after `place`, with any padding.
    pub(super) fn bytes(&self, place: u64, polarity: Polarity) -> impl Iterator<Item = u8> {
        let count = (self.end() - place - 1) / 8;
        (0..count).map(move |i| ((self.queue.word(place + 1 + 8 * i) ^ polarity) >> 56) as u8)
    }

    /// Up to `most` bytes after `place`, without padding.
    pub(super) fn read(&self, place: u64, polarity: Polarity, most: usize) -> Vec<u8> {
        let count = self.stop.unwrap_or(self.end()).saturating_sub(place + 1) / 8;
        self.bytes(place, polarity)
            .take(most.min(count as usize))
            .collect()
    }
}
