//! The layout of fecflow's own frames; `docs/on-air-format.md` gives it bit for bit.

use crc::{CRC_32_ISO_HDLC, Crc, Table};

use super::interleaved_code::{self, MAX_PARITY_BYTES};
use crate::{Error, Result};

pub(super) const MARKER: u32 = 0x1ACF_FC1D;
/// The values of a header's first byte: a data frame, a data frame that repair frames will cover,
/// and a repair frame. The low four bits are the format's version.
pub(super) const VERSION: u8 = 0x01;
pub(super) const COVERED_FRAME: u8 = 0x11;
pub(super) const REPAIR_FRAME: u8 = 0x21;
/// What precedes the repair symbol in a repair frame's payload.
pub(super) const REPAIR_PREFIX_BYTES: usize = 12;
/// With more, a source block of the longest frames would hold too few of them.
const MAX_REPAIR_PERCENT: f64 = 1000.0;
pub(crate) const CRC_BYTES: usize = 4;
const FIELD_BYTES: usize = 16;
pub(super) const HEADER_BYTES: usize = FIELD_BYTES + CRC_BYTES;
const END_FLAG: u8 = 0x80;

pub(crate) static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);

/// The options of a [`FrameFormat`].
#[derive(Clone, Debug)]
#[must_use]
pub struct FrameFormatBuilder {
    format: FrameFormat,
    repair_percent: f64,
}

impl FrameFormatBuilder {
    /// The most payload in a frame; 1024 by default. Only the sender uses it.
    pub fn frame_bytes(mut self, bytes: usize) -> Self {
        self.format.payload_bytes = bytes;
        self
    }

    /// The parity bytes of each Reed–Solomon codeword, which corrects half as many: an even number
    /// up to 128, or 0, the default, for no code. Both ends must agree.
    pub fn reed_solomon(mut self, parity_bytes: usize) -> Self {
        self.format.parity_bytes = parity_bytes;
        self
    }

    /// How many RaptorQ repair frames are added for each 100 data frames: up to 1000, or 0, the
    /// default, for none. Only the sender uses it.
    pub fn repair_percent(mut self, percent: f64) -> Self {
        self.repair_percent = percent;
        self
    }

    /// The format, or which option is out of range.
    pub fn build(self) -> Result<FrameFormat> {
        let FrameFormat {
            payload_bytes,
            parity_bytes,
            ..
        } = self.format;
        if !(1..=FrameFormat::MAX_FRAME_BYTES).contains(&payload_bytes) {
            return Err(Error::parameter(format!(
                "a frame's payload must be from 1 to {} bytes, not {payload_bytes}",
                FrameFormat::MAX_FRAME_BYTES
            )));
        }
        if parity_bytes > MAX_PARITY_BYTES || parity_bytes % 2 == 1 {
            return Err(Error::parameter(format!(
                "Reed–Solomon parity must be an even number of bytes up to {MAX_PARITY_BYTES}, \
                 not {parity_bytes}"
            )));
        }
        let percent = self.repair_percent;
        if !(0.0..=MAX_REPAIR_PERCENT).contains(&percent) {
            return Err(Error::parameter(format!(
                "the share of repair frames must be from 0% to {MAX_REPAIR_PERCENT}%, not {percent}%"
            )));
        }
        if percent > 0.0 && !cfg!(feature = "repair") {
            return Err(Error::parameter(
                "repair frames need the feature `repair` of fecflow-blocks",
            ));
        }
        let longest = FrameFormat::MAX_FRAME_BYTES - REPAIR_PREFIX_BYTES;
        if percent > 0.0 && payload_bytes > longest {
            return Err(Error::parameter(format!(
                "with repair frames, a frame's payload must be at most {longest} bytes, \
                 not {payload_bytes}"
            )));
        }
        Ok(FrameFormat {
            repair_basis_points: (percent * 100.0).ceil() as u32,
            ..self.format
        })
    }
}

/// What a [`Framer`](super::Framer) and a [`Deframer`](super::Deframer) are set up from.
///
/// ```
/// use fecflow_blocks::framing::FrameFormat;
///
/// let format = FrameFormat::builder().frame_bytes(1000).build()?;
/// assert_eq!(format.frame_bytes(), 1000);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameFormat {
    pub(super) payload_bytes: usize,
    pub(super) parity_bytes: usize,
    /// The share of repair frames, in hundredths of a percent.
    repair_basis_points: u32,
}

impl Default for FrameFormat {
    fn default() -> Self {
        Self {
            payload_bytes: 1024,
            parity_bytes: 0,
            repair_basis_points: 0,
        }
    }
}

impl FrameFormat {
    /// The longest payload of a frame.
    pub const MAX_FRAME_BYTES: usize = u16::MAX as usize;

    /// Starts from the default format.
    pub fn builder() -> FrameFormatBuilder {
        FrameFormatBuilder {
            format: Self::default(),
            repair_percent: 0.0,
        }
    }

    /// The payload of a full frame.
    pub fn frame_bytes(&self) -> usize {
        self.payload_bytes
    }

    /// The length of a full frame on the air, marker and parity included.
    pub(super) fn bytes_on_air(&self) -> usize {
        size_of_val(&MARKER) + self.coded_header_bytes() + self.body_bytes(self.payload_bytes)
    }

    #[cfg(feature = "repair")]
    pub(super) fn repair_percent(&self) -> f64 {
        f64::from(self.repair_basis_points) / 100.0
    }

    pub(super) fn coded_header_bytes(&self) -> usize {
        interleaved_code::coded_length(HEADER_BYTES, self.parity_bytes)
    }

    pub(super) fn body_bytes(&self, payload_bytes: usize) -> usize {
        interleaved_code::coded_length(payload_bytes + CRC_BYTES, self.parity_bytes)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct FrameHeader {
    pub(super) version: u8,
    pub(super) end: bool,
    pub(super) parity_bytes: usize,
    pub(super) stream: u16,
    pub(super) sequence: u32,
    pub(super) offset: u64,
    pub(super) length: usize,
}

impl FrameHeader {
    fn fields(&self) -> [u8; FIELD_BYTES] {
        let mut bytes = [0; FIELD_BYTES];
        bytes[0] = self.version;
        bytes[1] = (u8::from(self.end) * END_FLAG) | (self.parity_bytes / 2) as u8;
        bytes[2..4].copy_from_slice(&self.stream.to_be_bytes());
        bytes[4..8].copy_from_slice(&self.sequence.to_be_bytes());
        bytes[8..].copy_from_slice(&((self.offset << 16) | self.length as u64).to_be_bytes());
        bytes
    }

    pub(super) fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.fields());
        bytes.extend(self.check(&[]));
    }

    /// The header at the start of `bytes`, if its check holds.
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let (fields, rest) = bytes.split_first_chunk::<FIELD_BYTES>()?;
        let word = u128::from_be_bytes(*fields);
        let header = Self {
            version: fields[0],
            end: fields[1] & END_FLAG != 0,
            parity_bytes: usize::from(fields[1] & !END_FLAG) * 2,
            stream: (word >> 96) as u16,
            sequence: (word >> 64) as u32,
            offset: word as u64 >> 16,
            length: usize::from(word as u16),
        };
        rest.starts_with(&header.check(&[])).then_some(header)
    }

    /// The CRC of the fields and `payload`. It skips the header's own check, after which a CRC
    /// could no longer be relied on to tell one header from another.
    pub(super) fn check(&self, payload: &[u8]) -> [u8; CRC_BYTES] {
        let mut digest = CRC.digest();
        digest.update(&self.fields());
        digest.update(payload);
        digest.finalize().to_be_bytes()
    }
}

pub(super) fn stream_id(first_payload: &[u8]) -> u16 {
    CRC.checksum(first_payload) as u16
}

/// The bits s[n] = s[n − 18] ⊕ s[n − 23] that follow the 23 bits of `state`, eight at a time.
fn sequence(mut state: u32) -> impl Iterator<Item = u8> {
    std::iter::repeat_with(move || {
        let byte = ((state >> 10) ^ (state >> 15)) as u8;
        state = (state << 8) | u32::from(byte);
        byte
    })
}

/// What precedes and follows the frames of a burst.
pub(super) fn filler() -> impl Iterator<Item = u8> {
    sequence(0x32_43F6)
}

/// What is added to the bytes after a marker.
pub(crate) fn scrambler() -> impl Iterator<Item = u8> {
    sequence(0x2B_7E15)
}

/// The start of the [`scrambler`], for frames of up to `payload_bytes`.
pub(super) fn scrambling(format: &FrameFormat, payload_bytes: usize) -> Vec<u8> {
    let length = format.coded_header_bytes() + format.body_bytes(payload_bytes);
    scrambler().take(length).collect()
}
