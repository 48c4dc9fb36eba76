//! Reading SigMF metadata.

use std::time::SystemTime;

use serde::Deserialize;
use serde_json::Value;

use super::json::json_text;
use crate::io::checksum::Checksum;
use crate::io::info::is_positive;
use crate::io::input::Input;
use crate::io::notice::RATE_CHANGE;
use crate::io::recording::Recording;
use crate::io::span::{End, Hole, Span};
use crate::io::{SampleFormat, SignalInfo, parse_utc};
use crate::{Error, Result};

/// The largest metadata that is read.
pub(super) const MAX_METADATA_BYTES: u64 = 16 << 20;
const MAX_CHANNELS: u64 = 1024;

/// The fields that bear on reading the samples.
#[derive(Debug, Deserialize)]
#[serde(expecting = "an object with the keys global and captures")]
struct Document {
    global: Global,
    captures: Option<Vec<Capture>>,
}

#[derive(Debug, Deserialize)]
#[serde(expecting = "an object")]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    rate: Option<Number>,
    #[serde(rename = "core:num_channels")]
    channels: Option<Count>,
    #[serde(rename = "core:offset", default)]
    offset: Count,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: Count,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:sha512")]
    sha512: Option<String>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Option<bool>,
    #[serde(rename = "fecflow:baud")]
    baud: Option<Number>,
    #[serde(rename = "fecflow:samples_per_symbol")]
    samples_per_symbol: Option<Number>,
    #[serde(rename = "fecflow:profile")]
    profile: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(expecting = "an object")]
struct Capture {
    #[serde(rename = "core:sample_start")]
    start: Count,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: Count,
    #[serde(rename = "core:frequency")]
    frequency: Option<Number>,
    #[serde(rename = "core:datetime")]
    datetime: Option<Value>,
    /// The specification has it in `global` alone, but some writers put it here.
    #[serde(rename = "core:sample_rate")]
    rate: Option<Number>,
}

/// A finite number, which some writers put in quotes.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Value")]
struct Number(f64);

impl TryFrom<Value> for Number {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let quoted = value.as_str().and_then(|text| text.trim().parse().ok());
        let number = value.as_f64().or(quoted).filter(|it| it.is_finite());
        (number.map(Self))
            .ok_or_else(|| format!("found {:.40}, expected a number", value.to_string()))
    }
}

/// A whole number from zero up, however it is spelt; `null` is zero.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "Option<Number>")]
struct Count(u64);

impl TryFrom<Option<Number>> for Count {
    type Error = String;

    fn try_from(number: Option<Number>) -> Result<Self, String> {
        match number.map_or(0.0, |number| number.0) {
            value if value >= 0.0 && value.fract() == 0.0 => Ok(Self(value as u64)),
            value => Err(format!("{value} is not a whole number from 0 up")),
        }
    }
}

/// Metadata that has been checked.
#[derive(Debug)]
pub(super) struct Metadata {
    global: Global,
    /// In order.
    captures: Vec<Capture>,
    format: SampleFormat,
    channels: usize,
}

impl Metadata {
    /// Parses the metadata of what messages call `name`.
    pub(super) fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let invalid =
            |fault: String| Error::format(format!("the SigMF metadata in {name} {fault}"));
        if bytes.len() as u64 > MAX_METADATA_BYTES {
            return Err(invalid(format!(
                "is over the limit of {} MiB: remove its annotations",
                MAX_METADATA_BYTES >> 20
            )));
        }
        let Document { global, captures } = serde_json::from_str(&json_text(bytes))
            .map_err(|error| invalid(format!("is not valid: {error}")))?;
        if global.metadata_only == Some(true) {
            return Err(invalid("comes without samples (core:metadata_only)".into()));
        }
        let format = global.datatype.parse().map_err(|_| {
            invalid(format!(
                "has the unknown core:datatype {:?}; known ones read like cf32_le, ci16_be or ru8",
                global.datatype
            ))
        })?;
        let channels = global.channels.map_or(1, |count| count.0);
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(invalid(format!(
                "has core:num_channels {channels}, outside 1 to {MAX_CHANNELS}"
            )));
        }
        for (key, number) in [
            ("core:sample_rate", global.rate),
            ("fecflow:baud", global.baud),
            ("fecflow:samples_per_symbol", global.samples_per_symbol),
        ] {
            // Zero is what some recorders put for "unknown".
            if let Some(Number(value)) = number.filter(|number| number.0 < 0.0) {
                return Err(invalid(format!("has a negative {key}, {value}")));
            }
        }
        let mut captures = captures.unwrap_or_default();
        captures.sort_by_key(|capture| capture.start.0);
        Ok(Self {
            global,
            captures,
            format,
            channels: channels as usize,
        })
    }

    /// The name of the data file, where it is not the usual one.
    pub(super) fn dataset(&self) -> Option<&str> {
        self.global
            .dataset
            .as_deref()
            .filter(|name| !name.is_empty())
    }

    /// The recording whose data starts at the position of `input`, and has `size` bytes if known.
    pub(super) fn recording(self, input: Input, size: Option<u64>) -> Result<Recording> {
        let start = input.position();
        let end = match (size, self.global.trailing_bytes.0) {
            (Some(size), trailing) => End::At(start.saturating_add(size.saturating_sub(trailing))),
            (None, 0) => End::Input,
            (None, _) => {
                return Err(
                    input.malformed("has core:trailing_bytes, so it must be a plain file: not a pipe, and not compressed")
                );
            }
        };
        let item_bytes = self.format.bytes() * self.channels;
        let mut span = Span::new(input, item_bytes, end, self.holes(start, item_bytes as u64));
        let stated = self.global.sha512.as_deref();
        let checksum = stated.and_then(|hex| Checksum::new(hex, self.global.trailing_bytes.0));
        span.checksum = checksum.map(Box::new);
        let mut frequencies = self
            .captures
            .iter()
            .filter_map(|capture| Some(capture.frequency?.0));
        let mut frequency = frequencies.next();
        if let Some(other) = frequencies.find(|other| Some(*other) != frequency) {
            span.warn(format!(
                "is retuned to {other} Hz part-way: its captures are read as one signal"
            ));
            frequency = None;
        }
        let positive = |number: Option<Number>| number.map(|number| number.0).filter(is_positive);
        let rates = self.captures.iter().map(|capture| capture.rate);
        let mut rates = [self.global.rate]
            .into_iter()
            .chain(rates)
            .filter_map(positive);
        let rate = rates.next();
        if rates.any(|other| Some(other) != rate) {
            span.fault(RATE_CHANGE);
        }
        let times = self.times().unwrap_or_else(|error| {
            span.warn(format!("has a core:datetime that is ignored: {error}"));
            Vec::new()
        });
        let info = SignalInfo {
            times,
            rate,
            frequency,
            baud: positive(self.global.baud),
            samples_per_symbol: positive(self.global.samples_per_symbol),
            profile: self.global.profile,
            ..SignalInfo::default()
        };
        Ok(Recording::new(span, self.format, info).with_channels(self.channels))
    }

    /// The number of the first sample. It should be `core:offset`, but some writers count from zero.
    fn origin(&self) -> u64 {
        let first = self.captures.first().map_or(0, |capture| capture.start.0);
        Some(self.global.offset.0)
            .filter(|offset| *offset <= first)
            .unwrap_or(0)
    }

    fn times(&self) -> Result<Vec<(u64, SystemTime)>> {
        let stated = self.captures.iter().filter_map(|capture| {
            let value = capture.datetime.as_ref()?;
            let text = value.as_str().map_or_else(|| value.to_string(), Into::into);
            let sample = capture.start.0 - self.origin();
            (!text.is_empty()).then(|| Ok((sample, parse_utc(&text)?)))
        });
        stated.collect()
    }

    /// Where the captures' headers lie, in data that begins at `data_start`.
    fn holes(&self, data_start: u64, item_bytes: u64) -> Vec<Hole> {
        let (origin, mut base) = (self.origin(), data_start);
        let with_header = self
            .captures
            .iter()
            .filter(|capture| capture.header_bytes.0 > 0);
        let holes = with_header.map(|capture| {
            let start = base.saturating_add((capture.start.0 - origin).saturating_mul(item_bytes));
            base = base.saturating_add(capture.header_bytes.0);
            let end = start.saturating_add(capture.header_bytes.0);
            Hole { start, end }
        });
        holes.collect()
    }
}
