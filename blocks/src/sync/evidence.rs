//! How many checks have failed lately, under every way of reading the stream.

use fearless_simd::{Level, dispatch};

use super::Checks;
use super::hard::HardBits;

/// The miniblocks between two decisions.
pub(super) const STEP: usize = 64;

/// A step is idle when fewer than one symbol in this many differs from the one a miniblock later.
const IDLE_BELOW: usize = 6;

/// One way of reading the stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Alignment {
    /// The place of the first miniblock, below n.
    pub(super) phase: usize,
    pub(super) inverted: bool,
}

/// Running totals of the checks' sums at each phase, for the last steps.
///
/// Silence and runs of constant data fit several phases, so an idle step is entered as noise:
/// half of its checks fail, however it is read.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    checks: Checks,
    /// For each phase, its places in each word of a step.
    masks: Vec<u64>,
    sums: Vec<u64>,
    /// A ring of rows. A row holds the miniblocks so far, then for each check and phase the odd
    /// sums so far. All wrap around.
    totals: Vec<u32>,
    width: usize,
    rows: usize,
    newest: usize,
    level: Level,
}

impl Evidence {
    /// Evidence that reaches `depth` steps back.
    pub(super) fn new(checks: &Checks, depth: usize) -> Self {
        let n = checks.symbols();
        let mut masks = vec![0; n * n];
        for place in 0..n * STEP {
            masks[place % n * n + place / 64] |= 1 << (63 - place % 64);
        }
        let (width, rows) = (1 + n * checks.list.len(), (depth + 1).next_power_of_two());
        Self {
            checks: checks.clone(),
            masks,
            sums: vec![0; n],
            totals: vec![0; width * rows],
            width,
            rows,
            newest: 0,
            level: crate::simd::level(),
        }
    }

    /// How many hard bits, from its start, a step reads.
    pub(super) fn reach(&self) -> usize {
        let n = self.checks.symbols();
        n * STEP + self.checks.span().max(n + 1).next_multiple_of(64)
    }

    /// Enters the step at `first`, which has [`STEP`] miniblocks unless it is the last.
    pub(super) fn enter(&mut self, hard: &HardBits, first: usize, miniblocks: usize) {
        dispatch!(self.level, _ => self.count(hard, first, miniblocks));
    }

    #[inline(always)]
    fn count(&mut self, hard: &HardBits, first: usize, miniblocks: usize) {
        let n = self.checks.symbols();
        let before = self.row(0);
        self.newest = (self.newest + 1) & (self.rows - 1);
        let now = self.row(0);
        let mut add = |column: usize, amount: u32| {
            self.totals[now + column] = self.totals[before + column].wrapping_add(amount);
        };
        let trim = |sums: &mut [u64]| {
            for (word, sum) in sums.iter_mut().enumerate().skip(miniblocks * n / 64) {
                let kept = (miniblocks * n).saturating_sub(word * 64);
                *sum &= !(u64::MAX >> kept);
            }
        };
        add(0, miniblocks as u32);

        hard.sum(&[0, n], first, &mut self.sums);
        trim(&mut self.sums);
        let changes: u32 = self.sums.iter().map(|word| word.count_ones()).sum();
        if changes as usize * IDLE_BELOW < miniblocks * n {
            return (1..self.width).for_each(|column| add(column, miniblocks as u32 / 2));
        }
        for (index, check) in self.checks.list.iter().enumerate() {
            hard.sum(&check.offsets, first, &mut self.sums);
            trim(&mut self.sums);
            for phase in 0..n {
                let mut odd = 0;
                for (sum, mask) in self.sums.iter().zip(&self.masks[phase * n..]) {
                    odd += (sum & mask).count_ones();
                }
                add(1 + index * n + phase, odd);
            }
        }
    }

    /// Every way of reading the stream that the checks can tell apart.
    pub(super) fn alignments(&self) -> impl Iterator<Item = Alignment> + use<> {
        let polarities = 1 + usize::from(self.checks.show_polarity());
        (0..self.checks.symbols() * polarities).map(move |index| Alignment {
            phase: index >> (polarities - 1),
            inverted: index & (polarities - 1) == 1,
        })
    }

    /// The miniblocks in the last `steps`.
    pub(super) fn miniblocks(&self, steps: usize) -> u32 {
        self.recent(0, steps)
    }

    /// How often the worst check has failed in the last `steps`. The worst one counts, because
    /// some low-rate codes have a check that also holds at a wrong phase.
    pub(super) fn failures(&self, alignment: Alignment, steps: usize) -> u32 {
        let n = self.checks.symbols();
        let counts = self.checks.list.iter().enumerate().map(|(index, check)| {
            let odd = self.recent(1 + index * n + alignment.phase, steps);
            match check.expected(alignment.inverted) {
                true => self.miniblocks(steps) - odd,
                false => odd,
            }
        });
        counts.max().unwrap_or(0)
    }

    fn recent(&self, column: usize, steps: usize) -> u32 {
        self.totals[self.row(0) + column].wrapping_sub(self.totals[self.row(steps) + column])
    }

    #[inline(always)]
    fn row(&self, steps_back: usize) -> usize {
        (self.newest.wrapping_sub(steps_back) & (self.rows - 1)) * self.width
    }
}
