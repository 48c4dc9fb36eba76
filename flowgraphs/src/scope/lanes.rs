//! Turns notices into stretches of the course.

use std::ops::Range;

use fecflow_blocks::{Event, Notice, Stage};

use super::View;
use super::course::{Course, Lane};

/// Lost frames fill the time between two good ones, unless that is longer than they are by this
/// factor. Then a silence lies between two transmissions.
const LONGEST_FILL: f64 = 1.5;

#[derive(Clone, Default)]
pub(super) struct Lanes {
    course: Course,
    /// The sample up to which the receiver has given symbols.
    samples: u64,
    branch_locked_since: Option<f64>,
    /// The end of the last good frame, and the length of the longest.
    last_good: f64,
    longest: f64,
    /// The frames that are missing after that one.
    missing: u64,
}

impl Lanes {
    /// Only what the source has told.
    pub(super) fn of_source(&self) -> Self {
        let mut course = self.course.clone();
        course.keep_only(Lane::Overflow);
        Self {
            course,
            ..Self::default()
        }
    }

    pub(super) fn note(&mut self, notice: &Notice) {
        let place = notice.place as f64;
        let in_samples = |span: &Range<u64>| span.start as f64..span.end as f64;
        match notice.event {
            Event::Symbols(ref symbols) => {
                let span = place..place + symbols.samples;
                self.samples = self.samples.max(span.end as u64);
                match (symbols.locked, symbols.carrier) {
                    (true, _) => self.course.cover(Lane::CarrierLock, span),
                    (false, Some(_)) => self.course.cover(Lane::CarrierOnly, span),
                    (false, None) => {}
                }
            }
            Event::Estimate {
                locked: true,
                esn0_db,
                carrier,
                ..
            } => self.course.measure(place - 1.0, esn0_db.into(), carrier),
            Event::Lock(Stage::Branch) => _ = self.branch_locked_since.get_or_insert(place),
            Event::Loss(Stage::Branch) => self.end_branch_lock(place),
            Event::Burst { .. } => self.course.mark(Lane::Burst, place),
            Event::Overflow => self.course.mark(Lane::Overflow, place),
            Event::FailedFrame(ref info) => {
                self.course.mark(Lane::FailedCheck, info.span.end as f64)
            }
            Event::RepairFrame(ref info) => {
                self.course.cover(Lane::GoodFrame, in_samples(&info.span))
            }
            Event::Frame { ref info, .. } => self.enter_frame(in_samples(&info.span)),
            Event::Gap { frames, bytes, .. } => {
                self.missing += frames;
                // Only the end of a transmission that was cut off has no known length.
                if bytes == 0 {
                    self.cover_missing(None);
                }
            }
            _ => {}
        }
    }

    fn end_branch_lock(&mut self, place: f64) {
        if let Some(since) = self.branch_locked_since.take() {
            self.course.cover(Lane::BranchLock, since..place);
        }
    }

    fn enter_frame(&mut self, span: Range<f64>) {
        self.longest = self.longest.max(span.end - span.start);
        self.cover_missing(Some(span.start));
        self.last_good = span.end;
        self.course.cover(Lane::GoodFrame, span);
    }

    /// Enters the missing frames: before the start of the `next` good one, or else after the last.
    fn cover_missing(&mut self, next: Option<f64>) {
        if self.missing == 0 {
            return;
        }
        let length = std::mem::take(&mut self.missing) as f64 * self.longest;
        let span = match next {
            Some(end) if end - self.last_good < LONGEST_FILL * length => self.last_good..end,
            Some(end) => end - length..end,
            None => self.last_good..(self.last_good + length).min(self.samples as f64),
        };
        // Where samples were dropped, the lost frames take up no time.
        self.course.mark(Lane::LostFrame, span.end);
        self.course.cover(Lane::LostFrame, span);
    }

    pub(super) fn show(mut self, samples: u64, rate: f64, view: &mut View) {
        // A receiver that was retired has no symbols up to the end.
        self.end_branch_lock(if self.samples > 0 {
            self.samples
        } else {
            samples
        } as f64);
        self.samples = samples;
        self.cover_missing(None);
        self.course.show(self.samples as f64, rate, view);
    }
}
