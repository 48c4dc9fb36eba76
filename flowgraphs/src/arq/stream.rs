//! One direction of a link: a stream of bytes that holds packets, each after a prefix.
//!
//! Frames carry any piece of it, so what was lost at one rate can be sent again at another.
//! Offsets here count from the stream's start, and never wrap.

use std::collections::VecDeque;
use std::ops::Range;

use super::compression::Heads;
use super::ranges::Ranges;
use super::wire::MOST_RANGES;

/// A prefix holds the reference of a packet's compression, and in its low bits the length.
const PREFIX_BYTES: usize = 2;
const LENGTH_BITS: u32 = 12;
/// The most that may be unacknowledged. It is several bursts at 1 Mbaud.
pub(super) const WINDOW_BYTES: u64 = 1 << 22;
/// The frames that the loss ratio is averaged over.
const LOSS_MEMORY: f32 = 48.0;

#[derive(Default)]
pub(super) struct Outgoing {
    /// Those that are not wholly acknowledged.
    packets: VecDeque<Packet>,
    heads: Heads,
    /// All before this has arrived.
    acknowledged: u64,
    /// The first byte that has never been sent, and the stream's end.
    next: u64,
    end: u64,
    /// Pieces of unknown fate, each with the serial number of the status that followed it.
    in_flight: Vec<(Range<u64>, u64)>,
    lost: Ranges,
    /// Whether the latest report showed a loss, and whether the same one as the report before.
    had_losses: bool,
    pub(super) is_stuck: bool,
    pub(super) loss_ratio: f32,
    pub(super) packets_acknowledged: u64,
    pub(super) bytes_acknowledged: u64,
    pub(super) packets_given_up: u64,
    pub(super) frames_repeated: u64,
}

struct Packet {
    start: u64,
    /// As it was given, and as it stands in the stream.
    plain: Vec<u8>,
    bytes: Vec<u8>,
    /// When its last byte was first sent.
    sent: Option<f64>,
}

impl Packet {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl Outgoing {
    pub(super) fn push(&mut self, packet: &[u8]) {
        let (back, bytes) = self.heads.compress(packet);
        let prefix = u16::from(back) << LENGTH_BITS | bytes.len() as u16;
        let packet = Packet {
            start: self.end,
            plain: packet.to_vec(),
            bytes: [&prefix.to_be_bytes()[..], &bytes].concat(),
            sent: None,
        };
        self.end = packet.end();
        self.packets.push_back(packet);
    }

    pub(super) fn packets(&self) -> usize {
        self.packets.len()
    }

    pub(super) fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    pub(super) fn unacknowledged_bytes(&self) -> u64 {
        self.end - self.acknowledged
    }

    pub(super) fn new_bytes(&self) -> u64 {
        self.end - self.next
    }

    pub(super) fn frames_in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub(super) fn has_losses(&self) -> bool {
        !self.lost.as_slice().is_empty()
    }

    /// What is to be sent next: the oldest loss, or else what is new.
    pub(super) fn due(&self) -> Range<u64> {
        let new = self.next..self.end.min(self.acknowledged + WINDOW_BYTES);
        self.lost.as_slice().first().cloned().unwrap_or(new)
    }

    /// The next bytes that are due, up to a limit, with their offset. The status `serial` will follow.
    pub(super) fn take(&mut self, most: usize, serial: u64, now: f64) -> (u64, Vec<u8>) {
        let due = self.due();
        let piece = due.start..due.end.min(due.start + most as u64);
        self.frames_repeated += u64::from(piece.start < self.next);
        self.lost.remove(piece.clone());
        self.next = self.next.max(piece.end);
        let first = self.packets.partition_point(|it| it.end() <= piece.start);
        let mut bytes = Vec::new();
        for packet in self
            .packets
            .range_mut(first..)
            .take_while(|it| it.start < piece.end)
        {
            let from = piece.start.saturating_sub(packet.start) as usize;
            bytes
                .extend(&packet.bytes[from..(piece.end.min(packet.end()) - packet.start) as usize]);
            if packet.end() <= piece.end {
                packet.sent.get_or_insert(now);
            }
        }
        self.in_flight.push((piece.clone(), serial));
        (piece.start, bytes)
    }

    /// The peer has all before `received`, and the `ranges` counted from there. It has heard the
    /// status `serial`, so whatever else was sent before that is lost.
    pub(super) fn acknowledge(&mut self, received: u64, ranges: &[Range<u32>], serial: u64) {
        if !(self.acknowledged..=self.next).contains(&received) {
            return;
        }
        let has_advanced = received > self.acknowledged;
        self.acknowledged = received;
        while let Some(packet) = self.packets.pop_front_if(|it| it.end() <= received) {
            self.packets_acknowledged += 1;
            self.bytes_acknowledged += packet.plain.len() as u64;
        }
        let absolute =
            |it: &Range<u32>| received + u64::from(it.start)..received + u64::from(it.end);
        let held: Vec<_> = std::iter::once(0..received)
            .chain(ranges.iter().map(absolute))
            .collect();
        let told = held.get(MOST_RANGES).map_or(u64::MAX, |last| last.end);
        self.in_flight.retain(|(piece, followed_by)| {
            let has_arrived = held
                .iter()
                .any(|it| it.start <= piece.start && piece.end <= it.end);
            let is_lost = !has_arrived && *followed_by <= serial && piece.start < told;
            if is_lost {
                self.lost.insert(piece.clone());
            }
            if is_lost || has_arrived {
                self.loss_ratio += (f32::from(is_lost) - self.loss_ratio) / LOSS_MEMORY;
            }
            !(is_lost || has_arrived)
        });
        held.into_iter().for_each(|range| self.lost.remove(range));
        // Only a false report leaves a hole that nothing would fill.
        if self.in_flight.is_empty() && !self.has_losses() && received < self.next {
            self.lost.insert(received..self.next);
        }
        self.is_stuck = !has_advanced && self.had_losses && self.has_losses();
        self.had_losses = self.has_losses();
    }

    /// Begins a new stream, for a peer whose last session ended by the time `ended`. A packet that
    /// was sent by then may have been delivered, and is given up so that none arrives twice.
    pub(super) fn restart(&mut self, ended: f64) {
        (self.acknowledged, self.next, self.end) = (0, 0, 0);
        (self.in_flight, self.lost, self.heads) = Default::default();
        for packet in std::mem::take(&mut self.packets) {
            match packet.sent {
                Some(time) if time <= ended => self.packets_given_up += 1,
                _ => self.push(&packet.plain),
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Incoming {
    /// The offset of `bytes`, which is the start of a packet.
    start: u64,
    bytes: VecDeque<u8>,
    /// All before this has arrived.
    received: u64,
    /// What has arrived beyond that.
    held: Ranges,
    heads: Heads,
}

impl Incoming {
    pub(super) fn received(&self) -> u64 {
        self.received
    }

    /// Counted from [`received`](Self::received).
    pub(super) fn ranges(&self) -> Vec<Range<u32>> {
        let relative =
            |it: &Range<u64>| (it.start - self.received) as u32..(it.end - self.received) as u32;
        self.held
            .as_slice()
            .iter()
            .take(MOST_RANGES)
            .map(relative)
            .collect()
    }

    /// Takes a piece, and returns the packets that are now whole and in order.
    pub(super) fn insert(&mut self, offset: u64, piece: &[u8]) -> Vec<Vec<u8>> {
        let new = offset.max(self.received)..offset + piece.len() as u64;
        if new.is_empty() || new.end > self.received + WINDOW_BYTES {
            return Vec::new();
        }
        let places = (new.start - self.start) as usize..(new.end - self.start) as usize;
        self.bytes.resize(self.bytes.len().max(places.end), 0);
        let bytes = &piece[(new.start - offset) as usize..];
        (self.bytes.range_mut(places).zip(bytes)).for_each(|(to, from)| *to = *from);
        self.held.insert(new);
        if let [first, ..] = self.held.as_slice()
            && first.start == self.received
        {
            self.received = first.end;
            self.held.remove(0..self.received);
        }
        let mut packets = Vec::new();
        while let Some((back, bytes)) = self.take_compressed() {
            packets.extend(self.heads.expand(back, bytes));
        }
        packets
    }

    fn take_compressed(&mut self) -> Option<(u8, Vec<u8>)> {
        let whole = ((self.received - self.start) as usize).checked_sub(PREFIX_BYTES)?;
        let prefix = u16::from_be_bytes([self.bytes[0], self.bytes[1]]);
        let length = usize::from(prefix % (1 << LENGTH_BITS));
        (length <= whole).then(|| {
            self.start += (PREFIX_BYTES + length) as u64;
            let bytes = self.bytes.drain(..PREFIX_BYTES + length).skip(PREFIX_BYTES);
            ((prefix >> LENGTH_BITS) as u8, bytes.collect())
        })
    }
}

/// The offset nearest to `near` whose low 32 bits are `low`, if it is not before the stream.
pub(super) fn unwrap_offset(low: u32, near: u64) -> Option<u64> {
    near.checked_add_signed((low.wrapping_sub(near as u32) as i32).into())
}
