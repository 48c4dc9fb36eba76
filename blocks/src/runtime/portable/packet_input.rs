//! The blocks by which packets enter a graph.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::pin::pin;
use std::time::Duration;

use async_channel::Receiver;
use futuresdr::futures::future::{BoxFuture, Either, select};
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::{Pmt, Result, Timer};

use super::buffers::produce;
use super::commands::{controls, start_and_end};
use super::host::{self, Meta};
use super::pmt::send_packet;
use super::reporter::Reporter;
use super::tags::tag_for;
use crate::messages::PacketSender;
use crate::{Command, Controlled, Count, Counters, Event};

/// The longest that a wait on a channel keeps a block from hearing that its graph ends.
pub(super) const STOP_INTERVAL: Duration = Duration::from_millis(50);

/// The source of a transmitter that sends packets. An [`Event::Break`] follows each, so that the
/// whole chain sends it at once.
///
/// Its stream ends when its [`PacketSender`]s have gone, or on `Monitor::stop`.
/// Either way, it first gives every packet that was accepted. It counts `packets_sent` and
/// `packets_unsent`. A reset drops the packets that wait.
/// The module `fecflow_blocks::runtime` has an example.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct PacketInput {
    #[output]
    output: DefaultCpuWriter<u8>,
    channel: Receiver<Vec<u8>>,
    /// What is left of the packet in progress.
    rest: VecDeque<u8>,
    sent: u64,
    /// The same channel for a reset, and how many packets that has dropped.
    queue: Controlled<(Receiver<Vec<u8>>, u64)>,
    reporter: Reporter,
}

fn reset(
    (channel, dropped): &mut (Receiver<Vec<u8>>, u64),
    command: &Command,
) -> crate::Result<bool> {
    if *command == Command::Reset {
        // Senders that wait for room refill it meanwhile, and their packets are new.
        *dropped += (0..channel.len())
            .map_while(|_| channel.try_recv().ok())
            .count() as u64;
    }
    Ok(*command == Command::Reset)
}

impl PacketInput {
    /// The block and its sender, for a framer whose frames hold `lengths` bytes.
    pub fn new(lengths: RangeInclusive<usize>) -> crate::Result<(PacketSender, Self)> {
        let (sender, channel) = PacketSender::channel(lengths)?;
        let block = Self {
            output: DefaultCpuWriter::default(),
            queue: Controlled::new("PacketInput".into(), (channel.clone(), 0), reset),
            channel,
            rest: VecDeque::new(),
            sent: 0,
            reporter: Reporter::new::<Self>(),
        };
        Ok((sender, block))
    }

    controls!(queue);

    /// Its counters.
    pub fn counters(&self) -> Counters {
        let waiting = self.channel.len() + usize::from(!self.rest.is_empty());
        let mut counters = Counters::default();
        counters.tally(Count::PacketsSent, self.sent);
        counters.tally(Count::PacketsUnsent, waiting as u64 + self.queue.lock().1);
        counters
    }

    /// Passes on as much of the packet in progress as fits.
    fn send(&mut self) {
        let (space, mut tags) = self.output.slice_with_tags();
        let count = space.len().min(self.rest.len());
        for (place, byte) in space.iter_mut().zip(self.rest.drain(..count)) {
            *place = byte;
        }
        if count > 0 && self.rest.is_empty() {
            tags.add_tag(count, tag_for(Event::Break));
            self.sent += 1;
        }
        produce(&mut self.output, count);
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketInput {
    // The graph outlives its run, and a sender must not wait for it.
    start_and_end!(queue, |block: &mut Self| _ = block.channel.close());

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> Result<()> {
        if host::is_stopped() {
            self.channel.close();
        }
        if !self.output.slice().is_empty() {
            if self.rest.is_empty() {
                let (next, timeout) =
                    (pin!(self.channel.recv()), pin!(Timer::after(STOP_INTERVAL)));
                if let Either::Left((Ok(packet), _)) = select(next, timeout).await {
                    self.rest = packet.into();
                }
            }
            self.send();
            io.call_again = true;
        }
        io.finished = self.channel.is_closed() && self.channel.is_empty() && self.rest.is_empty();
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
    /// What its work waits for. Each version of FutureSDR takes that in its own way.
    pub(crate) input_end: Option<BoxFuture<'static, ()>>,
    pub(crate) commands: Controlled<()>,
    reporter: Reporter,
}

impl PacketPort {
    /// A port that passes its packets to `sender`.
    pub fn new(sender: PacketSender) -> Self {
        Self {
            sender: Some(sender),
            input_end: None,
            commands: Controlled::stateless("PacketPort"),
            reporter: Reporter::new::<Self>(),
        }
    }

    controls!(commands);

    /// Its work: to end with its input.
    pub(crate) fn watch_input(&mut self, io: &mut WorkIo) {
        match self.sender.clone().filter(|sender| !sender.is_closed()) {
            Some(sender) => self.input_end = Some(Box::pin(async move { sender.closed().await })),
            None => io.finished = true,
        }
    }

    pub(crate) fn close(&mut self) {
        (self.sender, self.input_end) = (None, None);
    }

    async fn packets(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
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
