//! Finding the samples, whatever holds them.

use std::path::{Path, PathBuf};

use super::audio::Audio;
use super::format::SampleFormat;
use super::info::SignalInfo;
use super::input::Input;
use super::magic::{self, Content, Foreign};
use super::recorders::{gnuradio, portapack, sdriq, ziq};
use super::recording::Recording;
use super::unpack::Packing;
use super::{name, pipe, sigmf, unzip, wav};
use crate::Result;

const OR_SOFT: &str = "; for a demodulator's soft symbols, give rx --soft";
const USUAL_FORMATS: &str = "cf32 (GNU Radio, gqrx), cs16, cs8 (hackrf_transfer), cu8 (rtl_sdr), rs16 (mono audio) or another";

/// The most compressors around a recording. Each takes a thread and a window of memory.
const MAX_LAYERS: usize = 2;

/// One name for all that name the same recording: of a SigMF pair, that of its metadata.
pub fn main_file(path: &Path) -> PathBuf {
    let path = completed(path);
    sigmf::metadata_for(&path).unwrap_or(path)
}

/// Whether the name of a file is that of a recording, and not of a note or a result beside one.
pub fn is_named_as_recording(path: &Path) -> bool {
    let extension = &*name::extension(&name::unpacked(path));
    let sigmf = [sigmf::METADATA, sigmf::DATA, sigmf::ARCHIVE];
    let others = [sdriq::EXTENSION, ziq::EXTENSION, "zip", "raw", "iq", "dat"];
    sigmf.contains(&extension)
        || others.contains(&extension)
        || name::is_wav(extension)
        || Audio::with_extension(extension).is_some()
        || name::numbers_in(extension, false).is_some()
        || name::hints(path).format.is_some()
}

fn completed(path: &Path) -> PathBuf {
    portapack::samples_for(path).unwrap_or_else(|| sigmf::complete(path))
}

/// Opens a recording, and lists the files that it is read from.
pub(super) fn open(path: &Path, given: Option<SampleFormat>) -> Result<(Recording, Vec<PathBuf>)> {
    let path = completed(path);
    let (mut recording, mut paths) = if let Some(metadata) = sigmf::metadata_for(&path) {
        sigmf::open_pair(&metadata, &path)?
    } else if let Some(headers) = gnuradio::headers_for(&path) {
        let recording = gnuradio::open_detached(&headers, Input::open(&path)?)?;
        (recording, vec![path.clone(), headers])
    } else {
        let recording = open_content(Input::open(&path)?, &path, given, 0)?;
        (recording, vec![path.clone()])
    };
    if let Some(notes) = portapack::notes_for(&name::unpacked(&path)) {
        portapack::apply(&notes, &mut recording)?;
        paths.push(notes);
    }
    // By name, because WAV has an unsigned byte of its own.
    let found = recording.format.to_string();
    if let Some(given) = given.filter(|given| given.to_string() != found) {
        recording.span.warn(format!(
            "is declared to hold {found} samples, so --format {given} is ignored"
        ));
    }
    add_hints(&mut recording.info, &path);
    recording.info.real = recording.format.is_real();
    recording.info.samples = recording.count_samples()?;
    Ok((recording, paths))
}

fn add_hints(info: &mut SignalInfo, path: &Path) {
    let hints = name::hints(path);
    info.rate = info.rate.or(hints.rate);
    info.frequency = info.frequency.or(hints.frequency);
    info.or_start_time(name::start_time(path));
}

/// Opens what `input` holds. It is called `path`, and was found inside `layers` compressors.
fn open_content(
    mut input: Input,
    path: &Path,
    given: Option<SampleFormat>,
    layers: usize,
) -> Result<Recording> {
    match magic::identify(&mut input)? {
        Content::Packed(_) | Content::Zip if layers == MAX_LAYERS => Err(input.malformed(format!(
            "is compressed more than {MAX_LAYERS} times over: unpack it first"
        ))),
        Content::Packed(packing) => {
            let content = readable(packing.unpack(input)?)?;
            open_content(content, &name::unpacked(path), given, layers + 1)
        }
        Content::Zip => open_zip(input, given, layers + 1),
        Content::Audio(audio) => open_audio(audio, input),
        Content::Wav => wav::open(input),
        Content::Tar => sigmf::open_archive(input, given),
        Content::Sdriq => sdriq::open(input),
        Content::Ziq => ziq::open(input),
        Content::GnuRadio => gnuradio::open(input),
        Content::SigmfMetadata => Err(input.malformed(
            "is SigMF metadata, not samples: name it as NAME.sigmf-meta, beside NAME.sigmf-data",
        )),
        Content::Foreign(kind) => Err(refusal(&input, kind)),
        Content::Unknown => open_by_name(input, path, given),
    }
}

/// Refuses the output of a decoder that fails before its first byte.
fn readable(mut decoded: Input) -> Result<Input> {
    if decoded.peek(1)?.is_empty()
        && let Some(notice) = decoded.take_notices().first()
    {
        return Err(decoded.malformed(notice.text()));
    }
    Ok(decoded)
}

fn open_audio(audio: Audio, input: Input) -> Result<Recording> {
    let mut decoded = readable(audio.to_wav(input)?)?;
    match decoded.peek(1)? {
        [] => Err(decoded.malformed(format!("holds {} with no samples", audio.what()))),
        _ => wav::open(decoded),
    }
}

fn open_zip(mut input: Input, given: Option<SampleFormat>, layers: usize) -> Result<Recording> {
    let members = unzip::members(&mut input)?;
    let is_metadata = |member: &unzip::Member| name::extension(&member.path) == sigmf::METADATA;
    match &members[..] {
        _ if members.iter().any(is_metadata) => sigmf::open_zip(input, &members),
        [only] => {
            let content = readable(only.clone().open(input)?)?;
            let mut recording = open_content(content, &only.path, given, layers)?;
            add_hints(&mut recording.info, &only.path);
            Ok(recording)
        }
        _ => Err(input.malformed(format!(
            "is a zip archive of {} files, with no SigMF recording: unpack it, and name one",
            members.len()
        ))),
    }
}

fn refusal(input: &Input, Foreign { what, remedy, .. }: Foreign) -> crate::Error {
    input.malformed(format!(
        "is {what}, which cannot be read directly: {remedy}"
    ))
}

/// Opens an input whose first bytes tell nothing: raw samples, or a file whose start is damaged.
fn open_by_name(mut input: Input, path: &Path, given: Option<SampleFormat>) -> Result<Recording> {
    let extension = name::extension(path);
    if given.is_none() {
        if extension == sdriq::EXTENSION && sdriq::is_plausible(input.peek(magic::HEAD_BYTES)?) {
            return sdriq::open(input);
        } else if let Some(audio) = Audio::with_extension(&extension) {
            return open_audio(audio, input);
        }
    }
    let lack = match extension.as_str() {
        extension if name::is_wav(extension) => Some("has no WAV header"),
        extension if Packing::EXTENSIONS.contains(&extension) => Some("is not compressed"),
        "zip" => Some("is not a zip archive"),
        sigmf::ARCHIVE => Some("is not a SigMF archive"),
        sigmf::DATA => Some("has no .sigmf-meta file beside it"),
        sdriq::EXTENSION => Some("has no SDRangel header"),
        ziq::EXTENSION => Some("has no ZIQ header"),
        _ => None,
    };
    let is_stream = pipe::is_stdin(path) || input.is_live();
    let format = match (
        given.or(name::hints(path).format),
        Foreign::with_extension(&extension),
    ) {
        (Some(format), _) => format,
        (None, Some(kind)) => return Err(refusal(&input, kind)),
        (None, None) if is_stream && lack.is_none() => SampleFormat::CF32,
        (None, None) if let Some(complex) = name::numbers_in(&extension, false) => {
            return Err(input.malformed(format!(
                "may hold I and Q or real samples: give --format {complex} or --format r{extension}{OR_SOFT}"
            )));
        }
        (None, None) => {
            let empty = if input.length() == Some(0) {
                "is empty, and "
            } else {
                ""
            };
            return Err(input.malformed(format!(
                "{empty}{}: if it holds raw samples, give --format {USUAL_FORMATS}{OR_SOFT}",
                lack.unwrap_or("has neither a header nor a name that tells its sample format")
            )));
        }
    };
    let looks_like_integers = format == SampleFormat::CF32 && magic::is_unlike_floats(&mut input)?;
    if looks_like_integers && given.is_none() {
        return Err(input.malformed(format!(
            "would be read as cf32, but seems to hold integers: give --format {USUAL_FORMATS}"
        )));
    }
    let mut recording = Recording::to_end(input, format, SignalInfo::default());
    if looks_like_integers {
        recording.span.warn(format!(
            "is read as cf32, but does not look like it: check --format, which may be {USUAL_FORMATS}"
        ));
    }
    if let Some(lack) = lack {
        (recording.span).warn(format!("{lack}, and is read as raw {format}"));
    }
    Ok(recording)
}
