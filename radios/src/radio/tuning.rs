//! What the user asks of a radio, and where its hardware is tuned for that.

use fecflow_blocks::io::SignalInfo;
use fecflow_blocks::{Error, Result};

use super::limits::{Limits, Unit};

/// The share of the sample rate that a radio's filters pass without much loss.
const FLAT_BAND: f64 = 0.8;
const MAX_PPM: f64 = 1000.0;

/// The settings of a radio.
///
/// ```
/// let mut tuning = fecflow_radios::Tuning::new(435.3e6, 2.4e6);
/// tuning.gain = Some(30.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The radio frequency, in Hz, that is at 0 Hz in the stream.
    pub frequency: f64,
    /// Samples per second.
    pub rate: f64,
    /// The gain in dB. With `None`, a receiver uses its AGC; a transmitter, or a receiver that has
    /// no AGC, is set a third of the way up its range.
    pub gain: Option<f64>,
    /// The antenna port. With `None`, the driver chooses.
    pub antenna: Option<String>,
    /// How fast the radio's crystal runs, in parts per million, from −1000 to 1000.
    pub ppm: f64,
    /// How far above `frequency` the hardware tunes, in Hz, to keep its DC spike off the signal.
    /// With `None` it is a quarter of the rate, or less if `bandwidth` needs the room.
    pub offset: Option<f64>,
    /// The width of the wanted signal in Hz. An offset that puts part of it out of band is refused.
    pub bandwidth: Option<f64>,
}

/// How the stream relates to the samples of a tuned radio.
pub(super) struct Tuned {
    pub(super) info: SignalInfo,
    /// The true sample rate.
    pub(super) rate: f64,
    /// Where the wanted frequency is in the hardware's samples, in cycles per sample.
    pub(super) position: f64,
}

impl Tuning {
    /// `frequency` and `rate` in Hz, and the defaults for the rest.
    pub fn new(frequency: f64, rate: f64) -> Self {
        Self {
            frequency,
            rate,
            gain: None,
            antenna: None,
            ppm: 0.0,
            offset: None,
            bandwidth: None,
        }
    }

    /// Refuses what no radio can do.
    pub(super) fn check(&self) -> Result<()> {
        for (name, value) in [
            ("frequency", Some(self.frequency)),
            ("sample rate", Some(self.rate)),
            ("signal's bandwidth", self.bandwidth),
        ] {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(Error::parameter(format!(
                    "the {name} must be a positive number of Hz, not {value}"
                )));
            }
        }
        for (name, value) in [("gain", self.gain), ("tuning offset", self.offset)] {
            if let Some(value) = value.filter(|value| !value.is_finite()) {
                return Err(Error::parameter(format!(
                    "the {name} must be a finite number, not {value}"
                )));
            }
        }
        if !(-MAX_PPM..=MAX_PPM).contains(&self.ppm) {
            return Err(Error::parameter(format!(
                "the crystal's error must be from -{MAX_PPM} to {MAX_PPM} ppm, not {}",
                self.ppm
            )));
        }
        self.offset_at(self.rate).map(drop)
    }

    /// The frequency to ask of a radio with these limits, once it runs at `rate`.
    pub(super) fn centre(&self, rate: f64, limits: &Limits) -> Result<f64> {
        let offset = self.offset_at(rate)?;
        let dial = |offset: f64| ((self.frequency + offset) / self.clock()).round();
        // At the top of the radio's range, the default offset goes to the other side.
        let other_side = self.offset.is_none().then(|| dial(-offset));
        let mut choices = [Some(dial(offset)), other_side].into_iter().flatten();
        if let Some(centre) = choices.find(|&centre| limits.reaches(centre)) {
            return Ok(centre);
        }
        limits.check_frequency(self.frequency)?;
        Err(Error::parameter(format!(
            "the tuning offset takes {} to {}, which is out of its range: give another offset",
            limits.name,
            Unit::Hertz.show(dial(offset))
        )))
    }

    /// Works out the stream from the centre and the rate that the radio believes it has.
    pub(super) fn tuned(&self, centre: f64, rate: f64) -> Result<Tuned> {
        let (centre, rate) = (centre * self.clock(), rate * self.clock());
        let position = (self.frequency - centre) / rate;
        let edge = position.abs() + self.bandwidth.unwrap_or(0.0) / 2.0 / rate;
        // A synthesizer's steps may move a signal that just fits a little over the edge.
        if !(0.0..=0.51).contains(&edge) {
            return Err(Error::Device(format!(
                "the radio tuned to {}, from where it does not cover {}: try another frequency \
                 or tuning offset",
                Unit::Hertz.show(centre),
                Unit::Hertz.show(self.frequency)
            )));
        }
        let mut info = SignalInfo::default();
        info.rate = Some(rate);
        info.frequency = Some(self.frequency);
        Ok(Tuned {
            info,
            rate,
            position,
        })
    }

    /// True hertz per hertz of the radio's own.
    fn clock(&self) -> f64 {
        1.0 + self.ppm * 1e-6
    }

    fn offset_at(&self, rate: f64) -> Result<f64> {
        let width = self.bandwidth.unwrap_or(0.0);
        let most = (rate - width) / 2.0;
        if most < 0.0 {
            return Err(Error::parameter(format!(
                "a signal {} wide does not fit in {}: raise the sample rate",
                Unit::Hertz.show(width),
                Unit::Rate.show(rate)
            )));
        }
        match self.offset {
            None => Ok(((FLAT_BAND * rate - width) / 2.0).clamp(0.0, rate / 4.0)),
            Some(offset) if offset.abs() <= most => Ok(offset),
            Some(offset) => Err(Error::parameter(format!(
                "a tuning offset of {} puts the signal out of band at {}: keep it within ±{}, \
                 or raise the sample rate",
                Unit::Hertz.show(offset),
                Unit::Rate.show(rate),
                Unit::Hertz.show(most)
            ))),
        }
    }
}
