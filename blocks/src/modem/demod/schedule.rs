//! When the carrier search runs, and on which windows.
//!
//! Without lock, it runs on overlapping windows of three lengths. With lock, it repeats at growing
//! intervals, since a longer window gives better estimates and a tone may have come or gone. A
//! chain that comes through a short disturbance as good as before goes on with its old intervals.

use std::ops::Range;

use super::chain::Segment;

/// One length of window.
#[derive(Clone, Copy, Debug)]
pub(super) struct WindowSize {
    pub(super) pulses: f64,
    /// The most chirps that are tried to each side of zero.
    pub(super) most_chirps: usize,
    /// The pulses by which a chain starts before the window.
    pub(super) lead: f64,
    /// The age of a lock, in pulses, up to which this window is still searched.
    searched_until: f64,
}

/// For bursts and fast drift, for most signals, and for the weakest.
pub(super) const WINDOW_SIZES: [WindowSize; 3] = [
    WindowSize {
        pulses: 256.0,
        most_chirps: 23,
        lead: 256.0,
        searched_until: 384.0,
    },
    WindowSize {
        pulses: 1024.0,
        most_chirps: 11,
        lead: 1024.0,
        searched_until: f64::INFINITY,
    },
    WindowSize {
        pulses: 4096.0,
        most_chirps: 3,
        lead: 2048.0,
        searched_until: 3072.0,
    },
];

/// The pulses by which a chain may start before the last signal's end, which is known only to a
/// block or two.
const OVERLAP: f64 = 96.0;

/// The longest interval between searches, in pulses. They then take about 1% of the time.
const LONGEST_PAUSE: f64 = 1e6;

/// Up to this age in pulses, a lock yields to a stronger signal elsewhere, whose harmonic it may
/// be.
const VERIFICATION_PULSES: f64 = 8192.0;

/// The time constants of the fit metric's recent and usual means, in blocks.
const RECENT_BLOCKS: f32 = 6.0;
const USUAL_BLOCKS: f32 = 64.0;

/// The search restarts when the recent metric falls below `SUSPECT_SHARE` times the usual one, less
/// `SUSPECT_MARGIN`, which a weak signal's scatter does not reach.
const SUSPECT_SHARE: f32 = 0.65;
const SUSPECT_MARGIN: f32 = 0.2;

/// BPSK has this metric at an Es/N0 of about 0 dB.
const WEAK_METRIC: f32 = 0.35;

/// An upset lock goes on if, within `RECOVERY_PULSES`, the chain has been locked for a shortest window
/// and has its carrier and this share of its usual metric again. No candidate could then replace it.
const RECOVERED_SHARE: f32 = 0.85;
const RECOVERY_PULSES: f64 = 640.0;

/// A lock that has been upset, and the schedule's state until then.
#[derive(Debug)]
struct UpsetLock {
    times: Range<f64>,
    floors: [f64; WINDOW_SIZES.len()],
    usual_metric: f32,
    carrier: f64,
}

/// A window that is due to be searched.
#[derive(Clone, Debug)]
pub(super) struct ScheduledSearch {
    pub(super) size: WindowSize,
    pub(super) times: Range<f64>,
    /// The signal may have begun this early, too weak or too late to be found in earlier windows.
    pub(super) onset: f64,
}

#[derive(Debug, Default)]
pub(super) struct Schedule {
    locked_since: Option<f64>,
    is_confirmed: bool,
    /// For each size: where its last window ended, and where the last lock ended that filled a
    /// window. What lies before that belongs to another signal.
    searched_until: [f64; WINDOW_SIZES.len()],
    floors: [f64; WINDOW_SIZES.len()],
    recent_metric: f32,
    usual_metric: f32,
    /// The carrier's mean, which a short disturbance hardly moves.
    usual_carrier: f64,
    upset: Option<UpsetLock>,
}

impl Schedule {
    pub(super) fn is_locked(&self) -> bool {
        self.locked_since.is_some()
    }

    /// Whether a lock has been checked on a window that it nearly fills: for a weak signal, a long
    /// one.
    pub(super) fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    /// Whether signals other than the one that is being received are sought.
    pub(super) fn is_open(&self, now: f64) -> bool {
        self.locked_since
            .is_none_or(|since| now - since <= VERIFICATION_PULSES)
    }

    /// Whether an upset lock may yet go on, in a chain whose segments are `late` by some pulses.
    pub(super) fn may_recover(&self, now: f64, late: f64) -> bool {
        (self.upset.as_ref()).is_some_and(|it| now - late - it.times.end < RECOVERY_PULSES)
    }

    /// Takes each new segment of the current chain.
    pub(super) fn note(&mut self, segment: &Segment) {
        self.recent_metric += (segment.metric - self.recent_metric) / RECENT_BLOCKS;
        self.usual_metric += (segment.metric - self.usual_metric) / USUAL_BLOCKS;
        let is_suspect = self.recent_metric < SUSPECT_SHARE * self.usual_metric - SUSPECT_MARGIN;
        if is_suspect || !segment.is_locked() {
            self.note_upset(segment.span().end);
            self.end_lock(segment.span().end);
            self.usual_metric = self.usual_metric.min(self.recent_metric);
        } else if self.locked_since.is_none() {
            (self.locked_since, self.usual_carrier) = (Some(segment.span().start), segment.carrier);
        } else {
            if segment.metric >= RECOVERED_SHARE * self.usual_metric {
                self.usual_carrier +=
                    (segment.carrier - self.usual_carrier) / f64::from(RECENT_BLOCKS);
            }
            self.recover(segment);
        }
    }

    /// Remembers a lock that ends, if it has had its longest window and its metric tells enough.
    fn note_upset(&mut self, time: f64) {
        if let Some(since) = self.locked_since
            && time - since > WINDOW_SIZES[2].searched_until
            && self.is_confirmed
            && self.usual_metric >= WEAK_METRIC
        {
            self.upset = Some(UpsetLock {
                times: since..time,
                floors: self.floors,
                usual_metric: self.usual_metric,
                carrier: self.usual_carrier,
            });
        }
    }

    /// Goes on with an upset lock, if the chain has recovered by the end of `segment`.
    fn recover(&mut self, segment: &Segment) {
        let time = segment.span().end;
        self.upset
            .take_if(|it| time - it.times.end > RECOVERY_PULSES);
        let has_recovered = |it: &mut UpsetLock| {
            (self.locked_since).is_some_and(|since| time - since >= WINDOW_SIZES[0].pulses)
                && self.recent_metric >= RECOVERED_SHARE * it.usual_metric
                && segment.has_carrier_at(it.carrier)
        };
        if let Some(lock) = self.upset.take_if(has_recovered) {
            (self.locked_since, self.is_confirmed) = (Some(lock.times.start), true);
            (self.floors, self.usual_metric) = (lock.floors, lock.usual_metric);
        }
    }

    fn end_lock(&mut self, time: f64) {
        self.is_confirmed = false;
        let Some(since) = self.locked_since.take() else {
            return;
        };
        for (floor, size) in self.floors.iter_mut().zip(WINDOW_SIZES) {
            if time - since >= size.pulses {
                *floor = time;
            }
        }
    }

    /// Continues from the segments of another chain, the latest last.
    pub(super) fn resume<'a>(
        &mut self,
        segments: impl DoubleEndedIterator<Item = &'a Segment> + Clone,
    ) {
        self.upset = None;
        let recent = segments.clone().rev().take(RECENT_BLOCKS as usize);
        self.recent_metric = recent.map(|segment| segment.metric).sum::<f32>() / RECENT_BLOCKS;
        let first = segments
            .rev()
            .take_while(|segment| segment.is_locked())
            .last();
        self.is_confirmed &= first.is_some();
        self.locked_since = first.map(|first| self.locked_since.unwrap_or(first.span().start));
    }

    /// Restarts the schedule, unless the lock is still young.
    pub(super) fn renew(&mut self, now: f64) {
        if self
            .locked_since
            .is_some_and(|since| now - since > WINDOW_SIZES[1].pulses)
        {
            self.end_lock(now);
        }
    }

    /// The next window that is due by `now`. Once the stream has `ended`, the last ones are cut
    /// short.
    pub(super) fn next_window(&mut self, now: f64, ended: bool) -> Option<ScheduledSearch> {
        let due = |index: usize| {
            let (size, last) = (
                WINDOW_SIZES[index],
                self.searched_until[index].max(self.floors[index]),
            );
            let age = self.locked_since.map_or(0.0, |since| last - since);
            let pause = if age > VERIFICATION_PULSES {
                4.0 * age
            } else {
                age
            };
            // Noise that follows a signal is not held back, so the next one must be found sooner.
            let is_urgent = index == 0
                && last < self.floors[0] + super::TRAILING_PULSES
                && self.floors[0] > 0.0;
            let end = last
                + pause.clamp(
                    size.pulses / if is_urgent { 4.0 } else { 2.0 },
                    LONGEST_PAUSE,
                );
            let is_cut_short = ended && last < now && age < size.pulses;
            (age < size.searched_until && (end <= now || is_cut_short))
                .then_some((index, end.min(now)))
        };
        let (index, end) = (0..WINDOW_SIZES.len())
            .filter_map(due)
            .min_by(|a, b| a.1.total_cmp(&b.1))?;
        self.searched_until[index] = end;
        let (size, floor) = (WINDOW_SIZES[index], self.floors[index]);
        let start = (end - size.pulses).max(floor);
        let is_filled = |since: f64| end - since >= 0.85 * size.pulses;
        self.is_confirmed |= (index > 0 || self.recent_metric >= WEAK_METRIC)
            && self.locked_since.is_some_and(is_filled);
        Some(ScheduledSearch {
            size,
            times: start..end,
            onset: (start - size.lead).max(floor - OVERLAP),
        })
    }
}
