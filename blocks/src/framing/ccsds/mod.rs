//! CCSDS telemetry frames: a marker, then a scrambled Reed–Solomon codeblock.

mod advisor;
mod codeblock;
mod deframer;
mod format;
mod framer;
#[cfg(test)]
mod tests;

pub use deframer::CcsdsDeframer;
pub use format::{CcsdsFormat, CcsdsFormatBuilder, RsBasis};
pub use framer::CcsdsFramer;

const MARKER: u32 = 0x1ACF_FC1D;
const MARKER_BITS: usize = 32;
