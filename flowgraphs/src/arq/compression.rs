//! Header compression: a packet's head is sent as its difference from that of a recent packet.
//!
//! It knows no protocol. A stream loses and reorders nothing, so both ends recall the same heads.

use std::collections::VecDeque;

/// A head holds the headers of TCP over IPv6, or a whole ping over IPv4.
const HEAD_BYTES: usize = 96;
/// The most that four bits count: of recent packets, and of the bytes in a run.
const MOST: usize = 15;

/// The heads of a stream's latest packets, the latest first.
#[derive(Default)]
pub(super) struct Heads(VecDeque<Vec<u8>>);

impl Heads {
    /// How many packets back its reference lies, or 0 for none, and the bytes to send.
    pub(super) fn compress(&mut self, packet: &[u8]) -> (u8, Vec<u8>) {
        let likeness = |head: &[u8]| head.iter().zip(packet).filter(|(a, b)| a == b).count();
        let nearest = (1..).zip(&self.0).max_by_key(|(_, head)| likeness(head));
        let compressed = nearest
            .map(|(back, head)| (back, difference(head, packet)))
            .filter(|(_, bytes)| bytes.len() < packet.len());
        self.note(packet);
        compressed.unwrap_or_else(|| (0, packet.to_vec()))
    }

    /// `None` if it is malformed.
    pub(super) fn expand(&mut self, back: u8, bytes: Vec<u8>) -> Option<Vec<u8>> {
        let packet = match back.checked_sub(1) {
            Some(at) => patch(self.0.get(usize::from(at))?, &bytes)?,
            None => bytes,
        };
        self.note(&packet);
        Some(packet)
    }

    fn note(&mut self, packet: &[u8]) {
        self.0.truncate(MOST - 1);
        (self.0).push_front(packet[..packet.len().min(HEAD_BYTES)].to_vec());
    }
}

/// Steps that each keep a run of the head and replace the next, a zero, and the packet's rest.
fn difference(head: &[u8], packet: &[u8]) -> Vec<u8> {
    let run = |from: usize, is_same: bool| {
        let pairs = head[from..].iter().zip(&packet[from..]).take(MOST);
        pairs.take_while(|(a, b)| (a == b) == is_same).count()
    };
    let (mut bytes, mut at) = (Vec::new(), 0);
    // The steps end where they have saved the most.
    let mut best = (0, 0);
    while at < head.len().min(packet.len()) {
        let kept = run(at, true);
        let replaced = run(at + kept, false);
        bytes.push((kept << 4 | replaced) as u8);
        bytes.extend(&packet[at + kept..][..replaced]);
        at += kept + replaced;
        if at + best.0 > best.1 + bytes.len() {
            best = (bytes.len(), at);
        }
    }
    [&bytes[..best.0], &[0], &packet[best.1..]].concat()
}

fn patch(head: &[u8], mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut packet = Vec::new();
    while let step @ 1.. = usize::from(*bytes.split_off_first()?) {
        packet.extend(head.get(packet.len()..packet.len() + (step >> 4))?);
        packet.extend(bytes.split_off(..step & MOST)?);
    }
    packet.extend(bytes);
    Some(packet)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn a_difference_is_the_bytes_that_the_manual_gives() {
        let mut heads = Heads::default();
        for packet in [&b"from A to B: 17, hello"[..], b"other"] {
            assert_eq!(heads.compress(packet), (0, packet.to_vec()));
        }
        let compressed = heads.compress(b"from C to B: 18, hello!");
        assert_eq!(compressed, (2, b"\x51C\x818\x70\0!".to_vec()));
    }

    #[test]
    fn any_packets_come_back_and_none_grows() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut sender, mut receiver) = (Heads::default(), Heads::default());
        for _ in 0..5000 {
            let (length, noise) = (rng.random_range(1..130), rng.random::<f64>().powi(3));
            let byte = |_| u8::from(rng.random_bool(noise)) * rng.random::<u8>();
            let packet: Vec<u8> = (0..length).map(byte).collect();
            let (back, bytes) = sender.compress(&packet);
            assert!(back <= 15 && bytes.len() <= packet.len());
            assert_eq!(receiver.expand(back, bytes), Some(packet));
        }
    }

    #[test]
    fn a_malformed_difference_is_refused() {
        let mut heads = Heads::default();
        heads.expand(0, b"head".to_vec());
        for (back, bytes) in [(2, &b"\0"[..]), (1, b""), (1, b"\x50\0"), (1, b"\x13x")] {
            assert_eq!(heads.expand(back, bytes.to_vec()), None);
        }
    }
}
