//! Self-orthogonal convolutional codes, and their threshold decoders.
//!
//! A [`Code`] is systematic: each miniblock holds its information bits, then its parity bits.
//! The encoders and hard decoders work on 64 miniblocks at a time, one word to a branch.

mod branches;
mod code;
mod encoder;
mod feeder;
mod guarded;
mod planes;
mod search;
mod soft;
#[cfg(test)]
mod tests;
mod threshold;
mod viterbi;
mod voting;

pub use code::Code;
pub use encoder::{Encoder, PackedEncoder};
pub use guarded::GuardedDecoder;
pub use soft::{AppDecoder, IterativeDecoder};
pub use threshold::{PackedThresholdDecoder, ThresholdDecoder};
