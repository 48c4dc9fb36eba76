//! Phase-shift keying: bits to samples, and samples to symbols.
//!
//! [`Demodulator`] is a whole receiver. Its stages are also blocks of their own, in this order:
//! [`Blanker`], [`DownConverter`], [`TimingRecovery`], [`Equalizer`] and [`CarrierRecovery`].

pub mod acm;
pub(crate) mod carrier;
mod demod;
mod differential;
mod down_converter;
mod equalizer;
mod level;
mod manchester;
mod matched_filter;
mod modulation;
mod modulator;
pub(crate) mod pulse;
mod shaper;
mod spacer;
mod symbols;
mod timing;
mod tones;
mod tracker;

pub use crate::dsp::blanker::Blanker;
pub use carrier::CarrierRecovery;
pub use demod::{Demodulator, DemodulatorBuilder};
pub use differential::{DifferentialDecoder, DifferentialEncoder};
pub use down_converter::DownConverter;
pub use equalizer::Equalizer;
pub use level::LevelControl;
pub use modulation::Modulation;
pub use modulator::{Modulator, ModulatorBuilder};
pub use spacer::Spacer;
pub use symbols::{Mapper, Quantizer, Slicer};
pub use timing::TimingRecovery;

#[cfg(test)]
mod stage_tests;
#[cfg(test)]
mod tests;
