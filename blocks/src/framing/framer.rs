//! Payload to fecflow's own frames.

use super::format::{FrameFormat, Header, MARKER, VERSION, filler, scrambling, stream_id};
use super::interleaved_code::InterleavedCode;
use crate::{Event, Kernel, Output};

/// Payload bytes to the bytes of numbered, checked and scrambled frames.
///
/// A full frame is held until one more byte comes, so that a flush can mark the last one as the
/// end; with nothing held, the end mark goes in an empty frame. An [`Event::Break`] sends what is
/// held at once and ends the burst, but not the transmission.
///
/// ```
/// use fecflow_blocks::{Kernel, framing::{FrameFormat, Framer}};
///
/// let on_air = Framer::new(&FrameFormat::default(), 8, 2).run(b"hello");
/// assert_eq!(on_air.len(), 8 + 28 + 5 + 2);
/// ```
#[derive(Clone, Debug)]
pub struct Framer {
    format: FrameFormat,
    lead_bytes: usize,
    trail_bytes: usize,
    code: Option<InterleavedCode>,
    scrambling: Vec<u8>,
    held: Vec<u8>,
    /// The numbering of the next frame.
    next: Header,
    in_burst: bool,
}

impl Framer {
    /// A framer that puts `lead_bytes` of filler before each burst, for the receiver to lock on,
    /// and `trail_bytes` after it, to push the last frame through the receiver.
    pub fn new(format: &FrameFormat, lead_bytes: usize, trail_bytes: usize) -> Self {
        Self {
            format: format.clone(),
            lead_bytes,
            trail_bytes,
            code: InterleavedCode::new(format.parity_bytes),
            scrambling: scrambling(format, format.payload_bytes),
            held: Vec::with_capacity(format.payload_bytes),
            next: Header::default(),
            in_burst: false,
        }
    }

    fn send_frame(&mut self, end: bool, bytes: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.in_burst, true) {
            bytes.extend(filler().take(self.lead_bytes));
        }
        if self.next.offset == 0 {
            self.next.stream = stream_id(&self.held);
        }
        let header = Header {
            version: VERSION,
            end,
            parity_bytes: self.format.parity_bytes,
            length: self.held.len(),
            ..self.next
        };
        bytes.extend(MARKER.to_be_bytes());
        let header_start = bytes.len();
        header.write(bytes);
        self.protect(bytes, header_start);
        let body_start = bytes.len();
        bytes.extend_from_slice(&self.held);
        bytes.extend(header.check(&self.held));
        self.protect(bytes, body_start);
        for (byte, mask) in bytes[header_start..].iter_mut().zip(&self.scrambling) {
            *byte ^= mask;
        }
        self.next.sequence = header.sequence.wrapping_add(1);
        self.next.offset += self.held.len() as u64;
        self.held.clear();
    }

    fn protect(&mut self, bytes: &mut Vec<u8>, start: usize) {
        if let Some(code) = &mut self.code {
            code.protect(bytes, start);
        }
    }

    fn end_burst(&mut self, end: bool, bytes: &mut Vec<u8>) {
        self.send_frame(end, bytes);
        bytes.extend(filler().take(self.trail_bytes));
        self.in_burst = false;
    }
}

impl Kernel for Framer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, mut input: &[u8], output: &mut Output<u8>) {
        while !input.is_empty() {
            if self.held.len() == self.format.payload_bytes {
                self.send_frame(false, &mut output.items);
            }
            let room = self.format.payload_bytes - self.held.len();
            let (now, later) = input.split_at(input.len().min(room));
            self.held.extend_from_slice(now);
            input = later;
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.end_burst(true, &mut output.items);
        self.next = Header::default();
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        // Inside a burst, something is always held.
        if !self.held.is_empty() {
            self.end_burst(false, &mut output.items);
        }
        output.mark(Event::Break);
    }

    fn delay(&self) -> usize {
        self.format.payload_bytes
    }
}
