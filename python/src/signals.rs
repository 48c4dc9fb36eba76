//! The modem, and whole transmitters and receivers.

use std::time::SystemTime;

use fecflow_blocks::io::parse_utc;
use fecflow_blocks::messages::PacketSender;
use fecflow_blocks::{Complex32, Error, Event, Kernel, Notice, Result};
use fecflow_flowgraphs::detect::{Hints, Search};
use fecflow_flowgraphs::log::{Clock, FrameLog};
use fecflow_flowgraphs::{Codec, Profile, Receiver, Transmitter, Waveform, framing};
use pyo3::prelude::*;

use crate::error::detached;
use crate::logged::logged;
use crate::profile;
use crate::runner::Runner;
use crate::stream::Stream;

/// What the user has said of a signal: a `fecflow._signal.Signal`.
#[derive(FromPyObject)]
pub(crate) struct Signal {
    profile: Option<String>,
    profile_name: Option<String>,
    rate: Option<f64>,
    baud: Option<f64>,
    carrier: Option<f64>,
    search: Option<f64>,
    centre: Option<f64>,
    start_time: Option<String>,
}

impl Signal {
    /// For an element that finds nothing by itself.
    fn link(&self) -> Result<(Profile, Waveform)> {
        let lacks = |what: &str| Error::parameter(format!("give the {what}"));
        let profile = profile::from_json(self.profile.as_ref().ok_or_else(|| lacks("profile"))?)?;
        let rate = self
            .rate
            .ok_or_else(|| lacks("rate, in samples per second"))?;
        let baud = self.baud.or(profile.modem.baud);
        let mut waveform = Waveform::new(rate, baud.ok_or_else(|| lacks("baud"))?);
        (waveform.carrier, waveform.search) = (self.carrier, self.search);
        Ok((profile, waveform))
    }

    /// The `hints` of a file, with the user's word in place of theirs.
    fn over(&self, mut hints: Hints) -> Result<Hints> {
        let implied_rate = self.baud.zip(hints.samples_per_symbol);
        hints.rate = (self.rate.or(hints.rate)).or(implied_rate.map(|(baud, sps)| baud * sps));
        if self.baud.is_some() {
            (hints.baud, hints.samples_per_symbol) = (self.baud, None);
        }
        (hints.carrier, hints.search) = (self.carrier, self.search);
        let is_in_hertz = self.carrier.or(self.search).is_some() || self.start_time.is_some();
        if is_in_hertz && hints.rate.is_none() {
            return Err(Error::parameter(
                "carrier, search and start_time need the sample rate: give rate",
            ));
        }
        if let Some(text) = &self.profile {
            hints.profile = Some(profile::from_json(text)?);
            hints.profile_name = self.profile_name.clone();
        }
        Ok(hints)
    }

    /// The receiver of an input that has told its `hints`, its `times`, and the rest of its `log`.
    pub(crate) fn receiver(
        &self,
        hints: Hints,
        mut times: Vec<(u64, SystemTime)>,
        mut log: FrameLog,
    ) -> Result<Runner<Complex32, u8>> {
        let hints = self.over(hints)?;
        if let Some(start) = &self.start_time {
            times = vec![(0, parse_utc(start)?)];
        }
        (log.rate, log.centre) = (hints.rate, self.centre.or(log.centre));
        log.clock = (log.rate).map_or(Clock::Unknown, |rate| Clock::Stated(times, rate));
        let is_given = !hints.leave_anything_open();
        let search = Search::builder(hints);
        // As in the command, a link that is wholly given is spared the search's history and survey.
        match is_given.then(|| search.clone().given_link()).flatten() {
            Some(given) => {
                let receiver = Receiver::new(&given.link.profile, &given.link.waveform)?;
                log.note(&given);
                let mut runner = logged(receiver.into_kernel(), log);
                runner.hear(&Notice::new(Event::custom(given), 0));
                Ok(runner)
            }
            None => Ok(logged(search.build()?.boxed(), log)),
        }
    }
}

#[pyfunction]
pub(crate) fn modulator(py: Python, signal: Signal) -> PyResult<Stream> {
    detached(py, || {
        let (Profile { modem, .. }, waveform) = signal.link()?;
        let builder = waveform.modulator().rolloff(modem.rolloff);
        let builder = builder
            .modulation(modem.modulation)
            .manchester(modem.manchester);
        Ok(Runner::new(builder.build()?.boxed()).of_bits().into())
    })
}

#[pyfunction]
pub(crate) fn demodulator(py: Python, signal: Signal, real: bool, live: bool) -> PyResult<Stream> {
    detached(py, || {
        let (profile, mut waveform) = signal.link()?;
        (waveform.real, waveform.live) = (real, live);
        Ok(Runner::new(Receiver::demodulator(&profile, &waveform)?.boxed()).into())
    })
}

#[pyfunction]
pub(crate) fn transmitter(py: Python, signal: Signal) -> PyResult<Stream> {
    detached(py, || {
        let (profile, waveform) = signal.link()?;
        let kernel = Transmitter::new(&profile, &waveform)?.into_kernel();
        let bits_per_symbol = profile.modem.modulation.bits_per_symbol() as f64;
        let symbols_per_byte = 8.0 / (Codec::new(&profile)?.rate() * bits_per_symbol);
        let samples_per_byte = symbols_per_byte * waveform.samples_per_symbol();
        Ok(Runner::new(kernel).expanding(samples_per_byte).into())
    })
}

/// Fails unless `packet` makes exactly one frame.
#[pyfunction]
pub(crate) fn check_packet(py: Python, signal: Signal, packet: &[u8]) -> PyResult<()> {
    detached(py, || {
        let (sender, _channel) =
            PacketSender::channel(framing::packet_lengths(&signal.link()?.0)?)?;
        sender.send_blocking(packet)
    })
}

#[pyfunction]
pub(crate) fn receiver(py: Python, signal: Signal, real: bool, live: bool) -> PyResult<Stream> {
    detached(py, || {
        let mut hints = Hints::default();
        (hints.real, hints.live) = (real, live);
        Ok((signal.receiver(hints, Vec::new(), FrameLog::default())?).into())
    })
}

#[pyfunction]
pub(crate) fn symbol_receiver(py: Python, signal: Signal, live: bool) -> PyResult<Stream> {
    detached(py, || {
        let mut hints = signal.over(Hints::default())?;
        hints.live = live;
        let search = Search::builder(hints).build_for_symbols()?;
        Ok(logged(search, FrameLog::default()).into())
    })
}
