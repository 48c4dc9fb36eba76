//! `fecflow modem`.

mod access;
mod losses;
mod station;
mod streams;

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use fecflow_blocks::Event;
use fecflow_blocks::io::{Channel, SampleFormat, SignalInfo};
use fecflow_blocks::mac::{ChannelAccess, TransmitQueue};
use fecflow_blocks::runtime::Monitor;
use fecflow_flowgraphs::modem::{LinkModem, Medium, PacketModem};
use fecflow_flowgraphs::{Profile, Receiver};

use crate::args::{
    Duplex, Kiss, PayloadArgs, Place, ProfileArgs, RadioArgs, SignalArgs, Timing, TxRadioArgs,
    profile_note,
};
use crate::frames::{LogArgs, Origin};
use crate::outcome::{Failure, Outcome, tell, usage};
use crate::progress::Goal;
use crate::session::Session;
use crate::summary;
use crate::web::{Subject, WebArgs};
use access::AccessArgs;
use losses::BurstWatch;
use station::StationArgs;

const DEFAULT_PROFILE: &str = "packet";
/// A modem works in real time, so it needs a speed. This is the usual one of packet radio on UHF.
const DEFAULT_BAUD: f64 = 9600.0;
const DEFAULT_KISS: &str = "8001";
/// With push-to-talk, a tail of this length stands in for what a sound card has yet to play.
const SOUND_CARD_DELAY: Duration = Duration::from_millis(200);

enum Kind {
    Broadcast(Box<(PacketModem, Receiver)>),
    Link(Box<LinkModem>),
}

/// Run a two-way packet modem, for KISS clients or IP
///
/// The profile is packet and the baud 9600, unless flags say otherwise. It runs until Ctrl-C, or
/// until its input ends.
#[derive(Args)]
#[command(after_help = "Examples:
  fecflow modem --rx udp://:7001 --tx udp://:7002 --kiss 8001
  fecflow modem --rx udp://:7001 --tx udp://:7002 --callsign N0AAA --peer N0BBB --tun 10.9.0.1/24
  fecflow modem --device hackrf --frequency 433.65M --gain 30 --tx-gain 20 --web 8080")]
pub(crate) struct Modem {
    /// Where samples come from: a pipe, -, or an address such as udp://:7001
    #[arg(long, value_name = "SIGNAL", value_parser = Place::parser(), requires = "tx")]
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    rx: Option<Place>,
    /// Where samples go: a pipe, -, a file or an address
    #[arg(long, value_name = "SIGNAL", value_parser = Place::parser())]
    #[arg(conflicts_with = "device")]
    tx: Option<Place>,
    /// Where to serve KISS over TCP; with no host, on loopback alone. 8001, unless --tun is given
    #[arg(long, value_name = "[HOST:]PORT")]
    kiss: Option<String>,
    /// Send zeros between bursts, for a reader that needs a steady stream, such as a sound card
    #[arg(long, conflicts_with = "device")]
    continuous: bool,
    /// The signals are real, such as the audio of an SSB transceiver; of two channels, the left
    #[arg(long, conflicts_with = "device")]
    real: bool,
    /// Write the counters and measurements as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    #[command(flatten)]
    station: StationArgs,
    #[command(flatten)]
    web: WebArgs,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    payload: PayloadArgs,
    #[command(flatten)]
    log: LogArgs,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    radio: RadioArgs,
    #[command(flatten)]
    tx_radio: TxRadioArgs,
}

impl Modem {
    pub(crate) fn run(self) -> Outcome {
        let (mut profile, name) = self.profile.load(Some(DEFAULT_PROFILE))?;
        let note = profile_note(&profile);
        profile.modem.baud.get_or_insert(DEFAULT_BAUD);
        let session = self.session()?;
        let page = self.web.open()?;
        let ends = match self.rx.as_ref().zip(self.tx.as_ref()) {
            Some(places) => self.open_streams(places, &profile, note, session.monitor())?,
            None => self.open_radios(&profile)?,
        };
        let queue = TransmitQueue::new(self.access.over(self.default_access(ends.medium)));
        let (timing, sent, level) = (ends.rx_timing, ends.tx_timing.waveform, self.station.level);
        let names = self.station.names();
        let modem = match names.clone() {
            Some(names) => {
                let waveforms = (&sent, &timing.waveform);
                let modem = LinkModem::new(names, &profile, waveforms, &queue, ends.medium)?;
                Kind::Link(Box::new(modem.attenuation_db(level)))
            }
            None => {
                let modem = PacketModem::new(&profile, &sent, &queue, ends.medium)?;
                let modem = modem
                    .receive_rate(timing.waveform.rate)
                    .attenuation_db(level);
                Kind::Broadcast(Box::new((
                    modem,
                    Receiver::new(&profile, &timing.waveform)?,
                )))
            }
        };
        let output = self.station.keyed(ends.tx, sent.rate)?;
        let choice = self.profile.choose(Some(DEFAULT_PROFILE))?;
        let stated = Timing {
            assumed: false,
            ..timing
        };
        let hints = self.signal.hints(&ends.rx.info, &stated);
        let link = self.profile.given_link(&choice, hints);
        let origin = Origin::of_modem(&ends.rx, &timing, self.radio.frequency, link);
        let subject = Subject {
            input: self.radio.device.as_deref().unwrap_or("a stream").into(),
            profile: name.clone(),
            timing,
            origin: origin.clone(),
            is_searched: false,
        };

        summary::row("profile", name);
        summary::waveform(&timing);
        let (mut taps, mut sinks) = (Vec::new(), self.payload.sinks(&profile)?);
        if let Some(mut log) = self.log.sink()? {
            names.map_or(Ok(()), |names| log.event(&Event::custom(names)))?;
            sinks.push(log);
        }
        origin.watch(session.recorder(), &mut taps);
        origin.introduce(&mut sinks)?;
        if let Some(page) = page {
            page.show(subject, session.recorder(), &mut taps, &mut sinks);
        }
        let is_live = ends.rx.is_live;
        let has_outputs = self.payload.has_outputs() || self.log.log.is_some();
        sinks.extend(self.station.interface(sent.baud, &queue)?);
        let has_interface = self.station.tun.is_some();
        if let Some(place) = (self.kiss.as_deref()).or((!has_interface).then_some(DEFAULT_KISS)) {
            let kiss = Kiss::serve(place, Some(queue.clone()))?;
            sinks.push(kiss.into_sink(is_live, has_outputs || has_interface));
        }
        let output = BurstWatch::new(output, session.monitor(), has_outputs || !is_live);
        let session = session.check(output.check(queue, self.rx.is_none()));
        let graph = match modem {
            Kind::Link(modem) => modem.taps(taps).into_graph(ends.rx.source, sinks, output)?,
            Kind::Broadcast(parts) => {
                let (modem, receiver) = *parts;
                (modem.taps(taps)).into_graph(ends.rx.source, receiver, sinks, output)?
            }
        };
        let goal = Goal::samples(ends.rx.info.samples.filter(|_| !is_live), is_live, timing);
        let report = session.run(graph, goal)?;
        summary::results(&report, Some(&timing));
        report
            .modem_tips()
            .for_each(|it| summary::row("advice", it));
        report.error.map(Failure::Incomplete).map_or(Ok(()), Err)
    }

    fn default_access(&self, medium: Medium) -> ChannelAccess {
        let mut access = ChannelAccess::shared();
        if self.station.ptt.is_some() {
            access.tail = SOUND_CARD_DELAY;
        } else if medium != Medium::Radio {
            access = ChannelAccess::default();
        }
        access
    }

    fn session(&self) -> Outcome<Session> {
        let mut inputs = self.profile.files();
        inputs.extend(self.rx.iter().flat_map(Place::signal_files));
        let mut outputs = self.payload.files();
        outputs.extend(self.log.log.clone());
        outputs.extend(self.tx.iter().flat_map(Place::signal_files));
        let session = Session::new(&inputs, &outputs, self.report.as_deref())?;
        // The KISS server is an output too.
        Ok(session.serving(1))
    }

    fn open_streams(
        &self,
        (rx, tx): (&Place, &Place),
        profile: &Profile,
        profile_note: Option<String>,
        monitor: &Monitor,
    ) -> Outcome<Duplex> {
        let format = self.signal.format;
        let timing_for = |mut info: SignalInfo| {
            info.real |= self.real || format.is_some_and(SampleFormat::is_real);
            self.signal.timing(&info, profile)
        };
        let (timing, input) = match streams::input_pipe(rx) {
            Some(path) => {
                let timing = timing_for(SignalInfo::default())?;
                (timing, streams::open_pipe(path, format, timing.waveform))
            }
            None => {
                let input = rx.open_signal(format, self.real.then_some(Channel::Left))?;
                (timing_for(input.info.clone())?, input)
            }
        };
        let mut info = timing.describe();
        (info.profile, info.frequency) = (profile_note, self.radio.frequency);
        Ok(Duplex {
            rx: input,
            rx_timing: timing,
            full_duplex: true,
            tx: streams::create_output(tx, format, info, monitor)?,
            tx_timing: timing,
            medium: match self.continuous {
                true => Medium::ContinuousStream,
                false => Medium::Stream,
            },
        })
    }

    fn open_radios(&self, profile: &Profile) -> Outcome<Duplex> {
        let Some(radios) = self
            .radio
            .open_both(&self.tx_radio, &self.signal, profile)?
        else {
            return usage("give --rx and --tx, or --device");
        };
        if self.access.full_duplex && !radios.full_duplex {
            tell(
                "warning: this radio cannot receive while it sends; \
                 --full-duplex only keeps it from listening first",
            );
        }
        Ok(radios)
    }
}
