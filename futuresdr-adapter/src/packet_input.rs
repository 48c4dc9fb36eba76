//! The blocks by which packets enter a graph.

use std::ops::RangeInclusive;
use std::pin::{Pin, pin};
use std::time::Duration;

use fecflow_blocks::messages::{PacketInlet, PacketQueue, PacketSender};
use fecflow_blocks::{Controlled, Counters, Event};
use futuresdr::futures::future::{BoxFuture, select};
use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, CpuBufferWriter, DefaultCpuWriter, MessageOutputs, WorkIo,
};
use futuresdr::runtime::{Pmt, Result, Timer};

use crate::commands::controls;
use crate::reporter::{Reporter, answer, send_packet};
use crate::tags::tag_for;

/// The longest that a wait for a packet keeps the block from hearing that its graph ends.
const STOP_INTERVAL: Duration = Duration::from_millis(50);

/// The source of a transmitter that sends packets, each at once and as one frame.
///
/// Its stream ends after the last packet, once its [`PacketSender`]s have gone or one has closed it.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct PacketInput {
    #[output]
    output: DefaultCpuWriter<u8>,
    inlet: PacketInlet,
    queue: Controlled<PacketQueue>,
    reporter: Reporter,
}

impl PacketInput {
    /// The block and its sender, for a framer whose frames hold so many bytes.
    pub fn new(lengths: RangeInclusive<usize>) -> fecflow_blocks::Result<(PacketSender, Self)> {
        let (sender, inlet) = PacketInlet::new(lengths)?;
        let block = Self {
            output: DefaultCpuWriter::default(),
            queue: inlet.queue(),
            inlet,
            reporter: Reporter::default(),
        };
        Ok((sender, block))
    }

    controls!(queue);

    /// Its counters.
    pub fn counters(&self) -> Counters {
        self.inlet.counters()
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketInput {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
    ) -> Result<()> {
        if !self.output.slice().is_empty() {
            select(pin!(self.inlet.ready()), Timer::after(STOP_INTERVAL)).await;
            let (space, mut tags) = self.output.slice_with_tags();
            let (count, ends_packet) = self.inlet.fill(space);
            if ends_packet {
                tags.add_tag(count, tag_for(Event::Break));
            }
            if count > 0 {
                self.output.produce(count);
            }
            io.call_again = true;
        }
        io.finished = self.inlet.is_over();
        let counters = self.counters();
        self.reporter.post(messages, counters, io.finished).await
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        // The graph outlives its run, and a sender must not wait for it.
        self.inlet.close();
        self.queue.end();
        Ok(())
    }
}

/// The message input `packets` of a [`PacketInput`]. It takes a `Pmt::Blob`, a `Pmt::String`, or a
/// map with one of those as its `payload`. `Pmt::Finished` drops its sender.
///
/// A call is answered with `Pmt::Ok`, or with the cause of a refusal as `Pmt::String`. A post gets
/// no answer, so a refusal is also an [`Event::Warning`] on the message output `events`.
#[derive(Block)]
#[message_inputs(packets, cmd)]
#[message_outputs(events)]
pub struct PacketPort {
    /// Both are `None` once the block has ended.
    sender: Option<PacketSender>,
    input_end: Option<BoxFuture<'static, ()>>,
    commands: Controlled<()>,
}

impl PacketPort {
    /// A port that passes its packets to `sender`.
    pub fn new(sender: PacketSender) -> Self {
        Self {
            sender: Some(sender),
            input_end: None,
            commands: Controlled::stateless("PacketPort"),
        }
    }

    controls!(commands);

    async fn packets(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        let sent = match (message, &self.sender) {
            (Pmt::Finished, _) | (_, None) => {
                io.finished = true;
                Ok(())
            }
            (message, Some(sender)) => send_packet(sender, message).await,
        };
        answer(sent, messages).await
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketPort {
    type BlockOn = BoxFuture<'static, ()>;

    fn block_on(&mut self) -> Option<Pin<&mut Self::BlockOn>> {
        self.input_end.as_mut().map(Pin::new)
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        match self.sender.clone().filter(|sender| !sender.is_closed()) {
            Some(sender) => self.input_end = Some(Box::pin(async move { sender.closed().await })),
            None => io.finished = true,
        }
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        (self.sender, self.input_end) = (None, None);
        self.commands.end();
        Ok(())
    }
}
