//! The blocks by which packets enter a graph.

use std::ops::RangeInclusive;
use std::pin::pin;
use std::time::Duration;

use futuresdr::futures::future::select;
use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferWriter, CpuBufferWriter, DefaultCpuWriter, MessageOutputs, WorkIo,
};
use futuresdr::runtime::{Pmt, Result, Timer};

use super::commands::{controls, start_and_end};
use super::reporter::{Reporter, send_packet};
use super::waking::then_wake;
use crate::messages::{PacketInlet, PacketQueue, PacketSender};
use crate::{Controlled, Counters, Event};

/// The longest that a wait on a channel keeps a block from hearing that its graph ends.
pub(super) const STOP_INTERVAL: Duration = Duration::from_millis(50);

/// The source of a transmitter that sends packets. An [`Event::Break`] follows each, so that the
/// whole chain sends it at once.
///
/// Its stream ends when its [`PacketSender`]s have gone, or on [`Monitor::stop`](super::Monitor::stop).
/// Either way, it first gives every packet that was accepted. It counts `packets_sent` and
/// `packets_unsent`. A reset drops the packets that wait.
/// [`FrameOutput`](super::FrameOutput) has an example.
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
    pub fn new(lengths: RangeInclusive<usize>) -> crate::Result<(PacketSender, Self)> {
        let (sender, inlet) = PacketInlet::new(lengths)?;
        let block = Self {
            output: DefaultCpuWriter::default(),
            queue: inlet.queue(),
            inlet,
            reporter: Reporter::new::<Self>(),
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
    // The graph outlives its run, and a sender must not wait for it.
    start_and_end!(queue, |block: &mut Self| block.inlet.close());

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if self.reporter.is_stopped() {
            self.inlet.close();
        }
        if !self.output.slice().is_empty() {
            select(pin!(self.inlet.ready()), pin!(Timer::after(STOP_INTERVAL))).await;
            let (space, mut tags) = self.output.slice_with_tags();
            let (count, ends_packet) = self.inlet.fill(space);
            if ends_packet {
                tags.add_tag(count, Event::Break.into());
            }
            if count > 0 {
                then_wake(|| self.output.produce(count));
            }
            io.call_again = true;
        }
        io.finished = self.inlet.is_over();
        let counters = self.counters();
        (self.reporter.counters(counters, io.finished, messages)).await;
        Ok(())
    }
}

/// The message input `packets` of a [`PacketInput`]. It takes a `Pmt::Blob`, a `Pmt::String`, or a
/// map with one of those as its `payload`. `Pmt::Finished` drops its sender.
///
/// A call is answered with `Pmt::Ok`, or with the cause of a refusal as `Pmt::String`. A post gets
/// no answer, so a refusal is also an [`Event::Warning`] on the message output `events`.
///
/// It is a block of its own, because FutureSDR lets a block work only while its inbox is empty. So
/// one block cannot both hold messages back and send them.
#[derive(Block)]
#[message_inputs(packets, cmd)]
#[message_outputs(events)]
pub struct PacketPort {
    /// `None` once the block has ended.
    sender: Option<PacketSender>,
    commands: Controlled<()>,
    reporter: Reporter,
}

impl PacketPort {
    /// A port that passes its packets to `sender`.
    pub fn new(sender: PacketSender) -> Self {
        Self {
            sender: Some(sender),
            commands: Controlled::stateless("PacketPort"),
            reporter: Reporter::new::<Self>(),
        }
    }

    controls!(commands);

    async fn packets(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        let sent = match (message, &self.sender) {
            (Pmt::Finished, _) | (_, None) => {
                io.finished = true;
                Ok(())
            }
            (message, Some(sender)) => send_packet(sender, message).await,
        };
        Ok(self.reporter.answer(sent, messages).await)
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketPort {
    start_and_end!(commands, |block: &mut Self| block.sender = None);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        match self.sender.clone().filter(|sender| !sender.is_closed()) {
            Some(sender) => io.block_on(async move { sender.closed().await }),
            None => io.finished = true,
        }
        Ok(())
    }
}
