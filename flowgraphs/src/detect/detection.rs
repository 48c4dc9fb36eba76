//! The result of a search, in words and as JSON.

use std::ops::Range;

use serde_json::{Value, json};

use super::link::Units;
use super::ranking::carrier_distance;
use super::track::Area;
use super::{Hints, Link};

/// How far a search got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// No signal stood out of the noise.
    Nothing,
    /// The signal looks like FSK.
    Fsk,
    /// A demodulator locked, so the baud and the modulation are known.
    Symbols,
    /// The starts of frames showed too, but no frame proved the link.
    Markers,
    /// Frames passed their check.
    Frames,
}

/// A signal that a [`Search`](super::Search) has found, or the lack of any.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// The number of the signal, which its frames and its notices have too.
    pub signal: usize,
    /// Its carrier in cycles per sample, and the samples in which it had been seen, when this was told.
    pub carrier: Option<f64>,
    /// See `carrier`.
    pub span: Range<u64>,
    /// How far it got, and so how much of `link` was found.
    pub outcome: Outcome,
    /// The link with which the signal was received. What was not found is the default.
    pub link: Link,
    /// The signal's Es/N0 in dB when the search ended, if a demodulator had locked.
    pub esn0_db: Option<f64>,
    /// The inner code, if frames or its own parity checks have shown it.
    pub code: Option<String>,
    /// Its baud, or for FSK its width, in cycles per sample.
    pub(super) width: f64,
    pub(super) was_profile_open: bool,
    pub(super) was_given: bool,
    /// Whether the hints gave its carrier.
    pub(super) is_pinned: bool,
}

impl Detection {
    /// Of a link, with nothing measured.
    pub(super) fn new(outcome: Outcome, link: Link, hints: &Hints) -> Self {
        Self {
            signal: 0,
            carrier: None,
            span: 0..0,
            width: link.waveform.samples_per_symbol().recip(),
            outcome,
            link,
            esn0_db: None,
            code: None,
            was_profile_open: hints.profile.is_none(),
            was_given: hints.give_link(),
            is_pinned: hints.carrier.is_some(),
        }
    }

    pub(super) fn area(&self) -> Area {
        Area {
            channel: self.link.channel,
            centre: self.carrier.unwrap_or(0.0),
            width: self.width,
            samples: self.span.clone(),
        }
    }

    /// Whether the bands of the two overlap so far that they are taken for one signal.
    pub(super) fn is_same_signal(&self, other: &Self) -> bool {
        let [own, theirs] = [self.area(), other.area()];
        let distance = carrier_distance([&own, &theirs].map(|it| (it.channel, it.centre)));
        distance < 0.5 * (own.width + theirs.width)
    }

    /// Whether the hints gave all of the link, so that only its carrier was sought.
    pub fn was_given(&self) -> bool {
        self.was_given
    }

    /// Whether the hints named no profile.
    pub fn was_profile_open(&self) -> bool {
        self.was_profile_open
    }

    /// The name of the link's profile, if that was given or found.
    pub fn profile_name(&self) -> Option<&str> {
        self.link.name.as_deref().filter(|_| self.has_profile())
    }

    /// The flags for as much as was found, if that includes a profile.
    pub fn flags(&self) -> Option<String> {
        self.has_profile().then(|| self.link.flags())
    }

    fn has_profile(&self) -> bool {
        match self.outcome {
            Outcome::Frames | Outcome::Markers => true,
            Outcome::Symbols => !self.was_profile_open,
            Outcome::Nothing | Outcome::Fsk => false,
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        let outcome = match self.outcome {
            Outcome::Nothing => "nothing",
            Outcome::Fsk => "fsk",
            Outcome::Symbols => "symbols",
            Outcome::Markers => "markers",
            Outcome::Frames => "frames",
        };
        let link = (!matches!(self.outcome, Outcome::Nothing | Outcome::Fsk)).then_some(&self.link);
        json!({
            "outcome": outcome,
            "flags": self.flags(),
            "modulation": link.map(|it| it.profile.modem.modulation.name()),
            "manchester": link.map(|it| it.profile.modem.manchester),
            "code": self.code,
            "baud": link.filter(|it| it.units == Units::Hertz).map(|it| it.waveform.baud),
            "samples_per_symbol": link.filter(|it| it.units != Units::Symbols).map(|it| it.waveform.samples_per_symbol()),
            "channel": link.map(|it| it.channel.to_string()),
        })
    }
}
