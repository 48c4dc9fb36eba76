//! Convolutional codes of rate 1/n, such as the K = 7 code of CCSDS 131.0-B, and the Viterbi decoder.
//!
//! The decoder cuts a stream into overlapping windows, and gives each window one lane of a SIMD
//! vector. No step of the algorithm then moves data between lanes, whatever the code. Where the
//! windows are too few for that, the lanes hold the states of one window.

mod across_states;
mod code;
mod double_steps;
mod encoder;
mod lanes;
mod puncturing;
mod scale;
mod survivors;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod trellis;
mod viterbi;
mod windowing;

pub use code::Code;
pub(crate) use code::common_factor;
pub use encoder::Encoder;
pub use viterbi::ViterbiDecoder;

/// Runs one stage of a decoder as a function of its own, which compiles faster and better.
macro_rules! vectorized {
    ($simd:expr, $stage:expr) => {
        $simd.vectorize(
            #[inline(always)]
            || $stage,
        )
    };
}
pub(crate) use vectorized;
