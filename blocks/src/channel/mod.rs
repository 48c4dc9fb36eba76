//! Simulated channels, all seeded.

mod awgn;
mod binary;
mod echo;
mod fading;
mod gain;
mod gauge;
mod gaussian;
mod impulses;
mod oscillator;
mod radio;
mod resampler;

pub use awgn::Awgn;
pub use binary::{BinarySymmetric, FixedBursts, GilbertElliott, GilbertElliottBuilder};
pub use fading::{Fading, FadingBuilder};
pub use gain::Gain;
pub use gauge::Gauged;
pub use radio::{Channel, ChannelBuilder};

#[cfg(test)]
mod tests;
