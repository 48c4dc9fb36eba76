//! The outputs that give each frame its time: `--log` and `--kiss-file`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use fecflow_blocks::framing::FrameSink;
use fecflow_blocks::io::{RawSink, ends_within_line};
use fecflow_blocks::{Error, Event, Frame, Result, Sink};
use fecflow_flowgraphs::arq::Callsign;
use fecflow_flowgraphs::log::FrameLog;
use fecflow_radios::kiss;
use parking_lot::Mutex;

use super::Origin;
use crate::args::BoxSink;
use crate::outcome::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct LogArgs {
    /// Add one line of JSON for each frame, with its time, frequency, Es/N0 and sender
    #[arg(long, value_name = "FILE.jsonl")]
    pub(crate) log: Option<PathBuf>,
}

impl LogArgs {
    /// `None` without `--log`. The sink needs an [`Origin`] to be introduced.
    pub(crate) fn sink(&self) -> Outcome<Option<BoxSink<u8>>> {
        let Some(path) = &self.log else {
            return Ok(None);
        };
        let file = RawSink::append(path)?;
        let mut is_line_open = file.holds_old_content() && ends_within_line(path);
        Ok(Some(Records::boxed(file, move |context, frame| {
            let mut line = Vec::from_iter(std::mem::take(&mut is_line_open).then_some(b'\n'));
            serde_json::to_writer(&mut line, &context.log.line(frame)).map_err(Error::format)?;
            line.push(b'\n');
            Ok(line)
        })))
    }
}

/// Writes frames with their times, as gr-satellites does. It needs an [`Origin`] likewise.
pub(crate) fn kiss_file(file: RawSink<u8>) -> BoxSink<u8> {
    Records::boxed(file, |context, frame| {
        let time = context.log.clock.time_of(frame.info.span.start);
        Ok(kiss::file_record(frame, time))
    })
}

struct Context {
    file: RawSink<u8>,
    log: FrameLog,
}

/// Writes one record for each frame. Each is one write, so that several runs can share a file.
struct Records {
    context: Arc<Mutex<Context>>,
    frames: FrameSink,
}

impl Records {
    fn boxed(
        file: RawSink<u8>,
        mut record: impl FnMut(&mut Context, &Frame) -> Result<Vec<u8>> + Send + 'static,
    ) -> BoxSink<u8> {
        let context = Arc::new(Mutex::new(Context {
            file,
            log: FrameLog::default(),
        }));
        let shared = context.clone();
        let frames = FrameSink::new(move |frame| {
            let context = &mut *shared.lock();
            let record = record(context, frame)?;
            context.file.write(&record)
        });
        Box::new(Self { context, frames })
    }
}

impl Sink for Records {
    type Item = u8;

    fn event(&mut self, event: &Event) -> Result<()> {
        if let Some(origin) = event.downcast::<Origin>() {
            let log = &mut self.context.lock().log;
            log.forget_signals();
            (log.file, log.clock) = (origin.file.clone(), origin.clock.clone());
            (log.rate, log.centre) = (origin.rate, origin.centre);
        } else if let Some(stations) = event.downcast::<(Callsign, Callsign)>() {
            self.context.lock().log.stations = Some(stations.clone());
        } else if let Some(found) = event.downcast() {
            self.context.lock().log.note(found);
        }
        self.frames.event(event)
    }

    fn finish(&mut self) -> Result<()> {
        self.context.lock().file.finish()
    }

    fecflow_blocks::forward!(self.frames: write);
}
