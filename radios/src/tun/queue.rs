//! A short and fair queue of IP packets.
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
const TCP: u8 = 6;
const UDP: u8 = 17;

pub(super) struct FairQueue {
    target: Duration,
    flows: Vec<Flow>,
    /// The start tag of the latest packet that was given.
    virtual_time: u64,
    pub(super) dropped: u64,
}

struct Flow {
    key: Vec<u8>,
    /// Never empty.
    packets: VecDeque<(Instant, Vec<u8>)>,
    /// The start tag of its first packet, in bytes.
    tag: u64,
    last_drop: Option<Instant>,
}

/// The protocol, the addresses and any ports. `None` if it is no IP packet.
pub(super) fn flow_key(packet: &[u8]) -> Option<Vec<u8>> {
    let (protocol, addresses, header_bytes) = match packet.first()? >> 4 {
        4 => (
            *packet.get(9)?,
            packet.get(12..20)?,
            4 * usize::from(packet[0] & 0xF),
        ),
        6 => (*packet.get(6)?, packet.get(8..40)?, 40),
        _ => return None,
    };
    // The fragments of an IPv4 packet stay together, and only the first has ports.
    let is_fragment = packet[0] >> 4 == 4 && (packet[6] & 0x3F, packet[7]) != (0, 0);
    let has_ports = [TCP, UDP].contains(&protocol) && !is_fragment;
    let ports = packet
        .get(header_bytes..header_bytes + 4)
        .filter(|_| has_ports);
    Some([&[protocol], addresses, ports.unwrap_or_default()].concat())
}

impl FairQueue {
    pub(super) fn new(target: Duration) -> Self {
        Self {
            target,
            flows: Vec::new(),
            virtual_time: 0,
            dropped: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.flows.is_empty()
    }

    pub(super) fn push(&mut self, packet: &[u8], now: Instant) {
        let (key, entry) = (flow_key(packet).unwrap_or_default(), (now, packet.to_vec()));
        match self.flows.iter_mut().find(|flow| flow.key == key) {
            Some(flow) => flow.packets.push_back(entry),
            None => self.flows.push(Flow {
                key,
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
            let is_news = flow.last_drop.is_none_or(|at| since > at + self.target / 2);
            let is_late = now > since + self.target && is_news && !flow.packets.is_empty();
            let is_dropped = is_late || now > since + STALE_TARGETS * self.target;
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

    fn tcp(port: u8, bytes: usize) -> Vec<u8> {
        let mut packet = vec![0; bytes];
        (packet[0], packet[9], packet[21]) = (0x45, TCP, port);
        packet
    }

    #[test]
    fn flows_share_the_bytes_equally_and_a_new_one_goes_next() {
        let (mut queue, now) = (FairQueue::new(TARGET), Instant::now());
        for _ in 0..400 {
            queue.push(&tcp(1, 1000), now);
            queue.push(&tcp(2, 100), now);
        }
        let mut bytes = [0; 3];
        for packet in std::iter::from_fn(|| queue.pop(now)).take(220) {
            bytes[usize::from(packet[21])] += packet.len();
        }
        assert_eq!(bytes, [0, 20_000, 20_000]);
        queue.push(&tcp(0, 84), now);
        assert_eq!(queue.pop(now), Some(tcp(0, 84)));
    }

    #[test]
    fn a_standing_queue_loses_one_packet_and_a_stale_one_all() {
        let (mut queue, start) = (FairQueue::new(TARGET), Instant::now());
        (0..30).for_each(|_| queue.push(&tcp(1, 500), start));
        for (wait, dropped) in [(TARGET, 0), (2 * TARGET, 1)] {
            assert!((0..10).all(|_| queue.pop(start + wait).is_some()));
            assert_eq!(queue.dropped, dropped);
        }
        assert_eq!((queue.pop(start + 5 * TARGET), queue.dropped), (None, 10));
    }

    #[test]
    fn a_flood_is_bounded_at_its_own_cost() {
        let (mut queue, now) = (FairQueue::new(TARGET), Instant::now());
        queue.push(b"\x60 cut short", now);
        (0..3000).for_each(|_| queue.push(&tcp(1, 40), now));
        assert_eq!(queue.pop(now).unwrap(), b"\x60 cut short");
        assert_eq!(
            std::iter::from_fn(|| queue.pop(now)).count(),
            MOST_PACKETS - 1
        );
    }
}
