//! Frames: finding, checking and numbering them.

mod ax25;
mod hdlc;

pub use ax25::{Ax25Deframer, Ax25Framer};
pub use hdlc::HdlcDeframer;
