//! BPSK: bits to samples, and samples to symbols.

mod demod;

pub use demod::{Demodulator, DemodulatorBuilder};
