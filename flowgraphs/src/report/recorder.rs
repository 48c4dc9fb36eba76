//! Gathers a report while a graph runs.

use std::cmp::Reverse;
use std::time::Instant;

use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Event, Notice};

use super::{Report, SignalReport};
use crate::arq::Callsign;
use crate::detect::{Detection, Outcome};
use crate::scope::Timeline;

const MOST_RANGES: usize = 10_000;
const MOST_SIGNALS: usize = 1000;
const MOST_WARNINGS: usize = 100;

/// Listens to a [`Monitor`], keeps its [`Timeline`], and gives a [`Report`] at any time.
#[derive(Clone)]
pub struct Recorder {
    monitor: Monitor,
    timeline: Timeline,
    start: Instant,
}

impl Recorder {
    /// Starts to listen, and starts the clock.
    pub fn new(monitor: &Monitor) -> Self {
        let timeline = Timeline::default();
        let listener = timeline.clone();
        monitor.on_notice(move |notice| listener.note(notice));
        Self {
            monitor: monitor.clone(),
            timeline,
            start: Instant::now(),
        }
    }

    /// All that it has heard.
    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// The run so far.
    pub fn report(&self) -> Report {
        Report {
            counters: self.monitor.counters(),
            seconds: self.start.elapsed().as_secs_f64(),
            ..self.timeline.report()
        }
    }
}

impl Report {
    pub(crate) fn note(&mut self, event: &Event) {
        match event {
            Event::Gap { offset, bytes, .. }
                if *bytes > 0 && self.lost_ranges.len() < MOST_RANGES =>
            {
                self.lost_ranges
                    .push(*offset..offset.saturating_add(*bytes));
            }
            Event::Warning(text)
                if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(text) =>
            {
                self.warnings.push(text.clone());
            }
            Event::Custom(_) if let Some(peer) = event.downcast::<Callsign>() => {
                self.peer = Some(peer.clone());
            }
            Event::InputFault(cause) if self.input_fault.is_none() => {
                self.input_fault = Some(cause.clone());
            }
            Event::Frame { info, .. } => self.for_signal(info.signal, |it| it.add_frame(info)),
            Event::FailedFrame(info) => self.for_signal(info.signal, |it| it.frames_failed += 1),
            _ if let Some(detection) = event.downcast() => self.note_signal(detection),
            _ => {}
        }
    }

    /// Like [`note`](Self::note), with what only the notice tells: whose frames are missing.
    pub(crate) fn hear(&mut self, notice: &Notice) {
        self.note(&notice.event);
        if let Event::Gap { frames, .. } = notice.event {
            self.for_signal(notice.signal.unwrap_or(0), |it| it.frames_lost += frames);
        }
    }

    fn for_signal(&mut self, number: usize, change: impl FnOnce(&mut SignalReport)) {
        let signal = self.signals.iter_mut().rfind(|it| it.signal == number);
        signal.map(change).unwrap_or_default()
    }

    fn note_signal(&mut self, detection: &Detection) {
        if self.signal(detection.signal).is_none() {
            let ends = self.signals.iter().map(|it| it.samples().end).zip(0..);
            if let Some((_, oldest)) = ends.min().filter(|_| self.signals.len() == MOST_SIGNALS) {
                self.signals.remove(oldest);
            }
            if detection.outcome == Outcome::Frames {
                (self.signals.iter_mut()).for_each(|it| it.has_neighbour = true);
            }
            self.signals.push(SignalReport::new(detection.clone()));
        }
        self.for_signal(detection.signal, |it| it.detection = detection.clone());
        // Of equal ones, `min_by_key` takes the first.
        let farthest = self.signals.iter().min_by_key(|it| Reverse(it.outcome));
        self.detection = (farthest.filter(|it| !it.was_given())).map(|it| it.detection.clone());
    }
}
