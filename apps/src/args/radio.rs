//! The choice of a radio, and how it is tuned.

use std::time::Duration;

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_blocks::io::{SampleFormat, SignalInfo};
use fecflow_flowgraphs::Profile;
use fecflow_radios::{RadioSink, RadioSource, Tuning};

use super::number;
use super::place::{BoxSink, Signal};
use super::signal::{SignalArgs, Timing};
use crate::interrupt::Unkeyed;
use crate::outcome::{Outcome, is_new_warning, tell, usage};

/// The highest rate at which an RTL-SDR loses no samples. Other radios take their next one up.
const PREFERRED_RATE: f64 = 2.4e6;
/// A fast signal asks for this many samples per symbol, which leaves room for its offset.
const PREFERRED_SPS: f64 = 2.5;
/// How far from its frequency a signal is sought: a cheap crystal's error, and the Doppler shift
/// of a low orbit.
pub(crate) const SEARCH_PPM: f64 = 75.0;
/// Where the whole band is searched, the radio is tuned this share of the rate beside the frequency.
/// The mixer then wraps only the edge of the band around, where a radio's filter falls off anyway.
const WHOLE_BAND_OFFSET: f64 = 0.04;
/// A frequency below this, in Hz, was probably meant in MHz: hardly any radio tunes there.
const DOUBTFUL_FREQUENCY: f64 = 10e3;

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct RadioArgs {
    /// A radio from `fecflow devices`, such as driver=hackrf, or rtl_tcp=HOST:PORT; it runs at a
    /// rate that suits it, unless --rate or --sps gives one
    #[arg(long, value_name = "ARGS", requires = "frequency")]
    pub(crate) device: Option<String>,
    /// The signal's radio frequency, such as 433.65M; in a recording, rx takes the one signal near it
    #[arg(long, visible_alias = "freq", value_name = "HZ", value_parser = number::positive)]
    pub(crate) frequency: Option<f64>,
    /// The radio's gain: in all, such as 30, or by stage, such as LNA=24,VGA=20
    #[arg(long, value_name = "DB", requires = "device", value_parser = Gain::parse, allow_hyphen_values = true)]
    gain: Option<Gain>,
    /// The radio's antenna port
    #[arg(long, value_name = "NAME", requires = "device")]
    antenna: Option<String>,
    /// Put DC power on the antenna port, for an amplifier or a converter
    #[arg(long, requires = "device")]
    bias_tee: bool,
    /// How much too fast the radio's crystal runs, in parts per million
    #[arg(long, value_name = "N", requires = "device", value_parser = number::real, allow_hyphen_values = true)]
    ppm: Option<f64>,
    /// How far from the signal the radio is tuned, to avoid its DC spike; 0 turns that off
    #[arg(long, value_name = "HZ", requires = "device", value_parser = number::real, allow_hyphen_values = true)]
    tuning_offset: Option<f64>,
    /// When an rtl_tcp server is lost, connect again: for ever, or for this long
    #[arg(long, value_name = "SECONDS", requires = "device", value_parser = number::positive)]
    reconnect: Option<Option<f64>>,
}

/// A gain in all, gains by stage, or both.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Gain {
    pub(super) total: Option<f64>,
    pub(super) stages: Vec<(String, f64)>,
}

impl Gain {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut gain = Self::default();
        for part in text.split(',') {
            match part.split_once('=') {
                Some((stage, db)) => gain.stages.push((stage.trim().into(), number::real(db)?)),
                None if gain.total.is_none() => gain.total = Some(number::real(part)?),
                None => return Err("name each stage, as in LNA=24,VGA=20".into()),
            }
        }
        Ok(gain)
    }
}

/// What to ask of a radio.
#[derive(Clone)]
pub(crate) struct Request<'a> {
    pub(crate) device: &'a str,
    pub(crate) tuning: Tuning,
    timing: Timing,
    is_whole_band: bool,
}

/// A radio that is receiving.
pub(crate) struct ReceivingRadio {
    pub(crate) signal: Signal,
    pub(crate) timing: Timing,
    /// The type of the radio's own samples.
    pub(crate) format: SampleFormat,
}

impl RadioArgs {
    /// `None` without `--device`.
    pub(crate) fn request(
        &self,
        signal: &SignalArgs,
        profile: &Profile,
    ) -> Outcome<Option<Request<'_>>> {
        let Some((device, frequency)) = self.device.as_deref().zip(self.frequency) else {
            return Ok(None);
        };
        if signal.format.is_some() {
            return usage("a radio has its own sample type: give --format only with rx --record");
        }
        if frequency < DOUBTFUL_FREQUENCY {
            tell(format!(
                "warning: --frequency is in Hz; for {frequency} MHz, write {frequency}M"
            ));
        }
        // With nothing to go by but the flags and the profile, this shows what they settle.
        let mut timing = signal.timing(&SignalInfo::default(), profile)?;
        if !timing.in_hertz {
            return usage("a radio needs the signal's speed: give --baud");
        }
        let flexible_rate = signal.rate.is_none() && timing.assumed;
        let waveform = &mut timing.waveform;
        if flexible_rate {
            waveform.rate = PREFERRED_RATE.max(PREFERRED_SPS * waveform.baud);
            timing.assumed = false;
        }
        let width = timing.waveform.baud * profile.modem.bandwidth();
        let gain = self.gain.clone().unwrap_or_default();
        let seconds = |seconds: Option<f64>| Duration::try_from_secs_f64(seconds?).ok();

        let mut tuning = Tuning::new(frequency, timing.waveform.rate);
        tuning.flexible_rate = flexible_rate;
        (tuning.gain, tuning.stage_gains) = (gain.total, gain.stages);
        tuning.antenna.clone_from(&self.antenna);
        tuning.bias_tee = self.bias_tee;
        tuning.ppm = self.ppm.unwrap_or(0.0);
        tuning.offset = self.tuning_offset;
        tuning.bandwidth = Some(width + 2.0 * timing.waveform.carrier.unwrap_or(0.0).abs());
        tuning.reconnect = (self.reconnect).map(|given| seconds(given).unwrap_or(Duration::MAX));
        fecflow_radios::on_driver_warning(|text| {
            if is_new_warning(text) {
                tell(format!("warning: {text}"));
            }
        });
        Ok(Some(Request {
            device,
            tuning,
            timing,
            is_whole_band: false,
        }))
    }

    /// Like [`request`](Self::request), for a receiver that can search for the baud.
    pub(crate) fn request_any_baud(
        &self,
        signal: &SignalArgs,
        profile: &Profile,
    ) -> Outcome<Option<Request<'_>>> {
        let mut signal = signal.clone();
        let is_open = signal.rate.or(signal.baud).or(profile.modem.baud).is_none();
        signal.rate = signal.rate.or(is_open.then_some(PREFERRED_RATE));
        let mut request = self.request(&signal, profile)?;
        if let Some(request) = &mut request {
            request.tuning.flexible_rate |= is_open && request.timing.assumed;
        }
        Ok(request)
    }
}

impl Request<'_> {
    /// Has all of the radio's band searched, unless flags narrow it or one signal takes much of it.
    pub(crate) fn take_whole_band(&mut self) {
        let (waveform, offset) = (&self.timing.waveform, WHOLE_BAND_OFFSET * self.tuning.rate);
        let width = self.tuning.bandwidth.filter(|_| !self.timing.assumed);
        self.is_whole_band = waveform.search.or(waveform.carrier).is_none()
            && width.is_none_or(|width| width / 2.0 < offset);
        if self.is_whole_band {
            self.tuning.offset.get_or_insert(offset);
        }
    }

    pub(crate) fn open_source(&self) -> Outcome<ReceivingRadio> {
        Ok(self.reception(RadioSource::open(self.device, &self.tuning)?))
    }

    /// The sink is switched off even if the process is suspended or ends in mid-run.
    pub(crate) fn open_sink(&self) -> Outcome<(Timing, BoxSink<Complex32>)> {
        Ok(self.transmission(RadioSink::open(self.device, &self.tuning)?))
    }

    pub(super) fn reception(&self, radio: RadioSource) -> ReceivingRadio {
        let mut timing = self.granted(radio.info());
        let waveform = &mut timing.waveform;
        if waveform.search.or(waveform.carrier).is_none() && !self.is_whole_band {
            waveform.search = Some(self.tuning.frequency * SEARCH_PPM * 1e-6);
        }
        let info = radio.info().clone();
        ReceivingRadio {
            timing,
            format: radio.format(),
            signal: Signal::live(radio, info),
        }
    }

    pub(super) fn transmission(&self, radio: RadioSink) -> (Timing, BoxSink<Complex32>) {
        let timing = self.granted(radio.info());
        (timing, Box::new(Unkeyed::on_exit(radio)))
    }

    /// The timing at the rate that the radio has taken.
    pub(crate) fn granted(&self, info: &SignalInfo) -> Timing {
        let mut timing = self.timing;
        timing.waveform.rate = info.rate.unwrap_or(timing.waveform.rate);
        timing
    }
}
