//! CCSDS telemetry frames: an attached sync marker, then a scrambled Reed–Solomon codeblock.
//!
//! The code is (255,223) or (255,239) over GF(2⁸), interleaved to a depth of 1 to 8, and shortened
//! by leading zeros that are not sent (virtual fill). The scrambler, which the standard calls the
//! pseudo-randomizer, adds the sequence of x⁸ + x⁷ + x⁵ + x³ + 1 from its start after each marker.
//! Marker and codeblock together are a channel access data unit (CADU).
//!
//! Source: CCSDS 131.0-B-2, *TM Synchronization and Channel Coding*, 2011, sections 4, 8 and 9.
//!
//! Two things no frame can show. Frames of zeros, or constant ones at full length, are the same
//! signal in each layout with that spacing of markers. At depth 1, a length that is off by one
//! passes once in 256 frames, and is caught only after a first frame or by its next marker.

mod cadu;
mod codeblock;
mod content;
mod deframer;
mod field;
mod format;
mod framer;
mod headers;
mod history;
mod layout_finder;
#[cfg(test)]
mod layout_tests;
mod layouts;
mod marker;
#[cfg(test)]
mod scrambler_tests;
mod selector;
mod synchronizer;
#[cfg(test)]
mod tests;

pub use cadu::CaduSink;
pub(super) use codeblock::Coder;
pub use deframer::CcsdsDeframer;
pub(super) use format::filler;
pub use format::{CcsdsFormat, CcsdsFormatBuilder, RsBasis};
pub use framer::CcsdsFramer;
pub use marker::CcsdsMarker;
pub use selector::CcsdsOpenOptions;
