//! Packets on their way to a framer.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_channel::{Receiver, Sender};

use super::{CHANNEL_CAPACITY, closed};
use crate::{Command, Controlled, Count, Counters, Error, Result};

/// Puts packets into a transmitter, from any thread or task. Each becomes one frame, in a burst of
/// its own. The transmitter's stream ends once every clone has been dropped.
#[derive(Clone, Debug)]
pub struct PacketSender {
    channel: Sender<Vec<u8>>,
    lengths: RangeInclusive<usize>,
}

impl PacketSender {
    /// Queues a packet, and waits for room if [`CHANNEL_CAPACITY`] others are ahead.
    ///
    /// A length that is not that of one frame is an [`Error::Parameter`]. After the input's end,
    /// the error [is that of a closed pipe](Error::is_closed_pipe).
    pub async fn send(&self, packet: impl Into<Vec<u8>>) -> Result<()> {
        let packet = self.checked(packet.into())?;
        self.channel.send(packet).await.map_err(|_| has_ended())
    }

    /// [`send`](Self::send) for a plain thread.
    pub fn send_blocking(&self, packet: impl Into<Vec<u8>>) -> Result<()> {
        let packet = self.checked(packet.into())?;
        self.channel.send_blocking(packet).map_err(|_| has_ended())
    }

    /// Ends the input for all clones. What is queued is still sent.
    pub fn close(&self) {
        self.channel.close();
    }

    /// Whether the input has ended.
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// Waits for the input's end.
    pub async fn closed(&self) {
        self.channel.closed().await;
    }

    fn checked(&self, packet: Vec<u8>) -> Result<Vec<u8>> {
        let (length, least, most) = (packet.len(), self.lengths.start(), self.lengths.end());
        let remedy = match length {
            _ if self.lengths.contains(&length) => return Ok(packet),
            0 => "leave it out",
            _ if length > *most => "split it, or use longer frames (frame_bytes)",
            _ => "pad it, or use a framing that keeps lengths, such as packet or ax25",
        };
        let held = match least == most {
            true => format!("exactly {most}"),
            false => format!("from {least} to {most}"),
        };
        Err(Error::parameter(format!(
            "a packet of {length} bytes is not one frame, which holds {held} bytes; {remedy}"
        )))
    }
}

fn has_ended() -> Error {
    closed("cannot send a packet", "the transmitter's input has ended")
}

/// The packets that wait in a [`PacketInlet`].
#[derive(Debug)]
pub struct PacketQueue {
    channel: Receiver<Vec<u8>>,
    dropped: Arc<AtomicU64>,
}

impl PacketQueue {
    fn control(&mut self, command: &Command) -> Result<bool> {
        if *command != Command::Reset {
            return Ok(false);
        }
        // Senders that wait for room refill it meanwhile, and their packets are new.
        let dropped = (0..self.channel.len()).map_while(|_| self.channel.try_recv().ok());
        self.dropped
            .fetch_add(dropped.count() as u64, Ordering::Relaxed);
        Ok(true)
    }
}

/// The packets of a [`PacketSender`] as a stream of bytes, for the block of a runtime.
///
/// ```
/// use fecflow_blocks::messages::PacketInlet;
///
/// let (sender, mut inlet) = PacketInlet::new(1..=256)?;
/// sender.send_blocking(b"hello")?;
/// assert_eq!(inlet.fill(&mut [0; 3]), (3, false));
/// assert_eq!(inlet.fill(&mut [0; 3]), (2, true));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct PacketInlet {
    channel: Receiver<Vec<u8>>,
    /// What is left of the packet in progress.
    rest: VecDeque<u8>,
    sent: u64,
    dropped: Arc<AtomicU64>,
}

impl PacketInlet {
    /// For a framer whose frames hold so many bytes. An empty packet is always refused, since a
    /// stream has no item to carry it.
    pub fn new(lengths: RangeInclusive<usize>) -> Result<(PacketSender, Self)> {
        let possible = 1.max(*lengths.start())..=*lengths.end();
        if possible.is_empty() {
            return Err(Error::parameter(format!(
                "no packet has a length in {lengths:?}; give those that a frame holds, as in 1..=256"
            )));
        }
        let (sender, receiver) = async_channel::bounded(CHANNEL_CAPACITY);
        let sender = PacketSender {
            channel: sender,
            lengths: possible,
        };
        let inlet = Self {
            channel: receiver,
            rest: VecDeque::new(),
            sent: 0,
            dropped: Arc::default(),
        };
        Ok((sender, inlet))
    }

    /// What takes its block's commands. A reset drops the packets that have not begun.
    pub fn queue(&self) -> Controlled<PacketQueue> {
        let queue = PacketQueue {
            channel: self.channel.clone(),
            dropped: self.dropped.clone(),
        };
        Controlled::new("PacketInput".into(), queue, PacketQueue::control)
    }

    /// Waits until there are bytes to give, or none will come. Dropping the future loses nothing.
    pub async fn ready(&mut self) {
        if self.rest.is_empty() {
            self.rest = self.channel.recv().await.unwrap_or_default().into();
        }
    }

    /// Moves as much of one packet as fits to `space`, without waiting. It returns how many bytes
    /// that was, and whether they end the packet, so that an [`Event::Break`](crate::Event::Break)
    /// must follow them.
    pub fn fill(&mut self, space: &mut [u8]) -> (usize, bool) {
        if self.rest.is_empty() {
            self.rest = self.channel.try_recv().unwrap_or_default().into();
        }
        let count = space.len().min(self.rest.len());
        for (place, byte) in space.iter_mut().zip(self.rest.drain(..count)) {
            *place = byte;
        }
        let ends_packet = count > 0 && self.rest.is_empty();
        self.sent += u64::from(ends_packet);
        (count, ends_packet)
    }

    /// Refuses further packets, and frees the senders that wait. What is queued can still be taken.
    pub fn close(&self) {
        self.channel.close();
    }

    /// Whether the input has ended, and all of it has been taken.
    pub fn is_over(&self) -> bool {
        self.channel.is_closed() && self.channel.is_empty() && self.rest.is_empty()
    }

    /// `packets_sent`, and `packets_unsent`, those that still wait or that a reset dropped.
    pub fn counters(&self) -> Counters {
        let waiting = self.channel.len() + usize::from(!self.rest.is_empty());
        let mut counters = Counters::default();
        counters.tally(Count::PacketsSent, self.sent);
        let dropped = self.dropped.load(Ordering::Relaxed);
        counters.tally(Count::PacketsUnsent, waiting as u64 + dropped);
        counters
    }
}
