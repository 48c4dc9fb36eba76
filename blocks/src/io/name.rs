//! What the name of a file says about it.

use std::path::Path;

use super::SampleFormat;

/// The extension in lower case; empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

pub(super) fn is_wav(extension: &str) -> bool {
    matches!(extension, "wav" | "wave" | "rf64")
}

/// What the name of a raw file tells.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Hints {
    pub(super) format: Option<SampleFormat>,
    pub(super) rate: Option<f64>,
    pub(super) frequency: Option<f64>,
}

pub(super) fn hints(path: &Path) -> Hints {
    let name = path.file_name().unwrap_or_default();
    let mut hints = gqrx(&name.to_string_lossy().to_ascii_lowercase()).unwrap_or_default();
    hints.format = extension(path).parse().ok().or(hints.format);
    hints
}

/// Reads `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, whatever was added before or after it.
fn gqrx(name: &str) -> Option<Hints> {
    let mut fields = name.rsplit_once("gqrx_")?.1.split('_').skip(2);
    let mut number = || fields.next()?.parse::<u64>().ok();
    let (frequency, rate) = (number()?, number()?);
    fields.next()?.starts_with("fc").then_some(Hints {
        format: Some(SampleFormat::CF32),
        rate: (rate > 0).then_some(rate as f64),
        frequency: Some(frequency as f64),
    })
}
