//! A driver's receive stream, which the transmitter of a half-duplex radio can pause.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Result};
use parking_lot::Mutex;

use super::device::Channel;
use super::driver::RxStream;
use super::fault::{Fault, cannot, lost};
use super::patience::{LOST_AFTER, Patience, timed_out};
use super::pump::{Reading, SampleStream};

pub(super) struct PausableStream {
    // Before the channel, so that it is dropped first.
    state: Mutex<State>,
    pub(super) channel: Channel,
    /// Outside the lock, so that the reading thread, which is always in it, gives way at once.
    is_paused: AtomicBool,
}

struct State {
    stream: Box<dyn RxStream>,
    last_samples: Option<Instant>,
    /// Whether samples were lost before those of the next read.
    has_gap: bool,
    patience: Patience,
}

impl PausableStream {
    pub(super) fn start(channel: Channel) -> Result<Arc<Self>> {
        let stream = channel.radio.driver.rx_stream();
        let state = State {
            stream: stream.map_err(|cause| cannot("receive with", channel.name(), cause))?,
            last_samples: None,
            has_gap: false,
            patience: Patience::default(),
        };
        let receiver = Self {
            state: Mutex::new(state),
            channel,
            is_paused: AtomicBool::new(true),
        };
        receiver.resume()?;
        Ok(Arc::new(receiver))
    }

    /// Stops the stream, once the read that is under way has ended.
    pub(super) fn pause(&self) -> Result<()> {
        self.is_paused.store(true, SeqCst);
        let stopped = self.state.lock().stream.stop();
        stopped.map_err(|cause| cannot("stop receiving with", self.channel.name(), cause))
    }

    pub(super) fn resume(&self) -> Result<()> {
        let mut state = self.state.lock();
        state.last_samples = None;
        let started = self.channel.start(|| state.stream.start());
        // After a failure too: the next read then fails, and reports the radio as lost.
        self.is_paused.store(false, SeqCst);
        started
    }

    /// Whether a driver that reports no overflows was left unread for longer than its buffers last.
    fn was_late(&self, state: &mut State) -> bool {
        let lasting = |samples| Duration::from_secs_f64(samples as f64 / self.channel.rate);
        let last = state.last_samples.replace(Instant::now());
        let capacity = state.stream.silent_capacity();
        (last.zip(capacity)).is_some_and(|(last, samples)| last.elapsed() > lasting(samples))
    }
}

impl SampleStream for Arc<PausableStream> {
    fn read(&mut self, buffer: &mut [Complex32]) -> Result<Reading> {
        let is_running = || !self.is_paused.load(SeqCst);
        let state = is_running().then(|| self.state.lock());
        let Some(mut state) = state.filter(|_| is_running()) else {
            return Ok(Reading::Muted);
        };
        if std::mem::take(&mut state.has_gap) {
            return Ok(Reading::Overflow);
        }
        let (start, name) = (Instant::now(), self.channel.name());
        let result = state.stream.read(buffer);
        let reading = match result {
            Ok(count @ 1..) => {
                state.patience = Patience::default();
                state.has_gap = self.was_late(&mut state);
                return Ok(Reading::Samples(count.min(buffer.len())));
            }
            Err(Fault::Failed(cause)) => return Err(lost(name, cause)),
            Err(Fault::Overflow) => Reading::Overflow,
            _ if timed_out(&result, start) => Reading::Timeout,
            _ => Reading::Samples(0),
        };
        match state.patience.runs_out(start) {
            true => Err(lost(name, format!("it sent nothing for {LOST_AFTER:?}"))),
            false => Ok(reading),
        }
    }
}

impl Drop for PausableStream {
    fn drop(&mut self) {
        if !self.is_paused.load(SeqCst) {
            // A radio that is gone cannot be stopped, and need not be.
            let _ = self.state.lock().stream.stop();
        }
    }
}
