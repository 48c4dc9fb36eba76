//! Finds the first stage of a receiver that failed.

use fecflow_blocks::Counters;

use super::eye;

pub(super) fn problem(counters: &Counters) -> Option<String> {
    let some = |name| counters.count(name).is_some_and(|count| count > 0);
    if some("cut_payloads") {
        Some(
            "interrupted while the payload was still coming, so it was sent with no end mark"
                .into(),
        )
    } else if some("frames_ok") {
        missing_frames(counters)
    } else {
        let stage = failed_stage(counters)?;
        Some(match ccsds_advice(counters) {
            Some(advice) => format!("{stage}. {advice}"),
            None => stage,
        })
    }
}

/// The option to change, as far as the CCSDS deframer could tell.
fn ccsds_advice(counters: &Counters) -> Option<String> {
    // No other deframer keeps this count.
    counters.count("flywheel_frames")?;
    if counters.count("carrier_locks") == Some(0) || lacks_clock(counters) {
        return None;
    }
    let some = |name| counters.count(name).is_some_and(|count| count > 0);
    let advice = match (some("hint_rs_basis"), some("hint_scrambler")) {
        (true, true) => {
            "Frames pass with the other --rs-basis, and --no-scrambler added or removed"
        }
        (true, false) => "Frames pass with the other --rs-basis",
        (false, true) => "Frames pass with --no-scrambler added or removed",
        _ if some("hint_marker_spacing") => {
            return counters.count("hint_marker_spacing").map(spacing_advice);
        }
        _ if some("hint_differential") => "Markers show with --differential added or removed",
        _ if some("markers") => "Check --frame-bytes, --rs-depth and --rs-parity",
        _ if some("branch_locks") => "Try --differential, or another --code",
        _ => {
            "Satellites differ in their convolutional code: try --code ccsds-k7, \
             ccsds-k7-uninverted, nasa-dsn-k7, nasa-dsn-k7-uninverted or none"
        }
    };
    Some(advice.into())
}

/// The layout with the least depth that fills the space between two markers.
fn spacing_advice(spacing: u64) -> String {
    let block = spacing.saturating_sub(4);
    let fits = |depth: &u64| block.is_multiple_of(*depth) && (33..=255).contains(&(block / depth));
    let options = (1..=8).find(fits).map_or_else(
        || "check --frame-bytes and --rs-depth".into(),
        |depth| {
            format!(
                "try --frame-bytes {} --rs-depth {depth}",
                block - 32 * depth
            )
        },
    );
    format!("The markers are {spacing} bytes apart: {options}")
}

fn missing_frames(counters: &Counters) -> Option<String> {
    let count = |name| counters.count(name).unwrap_or(0);
    if count("cut_transmissions") > 0 {
        Some(format!(
            "the end of the transmission is missing, and at least {} lost: \
             the recording is cut, or the signal faded",
            frames_were(count("frames_lost").max(1))
        ))
    } else if count("frames_lost") > 0 {
        let lost = frames_were(count("frames_lost"));
        Some(format!(
            "{lost} lost{}: the signal was joined late, interrupted or too weak for this profile",
            at_level(counters)
        ))
    } else if count("frames_unsupported") > 0 {
        Some(NEWER_FORMAT.into())
    } else {
        None
    }
}

const NEWER_FORMAT: &str = "the signal has frames of a newer format; upgrade fecflow";

/// An Es/N0 at which no profile fails for want of signal.
const STRONG_DB: f64 = 12.0;

/// A stage that is not in the graph keeps no count, and so is passed over.
fn failed_stage(counters: &Counters) -> Option<String> {
    let none = |name| counters.count(name) == Some(0);
    let some = |name| counters.count(name).is_some_and(|count| count > 0);
    let level = at_level(counters);
    let or_else = match counters.level("esn0_db") {
        Some(STRONG_DB..) => " and --baud",
        _ => " and --baud, or get a stronger signal",
    };
    Some(if none("samples") {
        "no signal: the input holds no samples".into()
    } else if lacks_clock(counters) {
        format!("no clock: there is a carrier, but no symbols at this baud; check --rate{or_else}")
    } else if none("carrier_locks") {
        "no carrier: no BPSK signal stands out of the noise; it may be too weak, \
         or --format, --rate or --baud may be wrong"
            .into()
    } else if none("branch_locks") {
        format!(
            "no branch lock: the symbols{level} do not fit the code; \
             check the profile, the code{or_else}"
        )
    } else if some("frames_unsupported") {
        NEWER_FORMAT.into()
    } else if none("markers") {
        format!("no marker: the bits{level} hold no frame; check --profile{or_else}")
    } else if none("frames_ok") {
        format!(
            "failed checks: no frame passed its check{level}; \
             check --profile and its options, or get a stronger signal"
        )
    } else {
        return None;
    })
}

/// At a wrong baud, the demodulator may still take a clock to be there.
fn lacks_clock(counters: &Counters) -> bool {
    let count = |name| counters.count(name).unwrap_or(0);
    // Noise passes for a carrier now and then.
    let is_seldom_locked =
        count("carrier_only_symbols") > count("locked_symbols").max(count("symbols") / 500);
    count("markers") == 0
        && (eye::is_closed(counters) || is_seldom_locked && count("branch_locks") == 0)
}

fn at_level(counters: &Counters) -> String {
    let level = counters.level("esn0_db");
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

    #[test]
    fn a_carrier_with_no_clock_may_be_too_weak() {
        let mut counters = Counters::default();
        counters.add("carrier_only_symbols", 1000);
        let verdict = problem(&counters).unwrap();
        assert!(verdict.starts_with("no clock"), "{verdict}");
        assert!(verdict.ends_with("--baud, or get a stronger signal"));
    }

    #[test]
    fn the_first_stage_that_failed_is_named() {
        let stages = [
            ("samples", "no signal"),
            ("carrier_only_symbols", "no carrier"),
            ("carrier_locks", "no clock"),
            ("branch_locks", "no branch lock"),
            ("markers", "no marker"),
            ("frames_ok", "failed checks"),
        ];
        let mut counters = Counters::default();
        stages.iter().for_each(|(name, _)| counters.add(name, 0));
        for (name, verdict) in stages {
            assert!(problem(&counters).unwrap().starts_with(verdict), "{name}");
            counters.add(name, 1);
            counters.add("locked_symbols", u64::from(name == "carrier_locks"));
        }
        assert_eq!(problem(&counters), None);
        counters.add("frames_lost", 2);
        assert!(
            problem(&counters)
                .unwrap()
                .starts_with("2 frames were lost")
        );
    }
}
