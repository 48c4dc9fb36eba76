//! Frames on their way from a deframer.

use std::sync::mpsc;

use super::{CHANNEL_CAPACITY, closed};
use crate::framing::FrameSink;
use crate::{Error, Event, Frame, FrameInfo, Result, Sink};

/// Received frames, in order: `recv().await` in a task, `recv_blocking()` in a thread. Both give an
/// error once the stream has ended and every frame has been read. It is a `Stream` too.
pub type FrameReceiver = async_channel::Receiver<Frame>;

impl FrameInfo {
    /// When the frame starts, in seconds from the first of `rate` input items a second.
    pub fn seconds(&self, rate: f64) -> f64 {
        self.span.start as f64 / rate
    }

    /// Its carrier within the samples in Hz, at `rate` samples a second.
    pub fn offset_hz(&self, rate: f64) -> Option<f64> {
        self.carrier.map(|carrier| carrier * rate)
    }
}

/// Makes frames of a deframer's stream, and messages of those, for the block of a runtime.
pub struct FrameOutlet {
    sink: FrameSink,
    complete: mpsc::Receiver<Frame>,
    readers: Vec<async_channel::Sender<Frame>>,
    rate: Option<f64>,
}

impl Default for FrameOutlet {
    fn default() -> Self {
        let (sender, complete) = mpsc::channel();
        let keep = move |frame: &Frame| sender.send(frame.clone()).map_err(|_| has_no_reader());
        Self {
            sink: FrameSink::new(keep),
            complete,
            readers: Vec::new(),
            rate: None,
        }
    }
}

impl FrameOutlet {
    /// Sets the receiver's samples per second, which give `seconds` and `offset_hz`.
    pub fn set_rate(&mut self, rate: f64) -> Result<()> {
        crate::units::check_rate(rate)?;
        self.rate = Some(rate);
        Ok(())
    }

    /// That rate, if it has been set.
    pub fn rate(&self) -> Option<f64> {
        self.rate
    }

    /// One more channel that gets every frame.
    pub fn channel(&mut self) -> FrameReceiver {
        let (sender, receiver) = async_channel::bounded(CHANNEL_CAPACITY);
        self.readers.push(sender);
        receiver
    }

    /// Takes bytes of the stream.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.sink.write(bytes)
    }

    /// Takes an event that follows the bytes so far.
    pub fn event(&mut self, event: &Event) -> Result<()> {
        self.sink.event(event)
    }

    /// The oldest frame that is complete.
    pub fn take(&mut self) -> Option<Frame> {
        self.complete.try_recv().ok()
    }

    /// Gives `frame` to each channel, and waits for room there. A reader that has gone is an error.
    pub async fn send(&mut self, frame: &Frame) -> Result<()> {
        for reader in &self.readers {
            (reader.send(frame.clone()).await).map_err(|_| has_no_reader())?;
        }
        Ok(())
    }

    /// Ends the channels. Their frames can still be read.
    pub fn close(&mut self) {
        self.readers.clear();
    }
}

fn has_no_reader() -> Error {
    closed("cannot deliver a frame", "its channel's reader has gone")
}
