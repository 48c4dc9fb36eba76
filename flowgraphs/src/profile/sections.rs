//! The tables of a profile.

use fecflow_blocks::framing::RsBasis;
use serde::{Deserialize, Serialize};

/// `[modem]`: the waveform.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Modem {
    /// Holds where the rate or the baud is not known; 4 by default.
    pub samples_per_symbol: f64,
    /// Of the root-raised-cosine pulse; 0.35 by default.
    pub rolloff: f64,
}

impl Default for Modem {
    fn default() -> Self {
        Self {
            samples_per_symbol: 4.0,
            rolloff: 0.35,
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
}

impl Code {
    /// The named code, with its default decoder and options.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            decoder: None,
            depth: None,
        }
    }
}

/// `[framing]`: the frames, and their outer code.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Framing {
    /// Whose frames.
    pub kind: FramingKind,
    /// The payload of a full frame; by default, the usual one for the kind.
    pub frame_bytes: Option<usize>,
    /// Reed–Solomon parity bytes per codeword of a frame. The default, 0, means none for `fecflow`
    /// frames, and 32 for `ccsds`.
    pub reed_solomon: usize,
    /// The basis of the Reed–Solomon code of `ccsds` frames; dual by default.
    pub rs_basis: Option<RsBasis>,
    /// The codewords interleaved in a `ccsds` frame; 1 by default.
    pub rs_depth: Option<usize>,
    /// Whether `ccsds` frames are scrambled, as they are by default.
    pub scrambler: Option<bool>,
    /// Whether the bits are coded differentially, before the inner code.
    pub differential: bool,
}

/// A frame format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FramingKind {
    /// Numbered frames with an end mark, so that a whole file is known to be whole.
    #[default]
    Fecflow,
    /// HDLC, with NRZI and the G3RUH scrambler.
    Ax25,
    /// HDLC with NRZI alone.
    Ax25Plain,
    /// CCSDS telemetry: a marker, then a scrambled Reed–Solomon codeblock.
    Ccsds,
}
