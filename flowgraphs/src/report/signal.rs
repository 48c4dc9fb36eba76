//! One signal's own figures.

use std::ops::{Deref, Range};

use fecflow_blocks::FrameInfo;
use serde_json::{Value, json};

use crate::detect::{Detection, Outcome};

/// What became of one signal. It dereferences to its latest [`Detection`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignalReport {
    /// The latest that the search told of it.
    pub detection: Detection,
    /// The frames that it gave.
    pub frames: u64,
    /// Those that began properly and failed their check.
    pub frames_failed: u64,
    /// Those that a [`Recorder`](super::Recorder) heard to be missing, by their numbers.
    pub frames_lost: u64,
    /// Those that no output took, for whoever ran the graph to fill in.
    pub frames_unwritten: u64,
    /// The bits that were corrected in the frames that it gave.
    pub corrected_bits: u64,
    /// From the start of its first frame to the end of its last.
    frame_span: Option<Range<u64>>,
    /// The lowest and the highest carrier of its frames, and the latest.
    carriers: Option<[f64; 3]>,
    /// The sum of its frames' Es/N0 in dB, and their number.
    levels: (f64, u64),
    /// Whether a later signal has given frames too.
    pub(super) has_neighbour: bool,
}

impl Deref for SignalReport {
    type Target = Detection;

    fn deref(&self) -> &Detection {
        &self.detection
    }
}

impl SignalReport {
    pub(super) fn new(detection: Detection) -> Self {
        Self {
            detection,
            frames: 0,
            frames_failed: 0,
            frames_lost: 0,
            frames_unwritten: 0,
            corrected_bits: 0,
            frame_span: None,
            carriers: None,
            levels: (0.0, 0),
            has_neighbour: false,
        }
    }

    pub(super) fn add_frame(&mut self, info: &FrameInfo) {
        self.frames += 1;
        self.corrected_bits += info.corrected_bits;
        let span = self.frame_span.get_or_insert(info.span.clone());
        *span = span.start.min(info.span.start)..span.end.max(info.span.end);
        if let Some(carrier) = info.carrier {
            let [low, high, _] = self.carriers.unwrap_or([carrier; 3]);
            self.carriers = Some([low.min(carrier), high.max(carrier), carrier]);
        }
        if let Some(db) = info.esn0_db.filter(|db| db.is_finite()) {
            self.levels = (self.levels.0 + f64::from(db), self.levels.1 + 1);
        }
    }

    /// Whether there was such a signal. A search also tells of a link that its hints gave, before
    /// any sample, and of having found nothing.
    pub fn was_heard(&self) -> bool {
        let is_assumed = self.was_given() && self.outcome == Outcome::Frames;
        self.frames > 0
            || self.outcome != Outcome::Nothing && !(is_assumed && self.carrier.is_none())
    }

    /// The samples that its frames took up, or else those in which it was seen.
    pub fn samples(&self) -> Range<u64> {
        self.frame_span.clone().unwrap_or(self.span.clone())
    }

    /// The carrier of its latest frame, or else where it was seen, in cycles per sample.
    pub fn latest_carrier(&self) -> Option<f64> {
        self.carriers.map(|it| it[2]).or(self.carrier)
    }

    /// Likewise, the lowest and the highest.
    pub fn carrier_range(&self) -> Option<[f64; 2]> {
        let of_frames = self.carriers.map(|[low, high, _]| [low, high]);
        of_frames.or(self.carrier.map(|it| [it; 2]))
    }

    /// The mean Es/N0 of its frames in dB, or else what the search measured.
    pub fn mean_esn0_db(&self) -> Option<f64> {
        let (sum, count) = self.levels;
        (count > 0).then(|| sum / count as f64).or(self.esn0_db)
    }

    /// Its baud in cycles per sample, if it is PSK.
    pub fn symbol_rate(&self) -> Option<f64> {
        (self.outcome >= Outcome::Symbols).then(|| self.link.waveform.samples_per_symbol().recip())
    }

    /// The flags that receive it, or else as much as is known of it.
    pub fn description(&self) -> String {
        let (keying, mut link) = (self.link.keying(), self.link.clone());
        // The search names no carrier while a signal is alone.
        let found = self.latest_carrier().filter(|_| self.has_neighbour);
        let found = found.map(|cycles| (cycles * link.waveform.rate).round() + 0.0);
        link.waveform.carrier = link.waveform.carrier.or(found);
        match (self.outcome, &self.code) {
            (Outcome::Frames, _) => link.flags(),
            _ if self.frames > 0 => link.flags(),
            (Outcome::Markers, _) => format!("{keying}, which looks like {}", self.link.flags()),
            (Outcome::Symbols, Some(code)) => format!("{keying}, with the code {code}"),
            (Outcome::Symbols, None) => keying,
            (Outcome::Fsk, _) => "looks like FSK".into(),
            (Outcome::Nothing, _) => "nothing".into(),
        }
    }

    /// `rate` and `centre` are those of the input, in Hz.
    pub(super) fn to_json(&self, rate: Option<f64>, centre: Option<f64>) -> Value {
        let seconds = |sample: u64| Some(sample as f64 / rate?);
        let offset = self.latest_carrier().zip(rate).map(|(it, rate)| it * rate);
        let mut keys = self.detection.to_json();
        for (key, value) in [
            ("signal", json!(self.signal)),
            ("start_seconds", json!(seconds(self.samples().start))),
            ("end_seconds", json!(seconds(self.samples().end))),
            ("offset_hz", json!(offset)),
            (
                "frequency_hz",
                json!(offset.zip(centre).map(|(a, b)| a + b)),
            ),
            ("esn0_db", json!(self.mean_esn0_db())),
            ("frames", json!(self.frames)),
            ("frames_failed", json!(self.frames_failed)),
            ("frames_lost", json!(self.frames_lost)),
            ("frames_unwritten", json!(self.frames_unwritten)),
            ("corrected_bits", json!(self.corrected_bits)),
        ] {
            keys[key] = value;
        }
        keys
    }
}
