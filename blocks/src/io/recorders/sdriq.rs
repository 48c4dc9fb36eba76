//! SDRangel's `.sdriq`: a header of 32 bytes, then IQ samples.
//!
//! | Offset | Bytes | Field, little-endian |
//! |---|---|---|
//! | 0 | 4 | sample rate |
//! | 4 | 8 | centre frequency |
//! | 12 | 8 | start time: Unix milliseconds, or seconds in older files |
//! | 20 | 4 | bits per number: 16, or 24, which are stored in 32 |
//! | 24 | 4 | zero |
//! | 28 | 4 | CRC-32 of the above |
//!
//! Source: `sdrbase/dsp/filerecord.cpp` and the File Input plugin's readme, in
//! <https://github.com/f4exb/sdrangel>.

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::io::byte_order::ByteOrder::Little;
use crate::io::format::{SampleFormat, Scalar};
use crate::io::info::SignalInfo;
use crate::io::input::Input;
use crate::io::recording::Recording;
use crate::io::time;
use crate::{Error, Result};

pub(in crate::io) const EXTENSION: &str = "sdriq";
const HEADER_BYTES: usize = 32;
const CHECKED_BYTES: usize = 28;
static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Whether `head` starts with a header, perhaps a damaged one.
pub(in crate::io) fn is_plausible(head: &[u8]) -> bool {
    head.len() >= HEADER_BYTES && matches!(Little.number(head, 20, 4), Some(16 | 24))
}

/// Whether `head` starts with a header that passes its check.
pub(in crate::io) fn is_intact(head: &[u8]) -> bool {
    is_plausible(head)
        && Little.number(head, CHECKED_BYTES, 4)
            == Some(CRC.checksum(&head[..CHECKED_BYTES]).into())
}

/// Opens an input that is known to start with a plausible header.
pub(in crate::io) fn open(mut input: Input) -> Result<Recording> {
    let header = input.read_up_to(HEADER_BYTES as u64)?;
    let field = |at, size| Little.number(&header, at, size).filter(|value| *value > 0);
    let scalar = match field(20, 4) {
        Some(24) => Scalar::I24In32,
        _ => Scalar::I16,
    };
    let mut info = SignalInfo {
        rate: field(0, 4).map(|rate| rate as f64),
        frequency: field(4, 8).map(|hertz| hertz as f64),
        ..SignalInfo::default()
    };
    let start = field(12, 8).unwrap_or(0) as f64;
    info.or_start_time(time::of_unix(start / 1e3).or(time::of_unix(start)));
    let mut recording = Recording::to_end(input, SampleFormat::new(scalar, false, false), info);
    if !is_intact(&header) {
        (recording.span).fault("has a damaged header: if the rate is wrong, give --rate");
    }
    Ok(recording)
}

/// The header of a file of `format` samples. Its start time is left at zero.
pub(in crate::io) fn header(format: SampleFormat, info: &SignalInfo) -> Result<Vec<u8>> {
    if format != SampleFormat::CS16 {
        return Err(Error::parameter(format!(
            "an .sdriq file cannot hold {format}: give --format cs16"
        )));
    }
    let rate = info.required_rate("an .sdriq file")?.round() as u32;
    let mut header = rate.to_le_bytes().to_vec();
    header.extend((info.frequency.unwrap_or(0.0).round() as u64).to_le_bytes());
    header.extend([0; 8]);
    header.extend(16u32.to_le_bytes());
    header.extend([0; 4]);
    header.extend(CRC.checksum(&header).to_le_bytes());
    Ok(header)
}
