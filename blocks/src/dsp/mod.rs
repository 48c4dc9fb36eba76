//! The signal processing that the modem, the survey, the channels and the radios share.
//!
//! Sums have one fixed order and no multiplication is fused with an addition, so every SIMD level
//! gives the same bits. The exception is the FFT, whose rounding depends on the processor.

pub(crate) mod blanker;
pub(crate) mod cholesky;
pub(crate) mod fft;
mod history;
pub(crate) mod line;
mod m2m4;
mod mixer;
pub(crate) mod planes;
pub(crate) mod polyphase;
pub(crate) mod steps;
#[cfg(test)]
mod tests;
pub(crate) mod trig;
mod welch;

pub use blanker::is_valid_sample;
pub use history::History;
pub use m2m4::M2m4;
pub use mixer::Mixer;
pub use welch::Welch;

/// The alias of `frequency` that is nearest to zero, at a sample rate in the same unit.
pub(crate) fn fold(frequency: f64, rate: f64) -> f64 {
    frequency - rate * (frequency / rate).round()
}
