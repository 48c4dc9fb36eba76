//! What the page asks for five times a second.

use std::cmp::Reverse;

use fecflow_blocks::Count;
use fecflow_blocks::io::format_utc;
use fecflow_flowgraphs::scope::{Frame, Header, Timeline};
use fecflow_flowgraphs::{Recorder, Report};
use serde_json::{Map, Value, json};

use crate::args::Timing;
use crate::frames::{Origin, rounded, sender};
use crate::plot::label;
use crate::summary::profile_name;

/// The page lists the signals that were heard last.
const MOST_SIGNALS: usize = 32;
/// Of a payload that is no text, it shows one line, unless the reader asks for hexadecimal.
const BINARY_BYTES: usize = 20;

/// What is being received.
pub(crate) struct Subject {
    /// The name of the input.
    pub(crate) input: String,
    pub(crate) profile: String,
    pub(crate) timing: Timing,
    pub(crate) origin: Origin,
    /// Whether a search may replace the profile and the timing.
    pub(crate) is_searched: bool,
}

/// The page's whole state, but for the first `known_rows` rows of the waterfall. The locks and
/// the symbols are those of the `chosen` signal, or else of one that is being heard.
pub(super) fn json(
    subject: &Subject,
    recorder: &Recorder,
    known_rows: u64,
    chosen: Option<usize>,
) -> Value {
    let (report, timeline) = (recorder.report(), recorder.timeline());
    let state = chosen.and_then(|it| timeline.state_of(it));
    let state = state.unwrap_or_else(|| timeline.state());
    let shown = state.signal.and_then(|it| report.signal(it));
    let (profile, timing) = match shown {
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
        "frequency": subject.origin.centre,
        "in_hertz": subject.timing.in_hertz,
        "rate": waveform.rate,
        "baud": (!timing.assumed).then_some(waveform.baud),
        "seconds": state.samples as f64 / rate,
        "band": state.band,
        "row_seconds": state.row_seconds,
        "row_count": state.row_count,
        "rows": rows,
        "symbols": symbols.collect::<Vec<_>>(),
        "signal": state.signal,
        "signals": signals(&report, timeline, &subject.origin, rate),
        "esn0_db": state.esn0_db.or(state.last_lock.map(|it| it.esn0_db)),
        "carrier": (state.carrier.or(state.last_lock.map(|it| it.carrier))).map(|it| it * rate),
        "is_heard": state.is_heard,
        "heard": state.last_lock.map(|it| it.sample as f64 / rate),
        "has_locked_symbols": state.has_locked_symbols,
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
        "frames": state.frames.iter().map(|it| frame(it, &subject.origin, rate)).collect::<Vec<_>>(),
        "counts": counts.collect::<Map<_, _>>(),
        "warnings": report.warnings,
        "link": crate::status::link_figures(&report),
    })
}

/// Frequencies are in the units of `rate`, that of the waterfall.
fn signals(report: &Report, timeline: &Timeline, origin: &Origin, rate: f64) -> Vec<Value> {
    let all = report
        .signals
        .iter()
        .map(|it| (it, timeline.lock_of(it.signal)));
    let heard = all
        .filter(|(it, lock)| it.was_heard() || lock.is_some())
        .map(|(it, lock)| {
            let end = it
                .samples()
                .end
                .max(lock.map_or(0, |(_, last)| last.sample));
            (it, lock, end)
        });
    let mut heard = Vec::from_iter(heard);
    heard.sort_by_key(|(.., end)| Reverse(*end));
    heard.truncate(MOST_SIGNALS);
    heard.sort_by_key(|(it, ..)| it.signal);
    let describe = heard.into_iter().map(|(signal, lock, end)| {
        let last = lock.map(|(_, last)| last);
        let start = Some(signal.samples().start).filter(|_| signal.was_heard());
        json!({
            "number": signal.signal,
            "link": label(&signal.description(), 200),
            "has_receiver": lock.is_some(),
            "locked": lock.is_some_and(|(is_locked, _)| is_locked),
            "carrier": (last.map(|it| it.carrier).or(signal.latest_carrier())).map(|it| it * rate),
            "baud": signal.symbol_rate().map(|it| it * rate),
            "esn0_db": rounded(last.map(|it| it.esn0_db.into()).or(signal.mean_esn0_db()), 1),
            "frames": signal.frames,
            "start": start.unwrap_or(end) as f64 / rate,
            "end": end as f64 / rate,
            "time": origin.clock.time_of(end).and_then(format_utc),
        })
    });
    describe.collect()
}

fn frame(frame: &Frame, origin: &Origin, rate: f64) -> Value {
    let body = match frame.header {
        Some(Header::Stations { bytes, .. }) => frame.start.get(bytes..).unwrap_or_default(),
        _ => &frame.start,
    };
    let text = label(&String::from_utf8_lossy(body), usize::MAX);
    // Telemetry would show as stray glyphs.
    let unreadable = text.matches(char::REPLACEMENT_CHARACTER).count();
    let is_text = 8 * unreadable <= text.chars().count();
    let hex = |bytes: &[u8]| Vec::from_iter(bytes.iter().map(|b| format!("{b:02x}"))).join(" ");
    let (is_cut, rest) = (frame.start.len() < frame.bytes, |is_cut| {
        if is_cut { " …" } else { "" }
    });
    let text = match body.split_at_checked(BINARY_BYTES) {
        _ if is_text => text.replace(char::REPLACEMENT_CHARACTER, "·") + rest(is_cut),
        Some((start, more)) => hex(start) + rest(!more.is_empty()),
        None => hex(body),
    };
    json!({
        "number": frame.number,
        "signal": frame.info.signal,
        "time": origin.clock.time_of(frame.info.span.start).and_then(format_utc),
        "seconds": frame.info.span.start as f64 / rate,
        "carrier": frame.info.carrier.map(|cycles| cycles * rate),
        "esn0_db": rounded(frame.info.esn0_db.map(f64::from), 1),
        "header": sender(frame.header.clone()),
        "bytes": frame.bytes,
        "text": text,
        "hex": hex(&frame.start) + rest(is_cut),
    })
}
