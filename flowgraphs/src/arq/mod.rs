//! The protocol of an acknowledged, adaptive link: selective-repeat ARQ (automatic repeat request).
//!
//! [`Link`] is a pure state machine, with no clock, socket or sample in it.
//! [`LinkModem`](crate::modem::LinkModem) puts it on the air, and `docs/on-air-format.md` gives
//! its frames.

mod access;
mod callsign;
mod compression;
mod dialogue;
mod link;
mod quality;
mod ranges;
mod rate;
mod stream;
#[cfg(test)]
mod tests;
mod wire;

pub use callsign::Callsign;
pub use link::{Link, LinkState, OutgoingFrame, ReceivedFrame};
