//! The one line that tells how a reception is going.

use fecflow_blocks::{Count, Counters, Measurement};
use fecflow_flowgraphs::Report;
use fecflow_flowgraphs::scope::State;

use crate::args::Timing;
use crate::summary;

/// What matters most comes first, as a narrow terminal cuts the rest.
pub(crate) fn line(state: &State, timing: Option<&Timing>, counters: &Counters) -> String {
    let mut parts = Vec::new();
    if let Some(timing) = timing.filter(|_| counters.kept(Count::CarrierLocks).is_some()) {
        parts.push(
            state
                .esn0_db
                .zip(state.carrier)
                .map_or("searching".into(), |(db, carrier)| {
                    let carrier = summary::frequency(carrier * timing.waveform.rate, timing);
                    let carrier = carrier.trim_end_matches(" of the baud");
                    format!("lock {db:.1} dB {carrier}")
                }),
        );
    }
    let shown = [
        (Count::FramesOk, "frames"),
        (Count::FramesLost, "lost"),
        (Count::PacketsSent, "sent"),
        (Count::Overflows, "overflows"),
        (Count::Underflows, "underflows"),
        (Count::CorrectedBits, "corrected"),
    ];
    // A count stands before its word, so that a cut never makes it look smaller.
    let show = |(key, label)| Some(format!("{} {label}", counters.kept(key)?));
    let timeouts = counters.kept(Count::Timeouts).filter(|count| *count > 0);
    parts.extend(timeouts.map(|count| format!("{count} time-outs")));
    parts.extend(shown.into_iter().filter_map(show));
    parts.extend(state.burst.map(|v| format!("burst {v:?}").to_lowercase()));
    parts.join("  ")
}

/// How a link with a peer is doing, as names and values. It is empty if the run has none.
pub(crate) fn link_figures(report: &Report) -> Vec<(&'static str, String)> {
    let (Some(peer), counters) = (&report.peer, &report.counters) else {
        return Vec::new();
    };
    let level = |measurement| counters.measured(measurement).unwrap_or(0.0);
    let scaled = |measurement| summary::scaled(level(measurement).round());
    let db = |it| {
        counters
            .measured(it)
            .map_or("?".into(), |db| format!("{db:.1} dB"))
    };
    vec![
        ("peer", peer.to_string()),
        ("rx", db(Measurement::Esn0Db)),
        ("tx", db(Measurement::PeerEsn0Db)),
        (
            "rate",
            format!("{:.2} bit/symbol", level(Measurement::BitsPerSymbol)),
        ),
        ("goodput", scaled(Measurement::GoodputBps) + "bit/s"),
        ("queue", scaled(Measurement::QueueBytes) + "B"),
        ("repeats", counters.total(Count::FramesRepeated).to_string()),
    ]
}

/// Those figures as one line, which takes the place of [`line()`].
pub(crate) fn link(report: &Report) -> Option<String> {
    let figures = link_figures(report).into_iter();
    let parts = figures.map(|(name, value)| format!("{name} {value}"));
    parts.reduce(|line, part| format!("{line}  {part}"))
}
