//! One station's end of a link.
//!
//! Each end has a session, a random number that is bound to at most one session of the peer. The
//! two streams belong to that pair. An end that hears another session from its peer takes a new one
//! itself, so no stream ever starts again at one end alone.

mod receive;
mod transmit;

use std::collections::VecDeque;

use fecflow_blocks::mac::{ChannelAccess, TransmitQueue};
use fecflow_blocks::modem::acm::Modcod;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Callsign;
use super::access::Access;
use super::dialogue::Dialogue;
use super::quality::Quality;
use super::rate::Rates;
use super::stream::{Incoming, Outgoing, WINDOW_BYTES};
use super::wire::{Flags, QualityReport};
use crate::{Error, Result};

/// It takes packets for the whole frames that cover this time, which is more than a modem works ahead.
const READY_SECONDS: f64 = 0.3;

/// A frame that a demodulator has found.
#[derive(Clone, Copy, Debug)]
pub struct ReceivedFrame<'a> {
    /// `None` if it failed its check.
    pub payload: Option<&'a [u8]>,
    /// Its own Es/N0.
    pub esn0_db: f32,
    /// Its length on the air.
    pub symbols: f64,
}

/// A frame for a modulator.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutgoingFrame {
    /// It fits one frame of the modcod.
    pub payload: Vec<u8>,
    /// Its modulation and code rate.
    pub modcod: Modcod,
    /// Whether it is a status, which ends a burst. In full duplex, the next may follow at once.
    pub is_last: bool,
}

/// How a [`Link`] is doing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinkState {
    /// At which the peer is received, once it has been.
    pub esn0_db: Option<f32>,
    /// At which the peer receives us, once it has said.
    pub peer_esn0_db: Option<f32>,
    /// With which data is sent.
    pub modcod: Modcod,
    /// The packets that it has taken, and that are not acknowledged.
    pub waiting_packets: u64,
    /// Their bytes as they are sent: with compressed headers, and two for each length.
    pub waiting_bytes: u64,
    /// The packets that the peer has acknowledged.
    pub packets_acknowledged: u64,
    /// Their bytes.
    pub bytes_acknowledged: u64,
    /// The bytes of the peer's packets that it has given.
    pub bytes_delivered: u64,
    /// The packets that were in doubt when the peer restarted.
    pub packets_given_up: u64,
    /// The frames in which data was sent again.
    pub frames_repeated: u64,
    /// Times that an answer was overdue.
    pub polls_unanswered: u64,
    /// Times that the peer began anew.
    pub peer_restarts: u64,
}

/// One end of an acknowledged, adaptive link. It delivers each packet once and in order.
///
/// Every `now` is in seconds since the link was made, on any clock that does not go back.
///
/// ```
/// use fecflow_flowgraphs::arq::{Link, ReceivedFrame};
///
/// let end = |own: &str, peer: &str, seed| Link::new(own.parse()?, peer.parse()?, 9600.0, seed);
/// let (mut a, mut b) = (end("N0AAA", "N0BBB", 1)?, end("N0BBB", "N0AAA", 2)?);
/// a.send(b"hello")?;
/// let mut arrived = Vec::new();
/// for now in [0.0, 1.0, 2.0] {
///     a.start_burst(now, false);
///     while let Some(frame) = a.next_frame(now) {
///         let frame = ReceivedFrame { payload: Some(&frame.payload), esn0_db: 6.0, symbols: 900.0 };
///         arrived.extend(b.receive(frame, now + 0.5));
///     }
///     std::mem::swap(&mut a, &mut b);
/// }
/// assert_eq!(arrived, [b"hello"]);
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
pub struct Link {
    callsign: Callsign,
    peer: Callsign,
    baud: f64,
    rng: Xoshiro256PlusPlus,
    pub(super) session: u32,
    session_start: f64,
    binding: Option<Binding>,
    /// The latest sessions that the peer has shown, the latest first.
    peer_sessions: VecDeque<u32>,
    outgoing: Outgoing,
    access: Access,
    dialogue: Dialogue,
    quality: Quality,
    report: Option<QualityReport>,
    /// That of our next status.
    pub(super) serial: u64,
    /// Our latest unanswered polls, each with its serial number and its end.
    polls: VecDeque<(u64, f64)>,
    failures: u32,
    /// The flags of the peer's status, if that polled and we have not answered.
    polled: Option<Flags>,
    /// Whether the peer lacks news that only a status gives.
    owes_status: bool,
    /// When the first frame since the last status began.
    heard_since: Option<f64>,
    burst: Option<Burst>,
    /// When the frames given so far will have been sent.
    on_air_until: f64,
    bytes_delivered: u64,
    polls_unanswered: u64,
    peer_restarts: u64,
}

struct Binding {
    peer_session: u32,
    /// Whether the peer has bound its session to ours, and so takes our data.
    is_confirmed: bool,
    heard_serial: u16,
    incoming: Incoming,
}

#[derive(Clone, Copy)]
struct Burst {
    /// By when its data frames must end.
    deadline: f64,
    /// From when it starts no frame but a repeat.
    closing: f64,
    has_data: bool,
}

impl Link {
    /// Every start of every station needs another `seed`.
    pub fn new(callsign: Callsign, peer: Callsign, baud: f64, seed: u64) -> Result<Self> {
        if callsign == peer {
            return Err(Error::parameter(format!(
                "a station and its peer need different callsigns, such as {peer}-1 and {peer}-2"
            )));
        } else if !(baud.is_finite() && baud > 0.0) {
            return Err(Error::parameter(format!(
                "the baud must be above zero, not {baud}"
            )));
        }
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Ok(Self {
            callsign,
            peer,
            baud,
            session: rng.random_range(1..=u32::MAX),
            session_start: 0.0,
            binding: None,
            peer_sessions: VecDeque::new(),
            outgoing: Outgoing::default(),
            access: Access::new(baud, rng.random()),
            rng,
            dialogue: Dialogue::default(),
            quality: Quality::new(baud),
            report: None,
            serial: 0,
            polls: VecDeque::new(),
            failures: 0,
            polled: None,
            owes_status: false,
            heard_since: None,
            burst: None,
            on_air_until: 0.0,
            bytes_delivered: 0,
            polls_unanswered: 0,
            peer_restarts: 0,
        })
    }

    /// Sets how it takes its turn. The persistence is not used.
    pub fn set_access(&mut self, access: ChannelAccess) {
        self.access.parameters = access;
    }

    /// Whether it has too little to send. Memory and delay stay bounded if packets come only then.
    /// Ask before each frame, and between bursts.
    pub fn wants_packet(&self) -> bool {
        // An urgent packet could not pass those that were taken for a later burst.
        let is_early = self.is_in_dialogue() && self.burst.is_none_or(|it| self.is_closed(it));
        if is_early && self.outgoing.new_bytes() > 0 {
            return false;
        }
        let rates = self.rates();
        let ready = READY_SECONDS * self.baud * rates.data().bits_per_symbol() / 8.0;
        self.outgoing.new_bytes()
            < (ready.ceil() as u64).next_multiple_of(rates.frame_bytes() as u64)
            && self.outgoing.unacknowledged_bytes() < WINDOW_BYTES
    }

    /// Takes a packet of 1 to 2048 bytes to send.
    pub fn send(&mut self, packet: &[u8]) -> Result<()> {
        let (most, bytes) = (TransmitQueue::MAX_PACKET_BYTES, packet.len());
        if !(1..=most).contains(&bytes) {
            return Err(Error::parameter(format!(
                "a packet has 1 to {most} bytes, not {bytes}"
            )));
        }
        self.outgoing.push(packet);
        Ok(())
    }

    /// Whether all that it has taken is acknowledged, and it owes the peer no status.
    pub fn is_idle(&self) -> bool {
        self.outgoing.packets() == 0 && self.polled.is_none() && !self.owes_status
    }

    /// Its measurements and totals.
    pub fn state(&self) -> LinkState {
        LinkState {
            esn0_db: self.quality.esn0_db(),
            peer_esn0_db: self.report.map(|report| report.esn0_db),
            modcod: self.rates().data(),
            waiting_packets: self.outgoing.packets() as u64,
            waiting_bytes: self.outgoing.unacknowledged_bytes(),
            packets_acknowledged: self.outgoing.packets_acknowledged,
            bytes_acknowledged: self.outgoing.bytes_acknowledged,
            bytes_delivered: self.bytes_delivered,
            packets_given_up: self.outgoing.packets_given_up,
            frames_repeated: self.outgoing.frames_repeated,
            polls_unanswered: self.polls_unanswered,
            peer_restarts: self.peer_restarts,
        }
    }

    fn is_in_dialogue(&self) -> bool {
        !self.access.parameters.full_duplex && self.dialogue.is_on(self.on_air_until)
    }

    fn is_closed(&self, burst: Burst) -> bool {
        self.on_air_until >= burst.closing
    }

    fn rates(&self) -> Rates {
        Rates {
            report: self.report,
            loss_ratio: self.outgoing.loss_ratio,
            baud: self.baud,
            most_symbols: self.access.burst_time() * self.baud,
            is_in_dialogue: self.is_in_dialogue(),
        }
    }
}
