//! When a link sends, and what.

use fecflow_blocks::modem::acm::Modcod;

use super::{Burst, Link, OutgoingFrame};
use crate::arq::wire::{DATA_HEADER_BYTES, Data, Flags, Status};

/// A little more than a status with no ranges takes at the most robust modcod.
const STATUS_SYMBOLS: f64 = 2400.0;
/// The unanswered polls that are remembered.
const MOST_POLLS: usize = 32;

impl Link {
    /// Starts a burst if it has something to say and it is its turn, and tells whether it did. Ask
    /// every few milliseconds. `is_busy` is whether another station is on the air.
    pub fn start_burst(&mut self, now: f64, is_busy: bool) -> bool {
        let is_due = now >= self.access.not_before;
        let has_packets = self.outgoing.packets() > 0;
        let starts = match self.access.parameters.full_duplex {
            true => {
                let wait = self.access.answer_time() + STATUS_SYMBOLS / self.baud;
                let is_overdue = self.polls.back().is_none_or(|(_, end)| now > end + wait);
                self.polled.is_some() || self.may_send_data(now) || has_packets && is_overdue
            }
            false => !is_busy && is_due && !self.is_idle(),
        };
        if !starts || self.burst.is_some() || now < self.on_air_until {
            return false;
        }
        if !has_packets {
            // A poll that only passed the turn back needs no answer.
            self.polls.clear();
            self.failures = 0;
        } else if self.is_unanswered(now) && self.polled.is_none() {
            self.failures = self.failures.saturating_add(1);
            self.polls_unanswered += 1;
        }
        self.on_air_until = now + self.access.key_up_delay();
        self.open_burst();
        true
    }

    fn open_burst(&mut self) {
        self.on_air_until += Modcod::PREAMBLE_SYMBOLS as f64 / self.baud;
        self.heard_since = None;
        let share = match self.is_in_dialogue() {
            true => (self.dialogue).share(
                self.outgoing.has_losses(),
                self.outgoing.loss_ratio,
                self.access.turn_cost(),
            ),
            // Fades in step with the bursts would hit the repeat each time, and hold up all behind it.
            false
                if std::mem::take(&mut self.outgoing.is_stuck)
                    && !self.access.parameters.full_duplex =>
            {
                self.access.turn_cost()
            }
            false => f64::INFINITY,
        };
        self.burst = Some(Burst {
            closing: self.on_air_until + share * self.access.burst_time(),
            deadline: self.on_air_until + self.access.burst_time(),
            has_data: false,
        });
    }

    /// Whether the answer to a poll is overdue. In half duplex, we send only once it is.
    fn is_unanswered(&self, now: f64) -> bool {
        let is_late =
            |end: f64| !self.access.parameters.full_duplex || now > end + self.access.timeout();
        self.polls.front().is_some_and(|(_, end)| is_late(*end))
    }

    /// A lost answer costs a short poll, and not a burst that may go nowhere.
    fn may_send_data(&self, now: f64) -> bool {
        self.binding.as_ref().is_some_and(|it| it.is_confirmed)
            && !self.outgoing.due().is_empty()
            && !self.is_unanswered(now)
    }

    /// The next frame of the burst that was started, or `None` once the transmitter is to go off.
    /// A packet can join a burst until then, so ask for each frame as late as possible.
    pub fn next_frame(&mut self, now: f64) -> Option<OutgoingFrame> {
        let burst = self.burst?;
        self.on_air_until = self.on_air_until.max(now);
        if self.may_send_data(now)
            && let Some(frame) = self.data_frame(burst, now)
        {
            return Some(frame);
        }
        if burst.has_data && !self.outgoing.due().is_empty() {
            (self.dialogue).note_backlog(self.access.burst_time(), self.on_air_until);
        }
        let frame = self.status_frame(now);
        self.burst = None;
        if self.access.parameters.full_duplex && self.may_send_data(now) {
            self.open_burst();
        } else {
            self.on_air_until += self.access.tail();
        }
        Some(frame)
    }

    fn air_time(&self, modcod: Modcod, bytes: usize) -> f64 {
        let symbols = modcod.frame_symbols(bytes);
        symbols.expect("frames are made to fit their modcod") as f64 / self.baud
    }

    /// `None` if the burst has no time for it.
    fn data_frame(&mut self, burst: Burst, now: f64) -> Option<OutgoingFrame> {
        let (rates, due) = (self.rates(), self.outgoing.due());
        let count = rates.frame_bytes().min((due.end - due.start) as usize);
        let is_repeat = self.outgoing.has_losses();
        let modcod = rates.for_piece(count, is_repeat);
        let end = self.on_air_until + self.air_time(modcod, DATA_HEADER_BYTES + count);
        if burst.has_data && end > burst.deadline || self.is_closed(burst) && !is_repeat {
            return None;
        }
        let session = self.binding.as_ref()?.peer_session;
        let (offset, bytes) = self.outgoing.take(count, self.serial, now);
        self.on_air_until = end;
        self.burst.as_mut()?.has_data = true;
        let data = Data {
            session,
            offset: session.wrapping_add(offset as u32),
            remaining: (burst.deadline - end).max(0.0) + STATUS_SYMBOLS / self.baud,
            bytes: &bytes,
        };
        Some(OutgoingFrame {
            payload: data.to_bytes(),
            modcod,
            is_last: false,
        })
    }

    fn status_frame(&mut self, now: f64) -> OutgoingFrame {
        let polled = self.polled.take();
        let is_half_duplex = !self.access.parameters.full_duplex;
        let passes_turn = is_half_duplex && polled.is_some_and(|flags| flags.has_more);
        let wants_answer = self.outgoing.packets() > 0 || passes_turn;
        // A turn is of no use before the peer takes data, or has had the chance to send some.
        let is_ready = self.binding.as_ref().is_some_and(|it| it.is_confirmed);
        let has_more = !self.outgoing.due().is_empty();
        let yields = polled.is_some_and(|flags| !flags.is_retry)
            && is_ready
            && self.access.must_yield(has_more, now);
        let flags = Flags {
            polls: wants_answer && !yields,
            answers: polled.is_some(),
            has_more,
            is_retry: self.failures > 0,
            yields,
        };
        let binding = self.binding.as_ref();
        let age_ms = ((now - self.session_start) * 1e3) as u32;
        let received =
            |it: &super::Binding| self.session.wrapping_add(it.incoming.received() as u32);
        let status = Status {
            flags,
            frames_in_flight: self.outgoing.frames_in_flight(),
            serial: self.serial as u16,
            heard_serial: binding.map_or(0, |it| it.heard_serial),
            session: self.session,
            peer_session: binding.map_or(0, |it| it.peer_session),
            received: binding.map_or(age_ms, received),
            report: self.quality.report(),
            source: self.callsign.clone(),
            destination: self.peer.clone(),
            ranges: binding.map_or(Vec::new(), |it| it.incoming.ranges()),
        };
        let modcod = self
            .rates()
            .status(flags.is_retry || polled.is_some_and(|it| it.is_retry));
        let payload = status.to_bytes();
        self.on_air_until += self.air_time(modcod, payload.len());
        self.access
            .send_status(flags, self.failures, self.on_air_until);
        if flags.polls {
            // The oldest stays, since it tells for how long the peer has been silent.
            if self.polls.len() == MOST_POLLS {
                self.polls.remove(1);
            }
            self.polls.push_back((self.serial, self.on_air_until));
        }
        (self.serial, self.owes_status) = (self.serial + 1, false);
        OutgoingFrame {
            payload,
            modcod,
            is_last: true,
        }
    }
}
