//! Payload to packets.

use super::PacketCode;
use super::layout::{
    LENGTH_SYMBOLS, MAX_PACKET_BYTES, POSTAMBLE_SYMBOLS, PREAMBLE_SYMBOLS, SYNC_SYMBOLS, SYNC_WORD,
    bits_of, checked_bits, filler_bits, length_word, scramble,
};
use crate::{Error, Event, Kernel, Output, Result};

/// Bytes to the channel bits of packets that can each be received alone.
///
/// The input is cut into packets of [`frame_bytes`](Self::frame_bytes). A flush or an
/// [`Event::Break`] ends the packet and the burst; an empty stream gives one empty packet.
///
/// ```
/// use fecflow_blocks::{Kernel, framing::{PacketCode, PacketFramer}};
///
/// assert_eq!(PacketFramer::new(PacketCode::turbo()).run(&[0; 64]).len(), 1372);
/// ```
pub struct PacketFramer {
    code: PacketCode,
    frame_bytes: usize,
    held: Vec<u8>,
    in_burst: bool,
    sent_any: bool,
}

impl PacketFramer {
    /// The longest packet.
    pub const MAX_FRAME_BYTES: usize = MAX_PACKET_BYTES;

    /// A framer for packets of the greatest length.
    pub fn new(code: PacketCode) -> Self {
        Self {
            code,
            frame_bytes: MAX_PACKET_BYTES,
            held: Vec::new(),
            in_burst: false,
            sent_any: false,
        }
    }

    /// Sets the payload of a full packet.
    pub fn frame_bytes(mut self, bytes: usize) -> Result<Self> {
        if !(1..=MAX_PACKET_BYTES).contains(&bytes) {
            return Err(Error::parameter(format!(
                "a packet holds from 1 to {MAX_PACKET_BYTES} bytes, not {bytes}"
            )));
        }
        self.frame_bytes = bytes;
        Ok(self)
    }

    fn send_packet(&mut self, bits: &mut Vec<u8>) {
        if !self.in_burst {
            bits.extend(filler_bits().take(PREAMBLE_SYMBOLS));
        }
        (self.in_burst, self.sent_any) = (true, true);
        let mut codeword = self.code.encode(&checked_bits(&self.held));
        // With QPSK, the next sync word must start on I.
        codeword.resize(codeword.len().next_multiple_of(2), 0);
        bits.extend(bits_of(SYNC_WORD, SYNC_SYMBOLS));
        let start = bits.len();
        bits.extend(bits_of(length_word(self.held.len()), LENGTH_SYMBOLS));
        bits.extend(codeword);
        scramble(&mut bits[start..], |bit, mask| *bit ^= mask);
        self.held.clear();
    }

    fn end_burst(&mut self, bits: &mut Vec<u8>) {
        if !self.held.is_empty() {
            self.send_packet(bits);
        }
        if std::mem::take(&mut self.in_burst) {
            bits.extend(filler_bits().take(POSTAMBLE_SYMBOLS));
        }
    }
}

impl Kernel for PacketFramer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, mut input: &[u8], output: &mut Output<u8>) {
        while !input.is_empty() {
            let room = self.frame_bytes.saturating_sub(self.held.len());
            let (now, later) = input.split_at(input.len().min(room));
            self.held.extend_from_slice(now);
            if self.held.len() >= self.frame_bytes {
                self.send_packet(&mut output.items);
            }
            input = later;
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        if !self.sent_any && self.held.is_empty() {
            self.send_packet(&mut output.items);
        }
        self.end_burst(&mut output.items);
        self.sent_any = false;
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.end_burst(&mut output.items);
        output.mark(Event::Break);
    }

    fn delay(&self) -> usize {
        self.frame_bytes - 1
    }
}
