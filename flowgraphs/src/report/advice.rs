//! What to try next. [`diagnosis`](super::diagnosis) names the stage that failed.

use fecflow_blocks::{Count, Counters, Finding, Measurement};

use super::Report;
use super::diagnosis::if_maybe_weak;
use crate::detect::{Detection, Outcome};

/// From this Es/N0 in dB up, uncoded frames pass as a rule, and so all others do.
const DECODABLE_DB: f64 = 9.0;

/// What a receiver was told, any of which may be wrong.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Given {
    /// Whether a flag gave the baud.
    pub baud: bool,
    /// Whether nothing gave or found the baud, so that it was the profile's guess.
    pub assumed_baud: bool,
    /// Whether a profile was named or noted.
    pub profile: bool,
    /// Whether flags ruled links out of a search.
    pub options: bool,
    /// Whether the carrier was given.
    pub carrier: bool,
    /// How far to each side the receiver looked, in Hz, unless that was the whole band.
    pub search: Option<f64>,
    /// Whether the input was a radio.
    pub radio: bool,
}

impl Report {
    /// What is left to try where no frame came, beyond what [`problem`](Self::problem) says.
    pub fn guesses(&self, given: &Given) -> Vec<String> {
        let some = |count| self.counters.total(count) > 0;
        let is_fsk = self
            .detection
            .as_ref()
            .is_some_and(|it| it.outcome == Outcome::Fsk);
        let has_frames = some(Count::FramesOk) || some(Count::FramesUnverified);
        // Guesses would only bury the option that a deframer has found to be wrong.
        let is_explained = (self.counters.findings()).any(|it| it != Finding::NoCcsdsFrame);
        if has_frames || is_explained || !some(Count::Samples) {
            return Vec::new();
        }
        let has_no_frame_start = !some(Count::Markers);
        let has_psk = some(Count::CarrierLocks) && !is_fsk;
        let tuning = given.search.filter(|_| has_no_frame_start).map(|hertz| {
            let or_radio = if given.radio {
                ", or check --frequency, --ppm and --gain"
            } else {
                ""
            };
            format!("The search reached {hertz:.0} Hz to each side: widen --search{or_radio}")
        });
        let guesses = [
            (
                given.assumed_baud && !is_fsk,
                "No baud was found: give --baud, with --rate if the file states none",
            ),
            (
                given.baud && has_no_frame_start || !given.profile && given.options && !is_fsk,
                "If the baud or another flag may be wrong, leave it out, and rx finds it",
            ),
            (
                given.profile && has_psk,
                "With --profile auto, rx searches for the link",
            ),
            (
                has_psk && has_no_frame_start && !given.assumed_baud && !given.carrier,
                "If the band holds a stronger signal than yours, give --carrier",
            ),
        ];
        let guesses = guesses.into_iter().filter(|(applies, _)| *applies);
        (tuning.into_iter().chain(guesses.map(|(_, it)| it.into()))).collect()
    }

    /// What to check where a modem has heard no packet, or nothing from its peer.
    pub fn modem_tips(&self) -> impl Iterator<Item = &'static str> {
        let total = |count| self.counters.total(count);
        let is_unread = total(Count::CarrierLocks) > 0 && total(Count::FramesOk) == 0;
        let has_answer = self.counters.measured(Measurement::PeerEsn0Db).is_some();
        let signal = "a signal came, but no packet; both ends need the same profile and baud";
        let peer = "the peer never answered; it needs the same profile and baud, \
            and the two callsigns swapped";
        let is_unanswered = total(Count::PollsUnanswered) > 0 && !has_answer;
        (is_unread.then_some(signal).into_iter()).chain(is_unanswered.then_some(peer))
    }

    /// What may give more or better frames, even in a run that gave some.
    pub fn tips(&self) -> impl Iterator<Item = String> {
        let counters = &self.counters;
        counters.findings().filter_map(|finding| match finding {
            // Behind an inner code, there are no soft symbols to repair from.
            Finding::Rescuable if counters.kept(Count::BranchLocks).is_none() => Some(
                "--rescue may repair some failed frames, at a small risk of a false one".into(),
            ),
            Finding::UncheckedBytes(bytes) if counters.total(Count::FramesUnverified) > 0 => Some(
                format!("there are {bytes} bytes between markers; check --frame-bytes"),
            ),
            _ => None,
        })
    }
}

/// Why no frame came, given what the stages of the receiver say.
pub(super) fn after_search(found: &Detection, diagnosis: String) -> String {
    let level = found
        .esn0_db
        .map(|db| format!(" and {:.0} dB", db.round() + 0.0));
    let signal = found.link.keying() + &level.unwrap_or_default();
    match found.outcome {
        Outcome::Fsk => "no PSK: this looks like FSK, which fecflow does not receive".into(),
        Outcome::Symbols if found.was_profile_open() => {
            let or_weak = match found.esn0_db {
                Some(DECODABLE_DB..) => "",
                _ => ", or too weak for the one that it has",
            };
            let code = found
                .code
                .as_ref()
                .map(|name| format!(", with the code {name}"));
            let code = code.unwrap_or_default();
            format!("no frame: {signal}{code}, in no framing that we know{or_weak}")
        }
        Outcome::Markers if found.was_profile_open() => {
            format!(
                "{diagnosis}. The signal is {signal}, and looks like {}",
                found.link.flags()
            )
        }
        Outcome::Symbols | Outcome::Markers => format!("{diagnosis}. The signal is {signal}"),
        _ => diagnosis,
    }
}

/// The options with which a codeblock passed, or else what fits between the markers.
pub(super) fn ccsds_layout(counters: &Counters) -> Option<String> {
    let (mut sizes, mut others, mut unchecked) = (Vec::new(), Vec::new(), None);
    for finding in counters.findings() {
        match finding {
            Finding::FrameBytes(bytes) => sizes.push(format!("--frame-bytes {bytes}")),
            Finding::RsDepth(depth) => sizes.push(format!("--rs-depth {depth}")),
            Finding::RsParity(bytes) => sizes.push(format!("--rs-parity {bytes}")),
            Finding::OtherRsBasis => others.push("the other --rs-basis"),
            Finding::OtherScrambler => others.push("--no-scrambler added or removed"),
            Finding::UncheckedBytes(bytes) => unchecked = Some(bytes),
            _ => {}
        }
    }
    let sizes = sizes.join(" ");
    if !sizes.is_empty() {
        others.insert(0, &sizes);
    }
    if !others.is_empty() {
        return Some(format!("Frames pass with {}", others.join(", and ")));
    }
    let bytes = unchecked?;
    Some(format!(
        "The {bytes} bytes between markers pass the Reed–Solomon code in no layout{}. \
         If they have no code, --unchecked --frame-bytes {bytes} gives them unverified",
        if_maybe_weak(counters, ", or have too many errors")
    ))
}
