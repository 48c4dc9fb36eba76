//! The block by which frames leave a graph.

use fecflow_blocks::Controlled;
use fecflow_blocks::messages::{FrameOutlet, FrameReceiver};
use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, DefaultCpuReader, MessageOutputs, WorkIo,
};
use futuresdr::runtime::{Pmt, Result};

use crate::commands::controls;
use crate::reporter::frame_message;
use crate::tags::{TagReader, event_in};

/// The sink of a receiver, which gives each frame as a message: to every
/// [`channel`](Self::channel), as a `Pmt::Blob` on the message output `payloads`, and as a map with
/// its place, carrier and Es/N0 on `frames`. The receiver waits for the slowest reader.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(frames, payloads, events)]
pub struct FrameOutput {
    #[input]
    input: DefaultCpuReader<u8>,
    outlet: FrameOutlet,
    tag_reader: TagReader,
    commands: Controlled<()>,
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
            tag_reader: TagReader::default(),
            commands: Controlled::stateless("FrameOutput"),
        }
    }

    controls!(commands);

    /// Sets the receiver's samples per second, which give `seconds` and `offset_hz` in `frames`.
    pub fn rate(mut self, rate: f64) -> fecflow_blocks::Result<Self> {
        self.outlet.set_rate(rate)?;
        Ok(self)
    }

    /// A channel that gets every frame. If it has been dropped when one comes, the graph fails.
    pub fn channel(&mut self) -> FrameReceiver {
        self.outlet.channel()
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for FrameOutput {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
    ) -> Result<()> {
        io.finished = self.input.finished();
        (self.tag_reader).consume(&mut self.input, usize::MAX, |bytes, tag| {
            self.outlet.write(bytes)?;
            (tag.and_then(event_in)).map_or(Ok(()), |event| self.outlet.event(event))
        })?;
        while let Some(frame) = self.outlet.take() {
            self.outlet.send(&frame).await?;
            let message = frame_message(&frame, self.outlet.rate());
            messages.post("frames", message).await?;
            messages.post("payloads", Pmt::Blob(frame.bytes)).await?;
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        // The graph outlives its run, and a reader must not wait for it.
        self.outlet.close();
        self.commands.end();
        Ok(())
    }
}
