//! Buffers symbols before they are output, so that a better chain can still replace them.

use std::collections::VecDeque;
use std::collections::vec_deque::Iter;
use std::ops::Range;

use super::chain::Segment;
use super::gaps::is_gap;
use super::hysteresis::Hysteresis;
use super::schedule::WINDOW_SIZES;
use crate::Complex32;
use crate::modem::Modulation;
use crate::modem::carrier::follower::BLOCK;

/// The segments that are kept after output, to compare candidates with.
const KEPT_SEGMENTS: usize = 200;

/// Splice points whose gains differ by less than this are equally good.
const TIE: f32 = 0.5;

/// The segments to each side of a splice that resolve the candidate's phase ambiguity.
const MATCHED_SEGMENTS: usize = 3;

/// Two chains have the same bits if their signs correlate this well. In a segment of noise, that is
/// four standard deviations.
const SAME_BITS_CORRELATION: f32 = 0.5;

/// The time from which a candidate would replace the current chain, and its gain in the fit metric
/// beyond the hysteresis.
#[derive(Clone, Copy, Debug)]
pub(super) struct SplicePoint {
    pub(super) time: f64,
    pub(super) gain: f32,
    /// Whether it lies in a gap that the current chain has run through.
    pub(super) is_in_gap: bool,
}

#[derive(Debug)]
pub(super) struct SymbolBuffer {
    modulation: Modulation,
    segments: VecDeque<Segment>,
    /// How many of them have been given.
    given: usize,
    /// New symbols before `resumes_at` are dropped, and the others are multiplied by `rotation`.
    resumes_at: f64,
    rotation: Complex32,
}

impl SymbolBuffer {
    pub(super) fn new(modulation: Modulation) -> Self {
        Self {
            modulation,
            segments: VecDeque::new(),
            given: 0,
            resumes_at: f64::NEG_INFINITY,
            rotation: Complex32::ONE,
        }
    }

    /// All that are kept, the given ones too.
    pub(super) fn segments(&self) -> &VecDeque<Segment> {
        &self.segments
    }

    /// The next segment to give, and those after it.
    pub(super) fn waiting(&self) -> Iter<'_, Segment> {
        self.segments.range(self.given..)
    }

    /// Counts the first waiting segment as given.
    pub(super) fn mark_given(&mut self) {
        match self.given {
            KEPT_SEGMENTS => drop(self.segments.pop_front()),
            _ => self.given += 1,
        }
    }

    pub(super) fn push(&mut self, mut segment: Segment) {
        if self.resumes_at > f64::NEG_INFINITY {
            segment.symbols.start = ((self.resumes_at - segment.time) / segment.period)
                .ceil()
                .max(0.0) as usize;
            if segment.symbols.is_empty() {
                return;
            }
            self.resumes_at = f64::NEG_INFINITY;
        }
        if self.rotation != Complex32::ONE {
            for index in segment.symbols.clone() {
                let rotated = segment.symbol(index) * self.rotation;
                (segment.block.rails[0][index], segment.block.rails[1][index]) =
                    (rotated.re, rotated.im);
            }
        }
        // A weak signal's clock is detected late, so the lock extends back over the carrier's.
        if segment.is_locked() {
            let earlier = self.segments.iter_mut().rev();
            let unlocked =
                earlier.take_while(|earlier| earlier.block.has_carrier && !earlier.has_clock);
            unlocked.for_each(|earlier| earlier.has_clock = true);
        }
        self.segments.push_back(segment);
    }

    /// The splice point that maximizes the gain of `candidate`. `pending` is what the current chain
    /// still holds.
    pub(super) fn best_splice(
        &self,
        pending: &[Segment],
        candidate: &[Segment],
        hysteresis: Hysteresis,
    ) -> Option<SplicePoint> {
        let start = candidate.first()?.span().start;
        let mut gain = -hysteresis.least_gain;
        // The best gain, and the earliest and the latest time with it.
        let (mut best, mut times) = (0.0, None);
        // The last segment is filled up with zeros, and its metric is a matter of chance.
        let current = self.segments.iter().chain(pending).rev().skip(1);
        let mut earliest = f64::INFINITY;
        for segment in current.take_while(|segment| segment.span().end > start + segment.period) {
            let span = segment.span().start.max(start)..segment.span().end;
            let current = hysteresis.weighted(segment.metric);
            gain += metric_within(candidate, &span) - current * share_within(segment, &span);
            earliest = span.start;
            if gain > best {
                (best, times) = (gain, Some(span.start..span.start));
            } else if let (true, Some(times)) = (gain >= best - TIE, &mut times) {
                times.start = span.start;
            }
        }
        // Between two signals, splice half-way: each extends beyond where its metric is high.
        let time = times.map(|times| {
            if times.start == earliest {
                earliest
            } else {
                times.start.midpoint(times.end)
            }
        })?;
        Some(SplicePoint {
            time,
            gain: best,
            is_in_gap: false,
        })
    }

    /// When the current chain began to fit worse than `candidate` does after the time `cut`. A
    /// candidate that starts after a change of the signal is spliced later than that.
    pub(super) fn time_of_change(
        &self,
        candidate: &[Segment],
        cut: f64,
        hysteresis: Hysteresis,
    ) -> f64 {
        let later = cut..f64::INFINITY;
        let blocks: f32 = candidate.iter().map(|it| share_within(it, &later)).sum();
        let level = metric_within(candidate, &later) / blocks.max(1.0);
        let (mut time, mut gain, mut best) = (cut, 0.0, 0.0);
        let earlier = self.segments.iter().rev();
        for segment in earlier.skip_while(|it| !it.starts_before(cut)) {
            gain += level - hysteresis.weighted(segment.metric);
            if gain > best {
                (time, best) = (segment.span().start, gain);
            }
        }
        time
    }

    /// The splice point at the start of `candidate`, if the current chain shows a gap there and has
    /// given nothing of the burst. The gain is that in the burst's start, as later gaps may follow.
    pub(super) fn splice_in_gap(
        &self,
        pending: &[Segment],
        candidate: &[Segment],
        hysteresis: Hysteresis,
    ) -> Option<SplicePoint> {
        // The first segment lies partly before the burst.
        let (time, signal) = (candidate.first()?.span().start, candidate.get(1)?);
        let current = self.segments.iter().chain(pending);
        let has_gap = (current.clone())
            .filter(|it| it.span().end > time && it.time < signal.time)
            .any(|it| is_gap(it, signal));
        let is_late = (self.segments.range(..self.given).next_back())
            .is_some_and(|last| last.span().end > time && !is_gap(last, signal));
        let gain_in = |segment: &Segment| {
            let Range { start, end } = segment.span();
            let span = start.max(time)..end.min(time + WINDOW_SIZES[0].pulses);
            let current = hysteresis.weighted(segment.metric);
            metric_within(candidate, &span) - current * share_within(segment, &span)
        };
        let gain = current.map(gain_in).sum::<f32>() - hysteresis.least_gain;
        (has_gap && !is_late && gain > 0.0).then_some(SplicePoint {
            time,
            gain,
            is_in_gap: true,
        })
    }

    /// Whether a splice at the time `cut` would swap the rails of OQPSK in mid-signal.
    pub(super) fn would_swap_rails(
        &self,
        pending: &[Segment],
        candidate: &[Segment],
        cut: f64,
    ) -> bool {
        let segments = self.segments.iter().chain(pending);
        let kept = segments.clone().take_while(|it| it.starts_before(cut));
        let last = kept.count().max(self.given).saturating_sub(1);
        let mut near = segments.skip(last).take(2);
        self.modulation == Modulation::Oqpsk && near.any(|it| has_swapped_bits(it, candidate))
    }

    /// Drops the buffered symbols from the time `cut` on. The segments that are pushed next
    /// continue from there, in the same phase. `candidate` is a preview of them.
    pub(super) fn splice(&mut self, pending: Vec<Segment>, cut: f64, candidate: &[Segment]) {
        pending.into_iter().for_each(|segment| self.push(segment));
        let kept = self
            .segments
            .partition_point(|segment| segment.starts_before(cut))
            .max(self.given);
        let near =
            kept.saturating_sub(MATCHED_SEGMENTS)..self.segments.len().min(kept + MATCHED_SEGMENTS);
        let correlation: Complex32 = self
            .segments
            .range(near)
            .map(|segment| correlation(segment, candidate))
            .sum();
        self.rotation = match self.modulation == Modulation::Qpsk
            && correlation.im.abs() > correlation.re.abs()
        {
            true => Complex32::I * correlation.im.signum(),
            false => Complex32::ONE * correlation.re.signum(),
        };
        self.segments.truncate(kept);
        if let Some(last) = self.segments.range_mut(self.given..).last() {
            last.symbols.end = last
                .symbols
                .end
                .min(((cut - last.time) / last.period).ceil() as usize);
        }
        self.resumes_at = self
            .segments
            .back()
            .map_or(f64::NEG_INFINITY, |last| last.span().end);
    }
}

/// The share of a whole block that `segment` has within `times`.
fn share_within(segment: &Segment, times: &Range<f64>) -> f32 {
    let span = segment.span();
    ((span.end.min(times.end) - span.start.max(times.start)).max(0.0)
        / (segment.period * BLOCK as f64)) as f32
}

fn metric_within(segments: &[Segment], times: &Range<f64>) -> f32 {
    let first = segments.partition_point(|segment| segment.span().end < times.start);
    let near = segments[first..]
        .iter()
        .take_while(|segment| segment.span().start < times.end);
    near.map(|segment| segment.metric * share_within(segment, times))
        .sum()
}

/// The symbol of `segments` that is nearest to `time`.
fn symbol_near(segments: &[Segment], time: f64) -> Option<Complex32> {
    let segment = segments.get(segments.partition_point(|it| it.span().end < time))?;
    let nearest = ((time - segment.time) / segment.period).round();
    (0.0..segment.block.len as f64)
        .contains(&nearest)
        .then(|| segment.symbol(nearest as usize))
}

/// The sum of the products of `segment`'s symbols with the conjugates of those of `others` at the
/// same times.
fn correlation(segment: &Segment, others: &[Segment]) -> Complex32 {
    let product = |index: usize| {
        let other = symbol_near(others, segment.time + index as f64 * segment.period)?;
        Some(segment.symbol(index) * other.conj())
    };
    segment.symbols.clone().filter_map(product).sum()
}

/// Whether `others` have the bits of an OQPSK `segment` on the opposite rails.
///
/// Only the bits can tell. A chain that has kept the clock of an earlier signal may be a quarter of
/// a symbol off, as near to one rail's instants as to the other's, and still have every bit right.
fn has_swapped_bits(segment: &Segment, others: &[Segment]) -> bool {
    let (mut same, mut swapped) = (Complex32::ZERO, Complex32::ZERO);
    for index in segment.symbols.clone() {
        let near = |offset: f64| {
            let time = segment.time + (index as f64 + offset) * segment.period;
            symbol_near(others, time)
        };
        if let [Some(earlier), Some(other), Some(later)] = [-0.5, 0.0, 0.5].map(near) {
            let own = segment.symbol(index);
            let signs =
                |i: f32, q: f32| Complex32::new((own.re * i).signum(), (own.im * q).signum());
            same += signs(other.re, other.im);
            swapped += signs(earlier.im, later.re);
        }
    }
    swapped.l1_norm() > (same.l1_norm()).max(SAME_BITS_CORRELATION * (2 * BLOCK) as f32)
}
