//! Packets and frames as messages: the channels at the two ends of a link, for threads and for tasks
//! of any executor.
//!
//! The blocks are `PacketInput`, `PacketPort` and `FrameOutput` of the module `runtime`. All that
//! they do on any runtime is in [`PacketInlet`] and [`FrameOutlet`].

mod frames;
mod packets;
mod pmt;

use std::io::ErrorKind;

pub use frames::{FrameOutlet, FrameReceiver};
pub use packets::{PacketInlet, PacketQueue, PacketSender};

use crate::Error;

/// How many packets or frames wait in a channel before its sender has to.
pub const CHANNEL_CAPACITY: usize = 64;

/// The error of a channel whose other end has gone.
fn closed(action: &str, cause: &str) -> Error {
    Error::io(action, std::io::Error::new(ErrorKind::BrokenPipe, cause))
}
