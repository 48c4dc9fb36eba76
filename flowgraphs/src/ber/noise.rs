//! The channels that error rates are measured on.

use fecflow_blocks::channel::{Awgn, BinarySymmetric, FixedBursts, GilbertElliott};
use fecflow_blocks::modem::{Mapper, Quantizer, Slicer};
use fecflow_blocks::{BoxKernel, Kernel, Output};
use serde::{Deserialize, Serialize};

use crate::{Error, FlatFading, Result};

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
    /// White Gaussian noise, with fading, bursts or both.
    Impaired {
        /// The mean Eb/N0 in dB, per information bit.
        ebn0_db: f64,
        /// Whether the decoder gets hard decisions.
        hard: bool,
        /// Block fading. The receiver knows each gain, and weights the soft symbols by it.
        fading: Option<FlatFading>,
        /// They invert symbols before the noise is added, so the decoder cannot tell where they are.
        bursts: Option<Bursts>,
    },
    /// The channel of [`Simulation::own_channel`](super::Simulation::own_channel), at this level.
    Own(f64),
}

/// The bursts of [`Noise::Impaired`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Bursts {
    /// The symbols in a burst.
    pub length: usize,
    /// The symbols between two bursts.
    pub gap: usize,
    /// Whether those are means, as in [`Noise::GilbertElliott`].
    pub random: bool,
}

impl Bursts {
    /// These bursts with no other noise.
    pub fn alone(self) -> Noise {
        let Self { length, gap, .. } = self;
        match self.random {
            true => Noise::GilbertElliott { length, gap },
            false => Noise::FixedBursts { length, gap },
        }
    }
}

/// What the channel of one trial is made from.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Conditions {
    /// The value that the sweep varies.
    pub level: f64,
    /// Information bits per symbol.
    pub rate: f64,
    /// Another one for each trial.
    pub seed: u64,
}

impl Conditions {
    /// Es/N0 in dB, if the level is Eb/N0 in dB.
    pub fn esn0_db(&self) -> f64 {
        self.level + 10.0 * self.rate.log10()
    }
}

impl Noise {
    /// The value that a sweep varies, and its key in JSON and CSV.
    pub fn level(self) -> (&'static str, f64) {
        match self {
            Self::Awgn(ebn0_db) | Self::HardAwgn(ebn0_db) | Self::Impaired { ebn0_db, .. } => {
                ("ebn0_db", ebn0_db)
            }
            Self::Own(level) => ("level", level),
            Self::BinarySymmetric(p) => ("p", p),
            Self::FixedBursts { length, .. } | Self::GilbertElliott { length, .. } => {
                ("burst_length", length as f64)
            }
        }
    }

    /// Channel bits to soft symbols.
    pub(super) fn channel(self, conditions: Conditions) -> Result<BoxKernel<u8, i8>> {
        let (esn0_db, seed) = (conditions.esn0_db(), conditions.seed);
        let (fading, bursts) = match self {
            Self::Impaired { fading, bursts, .. } => (fading, bursts),
            _ => (None, None),
        };
        let gaussian = || -> Result<BoxKernel<u8, f32>> {
            let mut noise = Awgn::new(esn0_db, seed)?;
            if let Some(fading) = fading {
                noise = noise.faded(fading.builder(1.0, 1.0).in_blocks().seed(seed).build()?);
            }
            let soft = Mapper::new().then(noise);
            Ok(match bursts {
                Some(bursts) => burst_channel(bursts.length, bursts.gap, bursts.random, !seed)?
                    .then(soft)
                    .boxed(),
                None => soft.boxed(),
            })
        };
        let hard = match self {
            Self::Awgn(_) | Self::Impaired { hard: false, .. } => {
                return Ok(gaussian()?.then(Quantizer::new()).boxed());
            }
            Self::HardAwgn(_) | Self::Impaired { .. } => gaussian()?.then(Slicer::new()).boxed(),
            Self::BinarySymmetric(p) => BinarySymmetric::new(p, seed)?.boxed(),
            Self::FixedBursts { length, gap } => burst_channel(length, gap, false, seed)?,
            Self::GilbertElliott { length, gap } => burst_channel(length, gap, true, seed)?,
            Self::Own(_) => {
                return Err(Error::parameter(
                    "Noise::Own has no channel; give one with Simulation::own_channel",
                ));
            }
        };
        Ok(hard.then(Quantizer::new()).boxed())
    }
}

fn burst_channel(
    length: usize,
    gap: usize,
    is_random: bool,
    seed: u64,
) -> Result<BoxKernel<u8, u8>> {
    let period = length.saturating_add(gap);
    if length == 0 || gap == 0 || period > LONGEST_BURST_PERIOD {
        return Err(Error::parameter(format!(
            "a burst and its gap must each be at least 1 symbol, and together at most \
             {LONGEST_BURST_PERIOD}, not {length} and {gap}"
        )));
    }
    if is_random {
        let states = GilbertElliott::builder(1.0 / gap as f64, 1.0 / length as f64);
        return Ok(states.seed(seed).build()?.boxed());
    }
    let mut bursts = FixedBursts::new(length, gap, seed)?;
    // Each trial meets the bursts at another phase.
    bursts.process(&vec![0; seed as usize % period], &mut Output::default());
    Ok(bursts.boxed())
}
