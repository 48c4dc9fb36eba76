//! Frames: finding, checking and numbering them.

mod ao40;
mod ax25;
mod bit_queue;
mod ccsds;
mod cutter;
mod deframer;
pub(crate) mod format;
mod framer;
mod hdlc;
mod interleaved_code;
mod ledger;
mod packet;
#[cfg_attr(not(feature = "repair"), path = "repair/absent.rs")]
mod repair;
mod rescue;
mod rotation;
mod sink;
mod unread;

pub use ao40::{Ao40Deframer, Ao40Framer};
pub use ax25::{Ax25Deframer, Ax25Framer};
pub use ccsds::{
    CaduSink, CcsdsDeframer, CcsdsFormat, CcsdsFormatBuilder, CcsdsFramer, CcsdsMarker,
    CcsdsOpenOptions, RsBasis,
};
pub use deframer::Deframer;
pub use format::{FrameFormat, FrameFormatBuilder};
pub use framer::Framer;
pub use hdlc::HdlcDeframer;
pub use packet::{PacketCode, PacketDeframer, PacketFramer};
pub use rescue::Ax25Rescuer;
pub use rotation::RotationResolver;
pub use sink::FrameSink;

#[cfg(test)]
mod tests;
