//! A short and fair queue of packets that may be dropped, such as those of IP.
//!
//! Each flow has a queue of its own, and they are served by start-time fair queueing. A flow that
//! has just begun goes next, so a ping or a keystroke passes a bulk transfer. As in CoDel, a packet
//! is dropped when its flow's delay is over a target, which tells TCP to slow down.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Two bursts of the longest packets at 1 Mbaud.
const MOST_PACKETS: usize = 1024;
/// A packet that has waited this many times the target, as in an outage, is of no more use.
const STALE_TARGETS: u32 = 4;

#[derive(Debug, Default)]
pub(super) struct FairQueue {
    flows: Vec<Flow>,
    /// The start tag of the latest packet that was given.
    virtual_time: u64,
    pub(super) dropped: u64,
}

#[derive(Debug)]
struct Flow {
    key: Vec<u8>,
    target: Duration,
    /// Never empty.
    packets: VecDeque<(Instant, Vec<u8>)>,
    /// The start tag of its first packet, in bytes.
    tag: u64,
    last_drop: Option<Instant>,
}

impl FairQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.flows.is_empty()
    }

    pub(super) fn push(&mut self, key: &[u8], target: Duration, packet: &[u8], now: Instant) {
        let entry = (now, packet.to_vec());
        match self.flows.iter_mut().find(|flow| flow.key == key) {
            Some(flow) => flow.packets.push_back(entry),
            None => self.flows.push(Flow {
                key: key.to_vec(),
                target,
                packets: [entry].into(),
                tag: self.virtual_time,
                last_drop: None,
            }),
        }
        let lengths = self.flows.iter().map(|flow| flow.packets.len());
        if lengths.sum::<usize>() > MOST_PACKETS
            && let Some(longest) = self.flows.iter_mut().max_by_key(|flow| flow.packets.len())
        {
            longest.packets.pop_front();
            self.flows.retain(|flow| !flow.packets.is_empty());
            self.dropped += 1;
        }
    }

    pub(super) fn pop(&mut self, now: Instant) -> Option<Vec<u8>> {
        loop {
            let flow = self.flows.iter_mut().min_by_key(|flow| flow.tag)?;
            let (since, packet) = flow.packets.pop_front()?;
            // TCP reacts once in a round trip, so only a drop among later packets tells it more.
            let is_news = flow.last_drop.is_none_or(|at| since > at + flow.target / 2);
            let is_late = now > since + flow.target && is_news && !flow.packets.is_empty();
            let is_dropped = is_late || now > since + STALE_TARGETS * flow.target;
            if is_dropped {
                flow.last_drop = Some(now);
                self.dropped += 1;
            } else {
                self.virtual_time = flow.tag;
                flow.tag += packet.len() as u64;
            }
            self.flows.retain(|flow| !flow.packets.is_empty());
            if !is_dropped {
                return Some(packet);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TARGET: Duration = Duration::from_secs(4);

    fn push(queue: &mut FairQueue, flow: u8, bytes: usize, now: Instant) {
        queue.push(&[flow], TARGET, &vec![flow; bytes], now);
    }

    #[test]
    fn flows_share_the_bytes_equally_and_a_new_one_goes_next() {
        let (mut queue, now) = (FairQueue::default(), Instant::now());
        for _ in 0..400 {
            push(&mut queue, 1, 1000, now);
            push(&mut queue, 2, 100, now);
        }
        let mut bytes = [0; 3];
        for packet in std::iter::from_fn(|| queue.pop(now)).take(220) {
            bytes[usize::from(packet[0])] += packet.len();
        }
        assert_eq!(bytes, [0, 20_000, 20_000]);
        push(&mut queue, 0, 84, now);
        assert_eq!(queue.pop(now), Some(vec![0; 84]));
    }

    #[test]
    fn a_standing_queue_loses_one_packet_and_a_stale_one_all() {
        let (mut queue, start) = (FairQueue::default(), Instant::now());
        (0..30).for_each(|_| push(&mut queue, 1, 500, start));
        for (wait, dropped) in [(TARGET, 0), (2 * TARGET, 1)] {
            assert!((0..10).all(|_| queue.pop(start + wait).is_some()));
            assert_eq!(queue.dropped, dropped);
        }
        assert_eq!((queue.pop(start + 5 * TARGET), queue.dropped), (None, 10));
    }

    #[test]
    fn a_flood_is_bounded_at_its_own_cost() {
        let (mut queue, now) = (FairQueue::default(), Instant::now());
        push(&mut queue, 0, 10, now);
        (0..3000).for_each(|_| push(&mut queue, 1, 40, now));
        assert_eq!(queue.pop(now).unwrap(), [0; 10]);
        assert_eq!(
            std::iter::from_fn(|| queue.pop(now)).count(),
            MOST_PACKETS - 1
        );
    }
}
