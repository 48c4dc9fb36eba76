//! Where the parity checks of a code lie in the received stream.

use std::collections::BTreeMap;
use std::ops::Range;

use super::checks::{Checks, ParityCheck, TILE};

/// The miniblocks in a step, where the period is one miniblock.
pub(super) const STEP_MINIBLOCKS: usize = 64;
/// The steps in a group of long periods.
const GROUP_STEPS: usize = 16;
/// The groups that are remembered, beyond the reach of the checks.
const MEMORY_GROUPS: usize = 4;

/// Parity checks that repeat with a period. Each place of the period is a hypothesis.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckLayout {
    pub(super) period: usize,
    /// The symbols in a miniblock of the code, which is the period of encoded constant data.
    pub(super) miniblock: usize,
    /// Whether the period is one miniblock, whose checks all start at its first place.
    pub(super) is_short: bool,
    /// The symbols that are tested at once.
    pub(super) step: usize,
    /// In a long layout, the fewest whole periods that hold enough checks to tell their phases
    /// apart. In a short one, 0.
    pub(super) group: usize,
    /// The most symbols that a check may span.
    pub(super) reach: usize,
    /// Whether streams begin and end with the zeros that fill a convolutional interleaver.
    pub(super) has_fill: bool,
    /// Whether a wrong phase may share most checks with the right one, as behind an interleaver.
    pub(super) has_near_phases: bool,
    /// Each pattern of symbols that checks sum, and the places of the period at which those start.
    pub(super) shapes: Vec<(ParityCheck, Vec<usize>)>,
    /// The place and the shape of each check, by place.
    pub(super) checks: Vec<(usize, usize)>,
}

impl CheckLayout {
    /// The checks of a code that is sent as it is.
    pub(crate) fn short(checks: &Checks) -> Self {
        let n = checks.symbols();
        let mut layout = Self {
            period: n,
            miniblock: n,
            is_short: true,
            step: STEP_MINIBLOCKS * n,

            reach: checks.span().max(2 * n),
            ..Self::default()
        };
        layout.set_miniblock_checks(&checks.list);
        layout
    }

    /// Replaces the checks of a short layout.
    pub(super) fn set_miniblock_checks(&mut self, checks: &[ParityCheck]) {
        self.shapes = Vec::from_iter(checks.iter().map(|check| (check.clone(), vec![0])));
        self.checks = (0..checks.len()).map(|shape| (0, shape)).collect();
    }

    /// The checks of one long period, each as the places of its symbols and whether their sum is
    /// odd. A group has at least `group_checks`.
    pub(crate) fn long(
        (period, miniblock): (usize, usize),
        checks: impl Iterator<Item = (Vec<usize>, bool)>,
        group_checks: usize,
    ) -> Self {
        let mut by_shape = BTreeMap::<_, Vec<_>>::new();
        for (mut places, is_odd) in checks {
            places.sort();
            let first = places[0];
            places.iter_mut().for_each(|place| *place -= first);
            let shape = by_shape.entry((places, is_odd));
            shape.or_default().push(first % period);
        }
        let (mut shapes, mut checks) = (Vec::new(), Vec::new());
        for (check, places) in by_shape {
            checks.extend(places.iter().map(|place| (*place, shapes.len())));
            shapes.push((ParityCheck::new(check), places));
        }
        checks.sort();
        let group = period * group_checks.div_ceil(checks.len());
        let spans = shapes.iter().map(|(check, _)| check.span());
        Self {
            period,
            miniblock,
            is_short: false,
            step: group.div_ceil(GROUP_STEPS).next_multiple_of(TILE),
            group,
            reach: spans.fold(2 * miniblock, usize::max),
            has_fill: false,
            has_near_phases: false,
            shapes,
            checks,
        }
    }

    /// The symbols that a synchronizer of a long layout remembers.
    pub(crate) fn memory(&self) -> usize {
        MEMORY_GROUPS * self.group + self.reach
    }

    /// The places that the checks of the step at `at` may read.
    pub(super) fn read_by_step(&self, at: i64) -> Range<i64> {
        at..at + (self.step + self.reach) as i64
    }

    /// How many alignments BPSK has.
    pub(crate) fn alignments(&self) -> usize {
        self.polarities() * self.period
    }

    /// Whether `check` would fail on the fill. It is then erased wherever its symbols are equal.
    pub(super) fn fill_fails(&self, check: &ParityCheck) -> bool {
        self.has_fill && check.is_odd
    }

    pub(super) fn polarities(&self) -> usize {
        1 + usize::from(self.shapes.iter().any(|it| it.0.shows_polarity()))
    }

    /// Whether `check`, at the start of `soft_bits`, is erased for that reason.
    #[inline]
    pub(super) fn is_fill(&self, check: &ParityCheck, soft_bits: &[f32]) -> bool {
        self.fill_fails(check)
            && check
                .offsets
                .iter()
                .all(|at| soft_bits[*at] == soft_bits[0])
    }

    /// The value of one check at the start of `soft_bits`, as [`ParityCheck::evaluate`] gives it.
    #[inline]
    pub(super) fn value(&self, check: &ParityCheck, soft_bits: &[f32]) -> f32 {
        let factors = check.offsets.iter().map(|offset| soft_bits[*offset]);
        match self.is_fill(check, soft_bits) {
            true => 0.0,
            false => factors.product::<f32>() * check.sign(false),
        }
    }

    /// Visits the checks that start at `places` of a stream with this phase, in order.
    pub(super) fn visit(
        &self,
        phase: usize,
        places: Range<i64>,
        mut f: impl FnMut(i64, &ParityCheck),
    ) {
        let into_period = (places.start - phase as i64).rem_euclid(self.period as i64);
        let mut first = (self.checks).partition_point(|it| (it.0 as i64) < into_period);
        for start in (places.start - into_period..places.end).step_by(self.period) {
            for (place, shape) in &self.checks[std::mem::take(&mut first)..] {
                match start + *place as i64 {
                    place if place < places.end => f(place, &self.shapes[*shape].0),
                    _ => return,
                }
            }
        }
    }
}
