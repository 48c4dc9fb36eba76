//! Ctrl-C and termination signals.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Counters, Error, Event, Result, Sink};

use crate::args::BoxSink;
use crate::outcome::tell;

/// What a shell reports for a process that Ctrl-C killed.
const INTERRUPTED_STATUS: i32 = 130;
/// `timeout` and job schedulers signal a process and then its group, which is one request.
const ECHO: Duration = Duration::from_millis(300);

static TRANSMITTER: Mutex<Option<BoxSink<Complex32>>> = Mutex::new(None);
static IS_EXITING: AtomicBool = AtomicBool::new(false);

/// Calls `stop` at the first signal, and exits at the second.
pub(crate) fn on_interrupt(stop: impl Fn() + Send + 'static) {
    let mut first: Option<Instant> = None;
    let handler = move || match first {
        None => {
            stop();
            tell("\nstopping; press Ctrl-C again to drop what is still on its way");
            first = Some(Instant::now());
        }
        Some(first) if first.elapsed() < ECHO => {}
        Some(_) => {
            IS_EXITING.store(true, Ordering::Relaxed);
            drop(Unkeyed);
            std::process::exit(INTERRUPTED_STATUS);
        }
    };
    if let Err(error) = ctrlc::set_handler(handler) {
        tell(format!(
            "warning: Ctrl-C will not end the run cleanly: {error}"
        ));
    }
}

fn transmitter() -> MutexGuard<'static, Option<BoxSink<Complex32>>> {
    TRANSMITTER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stands for a transmitter that is turned off even when the process exits in mid-run.
pub(crate) struct Unkeyed;

impl Unkeyed {
    pub(crate) fn on_exit(sink: BoxSink<Complex32>) -> Self {
        *transmitter() = Some(sink);
        Self
    }

    fn with(action: impl FnOnce(&mut BoxSink<Complex32>) -> Result<()>) -> Result<()> {
        // Without the flag, a busy writer could keep the lock from the handler.
        let mut sink = (!IS_EXITING.load(Ordering::Relaxed)).then(transmitter);
        match sink.as_mut().and_then(|sink| sink.as_mut()) {
            Some(sink) => action(sink),
            None => Err(Error::Device("the transmission was broken off".into())),
        }
    }
}

impl Drop for Unkeyed {
    fn drop(&mut self) {
        *transmitter() = None;
    }
}

impl Sink for Unkeyed {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        items
            .chunks(4096)
            .try_for_each(|piece| Self::with(|sink| sink.write(piece)))
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        Self::with(|sink| sink.event(event))
    }

    fn finish(&mut self) -> Result<()> {
        Self::with(|sink| sink.finish())
    }

    fn count(&self, counters: &mut Counters) {
        transmitter().iter().for_each(|sink| sink.count(counters));
    }
}
