//! The block by which frames leave a graph.

use std::io::ErrorKind;
use std::pin::pin;
use std::sync::mpsc;

use futuresdr::futures::future::{Either, select};
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::{Pmt, Timer};

use super::buffers::consume;
use super::commands::{controls, start_and_end};
use super::host::{self, Meta, guard};
use super::packet_input::STOP_INTERVAL;
use super::pmt::frame_message;
use super::reporter::Reporter;
use super::tags::{Segment, TagReader, event_in};
use crate::framing::FrameSink;
use crate::messages::{CHANNEL_CAPACITY, FrameReceiver};
use crate::{Controlled, Error, Frame, Result, Sink};

/// The sink of a receiver, which gives each frame as a message: to every
/// [`channel`](Self::channel), as a `Pmt::Blob` on the message output `payloads`, and as a map with
/// its place, carrier and Es/N0 on `frames`. The receiver waits for the slowest reader.
/// The module `fecflow_blocks::runtime` has an example.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(frames, payloads, events)]
pub struct FrameOutput {
    #[input]
    input: DefaultCpuReader<u8>,
    sink: FrameSink,
    complete: mpsc::Receiver<Frame>,
    readers: Vec<async_channel::Sender<Frame>>,
    rate: Option<f64>,
    commands: Controlled<()>,
    reporter: Reporter,
    tag_reader: TagReader,
}

impl Default for FrameOutput {
    fn default() -> Self {
        Self::new()
    }
}

impl FrameOutput {
    /// A block with no channel yet.
    pub fn new() -> Self {
        let (sender, complete) = mpsc::channel();
        Self {
            input: DefaultCpuReader::default(),
            sink: FrameSink::new(move |it| sender.send(it.clone()).map_err(|_| has_no_reader())),
            complete,
            readers: Vec::new(),
            rate: None,
            commands: Controlled::stateless("FrameOutput"),
            reporter: Reporter::new::<Self>(),
            tag_reader: TagReader::default(),
        }
    }

    /// Sets the receiver's samples per second, which give `seconds` and `offset_hz` in `frames`.
    pub fn rate(mut self, rate: f64) -> Result<Self> {
        crate::units::check_rate(rate)?;
        self.rate = Some(rate);
        Ok(self)
    }

    /// A channel that gets every frame. If it has been dropped when one comes, the graph fails.
    pub fn channel(&mut self) -> FrameReceiver {
        let (sender, receiver) = async_channel::bounded(CHANNEL_CAPACITY);
        self.readers.push(sender);
        receiver
    }

    controls!(commands);

    /// Takes all that has come, and tells whether the stream is over.
    fn read(&mut self) -> Result<bool> {
        let ended = self.input.finished();
        let (bytes, tags) = self.input.slice_with_tags();
        let count = bytes.len();
        if count > 0 {
            self.tag_reader.read(bytes, tags, |segment| match segment {
                Segment::Items(bytes) => self.sink.write(bytes),
                Segment::Tag(tag) => event_in(tag).map_or(Ok(()), |event| self.sink.event(event)),
            })?;
            consume(&mut self.input, count);
        }
        Ok(ended)
    }

    /// Waits for the channels to take `frame`, unless the graph fails: that must not wait for a
    /// reader.
    async fn send(&mut self, frame: &Frame) -> Result<()> {
        for reader in &self.readers {
            let mut sending = pin!(reader.send(frame.clone()));
            while !host::has_failed() {
                let timeout = pin!(Timer::after(STOP_INTERVAL));
                if let Either::Left((sent, _)) = select(&mut sending, timeout).await {
                    sent.map_err(|_| has_no_reader())?;
                    break;
                }
            }
        }
        Ok(())
    }
}

fn has_no_reader() -> Error {
    let cause = std::io::Error::new(ErrorKind::BrokenPipe, "its channel's reader has gone");
    Error::io("cannot deliver a frame", cause)
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for FrameOutput {
    // The graph outlives its run, and a reader must not wait for it.
    start_and_end!(commands, |block: &mut Self| block.readers.clear());

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> futuresdr::runtime::Result<()> {
        let name = self.reporter.name();
        io.finished = guard(name, || self.read())?;
        while let Ok(frame) = self.complete.try_recv() {
            let sent = self.send(&frame).await;
            guard(name, || sent)?;
            if host::has_failed() {
                io.finished = true;
                break;
            }
            let message = frame_message(&frame, self.rate);
            messages.post("frames", message).await?;
            messages.post("payloads", Pmt::Blob(frame.bytes)).await?;
        }
        Ok(())
    }
}
