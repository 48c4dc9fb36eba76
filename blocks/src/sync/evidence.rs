//! Which checks have failed in the newest step, under every way of reading the stream.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::Checks;
use super::hard::HardBits;

/// The miniblocks that are checked at once.
pub(super) const STEP: usize = 64;

/// A step is idle when fewer than one symbol in this many differs from the one a miniblock later.
const IDLE_BELOW: usize = 6;

/// One way of reading the stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Alignment {
    /// The place of the first miniblock, below n.
    pub(super) phase: usize,
    pub(super) inverted: bool,
    /// The M-sequence's position at the first miniblock; 0 if there is no sequence.
    pub(super) shift: usize,
}

/// A word with one bit for each of `miniblocks`, the earliest at the bottom.
pub(super) fn mask(miniblocks: Range<usize>) -> u64 {
    ((1u128 << miniblocks.end) - (1u128 << miniblocks.start)) as u64
}

/// The sums of the checks, from every symbol of a step.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    pub(super) checks: Checks,
    /// Where the step starts among the held symbols.
    pub(super) first: usize,
    /// [`STEP`], unless the step is the stream's last.
    pub(super) miniblocks: usize,
    /// Whether it holds silence or constant data, which fit several phases.
    pub(super) idle: bool,
    /// For each phase, its places in each word of a step.
    masks: Vec<u64>,
    /// n words for each check.
    sums: Vec<u64>,
    level: Level,
}

impl Evidence {
    pub(super) fn new(checks: &Checks) -> Self {
        let n = checks.symbols();
        let mut masks = vec![0; n * n];
        for place in 0..n * STEP {
            masks[place % n * n + place / 64] |= 1 << (63 - place % 64);
        }
        Self {
            checks: checks.clone(),
            first: 0,
            miniblocks: 0,
            idle: false,
            masks,
            sums: vec![0; n * checks.list.len()],
            level: crate::simd::level(),
        }
    }

    /// How many hard bits, from its start, a step reads.
    pub(super) fn reach(&self) -> usize {
        let n = self.checks.symbols();
        n * STEP + self.checks.span().max(n + 1).next_multiple_of(64)
    }

    /// Moves on to the step at `first`.
    pub(super) fn enter(&mut self, hard: &HardBits, first: usize, miniblocks: usize) {
        (self.first, self.miniblocks) = (first, miniblocks);
        dispatch!(self.level, _ => self.sum(hard));
    }

    #[inline(always)]
    fn sum(&mut self, hard: &HardBits) {
        let n = self.checks.symbols();
        let symbols = self.miniblocks * n;
        let fill = |offsets: &[usize], sums: &mut [u64]| {
            hard.sum(offsets, self.first, sums);
            for (word, sum) in sums.iter_mut().enumerate().skip(symbols / 64) {
                *sum &= !(u64::MAX >> symbols.saturating_sub(word * 64));
            }
        };
        fill(&[0, n], &mut self.sums[..n]);
        let changes: u32 = self.sums[..n].iter().map(|word| word.count_ones()).sum();
        self.idle = changes as usize * IDLE_BELOW < symbols;
        for (index, check) in self.checks.list.iter().enumerate() {
            fill(&check.offsets, &mut self.sums[index * n..][..n]);
        }
    }

    /// How often a check fails in a stream without a sequence. Quicker than [`Self::failed`].
    pub(super) fn failures(&self, check: usize, alignment: Alignment) -> usize {
        let n = self.checks.symbols();
        let sums = self.sums[check * n..][..n].iter();
        let odd = sums.zip(&self.masks[alignment.phase * n..]);
        let odd: u32 = odd.map(|(sum, mask)| (sum & mask).count_ones()).sum();
        match self.checks.list[check].expected(alignment.inverted) {
            true => self.miniblocks - odd as usize,
            false => odd as usize,
        }
    }

    /// Where a check fails in an upright stream without a sequence, as in [`mask`].
    pub(super) fn failed(&self, check: usize, phase: usize) -> u64 {
        let n = self.checks.symbols();
        let sums = &self.sums[check * n..][..n];
        let places = (0..STEP).rev().map(|miniblock| miniblock * n + phase);
        let odd = places.fold(0, |word, at| word << 1 | (sums[at / 64] << (at % 64)) >> 63);
        let expected = self.checks.list[check].expected(false);
        (if expected { !odd } else { odd }) & mask(0..self.miniblocks)
    }
}
