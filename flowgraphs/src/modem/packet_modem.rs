//! Joins the two directions of a modem in one graph.

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::{Complex32, Kernel, Sink, Source};
use futuresdr::prelude::Flowgraph;

use super::broadcast::Broadcast;
use super::burst::BurstModulator;
use super::carrier::{CarrierSense, ChannelState};
use super::input::ModemInput;
use super::output::{Medium, ModemOutput};
use super::pause::BurstEndDetector;
use crate::graphs::{self, Sinks};
use crate::{Profile, Receiver, Result, Waveform};

/// Sends the packets of a [`TransmitQueue`] in real time, and receives those of other stations.
///
/// In half duplex it waits for a clear channel, by the queue's
/// [`ChannelAccess`](fecflow_blocks::mac::ChannelAccess). The channel is busy while the
/// demodulator is in lock. Its graph ends once the input has ended and the queue is empty. Besides
/// the receiver's and the queue's counts, it keeps `packets_sent` and `bursts_sent`.
///
/// ```no_run
/// use fecflow_blocks::io::{SignalInfo, SignalSink, SignalSource};
/// use fecflow_blocks::mac::{ChannelAccess, PacketSink, TransmitQueue};
/// use fecflow_blocks::runtime::Monitor;
/// use fecflow_flowgraphs::modem::{Medium, PacketModem};
/// use fecflow_flowgraphs::{Profile, Receiver, Waveform};
///
/// let (profile, waveform) = (Profile::named("packet")?, Waveform::new(48e3, 9600.0));
/// let queue = TransmitQueue::new(ChannelAccess::default());
/// let modem = PacketModem::new(&profile, &waveform, &queue, Medium::Stream)?;
/// // Every packet that arrives is sent back.
/// let echo = PacketSink::new(move |packet: &[u8]| drop(queue.send(packet)));
/// let graph = modem.into_graph(
///     SignalSource::open("-", None)?,
///     Receiver::new(&profile, &waveform)?,
///     vec![Box::new(echo)],
///     SignalSink::create("-", None, &SignalInfo::default())?,
/// )?;
/// Monitor::new().run(graph)?;
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
pub struct PacketModem {
    output: ModemOutput,
    profile: Profile,
    waveform: Waveform,
    longest_packet_symbols: usize,
    receive_rate: f64,
    taps: Sinks<Complex32>,
}

impl PacketModem {
    /// A modem that sends with this profile and waveform, whose rate must be in samples per second.
    ///
    /// Each packet is one frame, whatever the profile's `frame_bytes`. A framing whose frames all
    /// have one length is an error.
    pub fn new(
        profile: &Profile,
        waveform: &Waveform,
        queue: &TransmitQueue,
        medium: Medium,
    ) -> Result<Self> {
        let mut modulator = BurstModulator::new(profile, waveform)?;
        let channel = ChannelState::default();
        let longest_packet_symbols = modulator.longest_packet_symbols();
        let bursts = Broadcast::new(modulator, waveform, queue, &channel);
        Ok(Self {
            longest_packet_symbols,
            output: ModemOutput::new(Box::new(bursts), waveform, queue, channel, medium),
            profile: profile.clone(),
            waveform: *waveform,
            receive_rate: waveform.rate,
            taps: Vec::new(),
        })
    }

    /// Sets the input's samples per second, if they are not those of the output.
    #[must_use]
    pub fn receive_rate(mut self, rate: f64) -> Self {
        self.receive_rate = rate;
        self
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

    /// The graph from `input` through `receiver` to `packets`, and from the queue to `output`.
    pub fn into_graph(
        self,
        input: impl Source<Item = Complex32>,
        mut receiver: Receiver,
        packets: Sinks<u8>,
        output: impl Sink<Item = Complex32>,
    ) -> Result<Flowgraph> {
        receiver.demodulator =
            CarrierSense::new(receiver.demodulator, &self.output.channel).boxed();
        let (rate, mut waveform) = (self.receive_rate, self.waveform);
        waveform.rate = rate;
        let burst_ends = (self.output.medium != Medium::Radio)
            .then(|| BurstEndDetector::new(&self.profile, &waveform, self.longest_packet_symbols))
            .transpose()?;
        let input = ModemInput::new(input, rate, &self.output, burst_ends)?;
        let graph = graphs::receive(input, self.taps, receiver, packets)?;
        self.output.add_to(graph, output)
    }
}
