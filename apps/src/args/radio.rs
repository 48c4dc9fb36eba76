//! The choice of a radio, and how it is tuned.

use clap::Args;
use fecflow_blocks::io::SignalInfo;
use fecflow_flowgraphs::Profile;
use fecflow_radios::Tuning;

use super::{SignalArgs, Timing, number};
use crate::outcome::{Outcome, usage};

/// RTL-SDR and HackRF both have this rate.
const USUAL_RATE: f64 = 2.4e6;

#[derive(Args)]
#[command(next_help_heading = "Radio")]
pub(crate) struct RadioArgs {
    /// A radio from `fecflow devices`, such as driver=hackrf, or rtl_tcp=HOST:PORT; its rate is
    /// 2.4M unless --rate or --sps says otherwise
    #[arg(
        long,
        value_name = "ARGS",
        requires = "frequency",
        conflicts_with = "format"
    )]
    pub(crate) device: Option<String>,
    /// The signal's radio frequency, such as 435.5M
    #[arg(long, visible_alias = "freq", value_name = "HZ", value_parser = number::positive)]
    pub(crate) frequency: Option<f64>,
    /// The radio's gain
    #[arg(long, value_name = "DB", requires = "device", value_parser = number::real, allow_hyphen_values = true)]
    gain: Option<f64>,
    /// The radio's antenna port
    #[arg(long, value_name = "NAME", requires = "device")]
    antenna: Option<String>,
    /// How much too fast the radio's crystal runs, in parts per million
    #[arg(long, value_name = "N", requires = "device", value_parser = number::real, allow_hyphen_values = true)]
    ppm: Option<f64>,
    /// How far from the signal the radio is tuned, to avoid its DC spike; 0 turns that off
    #[arg(long, value_name = "HZ", requires = "device", value_parser = number::real, allow_hyphen_values = true)]
    tuning_offset: Option<f64>,
}

/// What to ask of a radio.
pub(crate) struct Request<'a> {
    pub(crate) device: &'a str,
    pub(crate) tuning: Tuning,
    pub(crate) timing: Timing,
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
        if signal.rate.or(signal.baud).is_none() {
            return usage("a radio needs the signal's speed: give --baud");
        }
        let mut usual = SignalInfo::default();
        usual.rate = Some(USUAL_RATE);
        let timing = signal.timing(&usual, profile)?;
        let waveform = &timing.waveform;
        let width = waveform.baud * (1.0 + profile.modem.rolloff);

        let mut tuning = Tuning::new(frequency, waveform.rate);
        tuning.gain = self.gain;
        tuning.antenna.clone_from(&self.antenna);
        tuning.ppm = self.ppm.unwrap_or(0.0);
        tuning.offset = self.tuning_offset;
        tuning.bandwidth = Some(width + 2.0 * waveform.carrier.unwrap_or(0.0).abs());
        Ok(Some(Request {
            device,
            tuning,
            timing,
        }))
    }
}

impl Request<'_> {
    /// The timing at the rate that the radio has taken.
    pub(crate) fn granted(&self, info: &SignalInfo) -> Timing {
        let mut timing = self.timing;
        timing.waveform.rate = info.rate.unwrap_or(timing.waveform.rate);
        timing
    }
}
