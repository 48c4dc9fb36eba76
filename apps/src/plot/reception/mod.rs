//! The picture of a reception, for `rx --plot` and `link --plot`.

mod course;
mod panel;
mod signal;
mod signals;

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use fecflow_blocks::{Complex32, Count, Measurement};
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::scope::{Timeline, View};
use fecflow_flowgraphs::{Profile, Report};
use plotters::prelude::*;

use super::{BLUE, GREY, VERMILION, font, label, svg};
use crate::args::{BoxSink, Timing};
use crate::outcome::Outcome;
use crate::summary::{profile_name, quantity, scaled};

const WIDTH: u32 = 1000;
const MARGIN: i32 = 20;
const SIGNAL_HEIGHT: u32 = 340;
const HEADLINE_HEIGHT: i32 = 23;
const HEADLINE_CHARACTERS: usize = 100;
/// Where the baud is still to be found, the spectrum resolves a signal of this baud, and of this many
/// samples per symbol.
const RESOLVED_BAUD: f64 = 4800.0;
const RESOLVED_RATIO: f64 = 16.0;

/// A picture that is to be drawn when a run has ended.
pub(crate) struct Plot {
    pub(crate) path: PathBuf,
    timing: Timing,
    /// The names of the signal and the profile.
    subject: [String; 2],
    design_esn0_db: f64,
}

impl Plot {
    /// Refuses the name of another kind of picture.
    pub(crate) fn path_parser() -> impl TypedValueParser<Value = PathBuf> {
        PathBufValueParser::new().try_map(|path| {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            let others = ["png", "jpg", "jpeg", "gif", "pdf", "svgz"];
            match others.iter().any(|other| extension == *other) {
                true => Err("the plot is an SVG file: end its name in .svg"),
                false => Ok(path),
            }
        })
    }

    pub(crate) fn new(
        path: PathBuf,
        profile: &Profile,
        timing: Timing,
        subject: [String; 2],
    ) -> Self {
        Self {
            path,
            timing,
            subject,
            design_esn0_db: profile.design_esn0_db,
        }
    }

    /// The sink for the samples, from which `timeline` gets their spectrum.
    pub(crate) fn tap(&self, timeline: &Timeline) -> BoxSink<Complex32> {
        let waveform = &self.timing.waveform;
        Box::new(timeline.spectrum_tap(match self.timing.assumed {
            true => RESOLVED_RATIO.max(waveform.rate / RESOLVED_BAUD),
            false => waveform.samples_per_symbol(),
        }))
    }

    /// The picture of what a search has found.
    fn after(&self, detection: &Detection) -> Self {
        let [signal, profile] = &self.subject;
        Self {
            path: self.path.clone(),
            timing: self.timing.after(detection),
            subject: [signal.clone(), profile_name(detection, profile)],
            design_esn0_db: detection.link.profile.design_esn0_db,
        }
    }

    pub(crate) fn svg(&mut self, timeline: &Timeline, report: &Report) -> Outcome<String> {
        let sections = signals::Section::all(self, timeline, report);
        let main = timeline.view(&self.timing.waveform).signal;
        let main = main
            .filter(|_| !sections.is_empty())
            .and_then(|it| report.signal(it));
        if let Some(detection) = main.map(|it| &it.detection).or(report.detection.as_ref()) {
            *self = self.after(detection);
        }
        let view = timeline.view(&self.timing.waveform);
        let problem = report.problem();
        let colour = if problem.is_some() { VERMILION } else { BLUE };
        let headline = wrapped(&label(&problem.unwrap_or_else(|| success(report)), 400));
        let below = 16 + HEADLINE_HEIGHT * headline.len() as i32;
        let head = below as u32 + 30;
        let course = course::Course::new(self, &view, report);
        let lower_height = match sections.is_empty() {
            true => course.height(),
            false => sections.iter().map(signals::Section::height).sum(),
        };
        svg((WIDTH, head + SIGNAL_HEIGHT + lower_height), |area| {
            area.draw(&Rectangle::new(
                [(MARGIN, 14), (MARGIN + 5, below + 16)],
                colour.filled(),
            ))?;
            for (row, line) in (0..).zip(&headline) {
                area.draw_text(line, &font(17), (MARGIN + 16, 16 + HEADLINE_HEIGHT * row))?;
            }
            let details = self.details(&view, !sections.is_empty());
            area.draw_text(&details, &font(13).color(&GREY), (MARGIN + 16, below + 2))?;
            let (upper, lower) = area.margin(head, 0, 0, 0).split_vertically(SIGNAL_HEIGHT);
            signal::draw(&upper, &view, &self.timing, report)?;
            if sections.is_empty() {
                return course.draw(&lower);
            }
            let drawn = sections.iter().try_fold(lower, |rest, section| {
                let (own, rest) = rest.split_vertically(section.height());
                section.draw(&own, report).map(|()| rest)
            });
            drawn.map(drop)
        })
    }

    fn details(&self, view: &View, has_several: bool) -> String {
        let waveform = &self.timing.waveform;
        let [signal, profile] = &self.subject;
        let shown = view.signal.filter(|_| has_several);
        let shown = shown.map_or_else(String::new, |it| {
            format!("lock and symbols of signal {it}: ")
        });
        let timing = if self.timing.in_hertz {
            let (rate, baud) = (scaled(waveform.rate), (waveform.baud * 1e3).round() / 1e3);
            format!("{rate}S/s, {baud} baud")
        } else {
            let ratio = (waveform.samples_per_symbol() * 1e3).round() / 1e3;
            format!("{ratio} samples per symbol")
        };
        format!(
            "{}  ·  {shown}profile {}  ·  {timing}{}  ·  {:.0} {} samples",
            label(signal, 44),
            label(profile, 24),
            if self.timing.assumed {
                " (the profile's ratio)"
            } else {
                ""
            },
            view.seconds * waveform.rate,
            if waveform.real { "real" } else { "complex" },
        )
    }
}

fn success(report: &Report) -> String {
    let frames = quantity(report.counters.total(Count::FramesOk), "frame(s)");
    if let signals @ 2.. = report.signals.iter().filter(|it| it.frames > 0).count() {
        return format!("{frames} received from {signals} signals");
    }
    let level = report.counters.measured(Measurement::Esn0Db);
    let level = level.map_or_else(String::new, |db| format!(" at Es/N0 {db:.1} dB"));
    // Only numbered frames show what is missing.
    let lost = report
        .counters
        .kept(Count::FramesLost)
        .map_or("", |_| ", and none lost");
    format!("{frames} received{level}{lost}")
}

fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let word = label(word, HEADLINE_CHARACTERS);
        let length = word.chars().count();
        match lines.last_mut() {
            Some(line) if line.chars().count() + length < HEADLINE_CHARACTERS => {
                *line += &format!(" {word}");
            }
            _ => lines.push(word),
        }
    }
    lines
}
