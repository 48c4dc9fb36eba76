//! Radios for both directions: one that does both, or one for each.

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_flowgraphs::Profile;
use fecflow_flowgraphs::modem::Medium;
use fecflow_radios::Transceiver;

use super::number;
use super::place::{BoxSink, Signal};
use super::radio::{Gain, RadioArgs, Request};
use super::signal::{SignalArgs, Timing};
use crate::outcome::Outcome;

/// What differs for the transmitter. The other radio flags are for the receiver.
#[derive(Args)]
#[command(next_help_heading = "Transmitting radio")]
pub(crate) struct TxRadioArgs {
    /// A second radio, to transmit with; without it, --device does both
    #[arg(long, value_name = "ARGS", requires = "device")]
    tx_device: Option<String>,
    /// The frequency to transmit on, if it is not --frequency
    #[arg(long, value_name = "HZ", requires = "device", value_parser = number::positive)]
    tx_frequency: Option<f64>,
    /// The transmitter's gain, in all or by stage; --gain is the receiver's
    #[arg(long, value_name = "DB", requires = "device", value_parser = Gain::parse, allow_hyphen_values = true)]
    tx_gain: Option<Gain>,
    /// The transmitter's antenna port
    #[arg(long, value_name = "NAME", requires = "device")]
    tx_antenna: Option<String>,
    /// How much too fast the second radio's crystal runs, in parts per million
    #[arg(long, value_name = "N", requires = "tx_device", value_parser = number::real, allow_hyphen_values = true)]
    tx_ppm: Option<f64>,
}

/// Both directions, open. Their rates may differ.
pub(crate) struct Duplex {
    pub(crate) rx: Signal,
    pub(crate) rx_timing: Timing,
    pub(crate) tx: BoxSink<Complex32>,
    pub(crate) tx_timing: Timing,
    pub(crate) medium: Medium,
    /// Whether reception goes on during a transmission.
    pub(crate) full_duplex: bool,
}

impl TxRadioArgs {
    fn request<'a>(&'a self, receive: &Request<'a>) -> Request<'a> {
        let (mut request, gain) = (receive.clone(), self.tx_gain.clone().unwrap_or_default());
        let tuning = &mut request.tuning;
        tuning.frequency = self.tx_frequency.unwrap_or(tuning.frequency);
        (tuning.gain, tuning.stage_gains) = (gain.total, gain.stages);
        tuning.antenna.clone_from(&self.tx_antenna);
        (tuning.offset, tuning.reconnect) = (None, None);
        if let Some(device) = self.tx_device.as_ref().filter(|d| *d != receive.device) {
            request.device = device;
            (tuning.ppm, tuning.bias_tee) = (self.tx_ppm.unwrap_or(0.0), false);
        }
        request
    }
}

impl RadioArgs {
    /// `None` without `--device`.
    pub(crate) fn open_both(
        &self,
        transmitter: &TxRadioArgs,
        signal: &SignalArgs,
        profile: &Profile,
    ) -> Outcome<Option<Duplex>> {
        let Some(receive) = self.request(signal, profile)? else {
            return Ok(None);
        };
        let transmit = transmitter.request(&receive);
        let (reception, (tx_timing, tx), full_duplex) = if transmit.device == receive.device {
            let radio = Transceiver::open(receive.device, &receive.tuning, &transmit.tuning)?;
            let (source, sink) = (
                receive.reception(radio.source),
                transmit.transmission(radio.sink),
            );
            (source, sink, radio.full_duplex)
        } else {
            (receive.open_source()?, transmit.open_sink()?, true)
        };
        Ok(Some(Duplex {
            rx: reception.signal,
            rx_timing: reception.timing,
            tx,
            tx_timing,
            medium: Medium::Radio,
            full_duplex,
        }))
    }
}
