//! Several recordings in one run. They are decoded side by side, and written in their order.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::time::Instant;

use fecflow_blocks::io::{RawSink, SignalSink, ensure_distinct, main_file};
use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Count, Event, Sink};
use fecflow_flowgraphs::graphs::Sinks;
use fecflow_flowgraphs::{Recorder, Report};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::Rx;
use super::input::Input;
use super::outputs::Kept;
use crate::args::{Kiss, Place};
use crate::frames::{EndOfInput, Spool};
use crate::interrupt::on_interrupt;
use crate::outcome::{Failure, Outcome, one_line, tell};
use crate::session::{interruption, write_text};
use crate::{progress, summary};

/// The files that may be under way or waiting to be written, for each core. A long file then does
/// not keep the other cores idle.
const FILES_PER_CORE: usize = 8;
/// The last line names this many files at most.
const MOST_NAMED: usize = 5;
/// The counts that a batch's report adds up.
const TOTALS: [Count; 4] = [
    Count::FramesOk,
    Count::FramesLost,
    Count::CorrectedBits,
    Count::SamplesRead,
];

struct Decoded {
    input: Input,
    frames: Spool,
    report: Report,
    /// What ended it midway.
    failure: Option<Failure>,
}

/// The graphs that are running, for Ctrl-C.
#[derive(Default)]
struct Running {
    monitors: BTreeMap<PathBuf, Monitor>,
    is_stopped: bool,
}

impl Running {
    fn stop(&mut self) {
        self.is_stopped = true;
        self.monitors.values().for_each(Monitor::stop);
    }
}

/// The outputs, and how each file has ended.
struct Results {
    sinks: Sinks<u8>,
    kept: Kept,
    totals: Report,
    /// `None` without `--report`.
    reports: Option<Vec<Value>>,
    whole: usize,
    incomplete: Vec<PathBuf>,
    failed: Vec<PathBuf>,
}

impl Rx {
    pub(super) fn run_batch(&self, files: &[PathBuf], kiss: Option<Kiss>) -> Outcome {
        // A fault in the flags is told once.
        let choice = self.profile.choose(None)?;
        self.payload.check(&choice)?;
        let parts =
            |path: &PathBuf| [SignalSink::paths_for(main_file(path)), vec![path.clone()]].concat();
        let inputs = Vec::from_iter(files.iter().flat_map(parts).chain(self.profile.files()));
        let mut outputs = self.output_files();
        outputs.extend(self.report.clone());
        ensure_distinct(&inputs, &outputs)?;
        let mut report_file = self.report.as_ref().map(RawSink::create).transpose()?;
        let (sinks, kept) = self.sinks(None, kiss, false)?;
        let mut results = Results {
            sinks,
            kept,
            totals: Report::default(),
            reports: report_file.is_some().then(Vec::new),
            whole: 0,
            incomplete: Vec::new(),
            failed: Vec::new(),
        };
        let start = Instant::now();
        let written = self.decode_all(files, &mut results);
        let written = written.and_then(|()| results.finish());
        results.totals.seconds = start.elapsed().as_secs_f64();
        let outcome = written.and(results.verdict(files.len()));
        results.totals.error = outcome.as_ref().err().map(Failure::reason);
        if let Some(file) = &mut report_file {
            write_text(file, &results.to_json())?;
        }
        outcome
    }

    fn decode_all(&self, files: &[PathBuf], results: &mut Results) -> Outcome {
        let running = Arc::new(Mutex::new(Running::default()));
        let stopped = running.clone();
        on_interrupt(move || stopped.lock().stop());
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (jobs, queue) = mpsc::channel::<(&Path, Sender<Outcome<Decoded>>)>();
        let (queue, bar) = (Mutex::new(queue), progress::bar(Some(files.len() as u64)));
        let work = || {
            // The lock is held only while it waits for a job.
            while let Some((path, done)) = Some(queue.lock().recv()).and_then(Result::ok) {
                if !running.lock().is_stopped {
                    // Nobody waits for it after an output has failed.
                    let _ = done.send(self.decode(path, &running));
                }
            }
        };
        let written = std::thread::scope(|scope| {
            (0..cores.min(files.len())).for_each(|_| _ = scope.spawn(work));
            let (jobs, mut later, mut awaited) = (jobs, files.iter(), VecDeque::new());
            loop {
                for path in later.by_ref().take(FILES_PER_CORE * cores - awaited.len()) {
                    let (done, result) = mpsc::channel();
                    awaited.extend(jobs.send((path, done)).map(|()| (path, result)));
                }
                let Some((path, result)) = awaited.pop_front() else {
                    return Ok(());
                };
                bar.set_message(one_line(path.display()));
                // After Ctrl-C, a file that was not begun has no result.
                if let Ok(decoded) = result.recv() {
                    let written = bar.suspend(|| results.take(self, path, decoded));
                    written.inspect_err(|_| running.lock().stop())?;
                }
                bar.inc(1);
            }
        });
        bar.finish_and_clear();
        written
    }

    fn decode(&self, path: &Path, running: &Mutex<Running>) -> Outcome<Decoded> {
        let (input, wiring) = self.open(Some(&Place::File(path.into())))?;
        let (monitor, frames, mut taps) = (Monitor::new(), Spool::default(), Vec::new());
        let recorder = Recorder::new(&monitor);
        input.origin.watch(&recorder, &mut taps);
        let graph = wiring(taps, vec![Box::new(frames.clone())])?;
        {
            let mut running = running.lock();
            running.monitors.insert(path.into(), monitor.clone());
            running.is_stopped.then(|| monitor.stop());
        }
        let error = monitor.run(graph).err();
        running.lock().monitors.remove(path);
        let mut report = recorder.report();
        let cause = error.as_ref().map(ToString::to_string);
        report.error = cause.or_else(|| interruption(&monitor, &report, &input.goal));
        Ok(Decoded {
            input,
            frames,
            report,
            failure: error.map(Failure::Error),
        })
    }
}

impl Results {
    /// Writes a file's frames and its summary. Only an output's failure is an error.
    fn take(&mut self, rx: &Rx, path: &Path, decoded: Outcome<Decoded>) -> Outcome {
        summary::row("file", path.display());
        let (mut report, outcome) = match decoded {
            Ok(mut decoded) => {
                self.write(&decoded)?;
                let left_out = self.kept.enter(&mut decoded.report);
                let warnings = decoded.report.warnings.iter();
                warnings.for_each(|text| tell(format!("warning: {}", one_line(text))));
                let outcome = rx.conclude(&decoded.input, &decoded.report);
                left_out.iter().for_each(|it| summary::row("left out", it));
                (decoded.report, decoded.failure.map_or(outcome, Err))
            }
            Err(failure) => (Report::default(), Err(failure)),
        };
        match &outcome {
            Ok(()) => self.whole += 1,
            Err(Failure::Incomplete(why)) => {
                tell(format!("incomplete: {why}"));
                self.incomplete.push(path.into());
            }
            Err(failure) => {
                tell(format!("error: {}", failure.reason()));
                report.error = Some(failure.reason());
                self.failed.push(path.into());
            }
        }
        tell("");
        for count in TOTALS {
            self.totals
                .counters
                .tally(count, report.counters.total(count));
        }
        if let Some(reports) = &mut self.reports {
            let mut keys = json_of(&report);
            keys["file"] = json!(path.to_string_lossy());
            reports.push(keys);
        }
        Ok(())
    }

    fn write(&mut self, decoded: &Decoded) -> Outcome {
        decoded.input.origin.introduce(&mut self.sinks)?;
        let mut index = 0;
        while let Some(sink) = self.sinks.get_mut(index) {
            let written = decoded.frames.replay(sink);
            match written.and_then(|()| sink.event(&Event::custom(EndOfInput))) {
                Ok(()) => index += 1,
                Err(error)
                    if error.is_closed_pipe()
                        && (self.sinks.len() > 1 || self.reports.is_some()) =>
                {
                    tell(format!("warning: {error}; the other outputs go on"));
                    self.sinks.remove(index);
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Outcome {
        let mut result = Ok(());
        for sink in &mut self.sinks {
            result = result.and(sink.finish());
            sink.count(&mut self.totals.counters);
        }
        Ok(result?)
    }

    fn verdict(&self, files: usize) -> Outcome {
        let unread = files - self.whole - self.incomplete.len() - self.failed.len();
        let frames = self.totals.counters.total(Count::FramesOk);
        summary::row(
            "files",
            format!(
                "{} of {files} whole, with {frames} frames in all",
                self.whole
            ),
        );
        // Only what the outputs have lost is not some file's problem.
        let mut outputs = Report::default();
        self.sinks
            .iter()
            .for_each(|it| it.count(&mut outputs.counters));
        let reasons = [
            named(&self.failed, "failed"),
            named(&self.incomplete, "gave no frame, or lost some"),
            (unread > 0).then(|| format!("interrupted with {unread} file(s) unread")),
            outputs.problem(),
        ];
        match reasons
            .into_iter()
            .flatten()
            .reduce(|all, next| format!("{all}; {next}"))
        {
            None => Ok(()),
            Some(why) if self.failed.is_empty() => Err(Failure::Incomplete(why)),
            Some(why) => Err(fecflow_blocks::Error::format(why).into()),
        }
    }

    fn to_json(&self) -> String {
        let mut keys = json_of(&self.totals);
        // The totals of frames say nothing of a stage, so the verdict alone counts.
        keys["complete"] = json!(self.totals.error.is_none());
        keys["problem"] = json!(self.totals.error);
        keys["files"] = json!(self.reports);
        format!("{keys:#}\n")
    }
}

fn json_of(report: &Report) -> Value {
    serde_json::from_str(&report.to_json()).expect("a report is JSON")
}

fn named(files: &[PathBuf], what: &str) -> Option<String> {
    let names = files.iter().take(MOST_NAMED).map(|it| format!("{it:?}"));
    let names = names.reduce(|all, next| format!("{all}, {next}"))?;
    Some(match files.len().saturating_sub(MOST_NAMED) {
        0 => format!("{names} {what}"),
        more => format!("{names} and {more} more {what}"),
    })
}
