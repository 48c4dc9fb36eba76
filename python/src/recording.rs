//! A recording and its receiver.

use std::path::PathBuf;
use std::time::Instant;

use fecflow_blocks::io::SignalSource;
use fecflow_blocks::{Complex32, Kernel, Notice, Result, Source};
use fecflow_flowgraphs::detect::Hints;
use fecflow_flowgraphs::log::FrameLog;
use parking_lot::Mutex;
use pyo3::prelude::*;

use crate::error::detached;
use crate::runner::{PIECE_ITEMS, Runner, TURN};
use crate::signals::Signal;
use crate::stream::{Given, given};

struct Reader {
    source: SignalSource,
    samples: Vec<Complex32>,
    receiver: Runner<Complex32, u8>,
}

impl Reader {
    /// Receives for about a [`TURN`], and tells whether the recording has ended.
    fn take_turn(&mut self) -> Result<bool> {
        let (start, mut events) = (Instant::now(), Vec::new());
        while start.elapsed() < TURN {
            let count = self.source.read(&mut self.samples, &mut events)?;
            self.receiver.call(|kernel, output| match count {
                Some(count) => kernel.process(&self.samples[..count], output),
                None => kernel.flush(output),
            });
            for event in events.drain(..) {
                self.receiver.hear(&Notice::new(event, 0));
            }
            if count.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// As in a `Stream`, the mutex is never locked.
#[pyclass(module = "fecflow._native")]
pub(crate) struct Recording(Mutex<Reader>);

#[pymethods]
impl Recording {
    #[new]
    fn new(
        py: Python,
        path: PathBuf,
        signal: Signal,
        format: Option<&str>,
        channel: Option<&str>,
    ) -> PyResult<Self> {
        detached(py, || {
            let mut source = SignalSource::open(&path, format.map(str::parse).transpose()?)?;
            if let Some(channel) = channel {
                source = source.channel(channel.parse()?)?;
            }
            let (info, mut log) = (source.info(), FrameLog::default());
            (log.file, log.centre) = (Some(path.to_string_lossy().into()), info.frequency);
            let receiver =
                signal.receiver(Hints::of_recording(&source), info.times.clone(), log)?;
            Ok(Self(Mutex::new(Reader {
                source,
                samples: vec![Complex32::ZERO; PIECE_ITEMS],
                receiver,
            })))
        })
    }

    /// The next lines of the log, and whether they are the last.
    fn read<'py>(&mut self, py: Python<'py>) -> PyResult<(Given<'py>, bool)> {
        let reader = self.0.get_mut();
        let has_ended = detached(py, || reader.take_turn())?;
        Ok((given(py, &mut reader.receiver), has_ended))
    }

    fn report(&mut self) -> String {
        let reader = self.0.get_mut();
        let mut report = reader.receiver.report();
        reader.source.count(&mut report.counters);
        report.to_json()
    }
}
