//! Gathers a report while a graph runs.

use std::cmp::Reverse;
use std::time::Instant;

use fecflow_blocks::Event;
use fecflow_blocks::runtime::Monitor;

use super::Report;
use crate::detect::Detection;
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
            Event::InputFault(cause) if self.input_fault.is_none() => {
                self.input_fault = Some(cause.clone());
            }
            Event::Custom(_) => event
                .downcast()
                .into_iter()
                .for_each(|it| self.note_signal(it)),
            _ => {}
        }
    }

    fn note_signal(&mut self, detection: &Detection) {
        match self
            .signals
            .iter()
            .position(|it| it.signal == detection.signal)
        {
            Some(index) => self.signals[index] = detection.clone(),
            None if self.signals.len() < MOST_SIGNALS => self.signals.push(detection.clone()),
            None => {}
        }
        // Of equal ones, `min_by_key` takes the first.
        let farthest = self.signals.iter().min_by_key(|it| Reverse(it.outcome));
        self.detection = farthest.filter(|it| !it.was_given()).cloned();
    }
}
