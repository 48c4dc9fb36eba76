//! Where a stream's items lay in the input, and what was measured there.

use std::collections::VecDeque;
use std::ops::{AddAssign, Range};

use super::FrameInfo;
use crate::modem::Modulation;
use crate::modem::carrier::follower::BLOCK;
use crate::modem::carrier::moments::{Moments, esn0_db};

/// Places before the oldest knot are extrapolated from it.
const MOST_KNOTS: usize = 1 << 12;
/// The readings of the last 250,000 symbols or more are kept apart. Older ones are merged.
const MOST_READINGS: usize = 1 << 14;
const QUARTER: usize = MOST_READINGS / 4;
/// Two places this close, in items, differ only by rounding.
const ROUNDING: f64 = 1e-3;

/// From the item `index` on, items lie `step` apart, starting at `place`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knot {
    pub(crate) index: u64,
    pub(crate) place: f64,
    pub(crate) step: f64,
}

impl Knot {
    const IDENTITY: Self = Self {
        index: 0,
        place: 0.0,
        step: 1.0,
    };

    pub(crate) fn place_of(&self, index: f64) -> f64 {
        self.place + (index - self.index as f64) * self.step
    }
}

/// A piecewise linear map from the indices of items to their places. With no knot, it is the identity.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct PlaceMap(VecDeque<Knot>);

impl PlaceMap {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a knot in place of any at its index or later, unless the map already runs through it.
    pub(super) fn push(&mut self, knot: Knot) {
        while self.0.pop_back_if(|it| it.index >= knot.index).is_some() {}
        let is_implied = |last: &Knot| {
            last.step == knot.step
                && (last.place_of(knot.index as f64) - knot.place).abs() < ROUNDING
        };
        if !self.0.back().is_some_and(is_implied) {
            self.0.drain(..usize::from(self.0.len() == MOST_KNOTS));
            self.0.push_back(knot);
        }
    }

    /// The position of the first knot after the one that holds at `index`.
    fn after(&self, index: f64) -> usize {
        let after = self.0.partition_point(|it| it.index as f64 <= index);
        after.max(1).min(self.0.len())
    }

    fn knot_at(&self, index: f64) -> Knot {
        let holding = self.after(index).checked_sub(1);
        holding.map_or(Knot::IDENTITY, |at| self.0[at])
    }

    pub(super) fn place_of(&self, index: f64) -> f64 {
        self.knot_at(index).place_of(index)
    }

    /// [`place_of`](Self::place_of) for many indices. It searches only when one leaves the stretch
    /// of the one before.
    pub(super) fn cursor(&self) -> impl FnMut(f64) -> f64 {
        let (mut knot, mut stretch) = (Knot::IDENTITY, 0.0..0.0);
        move |index| {
            if !stretch.contains(&index) {
                let next = self.0.get(self.after(index));
                knot = self.knot_at(index);
                stretch = knot.index as f64..next.map_or(f64::INFINITY, |it| it.index as f64);
            }
            knot.place_of(index)
        }
    }

    /// Those of `indices` whose place lies before that of the item before them.
    pub(super) fn steps_back(&self, indices: Range<f64>) -> impl Iterator<Item = f64> {
        let before = |end: f64| self.0.partition_point(|it| (it.index as f64) < end);
        (before(indices.start).max(1)..before(indices.end)).filter_map(|at| {
            let (index, place) = (self.0[at].index as f64, self.0[at].place);
            (place < self.0[at - 1].place_of(index - 1.0)).then_some(index)
        })
    }

    /// The places that the items in `span` take up.
    fn span_of(&self, span: &Range<u64>) -> Range<f64> {
        let (start, end) = (span.start as f64, span.end as f64);
        self.place_of(start)..self.knot_at(end - 1.0).place_of(end)
    }

    /// Adds to `composed` the knots that take `indices` through this map, and then through `outer`.
    /// There, the first of them has the index `first`.
    pub(super) fn compose(
        &self,
        outer: &Self,
        indices: Range<u64>,
        first: u64,
        composed: &mut Self,
    ) {
        let mut index = indices.start;
        while index < indices.end {
            let inner = self.knot_at(index as f64);
            let between = inner.place_of(index as f64);
            let knot = outer.knot_at(between + ROUNDING);
            composed.push(Knot {
                index: first + index - indices.start,
                place: knot.place_of(between),
                step: knot.step * inner.step,
            });
            let inner_end = self.0.get(self.after(index as f64)).map(|it| it.index);
            let outer_end = outer.0.get(outer.after(between + ROUNDING)).map(|next| {
                let items = (next.index as f64 - between - ROUNDING) / inner.step;
                index.saturating_add((items.ceil() as u64).max(1))
            });
            index = inner_end
                .into_iter()
                .chain(outer_end)
                .fold(indices.end, u64::min);
        }
    }
}

/// Sums over blocks of demodulated symbols.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SignalReading {
    pub(crate) modulation: Modulation,
    pub(crate) moments: Moments,
    /// In cycles per sample.
    pub(crate) carrier: f64,
    pub(crate) blocks: u32,
}

impl AddAssign for SignalReading {
    fn add_assign(&mut self, other: Self) {
        self.moments += other.moments;
        self.carrier += other.carrier;
        self.blocks = self.blocks.saturating_add(other.blocks);
    }
}

/// Readings that add up, in the order of their places.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Readings<T>(pub(super) VecDeque<(f64, T)>);

impl<T> Default for Readings<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Copy + AddAssign> Readings<T> {
    /// A synchronizer may give a stretch twice, so a reading replaces those at later places.
    #[inline]
    pub(super) fn push(&mut self, place: f64, reading: T) {
        self.make_room(place, 1);
        self.0.push_back((place, reading));
    }

    #[inline]
    fn make_room(&mut self, place: f64, count: usize) {
        while self.0.pop_back_if(|it| it.0 > place).is_some() {}
        while self.0.len() + count > MOST_READINGS {
            self.merge_older_half();
        }
    }

    #[cold]
    fn merge_older_half(&mut self) {
        for pair in (0..QUARTER).rev() {
            let ((place, mut sum), (next_place, next)) = (self.0[2 * pair], self.0[2 * pair + 1]);
            sum += next;
            self.0[QUARTER + pair] = (place.midpoint(next_place), sum);
        }
        self.0.drain(..QUARTER);
    }

    fn extend(&mut self, other: &Self, map: &PlaceMap) {
        if map.is_empty() {
            let (front, back) = other.0.as_slices();
            for part in front.chunks(QUARTER).chain(back.chunks(QUARTER)) {
                self.make_room(part[0].0, part.len());
                self.0.extend(part);
            }
        } else {
            let mut place_of = map.cursor();
            for (place, reading) in &other.0 {
                self.push(place_of(*place), *reading);
            }
        }
    }

    fn sum(&self, span: &Range<f64>) -> Option<T> {
        let [from, to] = [span.start, span.end].map(|at| self.0.partition_point(|it| it.0 < at));
        let readings = self.0.range(from..to.max(from)).map(|it| it.1);
        readings.reduce(|mut sum, next| {
            sum += next;
            sum
        })
    }
}

/// Where some items of a stream lay in the receiver's input, and what the demodulator and the
/// decoders measured there. It travels beside the items, and gives each frame its [`FrameInfo`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trail {
    pub(super) places: PlaceMap,
    pub(super) signal: Readings<SignalReading>,
    pub(super) corrections: Readings<u64>,
    /// Whether any kernel has reported to it. If none has, it does not leave its block.
    pub(super) is_reported: bool,
    /// Whether the items stem from received symbols, whose frames need to know the corrections.
    pub(super) is_reception: bool,
}

impl Trail {
    /// Adds `later`, whose item 0 has the index `first` here.
    pub(super) fn append(&mut self, later: &Self, first: u64) {
        for knot in &later.places.0 {
            self.places.push(Knot {
                index: first + knot.index,
                ..*knot
            });
        }
        self.append_readings(later, &PlaceMap::default());
    }

    /// Adds the readings of `later`, each at the place to which `map` takes its own.
    pub(super) fn append_readings(&mut self, later: &Self, map: &PlaceMap) {
        self.signal.extend(&later.signal, map);
        self.corrections.extend(&later.corrections, map);
        self.is_reported |= later.is_reported;
        self.is_reception |= later.is_reception;
    }

    /// Like [`append_readings`](Self::append_readings), with no copy if there are none here yet.
    pub(super) fn take_readings(&mut self, later: &mut Self) {
        if self.signal.0.is_empty() {
            std::mem::swap(&mut self.signal, &mut later.signal);
        }
        self.append_readings(later, &PlaceMap::default());
    }

    /// The knots, each with its index in the [`Output`](super::Output) that holds this trail.
    pub(super) fn knots(&self) -> impl Iterator<Item = Knot> {
        self.places.0.iter().copied()
    }

    /// Forgets the places and the readings. What kind of stream it belongs to stays.
    pub(super) fn clear(&mut self) {
        self.places.0.clear();
        self.signal.0.clear();
        self.corrections.0.clear();
    }

    /// Takes a frame from its place among these items back to that in the input.
    pub(super) fn trace_back(&self, frame: &mut FrameInfo) {
        let span = self.places.span_of(&frame.span);
        frame.span = whole(span.start)..whole(span.end).max(whole(span.start) + 1);
        frame.corrected_bits += self.corrections.sum(&span).unwrap_or(0);
        if let Some(sum) = self.signal.sum(&span) {
            frame.carrier = Some(sum.carrier / f64::from(sum.blocks));
            let share = (sum.moments).axial_share::<BLOCK>(sum.modulation, sum.blocks as usize);
            frame.esn0_db = Some(esn0_db(share.into()) as f32);
        }
    }
}

/// The nearest item. Halves, which ratios often give, go up whatever their rounding errors.
pub(super) fn whole(place: f64) -> u64 {
    (place + 0.5 + ROUNDING) as u64
}
