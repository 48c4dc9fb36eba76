//! Makes slow payload from the network go out promptly.

use std::time::{Duration, Instant};

use fecflow_blocks::{Counters, Event, Result, Source};

use crate::args::BoxSource;

/// A trickle of fewer bytes than this in so long a time is broken, though it has not paused.
const TRICKLE: (usize, Duration) = (10_000, Duration::from_millis(300));
const PIECE_BYTES: usize = 4096;

/// Puts a break after the last bytes before a pause. A break travels with bytes, so it reads ahead.
pub(crate) struct Prompt {
    source: BoxSource<u8>,
    ahead: Vec<u8>,
    has_ended: bool,
    /// The bytes given since an instant.
    stretch: (usize, Instant),
}

impl Prompt {
    pub(crate) fn new(source: BoxSource<u8>) -> Self {
        Self {
            source,
            ahead: Vec::new(),
            has_ended: false,
            stretch: (0, Instant::now()),
        }
    }

    fn refill(&mut self, events: &mut Vec<Event>) -> Result<()> {
        if self.ahead.is_empty() && !self.has_ended {
            self.ahead.resize(PIECE_BYTES, 0);
            let count = self.source.read(&mut self.ahead, events)?;
            self.ahead.truncate(count.unwrap_or(0));
            self.has_ended = count.is_none();
        }
        Ok(())
    }
}

impl Source for Prompt {
    type Item = u8;

    fn read(&mut self, buffer: &mut [u8], events: &mut Vec<Event>) -> Result<Option<usize>> {
        self.refill(events)?;
        if self.ahead.is_empty() {
            self.stretch = (0, Instant::now());
            return Ok((!self.has_ended).then_some(0));
        }
        let count = buffer.len().min(self.ahead.len());
        buffer[..count].copy_from_slice(self.ahead.drain(..count).as_slice());
        self.refill(events)?;
        self.stretch.0 += count;
        let is_long = self.stretch.1.elapsed() >= TRICKLE.1;
        let is_due = self.ahead.is_empty() || (is_long && self.stretch.0 < TRICKLE.0);
        if is_due && !self.has_ended {
            events.push(Event::Break);
        }
        if is_due || is_long {
            self.stretch = (0, Instant::now());
        }
        Ok(Some(count))
    }

    fn count(&self, counters: &mut Counters) {
        self.source.count(counters);
    }
}
