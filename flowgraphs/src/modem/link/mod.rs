//! The modem of an acknowledged, adaptive link.

mod blocks;
mod simulation;
mod station;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Instant;

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::runtime::{IntoBlock, flowgraph};
use fecflow_blocks::{Complex32, Kernel, Sink, Source};
use futuresdr::prelude::{Flowgraph, connect};
use parking_lot::Mutex;

pub use simulation::LinkSimulation;

use self::blocks::{LinkBursts, LinkReceiver};
use self::station::{Listener, Talker};
use super::carrier::ChannelState;
use super::input::ModemInput;
use super::output::{Medium, ModemOutput};
use crate::arq::{Callsign, Link};
use crate::graphs::{self, Sinks};
use crate::{Error, Profile, Result, Waveform};

/// Delivers the packets of a [`TransmitQueue`] to one peer, once and in order, at the highest rate
/// that the channel allows. It receives the peer's packets likewise.
///
/// It is a [`Link`] on [adaptive coding and modulation](fecflow_blocks::modem::acm), in real time.
/// The example `acknowledged_link` joins two of them. It counts `packets_sent` as they are
/// acknowledged, and its first event is the peer's [`Callsign`].
pub struct LinkModem {
    receiver: LinkReceiver,
    output: ModemOutput,
    taps: Sinks<Complex32>,
}

impl LinkModem {
    /// The modem of the station `callsign`, for the waveforms that it sends and receives. Their
    /// rates must be in samples per second. The profile gives only the pulse and the audio carrier.
    pub fn new(
        (callsign, peer): (Callsign, Callsign),
        profile: &Profile,
        (sent, received): (&Waveform, &Waveform),
        queue: &TransmitQueue,
        medium: Medium,
    ) -> Result<Self> {
        let (modem, plain) = (&profile.modem, Profile::named("packet")?);
        if profile.framing.name() != plain.framing.name()
            || profile.code.name != plain.code.name
            || (modem.modulation, modem.manchester) != (plain.modem.modulation, false)
        {
            return Err(Error::parameter(
                "a link with a peer chooses its own framing, code and modulation: \
                 use the profile packet or ssb as it is",
            ));
        }
        let seed = RandomState::new().hash_one(std::process::id());
        let link = Link::new(callsign, peer.clone(), sent.baud, seed)?;
        let (link, start) = (Arc::new(Mutex::new(link)), Instant::now());
        let channel = ChannelState::default();
        let receiver = LinkReceiver {
            listener: Listener::new(&link, profile, received)?,
            rate: received.rate,
            channel: channel.clone(),
            start,
        };
        let talker = Talker::new(&link, profile, sent)?;
        let bursts = LinkBursts::new(talker, peer, queue, &channel, start);
        Ok(Self {
            receiver,
            output: ModemOutput::new(Box::new(bursts), sent, queue, channel, medium),
            taps: Vec::new(),
        })
    }

    /// Lowers the output by this many dB. At 0, as by default, its peaks reach full scale.
    #[must_use]
    pub fn attenuation_db(mut self, db: f64) -> Self {
        self.output.attenuate(db);
        self
    }

    /// Sets sinks that get the samples which the receiver takes.
    #[must_use]
    pub fn taps(mut self, taps: Sinks<Complex32>) -> Self {
        self.taps = taps;
        self
    }

    /// Its two blocks, for a graph of yours: samples to packets, each after an
    /// [`Event::Frame`](fecflow_blocks::Event::Frame), and the source of its own samples. That ends
    /// when the receiver's input does, or once the queue is closed and all is acknowledged.
    pub fn into_blocks(
        self,
    ) -> (
        impl Kernel<In = Complex32, Out = u8>,
        impl Source<Item = Complex32>,
    ) {
        (self.receiver, self.output)
    }

    /// The graph from `input` to `packets`, and from the queue to `output`. It ends with the input.
    pub fn into_graph(
        self,
        input: impl Source<Item = Complex32>,
        packets: Sinks<u8>,
        output: impl Sink<Item = Complex32>,
    ) -> Result<Flowgraph> {
        let mut graph = flowgraph()?;
        let input = ModemInput::new(input, self.receiver.rate, &self.output, None)?;
        let (input, receiver) = (input.into_block(), self.receiver.into_block());
        connect!(graph, input > receiver);
        graphs::attach(&mut graph, input.id(), self.taps)?;
        let graph = graphs::end_in(graph, receiver.id(), packets)?;
        self.output.add_to(graph, output)
    }
}
