//! The bursts of a modem that has no peer: each packet is sent once, by p-persistent CSMA.

use std::hash::{BuildHasher, RandomState};
use std::thread::sleep;
use std::time::{Duration, Instant};

use fecflow_blocks::mac::{Csma, TransmitQueue};
use fecflow_blocks::{Complex32, Count, Counters, Output};

use super::burst::BurstModulator;
use super::carrier::ChannelState;
use super::output::{Bursts, TICK, seconds};
use crate::Waveform;

/// In half duplex, a burst takes no further packet after this long, so that others get a turn.
const LONGEST_BURST: Duration = Duration::from_secs(5);
/// After a burst in half duplex, another station needs this time and these symbols to notice its
/// end, start a burst of its own, and be heard.
const LISTENING_TIME: Duration = Duration::from_millis(100);
const LISTENING_SYMBOLS: f64 = 512.0;

pub(super) struct Broadcast {
    modulator: BurstModulator,
    queue: TransmitQueue,
    channel: ChannelState,
    csma: Csma,
    rate: f64,
    listening_time: Duration,
    /// When the burst began, for as long as it can take more packets.
    open_since: Option<Instant>,
    last_burst_end: Option<Instant>,
    packets_sent: u64,
}

impl Broadcast {
    pub(super) fn new(
        modulator: BurstModulator,
        waveform: &Waveform,
        queue: &TransmitQueue,
        channel: &ChannelState,
    ) -> Self {
        Self {
            modulator,
            queue: queue.clone(),
            channel: channel.clone(),
            csma: Csma::new(RandomState::new().hash_one(std::process::id())),
            rate: waveform.rate,
            listening_time: LISTENING_TIME + seconds(LISTENING_SYMBOLS / waveform.baud),
            open_since: None,
            last_burst_end: None,
            packets_sent: 0,
        }
    }

    fn is_our_turn(&mut self, now: Instant) -> bool {
        let is_recent = |end: Instant| now < end + self.listening_time;
        let is_busy = self.channel.has_carrier()
            || self.channel.was_keyed_within(self.listening_time)
            || self.last_burst_end.is_some_and(is_recent);
        self.csma.may_send(&self.queue.access(), is_busy, now)
    }

    /// Tells whether there was one.
    fn add_next_packet(&mut self) -> bool {
        let Some(packet) = self.queue.take() else {
            return false;
        };
        self.modulator.add_packet(&packet);
        self.packets_sent += 1;
        true
    }
}

impl Bursts for Broadcast {
    fn receiver_delay_symbols(&self) -> usize {
        self.modulator.receiver_delay_symbols()
    }

    fn start(&mut self, on_air: Instant) -> bool {
        let starts =
            self.queue.has_packet_within(Duration::ZERO) && self.is_our_turn(Instant::now());
        if starts {
            self.open_since = Some(on_air);
            self.modulator.add_filler(self.queue.access().key_up_delay);
            self.add_next_packet();
        }
        starts
    }

    fn make_piece(&mut self, on_air: Instant, piece: &mut Output<Complex32>) -> bool {
        if let Some(start) = self.open_since
            && self.modulator.is_empty()
        {
            let access = self.queue.access();
            let has_time = access.full_duplex || on_air < start + LONGEST_BURST;
            if !(has_time && self.add_next_packet()) {
                self.modulator.add_filler(access.tail);
                self.open_since = None;
            }
        }
        let is_last = self.modulator.is_empty();
        if is_last {
            self.modulator.end_burst(piece);
            self.last_burst_end = Some(on_air + seconds(piece.items.len() as f64 / self.rate));
        } else {
            self.modulator.modulate_piece(piece);
        }
        is_last
    }

    fn is_finished(&self) -> bool {
        self.queue.is_finished()
    }

    fn wait(&self, longest: Duration) {
        if self.queue.has_packet_within(Duration::ZERO) {
            sleep(TICK);
        } else {
            self.queue.has_packet_within(longest);
        }
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::PacketsSent, self.packets_sent);
    }
}
