//! The rate-1/3 turbo code `turbo-k5`, its encoder and its decoders.

mod code;
mod encoder;
mod gather;
mod iterative;
mod spread;
mod trellis;
mod windows;

pub use code::Code;
pub use encoder::Encoder;
pub use iterative::IterativeDecoder;
