//! Medium access for a packet modem: the queue of packets to send, and when they may be sent.

mod csma;
mod fair_queue;
mod queue;
mod sink;

pub use csma::{ChannelAccess, Csma};
pub use queue::{Refusal, TransmitQueue};
pub use sink::PacketSink;
