//! Finds what a run is known to have lost, the first stage of a receiver that failed, and what to try.

use fecflow_blocks::{Count, Counters, Finding, Measurement};

use super::{advice, eye};

/// The only advice for a graph that also sent the signal, as its two ends cannot disagree.
const SIMULATED_REMEDY: &str = "the channel is too hard for this profile, so ease it, or choose \
    another profile";

/// An Es/N0 at which no profile fails for want of signal: uncoded BPSK then has one error in 10⁸.
const STRONG_DB: f64 = 12.0;

/// Noise passes for a carrier in up to one symbol period of this many.
const FALSE_CARRIER_PERIODS: u64 = 500;

/// Counts of data that a run lost outside its decoder, each with what it counts and the remedy.
const LOSSES: [(Count, &str, &str); 11] = [
    (
        Count::InputFaults,
        "fault(s) in the input, which is cut short, is damaged or was read only in part",
        "see the warnings, and use a whole copy if there is one",
    ),
    (
        Count::Overflows,
        "overflow(s) lost part of the stream, which was not taken in time",
        "lower the rate, or record to a file first",
    ),
    (
        Count::Underflows,
        "underflow(s) left gaps in the signal, as the radio ran out of samples",
        "send it again, at a lower rate or on a less busy machine",
    ),
    (
        Count::DatagramsDropped,
        "UDP datagram(s) came faster than they were read, and were dropped",
        "slow the sender down, or use TCP",
    ),
    (
        Count::SubscribersCutOff,
        "ZeroMQ subscriber(s) took nothing, were cut off, and missed part of the stream",
        "use a faster subscriber, or raise timeout",
    ),
    (
        Count::KissFramesDropped,
        "frame(s) did not reach a KISS client, as it read too slowly or none was connected",
        "use a faster client, or keep the frames with --frames",
    ),
    (
        Count::SignalsPassedOver,
        "signal(s) were passed over, as there were too many at once",
        "receive each with its flags, which name its --carrier",
    ),
    (
        Count::PacketsUnsent,
        "packet(s) were not sent",
        "send them again, and let the modem run until its queue is empty",
    ),
    (
        Count::PacketsGivenUp,
        "packet(s) were given up when the peer restarted, and may not have arrived",
        "send them again if they are missed",
    ),
    (
        Count::PacketsOversized,
        "packet(s) were refused for having over 2048 bytes",
        "lower the sender's packet length or MTU",
    ),
    (
        Count::FramesUndecided,
        "CCSDS frame(s) were withheld, as they fit several layouts, or another than the given one",
        "give the sender's --frame-bytes, --rs-depth, --rs-parity, --rs-basis and --no-scrambler, \
         or a longer recording",
    ),
];

/// A sentence for each kind of loss in [`LOSSES`] that has occurred. `input_fault` is the source's
/// own account of its first fault.
pub(super) fn losses(
    counters: &Counters,
    input_fault: Option<&str>,
) -> impl Iterator<Item = String> {
    LOSSES.into_iter().filter_map(move |(count, what, remedy)| {
        match (count, counters.total(count), input_fault) {
            (_, 0, _) => None,
            // A live input may drop samples between transmissions, or too few to cost a frame.
            (Count::Overflows | Count::DatagramsDropped, ..)
                if is_payload_proven_whole(counters) =>
            {
                None
            }
            (Count::InputFaults, 1, Some(cause)) => Some(cause.into()),
            (Count::InputFaults, total, Some(cause)) => Some(format!(
                "the input has {total} faults, and the first is that {cause}"
            )),
            (Count::FramesUndecided, total, _) if counters.has_found(Finding::MixedLayouts) => {
                let advice = advice::ccsds_layout(counters).unwrap_or_else(|| remedy.into());
                Some(format!(
                    "at least {total} CCSDS frame(s) were withheld, as their layout is not that of \
                     the others. {advice}"
                ))
            }
            (_, total, _) => Some(format!("{total} {what}: {remedy}")),
        }
    })
}

/// Whether numbered frames came, with no number and no end mark missing.
fn is_payload_proven_whole(counters: &Counters) -> bool {
    let total = |count| counters.total(count);
    total(Count::Transmissions) > 0
        && total(Count::FramesLost) + total(Count::CutTransmissions) == 0
}

/// Why frames are missing, or the first stage that failed.
pub(super) fn problem(counters: &Counters) -> Option<String> {
    if counters.total(Count::CutPayloads) > 0 {
        Some(
            "interrupted while the payload was still coming, so it was sent with no end mark"
                .into(),
        )
    } else if may_have_other_convention(counters) {
        Some(
            "the soft symbols seem to have the other convention, so bits may be inverted or wrong: \
             swap --soft i8 and --soft u8, or if that is right, scale clean symbols to ±32"
                .into(),
        )
    } else if counters.kept(Count::FramesRepeated).is_some() {
        // A link repeats the frames that fail, and `losses` tells of what it did not deliver.
        None
    } else if counters.total(Count::FramesOk) + counters.total(Count::FramesUnverified) > 0 {
        missing_frames(counters)
    } else if counters.total(Count::FramesUndecided) > 0 {
        // Every stage worked, and `losses` tells of the frames.
        None
    } else {
        let stage = failed_stage(counters)?;
        Some(match ccsds_advice(counters) {
            Some(advice) => format!("{stage}. {advice}"),
            None => stage,
        })
    }
}

/// Large signed symbols look like small ones centred on 128, so frames that all pass clear them.
fn may_have_other_convention(counters: &Counters) -> bool {
    let failed = counters.total(Count::FramesFailed) + counters.total(Count::FramesLost);
    counters.has_found(Finding::OtherSoftConvention)
        && (counters.total(Count::FramesOk) == 0 || failed > 0)
}

/// `text`, unless the signal is known to be strong. All talk of a weak signal goes through here.
pub(super) fn if_maybe_weak(counters: &Counters, text: &'static str) -> &'static str {
    match counters.measured(Measurement::Esn0Db) {
        Some(STRONG_DB..) => "",
        _ => text,
    }
}

/// The option to change, as far as the CCSDS deframer could tell.
fn ccsds_advice(counters: &Counters) -> Option<String> {
    let has_symbols = counters.kept(Count::CarrierLocks) != Some(0) && !lacks_clock(counters);
    if !counters.has_found(Finding::NoCcsdsFrame) || !has_symbols || is_simulated(counters) {
        return None;
    }
    let advice = match advice::ccsds_layout(counters) {
        Some(advice) => return Some(advice),
        _ if counters.has_found(Finding::OtherDifferential) => {
            "Markers show with --differential added or removed"
        }
        _ if counters.total(Count::Markers) > 0 => {
            "Check --frame-bytes, --rs-depth and --rs-parity"
        }
        _ if counters.total(Count::BranchLocks) > 0 => {
            "Try --differential, another --code, or another --marker"
        }
        _ => {
            "Satellites differ in their convolutional code: try --code ccsds-k7, \
             ccsds-k7-uninverted, nasa-dsn-k7, nasa-dsn-k7-uninverted or none"
        }
    };
    Some(advice.into())
}

/// `advice`, unless the graph is a simulated link.
fn remedy(counters: &Counters, advice: String) -> String {
    match is_simulated(counters) {
        true => SIMULATED_REMEDY.into(),
        false => advice,
    }
}

fn is_simulated(counters: &Counters) -> bool {
    counters.kept(Count::SentBytes).is_some()
}

fn missing_frames(counters: &Counters) -> Option<String> {
    let lost = counters.total(Count::FramesLost);
    // Frames with no numbers show their loss only to a graph that also sent them.
    let [sent, received] = [Count::SentBytes, Count::ReceivedBytes].map(|it| counters.total(it));
    let (loss, cause) = if counters.total(Count::CutTransmissions) > 0 {
        let least = frames_were(lost.max(1));
        (
            format!("the end of the transmission is missing, and at least {least} lost"),
            "the recording is cut, or the signal faded".into(),
        )
    } else if lost > 0 || received < sent {
        let what = match lost {
            0 => format!("{received} of {sent} bytes arrived, and the rest were"),
            _ => frames_were(lost),
        };
        let or_weak = if_maybe_weak(counters, ", or is too weak for this profile");
        (
            format!("{what} lost{}", at_level(counters)),
            format!("the signal was joined late or interrupted{or_weak}"),
        )
    } else {
        return unsupported_frames(counters);
    };
    let more_repair = match counters.total(Count::RepairFrames) {
        0 => "",
        _ => ". A higher --repair at the sender makes up for more",
    };
    Some(format!("{loss}: {}{more_repair}", remedy(counters, cause)))
}

fn unsupported_frames(counters: &Counters) -> Option<String> {
    let parity = counters.findings().find_map(|finding| match finding {
        Finding::RsParity(bytes) => Some(bytes),
        _ => None,
    });
    (counters.total(Count::FramesUnsupported) > 0).then(|| match parity {
        Some(0) => "the frames have no Reed–Solomon parity; give the sender's --profile".into(),
        Some(bytes) => format!("the frames have another parity; give --rs-parity {bytes}"),
        None => "the signal has frames of a newer format; upgrade fecflow".into(),
    })
}

/// A stage that is not in the graph keeps no count, and so is passed over.
fn failed_stage(counters: &Counters) -> Option<String> {
    let none = |count| counters.kept(count) == Some(0);
    let level = at_level(counters);
    let or_stronger = if_maybe_weak(counters, ", or get a stronger signal");
    let and_baud = counters.kept(Count::Samples).map_or("", |_| ", and --baud");
    let (failure, advice): (String, _) = if none(Count::Samples) {
        return Some("no signal: the input holds no samples".into());
    } else if lacks_clock(counters) {
        (
            "no clock: there is a carrier, but no symbols at this baud".into(),
            format!("check --rate and --baud{or_stronger}"),
        )
    } else if none(Count::CarrierLocks) {
        (
            "no carrier: no PSK signal stands out of the noise".into(),
            "it may be too weak, or --format, --rate or --baud may be wrong".into(),
        )
    } else if none(Count::BranchLocks) {
        (
            format!("no branch lock: the symbols{level} do not fit the code"),
            format!("check the profile and the code{and_baud}{or_stronger}"),
        )
    } else if let Some(problem) = unsupported_frames(counters) {
        return Some(problem);
    } else if none(Count::Markers) {
        (
            format!("no marker: the bits{level} hold no frame"),
            format!("check --profile{and_baud}{or_stronger}"),
        )
    } else if none(Count::FramesOk) {
        (
            format!("failed checks: no frame passed its check{level}"),
            format!("check --profile and its options{or_stronger}"),
        )
    } else {
        return None;
    };
    Some(format!("{failure}; {}", remedy(counters, advice)))
}

/// At a wrong baud, the demodulator may still take a clock to be there.
fn lacks_clock(counters: &Counters) -> bool {
    let total = |count| counters.total(count);
    let by_chance = total(Count::Symbols) / FALSE_CARRIER_PERIODS;
    let is_seldom_locked =
        total(Count::CarrierOnlySymbols) > total(Count::LockedSymbols).max(by_chance);
    total(Count::Markers) == 0
        && 2 * total(Count::BranchLockedSymbols) <= total(Count::Symbols)
        && (eye::is_closed(counters) || is_seldom_locked && total(Count::BranchLocks) == 0)
}

fn at_level(counters: &Counters) -> String {
    let level = counters.measured(Measurement::Esn0Db);
    level.map_or_else(String::new, |db| format!(" at Es/N0 {db:.1} dB"))
}

fn frames_were(count: u64) -> String {
    match count {
        1 => "1 frame was".into(),
        _ => format!("{count} frames were"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each count, and the verdict while it is the first at zero.
    const STAGES: [(Count, &str); 6] = [
        (Count::Samples, "no signal"),
        (Count::CarrierOnlySymbols, "no carrier"),
        (Count::CarrierLocks, "no clock"),
        (Count::BranchLocks, "no branch lock"),
        (Count::Markers, "no marker"),
        (Count::FramesOk, "failed checks"),
    ];

    /// The verdict as each stage in turn starts to work, and then with two frames lost.
    fn verdicts(mut counters: Counters) -> Vec<Option<String>> {
        let mut verdicts = Vec::new();
        for (count, _) in STAGES {
            counters.tally(count, 0);
        }
        for (count, _) in STAGES {
            verdicts.push(problem(&counters));
            counters.tally(count, 1);
            counters.tally(
                Count::LockedSymbols,
                u64::from(count == Count::CarrierLocks),
            );
        }
        verdicts.push(problem(&counters));
        counters.tally(Count::FramesLost, 2);
        verdicts.push(problem(&counters));
        verdicts
    }

    #[test]
    fn an_underflow_is_a_loss() {
        let mut counters = Counters::default();
        counters.tally(Count::Underflows, 0);
        assert_eq!(losses(&counters, None).count(), 0);
        counters.tally(Count::Underflows, 2);
        let loss = losses(&counters, None).next().unwrap();
        assert!(loss.starts_with("2 underflow(s) left gaps"), "{loss}");
    }

    #[test]
    fn a_carrier_with_no_clock_may_be_too_weak() {
        let mut counters = Counters::default();
        counters.tally(Count::CarrierOnlySymbols, 1000);
        let verdict = problem(&counters).unwrap();
        assert!(verdict.starts_with("no clock"), "{verdict}");
        assert!(verdict.ends_with("--baud, or get a stronger signal"));
    }

    #[test]
    fn the_first_stage_that_failed_is_named() {
        let verdicts = verdicts(Counters::default());
        for ((count, start), verdict) in STAGES.iter().zip(&verdicts) {
            assert!(verdict.as_ref().unwrap().starts_with(start), "{count:?}");
        }
        assert_eq!(verdicts[6], None);
        let lost = verdicts[7].as_ref().unwrap();
        assert!(lost.starts_with("2 frames were lost"));
    }

    #[test]
    fn only_a_weak_signal_is_blamed_for_its_level() {
        for (db, is_weak) in [(3.0, true), (44.0, false)] {
            let mut counters = Counters::default();
            counters.measure(Measurement::Esn0Db, db);
            // Es/N0 is measured only once there is a carrier.
            for verdict in verdicts(counters).into_iter().skip(2).flatten() {
                let blames = verdict.contains("stronger") || verdict.contains("weak");
                assert_eq!(blames, is_weak, "{verdict}");
            }
        }
    }
}
