//! When a station may start a burst. All times are in seconds.
//!
//! A pair of stations holds the channel for as long as each burst polls for the next. Others keep
//! off meanwhile, and then start at a random time within the contention window. A pair that yields
//! waits out that window, so pairs take turns. A pair that has heard no other only pauses now and
//! then, and whoever waits starts at once.

use std::collections::VecDeque;

use fecflow_blocks::mac::ChannelAccess;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::wire::Flags;

/// A turn-around takes two key-up delays and tails, and about this time and these symbols.
const TURN_SECONDS: f64 = 0.06;
const TURN_SYMBOLS: f64 = 1500.0;
/// A burst lasts this many turn-arounds, within limits that keep the link responsive. The upper one
/// grows at a low baud, to hold `BURST_SYMBOLS`.
const TURNS_PER_BURST: f64 = 7.0;
const LEAST_BURST: f64 = 1.7;
const MOST_BURST: [f64; 2] = [3.0, 10.0];
const BURST_SYMBOLS: f64 = 16_384.0;
/// In full duplex, a status follows after this time at least, or after `BURST_SYMBOLS`.
const STATUS_INTERVAL: f64 = 0.5;
/// A pair that has heard no other pauses after this time and these bursts, so that a new one can
/// make itself heard. A pause lasts until that would be noticed, and this part of a slot more.
const LONGEST_HOLD: f64 = 5.0;
const HOLD_BURSTS: f64 = 2.0;
const PAUSE_SLOTS: f64 = 0.5;
/// A pair yields at every turn for this many bursts' time after it has heard another.
const CROWDED_BURSTS: f64 = 20.0;
/// The contention window is this many slots, and the symbols in which a carrier is noticed.
const WINDOW_SLOTS: f64 = 3.0;
const SENSING_SYMBOLS: f64 = 400.0;
/// The latency that is assumed until one has been measured, besides the key-up delay.
const FIRST_LATENCY: f64 = 0.2;
/// An answer is overdue at the latency times this factor, plus this time.
const LATENCY_FACTOR: f64 = 1.25;
const JITTER: f64 = 0.1;
/// The latency is the least of this many, since a fade can hide the start of an answer.
const LATENCIES: usize = 4;
/// The most that back-off adds between polls. It bounds the time to recover from an outage.
const MOST_BACKOFF: f64 = 1.5;

pub(super) struct Access {
    pub(super) parameters: ChannelAccess,
    baud: f64,
    rng: Xoshiro256PlusPlus,
    pub(super) not_before: f64,
    /// The latest that the burst now heard may end.
    reserved_until: f64,
    holding_since: f64,
    stranger_heard: f64,
    /// When any pair last yielded.
    yielded: f64,
    /// Whether that was a pause in which we were free to start at once.
    was_first: bool,
    /// Whether we have polled since then, and have had no status from the peer.
    has_polled: bool,
    /// From the end of a poll to the first frame of its answer.
    latencies: VecDeque<f64>,
}

impl Access {
    pub(super) fn new(baud: f64, seed: u64) -> Self {
        Self {
            parameters: ChannelAccess::default(),
            baud,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            not_before: f64::NEG_INFINITY,
            reserved_until: f64::NEG_INFINITY,
            holding_since: f64::INFINITY,
            stranger_heard: f64::NEG_INFINITY,
            yielded: f64::NEG_INFINITY,
            was_first: false,
            has_polled: false,
            latencies: VecDeque::new(),
        }
    }

    pub(super) fn key_up_delay(&self) -> f64 {
        self.parameters.key_up_delay.as_secs_f64()
    }

    pub(super) fn tail(&self) -> f64 {
        self.parameters.tail.as_secs_f64()
    }

    /// The most time that the data frames before a status may take.
    pub(super) fn burst_time(&self) -> f64 {
        let usual = BURST_SYMBOLS / self.baud;
        if self.parameters.full_duplex {
            return usual.clamp(STATUS_INTERVAL, MOST_BURST[1]);
        }
        (self.efficient_burst_time()).clamp(LEAST_BURST, usual.clamp(MOST_BURST[0], MOST_BURST[1]))
    }

    fn efficient_burst_time(&self) -> f64 {
        let turn =
            2.0 * (self.key_up_delay() + self.tail()) + TURN_SECONDS + TURN_SYMBOLS / self.baud;
        TURNS_PER_BURST * turn
    }

    /// From 0, if a burst lasts as many turn-arounds as it should, to 1 if it lasts half as many.
    pub(super) fn turn_cost(&self) -> f64 {
        (self.efficient_burst_time() / self.burst_time() - 1.0).clamp(0.0, 1.0)
    }

    /// How long after a poll its answer is overdue. In full duplex, the peer may have a burst to
    /// finish first.
    pub(super) fn timeout(&self) -> f64 {
        self.answer_time() + f64::from(self.parameters.full_duplex) * 1.5 * self.burst_time()
    }

    /// The most that a peer which is not sending takes to answer.
    pub(super) fn answer_time(&self) -> f64 {
        LATENCY_FACTOR * self.latency() + JITTER + SENSING_SYMBOLS / self.baud
    }

    fn latency(&self) -> f64 {
        let measured = self.latencies.iter().copied().reduce(f64::min);
        measured.unwrap_or(FIRST_LATENCY + self.key_up_delay() + self.tail())
    }

    pub(super) fn note_latency(&mut self, latency: f64) {
        self.latencies.push_front(latency.clamp(0.0, MOST_BURST[1]));
        self.latencies.truncate(LATENCIES);
    }

    fn slot(&self) -> f64 {
        (self.parameters.slot_time.as_secs_f64()).max(self.key_up_delay())
    }

    fn window(&self) -> f64 {
        WINDOW_SLOTS * self.slot() + SENSING_SYMBOLS / self.baud
    }

    fn pause(&self) -> f64 {
        let noticed = self.latency() + SENSING_SYMBOLS / self.baud;
        (noticed + PAUSE_SLOTS * self.slot()).min(self.window())
    }

    fn longest_hold(&self) -> f64 {
        LONGEST_HOLD.max(HOLD_BURSTS * self.burst_time())
    }

    fn is_crowded(&self, now: f64) -> bool {
        now < self.stranger_heard + CROWDED_BURSTS * self.burst_time()
    }

    /// A station with more data leaves the pause to its peer at first, since a lost status that does
    /// not poll holds up its sender for long.
    pub(super) fn must_yield(&self, has_more: bool, now: f64) -> bool {
        let grace = f64::from(has_more) * self.burst_time();
        let has_held = now > self.holding_since + self.longest_hold() + grace;
        !self.parameters.full_duplex && (has_held || self.is_crowded(now))
    }

    /// A random time within the contention window.
    fn draw(&mut self) -> f64 {
        self.rng.random::<f64>() * self.window()
    }

    pub(super) fn note_stranger(&mut self, now: f64) {
        self.stranger_heard = now;
    }

    /// A frame that is no status, and after which its burst goes on for at most `remaining`. The
    /// status may be lost, and its sender then polls again first.
    pub(super) fn hear_frame(&mut self, remaining: Option<f64>, now: f64) {
        if let Some(remaining) = remaining {
            self.reserved_until = now + remaining + self.window();
        }
        self.not_before = self.reserved_until.max(now) + self.timeout() + self.draw();
    }

    pub(super) fn hear_strangers_status(&mut self, flags: Flags, now: f64) {
        self.reserved_until = now;
        // Pairs that know of one another yield more often than this.
        let is_pause = flags.yields && now > self.yielded + self.longest_hold();
        // Two that wait for the same pause must not collide for ever.
        let has_collided = self.was_first && self.has_polled;
        let is_first = is_pause && (!has_collided || self.rng.random());
        if flags.yields {
            (self.was_first, self.has_polled) = (is_first, false);
        }
        let contention = f64::from(!is_first) * self.draw();
        self.not_before = now + contention + f64::from(flags.polls) * self.timeout();
        self.note_yield(flags, now);
    }

    pub(super) fn hear_peers_status(&mut self, flags: Flags, now: f64) {
        (self.reserved_until, self.has_polled) = (now, false);
        self.note_hold(flags, now);
        let wait = match self.is_crowded(now) {
            true => self.window() + self.draw(),
            false => self.pause(),
        };
        self.not_before = now + f64::from(flags.yields) * wait;
    }

    /// Our own burst ends at `end`. Each unanswered poll lengthens the wait after it.
    pub(super) fn send_status(&mut self, flags: Flags, failures: u32, end: f64) {
        self.note_hold(flags, end);
        self.has_polled |= flags.polls;
        let wait = if flags.polls {
            let backoff = self.window() * 2f64.powi(failures.min(8) as i32 - 1);
            self.timeout() + self.rng.random::<f64>() * backoff.min(MOST_BACKOFF.max(self.window()))
        } else if flags.yields {
            // The peer's turn comes before ours.
            self.timeout() + 2.0 * self.window() + self.draw()
        } else {
            // The peer may start at once, and is then heard by this time.
            self.latency()
        };
        self.not_before = end + wait;
    }

    fn note_hold(&mut self, flags: Flags, now: f64) {
        if !flags.answers || flags.yields || self.holding_since.is_infinite() {
            self.holding_since = now;
        }
        self.note_yield(flags, now);
    }

    fn note_yield(&mut self, flags: Flags, now: f64) {
        if flags.yields {
            self.yielded = now;
        }
    }
}
