//! Finds the gaps between bursts, so that each burst is acquired anew.
//!
//! A chain that runs on from one burst into the next is a poor start for it. Its narrow loops keep
//! the old phases, as they must in a dropout, while a wide loop takes up the new burst. When they
//! win the lead back, a few hundred symbols later, they may be a whole turn away: a slip that no
//! fit metric shows. So the burst after a gap gets a search of its own, and a new chain.

use std::collections::VecDeque;

use super::carrier_search::SHORTEST_WINDOW;
use super::chain::Segment;
use super::schedule::{ScheduledSearch, WINDOW_SIZES};
use crate::modem::carrier::follower::BLOCK;

/// A signal's fit is at least `LEAST_FIT`. From `STEADY_FIT` on it scatters so little that a block
/// with under `GAP_FIT_SHARE` of it holds a gap, even one too short to end the lock.
const LEAST_FIT: f32 = 0.35;
const STEADY_FIT: f32 = 1.2;
const GAP_FIT_SHARE: f32 = 0.6;

/// Whether `segment` lacks the signal that `other` has.
pub(super) fn is_gap(segment: &Segment, other: &Segment) -> bool {
    match other.block.fit {
        fit @ STEADY_FIT.. => segment.block.fit < GAP_FIT_SHARE * fit,
        LEAST_FIT.. => !segment.block.has_carrier,
        _ => false,
    }
}

/// In a steady signal, the fits of two blocks differ by less than this: four standard deviations.
const FIT_SCATTER: f32 = 1.1;

/// A block of noise seldom fits better than this.
const NOISE_FIT: f32 = 0.25;

/// A gap that shows a burst's edge leaves a block under this share of the mean power.
const GAP_POWER_SHARE: f32 = 0.85;

/// Whether a block that fits worse than the `next` one is `low` only by chance. Near `STEADY_FIT`,
/// one in some hundreds is, and a search for each would take a quarter of the time.
fn is_scatter(before: &Segment, low: &Segment, next: &Segment) -> bool {
    let is_same_carrier = next.has_carrier_at(before.carrier);
    let [before, low, next] = [before, low, next].map(|it| &it.block);
    is_same_carrier
        && before.fit.min(low.fit) > (next.fit - FIT_SCATTER).max(NOISE_FIT)
        && low.moments.power() > GAP_POWER_SHARE
}

#[derive(Debug, Default)]
pub(super) struct Gaps {
    /// A gap that ends before this time has had its search, or is not the current chain's.
    checked_until: f64,
    /// The start of the last chain that took over in a gap.
    restart: f64,
}

impl Gaps {
    /// The search that is due `now` for the next burst, if its gap ends before `until`.
    pub(super) fn next_window(
        &mut self,
        segments: &VecDeque<Segment>,
        until: f64,
        now: f64,
    ) -> Option<ScheduledSearch> {
        // Both times are recent, so a walk from the end is faster than a bisection.
        let index_at = |time: f64| {
            let earlier = segments.iter().rposition(|it| it.span().start <= time);
            earlier.map_or(0, |index| index + 1)
        };
        let unchecked = index_at(self.checked_until).max(1)..index_at(until);
        let first = unchecked.into_iter().find(|index| {
            self.checked_until = segments[*index].span().start;
            let [before, low, next] = [2, 1, 0].map(|back| &segments[index.saturating_sub(back)]);
            is_gap(low, next) && !is_scatter(before, low, next)
        })?;
        let (size, start) = (WINDOW_SIZES[0], self.checked_until);
        self.checked_until += SHORTEST_WINDOW;
        let earlier = segments.range(..first).rev();
        let gap = earlier.take_while(|it| is_gap(it, &segments[first]));
        Some(ScheduledSearch {
            size,
            times: start..now.min(start + size.pulses),
            onset: (gap.last()?.span().start - BLOCK as f64).max(start - size.lead),
        })
    }

    /// Notes that a chain from the time `start` has taken over at the time `cut`.
    pub(super) fn note_switch(&mut self, start: f64, cut: f64, is_in_gap: bool) {
        // A chain's first blocks lie before its burst.
        self.checked_until = cut.min(self.checked_until).max(start + 3.0 * BLOCK as f64);
        if is_in_gap {
            self.restart = start;
        }
    }

    /// Notes that the signal has changed at a time with no gap, as where two transmissions join.
    pub(super) fn note_change(&mut self, time: f64) {
        self.restart = self.restart.max(time);
    }

    /// Cuts the earlier bursts off a window, or its candidates would run through the gap again.
    pub(super) fn confine(&self, mut due: ScheduledSearch) -> ScheduledSearch {
        if due.times.end > self.restart {
            due.times.start = due.times.start.max(self.restart);
            due.onset = due.onset.max(self.restart);
        }
        due
    }
}
