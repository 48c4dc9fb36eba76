//! What a link makes of the frames that it hears.

use rand::Rng;

use super::{Binding, Link, ReceivedFrame};
use crate::arq::quality::{Outcome, Reading};
use crate::arq::stream::{Incoming, unwrap_offset};
use crate::arq::wire::{Data, LinkFrame, Status};

/// A status that is fewer than this behind the latest is a duplicate. Further back, its number has
/// wrapped in an outage.
const RECENT_SERIALS: u16 = 16;
/// The peer's sessions that are remembered.
const RECENT_SESSIONS: usize = 16;

impl Link {
    /// Takes a frame that has just ended, and returns the packets that it completes.
    pub fn receive(&mut self, frame: ReceivedFrame, now: f64) -> Vec<Vec<u8>> {
        let reading = |outcome| Reading {
            time: now,
            esn0_db: frame.esn0_db,
            outcome,
        };
        let heard_since = *self
            .heard_since
            .get_or_insert(now - frame.symbols / self.baud);
        let is_half_duplex = !self.access.parameters.full_duplex;
        let peer_session = self.binding.as_ref().map(|it| it.peer_session);
        // In full duplex, no frame but the peer's status bears on when we send.
        let not_before = self.access.not_before;
        let mut packets = Vec::new();
        match frame.payload.map(LinkFrame::parse) {
            None => {
                self.quality.note(reading(Outcome::Failed));
                self.access.hear_frame(None, now);
            }
            Some(Some(LinkFrame::Data(data))) if data.session == self.session => {
                self.quality.note(reading(Outcome::Data));
                self.access.hear_frame(Some(data.remaining), now);
                self.dialogue.hear_data();
                packets = self.receive_data(&data);
                self.bytes_delivered += packets.iter().map(Vec::len).sum::<usize>() as u64;
            }
            // It is our own, and comes back through a transponder.
            Some(Some(LinkFrame::Data(data))) if Some(data.session) == peer_session => {
                self.quality.note_stranger();
            }
            // The callsigns in its status will tell whether it is for a session that we once had.
            Some(Some(LinkFrame::Data(data))) => {
                self.quality.note_stranger();
                self.access.hear_frame(Some(data.remaining), now);
            }
            Some(Some(LinkFrame::Status(status))) => {
                self.heard_since = None;
                if status.source == self.peer && status.destination == self.callsign {
                    self.quality.note(reading(Outcome::Status));
                    self.receive_status(&status, heard_since, now);
                    return packets;
                }
                self.quality.note_stranger();
                if status.source != self.callsign {
                    self.access.note_stranger(now);
                    self.access.hear_strangers_status(status.flags, now);
                }
            }
            Some(None) => {
                self.quality.note_stranger();
                self.access.note_stranger(now);
                self.access.hear_frame(None, now);
            }
        }
        if !is_half_duplex {
            self.access.not_before = not_before;
        }
        packets
    }

    fn receive_data(&mut self, data: &Data) -> Vec<Vec<u8>> {
        let Some(Binding { incoming, .. }) = &mut self.binding else {
            return Vec::new();
        };
        self.owes_status = true;
        let offset = unwrap_offset(data.offset.wrapping_sub(self.session), incoming.received());
        offset.map_or(Vec::new(), |offset| incoming.insert(offset, data.bytes))
    }

    fn receive_status(&mut self, status: &Status, heard_since: f64, now: f64) {
        match &self.binding {
            Some(bound) if bound.peer_session != status.session => self.renew_session(status, now),
            Some(bound) if bound.heard_serial.wrapping_sub(status.serial) < RECENT_SERIALS => {
                return;
            }
            _ => {}
        }
        if !self.peer_sessions.contains(&status.session) {
            self.peer_sessions.push_front(status.session);
            self.peer_sessions.truncate(RECENT_SESSIONS);
        }
        self.access.hear_peers_status(status.flags, now);
        self.dialogue.hear_status(status);
        self.report = status.report.or(self.report);
        self.polled = Some(status.flags).filter(|flags| flags.polls);
        let names_us = status.peer_session == self.session;
        if self.binding.is_none() && (names_us || status.peer_session == 0) {
            self.binding = Some(Binding {
                peer_session: status.session,
                is_confirmed: false,
                heard_serial: 0,
                incoming: Incoming::default(),
            });
        }
        if let Some(binding) = &mut self.binding {
            binding.heard_serial = status.serial;
            binding.is_confirmed |= names_us;
        }
        if !names_us {
            self.owes_status = true;
            self.polls.clear();
            self.failures = 0;
            return;
        }

        let behind = (self.serial as u16).wrapping_sub(status.heard_serial);
        let heard = self.serial.saturating_sub(behind.into());
        let answered = self.polls.iter().find(|(serial, _)| *serial == heard);
        if let Some((_, end)) = answered.filter(|_| status.flags.answers) {
            self.access.note_latency(heard_since - end);
        }
        if self
            .polls
            .front()
            .is_none_or(|(oldest, _)| *oldest <= heard)
        {
            self.failures = 0;
        }
        self.polls.retain(|(serial, _)| *serial > heard);
        let received = status.received.wrapping_sub(status.session);
        if let Some(received) = unwrap_offset(received, self.outgoing.acknowledged()) {
            self.outgoing.acknowledge(received, &status.ranges, heard);
        }
    }

    /// The peer has begun a new session.
    fn renew_session(&mut self, status: &Status, now: f64) {
        // A late copy from an earlier session does not tell when the bound one ended.
        let is_new = !self.peer_sessions.contains(&status.session);
        let age_ms = if status.peer_session == 0 && is_new {
            status.received
        } else {
            0
        };
        self.outgoing.restart(now - f64::from(age_ms) / 1e3);
        (self.session, self.session_start) = (self.rng.random_range(1..=u32::MAX), now);
        self.binding = None;
        self.peer_restarts += 1;
    }
}
