//! The packets that wait to be sent.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::ChannelAccess;
use super::fair_queue::FairQueue;
use crate::{Count, Counters};

/// A sender waits while this much stands before its packet. It is little, so that a sender with
/// much to send keeps the others waiting for seconds, not minutes.
const MOST_PACKETS_AHEAD: usize = 32;
const MOST_BYTES_AHEAD: usize = 4096;

/// Why a packet was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// It has no bytes.
    #[error("a packet must have at least one byte")]
    Empty,
    /// It is over [`TransmitQueue::MAX_PACKET_BYTES`].
    #[error(
        "a packet may have at most {} bytes: lower the sender's packet length or MTU",
        TransmitQueue::MAX_PACKET_BYTES
    )]
    Oversized,
    /// The queue has been closed.
    #[error("the modem has stopped")]
    Closed,
}

/// Packets on their way to a transmitter, and the [`ChannelAccess`] that it sends them by.
///
/// Clones share one queue. It is bounded by making senders wait, in the order of their arrival, so
/// no packet that is [sent](Self::send) is dropped. Those and the packets that are only
/// [offered](Self::offer) get equal shares of the bytes. It counts `packets_oversized`, and
/// `packets_unsent`, those that were sent and still wait.
///
/// ```
/// use fecflow_blocks::mac::{ChannelAccess, Refusal, TransmitQueue};
///
/// let queue = TransmitQueue::new(ChannelAccess::default());
/// assert_eq!(queue.send(&[0; 3000]), Err(Refusal::Oversized));
/// queue.send(b"ping")?;
/// assert_eq!(queue.take().unwrap(), b"ping");
/// # Ok::<(), Refusal>(())
/// ```
#[derive(Clone, Debug)]
pub struct TransmitQueue(Arc<(Mutex<QueueState>, Condvar)>);

#[derive(Debug, Default)]
struct QueueState {
    packets: VecDeque<Vec<u8>>,
    taken: u64,
    offered: FairQueue,
    /// By how many bytes the offered packets are ahead, since both kinds began to wait.
    offered_lead: isize,
    access: ChannelAccess,
    is_closed: bool,
    oversized: u64,
}

impl QueueState {
    fn admit(&mut self, packet: &[u8]) -> Result<(), Refusal> {
        if packet.is_empty() {
            Err(Refusal::Empty)
        } else if packet.len() > TransmitQueue::MAX_PACKET_BYTES {
            self.oversized += 1;
            Err(Refusal::Oversized)
        } else if self.is_closed {
            Err(Refusal::Closed)
        } else {
            Ok(())
        }
    }

    fn has_packet(&self) -> bool {
        !self.packets.is_empty() || !self.is_closed && !self.offered.is_empty()
    }

    fn take(&mut self) -> Option<Vec<u8>> {
        if self.packets.is_empty() || self.offered.is_empty() {
            self.offered_lead = 0;
        }
        if self.offered_lead <= 0
            && !self.is_closed
            && let Some(packet) = self.offered.pop(Instant::now())
        {
            self.offered_lead += packet.len() as isize;
            return Some(packet);
        }
        let packet = self.packets.pop_front()?;
        self.offered_lead -= packet.len() as isize;
        self.taken += 1;
        Some(packet)
    }

    /// Whether the packet with this number, counted from the first ever queued, is far back.
    fn is_far_back(&self, number: u64) -> bool {
        let ahead = number.saturating_sub(self.taken) as usize;
        let bytes: usize = self.packets.iter().take(ahead).map(Vec::len).sum();
        ahead >= MOST_PACKETS_AHEAD || bytes >= MOST_BYTES_AHEAD
    }
}

impl TransmitQueue {
    /// The longest packet.
    pub const MAX_PACKET_BYTES: usize = 2048;

    /// An empty queue.
    pub fn new(access: ChannelAccess) -> Self {
        let state = QueueState {
            access,
            ..QueueState::default()
        };
        Self(Arc::new((Mutex::new(state), Condvar::new())))
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        self.0.0.lock()
    }

    fn changed(&self) -> &Condvar {
        &self.0.1
    }

    /// Queues a packet, and returns once it is near the front, or the queue has been closed.
    pub fn send(&self, packet: &[u8]) -> Result<(), Refusal> {
        let mut state = self.state();
        state.admit(packet)?;
        let number = state.taken + state.packets.len() as u64;
        state.packets.push_back(packet.to_vec());
        self.changed().notify_all();
        let waits = |state: &mut QueueState| !state.is_closed && state.is_far_back(number);
        self.changed().wait_while(&mut state, waits);
        Ok(())
    }

    /// Queues a packet of a protocol that takes a loss as a sign to slow down, and never waits.
    ///
    /// Packets with the same `flow` keep their order, flows share the bytes equally, and a new flow
    /// goes next. A flow whose packets wait for over `target` loses one.
    pub fn offer(&self, flow: &[u8], target: Duration, packet: &[u8]) -> Result<(), Refusal> {
        let mut state = self.state();
        state.admit(packet)?;
        state.offered.push(flow, target, packet, Instant::now());
        self.changed().notify_all();
        Ok(())
    }

    /// How many offered packets it has dropped.
    pub fn dropped(&self) -> u64 {
        self.state().offered.dropped
    }

    /// Waits at most this long for a packet, and tells whether there is one to take.
    pub fn has_packet_within(&self, wait: Duration) -> bool {
        let waits = |state: &mut QueueState| !state.is_closed && !state.has_packet();
        let mut state = self.state();
        self.changed().wait_while_for(&mut state, waits, wait);
        state.has_packet()
    }

    /// The packet whose turn it is, if there is one.
    pub fn take(&self) -> Option<Vec<u8>> {
        let packet = self.state().take();
        self.changed().notify_all();
        packet
    }

    /// Refuses further packets. Those that were sent can still be taken.
    pub fn close(&self) {
        self.state().is_closed = true;
        self.changed().notify_all();
    }

    /// Whether it is closed and empty.
    pub fn is_finished(&self) -> bool {
        let state = self.state();
        state.is_closed && state.packets.is_empty()
    }

    /// The present parameters.
    pub fn access(&self) -> ChannelAccess {
        self.state().access
    }

    /// Changes the parameters, from the next burst on.
    pub fn change_access(&self, change: impl FnOnce(&mut ChannelAccess)) {
        change(&mut self.state().access);
    }

    /// Adds its totals to `counters`.
    pub fn count(&self, counters: &mut Counters) {
        let state = self.state();
        counters.tally(Count::PacketsOversized, state.oversized);
        counters.tally(Count::PacketsUnsent, state.packets.len() as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_held_back_loses_nothing_and_lets_another_sender_in() {
        let queue = TransmitQueue::new(ChannelAccess::default());
        let waiting = || queue.state().packets.len();
        let await_length = |length| {
            while waiting() < length {
                std::thread::yield_now();
            }
        };
        let mut order = Vec::new();
        std::thread::scope(|scope| {
            scope.spawn(|| (0..200).for_each(|n| queue.send(&[n; 1024]).unwrap()));
            await_length(5);
            scope.spawn(|| queue.send(&[255]).unwrap());
            await_length(6);
            while order.len() < 201 {
                assert!(waiting() <= 6);
                queue.has_packet_within(Duration::from_secs(1));
                order.extend(queue.take().map(|packet| packet[0]));
            }
        });
        assert_eq!(order.remove(5), 255);
        assert!(order.into_iter().eq(0..200));
    }

    #[test]
    fn sent_and_offered_packets_share_the_bytes_and_a_ping_passes_a_flood() {
        let queue = TransmitQueue::new(ChannelAccess::default());
        let offer = |packet: &[u8]| queue.offer(&packet[..1], Duration::from_secs(3600), packet);
        let mut bytes = [0; 3];
        let mut take = || {
            while queue.state().packets.len() < 3 {
                queue.send(&[0; 1000]).unwrap();
            }
            let packet = queue.take().unwrap();
            bytes[usize::from(packet[0])] += packet.len();
            packet[0]
        };
        // What the flood has had alone is not held against it.
        assert!((0..50).all(|_| take() == 0));
        offer(&[1; 84]).unwrap();
        assert_eq!([take(), take()], [1, 0]);
        (0..500).for_each(|_| offer(&[2; 250]).unwrap());
        (0..100).for_each(|_| _ = take());
        assert_eq!(bytes, [70_000, 84, 20_250]);

        assert_eq!(offer(&[1; 3000]), Err(Refusal::Oversized));
        queue.close();
        assert!(std::iter::from_fn(|| queue.take()).all(|packet| packet[0] == 0));
        assert!(queue.is_finished() && !queue.has_packet_within(Duration::ZERO));
    }

    #[test]
    fn closing_frees_a_waiting_sender_and_keeps_what_was_queued() {
        let queue = TransmitQueue::new(ChannelAccess::default());
        let accepted = std::thread::scope(|scope| {
            let sender = scope.spawn(|| (0..).take_while(|_| queue.send(b"x").is_ok()).count());
            while queue.state().packets.len() <= MOST_PACKETS_AHEAD {
                std::thread::yield_now();
            }
            queue.close();
            sender.join().unwrap()
        });
        assert!(!queue.is_finished());
        assert_eq!(std::iter::from_fn(|| queue.take()).count(), accepted);
        assert!(queue.is_finished());
    }
}
