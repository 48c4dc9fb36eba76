//! GNU Radio's File Meta Sink: segments of samples, each behind a header, or with all the headers
//! in a file `NAME.hdr` of their own.
//!
//! A header is a dictionary of 149 bytes, then one of extras. `strt` is the size of both, and
//! `bytes` that of the segment, which is zero until the segment is closed.
//!
//! Source: `gr-blocks/lib/file_meta_sink_impl.cc` in <https://github.com/gnuradio/gnuradio>.

use std::io::{self, BufRead, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::pmt::Dictionary;
use crate::Result;
use crate::io::feed::FeedSender;
use crate::io::format::{SampleFormat, Scalar};
use crate::io::info::SignalInfo;
use crate::io::input::Input;
use crate::io::notice::{Notice, RATE_CHANGE};
use crate::io::recording::Recording;

/// The size of the first dictionary.
const FIXED_BYTES: usize = 149;

/// The most that a header may have, with its extras.
const MAX_HEADER_BYTES: f64 = (1 << 20) as f64;

/// The sink puts the key that it changed last at the front, and that is always `strt`. This is the
/// start of a header from its second byte on; the first differs between versions.
const MARK: &[u8] = b"\x07\x02\0\x04strt";

#[derive(Clone, Copy, Debug, PartialEq)]
struct Header {
    bytes: usize,
    segment_bytes: u64,
    /// `None` for 64-bit integers.
    scalar: Option<Scalar>,
    is_complex: bool,
    item_bytes: usize,
    rate: Option<f64>,
    frequency: Option<f64>,
    /// Unix seconds, if the radio's clock was set.
    time: Option<f64>,
}

impl Header {
    /// Parses the start of `bytes`, which need not hold the extras.
    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let fixed = Dictionary::take(&mut bytes)?;
        let extras = Dictionary::take(&mut bytes).unwrap_or_default();
        let is_sane = |size: &f64| (FIXED_BYTES as f64..=MAX_HEADER_BYTES).contains(size);
        Some(Self {
            bytes: fixed.get("strt").filter(is_sane)? as usize,
            segment_bytes: fixed.get("bytes")? as u64,
            scalar: match fixed.get("type")? as u8 {
                0 => Some(Scalar::I8),
                1 => Some(Scalar::I16),
                2 | 3 => Some(Scalar::I32),
                5 => Some(Scalar::F32),
                6 => Some(Scalar::F64),
                _ => None,
            },
            is_complex: fixed.get("cplx")? != 0.0,
            item_bytes: fixed.get("size")? as usize,
            // The sink's default rate is 1.
            rate: fixed.get("rx_rate").filter(|rate| *rate > 1.0),
            frequency: extras.get("rx_freq"),
            time: fixed.get("rx_time"),
        })
    }

    /// The whole header that `input` is at, which stays unread.
    fn at(input: &mut Input) -> io::Result<Option<Self>> {
        match Self::parse(input.look(FIXED_BYTES)?) {
            Some(Self { bytes, .. }) => Ok(input.look(bytes)?.get(..bytes).and_then(Self::parse)),
            None => Ok(None),
        }
    }

    fn first(input: &mut Input) -> Result<Self> {
        let header = Self::at(input).map_err(|cause| input.unreadable(cause))?;
        header.ok_or_else(|| input.malformed("has a GNU Radio header that is cut short or damaged"))
    }

    /// What to say if the segment with this header differs from the `previous` one.
    fn change_from(&self, previous: &Self) -> Option<Notice> {
        let item = |header: &Self| (header.scalar, header.is_complex, header.item_bytes);
        match (previous.frequency, self.frequency) {
            _ if item(self) != item(previous) => Some(Notice::Fault(
                "changes its type of sample part-way, and all of it is read as the first".into(),
            )),
            _ if self.rate != previous.rate => Some(Notice::Fault(RATE_CHANGE.into())),
            (Some(old), Some(new)) if old != new => Some(Notice::Warning(format!(
                "is retuned to {new} Hz part-way: it is read as one signal"
            ))),
            _ => None,
        }
    }

    /// The recording of which `samples` holds the samples alone.
    fn recording(self, samples: Input) -> Result<Recording> {
        let Some(scalar) = self.scalar else {
            return Err(samples.malformed("holds GNU Radio items of a type that cannot be read"));
        };
        // An item may be a vector. One of two real numbers is how 16-bit IQ usually travels.
        let numbers = self.item_bytes / scalar.bytes();
        let is_pair = numbers == 2 || (self.is_complex && numbers > 1);
        let mut info = SignalInfo {
            rate: self.rate,
            frequency: self.frequency,
            ..SignalInfo::default()
        };
        info.or_start_time(self.time.and_then(crate::io::time::of_unix));
        Ok(Recording {
            is_stereo: is_pair && !self.is_complex,
            ..Recording::to_end(samples, SampleFormat::new(scalar, !is_pair, false), info)
        })
    }
}

/// Whether `head` starts with a header.
pub(in crate::io) fn starts_header(head: &[u8]) -> bool {
    head.get(1..).is_some_and(|rest| rest.starts_with(MARK)) || Header::parse(head).is_some()
}

/// Opens an input whose headers are inline.
pub(in crate::io) fn open(mut input: Input) -> Result<Recording> {
    let first = Header::first(&mut input)?;
    first.recording(
        input.decoded("a GNU Radio recording", move |input, sender| {
            send_segments(first, input, sender)
        })?,
    )
}

fn send_segments(first: Header, input: &mut Input, sender: &FeedSender) -> io::Result<()> {
    let mut previous = first;
    while let Some(header) = next_header(input, sender)? {
        input.consume(header.bytes);
        if let Some(notice) = header.change_from(&previous) {
            sender.notify(notice);
        }
        previous = header;
        // A recorder that was killed has not closed its last segment.
        if header.segment_bytes == 0 && Header::at(input)?.is_none() {
            if sender.send_all(&mut *input)? > 0 {
                let text = "was not closed by GNU Radio: all of its samples are read";
                sender.notify(Notice::Warning(text.into()));
            }
        } else if sender.send_all(input.take(header.segment_bytes))? < header.segment_bytes {
            return Err(ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

/// Moves to the next header, past any damage.
fn next_header(input: &mut Input, sender: &FeedSender) -> io::Result<Option<Header>> {
    if let Some(header) = Header::at(input)? {
        return Ok(Some(header));
    }
    if input.look(1)?.is_empty() {
        return Ok(None);
    }
    sender.fault("has a GNU Radio segment that is damaged or cut short, and is skipped");
    loop {
        let ahead = input.look(MAX_HEADER_BYTES as usize)?;
        let mut starts = ahead.windows(1 + MARK.len()).skip(1);
        let (found, seen) = (starts.position(|at| &at[1..] == MARK), ahead.len());
        match found {
            Some(distance) => input.consume(1 + distance),
            None if seen > FIXED_BYTES => input.consume(seen - MARK.len()),
            None => return Ok(None),
        }
        if let Some(header) = Header::at(input)? {
            return Ok(Some(header));
        }
    }
}

/// The file of headers beside the samples at `path`, if there is one.
pub(in crate::io) fn headers_for(path: &Path) -> Option<PathBuf> {
    let headers = Some(path.with_added_extension("hdr")).filter(|path| path.is_file())?;
    let is_ours = starts_header(Input::open(&headers).ok()?.peek(FIXED_BYTES).ok()?);
    is_ours.then_some(headers)
}

/// Opens samples whose headers are detached.
pub(in crate::io) fn open_detached(headers: &Path, samples: Input) -> Result<Recording> {
    let mut headers = Input::open(headers)?;
    let mut previous = Header::first(&mut headers)?;
    let mut recording = previous.recording(samples)?;
    let (mut stated_bytes, mut warning, mut fault) = (0u64, None, None);
    while let Some(header) = Header::at(&mut headers).map_err(|e| headers.unreadable(e))? {
        headers.consume(header.bytes);
        stated_bytes = stated_bytes.saturating_add(header.segment_bytes);
        match header.change_from(&previous) {
            change @ Some(Notice::Fault(_)) => fault = fault.or(change),
            change => warning = warning.or(change),
        }
        previous = header;
    }
    let span = &mut recording.span;
    for notice in [warning, fault].into_iter().flatten() {
        span.notify(notice);
    }
    if let Some(length) = span.input.length().filter(|length| *length < stated_bytes) {
        let missing = stated_bytes - length;
        span.fault(format!(
            "is cut short: {missing} bytes that its headers promise are missing"
        ));
    }
    Ok(recording)
}
