//! Soft symbols to the payload of packets.

use fearless_simd::Level;

use super::PacketCode;
use super::layout::{HEADER_SYMBOLS, LENGTH_SYMBOLS, SYNC_SYMBOLS, checked_bits, information_bits};
use super::search::{BATCH, PacketHeader, descrambled, find_headers};
use crate::bits::pack_byte;
use crate::{Count, Counters, Event, FrameInfo, Kernel, Output, Symbol};

/// More packets than this cannot overlap and be heard; the oldest is then given up.
const MOST_AWAITED: usize = 8;
const PASS_SYMBOLS: usize = 16 * 1024;

/// A packet whose header has come. Its places count from the first symbol held.
#[derive(Clone, Copy, Debug)]
struct PendingPacket {
    header: PacketHeader,
    start: usize,
    end: usize,
    codeword_symbols: usize,
}

/// Soft symbols to the payload of the packets that a [`PacketFramer`](super::PacketFramer) made,
/// each after an [`Event::Frame`].
///
/// It gives a packet as soon as its last symbol is in. The search for headers never pauses, so a
/// packet that was cut off does not hide the next. The sync word settles the polarity of BPSK, and
/// the rotation, mirror and pairing of QPSK and OQPSK.
///
/// It counts `markers` (headers found), `frames_ok`, `frames_lost` (a header with no good packet
/// after it), `payload_bytes` and `corrected_bits` (wrong symbols in good packets).
///
/// ```
/// use fecflow_blocks::framing::{PacketCode, PacketDeframer, PacketFramer};
/// use fecflow_blocks::{Kernel, Symbol};
///
/// let sent = PacketFramer::new(PacketCode::turbo()).run(b"ping");
/// let inverted: Vec<i8> = sent.iter().map(|bit| bit.soft().inverted()).collect();
/// assert_eq!(PacketDeframer::new(PacketCode::turbo()).run(&inverted), b"ping");
/// ```
pub struct PacketDeframer {
    code: PacketCode,
    held: Vec<i8>,
    /// The symbols that it has taken before those.
    forgotten: u64,
    level: Level,
    awaited: Vec<PendingPacket>,
    frames_ok: u64,
    frames_lost: u64,
    payload_bytes: u64,
    corrected_bits: u64,
}

impl PacketDeframer {
    /// A deframer for packets in this code.
    pub fn new(code: PacketCode) -> Self {
        Self {
            code,
            held: Vec::new(),
            forgotten: 0,
            level: crate::simd::level(),
            awaited: Vec::new(),
            frames_ok: 0,
            frames_lost: 0,
            payload_bytes: 0,
            corrected_bits: 0,
        }
    }

    #[cfg(test)]
    pub(super) fn held_symbols(&self) -> usize {
        self.held.len()
    }

    /// Takes at most `BATCH` symbols. Headers and packets are handled in the order of their ends.
    fn push(&mut self, symbols: &[i8], output: &mut Output<u8>) {
        let starts = |held: &[i8]| (held.len() + 1).saturating_sub(HEADER_SYMBOLS);
        let first = starts(&self.held);
        self.held.extend(symbols.iter().map(|symbol| symbol.soft()));
        if let count @ 1.. = starts(&self.held) - first {
            for (at, header) in find_headers(self.level, &self.held[first..], count) {
                self.decode_until(first + at + HEADER_SYMBOLS - 1, output);
                self.await_packet(header, first + at);
            }
        }
        self.decode_until(self.held.len(), output);
    }

    /// Decodes the awaited packets that are complete at the place `end`.
    fn decode_until(&mut self, end: usize, output: &mut Output<u8>) {
        while let Some(index) = (0..self.awaited.len()).min_by_key(|it| self.awaited[*it].end)
            && self.awaited[index].end <= end
        {
            let packet = self.awaited.remove(index);
            self.decode(&packet, output);
        }
    }

    fn await_packet(&mut self, header: PacketHeader, start: usize) {
        // One rail of a header also fits a place beside it, so only the best of neighbours counts.
        if let Some(neighbour) = self
            .awaited
            .pop_if(|last| start - last.start < SYNC_SYMBOLS)
            && neighbour.header.score >= header.score
        {
            return self.awaited.push(neighbour);
        }
        if self.awaited.len() == MOST_AWAITED {
            self.awaited.remove(0);
            self.frames_lost += 1;
        }
        let codeword_symbols = self.code.symbols(information_bits(header.payload_bytes));
        self.awaited.push(PendingPacket {
            header,
            start,
            end: start + HEADER_SYMBOLS + codeword_symbols.next_multiple_of(2),
            codeword_symbols,
        });
    }

    fn decode(&mut self, packet: &PendingPacket, output: &mut Output<u8>) {
        let (orientation, bytes) = (packet.header.orientation, packet.header.payload_bytes);
        let symbols = descrambled(
            &self.held[packet.start + SYNC_SYMBOLS..packet.end],
            orientation,
        );
        let codeword = &symbols[LENGTH_SYMBOLS..][..packet.codeword_symbols];
        let bits = self.code.decode(codeword, information_bits(bytes));
        let octets = &bits.as_chunks().0[..bytes];
        let payload: Vec<u8> = octets.iter().copied().map(pack_byte).collect();
        let span = self.forgotten + packet.start as u64..self.forgotten + packet.end as u64;
        if checked_bits(&payload) != bits {
            output.announce(Event::FailedFrame(FrameInfo::new(span, 0)));
            self.frames_lost += 1;
            return;
        }
        let pairs = self.code.encode(&bits).into_iter().zip(codeword);
        let wrong = pairs.map(|(sent, heard)| u32::from((*heard != 0) & (sent != heard.bit())));
        // A narrow sum vectorizes.
        let corrected = u64::from(wrong.fold(0, u32::wrapping_add));
        output.push_frame(&payload, FrameInfo::new(span, corrected));
        self.corrected_bits += corrected;
        self.frames_ok += 1;
        self.payload_bytes += bytes as u64;
        // A header inside a good packet was only its data.
        self.awaited.retain(|other| other.start < packet.start);
    }

    fn discard_searched(&mut self) {
        let searched = self.held.len().saturating_sub(HEADER_SYMBOLS);
        let spare = self.awaited.first().map_or(searched, |first| first.start);
        self.held.drain(..spare);
        self.forgotten += spare as u64;
        for packet in &mut self.awaited {
            (packet.start, packet.end) = (packet.start - spare, packet.end - spare);
        }
    }
}

impl Kernel for PacketDeframer {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        for pass in input.chunks(PASS_SYMBOLS) {
            pass.chunks(BATCH)
                .for_each(|batch| self.push(batch, output));
            self.discard_searched();
        }
    }

    /// The missing end of a packet counts as erased, which the code may make good.
    fn flush(&mut self, output: &mut Output<u8>) {
        let taken = self.forgotten + self.held.len() as u64;
        while !self.awaited.is_empty() {
            let packet = self.awaited.remove(0);
            self.held.resize(self.held.len().max(packet.end), 0);
            self.decode(&packet, output);
        }
        self.held.clear();
        self.forgotten = taken;
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::Markers, self.frames_ok + self.frames_lost);
        counters.tally(Count::FramesOk, self.frames_ok);
        counters.tally(Count::FramesLost, self.frames_lost);
        counters.tally(Count::PayloadBytes, self.payload_bytes);
        counters.tally(Count::CorrectedBits, self.corrected_bits);
    }
}
