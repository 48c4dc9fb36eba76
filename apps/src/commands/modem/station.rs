//! Who a modem talks to, and what it is wired to besides KISS.

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_blocks::mac::TransmitQueue;
use fecflow_flowgraphs::arq::Callsign;
use fecflow_radios::ptt::Ptt;
use fecflow_radios::tun::{InterfaceAddress, Tun};

use crate::args::{BoxSink, number};
use crate::interrupt::{Transmitter, Unkeyed};
use crate::outcome::{Outcome, tell};
use crate::summary;

/// Further down, 16-bit samples keep too few bits of the signal.
const LOWEST_LEVEL_DB: f64 = 60.0;

#[derive(Args)]
#[command(next_help_heading = "Station")]
pub(super) struct StationArgs {
    /// This station's name, such as N0CALL-1, which each burst to --peer carries
    #[arg(long, value_name = "CALL")]
    callsign: Option<Callsign>,
    /// Deliver each packet to this station, once and in order, as fast as the channel allows
    #[arg(long, value_name = "CALL", requires = "callsign")]
    peer: Option<Callsign>,
    /// Make a network interface with this address, such as 10.9.0.1/24
    #[arg(long, value_name = "ADDRESS/PREFIX")]
    pub(super) tun: Option<InterfaceAddress>,
    /// Key a transceiver for each burst, through Hamlib's rigctld
    #[arg(long, value_name = "rigctld://HOST:PORT", conflicts_with_all = ["device", "full_duplex"])]
    pub(super) ptt: Option<String>,
    /// How far the output's peaks stay below full scale; 6 and -6 mean the same
    #[arg(long, value_name = "DB", default_value = "0", value_parser = level, allow_hyphen_values = true)]
    pub(super) level: f64,
}

impl Transmitter for Ptt<BoxSink<Complex32>> {
    fn unkey(&mut self) -> fecflow_blocks::Result<()> {
        Self::unkey(self)
    }
}

impl StationArgs {
    /// Our callsign and the peer's, if there is to be a link.
    pub(super) fn names(&self) -> Option<(Callsign, Callsign)> {
        if self.callsign.is_some() && self.peer.is_none() {
            tell("warning: without --peer, packets are broadcast as they are, with no --callsign");
        }
        self.callsign.clone().zip(self.peer.clone())
    }

    /// `output`, which plays `rate` samples per second, behind any push-to-talk.
    pub(super) fn keyed(
        &self,
        output: BoxSink<Complex32>,
        rate: f64,
    ) -> Outcome<BoxSink<Complex32>> {
        Ok(match &self.ptt {
            Some(place) => Box::new(Unkeyed::on_exit(Ptt::connect(place, rate, output)?)),
            None => output,
        })
    }

    pub(super) fn interface(
        &self,
        baud: f64,
        queue: &TransmitQueue,
    ) -> Outcome<Option<BoxSink<u8>>> {
        let Some(address) = self.tun else {
            return Ok(None);
        };
        let tun = Tun::create(address, baud, queue)?;
        summary::row(
            "interface",
            format!("{}, with an MTU of {}", tun.name(), tun.mtu()),
        );
        Ok(Some(Box::new(tun)))
    }
}

fn level(text: &str) -> Result<f64, String> {
    match number::real(text)?.abs() {
        db @ ..=LOWEST_LEVEL_DB => Ok(db),
        _ => Err(format!(
            "it must be at most {LOWEST_LEVEL_DB} dB below full scale"
        )),
    }
}
