//! The block by which frames leave a graph.

use std::pin::pin;

use futuresdr::futures::future::{Either, select};
use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, CpuBufferReader, DefaultCpuReader, MessageOutputs, WorkIo,
};
use futuresdr::runtime::{Pmt, Timer};

use super::commands::{controls, start_and_end};
use super::failure::guard;
use super::packet_input::STOP_INTERVAL;
use super::reporter::{Reporter, frame_message};
use super::tags::{Segment, TagReader};
use super::waking::then_wake;
use crate::messages::{FrameOutlet, FrameReceiver};
use crate::{Controlled, Event, Frame, Result};

/// The sink of a receiver, which gives each frame as a message: to every
/// [`channel`](Self::channel), as a `Pmt::Blob` on the message output `payloads`, and as a map with
/// its place, carrier and Es/N0 on `frames`. The receiver waits for the slowest reader.
///
/// ```
/// use fecflow_blocks::framing::{Ax25Deframer, Ax25Framer};
/// use fecflow_blocks::runtime::{FrameOutput, IntoBlock, Monitor, PacketInput};
/// use futuresdr::prelude::{Flowgraph, connect};
///
/// let (sender, input) = PacketInput::new(1..=Ax25Framer::DEFAULT_FRAME_BYTES)?;
/// let framer = Ax25Framer::new(true).into_block();
/// let deframer = Ax25Deframer::new(true).into_block();
/// let mut output = FrameOutput::new();
/// let frames = output.channel();
/// let mut graph = Flowgraph::new();
/// connect!(graph, input > framer > deframer > output);
///
/// let run = std::thread::spawn(|| Monitor::new().run(graph));
/// sender.send_blocking(b"CQ")?;
/// assert_eq!(frames.recv_blocking()?.bytes, b"CQ");
/// drop(sender);
/// run.join().unwrap()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(frames, payloads, events)]
pub struct FrameOutput {
    #[input]
    input: DefaultCpuReader<u8>,
    outlet: FrameOutlet,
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
        Self {
            input: DefaultCpuReader::default(),
            outlet: FrameOutlet::default(),
            commands: Controlled::stateless("FrameOutput"),
            reporter: Reporter::new::<Self>(),
            tag_reader: TagReader::default(),
        }
    }

    /// Sets the receiver's samples per second, which give `seconds` and `offset_hz` in `frames`.
    pub fn rate(mut self, rate: f64) -> Result<Self> {
        self.outlet.set_rate(rate)?;
        Ok(self)
    }

    /// A channel that gets every frame. If it has been dropped when one comes, the graph fails.
    pub fn channel(&mut self) -> FrameReceiver {
        self.outlet.channel()
    }

    controls!(commands);

    /// Takes all that has come, and tells whether the stream is over.
    fn read(&mut self) -> Result<bool> {
        let ended = self.input.finished();
        let (bytes, tags) = self.input.slice_with_tags();
        let count = bytes.len();
        if count > 0 {
            self.tag_reader.read(bytes, tags, |segment| match segment {
                Segment::Items(bytes) => self.outlet.write(bytes),
                Segment::Tag(tag) => {
                    Event::from_tag(tag).map_or(Ok(()), |event| self.outlet.event(event))
                }
            })?;
            then_wake(|| self.input.consume(count));
        }
        Ok(ended)
    }

    /// Waits for the channels to take `frame`, unless the graph fails: that must not wait for a
    /// reader.
    async fn send(&mut self, frame: &Frame) -> Result<()> {
        let mut sending = pin!(self.outlet.send(frame));
        loop {
            match select(&mut sending, pin!(Timer::after(STOP_INTERVAL))).await {
                Either::Left((sent, _)) => return sent,
                Either::Right(_) if self.reporter.has_failed() => return Ok(()),
                Either::Right(_) => {}
            }
        }
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for FrameOutput {
    // The graph outlives its run, and a reader must not wait for it.
    start_and_end!(commands, |block: &mut Self| block.outlet.close());

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> futuresdr::runtime::Result<()> {
        let name = self.reporter.name();
        io.finished = guard(name, || self.read())?;
        while let Some(frame) = self.outlet.take() {
            let sent = self.send(&frame).await;
            guard(name, || sent)?;
            if self.reporter.has_failed() {
                io.finished = true;
                break;
            }
            let message = frame_message(&frame, self.outlet.rate());
            messages.post("frames", message).await?;
            messages.post("payloads", Pmt::Blob(frame.bytes)).await?;
        }
        Ok(())
    }
}
