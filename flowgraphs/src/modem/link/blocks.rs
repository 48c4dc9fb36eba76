//! The two directions of a link, on the real clock.

use std::collections::VecDeque;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::{Complex32, Count, Counters, Event, Kernel, Measurement, Output};

use super::station::{Listener, Talker};
use crate::arq::Callsign;
use crate::modem::carrier::ChannelState;
use crate::modem::output::Bursts;

/// How often the link is asked whether it is its turn.
const TICK: Duration = Duration::from_millis(3);
/// How long a sender that has just been given room may take to hand over its next packet.
const HANDOVER: Duration = Duration::from_millis(1);
/// Goodput is the mean over this many seconds, which hold several bursts.
const GOODPUT_SECONDS: usize = 20;

pub(super) struct LinkReceiver {
    pub(super) listener: Listener,
    pub(super) rate: f64,
    pub(super) channel: ChannelState,
    pub(super) start: Instant,
}

impl LinkReceiver {
    fn receive(&mut self, input: Option<&[Complex32]>, output: &mut Output<u8>) {
        (self.listener).receive(input, self.start.elapsed().as_secs_f64(), output);
        self.channel
            .set_carrier(self.listener.demodulator.is_busy());
    }
}

impl Kernel for LinkReceiver {
    type In = Complex32;
    type Out = u8;

    fn process(&mut self, input: &[Complex32], output: &mut Output<u8>) {
        self.receive(Some(input), output);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.receive(None, output);
        self.channel.end_reception();
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.receive(None, output);
    }

    /// Packets that the link has acknowledged must not be dropped, so there is nothing to do.
    fn reset(&mut self) {}

    fn delay(&self) -> usize {
        self.listener.demodulator.delay()
    }

    fn count(&self, counters: &mut Counters) {
        self.listener.demodulator.count(counters);
        if let Some(carrier) = self.listener.carrier {
            counters.measure(Measurement::CarrierHz, carrier * self.rate);
        }
    }
}

pub(super) struct LinkBursts {
    talker: Talker,
    /// Until it has been announced.
    peer: Option<Callsign>,
    queue: TransmitQueue,
    channel: ChannelState,
    start: Instant,
    /// The bytes that had been carried at each of the latest seconds.
    carried: VecDeque<(Instant, u64)>,
    packets_given_up: u64,
}

impl LinkBursts {
    pub(super) fn new(
        talker: Talker,
        peer: Callsign,
        queue: &TransmitQueue,
        channel: &ChannelState,
        start: Instant,
    ) -> Self {
        Self {
            talker,
            peer: Some(peer),
            queue: queue.clone(),
            channel: channel.clone(),
            start,
            carried: [(start, 0)].into(),
            packets_given_up: 0,
        }
    }

    fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// The queue is short, so a burst would end early if its senders got no time to fill it again.
    fn take_packets(&mut self) {
        let mut wait = Duration::ZERO;
        while self.queue.has_packet_within(wait) {
            let mut link = self.talker.link.lock();
            let Some(packet) = link.wants_packet().then(|| self.queue.take()).flatten() else {
                return;
            };
            (link.send(&packet)).expect("the queue refuses what the link would");
            wait = HANDOVER;
        }
    }
}

impl Bursts for LinkBursts {
    fn receiver_delay_symbols(&self) -> usize {
        /// The demodulator's filters and its hop, at the narrowest roll-off.
        const SYMBOLS: usize = 128;
        SYMBOLS
    }

    fn start(&mut self, _: Instant) -> bool {
        self.take_packets();
        let is_busy = self.channel.has_carrier() || self.channel.was_keyed_within(Duration::ZERO);
        !self.channel.has_reception_ended()
            && self.talker.start(self.queue.access(), is_busy, self.now())
    }

    fn make_piece(&mut self, _: Instant, piece: &mut Output<Complex32>) -> bool {
        // The queue chooses its next packets as late as possible, so that an urgent one is not last.
        if self.talker.needs_frame() {
            self.take_packets();
        }
        self.talker.make_piece(self.now(), piece)
    }

    fn is_finished(&self) -> bool {
        self.channel.has_reception_ended()
            || self.queue.is_finished() && self.talker.link.lock().is_idle()
    }

    fn wait(&self, _: Duration) {
        sleep(TICK);
    }

    fn report(&mut self, events: &mut Vec<Event>) {
        events.extend(self.peer.take().map(Event::custom));
        let now = Instant::now();
        if (self.carried.front()).is_some_and(|(at, _)| now < *at + Duration::from_secs(1)) {
            return;
        }
        let state = self.talker.link.lock().state();
        self.carried
            .push_front((now, state.bytes_acknowledged + state.bytes_delivered));
        self.carried.truncate(GOODPUT_SECONDS + 1);
        if state.packets_given_up > self.packets_given_up {
            events.push(Event::Warning(format!(
                "the peer has restarted, and {} packet(s) that it had not acknowledged are given up",
                state.packets_given_up - self.packets_given_up
            )));
            self.packets_given_up = state.packets_given_up;
        }
    }

    fn count(&self, counters: &mut Counters) {
        let state = self.talker.link.lock().state();
        for (count, total) in [
            (Count::PacketsSent, state.packets_acknowledged),
            (Count::PacketsUnsent, state.waiting_packets),
            (Count::PacketsGivenUp, state.packets_given_up),
            (Count::BytesAcknowledged, state.bytes_acknowledged),
            (Count::PayloadBytes, state.bytes_delivered),
            (Count::FramesRepeated, state.frames_repeated),
            (Count::PollsUnanswered, state.polls_unanswered),
            (Count::PeerRestarts, state.peer_restarts),
        ] {
            counters.tally(count, total);
        }
        let goodput = self.carried.back().map(|(since, earlier)| {
            let bytes = state.bytes_acknowledged + state.bytes_delivered - earlier;
            8.0 * bytes as f64 / since.elapsed().as_secs_f64().max(1.0)
        });
        for (measurement, value) in [
            (Measurement::Esn0Db, state.esn0_db.map(f64::from)),
            (Measurement::PeerEsn0Db, state.peer_esn0_db.map(f64::from)),
            (
                Measurement::BitsPerSymbol,
                Some(state.modcod.bits_per_symbol()),
            ),
            (Measurement::QueueBytes, Some(state.waiting_bytes as f64)),
            (Measurement::GoodputBps, goodput),
        ] {
            if let Some(value) = value {
                counters.measure(measurement, value);
            }
        }
    }
}
