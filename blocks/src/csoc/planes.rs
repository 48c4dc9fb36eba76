//! The recent past of each branch, as rows of words with the earliest bit on top.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u64x8};

use super::Code;

/// The miniblocks in a group: one word of each branch.
pub(super) const GROUP: usize = u64::BITS as usize;
/// The most groups worked on at once, so that the rows stay in the first-level cache.
pub(super) const BATCH: usize = 256;
/// The words that vector loops take at a time. They may run past the end of a batch.
pub(super) const LANES: usize = 16;
/// The words in each part of a [`Wide`].
pub(super) const PART: usize = 8;

/// [`LANES`] words.
pub(super) type Wide<S> = [u64x8<S>; LANES / PART];

/// A place in the rows, counted from a word of row 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tap {
    word: usize,
    shift: usize,
}

impl Tap {
    /// The bits that lie this far beyond word `at`.
    #[inline(always)]
    pub(super) fn read(self, words: &[u64], at: usize) -> u64 {
        let (words, shift) = (&words[at + self.word..][..2], self.shift % GROUP);
        (words[0] << shift) | (words[1] >> 1 >> (63 - shift))
    }

    /// The same for each of the [`LANES`] words from `at` on.
    #[inline(always)]
    pub(super) fn read_lanes<S: Simd>(self, simd: S, words: &[u64], at: usize) -> Wide<S> {
        let (words, shift) = (
            &words[at + self.word..][..=LANES],
            (self.shift % GROUP) as u32,
        );
        let mut bits = [u64x8::splat(simd, 0); _];
        for (part, bits) in bits.iter_mut().enumerate() {
            let high = u64x8::from_slice(simd, &words[PART * part..][..PART]);
            let low = u64x8::from_slice(simd, &words[PART * part + 1..][..PART]);
            *bits = (high << shift) | (low >> 1 >> (63 - shift));
        }
        bits
    }

    /// Flips the bit that lies this far beyond bit `time` of word `at`, and tells whether it is now 1.
    #[inline(always)]
    pub(super) fn flip(self, words: &mut [u64], at: usize, time: usize) -> bool {
        let bit = self.shift + time;
        let (word, mask) = (
            &mut words[at + self.word + bit / GROUP],
            1 << (63 - bit % GROUP),
        );
        *word ^= mask;
        *word & mask != 0
    }
}

/// One row for each branch, the information branches first.
#[derive(Clone, Debug)]
pub(super) struct Planes {
    pub(super) words: Vec<u64>,
    /// The words from one row to the next.
    pub(super) stride: usize,
    /// The words of each row that are kept: enough for the code's memory.
    pub(super) history: usize,
    /// The first of the words that are kept.
    pub(super) oldest: usize,
    /// For each parity branch, its row and the information that it sums, seen from `oldest`.
    sums: Vec<(usize, Vec<Tap>)>,
    level: Level,
}

impl Planes {
    pub(super) fn new(code: &Code) -> Self {
        let history = code.memory().div_ceil(GROUP);
        // With room for twice the history, moving it back costs at most a word per word.
        let stride = 2 * history + BATCH + LANES + 1;
        let mut planes = Self {
            words: vec![0; stride * code.symbols()],
            stride,
            history,
            oldest: 0,
            sums: Vec::new(),
            level: crate::simd::level(),
        };
        let k = code.information_bits();
        for parity in 0..code.parity_bits() {
            let tap = |(row, delay)| planes.tap(row, history * GROUP - delay);
            let taps = code.members(parity).map(tap).collect();
            planes.sums.push((k + parity, taps));
        }
        planes
    }

    pub(super) fn tap(&self, row: usize, bits_ahead: usize) -> Tap {
        Tap {
            word: row * self.stride + bits_ahead / GROUP,
            shift: bits_ahead % GROUP,
        }
    }

    /// Makes room for `groups` new words in each row, and returns where they go.
    pub(super) fn make_room(&mut self, groups: usize) -> usize {
        if self.oldest + groups > self.history + BATCH {
            for row in self.words.chunks_exact_mut(self.stride) {
                row.copy_within(self.oldest..self.oldest + self.history, 0);
            }
            self.oldest = 0;
        }
        self.oldest + self.history
    }

    /// Encodes the new information, and puts the parity in the parity rows; with `ADD`, adds it
    /// to what they hold, which turns received parity into the syndrome.
    pub(super) fn encode<const ADD: bool>(&mut self, groups: usize) {
        dispatch!(self.level, simd => self.encode_lanes::<_, ADD>(simd, groups));
    }

    #[inline(always)]
    fn encode_lanes<S: Simd, const ADD: bool>(&mut self, simd: S, groups: usize) {
        let words = &mut self.words[..];
        for (row, taps) in &self.sums {
            let newest = row * self.stride + self.history;
            for at in (self.oldest..self.oldest + groups).step_by(LANES) {
                let mut sums: Wide<S> = [u64x8::splat(simd, 0); _];
                for tap in taps {
                    for (sum, bits) in sums.iter_mut().zip(tap.read_lanes(simd, words, at)) {
                        *sum ^= bits;
                    }
                }
                let parity = words[at + newest..][..LANES].chunks_exact_mut(PART);
                for (mut sum, parity) in sums.into_iter().zip(parity) {
                    if ADD {
                        sum ^= u64x8::from_slice(simd, parity);
                    }
                    sum.store_slice(parity);
                }
            }
        }
    }

    /// Returns to the all-zero past.
    pub(super) fn clear(&mut self) {
        self.oldest = 0;
        for row in self.words.chunks_exact_mut(self.stride) {
            row[..self.history].fill(0);
        }
    }
}
