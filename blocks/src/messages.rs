//! Packets and frames as messages: the channels at the two ends of a link, for threads and for tasks
//! of any executor.
//!
//! The blocks are `PacketInput`, `PacketPort` and `FrameOutput` of the module `runtime`.

use std::io::ErrorKind;
use std::ops::RangeInclusive;

use async_channel::{Receiver, Sender};

use crate::{Error, Frame, FrameInfo, Result};

/// How many packets or frames wait in a channel before its sender has to.
pub const CHANNEL_CAPACITY: usize = 64;

/// Received frames, in order: `recv().await` in a task, `recv_blocking()` in a thread. Both give an
/// error once the stream has ended and every frame has been read. It is a `Stream` too.
pub type FrameReceiver = Receiver<Frame>;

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

/// Puts packets into a transmitter, from any thread or task. Each becomes one frame, in a burst of
/// its own. The transmitter's stream ends once every clone has been dropped.
#[derive(Clone, Debug)]
pub struct PacketSender {
    channel: Sender<Vec<u8>>,
    lengths: RangeInclusive<usize>,
}

impl PacketSender {
    /// A sender and the other end of its channel, for a framer whose frames hold `lengths` bytes. An
    /// empty packet is always refused, since a stream has no item to carry it.
    pub fn channel(lengths: RangeInclusive<usize>) -> Result<(Self, Receiver<Vec<u8>>)> {
        let possible = 1.max(*lengths.start())..=*lengths.end();
        if possible.is_empty() {
            return Err(Error::parameter(format!(
                "no packet has a length in {lengths:?}; give those that a frame holds, as in 1..=256"
            )));
        }
        let ((channel, receiver), lengths) = (async_channel::bounded(CHANNEL_CAPACITY), possible);
        Ok((Self { channel, lengths }, receiver))
    }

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
    let cause = std::io::Error::new(ErrorKind::BrokenPipe, "the transmitter's input has ended");
    Error::io("cannot send a packet", cause)
}
