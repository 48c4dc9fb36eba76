//! Whole link modems on one radio channel, in simulated time.

use std::collections::VecDeque;
use std::ops::{DerefMut, Range};
use std::sync::Arc;

use fecflow_blocks::channel::Channel;
use fecflow_blocks::mac::ChannelAccess;
use fecflow_blocks::{BoxKernel, Complex32, Kernel, Output};
use parking_lot::Mutex;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::station::{Listener, Talker};
use crate::arq::Link;
use crate::modem::output::LEAD;
use crate::{Error, Profile, Result, Waveform};

/// Samples pass between the stations in blocks of this many seconds.
const TICK: f64 = 0.01;
/// In half duplex, a station is deaf in a block in which it sends, and in two more.
const DEAF_TICKS: u64 = 3;
/// In bauds.
const CARRIER_OFFSET: f64 = 0.02;

/// Pairs of [`LinkModem`](super::LinkModem)s that all hear one another, in white noise and with
/// their carriers 2% of the baud off. Stations 0 and 1 are the first pair.
///
/// Samples pass in blocks of 10 ms. In half duplex, a station is deaf while it sends, and for 20 ms
/// after. In full duplex, it hears its peer alone.
///
/// ```
/// use fecflow_blocks::mac::ChannelAccess;
/// use fecflow_flowgraphs::modem::LinkSimulation;
/// use fecflow_flowgraphs::{Profile, Waveform};
///
/// let (profile, waveform) = (Profile::named("packet")?, Waveform::new(19.2e3, 9600.0));
/// let mut air = LinkSimulation::new(&profile, &waveform, ChannelAccess::shared(), 1, 7)?;
/// air.link(0).send(b"hello")?;
/// let arrived: Vec<_> = (0..300).flat_map(|_| air.step(0.0)).collect();
/// assert_eq!(arrived, [(1, b"hello".to_vec())]);
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
pub struct LinkSimulation {
    stations: Vec<Station>,
    access: ChannelAccess,
    rate: f64,
    ticks: u64,
}

struct Station {
    talker: Talker,
    listener: Listener,
    channel: BoxKernel<Complex32, Complex32>,
    is_in_burst: bool,
    /// Made, and not yet on the air.
    samples: VecDeque<Complex32>,
    deaf_until: u64,
}

impl LinkSimulation {
    /// `pairs` of stations, which have nothing to send yet.
    pub fn new(
        profile: &Profile,
        waveform: &Waveform,
        access: ChannelAccess,
        pairs: usize,
        seed: u64,
    ) -> Result<Self> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let station = |number: usize| {
            let [own, peer] = [number, number ^ 1].map(|it| format!("N{it}SIM").parse());
            let link = Link::new(own?, peer?, waveform.baud, rng.next_u64())?;
            let link = Arc::new(Mutex::new(link));
            let talker = Talker::new(&link, profile, waveform)?;
            let ratio = waveform.samples_per_symbol();
            let channel = Channel::builder().carrier_offset(CARRIER_OFFSET / ratio);
            let channel = channel.noise(0.0, talker.modulator.mean_power() * ratio);
            Ok(Station {
                listener: Listener::new(&link, profile, waveform)?,
                talker,
                channel: channel.seed(rng.next_u64()).build()?.boxed(),
                is_in_burst: false,
                samples: VecDeque::new(),
                deaf_until: 0,
            })
        };
        Ok(Self {
            stations: (0..2 * pairs).map(station).collect::<Result<_>>()?,
            access,
            rate: waveform.rate,
            ticks: 0,
        })
    }

    /// Passes what each station hears through a kernel of its own, such as a receiver's filter.
    #[must_use]
    pub fn through<K: Kernel<In = Complex32, Out = Complex32>>(
        mut self,
        kernel: impl Fn() -> K,
    ) -> Self {
        let extend = |it: Station| Station {
            channel: it.channel.then(kernel()).boxed(),
            ..it
        };
        self.stations = self.stations.into_iter().map(extend).collect();
        self
    }

    /// The seconds that have passed.
    pub fn now(&self) -> f64 {
        self.ticks as f64 * TICK
    }

    /// A station's link, to give it packets or to read its state.
    pub fn link(&self, station: usize) -> impl DerefMut<Target = Link> + '_ {
        self.stations[station].talker.link.lock()
    }

    /// Lets 10 ms pass at this Es/N0. Returns the packets that have arrived, each with its station.
    pub fn step(&mut self, esn0_db: f64) -> Vec<(usize, Vec<u8>)> {
        self.step_with(esn0_db, |_| None)
    }

    /// As [`step`](Self::step), and `next_packet` is asked for a station's packet whenever a modem
    /// would take one from its queue. One that the link refuses is left out.
    pub fn step_with(
        &mut self,
        esn0_db: f64,
        mut next_packet: impl FnMut(usize) -> Option<Vec<u8>>,
    ) -> Vec<(usize, Vec<u8>)> {
        let (start, tick) = (self.now(), self.ticks);
        self.ticks += 1;
        let count =
            (self.now() * self.rate).round() as usize - (start * self.rate).round() as usize;
        let lead = count + (LEAD.as_secs_f64() * self.rate) as usize;
        let send = |(number, station): (usize, &mut Station)| {
            station.make_samples(self.access, start, lead, || next_packet(number));
            station.send(tick, count)
        };
        let sent: Vec<_> = self.stations.iter_mut().enumerate().map(send).collect();

        let (now, gain) = (self.now(), 10f32.powf(esn0_db as f32 / 20.0));
        let mut arrived = Vec::new();
        for (number, station) in self.stations.iter_mut().enumerate() {
            let is_heard = |sender: &usize| match self.access.full_duplex {
                true => *sender == number ^ 1,
                false => tick >= station.deaf_until,
            };
            let mut samples = vec![Complex32::ZERO; count];
            for sender in (0..sent.len()).filter(is_heard) {
                (samples.iter_mut().zip(&sent[sender]))
                    .for_each(|(sum, sample)| *sum += sample * gain);
            }
            let (mut heard, mut packets) = (Output::default(), Output::default());
            station.channel.process(&samples, &mut heard);
            station
                .listener
                .receive(Some(&heard.items), now, &mut packets);
            arrived.extend(packets.frames().map(|packet| (number, packet.bytes)));
        }
        arrived
    }

    /// Floods the link of each pair's first station with packets of `packet_bytes`, until the end
    /// of `seconds`. Returns the payload bits per second that each pair carried within `seconds`.
    /// It fails if a packet is lost, doubled or out of order.
    pub fn goodput(
        mut self,
        packet_bytes: usize,
        seconds: Range<f64>,
        esn0_db_at: impl Fn(f64) -> f64,
    ) -> Result<Vec<f64>> {
        let packet = |number: u64| {
            let mut bytes = vec![0; packet_bytes];
            Xoshiro256PlusPlus::seed_from_u64(number).fill_bytes(&mut bytes);
            bytes
        };
        let pairs = self.stations.len() / 2;
        let [mut sent, mut received, mut counted] = [(); 3].map(|()| vec![0; pairs]);
        while self.now() < seconds.end {
            for (pair, sent) in sent.iter_mut().enumerate() {
                let mut link = self.link(2 * pair);
                while link.wants_packet() {
                    link.send(&packet(*sent))?;
                    *sent += 1;
                }
            }
            for (station, bytes) in self.step(esn0_db_at(self.now())) {
                let pair = station / 2;
                if station % 2 == 0 || bytes != packet(received[pair]) {
                    return Err(Error::Runtime("the link delivered a wrong packet".into()));
                }
                received[pair] += 1;
                counted[pair] += u64::from(self.now() > seconds.start);
            }
        }
        let rate = |packets: u64| {
            (8 * packets * packet_bytes as u64) as f64 / (seconds.end - seconds.start)
        };
        Ok(counted.into_iter().map(rate).collect())
    }
}

impl Station {
    /// It works `lead` samples ahead, as a modem does.
    fn make_samples(
        &mut self,
        access: ChannelAccess,
        now: f64,
        lead: usize,
        mut next_packet: impl FnMut() -> Option<Vec<u8>>,
    ) {
        let mut take_packets = |talker: &Talker| {
            let mut link = talker.link.lock();
            while link.wants_packet() && next_packet().is_some_and(|it| link.send(&it).is_ok()) {}
        };
        if !self.is_in_burst {
            take_packets(&self.talker);
        }
        let is_busy = self.listener.demodulator.is_busy();
        self.is_in_burst = self.is_in_burst || self.talker.start(access, is_busy, now);
        while self.is_in_burst && self.samples.len() < lead {
            if self.talker.needs_frame() {
                take_packets(&self.talker);
            }
            let mut piece = Output::default();
            self.is_in_burst = !self.talker.make_piece(now, &mut piece);
            self.samples.extend(piece.items);
        }
    }

    /// At most `count` samples for the air.
    fn send(&mut self, tick: u64, count: usize) -> Vec<Complex32> {
        if !self.samples.is_empty() {
            self.deaf_until = tick + DEAF_TICKS;
        }
        self.samples
            .drain(..count.min(self.samples.len()))
            .collect()
    }
}
