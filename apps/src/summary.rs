//! The few lines that end a run, on standard error.

use std::fmt::Display;

use fecflow_blocks::{Count, Measurement};
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::{Report, SignalReport};

use crate::args::Timing;
use crate::outcome::{one_line, tell};

const MOST_RANGES_SHOWN: usize = 20;
const MOST_SIGNALS_SHOWN: usize = 40;

/// The counts that are simply listed: each with the label of its row, and the words that follow it.
const LISTED: &[(&str, Count, &str)] = &[
    ("corrected", Count::CorrectedBits, "bit(s)"),
    ("corrected", Count::CorrectedBytes, "byte(s)"),
    ("bursts", Count::BurstsCorrectable, "correctable"),
    ("bursts", Count::BurstsUncertain, "uncertain"),
    ("bursts", Count::BurstsUncorrectable, "uncorrectable"),
    ("stretches", Count::UncorrectableStretches, "uncorrectable"),
    (
        "stretches",
        Count::PartlyCorrectedStretches,
        "partly corrected",
    ),
    (
        "blocks",
        Count::DetectedErrors,
        "with detected errors, left uncorrected",
    ),
    ("iterative", Count::TurboBlocks, "block(s)"),
    ("iterative", Count::TurboIterations, "iteration(s)"),
    ("iterative", Count::UnsettledBlocks, "unsettled"),
    ("frames", Count::FramesOk, "ok"),
    ("frames", Count::FramesRescued, "of them rescued"),
    ("frames", Count::FramesUnverified, "unverified"),
    ("frames", Count::FramesLost, "lost"),
    ("frames", Count::FramesFailed, "failed the check"),
    ("repair", Count::RepairFrames, "repair frame(s)"),
    ("repair", Count::FramesRepaired, "frame(s) rebuilt"),
    ("transmitted", Count::PacketsSent, "packet(s)"),
    ("transmitted", Count::BurstsSent, "burst(s)"),
    (
        "transmitted",
        Count::PacketsOversized,
        "refused as oversized",
    ),
    ("transmitted", Count::PacketsUnsent, "left unsent"),
    ("peer", Count::PollsUnanswered, "poll(s) unanswered"),
    ("peer", Count::PeerRestarts, "restart(s)"),
    ("peer", Count::PacketsGivenUp, "packet(s) given up"),
    ("IP", Count::IpPacketsDropped, "packet(s) dropped"),
    ("KISS", Count::KissClients, "client(s)"),
    ("KISS", Count::KissFramesDropped, "frame(s) not delivered"),
    ("KISS", Count::KissFramesIgnored, "frame(s) ignored"),
    ("stream", Count::Overflows, "overflow(s)"),
    ("stream", Count::DatagramsDropped, "datagram(s) dropped"),
    ("stream", Count::SubscribersCutOff, "subscriber(s) cut off"),
    ("stream", Count::Underflows, "underflow(s)"),
    ("stream", Count::Timeouts, "time-out(s)"),
];

pub(crate) fn row(label: &str, text: impl Display) {
    tell(format!("{label:<16}{}", one_line(text)));
}

/// Such as `2.4 M` or `48 k`, to be followed by a unit.
pub(crate) fn scaled(value: f64) -> String {
    let prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let fitting = prefixes.into_iter().find(|(size, _)| value.abs() >= *size);
    let (size, prefix) = fitting.unwrap_or((1.0, ""));
    format!("{} {prefix}", (value / size * 100.0).round() / 100.0)
}

pub(crate) fn frequency(value: f64, timing: &Timing) -> String {
    match timing.in_hertz {
        true => format!("{:+.0} Hz", value.round() + 0.0),
        false => format!("{:+.2}% of the baud", value * 100.0),
    }
}

pub(crate) fn waveform(timing: &Timing) {
    let waveform = &timing.waveform;
    let ratio = (waveform.samples_per_symbol() * 1e3).round() / 1e3;
    let mut text = format!("{ratio} samples per symbol");
    if timing.assumed {
        text += " (the profile's, as the rate and the baud are not both known)";
    }
    if timing.in_hertz {
        let baud = (waveform.baud * 1e3).round() / 1e3;
        text = format!("{}S/s, {baud} baud, {text}", scaled(waveform.rate));
    }
    row("waveform", text);
}

/// The name of the profile on which a search has ended; `given` if it did not have to find one.
pub(crate) fn profile_name(detection: &Detection, given: &str) -> String {
    match detection.profile_name() {
        _ if !detection.was_profile_open() => given.into(),
        Some(name) => name.into(),
        None => "not found".into(),
    }
}

/// The profile of a reception, and what a search has found.
pub(crate) fn profile(report: &Report, given: &str) {
    let detection = report.detection.as_ref();
    row(
        "profile",
        detection.map_or(given.into(), |it| profile_name(it, given)),
    );
    detection.into_iter().for_each(found);
}

/// The flags of a link whose frames have passed.
pub(crate) fn found(detection: &Detection) {
    if detection.outcome == fecflow_flowgraphs::detect::Outcome::Frames {
        row("found", detection.link.flags());
    }
}

/// Two rows for each signal, if there were several.
pub(crate) fn signals(report: &Report) {
    let count = report.heard_signals().count();
    for signal in report
        .heard_signals()
        .take(MOST_SIGNALS_SHOWN)
        .filter(|_| count > 1)
    {
        row(
            &format!("signal {}", signal.signal),
            figures(signal, report),
        );
        row("", signal.description());
    }
    if count > MOST_SIGNALS_SHOWN {
        row("signals", format!("{count} in all, which --report lists"));
    }
}

/// A signal's frames, level, frequency and time, in one line.
pub(crate) fn figures(signal: &SignalReport, report: &Report) -> String {
    let frames = match signal.frames {
        0 if signal.outcome == fecflow_flowgraphs::detect::Outcome::Frames => "passed over".into(),
        0 => "no frame".into(),
        count => quantity(count, "frame(s)"),
    };
    let missing = match (signal.frames_lost, signal.frames_failed) {
        (0, 0) => None,
        (0, failed) => Some(format!("{failed} failed")),
        (lost, _) => Some(format!("{lost} lost")),
    };
    let level = signal.mean_esn0_db().map(|db| format!("Es/N0 {db:.1} dB"));
    let carrier = signal
        .latest_carrier()
        .map(|cycles| match (report.rate, report.frequency) {
            (Some(rate), Some(centre)) => format!("{:.6} MHz", (centre + cycles * rate) / 1e6),
            (Some(rate), None) => format!("carrier {:+.0} Hz", (cycles * rate).round() + 0.0),
            (None, _) => format!("carrier {cycles:+.4} of the rate"),
        });
    let [start, end] = [signal.samples().start, signal.samples().end].map(|it| it as f64);
    let time = report
        .rate
        .map(|rate| format!("{:.1} to {:.1} s", start / rate, end / rate));
    let parts = [Some(frames), missing, level, carrier, time];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

/// A row for each thing that the run's blocks counted or measured.
pub(crate) fn results(report: &Report, timing: Option<&Timing>) {
    let count = |count| report.counters.kept(count);
    let level = |measurement| report.counters.measured(measurement);
    if let (Some(esn0), Some(timing)) = (level(Measurement::Esn0Db), timing) {
        let carrier = frequency(level(Measurement::CarrierHz).unwrap_or(0.0), timing);
        // Adding zero turns −0 into 0.
        let clock = level(Measurement::ClockPpm).unwrap_or(0.0).round() + 0.0;
        let text = format!("Es/N0 {esn0:.1} dB, carrier {carrier}, clock {clock:+.0} ppm");
        row("signal", text);
    }
    let before = (Count::SymbolErrors, Count::ChannelSymbols, "symbols");
    let after = (Count::BitErrors, Count::DecodedBits, "bits");
    for (label, (errors, total, unit)) in [("before decoding", before), ("after decoding", after)] {
        // With no inner code, or one within the frames, there is nothing between the two meters.
        let is_repeat = total == Count::DecodedBits && count(total) == count(Count::ChannelSymbols);
        if let (Some(errors), Some(total @ 1..), false) = (count(errors), count(total), is_repeat) {
            let share = match errors {
                0 => String::new(),
                _ => format!(" ({:.1e})", errors as f64 / total as f64),
            };
            let errors = quantity(errors, "error(s)");
            row(label, format!("{errors} in {total} {unit}{share}"));
        }
    }
    listing(report, "corrected");
    listing(report, "bursts");
    listing(report, "stretches");
    listing(report, "blocks");
    listing(report, "iterative");
    if let (Some(split), Some(all)) = (count(Count::PathDisagreements), count(Count::VotedBits)) {
        row("three paths", format!("disagree on {split} of {all} bits"));
    }
    listing(report, "frames");
    report.tips().for_each(|tip| row("advice", tip));
    listing(report, "repair");
    listing(report, "transmitted");
    if let Some(link) = crate::status::link(report) {
        row("link", link);
    }
    listing(report, "peer");
    listing(report, "IP");
    listing(report, "KISS");
    // Those of several signals may be simultaneous.
    let is_one_signal = report.signals.iter().filter(|it| it.frames > 0).count() < 2;
    if let (Some(transmissions @ 2..), true) = (count(Count::Transmissions), is_one_signal) {
        row(
            "transmissions",
            format!("{transmissions}, written one after another"),
        );
    }
    lost_ranges(report);
    listing(report, "stream");
    for (key, label) in [
        (Count::BadSamples, "not finite"),
        (Count::ClippedSamples, "clipped"),
    ] {
        if let Some(samples @ 1..) = count(key) {
            row(label, quantity(samples, "sample(s)"));
        }
    }
}

/// A count and its phrase, in which `(s)` stands for the ending of a plural.
pub(crate) fn quantity(count: u64, phrase: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {}", phrase.replace("(s)", ending))
}

/// One row of those counts that are kept, each followed by its word.
fn listing(report: &Report, label: &str) {
    let has_losses = report.counters.kept(Count::FramesLost).is_some();
    let part = |&(_, key, words): &(&str, Count, &str)| match (key, report.counters.kept(key)?) {
        // Where losses are counted, they include these.
        (Count::FramesFailed, failed) if has_losses || failed == 0 => None,
        (_, count) => Some(quantity(count, words)),
    };
    let parts: Vec<_> = (LISTED.iter().filter(|it| it.0 == label).filter_map(part)).collect();
    if !parts.is_empty() {
        row(label, parts.join(", "));
    }
}

fn lost_ranges(report: &Report) {
    let shown = report.lost_ranges.iter().take(MOST_RANGES_SHOWN);
    let mut parts: Vec<_> = shown
        .map(|r| format!("{}-{}", r.start, r.end - 1))
        .collect();
    if report.lost_ranges.len() > MOST_RANGES_SHOWN {
        parts.push("and more, which --report lists".into());
    }
    if !parts.is_empty() {
        row("missing bytes", parts.join(", "));
    }
}

/// How much of `counter` was done, and how fast.
pub(crate) fn speed(report: &Report, counter: Count, unit: &str) {
    let done = report.counters.total(counter);
    let rate = scaled(done as f64 / report.seconds);
    let seconds = report.seconds;
    row(
        "speed",
        format!("{done} {unit} in {seconds:.2} s, {rate}{unit}/s"),
    );
}
