//! The clients' packets that the transmit queue has no room for yet.
//!
//! They wait here, and not in a client's thread, so that a client can leave without them.

use std::collections::{BTreeMap, VecDeque};

use fecflow_blocks::mac::{Refusal, TransmitQueue};
use parking_lot::{Condvar, Mutex};

/// Beyond this, a client is not read, which holds it back through TCP.
const CLIENT_BYTES: usize = 64 << 10;
/// What is kept for all clients that have left: four hours of sending at 9600 baud.
const LEFT_BYTES: usize = 8 << 20;
/// The lane that they share. Clients are numbered from 1.
const LEFT: u64 = 0;

#[derive(Debug, Default)]
pub(super) struct Backlog {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    lanes: BTreeMap<u64, Lane>,
    lost: u64,
    is_ended: bool,
}

#[derive(Debug, Default)]
struct Lane {
    packets: VecDeque<Vec<u8>>,
    bytes: usize,
}

fn weight(packet: &[u8]) -> usize {
    size_of::<Vec<u8>>() + packet.len()
}

impl State {
    fn is_full(&self, client: u64) -> bool {
        let lane = self.lanes.get(&client);
        lane.is_some_and(|lane| lane.bytes >= CLIENT_BYTES)
    }

    fn push(&mut self, client: u64, packet: Vec<u8>) {
        let has_lane = self.lanes.contains_key(&client);
        let lane = (self.lanes.entry(if has_lane { client } else { LEFT })).or_default();
        if lane.bytes < LEFT_BYTES {
            lane.bytes += weight(&packet);
            lane.packets.push_back(packet);
        } else {
            self.lost += 1;
        }
    }

    /// The next packet in a round robin, and its lane.
    fn pop_after(&mut self, last: u64) -> Option<(u64, Vec<u8>)> {
        let in_turn = self
            .lanes
            .range(last + 1..)
            .chain(self.lanes.range(..=last));
        let (&number, _) = in_turn.into_iter().find(|(_, lane)| lane.bytes > 0)?;
        let lane = self.lanes.get_mut(&number)?;
        let packet = lane.packets.pop_front()?;
        lane.bytes -= weight(&packet);
        Some((number, packet))
    }
}

impl Backlog {
    pub(super) fn join(&self, client: u64) {
        self.state.lock().lanes.insert(client, Lane::default());
    }

    /// Keeps the client's packets, and takes any more of them without waiting.
    pub(super) fn leave(&self, client: u64) {
        let mut state = self.state.lock();
        for packet in state.lanes.remove(&client).unwrap_or_default().packets {
            state.push(client, packet);
        }
        self.changed.notify_all();
    }

    pub(super) fn is_holding_back(&self, client: u64) -> bool {
        self.state.lock().is_full(client)
    }

    /// Waits until the client has room, or has left.
    pub(super) fn push(&self, client: u64, packet: &[u8]) {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |it| it.is_full(client));
        state.push(client, packet.to_vec());
        self.changed.notify_all();
    }

    /// Passes the packets on, a client at a time, until it is ended and empty.
    pub(super) fn feed(&self, queue: &TransmitQueue) {
        let (mut state, mut last) = (self.state.lock(), LEFT);
        loop {
            if let Some((lane, packet)) = state.pop_after(last) {
                drop(state);
                self.changed.notify_all();
                // The queue counts the packets that it refuses as oversized.
                let is_lost = queue.send(&packet) == Err(Refusal::Closed);
                (state, last) = (self.state.lock(), lane);
                state.lost += u64::from(is_lost);
            } else if state.is_ended {
                return;
            } else {
                self.changed.wait(&mut state);
            }
        }
    }

    pub(super) fn end(&self) {
        self.state.lock().is_ended = true;
        self.changed.notify_all();
    }

    /// The packets that are lost, or still here.
    pub(super) fn unsent(&self) -> u64 {
        let state = self.state.lock();
        let waiting: usize = state.lanes.values().map(|lane| lane.packets.len()).sum();
        state.lost + waiting as u64
    }
}
