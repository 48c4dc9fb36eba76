//! A link as detection describes it, and the flags that ask for it.

use fecflow_blocks::framing::RsBasis;
use fecflow_blocks::io::Channel;
use fecflow_blocks::modem::Quantizer;
use fecflow_blocks::{BoxKernel, Complex32, Counters, Kernel};

use super::links::{keying_of, share_decoder};
use super::ranking::is_same_baud;
use super::symbols::AsSymbols;
use crate::profile::FramingKind;
use crate::{Profile, Receiver, Result, Waveform};

/// Above this many samples per symbol, a demodulator for files would hold its symbols back for
/// longer than the history lasts, so the one for live streams is used.
const PROMPT_RATIO: f64 = 400.0;
/// A baud is given with the fewest digits that come this close to it.
const BAUD_PRECISION: f64 = 3e-4;

/// What a link's speed is measured in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Units {
    Hertz,
    /// Samples per symbol, as the sample rate is not known.
    Samples,
    /// Nothing, as the input is soft symbols.
    Symbols,
}

/// All that a receiver needs to know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The name of the profile from which `profile` was derived, unless the signal spelt that out.
    pub name: Option<String>,
    /// Its modulation, code and framing.
    pub profile: Profile,
    /// Its baud. With no known sample rate, only the ratio of rate and baud has a meaning.
    pub waveform: Waveform,
    /// Which part of the samples holds it.
    pub channel: Channel,
    /// The profile of that name, unchanged.
    pub(super) base: Profile,
    pub(super) units: Units,
}

impl Link {
    /// The flags with which `fecflow rx` receives it without a search.
    pub fn flags(&self) -> String {
        let is_plain = |c: char| c.is_alphanumeric() || "-_./".contains(c);
        let profile = self
            .name
            .as_ref()
            .map(|name| match name.chars().all(is_plain) {
                true => format!("--profile {name}"),
                false => format!("--profile '{}'", name.replace('\'', r"'\''")),
            });
        let mut flags = Vec::from_iter(profile);
        flags.extend(differences(&self.base, &self.profile));
        match self.units {
            Units::Hertz => {
                flags.push(format!("--baud {}", self.speed()));
                flags.extend(self.waveform.carrier.map(|hz| format!("--carrier {hz}")));
            }
            Units::Samples => flags.push(format!("--sps {}", self.speed())),
            Units::Symbols => {}
        }
        if self.channel != Channel::Iq {
            flags.push(format!("--channel {}", self.channel));
        }
        flags.join(" ")
    }

    pub(super) fn demodulator(&self) -> Result<BoxKernel<Complex32, i8>> {
        let (quantizer, mut waveform) = (Quantizer::<f32>::new(), self.waveform);
        waveform.live |= waveform.samples_per_symbol() > PROMPT_RATIO;
        Ok(match self.units {
            Units::Symbols => AsSymbols::default().then(quantizer).boxed(),
            _ => Receiver::demodulator(&self.profile, &waveform)?
                .then(quantizer)
                .boxed(),
        })
    }

    pub(super) fn receiver(&self) -> Result<Receiver> {
        match self.units {
            Units::Symbols => {
                Receiver::behind(self.demodulator()?, 0, &self.profile, &self.waveform)
            }
            _ => Receiver::new(&self.profile, &self.waveform),
        }
    }

    /// This link with the CCSDS layout that its receiver's `counters` tell of.
    pub(super) fn with_found_layout(&self, counters: &Counters) -> Self {
        let mut link = self.clone();
        link.profile.framing = self.profile.framing.with_found_layout(counters);
        link
    }

    /// Half of its signal's width, in cycles per sample.
    pub(super) fn half_band(&self) -> f64 {
        0.5 * self.profile.modem.bandwidth() / self.waveform.samples_per_symbol()
    }

    pub(super) fn has_baud_of(&self, other: &Self) -> bool {
        is_same_baud(
            self.waveform.samples_per_symbol(),
            other.waveform.samples_per_symbol(),
        )
    }

    /// Whether one demodulator serves both, if it is tuned to them.
    pub(super) fn is_keyed_like(&self, other: &Self) -> bool {
        self.channel == other.channel
            && keying_of(&self.profile) == keying_of(&other.profile)
            && self.has_baud_of(other)
    }

    /// Whether one decoder and one deframer serve both. A deframer finds a CCSDS layout by itself.
    pub(super) fn is_coded_like(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.profile, &other.profile);
        share_decoder(own, theirs)
            && own.framing.name() == theirs.framing.name()
            && own.framing.differential == theirs.framing.differential
            && (own.framing.kind == FramingKind::Ccsds || own.framing == theirs.framing)
    }

    /// Whether one receiver serves both, if it is tuned to them.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.is_keyed_like(other) && self.is_coded_like(other)
    }

    /// Such as `BPSK at 1200 baud`.
    pub(crate) fn keying(&self) -> String {
        let modem = &self.profile.modem;
        let coding = if modem.manchester {
            "Manchester-coded "
        } else {
            ""
        };
        let keying = format!("{coding}{}", modem.modulation.name().to_uppercase());
        match self.units {
            Units::Hertz => format!("{keying} at {} baud", self.speed()),
            Units::Samples => format!("{keying} at {} samples per symbol", self.speed()),
            Units::Symbols => "a stream of symbols".into(),
        }
    }

    /// How many flags it takes beside its profile and its waveform.
    pub(super) fn changes(&self) -> usize {
        differences(&self.base, &self.profile).len()
    }

    /// The baud, or else the samples per symbol, without the error of a division.
    fn speed(&self) -> f64 {
        match self.units {
            Units::Hertz => shortest(self.waveform.baud, 1e-9),
            _ => shortest(self.waveform.samples_per_symbol(), 1e-9),
        }
    }

    /// Keeps the receiver near a carrier, given in cycles per sample.
    pub(super) fn tie(&mut self, carrier: f64) {
        let waveform = &mut self.waveform;
        // Flags then show a whole number of hertz, where that is fine enough, and never −0.
        let step = if waveform.baud > 100.0 { 1.0 } else { 1e-3 };
        waveform.carrier = Some((carrier * waveform.rate / step).round() / step.recip() + 0.0);
        waveform.search = None;
    }

    /// Moves the baud by the clock's error, to a round number.
    pub(super) fn correct_clock(&mut self, ppm: f64) {
        let (waveform, speed) = (&mut self.waveform, 1.0 + 1e-6 * ppm);
        if self.units == Units::Hertz {
            waveform.baud = shortest(waveform.baud * speed, BAUD_PRECISION);
        } else {
            let ratio = shortest(waveform.samples_per_symbol() / speed, BAUD_PRECISION);
            waveform.rate = waveform.baud * ratio;
        }
    }
}

/// The number with the fewest significant digits within a relative `precision` of `value`.
fn shortest(value: f64, precision: f64) -> f64 {
    let mut rounded = (0..16).filter_map(|decimals| format!("{value:.decimals$e}").parse().ok());
    let is_close = |number: &f64| (number / value - 1.0).abs() <= precision;
    rounded.find(is_close).unwrap_or(value)
}

/// The flags that turn `base` into `profile`.
pub(super) fn differences(base: &Profile, profile: &Profile) -> Vec<String> {
    let (old, new) = (options(base), options(profile));
    new.into_iter().filter(|flag| !old.contains(flag)).collect()
}

/// Whether flags can turn `base` into `profile`, given that both have the same framing.
pub(super) fn is_reachable(base: &Profile, profile: &Profile) -> bool {
    let name = |flag: &String| flag.split(' ').next().map(String::from);
    let new: Vec<_> = options(profile).iter().map(name).collect();
    options(base).iter().all(|flag| new.contains(&name(flag)))
}

/// What flags can say of a profile.
fn options(profile: &Profile) -> Vec<String> {
    let (modem, framing) = (&profile.modem, &profile.framing);
    let switch = |is_on: bool, flag: &str| is_on.then(|| flag.to_owned());
    let basis = |basis| {
        if basis == RsBasis::Dual {
            "dual"
        } else {
            "conventional"
        }
    };
    let parity = Some(framing.reed_solomon).filter(|bytes| *bytes > 0 && !framing.unchecked);
    let options = [
        Some(format!("--modulation {}", modem.modulation.name())),
        switch(modem.manchester, "--manchester"),
        Some(format!("--code {}", profile.code.name)),
        Some(format!("--sync-method {}", profile.sync.method.name())),
        switch(framing.differential, "--differential"),
        framing
            .frame_bytes
            .map(|bytes| format!("--frame-bytes {bytes}")),
        parity.map(|bytes| format!("--rs-parity {bytes}")),
        framing.rs_depth.map(|depth| format!("--rs-depth {depth}")),
        framing
            .rs_basis
            .map(|it| format!("--rs-basis {}", basis(it))),
        switch(framing.scrambler == Some(false), "--no-scrambler"),
        framing.marker.map(|marker| format!("--marker {marker}")),
        switch(framing.unchecked, "--unchecked"),
        switch(framing.rescue, "--rescue"),
    ];
    options.into_iter().flatten().collect()
}
