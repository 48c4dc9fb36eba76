//! Recursive codes for iterative threshold decoding: time-invariant LDPC convolutional codes.
//!
//! A miniblock has 16 symbols, one of each *branch*: k information bits, then 16 − k parity bits.
//! For each miniblock t there are 16 − k checks. Check r sums one symbol from each of its *taps*,
//! a branch b with a delay d:
//!
//! ```text
//! Σ x_b(t − d) = 0 (mod 2), over the taps (b, d) of check r
//! ```
//!
//! It taps parity branch r with no delay, and so is the encoder's equation for that branch. Its
//! other parity taps feed earlier parity bits back. Parity bits are then in several checks, which
//! removes the error floor of a [self-orthogonal code](crate::csoc).
//!
//! The family is due to Felström and Zigangirov (1999). For an introduction, see M. Kashyap and
//! C. Winstead, "Decoding LDPC Convolutional Codes on Markov Channels",
//! <https://doi.org/10.1155/2008/729180>.
//!
//! A clean `i8` symbol may be from ±4 to ±127. At ±90, clipping costs about 0.1 dB.

mod borders;
mod check_nodes;
mod code;
mod decoder;
mod encoder;
mod layout;
mod search;
mod tail;
mod taps;
#[cfg(test)]
mod tests;
mod window;

pub use code::Code;
pub use decoder::Decoder;
pub use encoder::Encoder;
