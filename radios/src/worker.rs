//! A thread that serves a socket or a radio for as long as its owner lives.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fecflow_blocks::{Error, Result};

/// How long a worker waits before it looks whether it should stop.
pub(crate) const TICK: Duration = Duration::from_millis(20);

/// Tells a worker that its owner is gone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Dropping it stops the thread and waits for it, so that its port or radio is free again.
#[derive(Debug)]
pub(crate) struct Worker {
    stop: Stop,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(crate) fn spawn(work: impl FnOnce(&Stop) + Send + 'static) -> Result<Self> {
        let stop = Stop::default();
        let seen = stop.clone();
        let thread = thread::Builder::new()
            .name("fecflow-io".into())
            .spawn(move || work(&seen))
            .map_err(|cause| Error::io("cannot start a thread", cause))?;
        Ok(Self {
            stop,
            thread: Some(thread),
        })
    }

    /// Does `work` again after each `pause`.
    pub(crate) fn every(pause: Duration, work: impl Fn() + Send + 'static) -> Result<Self> {
        Self::spawn(move |stop| {
            while !stop.is_set() {
                work();
                thread::sleep(pause);
            }
        })
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.0.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// Whether a socket only had nothing to give, or no room, in the time allowed.
pub(crate) fn is_not_ready(error: &io::Error) -> bool {
    // Elsewhere `TimedOut` means that the connection is dead.
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
        || (cfg!(windows) && error.kind() == ErrorKind::TimedOut)
}
