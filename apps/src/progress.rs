//! The progress bar and status line on a terminal, and warnings as they come.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Count, Event};
use fecflow_flowgraphs::{Recorder, SignalReport};
use indicatif::{ProgressBar, ProgressStyle};

use crate::args::Timing;
use crate::outcome::{is_new_warning, one_line, tell};
use crate::{status, summary};

const REFRESH: Duration = Duration::from_millis(200);
/// Where standard error is a log, a stream's status goes there as a line, this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// What a run's progress is measured by.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The counter that grows as the input is read.
    pub(crate) counter: Count,
    /// Its final value, unless the input is a stream or a compressed file.
    pub(crate) total: Option<u64>,
    /// Whether the input comes as it happens, so that Ctrl-C is a normal end.
    pub(crate) is_live: bool,
    /// The signal being received, if any.
    pub(crate) timing: Option<Timing>,
}

impl Goal {
    pub(crate) fn items(total: Option<u64>) -> Self {
        Self {
            counter: Count::ItemsRead,
            total,
            is_live: total.is_none(),
            timing: None,
        }
    }

    pub(crate) fn samples(total: Option<u64>, is_live: bool, timing: Timing) -> Self {
        Self {
            counter: Count::SamplesRead,
            total,
            is_live,
            timing: Some(timing),
        }
    }
}

/// A bar if the total is known, and else a spinner. It draws only on a terminal.
pub(crate) fn bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{bar:10} {percent:>3}% {wide_msg}"),
        None => (ProgressBar::new_spinner(), "{spinner} {elapsed} {wide_msg}"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are valid"))
}

pub(crate) struct Progress {
    done: Sender<()>,
    thread: JoinHandle<()>,
}

impl Progress {
    /// On a stream, it also tells of each signal that a search finds, at its first frame.
    pub(crate) fn start(monitor: &Monitor, recorder: &Recorder, goal: Goal) -> Self {
        let bar = bar(goal.total);
        let shown = bar.clone();
        monitor.on_event(move |event| {
            if let Event::Warning(text) = event
                && is_new_warning(text)
            {
                shown.suspend(|| tell(format!("warning: {}", one_line(text))));
            }
        });

        let (done, finished) = channel();
        let recorder = recorder.clone();
        let thread = std::thread::spawn(move || {
            let (mut logged, mut first_untold) = (Instant::now(), 0);
            while finished.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let report = recorder.report();
                let is_found = |it: &&SignalReport| it.frames > 0 && it.signal >= first_untold;
                if goal.total.is_none() {
                    for signal in Vec::from_iter(report.signals.iter().filter(is_found)) {
                        first_untold = signal.signal + 1;
                        if signal.signal > 0 || !signal.was_given() {
                            bar.suspend(|| summary::found(signal));
                        }
                    }
                }
                let (counters, state) = (&report.counters, recorder.timeline().state());
                let shown = state.signal.and_then(|number| report.signal(number));
                let timing = goal
                    .timing
                    .map(|timing| shown.map_or(timing, |it| timing.after(it)));
                let line = status::link(&report)
                    .unwrap_or_else(|| status::line(&state, timing.as_ref(), counters));
                let is_logged = bar.is_hidden() && goal.total.is_none() && !line.is_empty();
                if is_logged && logged.elapsed() >= LOG_INTERVAL {
                    logged = Instant::now();
                    summary::row("status", &line);
                }
                bar.set_position(counters.total(goal.counter));
                bar.set_message(line);
            }
            bar.finish_and_clear();
        });
        Self { done, thread }
    }

    pub(crate) fn finish(self) {
        drop(self.done);
        // Nothing depends on the display.
        let _ = self.thread.join();
    }
}
