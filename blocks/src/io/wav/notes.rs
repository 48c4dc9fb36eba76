//! What WAV files say beside their format: our own comment, and the `auxi` chunk of SDR programs.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::ByteOrder;
use crate::io::info::is_positive;
use crate::io::{SignalInfo, time};

const PREFIX: &str = "fecflow ";

/// The JSON that follows [`PREFIX`] in the comment.
#[derive(Debug, Default, Deserialize, Serialize)]
pub(super) struct Notes {
    /// Exact, where the header has only whole numbers.
    rate: f64,
    /// Whether `rate` only fills the header's field, and says nothing of the signal.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    rate_is_unknown: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    frequency: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    baud: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    samples_per_symbol: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<String>,
}

impl Notes {
    /// The comment for a file written at `rate`, if the header does not say it all.
    pub(super) fn comment(info: &SignalInfo, rate: f64) -> Option<String> {
        let notes = Self {
            rate,
            rate_is_unknown: !info.has_time_scale(),
            frequency: info.frequency,
            // Beside a rate that was made up, the baud would mislead.
            baud: info.baud.filter(|_| info.has_time_scale()),
            samples_per_symbol: info.samples_per_symbol,
            profile: info.profile.clone(),
        };
        let has_numbers = notes
            .frequency
            .or(notes.baud)
            .or(notes.samples_per_symbol)
            .is_some();
        let is_needed =
            has_numbers || notes.rate_is_unknown || notes.profile.is_some() || rate.fract() != 0.0;
        let json = serde_json::to_string(&notes).ok().filter(|_| is_needed)?;
        Some(format!("{PREFIX}{json}"))
    }

    /// Finds our comment in the body of a `LIST` chunk.
    pub(super) fn find(list: &[u8], order: ByteOrder) -> Option<Self> {
        let mut rest = list.strip_prefix(b"INFO")?;
        loop {
            let (name, size) = order.chunk(rest)?;
            let (body, after) = rest[8..].split_at_checked(usize::try_from(size).ok()?)?;
            if let (b"ICMT", Some(json)) = (&name, body.strip_prefix(PREFIX.as_bytes())) {
                let json = json.split(|byte| *byte == 0).next()?;
                let notes = serde_json::from_slice::<Self>(json).ok();
                return notes.filter(|notes| is_positive(&notes.rate));
            }
            rest = after.strip_prefix(&[0]).unwrap_or(after);
        }
    }

    /// Adds the notes to `info`, which has the header's rate.
    pub(super) fn apply(self, info: &mut SignalInfo) {
        // Editors keep the comment when they resample.
        let resampled = info.rate.filter(|rate| *rate != self.rate.round());
        let rate = resampled.unwrap_or(self.rate);
        let samples_per_symbol = self.samples_per_symbol.map(|sps| sps * (rate / self.rate));
        info.rate = Some(rate).filter(|_| !self.rate_is_unknown);
        info.frequency = info.frequency.or(self.frequency);
        info.baud = self.baud.filter(is_positive);
        info.samples_per_symbol = samples_per_symbol.filter(is_positive);
        info.profile = self.profile;
    }
}

/// The centre frequency in an `auxi` chunk, where it follows two Windows `SYSTEMTIME`s.
pub(super) fn auxi_frequency(body: &[u8]) -> Option<f64> {
    let number = |at, size| ByteOrder::Little.number(body, at, size);
    // The first characters of XML make no month.
    let hertz = match number(2, 2)? {
        ..=12 => number(32, 4)?,
        _ => xml_number(body, "RadioCenterFreq")?,
    };
    (hertz > 0).then_some(hertz as f64)
}

/// The start in an `auxi` chunk: its first `SYSTEMTIME`, whose third field is the day of the week.
pub(super) fn auxi_start(body: &[u8]) -> Option<SystemTime> {
    let field = |index: usize| ByteOrder::Little.number(body, 2 * index, 2).unwrap_or(0);
    let binary = time::of_fields([0, 1, 3, 4, 5, 6, 7].map(field));
    binary.or_else(|| time::of_unix(xml_number(body, "UTCSeconds")? as f64))
}

/// SDR Console's `auxi` is XML, in UTF-16 or UTF-8.
fn xml_number(body: &[u8], name: &str) -> Option<u64> {
    let text = String::from_utf8_lossy(body).replace('\0', "");
    let (_, rest) = text.split_once(&format!("{name}=\""))?;
    rest.split_once('"')?.0.parse().ok()
}
