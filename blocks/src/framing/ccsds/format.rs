//! The options of a CCSDS frame.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

pub(super) const CODEWORD_BYTES: usize = 255;
const MAX_DEPTH: usize = 8;

/// How a byte on the air stands for a symbol of the Reed–Solomon code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RsBasis {
    /// Berlekamp's dual basis, as the standard has it.
    #[default]
    Dual,
    /// Powers of the field's generator, as many small satellites have it.
    Conventional,
}

impl FromStr for RsBasis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "dual" => Ok(Self::Dual),
            "conventional" => Ok(Self::Conventional),
            _ => Err(Error::parameter(format!(
                "there is no basis {text:?}; choose dual or conventional"
            ))),
        }
    }
}

/// The layout of CCSDS frames. The default is scrambled (255,223) in the dual basis, at depth 1.
///
/// ```
/// use fecflow_blocks::framing::CcsdsFormat;
///
/// assert_eq!(CcsdsFormat::builder().depth(5).build()?.frame_bytes(), 1115);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CcsdsFormat {
    pub(super) frame_bytes: usize,
    pub(super) parity_bytes: usize,
    pub(super) depth: usize,
    pub(super) basis: RsBasis,
    pub(super) scrambled: bool,
}

impl Default for CcsdsFormat {
    fn default() -> Self {
        Self {
            frame_bytes: 223,
            parity_bytes: 32,
            depth: 1,
            basis: RsBasis::Dual,
            scrambled: true,
        }
    }
}

impl CcsdsFormat {
    /// Starts from the default.
    pub fn builder() -> CcsdsFormatBuilder {
        CcsdsFormatBuilder {
            format: Self::default(),
            frame_bytes: None,
        }
    }

    /// The length of a frame, without marker and parity.
    pub fn frame_bytes(&self) -> usize {
        self.frame_bytes
    }

    pub(super) fn block_bytes(&self) -> usize {
        self.frame_bytes + self.parity_bytes * self.depth
    }

    /// The bytes that shortening leaves out of a codeblock.
    pub(super) fn fill_bytes(&self) -> usize {
        CODEWORD_BYTES * self.depth - self.block_bytes()
    }

    /// What is added to the codeblock on the air.
    pub(super) fn mask(&self) -> Vec<u8> {
        let mask = scrambler().map(|byte| byte * u8::from(self.scrambled));
        mask.take(self.block_bytes()).collect()
    }
}

/// The sequence of x⁸ + x⁷ + x⁵ + x³ + 1, from all ones.
pub(super) fn scrambler() -> impl Iterator<Item = u8> {
    let step = |bits: u8, _| (bits << 1) | ((bits & 0b1001_0101).count_ones() as u8 & 1);
    std::iter::successors(Some(0xFF), move |byte| Some((0..8).fold(*byte, step)))
}

/// The options of a [`CcsdsFormat`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CcsdsFormatBuilder {
    format: CcsdsFormat,
    frame_bytes: Option<usize>,
}

impl CcsdsFormatBuilder {
    /// The length of a frame, a multiple of the depth. By default, the code is not shortened.
    pub fn frame_bytes(mut self, bytes: usize) -> Self {
        self.frame_bytes = Some(bytes);
        self
    }

    /// Parity bytes per codeword: 32 for (255,223), or 16 for (255,239).
    pub fn reed_solomon(mut self, parity_bytes: usize) -> Self {
        self.format.parity_bytes = parity_bytes;
        self
    }

    /// How many codewords are interleaved in a frame, from 1 to 8.
    pub fn depth(mut self, depth: usize) -> Self {
        self.format.depth = depth;
        self
    }

    /// The basis of the code's symbols.
    pub fn basis(mut self, basis: RsBasis) -> Self {
        self.format.basis = basis;
        self
    }

    /// Whether the codeblock is scrambled.
    pub fn scrambled(mut self, scrambled: bool) -> Self {
        self.format.scrambled = scrambled;
        self
    }

    /// The format, if its sizes fit together.
    pub fn build(self) -> Result<CcsdsFormat> {
        let (parity, depth) = (self.format.parity_bytes, self.format.depth);
        if ![16, 32].contains(&parity) {
            return Err(Error::parameter(format!(
                "a CCSDS codeword has 32 or 16 parity bytes, not {parity}"
            )));
        }
        if !(1..=MAX_DEPTH).contains(&depth) {
            return Err(Error::parameter(format!(
                "the interleaving depth of CCSDS frames is from 1 to {MAX_DEPTH}, not {depth}"
            )));
        }
        let most = (CODEWORD_BYTES - parity) * depth;
        let frame_bytes = self.frame_bytes.unwrap_or(most);
        if !(1..=most).contains(&frame_bytes) {
            return Err(Error::parameter(format!(
                "at interleaving depth {depth}, a CCSDS frame holds from {depth} to {most} bytes, \
                 not {frame_bytes}; change the frame's length or the depth"
            )));
        }
        if !frame_bytes.is_multiple_of(depth) {
            return Err(Error::parameter(format!(
                "a CCSDS frame of {frame_bytes} bytes does not divide among {depth} codewords; \
                 make its length a multiple of the interleaving depth"
            )));
        }
        Ok(CcsdsFormat {
            frame_bytes,
            ..self.format
        })
    }
}
