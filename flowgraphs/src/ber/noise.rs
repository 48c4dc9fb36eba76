//! The channels that error rates are measured on.

use fecflow_blocks::channel::{Awgn, BinarySymmetric, FixedBursts, GilbertElliott};
use fecflow_blocks::modem::{Mapper, Quantizer, Slicer};
use fecflow_blocks::{BoxKernel, Kernel, Output};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const LONGEST_BURST_PERIOD: usize = 1 << 26;

/// A channel between an encoder and its decoder.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Noise {
    /// White Gaussian noise at this Eb/N0 in dB, per information bit.
    Awgn(f64),
    /// The same, with hard decisions before the decoder.
    HardAwgn(f64),
    /// Independent errors of this probability.
    BinarySymmetric(f64),
    /// Bursts that begin and end with an error, and have half of the symbols between wrong.
    FixedBursts {
        /// The symbols in a burst.
        length: usize,
        /// The clean symbols between two bursts.
        gap: usize,
    },
    /// Bursts and gaps of geometric length; in a burst, half of the symbols are wrong.
    GilbertElliott {
        /// The mean symbols in a burst.
        length: usize,
        /// The mean clean symbols between two bursts.
        gap: usize,
    },
}

impl Noise {
    /// The value that a sweep varies, and its key in JSON and CSV.
    pub fn level(self) -> (&'static str, f64) {
        match self {
            Self::Awgn(ebn0_db) | Self::HardAwgn(ebn0_db) => ("ebn0_db", ebn0_db),
            Self::BinarySymmetric(p) => ("p", p),
            Self::FixedBursts { length, .. } | Self::GilbertElliott { length, .. } => {
                ("burst_length", length as f64)
            }
        }
    }

    /// Channel bits to soft symbols, for a code of this rate.
    pub(super) fn channel(self, rate: f64, seed: u64) -> Result<BoxKernel<u8, i8>> {
        let gaussian = |ebn0_db: f64| {
            Awgn::new(ebn0_db + 10.0 * rate.log10(), seed).map(|noise| Mapper::new().then(noise))
        };
        let hard = match self {
            Self::Awgn(ebn0_db) => return Ok(gaussian(ebn0_db)?.then(Quantizer::new()).boxed()),
            Self::HardAwgn(ebn0_db) => gaussian(ebn0_db)?.then(Slicer::new()).boxed(),
            Self::BinarySymmetric(p) => BinarySymmetric::new(p, seed)?.boxed(),
            Self::FixedBursts { length, gap } => {
                let period = burst_period(length, gap)?;
                let mut bursts = FixedBursts::new(length, gap, seed)?;
                // Each trial meets the bursts at another phase.
                bursts.process(&vec![0; seed as usize % period], &mut Output::default());
                bursts.boxed()
            }
            Self::GilbertElliott { length, gap } => {
                burst_period(length, gap)?;
                let states = GilbertElliott::builder(1.0 / gap as f64, 1.0 / length as f64);
                states.seed(seed).build()?.boxed()
            }
        };
        Ok(hard.then(Quantizer::new()).boxed())
    }
}

fn burst_period(length: usize, gap: usize) -> Result<usize> {
    match length.saturating_add(gap) {
        period if length > 0 && gap > 0 && period <= LONGEST_BURST_PERIOD => Ok(period),
        _ => Err(Error::parameter(format!(
            "a burst and its gap must each be at least 1 symbol, and together at most \
             {LONGEST_BURST_PERIOD}, not {length} and {gap}"
        ))),
    }
}
