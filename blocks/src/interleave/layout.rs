//! Where a code's checks lie on the air, behind an interleaver and the burst parity.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Order, least_common_multiple};
use crate::burst::Interval;
use crate::sync::Checks;
use crate::{Error, Result};

pub(super) const MAX_PERIOD: usize = 1 << 18;
/// Of more checks in a period, a sample of about this many is used, to bound the search.
const MOST_CHECKS: usize = 4096;

/// The checks that sum the same pattern of symbols.
#[derive(Debug)]
pub(super) struct Shape {
    /// From the earliest symbol.
    pub(super) offsets: Vec<usize>,
    /// The sum in an upright stream.
    pub(super) expected: u8,
    /// The places of the period at which they start.
    pub(super) places: Vec<usize>,
}

impl Shape {
    pub(super) fn shows_polarity(&self) -> bool {
        self.offsets.len() % 2 == 1
    }

    pub(super) fn span(&self) -> usize {
        self.offsets[self.offsets.len() - 1] + 1
    }

    /// Whether the check that starts at the first of `bits` fails.
    pub(super) fn fails(&self, bits: &[u8], inverted: bool) -> bool {
        let clean = self.expected ^ u8::from(inverted && self.shows_polarity());
        self.offsets.iter().fold(clean, |sum, at| sum ^ bits[*at]) == 1
    }
}

#[derive(Debug)]
pub(super) struct Layout {
    /// The symbols on the air after which code, interleaver and burst parity all repeat.
    pub(super) period: usize,
    /// The same for code and interleaver alone.
    pub(super) data_period: usize,
    pub(super) interval: Option<Interval>,
    pub(super) shapes: Vec<Shape>,
    /// The place and the shape of each check, by place.
    pub(super) checks: Vec<(usize, usize)>,
    /// The most symbols that a check spans.
    pub(super) reach: usize,
    /// A whole stream has this many data symbols, plus a multiple of `unit`.
    tail: usize,
    unit: usize,
}

impl Layout {
    pub(super) fn new(
        checks: &Checks,
        order: Option<&Order>,
        interval: Option<Interval>,
    ) -> Result<Self> {
        let n = checks.symbols();
        let data_period = least_common_multiple(n, order.map_or(1, Order::period));
        let data = least_common_multiple(data_period, interval.map_or(1, |i| i.data_symbols()));
        let on_air = |index: usize| interval.map_or(index, |i| i.place_of(index));
        if data > MAX_PERIOD || on_air(data) > MAX_PERIOD {
            return Err(Error::parameter(format!(
                "the miniblock, the interleaver and the burst parity repeat together only after \
                 {data} coded symbols, and a receiver finds their phase within {MAX_PERIOD} on \
                 the air; make them smaller, or multiples of each other"
            )));
        }
        let period = on_air(data);
        let interleaved: Box<dyn Fn(usize) -> usize> = match order {
            None => Box::new(|index| index),
            Some(Order::Convolutional(order)) => Box::new(|index| index + order.lag(index)),
            Some(Order::Permutation(order)) => {
                let (places, size) = (order.inverse(), order.size());
                Box::new(move |at| at / size * size + places.sources()[at % size] as usize)
            }
        };
        let sums: Vec<_> = checks.sums().collect();
        let count = data / n * sums.len();
        let mut by_shape = BTreeMap::<_, Vec<_>>::new();
        for index in (0..count).filter(|&i| scramble(i as u64) as usize % count < MOST_CHECKS) {
            let (offsets, expected) = sums[index % sums.len()];
            let place = |offset| on_air(interleaved(index / sums.len() * n + offset));
            let mut places: Vec<_> = offsets.iter().map(place).collect();
            places.sort();
            let first = places[0];
            places.iter_mut().for_each(|place| *place -= first);
            let shape = by_shape.entry((places, u8::from(expected)));
            shape.or_default().push(first % period);
        }
        let (tail, unit) = match order {
            None => (0, n),
            Some(Order::Convolutional(order)) => (order.delay(), n),
            Some(Order::Permutation(order)) => (0, order.size()),
        };
        let mut layout = Self {
            tail,
            unit,
            period,
            data_period,
            interval,
            shapes: Vec::new(),
            checks: Vec::new(),
            reach: 0,
        };
        for (index, ((offsets, expected), places)) in by_shape.into_iter().enumerate() {
            layout.checks.extend(places.iter().map(|at| (*at, index)));
            layout.reach = layout.reach.max(offsets[offsets.len() - 1] + 1);
            layout.shapes.push(Shape {
                offsets,
                expected,
                places,
            });
        }
        layout.checks.sort();
        Ok(layout)
    }

    /// Visits the checks that start at `places` of a stream whose place 0 has this phase.
    pub(super) fn visit(
        &self,
        phase: usize,
        places: Range<usize>,
        mut visit: impl FnMut(usize, &Shape),
    ) {
        let start = (phase + places.start) % self.period;
        let end = start + places.len();
        let mut first = self.checks.partition_point(|check| check.0 < start);
        for turn in (0..end).step_by(self.period) {
            let checks = self.checks[std::mem::take(&mut first)..].iter();
            for (place, shape) in checks.take_while(|check| turn + check.0 < end) {
                visit(places.start + turn + place - start, &self.shapes[*shape]);
            }
        }
    }

    /// How many of a stream's data `symbols` fill no miniblock or block at its end.
    pub(super) fn spare(&self, symbols: u64) -> u64 {
        symbols.saturating_sub(self.tail as u64) % self.unit as u64
    }

    /// The phase of code and interleaver at a place of the period.
    pub(super) fn data_phase(&self, place: usize) -> usize {
        self.interval.map_or(place, |i| i.data_before(place)) % self.data_period
    }
}

/// A number that looks unrelated to `index`.
pub(super) fn scramble(index: u64) -> u32 {
    let mix = |x: u64| (x ^ (x >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mix(mix(mix(index))) >> 32) as u32
}
