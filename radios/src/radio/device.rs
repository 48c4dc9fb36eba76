//! Opening a radio through seify, and setting it up.

use fecflow_blocks::{Error, Result};
use seify::impls::{HackRf, RtlSdr};
use seify::{
    AgcControl, AntennaControl, Args, BandwidthControl, Direction, DynDevice, FrequencyControl,
    GainControl, Range, SampleRateControl,
};

use super::Tuning;
use super::limits::{Limits, spans};
use super::listing::{hackrfs, list, rtl_sdrs};
use super::selector::Selector;
use super::tuning::Tuned;

/// The samples in one USB transfer of an RTL-SDR or a HackRF.
pub(super) const TRANSFER: usize = 131_072;

/// An open radio, used in one direction on its first channel.
pub(super) struct Radio {
    pub(super) device: DynDevice,
    /// The radio, as a message names it.
    pub(super) name: String,
    direction: Direction,
}

impl Radio {
    /// Refuses what it can before it touches the hardware.
    pub(super) fn open(selector: Selector, direction: Direction, tuning: &Tuning) -> Result<Self> {
        let (name, device) = match selector {
            Selector::Any(_) => return Self::open(only_radio(&selector)?, direction, tuning),
            // Only a sink gets here: the source has its own client.
            Selector::RtlTcp(_) => return Err(wrong_direction("rtl_tcp", direction)),
            Selector::RtlSdr(args) => {
                let limits = Limits::rtl_sdr();
                if direction == Direction::Tx {
                    return Err(wrong_direction(&limits.name, direction));
                }
                limits.check(tuning)?;
                let device = RtlSdr::open(first(rtl_sdrs(&args)?, "RTL-SDR", &args)?);
                (limits.name, device.map(DynDevice::from_impl))
            }
            Selector::HackRf(args) => {
                let limits = Limits::hackrf(direction);
                limits.check(tuning)?;
                let device = HackRf::open(first(hackrfs(&args)?, "HackRF", &args)?);
                (limits.name, device.map(DynDevice::from_impl))
            }
            #[cfg(feature = "soapy")]
            Selector::Soapy(mut args) => {
                let mut name = String::from("the SoapySDR radio");
                if let Some(module) = args.remove("driver") {
                    name += &format!(" {module:?}");
                    args.set("soapy_driver", module);
                }
                let device = seify::impls::Soapy::open(args);
                (name, device.map(DynDevice::from_impl))
            }
        };
        let device = device.map_err(|cause| cannot("open", &name, &cause))?;
        match device.num_channels(direction) {
            Err(cause) => Err(cannot("open", &name, &cause)),
            Ok(0) => Err(wrong_direction(&name, direction)),
            Ok(_) => Ok(Self {
                device,
                name,
                direction,
            }),
        }
    }

    pub(super) fn tune(&self, tuning: &Tuning) -> Result<Tuned> {
        let (device, direction) = (&self.device, self.direction);
        let rates = device.get_sample_rate_range(direction, 0).ok();
        let gains = device.gain_range(direction, 0).ok();
        let limits = Limits {
            name: self.name.clone(),
            frequencies: spans(device.frequency_range(direction, 0).ok().as_ref()),
            rates: spans(rates.as_ref()),
            gains: spans(gains.as_ref()),
            antennas: device.antennas(direction, 0).unwrap_or_default(),
        };
        limits.check(tuning)?;

        if let Some(antenna) = limits.antenna(tuning)? {
            self.set("antenna", device.set_antenna(direction, 0, antenna))?;
        }
        let rate = self.set_rate(rates.map_or(tuning.rate, |r| r.closest(tuning.rate)))?;
        let centre = tuning.centre(rate, &limits)?;
        let tune = device.set_frequency(direction, 0, centre, Args::new());
        self.set("frequency", tune)?;
        self.set_gain(tuning.gain, gains)?;
        tuning.tuned(self.set("frequency", device.frequency(direction, 0))?, rate)
    }

    /// Returns the rate that the radio took.
    fn set_rate(&self, rate: f64) -> Result<f64> {
        let (device, direction) = (&self.device, self.direction);
        self.set("sample rate", device.set_sample_rate(direction, 0, rate))?;
        let rate = self.set("sample rate", device.sample_rate(direction, 0))?;
        if !(1.0..1e12).contains(&rate) {
            return Err(Error::Device(format!(
                "{} reports a sample rate of {rate}: try another rate",
                self.name
            )));
        }
        // A narrower analogue filter would cut off a signal that is off-centre.
        if let Ok(widths) = device.get_bandwidth_range(direction, 0) {
            let width = widths.at_least(rate).unwrap_or(widths.max());
            self.set("filter", device.set_bandwidth(direction, 0, width))?;
        }
        Ok(rate)
    }

    fn set_gain(&self, gain: Option<f64>, range: Option<Range>) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        if direction == Direction::Rx && device.agc_available(direction, 0).unwrap_or(false) {
            self.set("AGC", device.set_agc_enabled(direction, 0, gain.is_none()))?;
            if gain.is_none() {
                return Ok(());
            }
        }
        let gain = range.map_or(gain, |range| {
            let default = range.min() + (range.max() - range.min()) / 3.0;
            Some(range.closest(gain.unwrap_or(default)))
        });
        gain.map_or(Ok(()), |gain| {
            self.set("gain", device.set_gain(direction, 0, gain))
        })
    }

    fn set<T>(&self, what: &str, result: Result<T, seify::Error>) -> Result<T> {
        result.map_err(|cause| cannot(&format!("set the {what} of"), &self.name, &cause))
    }
}

/// With no driver named, a guess between two radios could key the wrong one.
fn only_radio(selector: &Selector) -> Result<Selector> {
    match list(selector)?.as_slice() {
        [] => Err(Error::Device(
            "no radio found: plug one in, and see what `fecflow devices` lists".into(),
        )),
        [radio] => Selector::parse(&radio.args),
        radios => {
            let names: Vec<_> = radios.iter().map(|r| format!("{:?}", r.args)).collect();
            Err(Error::parameter(format!(
                "several radios match: choose {}",
                names.join(" or ")
            )))
        }
    }
}

fn first(found: Vec<Args>, kind: &str, wanted: &Args) -> Result<Args> {
    found.into_iter().next().ok_or_else(|| {
        let with = if wanted.map().is_empty() {
            ""
        } else {
            " with "
        };
        Error::Device(format!(
            "no {kind} found{with}{wanted}: plug it in, and see what `fecflow devices` lists"
        ))
    })
}

fn wrong_direction(name: &str, direction: Direction) -> Error {
    Error::parameter(match direction {
        Direction::Tx => format!("{name} cannot transmit: use a radio that can, such as a HackRF"),
        Direction::Rx => format!("{name} cannot receive: use another radio"),
    })
}

pub(super) fn cannot(action: &str, name: &str, cause: &seify::Error) -> Error {
    Error::Device(format!("cannot {action} {name}: {}", explain(cause)))
}

pub(super) fn lost(name: &str, why: &str) -> Error {
    Error::Device(format!(
        "lost {name}: {why}; check its connection and its power"
    ))
}

/// A driver's error, with the remedy where one is known. Most causes come only as text.
pub(super) fn explain(cause: &seify::Error) -> String {
    let text = match cause {
        seify::Error::Driver(cause) => cause.to_string(),
        _ => cause.to_string(),
    };
    let says = |words: &[&str]| words.iter().any(|word| text.to_lowercase().contains(word));
    let remedy = if says(&["busy"]) {
        "close the other program that uses it"
    } else if says(&["permission", "access denied"]) {
        "install the radio's udev rules, join the group that they name, and plug it in again"
    } else if says(&["no match"]) {
        "check the driver's name, install its SoapySDR module, and see what `fecflow devices` lists"
    } else if says(&["unsupported tuner"]) {
        "reach this dongle through rtl_tcp or SoapySDR"
    } else {
        return text;
    };
    format!("{text}; {remedy}")
}
