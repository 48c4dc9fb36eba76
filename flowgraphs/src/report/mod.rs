//! What a run did, for people and for scripts.

mod advice;
mod diagnosis;
mod eye;
mod recorder;
mod signal;

use std::ops::Range;

use fecflow_blocks::{Count, Counters, Measurement};
use serde_json::{Map, Value, json};

pub use advice::Given;
pub use recorder::Recorder;
pub use signal::SignalReport;

use crate::arq::Callsign;
use crate::detect::Detection;

const VERSION: u32 = 1;

/// The counts that a report gathers in the object `bursts`, with their keys there.
const BURST_VERDICTS: [(Count, &str); 3] = [
    (Count::BurstsCorrectable, "correctable"),
    (Count::BurstsUncertain, "uncertain"),
    (Count::BurstsUncorrectable, "uncorrectable"),
];

/// What a run did; made by a [`Recorder`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The totals and measurements of all blocks.
    pub counters: Counters,
    /// Where payload is missing, in bytes from the start of the output: the first 10,000 ranges.
    pub lost_ranges: Vec<Range<u64>>,
    /// The first 100 different warnings.
    pub warnings: Vec<String>,
    /// What the first of `input_faults` was.
    pub input_fault: Option<String>,
    /// How long the run took.
    pub seconds: f64,
    /// The error that ended the run early, for whoever ran the graph to fill in.
    pub error: Option<String>,
    /// What a [`Search`](crate::detect::Search) found of the first signal with which it got farthest,
    /// unless its hints gave the link.
    pub detection: Option<Detection>,
    /// Each signal that it told of, decoded or not, by their numbers: the 1,000 that were heard last.
    pub signals: Vec<SignalReport>,
    /// The input's samples per second, if [told](crate::scope::Timeline::describe_input).
    pub rate: Option<f64>,
    /// Likewise, the radio frequency at 0 Hz.
    pub frequency: Option<f64>,
    /// The station that a [`LinkModem`](crate::modem::LinkModem) talks to.
    pub peer: Option<Callsign>,
}

impl Report {
    /// Why not everything arrived: what is known to be lost, the first stage that failed, and what
    /// to try. `None` if all is well, which for unnumbered frames means that at least one came,
    /// unless the graph also sent them.
    pub fn problem(&self) -> Option<String> {
        self.error.clone().or_else(|| {
            // Behind a deframer, only the frames' checks tell what was lost.
            let has_no_frames = self.counters.kept(Count::FramesOk).is_none();
            let damage = crate::codec::damage(&self.counters).filter(|_| has_no_frames);
            let losses = diagnosis::losses(&self.counters, self.input_fault.as_deref());
            let reasons = losses.chain(self.receiver_problem()).chain(damage);
            let reasons = reasons.chain(self.unwritten_signals());
            reasons.reduce(|all, next| format!("{all}. Also, {next}"))
        })
    }

    /// Those of [`signals`](Self::signals) that [were heard](SignalReport::was_heard).
    pub fn heard_signals(&self) -> impl Iterator<Item = &SignalReport> {
        self.signals.iter().filter(|it| it.was_heard())
    }

    /// The signal of this number.
    pub fn signal(&self, number: usize) -> Option<&SignalReport> {
        self.signals.iter().rfind(|it| it.signal == number)
    }

    fn unwritten_signals(&self) -> Option<String> {
        let unwritten = self.signals.iter().filter(|it| it.frames_unwritten > 0);
        let names = unwritten.map(|it| format!("signal {} ({})", it.signal, it.description()));
        let names = names.reduce(|all, next| format!("{all}, {next}"))?;
        Some(format!(
            "the output holds one signal at a time, so the frames of {names} went nowhere: give \
             --frames or --log to keep all, or a signal's flags to receive that one"
        ))
    }

    fn receiver_problem(&self) -> Option<String> {
        let diagnosis = diagnosis::problem(&self.counters)?;
        let has_frames = self.counters.total(Count::FramesOk) > 0;
        Some(match self.detection.as_ref().filter(|_| !has_frames) {
            Some(detection) => advice::after_search(detection, diagnosis),
            None => diagnosis,
        })
    }

    /// The report as one JSON object, with each counter as a key.
    pub fn to_json(&self) -> String {
        let mut keys = Map::new();
        keys.extend(self.counters.counts().map(|(k, n)| (k.into(), n.into())));
        keys.extend(self.counters.levels().map(|(k, x)| (k.into(), x.into())));
        if self.counters.kept(Count::FramesOk).is_some() {
            // Scripts find the same keys after every reception.
            keys.entry(Count::FramesLost.key()).or_insert(0.into());
            keys.entry(Count::CorrectedBits.key()).or_insert(0.into());
            keys.entry(Measurement::Esn0Db.key()).or_insert(Value::Null);
            let ranges = self.lost_ranges.iter();
            let ranges = ranges.map(|range| json!({"start": range.start, "end": range.end}));
            keys.insert("lost_ranges".into(), ranges.collect());
        }
        if self.counters.kept(Count::BurstsCorrectable).is_some() {
            let take =
                |(count, name): (Count, &str)| Some((name.into(), keys.remove(count.key())?));
            let bursts = BURST_VERDICTS.into_iter().filter_map(take).collect();
            keys.insert("bursts".into(), Value::Object(bursts));
        }
        if let Some(detection) = &self.detection {
            keys.insert("detection".into(), detection.to_json());
        }
        if !self.signals.is_empty() {
            let signals = self.heard_signals();
            let signals = signals.map(|it| it.to_json(self.rate, self.frequency));
            keys.insert("signals".into(), signals.collect());
        }
        if let Some(peer) = &self.peer {
            keys.insert("peer".into(), peer.as_str().into());
        }
        let problem = self.problem();
        keys.insert("report_version".into(), VERSION.into());
        keys.insert("complete".into(), problem.is_none().into());
        keys.insert("problem".into(), problem.into());
        keys.insert("warnings".into(), self.warnings.clone().into());
        keys.insert("seconds".into(), self.seconds.into());
        format!("{:#}\n", Value::Object(keys))
    }
}
