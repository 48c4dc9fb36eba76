//! The formats of particular recording programs.

pub(super) mod gnuradio;
pub(super) mod pmt;
pub(super) mod portapack;
pub(super) mod sdriq;
pub(super) mod ziq;
