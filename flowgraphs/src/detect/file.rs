//! A recording to its frames, in one call.

use std::path::Path;
use std::time::Instant;

use fecflow_blocks::io::SignalSource;
use fecflow_blocks::{Complex32, Frame, Kernel, Output, Source};

use super::{Hints, Search};
use crate::{Profile, Report, Result};

const PIECE_SAMPLES: usize = 1 << 16;

/// What [`decode_file`] gives.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Decoded {
    /// Each frame that passed its check, in the order received.
    pub frames: Vec<Frame>,
    /// What was found, and if anything is missing, why.
    pub report: Report,
}

/// Decodes a recording, and finds from the signal all that its metadata leave open.
///
/// A signal that cannot be decoded is no error: it gives no frames, and a report that says why.
pub fn decode_file(path: impl AsRef<Path>) -> Result<Decoded> {
    let (start, mut source) = (Instant::now(), SignalSource::open(path, None)?);
    let hints = Hints::of_recording(&source);
    let (mut receiver, mut decoded) = (Search::builder(hints).build()?, Decoded::default());
    let (mut samples, mut output) = (vec![Complex32::ZERO; PIECE_SAMPLES], Output::traced());
    let mut events = Vec::new();
    while let Some(count) = source.read(&mut samples, &mut events)? {
        receiver.process(&samples[..count], &mut output);
        decoded.gather(&mut output);
    }
    receiver.flush(&mut output);
    decoded.gather(&mut output);

    let report = &mut decoded.report;
    events.iter().for_each(|event| report.note(event));
    source.count(&mut report.counters);
    receiver.count(&mut report.counters);
    report.seconds = start.elapsed().as_secs_f64();
    Ok(decoded)
}

impl Hints {
    /// All that a recording tells of its signal, with the profile that it notes.
    pub fn of_recording(source: &SignalSource) -> Self {
        let mut hints = Self::of(source.info());
        hints.stereo = source.is_stereo() && source.info().profile.is_none();
        hints.live = source.is_live();
        if let Some(note) = &source.info().profile {
            hints.profile = noted_profile(note);
            hints.profile_name = Profile::names().find(|name| name == note).map(String::from);
        }
        hints
    }
}

/// The profile that a file names or spells out, unless that would pass doubtful frames.
fn noted_profile(note: &str) -> Option<Profile> {
    let mut profile = Profile::named(note)
        .or_else(|_| Profile::from_toml(note))
        .ok()?;
    profile.framing.rescue = false;
    (!profile.framing.unchecked).then_some(profile)
}

impl Decoded {
    fn gather(&mut self, output: &mut Output<u8>) {
        output.notices.iter().for_each(|it| self.report.hear(it));
        self.frames.extend(output.frames());
        output.clear();
    }
}
