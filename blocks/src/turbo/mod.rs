//! The rate-1/3 turbo code `turbo-k5`, its encoder and its decoders.

mod code;
mod encoder;
mod hard_viterbi;
mod iterative;
mod majority;
mod paths;
mod routes;
mod spread;
pub(crate) mod sync;
#[cfg(test)]
mod tests;
#[cfg(feature = "futuresdr")]
pub mod three_path;
mod trellis;
mod windows;

pub use code::Code;
pub use encoder::Encoder;
pub(crate) use encoder::encode;
pub use iterative::IterativeDecoder;
pub use majority::MajorityDecoder;
