//! Terminated convolutional codes, decoded by looking their syndrome up.
//!
//! A [`Code`] closes every few information bits with K − 1 zeros, which makes it a block code.
//! Blocks are decoded one by one, so an error never reaches the next.

mod code;
mod decoder;
mod encoder;
mod matrix;
#[cfg(test)]
mod tests;

pub use code::Code;
pub use decoder::TableDecoder;
pub use encoder::Encoder;
