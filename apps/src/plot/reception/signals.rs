//! The list of several signals, and the course of each.

use fecflow_flowgraphs::scope::{Timeline, View};
use fecflow_flowgraphs::{Report, SignalReport};
use plotters::prelude::*;

use super::course::Course;
use super::{MARGIN, Plot};
use crate::plot::{Area, Drawn, GREY, colour, font, label};
use crate::summary::figures;

/// The picture lists this many signals, and shows the course of that many.
const MOST_LISTED: usize = 40;
const MOST_COURSES: usize = 16;
const HEADING_HEIGHT: u32 = 52;
const LINE_CHARACTERS: usize = 130;

/// The signals that the picture shows one by one: none, unless there are several.
pub(super) fn listed(report: &Report) -> Vec<&SignalReport> {
    let mut signals = Vec::from_iter(report.heard_signals());
    signals.sort_by_key(|it| it.frames == 0);
    signals.truncate(if signals.len() > 1 { MOST_LISTED } else { 0 });
    signals
}

pub(super) struct Section<'a> {
    signal: &'a SignalReport,
    /// Only a signal that has had a receiver has one.
    course: Option<(Plot, View)>,
}

impl<'a> Section<'a> {
    pub(super) fn all(plot: &Plot, timeline: &Timeline, report: &'a Report) -> Vec<Self> {
        let section = |(signal, index): (&'a SignalReport, usize)| {
            let plot = plot.after(signal);
            let view = timeline.view_of(signal.signal, &plot.timing.waveform);
            let course = view
                .filter(|_| index < MOST_COURSES)
                .map(|view| (plot, view));
            Self { signal, course }
        };
        listed(report).into_iter().zip(0..).map(section).collect()
    }

    /// With no counters, it has only the rows in which something happened.
    fn course(&self) -> Option<Course<'_>> {
        let (plot, view) = self.course.as_ref()?;
        Some(Course::new(plot, view, &Report::default()))
    }

    pub(super) fn height(&self) -> u32 {
        HEADING_HEIGHT + self.course().map_or(0, |it| it.height())
    }

    pub(super) fn draw(&self, area: &Area, report: &Report) -> Drawn {
        let bar = [(MARGIN, 12), (MARGIN + 5, HEADING_HEIGHT as i32 - 4)];
        area.draw(&Rectangle::new(bar, colour(self.signal.signal).filled()))?;
        let heading = format!(
            "Signal {}: {}",
            self.signal.signal,
            figures(self.signal, report)
        );
        area.draw_text(&heading, &font(15), (MARGIN + 16, 13))?;
        let link = label(&self.signal.description(), LINE_CHARACTERS);
        area.draw_text(&link, &font(13).color(&GREY), (MARGIN + 16, 34))?;
        let below = area.margin(HEADING_HEIGHT, 0, 0, 0);
        self.course().map_or(Ok(()), |it| it.draw(&below))
    }
}
