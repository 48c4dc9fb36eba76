//! What a file says about its signal.

use std::time::SystemTime;

use crate::{Error, Result};

/// The SigMF schema's limit on the rate and the frequency.
pub(super) const MAX_HZ: f64 = 1e12;

/// For a header that must give some rate.
const DEFAULT_RATE: f64 = 48_000.0;

/// What is known about a signal beside its samples.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalInfo {
    /// Samples per second.
    pub rate: Option<f64>,
    /// The radio frequency of the centre, in Hz.
    pub frequency: Option<f64>,
    /// Symbols per second.
    pub baud: Option<f64>,
    /// Samples per symbol.
    pub samples_per_symbol: Option<f64>,
    /// The profile that made the signal: its name, or its text as TOML.
    pub profile: Option<String>,
    /// Whether the samples have no imaginary part.
    pub real: bool,
    /// The length in samples. A pipe has none, and sinks ignore it.
    pub samples: Option<u64>,
    /// The samples whose time is stated, in order: as a rule the first, and each after a pause.
    pub times: Vec<(u64, SystemTime)>,
}

impl SignalInfo {
    /// The longest `profile` that is kept in a file.
    pub const MAX_PROFILE_BYTES: usize = 4096;

    /// The time of the first sample, if that is stated.
    pub fn start_time(&self) -> Option<SystemTime> {
        let first = self.times.first().filter(|(sample, _)| *sample == 0);
        first.map(|(_, time)| *time)
    }

    /// States the time of the first sample, unless some time is stated already.
    pub(super) fn or_start_time(&mut self, time: Option<SystemTime>) {
        if self.times.is_empty() {
            self.times.extend(time.map(|time| (0, time)));
        }
    }

    /// Whether the rate is known, or else the samples per symbol, with which any rate is right.
    pub(super) fn has_time_scale(&self) -> bool {
        self.rate.or(self.samples_per_symbol).is_some()
    }

    /// As [`rate_for_header`](Self::rate_for_header), where nothing can mark a rate as unknown.
    pub(super) fn required_rate(&self, what: &str) -> Result<f64> {
        if !self.has_time_scale() {
            return Err(Error::parameter(format!(
                "{what} must state its sample rate, which is unknown: give --rate, or use .sigmf"
            )));
        }
        self.rate_for_header(what)
    }

    /// The rate to write in `what`, whose header rounds it to 32 bits and cannot leave it out.
    pub(super) fn rate_for_header(&self, what: &str) -> Result<f64> {
        let implied = self.baud.zip(self.samples_per_symbol);
        let rate = self.rate.or(implied.map(|(baud, sps)| baud * sps));
        let rate = rate.unwrap_or(DEFAULT_RATE);
        if !(1.0..=f64::from(u32::MAX)).contains(&rate.round()) {
            return Err(Error::parameter(format!(
                "{what} cannot hold a rate of {rate} samples per second: use .sigmf or .cf32"
            )));
        }
        Ok(rate)
    }

    pub(super) fn check(&self) -> Result<()> {
        for (name, value) in [
            ("sample rate", self.rate),
            ("baud", self.baud),
            ("samples per symbol", self.samples_per_symbol),
        ] {
            if let Some(value) = value.filter(|value| !is_positive(value)) {
                return Err(Error::parameter(format!(
                    "the {name} must be a positive number, not {value}"
                )));
            }
        }
        if self.frequency.is_some_and(|hz| !hz.is_finite()) {
            return Err(Error::parameter("the frequency must be a finite number"));
        }
        if self.profile.as_ref().map_or(0, String::len) > Self::MAX_PROFILE_BYTES {
            return Err(Error::parameter(format!(
                "the profile's name or text is longer than {} bytes",
                Self::MAX_PROFILE_BYTES
            )));
        }
        Ok(())
    }
}

pub(super) fn is_positive(value: &f64) -> bool {
    value.is_finite() && *value > 0.0
}
