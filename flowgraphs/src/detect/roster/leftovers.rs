//! The bursts that a receiver had in lock and got no frame from. Another link may share its carrier
//! and baud.
//!
//! The survey cannot tell such links apart, and its windows may be longer than their turns. A lock
//! outlasts a short gap, so bursts are told apart by the steps in their power.

use std::ops::Range;

use fecflow_blocks::Complex32;
use fecflow_blocks::dsp::History;

use super::{Entry, Roster};
use crate::detect::Link;
use crate::detect::excerpt::power_steps;

/// A shorter burst holds no frame, and the survey has windows within a longer one.
const BURST_SYMBOLS: Range<f64> = 256.0..131_072.0;
/// Most such bursts are its own, in a fade. So a receiver can save up only this many searches, and
/// earns one with each so many symbols.
const SAVED_SEARCHES: f64 = 8.0;
const EARNING_SYMBOLS: f64 = 1_048_576.0;

/// How far one receiver's locks have been looked through.
#[derive(Default)]
pub(super) struct Leftovers {
    next: u64,
    /// The searches that it has had, less those that it has earned.
    debt: f64,
}

impl Leftovers {
    /// Moves past `span`, a part of `lock` with no frame, and gives the samples that are to be searched.
    fn take(
        &mut self,
        [span, lock]: [Range<u64>; 2],
        (link, carrier): (&Link, f64),
        history: &History<Complex32>,
    ) -> Option<Range<u64>> {
        let symbols = |samples: u64| samples as f64 / link.waveform.samples_per_symbol();
        let is_burst =
            |it: &Range<u64>| BURST_SYMBOLS.contains(&symbols(it.end.saturating_sub(it.start)));
        let passed = span.end - std::mem::replace(&mut self.next, span.end);
        self.debt = (self.debt - symbols(passed) / EARNING_SYMBOLS).max(0.0);
        if self.debt >= SAVED_SEARCHES || !is_burst(&span) || span.start < history.span().start {
            return None;
        }
        // What follows a frame or leads up to one, with no step between, is its sender's fill.
        let steps = (span != lock)
            .then(|| power_steps(history, link, carrier, &span))
            .flatten();
        let start = if span.start == lock.start {
            span.start
        } else {
            steps.clone()?.start
        };
        let end = if span.end == lock.end {
            span.end
        } else {
            steps?.end
        };
        Some(start..end)
            .filter(is_burst)
            .inspect(|_| self.debt += 1.0)
    }
}

impl Roster {
    /// The next such burst, with a link that is tied to its carrier. `decoded` is the sample up to
    /// which the decoders have had all that the demodulators gave.
    pub(in crate::detect) fn next_leftover(
        &mut self,
        history: &History<Complex32>,
        decoded: u64,
    ) -> Option<(Link, Range<u64>)> {
        for index in 0..self.entries.len() {
            while let Some((spans, carrier)) = self.frameless_span(&self.entries[index], decoded) {
                let Entry {
                    signal, leftovers, ..
                } = &mut self.entries[index];
                if let Some(burst) = leftovers.take(spans, (&signal.link, carrier), history) {
                    let mut link = signal.link.clone();
                    link.tie(carrier);
                    return Some((link, burst));
                }
            }
        }
        None
    }

    /// The next span that the receiver of `entry` had in lock, and in which none has had a frame or
    /// will have one. Gives that lock and its carrier too.
    fn frameless_span(&self, entry: &Entry, decoded: u64) -> Option<([Range<u64>; 2], f64)> {
        let (signal, start) = (&entry.signal, entry.leftovers.next);
        // Behind a long interleaver, frames come too late to settle anything.
        signal
            .track
            .last_frame()
            .filter(|_| !signal.link.profile.has_sync_word())?;
        let settled = decoded.saturating_sub(signal.frame_delay);
        for (lock, carrier) in signal.track.locks_after(start) {
            let mut span = lock.start.max(start)..lock.end;
            let (place, reach) = ((signal.link.channel, *carrier), signal.link.half_band());
            let frames =
                (self.signals()).flat_map(|it| it.track.frames_after(span.start, place, reach));
            let mut frames = Vec::from_iter(frames);
            frames.sort_by_key(|it| it.start);
            for frame in frames {
                match frame.start <= span.start {
                    true => span.start = span.start.max(frame.end),
                    false => span.end = span.end.min(frame.start),
                }
            }
            if !span.is_empty() {
                return (span.end < settled).then(|| ([span, lock.clone()], *carrier));
            }
        }
        None
    }
}
