//! What the first bytes of a file say about it.

use std::time::Duration;

use super::audio::Audio;
use super::input::{Input, MAX_WAIT};
use super::recorders::{gnuradio, sdriq, ziq};
use super::unpack::Packing;
use super::{sigmf, unzip, wav};
use crate::Result;

/// How much of a file is looked at: a tar header.
pub(super) const HEAD_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Wav,
    Audio(Audio),
    Packed(Packing),
    Zip,
    Tar,
    Sdriq,
    Ziq,
    GnuRadio,
    SigmfMetadata,
    Foreign(Foreign),
    Unknown,
}

/// A kind of file that is neither read nor written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Foreign {
    pub(super) what: &'static str,
    pub(super) remedy: &'static str,
    extensions: &'static [&'static str],
    /// Positions and bytes; at least four bytes, so that samples hardly ever match by chance.
    marks: &'static [(usize, &'static [u8])],
}

const fn foreign(
    what: &'static str,
    extensions: &'static [&'static str],
    marks: &'static [(usize, &'static [u8])],
    remedy: &'static str,
) -> Foreign {
    Foreign {
        what,
        remedy,
        extensions,
        marks,
    }
}

const CONVERT: &str = "convert it to WAV first, with sox or ffmpeg";
const UNPACK: &str = "unpack it first, or pipe it in unpacked";
const FROM_ZIQ2: &str = "convert it to ZIQ or raw samples with SatDump";
const FROM_NUMPY: &str = "save it with tofile() instead";
const MP4_MARKS: &[(usize, &[u8])] = &[(4, b"ftypM4A"), (4, b"ftypiso"), (4, b"ftypmp4")];
const AIFF_MARKS: &[(usize, &[u8])] = &[(8, b"AIFF"), (8, b"AIFC")];
const SEVEN_ZIP_MARK: &[u8] = b"7z\xbc\xaf\x27\x1c";

const FOREIGN: &[Foreign] = &[
    foreign("Opus audio", &["opus"], &[(28, b"OpusHead")], CONVERT),
    foreign("MP4 audio", &["m4a", "mp4", "aac"], MP4_MARKS, CONVERT),
    foreign("AIFF audio", &["aif", "aiff"], AIFF_MARKS, CONVERT),
    foreign("Sun audio", &["au"], &[(0, b".snd\0")], CONVERT),
    foreign("Core Audio", &["caf"], &[(0, b"caff\0")], CONVERT),
    foreign("Wave64 audio", &["w64"], &[(0, b"riff\x2e\x91")], CONVERT),
    foreign("bzip2 data", &["bz2"], &[(4, b"1AY&SY")], UNPACK),
    foreign("a 7-Zip archive", &["7z"], &[(0, SEVEN_ZIP_MARK)], UNPACK),
    foreign(
        "SatDump's experimental ZIQ2",
        &[],
        &[(0, b"ZIQ2")],
        FROM_ZIQ2,
    ),
    foreign("a NumPy array", &["npy"], &[(0, b"\x93NUMPY")], FROM_NUMPY),
];

impl Foreign {
    pub(super) fn with_extension(extension: &str) -> Option<Self> {
        FOREIGN
            .iter()
            .find(|kind| kind.extensions.contains(&extension))
            .copied()
    }
}

/// Looks at the start of `input`, which stays unread but for a tag before audio. It waits for the
/// first bytes of a pipe.
pub(super) fn identify(input: &mut Input) -> Result<Content> {
    if wav::is_container(input.peek(4)?) && wav::starts_file(input.peek(wav::START_BYTES)?) {
        return Ok(Content::Wav);
    }
    let head = &input.peek_within(HEAD_BYTES, MAX_WAIT)?.to_vec();
    let has = |&(at, mark): &(usize, &[u8])| head.get(at..at + mark.len()) == Some(mark);
    let mentions = |text: &[u8]| head.windows(text.len()).any(|window| window == text);
    Ok(if sigmf::starts_archive(head) {
        Content::Tar
    } else if let Some(kind) = FOREIGN.iter().find(|kind| kind.marks.iter().any(has)) {
        Content::Foreign(*kind)
    } else if let Some(packing) = Packing::of(head) {
        Content::Packed(packing)
    } else if head.starts_with(unzip::MARK) {
        Content::Zip
    } else if head.starts_with(ziq::MARK) {
        Content::Ziq
    } else if sdriq::is_intact(head) {
        Content::Sdriq
    } else if gnuradio::starts_header(head) {
        Content::GnuRadio
    } else if let Some(audio) = Audio::of(input, head)? {
        Content::Audio(audio)
    } else if mentions(b"\"core:") {
        Content::SigmfMetadata
    } else {
        Content::Unknown
    })
}

/// Whether the start of `input`, which stays unread, holds integers rather than little-endian
/// `f32`. Read as floats, integers are often of a size that no signal has.
pub(super) fn is_unlike_floats(input: &mut Input) -> Result<bool> {
    const INSPECTED_BYTES: usize = 4096;
    const MIN_OUTLIERS: usize = 16;
    let (words, _) = input
        .peek_within(INSPECTED_BYTES, Duration::ZERO)?
        .as_chunks();
    let sizes = words.iter().map(|word| f32::from_le_bytes(*word).abs());
    let sizes = sizes.filter(|size| size.is_finite() && *size > 0.0);
    let outliers = sizes.clone().filter(|size| !(1e-25..1e15).contains(size));
    Ok(outliers.count() >= MIN_OUTLIERS.max(sizes.count() / 8))
}
