//! Runs one graph for a command: with progress, Ctrl-C, and the report at its end.

use std::path::{Path, PathBuf};
use std::time::Instant;

use fecflow_blocks::io::{PayloadSink, RawSink, ensure_distinct, untouched_outputs};
use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Complex32, Count, Error, Event, Sink};
use fecflow_flowgraphs::graphs::Sinks;
use fecflow_flowgraphs::{Recorder, Report};
use futuresdr::runtime::Flowgraph;

use crate::interrupt::on_interrupt;
use crate::outcome::{Failure, Outcome, unless_closed};
use crate::plot::reception::Plot;
use crate::progress::{Goal, Progress};
use crate::summary;

/// Adds a command's own losses to a report, and tells why the run is incomplete, if it is.
pub(crate) type Check = Box<dyn FnOnce(&mut Report) -> Option<String>>;

pub(crate) struct Session {
    monitor: Monitor,
    recorder: Recorder,
    report_file: Option<RawSink<u8>>,
    plot: Option<(RawSink<u8>, Plot)>,
    /// How many outputs the graph has.
    outputs: usize,
    check: Option<Check>,
}

impl Session {
    /// Checks, before anything is written, that no output would destroy an input.
    pub(crate) fn new(
        inputs: &[PathBuf],
        outputs: &[PathBuf],
        report: Option<&Path>,
    ) -> Outcome<Self> {
        let mut files = outputs.to_vec();
        files.extend(report.map(Path::to_owned));
        ensure_distinct(inputs, &files)?;
        let monitor = Monitor::new();
        Ok(Self {
            recorder: Recorder::new(&monitor),
            monitor,
            report_file: report.map(RawSink::create).transpose()?,
            plot: None,
            outputs: outputs.len(),
            check: None,
        })
    }

    pub(crate) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub(crate) fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    /// The sink for the samples that the plot needs, if there is one.
    pub(crate) fn taps(&self) -> Sinks<Complex32> {
        let tap = |(_, plot): &(_, Plot)| plot.tap(self.recorder.timeline());
        self.plot.iter().map(tap).collect()
    }

    /// Also draws `plot` at the end. Its file must be one of the outputs.
    pub(crate) fn plot(mut self, plot: Option<Plot>) -> Outcome<Self> {
        if let Some(plot) = plot {
            self.plot = Some((RawSink::create(&plot.path)?, plot));
            self.outputs -= 1;
        }
        Ok(self)
    }

    /// Counts the outputs that are not files: addresses and servers.
    pub(crate) fn serving(mut self, outputs: usize) -> Self {
        self.outputs += outputs;
        self
    }

    /// Has `check` give the report's `error`, if nothing else does.
    pub(crate) fn check(mut self, check: Check) -> Self {
        self.check = Some(check);
        self
    }

    /// Runs `graph`, and writes the report and the plot, even of a run that failed midway.
    pub(crate) fn run(mut self, graph: Flowgraph, goal: Goal) -> Outcome<Report> {
        let monitor = self.monitor.clone();
        on_interrupt(move || monitor.stop());
        // A closed pipe ends the run only if that cuts nothing else. The report and the plot of a
        // file are to cover all of it, but a live input has no end to wait for.
        let awaits_end = !goal.is_live && (self.report_file.is_some() || self.plot.is_some());
        let readers = self.outputs + usize::from(awaits_end);
        self.monitor.allow_closed_pipes(readers.saturating_sub(1));
        let (recorder, start) = (self.recorder, Instant::now());
        let progress = Progress::start(&self.monitor, &recorder, goal);
        let result = self.monitor.run(graph);
        progress.finish();

        let mut report = recorder.report();
        report.seconds = start.elapsed().as_secs_f64();
        let own_problem = self.check.and_then(|check| check(&mut report));
        report.error = (result.as_ref().err().map(ToString::to_string))
            .or(own_problem)
            .or_else(|| interruption(&self.monitor, &report, &goal));
        let written = (self.report_file.as_mut()).map(|file| write_text(file, &report.to_json()));
        let drawn = (self.plot.as_mut())
            .map(|(file, plot)| write_text(file, &plot.svg(recorder.timeline(), &report)?));
        if let Err(Error::Device(_)) = result {
            summary::results(&report, goal.timing.as_ref());
        }
        let documents = written.transpose().and(drawn.transpose());
        match result {
            Ok(_) => {
                if is_empty_and_whole(&report) {
                    write_empty_result()?;
                }
                documents.map(|_| report)
            }
            Err(error) if error.is_closed_pipe() => {
                documents?;
                Err(match report.lost_ranges.first() {
                    Some(range) => Failure::Incomplete(format!(
                        "before the output was closed, frames were lost from byte {} on",
                        range.start
                    )),
                    None => error.into(),
                })
            }
            Err(error) => Err(error.into()),
        }
    }
}

/// Says so, if a stop came before the end of an input that has one.
pub(crate) fn interruption(monitor: &Monitor, report: &Report, goal: &Goal) -> Option<String> {
    let read = report.counters.total(goal.counter);
    match goal.total {
        _ if !monitor.has_cut_a_source() => None,
        Some(total) if read < total => {
            let share = read as f64 / total as f64 * 100.0;
            Some(format!(
                "interrupted after {:.0}% of the input",
                share.floor()
            ))
        }
        None if !goal.is_live => Some("interrupted before the end of the input".into()),
        _ => None,
    }
}

/// Whether bits or symbols came, and were found without fault to hold an empty payload.
fn is_empty_and_whole(report: &Report) -> bool {
    report.counters.total(Count::ItemsRead) > 0
        && report.counters.kept(Count::ItemsWritten) == Some(0)
        && report.counters.kept(Count::FramesOk).is_none()
        && report.warnings.is_empty()
        && report.problem().is_none()
}

/// Empties the outputs that got nothing, where that is the right result and they would be stale.
pub(crate) fn write_empty_result() -> Outcome {
    for path in untouched_outputs() {
        // The same steps as for an empty payload in frames.
        let mut sink = PayloadSink::new(RawSink::create(path)?, 0);
        sink.event(&Event::frame(0))?;
        sink.finish()?;
    }
    Ok(())
}

pub(crate) fn write_text(file: &mut RawSink<u8>, text: &str) -> Outcome {
    Ok(unless_closed(
        file.write(text.as_bytes()).and_then(|()| file.finish()),
    )?)
}

/// Exit status 3, with the reason, unless everything arrived.
pub(crate) fn verdict(report: &Report) -> Outcome {
    report
        .problem()
        .map(Failure::Incomplete)
        .map_or(Ok(()), Err)
}
