//! What the page asks for five times a second.

use fecflow_blocks::Count;
use fecflow_flowgraphs::Recorder;
use fecflow_flowgraphs::scope::Frame;
use serde_json::{Map, Value, json};

use crate::args::Timing;
use crate::plot::label;
use crate::summary::profile_name;

/// What is being received.
pub(crate) struct Subject {
    /// The name of the input.
    pub(crate) input: String,
    pub(crate) profile: String,
    pub(crate) timing: Timing,
    /// The radio frequency at 0 Hz.
    pub(crate) frequency: Option<f64>,
    /// Whether a search may replace the profile and the timing.
    pub(crate) is_searched: bool,
}

/// The page's whole state, but for the first `known_rows` rows of the waterfall.
pub(super) fn json(subject: &Subject, recorder: &Recorder, known_rows: u64) -> Value {
    let (report, state) = (recorder.report(), recorder.timeline().state());
    let (profile, timing) = match &report.detection {
        Some(found) => (
            profile_name(found, &subject.profile),
            subject.timing.after(found),
        ),
        None if subject.is_searched => (format!("{}, searching", subject.profile), subject.timing),
        None => (subject.profile.clone(), subject.timing),
    };
    let (waveform, rate) = (&timing.waveform, subject.timing.waveform.rate);
    // A page from an earlier run knows more rows than there are.
    let new_rows = state.row_count.checked_sub(known_rows).unwrap_or(u64::MAX);
    let old_rows = (state.rows.len() as u64).saturating_sub(new_rows) as usize;
    let rows: Vec<&[i16]> = state.rows.iter().skip(old_rows).map(|row| &**row).collect();
    let hundredths = |x: f32| (x * 100.0).round() as i16;
    let symbols = state.symbols.iter().map(|z| [z.re, z.im].map(hundredths));
    let has_synchronizer = report.counters.kept(Count::BranchLocks).is_some();
    let counts = report.counters.counts().map(|(k, n)| (k.into(), n.into()));
    json!({
        "input": label(&subject.input, 80),
        "profile": label(&profile, 40),
        "frequency": subject.frequency,
        "in_hertz": subject.timing.in_hertz,
        "rate": waveform.rate,
        "baud": waveform.baud,
        "seconds": state.samples as f64 / rate,
        "band": state.band,
        "row_seconds": state.row_seconds,
        "row_count": state.row_count,
        "rows": rows,
        "symbols": symbols.collect::<Vec<_>>(),
        "esn0_db": state.esn0_db,
        "carrier": state.carrier.map(|cycles| cycles * waveform.rate),
        "level": state.level.map(|level| json!({
            "rms_db": level.rms_db,
            "peak_db": level.peak_db,
            "clipping": level.is_clipping,
        })),
        "locks": {
            "carrier": state.has_carrier_lock,
            "code": has_synchronizer.then_some(state.has_code_lock),
            "frames": state.has_frame_lock,
        },
        "frames": state.frames.iter().map(|it| frame(it, rate)).collect::<Vec<_>>(),
        "counts": counts.collect::<Map<_, _>>(),
        "warnings": report.warnings,
    })
}

fn frame(frame: &Frame, rate: f64) -> Value {
    let text = label(&String::from_utf8_lossy(&frame.start), usize::MAX);
    let hex: Vec<_> = frame.start.iter().map(|b| format!("{b:02x}")).collect();
    json!({
        "number": frame.number,
        "seconds": frame.sample as f64 / rate,
        "bytes": frame.bytes,
        "text": text.replace(char::REPLACEMENT_CHARACTER, "·"),
        "hex": hex.join(" "),
    })
}
