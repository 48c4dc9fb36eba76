//! The tables of a profile.

use fecflow_blocks::modem::Modulation;
use serde::{Deserialize, Serialize};

use crate::is_default;

/// `[modem]`: the waveform.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Modem {
    /// Holds where the rate or the baud is not known; 4 by default.
    pub samples_per_symbol: f64,
    /// Of the root-raised-cosine pulse; 0.35 by default.
    pub rolloff: f64,
    /// BPSK by default.
    #[serde(skip_serializing_if = "is_default")]
    pub modulation: Modulation,
    /// Whether each symbol is sent as two opposite chips. The baud still counts symbols.
    #[serde(skip_serializing_if = "is_default")]
    pub manchester: bool,
    /// Symbols per second, for a link that has one rate, such as a satellite's.
    pub baud: Option<f64>,
    /// The carrier in Hz on which a real signal is sent, unless another is given.
    pub audio_carrier: Option<f64>,
}

impl Modem {
    /// The width of the signal's band, in bauds.
    pub fn bandwidth(&self) -> f64 {
        (1.0 + self.rolloff) * if self.manchester { 2.0 } else { 1.0 }
    }
}

impl Default for Modem {
    fn default() -> Self {
        Self {
            samples_per_symbol: 4.0,
            rolloff: 0.35,
            modulation: Modulation::Bpsk,
            manchester: false,
            baud: None,
            audio_carrier: None,
        }
    }
}

/// `[code]`: the inner code and its decoder.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Code {
    /// A name or a definition, as `--code` takes it.
    pub name: String,
    /// As `--decoder` takes it; by default, the code's first decoder.
    pub decoder: Option<String>,
    /// The most errors that the table decoder corrects in a block; by default, all that it can.
    pub depth: Option<usize>,
    /// The most iterations of the `iterative` decoder of a turbo or a self-orthogonal code.
    #[serde(skip_serializing_if = "is_default")]
    pub iterations: Option<usize>,
}

impl Code {
    /// The named code, with its default decoder and options.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            decoder: None,
            depth: None,
            iterations: None,
        }
    }
}
