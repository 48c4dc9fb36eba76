//! Convolutional codes of rate 1/n, and the Viterbi decoder.

mod code;
mod encoder;
mod lanes;
pub(crate) mod trellis;
mod viterbi;

pub use code::Code;
pub use encoder::Encoder;
pub use viterbi::ViterbiDecoder;
