//! The pipes, files and addresses of a modem.
//!
//! Opening a named pipe waits for the other end, and opening a signal waits for its first bytes.
//! Two modems would wait for each other, so pipes are opened in the background.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use fecflow_blocks::io::{Channel, SampleFormat, SignalInfo, SignalSink, SignalSource};
use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Complex32, Counters, Error, Event, Result, Sink, Source};
use fecflow_flowgraphs::Waveform;

use crate::args::{BoxSink, Place, Signal};
use crate::outcome::Outcome;

/// How long a read or a write waits before it looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(100);

#[cfg(unix)]
fn is_named_pipe(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    std::fs::metadata(path).is_ok_and(|about| about.file_type().is_fifo())
}

#[cfg(not(unix))]
fn is_named_pipe(_: &Path) -> bool {
    false
}

/// The path of an input that cannot be opened at once.
pub(super) fn input_pipe(place: &Place) -> Option<&Path> {
    (place.file()).filter(|path| *path == Path::new("-") || is_named_pipe(path))
}

/// The modem is running before a pipe's header comes, so that header must agree with `waveform`.
pub(super) fn open_pipe(path: &Path, format: Option<SampleFormat>, waveform: Waveform) -> Signal {
    let path = path.to_owned();
    let source = Opening::start(move || {
        let mut source = SignalSource::open(&path, format)?;
        if waveform.real && !source.info().real {
            source = source.channel(Channel::Left)?;
        }
        let rate = source.info().rate.unwrap_or(waveform.rate);
        let remedy = if rate != waveform.rate {
            format!("--rate {rate}")
        } else if source.info().real && !waveform.real {
            "--real".into()
        } else {
            return Ok(source);
        };
        Err(Error::format(format!(
            "the signal in {path:?} is not what the modem was started for: give {remedy}"
        )))
    });
    Signal::live(source, SignalInfo::default())
}

pub(super) fn create_output(
    place: &Place,
    format: Option<SampleFormat>,
    info: SignalInfo,
    monitor: &Monitor,
) -> Outcome<BoxSink<Complex32>> {
    Ok(match place.file().map(Path::to_owned) {
        Some(path) if is_named_pipe(&path) => Box::new(PipeOutput {
            sink: Opening::start(move || SignalSink::create(path, format, &info)),
            monitor: monitor.clone(),
        }),
        Some(_) => place.create_signal(format, &info)?.0,
        None => Box::new(Endless(place.create_signal(format, &info)?.0)),
    })
}

/// Something that another thread is opening.
struct Opening<T> {
    opened: Option<T>,
    outcome: mpsc::Receiver<Result<T>>,
}

impl<T: Send + 'static> Opening<T> {
    fn start(open: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        let (sender, outcome) = mpsc::channel();
        std::thread::spawn(move || sender.send(open()).is_ok());
        Self {
            opened: None,
            outcome,
        }
    }

    /// `None` if it is not open after a short wait.
    fn get(&mut self) -> Result<Option<&mut T>> {
        if self.opened.is_none() {
            self.opened = match self.outcome.recv_timeout(PATIENCE) {
                Ok(outcome) => Some(outcome?),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Runtime("a pipe could not be opened".into()));
                }
            };
        }
        Ok(self.opened.as_mut())
    }
}

impl Source for Opening<SignalSource> {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        self.get()?
            .map_or(Ok(Some(0)), |source| source.read(buffer, events))
    }

    fn count(&self, counters: &mut Counters) {
        self.opened.iter().for_each(|source| source.count(counters));
    }
}

/// A named pipe, whose first burst waits for the reader.
struct PipeOutput {
    sink: Opening<SignalSink>,
    monitor: Monitor,
}

impl Sink for PipeOutput {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        while !self.monitor.is_stopped() {
            if let Some(sink) = self.sink.get()? {
                return sink.write(items);
            }
        }
        match &mut self.sink.opened {
            Some(sink) => sink.write(items),
            None => Err(Error::io("no reader came", ErrorKind::BrokenPipe.into())),
        }
    }

    fn count(&self, counters: &mut Counters) {
        self.sink.opened.iter().for_each(|s| s.count(counters));
    }
}

/// An address that is sent no end mark, so that the modem at the other end outlives this one.
struct Endless(BoxSink<Complex32>);

impl Sink for Endless {
    type Item = Complex32;

    fecflow_blocks::forward!(self.0: write, event, control, count);
}
