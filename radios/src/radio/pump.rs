//! A thread that keeps reading a radio while the flowgraph is busy.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Counters, Error, Event, Result, Source};

use super::device::{TRANSFER, lost};
use super::patience::{LOST_AFTER, Patience};

/// The queue holds this long a signal, and from 8 to 128 MiB.
const QUEUE_SECONDS: f64 = 4.0;
const QUEUE_SAMPLES: (usize, usize) = (1 << 20, 1 << 24);
const WAIT: Duration = Duration::from_millis(100);

pub(super) enum Piece {
    Samples(Vec<Complex32>),
    /// Samples are missing here.
    Overflow,
}

#[derive(Default)]
struct Shared {
    queued: AtomicUsize,
    timeouts: AtomicU64,
    stopped: AtomicBool,
}

pub(super) struct Pump {
    pieces: Receiver<Piece>,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<Result<()>>>,
    failure: String,
}

impl Pump {
    pub(super) fn start(
        radio: impl Source<Item = Complex32>,
        name: String,
        rate: f64,
    ) -> Result<Self> {
        let (sender, pieces) = channel();
        let shared = Arc::<Shared>::default();
        let failure = format!("the driver of {name} crashed");
        let mut queue = Queue {
            sender,
            shared: shared.clone(),
            capacity: ((QUEUE_SECONDS * rate) as usize).clamp(QUEUE_SAMPLES.0, QUEUE_SAMPLES.1),
            rate,
            start: Instant::now(),
            offered: 0,
            in_gap: false,
        };
        let thread = thread::Builder::new()
            .name("radio".into())
            .spawn(move || queue.fill_from(radio, &name))
            .map_err(|cause| Error::io("cannot start the radio's thread", cause))?;
        Ok(Self {
            pieces,
            shared,
            thread: Some(thread),
            failure,
        })
    }

    /// The next piece, if one comes soon. A failure follows all that came before it, and stays.
    pub(super) fn next(&mut self) -> Result<Option<Piece>> {
        match self.pieces.recv_timeout(WAIT) {
            Ok(piece) => {
                if let Piece::Samples(samples) = &piece {
                    self.shared.queued.fetch_sub(samples.len(), Relaxed);
                }
                Ok(Some(piece))
            }
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                if let Some(Ok(Err(error))) = self.thread.take().map(JoinHandle::join) {
                    self.failure = error.to_string();
                }
                Err(Error::Device(self.failure.clone()))
            }
        }
    }

    pub(super) fn timeouts(&self) -> u64 {
        self.shared.timeouts.load(Relaxed)
    }
}

impl Drop for Pump {
    /// Waits for the thread, so that the radio is free afterwards.
    fn drop(&mut self) {
        self.shared.stopped.store(true, Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// The thread's end of the queue.
struct Queue {
    sender: Sender<Piece>,
    shared: Arc<Shared>,
    capacity: usize,
    rate: f64,
    start: Instant,
    offered: u64,
    /// Whether the last piece was an overflow.
    in_gap: bool,
}

impl Queue {
    fn fill_from(&mut self, mut radio: impl Source<Item = Complex32>, name: &str) -> Result<()> {
        let (mut buffer, mut events) = (vec![Complex32::ZERO; TRANSFER], Vec::new());
        let mut patience = Patience::default();
        while !self.shared.stopped.load(Relaxed) {
            let start = Instant::now();
            let read = radio.read(&mut buffer, &mut events)?;
            let count = read.ok_or_else(|| lost(name, "its stream ended"))?;
            if count > 0 {
                patience = Patience::default();
                self.offer(&buffer[..count]);
            } else {
                let mut counters = Counters::default();
                radio.count(&mut counters);
                let timeouts = counters.count("timeouts").unwrap_or(0);
                self.shared.timeouts.store(timeouts, Relaxed);
                if patience.runs_out(start) {
                    return Err(lost(name, &format!("it sent nothing for {LOST_AFTER:?}")));
                }
            }
            if events.drain(..).any(|event| event == Event::Overflow) {
                self.mark_gap();
            }
        }
        Ok(())
    }

    fn offer(&mut self, samples: &[Complex32]) {
        while self.is_full() && self.is_early() && !self.shared.stopped.load(Relaxed) {
            thread::sleep(Duration::from_millis(2));
        }
        self.offered += samples.len() as u64;
        if self.is_full() {
            return self.mark_gap();
        }
        self.in_gap = false;
        self.shared.queued.fetch_add(samples.len(), Relaxed);
        self.send(Piece::Samples(samples.to_vec()));
    }

    /// After a gap it waits for half the room: one long gap costs fewer frames than many short ones.
    fn is_full(&self) -> bool {
        self.shared.queued.load(Relaxed) >= self.capacity >> u32::from(self.in_gap)
    }

    /// Samples that come ahead of the clock are a replay, which can wait without loss.
    fn is_early(&self) -> bool {
        self.offered as f64 / self.rate > 1.01 * self.start.elapsed().as_secs_f64()
    }

    fn mark_gap(&mut self) {
        if !std::mem::replace(&mut self.in_gap, true) {
            self.send(Piece::Overflow);
        }
    }

    fn send(&self, piece: Piece) {
        // The other end outlives this thread.
        let _ = self.sender.send(piece);
    }
}
