//! Reading a WAV header.

use super::notes::{self, Notes};
use super::{
    ByteOrder, MAX_CHUNKS, NO_SIZE, START_BYTES, TAG_EXTENSIBLE, TAG_FLOAT, TAG_PCM, kiwi, size,
    starts_file,
};
use crate::Result;
use crate::io::format::Scalar;
use crate::io::input::Input;
use crate::io::recording::{Recording, Sequel};
use crate::io::span::{End, Span};
use crate::io::{SampleFormat, SignalInfo};

/// No more of a chunk than this is kept in memory.
const MAX_CHUNK_BYTES: u64 = 64 * 1024;

/// What the chunks other than the samples have said so far.
#[derive(Debug, Default)]
struct Chunks {
    fmt: Option<Vec<u8>>,
    long_data_size: Option<u64>,
    frequency: Option<f64>,
    start: Option<std::time::SystemTime>,
    notes: Option<Notes>,
    is_kiwi: bool,
}

impl Chunks {
    /// Reads chunks up to the first sample, and returns the size stated there, if it gets there.
    fn scan(&mut self, input: &mut Input, order: ByteOrder) -> Result<Option<u64>> {
        for _ in 0..MAX_CHUNKS {
            let Some((name, size)) = order.chunk(&input.read_up_to(8)?) else {
                break;
            };
            if &name == b"data" {
                return Ok(Some(size));
            }
            let end = input.position() + size;
            let body = input.read_up_to(size.min(MAX_CHUNK_BYTES))?;
            match &name {
                b"fmt " => self.fmt = self.fmt.take().or(Some(body)),
                b"ds64" => self.long_data_size = order.number(&body, 8, 8),
                b"auxi" => {
                    self.frequency = notes::auxi_frequency(&body);
                    self.start = notes::auxi_start(&body);
                }
                kiwi::CHUNK => self.is_kiwi = true,
                b"LIST" => self.notes = self.notes.take().or(Notes::find(&body, order)),
                _ => {}
            }
            input.go_to(end)?;
            skip_padding(input, size)?;
        }
        Ok(None)
    }
}

/// A chunk of odd size is followed by a byte of padding, which some writers forget.
fn skip_padding(input: &mut Input, size: u64) -> Result<()> {
    if size % 2 == 1 && !input.peek(1)?.iter().any(u8::is_ascii_graphic) {
        input.read_up_to(1)?;
    }
    Ok(())
}

/// Reads the header of an input that is known to start as a WAV file does.
pub(in crate::io) fn open(mut input: Input) -> Result<Recording> {
    let is_big_endian = input.read_up_to(START_BYTES as u64)?.starts_with(b"RIFX");
    let order = if is_big_endian {
        ByteOrder::Big
    } else {
        ByteOrder::Little
    };
    let mut chunks = Chunks::default();
    let Some(size) = chunks.scan(&mut input, order)? else {
        return Err(input.malformed("has no data chunk: its WAV header is cut short or damaged"));
    };
    let long_size = chunks
        .long_data_size
        .filter(|_| size == 0 || size == u64::from(NO_SIZE));
    let size = long_size.unwrap_or(size);
    let start = input.position();
    let stated_end = start.saturating_add(size);
    let end = match input.length() {
        _ if chunks.is_kiwi => {
            input = kiwi::samples(input, size)?;
            End::Input
        }
        Some(length) => {
            let end = size::find_end(&mut input, order, start, size, length)?;
            input.go_to(end)?;
            skip_padding(&mut input, end - start)?;
            chunks.scan(&mut input, order)?;
            input.go_to(start)?;
            End::At(end)
        }
        None if size::is_placeholder(size) => End::Unstated(&size::TRAILER),
        None => End::Claimed(stated_end, &size::TRAILER),
    };

    let Some(fmt) = chunks.fmt else {
        return Err(
            input.malformed("has no fmt chunk before its samples: its WAV header is damaged")
        );
    };
    let (format, rate) = parse_fmt(&fmt, order).map_err(|fault| input.malformed(fault))?;
    let mut info = SignalInfo {
        rate: (rate > 0).then_some(rate as f64),
        frequency: chunks.frequency,
        ..SignalInfo::default()
    };
    info.or_start_time(chunks.start);
    if let Some(notes) = chunks.notes {
        notes.apply(&mut info);
    }
    let mut span = Span::new(input, format.bytes(), end, Vec::new());
    if matches!(end, End::At(end) if end > stated_end) {
        span.warn(size::TRAILER.overrun);
    }
    Ok(Recording {
        is_stereo: !format.is_real(),
        sequel: Some(Sequel {
            from: if let End::At(end) = end { end } else { 0 },
            bytes: START_BYTES,
            is_start: starts_file,
            open: |input| open(input.hand_over()).map(Some),
        }),
        ..Recording::new(span, format, info)
    })
}

/// The sample format and the rate, or what is wrong.
fn parse_fmt(body: &[u8], order: ByteOrder) -> Result<(SampleFormat, u64), String> {
    let field = |at, size| {
        let number = order.number(body, at, size);
        number.ok_or("has a fmt chunk that is too short: its WAV header is damaged")
    };
    let (channels, rate) = (field(2, 2)?, field(4, 4)?);
    let (frame_bytes, bits) = (field(12, 2)?, field(14, 2)?);
    let tag = match field(0, 2)? as u16 {
        TAG_EXTENSIBLE => field(24, 4)? as u16,
        tag => tag,
    };
    if !matches!(channels, 1 | 2) {
        return Err(format!(
            "has {channels} channels, where one (real) or two (I and Q) are needed: pick them out \
             first, with sox or ffmpeg"
        ));
    }
    // Samples may lie in wider slots, such as 24 bits in 32; a frame size that is too small is wrong.
    let bytes = (frame_bytes / channels).max(bits.div_ceil(8));
    let scalar = match (tag, bytes) {
        (TAG_PCM, 1) => Scalar::WavU8,
        (TAG_PCM, 2) => Scalar::I16,
        (TAG_PCM, 3) => Scalar::I24,
        (TAG_PCM, 4) => Scalar::I32,
        (TAG_FLOAT, 4) => Scalar::F32,
        (TAG_FLOAT, 8) => Scalar::F64,
        _ => {
            let encoding = match tag {
                TAG_PCM => format!("integers of {bytes} bytes"),
                TAG_FLOAT => format!("floats of {bytes} bytes"),
                0x02 | 0x11 => "ADPCM".into(),
                0x06 => "A-law".into(),
                0x07 => "µ-law".into(),
                0x55 => "MP3".into(),
                _ => format!("encoding {tag:#06x}"),
            };
            return Err(format!(
                "holds {encoding}, which cannot be read: convert it to 16-bit PCM first, with sox \
                 or ffmpeg"
            ));
        }
    };
    Ok((
        SampleFormat::new(scalar, channels == 1, order == ByteOrder::Big),
        rate,
    ))
}
