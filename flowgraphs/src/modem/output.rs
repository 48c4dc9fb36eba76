//! The samples that a modem sends: bursts when it is its turn, in step with the clock.

use std::thread::sleep;
use std::time::{Duration, Instant};

use fecflow_blocks::mac::{Refusal, TransmitQueue};
use fecflow_blocks::runtime::IntoBlock;
use fecflow_blocks::{Complex32, Count, Counters, Event, Output, Sink, Source};
use futuresdr::prelude::{Flowgraph, connect};

use super::carrier::{ChannelState, Keying};
use crate::{Result, Waveform};

/// How far a burst's samples may run ahead of the clock, so that a stall does not tear it.
pub(super) const LEAD: Duration = Duration::from_millis(250);
/// How often the channel is sensed while a packet waits, and the length of a piece of silence.
pub(super) const TICK: Duration = Duration::from_millis(5);
/// The longest that a read waits.
const PATIENCE: Duration = Duration::from_millis(50);
/// The silence after a burst on a stream, beyond a receiver's delay. It pushes the burst through
/// any program on the way that works in blocks.
const TRAILING_SILENCE: Duration = Duration::from_millis(500);
/// How much signal the buffer before the sink holds. With a slow sink, more would only add delay.
const BUFFER_SECONDS: f64 = 0.02;
const LEAST_BUFFER_BYTES: usize = 32 * 1024;

/// Where a modem's samples go, which decides what it sends between bursts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Medium {
    /// A radio, which is keyed only for bursts. In half duplex, the modem is deaf meanwhile.
    Radio,
    /// A pipe, a socket or a file. Each burst is followed by a short silence, and then by nothing,
    /// so that no backlog builds up before a slow reader.
    Stream,
    /// The same, with zeros all the time between bursts, for a reader that needs a steady stream.
    ContinuousStream,
}

/// What a modem sends, and when. `on_air` is when the next sample that is made will be sent.
pub(super) trait Bursts: Send {
    /// The most symbols that must follow a burst before a receiver has given all of it.
    fn receiver_delay_symbols(&self) -> usize;

    /// Starts a burst if it is our turn, and tells whether it did.
    fn start(&mut self, on_air: Instant) -> bool;

    /// Appends the next piece of the burst, and tells whether that was the last.
    fn make_piece(&mut self, on_air: Instant, piece: &mut Output<Complex32>) -> bool;

    /// Whether there will be no further burst.
    fn is_finished(&self) -> bool;

    /// Waits until it is worth asking for a burst again.
    fn wait(&self, longest: Duration);

    /// Gives any news. It is asked before each read.
    fn report(&mut self, _events: &mut Vec<Event>) {}

    fn count(&self, counters: &mut Counters);
}

pub(super) struct ModemOutput {
    bursts: Box<dyn Bursts>,
    pub(super) queue: TransmitQueue,
    pub(super) channel: ChannelState,
    pub(super) medium: Medium,
    rate: f64,
    gain: f32,
    /// The samples of silence that follow a burst, and those still to come.
    trailing_silence: u64,
    silence_left: u64,
    has_more_pieces: bool,
    /// A piece of the burst, and how much of it has been given.
    piece: Output<Complex32>,
    given: usize,
    /// When the samples given so far run out, in real time.
    lasts_until: Instant,
    bursts_sent: u64,
    has_warned_of_size: bool,
}

impl ModemOutput {
    pub(super) fn new(
        bursts: Box<dyn Bursts>,
        waveform: &Waveform,
        queue: &TransmitQueue,
        channel: ChannelState,
        medium: Medium,
    ) -> Self {
        let receiver_delay = bursts.receiver_delay_symbols() as f64 / waveform.baud;
        let silence = (TRAILING_SILENCE.as_secs_f64() + receiver_delay) * waveform.rate;
        let (trailing_silence, silence_left) = match medium {
            Medium::Radio => (0, 0),
            Medium::Stream => (silence as u64, 0),
            Medium::ContinuousStream => (u64::MAX, u64::MAX),
        };
        Self {
            bursts,
            queue: queue.clone(),
            channel,
            medium,
            rate: waveform.rate,
            gain: 1.0,
            trailing_silence,
            silence_left,
            has_more_pieces: false,
            piece: Output::default(),
            given: 0,
            lasts_until: Instant::now(),
            bursts_sent: 0,
            has_warned_of_size: false,
        }
    }

    /// It never amplifies, since the peaks are at full scale.
    pub(super) fn attenuate(&mut self, db: f64) {
        self.gain = 10f64.powf(-db.max(0.0) / 20.0) as f32;
    }

    /// Adds its block to `graph`, with that of `sink` after it.
    pub(super) fn add_to(
        self,
        mut graph: Flowgraph,
        sink: impl Sink<Item = Complex32>,
    ) -> Result<Flowgraph> {
        let buffer_bytes = (self.rate * BUFFER_SECONDS) as usize * size_of::<Complex32>();
        let sink = match self.medium {
            Medium::Radio => Keying::new(sink, &self.channel).into_block(),
            Medium::Stream | Medium::ContinuousStream => sink.into_block(),
        };
        let bursts = self
            .into_block()
            .buffer_bytes(buffer_bytes.max(LEAST_BUFFER_BYTES));
        connect!(graph, bursts > sink);
        Ok(graph)
    }

    /// Starts a burst if it is our turn, and else waits a moment or gives some silence.
    fn idle(&mut self, buffer: &mut [Complex32]) -> Option<usize> {
        let now = Instant::now();
        let on_air = match self.silence_left {
            0 => self.lasts_until.max(now),
            _ => self.lasts_until,
        };
        if self.bursts.start(on_air) {
            (self.lasts_until, self.has_more_pieces) = (on_air, true);
            self.bursts_sent += 1;
        } else if self.bursts.is_finished() {
            return None;
        } else if self.silence_left > 0 && self.lasts_until <= now {
            let piece = (TICK.as_secs_f64() * self.rate).ceil() as u64;
            let count = piece.min(self.silence_left).min(buffer.len() as u64) as usize;
            buffer[..count].fill(Complex32::ZERO);
            self.silence_left -= count as u64;
            self.advance_clock(count);
            return Some(count);
        } else {
            self.bursts.wait(if self.silence_left > 0 {
                TICK
            } else {
                PATIENCE
            });
        }
        Some(0)
    }

    /// Makes the next piece of the burst. The last one ends in a break.
    fn make_piece(&mut self) {
        self.piece.clear();
        self.given = 0;
        if self.bursts.make_piece(self.lasts_until, &mut self.piece) {
            (self.has_more_pieces, self.silence_left) = (false, self.trailing_silence);
        }
        if self.gain < 1.0 {
            (self.piece.items.iter_mut()).for_each(|sample| *sample *= self.gain);
        }
    }

    fn give_burst(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> usize {
        let early = (self.lasts_until).saturating_duration_since(Instant::now() + LEAD);
        if early > TICK {
            sleep(early.min(PATIENCE));
            return 0;
        }
        if self.given == self.piece.items.len() {
            self.make_piece();
        }
        let rest = &self.piece.items[self.given..];
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        self.given += count;
        self.advance_clock(count);
        if self.is_idle() {
            events.push(Event::Break);
        }
        count
    }

    /// KISS has no way to tell a client that its packet was refused, so the operator is told.
    fn warn_of_oversized_packets(&mut self, events: &mut Vec<Event>) {
        let mut counters = Counters::default();
        self.queue.count(&mut counters);
        if counters.total(Count::PacketsOversized) > 0 && !self.has_warned_of_size {
            events.push(Event::Warning(Refusal::Oversized.to_string()));
            self.has_warned_of_size = true;
        }
    }

    fn is_idle(&self) -> bool {
        !self.has_more_pieces && self.given == self.piece.items.len()
    }

    /// After a stall, it makes up for no more than the lead.
    fn advance_clock(&mut self, samples: usize) {
        let behind = Instant::now().saturating_duration_since(self.lasts_until);
        self.lasts_until += behind.saturating_sub(LEAD) + seconds(samples as f64 / self.rate);
    }
}

/// Limited to a day, so that no rate can make a clock overflow.
pub(super) fn seconds(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.clamp(0.0, 86_400.0))
}

impl Source for ModemOutput {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        self.warn_of_oversized_packets(events);
        self.bursts.report(events);
        Ok(match self.is_idle() {
            true => self.idle(buffer),
            false => Some(self.give_burst(buffer, events)),
        })
    }

    fn count(&self, counters: &mut Counters) {
        self.queue.count(counters);
        self.bursts.count(counters);
        counters.tally(Count::BurstsSent, self.bursts_sent);
    }
}

/// Frees the senders that wait for room.
impl Drop for ModemOutput {
    fn drop(&mut self) {
        self.queue.close();
    }
}
