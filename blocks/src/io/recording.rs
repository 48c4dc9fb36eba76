//! Finding the samples, whatever holds them.

use std::path::{Path, PathBuf};

use super::input::Input;
use super::magic::{self, Content, Foreign};
use super::span::{End, Span};
use super::{SampleFormat, SignalInfo, name, pipe, sigmf, wav};
use crate::Result;

const USUAL_FORMATS: &str =
    "cf32 (GNU Radio, gqrx), cs16, cs8 (hackrf_transfer), cu8 (rtl_sdr) or another";

/// A signal whose headers have been read.
#[derive(Debug)]
pub(super) struct Recording {
    /// Each item holds one sample of each channel.
    pub(super) span: Span,
    pub(super) format: SampleFormat,
    pub(super) channels: usize,
    pub(super) info: SignalInfo,
}

/// Opens a recording, and lists the files that it is read from.
pub(super) fn open(path: &Path, given: Option<SampleFormat>) -> Result<(Recording, Vec<PathBuf>)> {
    let path = sigmf::complete(path);
    let hints = name::hints(&path);
    let (mut recording, paths) = match sigmf::metadata_for(&path) {
        Some(metadata) => sigmf::open_pair(&metadata, &path)?,
        None => (open_single(&path, given)?, vec![path]),
    };
    // By name, because WAV has an unsigned byte of its own.
    let found = recording.format.to_string();
    if let Some(given) = given.filter(|given| given.to_string() != found) {
        recording.span.warn(format!(
            "is declared to hold {found} samples, so --format {given} is ignored"
        ));
    }
    recording.info.rate = recording.info.rate.or(hints.rate);
    recording.info.frequency = recording.info.frequency.or(hints.frequency);
    recording.info.real = recording.format.is_real();
    recording.info.samples = recording.span.items();
    Ok((recording, paths))
}

fn open_single(path: &Path, given: Option<SampleFormat>) -> Result<Recording> {
    let mut input = Input::open(path)?;
    match magic::identify(&mut input)? {
        Content::Wav => wav::open(input),
        Content::Tar => sigmf::open_archive(input),
        Content::SigmfMetadata => Err(input.malformed(
            "is SigMF metadata, not samples: name it as NAME.sigmf-meta, beside NAME.sigmf-data",
        )),
        Content::Foreign(kind) => Err(refusal(&input, kind)),
        Content::Unknown => open_raw(input, path, given),
    }
}

fn refusal(input: &Input, Foreign { what, remedy, .. }: Foreign) -> crate::Error {
    input.malformed(format!(
        "is {what}, which cannot be read directly: {remedy}"
    ))
}

fn open_raw(mut input: Input, path: &Path, given: Option<SampleFormat>) -> Result<Recording> {
    let extension = name::extension(path);
    let lack = match extension.as_str() {
        extension if name::is_wav(extension) => Some("has no WAV header"),
        sigmf::ARCHIVE => Some("is not a SigMF archive"),
        sigmf::DATA => Some("has no .sigmf-meta file beside it"),
        _ => None,
    };
    let is_stream = pipe::is_stdin(path) || input.length().is_none();
    let format = match (
        given.or(name::hints(path).format),
        Foreign::with_extension(&extension),
    ) {
        (Some(format), _) => format,
        (None, Some(kind)) => return Err(refusal(&input, kind)),
        (None, None) if is_stream && lack.is_none() => SampleFormat::CF32,
        (None, None) => {
            let empty = if input.length() == Some(0) {
                "is empty, and "
            } else {
                ""
            };
            return Err(input.malformed(format!(
                "{empty}{}: if it holds raw samples, give --format {USUAL_FORMATS}",
                lack.unwrap_or("has neither a header nor a name that tells its sample format")
            )));
        }
    };
    let is_doubtful = format == SampleFormat::CF32 && magic::is_unlike_floats(&mut input)?;
    let mut span = Span::new(input, format.bytes(), End::Input, Vec::new());
    if is_doubtful {
        span.warn(format!(
            "is read as cf32, but does not look like it: check --format, which may be {USUAL_FORMATS}"
        ));
    }
    if let Some(lack) = lack {
        span.warn(format!("{lack}, and is read as raw {format}"));
    }
    Ok(Recording {
        span,
        format,
        channels: 1,
        info: SignalInfo::default(),
    })
}
