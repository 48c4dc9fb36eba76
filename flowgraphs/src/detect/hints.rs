//! What is known of a signal before it is searched.

use fecflow_blocks::io::{Channel, SignalInfo};

use super::link::Units;
use crate::{Profile, Waveform};

/// Two channels at a higher rate than a sound card's are taken for I and Q.
const HIGHEST_AUDIO_RATE: f64 = 192_000.0;

/// What is known of a signal. The default is a recording of complex samples, and nothing else.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Samples per second.
    pub rate: Option<f64>,
    /// Symbols per second.
    pub baud: Option<f64>,
    /// The rate over the baud, where those are not both known.
    pub samples_per_symbol: Option<f64>,
    /// As in [`Waveform`].
    pub carrier: Option<f64>,
    /// As in [`Waveform`].
    pub search: Option<f64>,
    /// As in [`Waveform`].
    pub real: bool,
    /// As in [`Waveform`].
    pub live: bool,
    /// Whether the two parts of a sample may be the audio of two receivers, in place of I and Q.
    pub stereo: bool,
    /// The link's profile, which settles its modulation, code and framing.
    pub profile: Option<Profile>,
    /// What `--profile` takes for that profile, if anything does.
    pub profile_name: Option<String>,
    /// Whether the real parts of the samples are soft symbols already.
    pub(super) are_symbols: bool,
}

impl Hints {
    /// The rate, the baud and the kind of samples, as far as a file tells them.
    pub fn of(info: &SignalInfo) -> Self {
        Self {
            rate: info.rate,
            baud: info.baud,
            samples_per_symbol: info.samples_per_symbol,
            real: info.real,
            ..Self::default()
        }
    }

    /// Whether there is anything to search for: the link, or signals beside the strongest.
    pub fn leave_anything_open(&self) -> bool {
        let has_room = |(ratio, profile): (f64, &Profile)| {
            ratio >= 2.0 * profile.modem.bandwidth() * if self.real { 2.0 } else { 1.0 }
        };
        let link = self.known_ratio().zip(self.profile.as_ref());
        !self.give_link() || self.carrier.is_none() && link.is_some_and(has_room)
    }

    /// Whether they give all that a receiver needs.
    pub(super) fn give_link(&self) -> bool {
        self.profile.is_some() && self.known_ratio().is_some() && self.channels().len() == 1
    }

    pub(super) fn known_ratio(&self) -> Option<f64> {
        let usual_baud = self.profile.as_ref().and_then(|it| it.modem.baud);
        let ratio = self.rate.zip(self.baud.or(usual_baud));
        let given = self.samples_per_symbol.or(self.are_symbols.then_some(1.0));
        given.or(ratio.map(|(rate, baud)| rate / baud))
    }

    pub(super) fn channels(&self) -> &'static [Channel] {
        match self.stereo && self.rate.is_none_or(|rate| rate <= HIGHEST_AUDIO_RATE) {
            true => &[Channel::Iq, Channel::Left, Channel::Right],
            false => &[Channel::Iq],
        }
    }

    /// Whether a signal that the survey has seen at `carrier`, in cycles per sample, may lie within
    /// the search. The survey's error is under a quarter of the baud.
    pub(super) fn may_hold(&self, carrier: f64, ratio: f64, channel: Channel) -> bool {
        let waveform = self.waveform(ratio, channel);
        let hz = if waveform.real {
            carrier.abs()
        } else {
            carrier
        } * waveform.rate;
        let distance = (hz - self.search_centre(channel, waveform.rate)).abs();
        (self.search).is_none_or(|reach| distance < reach + waveform.baud / 4.0)
    }

    /// Where a demodulator's search has its middle, in the unit of `rate`.
    pub(super) fn search_centre(&self, channel: Channel, rate: f64) -> f64 {
        match self.is_real(channel) {
            true => self.carrier.map_or(rate / 4.0, f64::abs),
            false => self.carrier.unwrap_or(0.0),
        }
    }

    pub(super) fn is_real(&self, channel: Channel) -> bool {
        self.real || channel != Channel::Iq
    }

    pub(super) fn units(&self) -> Units {
        match self.rate {
            _ if self.are_symbols => Units::Symbols,
            Some(_) => Units::Hertz,
            None => Units::Samples,
        }
    }

    /// The waveform of `channel` at a number of samples per symbol.
    pub(super) fn waveform(&self, ratio: f64, channel: Channel) -> Waveform {
        let mut waveform = match (self.rate, self.baud.unwrap_or(1.0)) {
            (Some(rate), baud) if rate / baud == ratio => Waveform::new(rate, baud),
            (Some(rate), _) => Waveform::new(rate, rate / ratio),
            (None, baud) => Waveform::new(baud * ratio, baud),
        };
        waveform.carrier = self.carrier;
        waveform.search = self.search;
        waveform.real = self.is_real(channel);
        waveform.live = self.live;
        waveform
    }
}
