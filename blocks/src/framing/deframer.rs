//! Finds and checks fecflow's own frames.

use fearless_simd::{Level, dispatch};

use super::bit_queue::BitQueue;
use super::format::{
    COVERED_FRAME, CRC_BYTES, FrameFormat, FrameHeader, HEADER_BYTES, MARKER, REPAIR_FRAME,
    VERSION, scrambling,
};
use super::interleaved_code::InterleavedCode;
use super::ledger::{Body, Ledger};
use super::repair::RepairDecoder;
use super::unread::{LEAD_BITS, UnreadBursts};
use crate::bits::differing_bits;
use crate::sync::correlator::match_bits;
use crate::{Command, Count, Counters, Event, Finding, FrameInfo, Kernel, Output, Result, simd};

const MARKER_BITS: u32 = u32::BITS;
/// Noise shows such a marker once in 400,000 bits; the header's check then rejects it.
const MOST_MARKER_ERRORS: u32 = 3;
/// Noise shows such a marker only once in 65 million bits, so it counts even with a bad header.
const MOST_SURE_MARKER_ERRORS: u32 = 1;
const PASS_BITS: usize = 64 * 1024;

/// What is awaited at the cursor.
#[derive(Clone, Copy, Debug)]
enum DeframerState {
    /// A marker, here or later.
    Search,
    /// A header, after 32 bits that are a marker or stand where one is due.
    Header,
    /// The body that belongs to a good header.
    Body { header: FrameHeader, inversion: u8 },
}

/// Bits, in either polarity, to the payload of the frames that a [`Framer`](super::Framer) made.
///
/// It can join anywhere, and gives each frame as soon as its last bit is in, after an
/// [`Event::Frame`]. An [`Event::Gap`] stands for frames that are missing before a good one, or
/// that arrived damaged at the end of a transmission; no bytes are given for it. Transmissions
/// follow one another in the output. An [`Event::Break`] or a reset drops the bit alignment, and keeps
/// the numbering. Frames of another version or parity give one [`Event::Warning`].
///
/// Where the sender adds repair frames, the frames after a loss wait until it has been repaired, or
/// no longer can be. At most 12 MiB of them are held. A rebuilt frame has the [`FrameInfo`] of the
/// repair frame that completed it.
///
/// | Counter | Counts |
/// |---|---|
/// | `frames_ok`, `payload_bytes` | what was given |
/// | `frames_lost` | frames missing by their numbers, and at least 1 for a missing end mark, or for a transmission whose start was seen but no header |
/// | `frames_failed` | frames that were found, but were damaged or cut short |
/// | `frames_unsupported` | good headers of another version or parity |
/// | `markers` | frames found: the sum of the good, the failed and the unsupported |
/// | `stream_bytes` | the output's length with its gaps |
/// | `transmissions`, `cut_transmissions` | all of them, and those whose end mark never came |
/// | `corrected_bytes` | Reed–Solomon corrections in good headers and bodies, if that code is on |
/// | `repair_frames`, `frames_repaired` | good repair frames, and the data frames rebuilt from them |
///
/// ```
/// use fecflow_blocks::{Kernel, bits::Unpack, framing::{Deframer, FrameFormat, Framer}};
///
/// let format = FrameFormat::builder().reed_solomon(16).build()?;
/// let mut bits = Framer::new(&format).without_filler().then(Unpack::new()).run(b"hello");
/// bits[330] ^= 1;
/// assert_eq!(Deframer::new(&format).run(&bits), b"hello");
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Deframer {
    level: Level,
    format: FrameFormat,
    code: Option<InterleavedCode>,
    scrambling: Vec<u8>,
    queue: BitQueue,
    /// Where the marker starts, or the search goes on.
    cursor: u64,
    /// Where the last good header says that the next frame starts, and in which polarity.
    due: Option<(u64, u8)>,
    state: DeframerState,
    block: Vec<u8>,
    /// The bits that Reed–Solomon has corrected in the frame at the cursor.
    corrected_bits: u64,
    ledger: Ledger,
    repair: RepairDecoder,
    unread: UnreadBursts,
    warned: bool,
    /// The parity of the latest frame that was refused for it.
    other_parity: Option<usize>,
    markers: u64,
    frames_failed: u64,
    frames_unsupported: u64,
    corrected_bytes: u64,
}

fn is_known(header: &FrameHeader) -> bool {
    [VERSION, COVERED_FRAME, REPAIR_FRAME].contains(&header.version)
}

/// If the top 32 bits of `word` are the marker with at most `tolerance` wrong, what undoes their
/// polarity in a byte.
#[inline(always)]
fn match_marker(word: u64, tolerance: u32) -> Option<u8> {
    match_bits(word >> MARKER_BITS, MARKER.into(), MARKER_BITS, tolerance).map(|it| it as u8)
}

/// The first position in `from..to` with a marker of either polarity.
#[inline(always)]
fn find_marker(queue: &BitQueue, from: u64, to: u64) -> Option<u64> {
    for position in (from..to).step_by(24) {
        let word = queue.word(position);
        for shift in 0..24 {
            if match_marker(word << shift, MOST_MARKER_ERRORS).is_some() {
                return Some(position + shift).filter(|found| *found < to);
            }
        }
    }
    None
}

impl Deframer {
    /// A deframer. It reads each frame's length from its header.
    pub fn new(format: &FrameFormat) -> Self {
        Self {
            level: simd::level(),
            format: format.clone(),
            code: InterleavedCode::new(format.parity_bytes),
            scrambling: scrambling(format, FrameFormat::MAX_FRAME_BYTES),
            queue: BitQueue::default(),
            cursor: 0,
            due: None,
            state: DeframerState::Search,
            block: Vec::new(),
            corrected_bits: 0,
            ledger: Ledger::default(),
            repair: RepairDecoder::default(),
            unread: UnreadBursts::new(),
            warned: false,
            other_parity: None,
            markers: 0,
            frames_failed: 0,
            frames_unsupported: 0,
            corrected_bytes: 0,
        }
    }

    #[cfg(test)]
    pub(super) fn held_bytes(&self) -> usize {
        self.queue.held_bytes() + self.block.len()
    }

    #[cfg(all(test, feature = "repair"))]
    pub(super) fn held_frames(&self) -> usize {
        self.repair.held_frames()
    }

    /// The position that lies `bytes` after the marker.
    fn after_marker(&self, bytes: usize) -> u64 {
        self.cursor + u64::from(MARKER_BITS) + 8 * bytes as u64
    }

    fn frame_end(&self, header: &FrameHeader) -> u64 {
        self.after_marker(self.format.coded_header_bytes() + self.format.body_bytes(header.length))
    }

    /// Works through the queue until more bits are needed.
    fn advance(&mut self, output: &mut Output<u8>) {
        let end = self.queue.end();
        loop {
            match self.state {
                DeframerState::Search if self.after_marker(0) <= end => self.search(),
                DeframerState::Header
                    if self.after_marker(self.format.coded_header_bytes()) <= end =>
                {
                    self.take_header(output);
                }
                DeframerState::Body { header, inversion } if self.frame_end(&header) <= end => {
                    self.take_body(&header, inversion, output);
                }
                _ => return,
            }
        }
    }

    fn search(&mut self) {
        let limit = self.queue.end() - u64::from(MARKER_BITS) + 1;
        let due = self.due.map(|(position, _)| position);
        let due = due.filter(|position| (self.cursor..limit).contains(position));
        let to = due.unwrap_or(limit);
        let found = dispatch!(self.level, _ => find_marker(&self.queue, self.cursor, to));
        (self.cursor, self.state) = match found.or(due) {
            Some(position) => (position, DeframerState::Header),
            None => (limit, DeframerState::Search),
        };
    }

    /// A frame that fails may have lost bits, so the next one can start anywhere inside it.
    fn search_on(&mut self) {
        (self.cursor, self.state) = (self.cursor + 1, DeframerState::Search);
    }

    /// Reads the block of `data_bytes` that starts `start` bytes after the marker, and returns what
    /// `verify` makes of it, after a repair if it needs one.
    fn read_block<T>(
        &mut self,
        (start, data_bytes, coded_bytes): (usize, usize, usize),
        inversion: u8,
        verify: impl Fn(&[u8]) -> Option<T>,
    ) -> Option<T> {
        let masks = &self.scrambling[start..][..coded_bytes];
        self.queue
            .read(self.after_marker(start), masks, inversion, &mut self.block);
        verify(&self.block).or_else(|| {
            let (code, received) = (self.code.as_mut()?, self.block.clone());
            let corrected = code.repair(&mut self.block, data_bytes)?;
            verify(&self.block).inspect(|_| {
                self.corrected_bytes += corrected;
                self.corrected_bits += differing_bits(&received, &self.block);
            })
        })
    }

    fn take_header(&mut self, output: &mut Output<u8>) {
        let word = self.queue.word(self.cursor);
        let expected = self.due.map_or(0, |(_, inversion)| inversion);
        let inversion = match_marker(word, MOST_MARKER_ERRORS).unwrap_or(expected);
        self.corrected_bits = 0;
        let block = (0, HEADER_BYTES, self.format.coded_header_bytes());
        let Some(header) = self.read_block(block, inversion, FrameHeader::read) else {
            // Inside a known frame, it is only data that looks like a marker.
            let inside = self.due.is_some_and(|(next, _)| self.cursor < next);
            if match_marker(word, MOST_SURE_MARKER_ERRORS).is_some() && !inside {
                self.markers += 1;
                self.fail(self.after_marker(block.2), output);
            }
            self.note_unread_header();
            return self.search_on();
        };
        self.markers += 1;
        if !is_known(&header) || header.parity_bytes != self.format.parity_bytes {
            self.refuse(&header, output);
            return self.search_on();
        }
        (self.ledger).lose_unplaced(self.unread.take_before(&header, self.cursor), output);
        self.due = Some((self.frame_end(&header), inversion));
        self.state = DeframerState::Body { header, inversion };
    }

    fn note_unread_header(&mut self) {
        if let Some(inversion) = match_marker(self.queue.word(self.cursor), MOST_MARKER_ERRORS) {
            self.unread.note_marker(&self.queue, self.cursor, inversion);
        }
    }

    fn refuse(&mut self, header: &FrameHeader, output: &mut Output<u8>) {
        self.frames_unsupported += 1;
        self.other_parity = is_known(header).then_some(header.parity_bytes);
        if std::mem::replace(&mut self.warned, true) {
            return;
        }
        output.mark(Event::Warning(if is_known(header) {
            format!(
                "the frames have {} bytes of Reed–Solomon parity, but {} are expected: \
                 use the sender's profile",
                header.parity_bytes, self.format.parity_bytes
            )
        } else {
            format!(
                "the frames are of version {}, but only version {VERSION} can be read: \
                 use the sender's release of fecflow",
                header.version
            )
        }));
    }

    fn take_body(&mut self, header: &FrameHeader, inversion: u8, output: &mut Output<u8>) {
        let length = header.length;
        let start = self.format.coded_header_bytes();
        let block = (start, length + CRC_BYTES, self.format.body_bytes(length));
        let verify = |body: &[u8]| {
            let (payload, rest) = body.split_at(length);
            rest.starts_with(&header.check(payload)).then_some(())
        };
        if self.read_block(block, inversion, verify).is_some() {
            let info = FrameInfo::new(self.cursor..self.frame_end(header), self.corrected_bits);
            self.enter(header, Body::Verified((), info), output);
            // Bits lost from parity that was not needed bring the next marker forward.
            self.cursor = self.after_marker(start + length);
            self.state = DeframerState::Search;
        } else {
            self.enter(header, Body::Damaged, output);
            self.fail(self.frame_end(header), output);
            self.search_on();
        }
    }

    /// Counts the frame from the cursor to `end` as failed.
    fn fail(&mut self, end: u64, output: &mut Output<u8>) {
        self.frames_failed += 1;
        output.announce(Event::FailedFrame(FrameInfo::new(self.cursor..end, 0)));
    }

    /// Passes a frame on. A verified payload is at the start of `block`.
    fn enter(&mut self, header: &FrameHeader, body: Body<()>, output: &mut Output<u8>) {
        let (ledger, repair) = (&mut self.ledger, &mut self.repair);
        let body = body.map(|()| &self.block[..header.length]);
        match (header.version, body) {
            (REPAIR_FRAME, Body::Verified(payload, info)) => {
                output.announce(Event::RepairFrame(info.clone()));
                repair.enter_repair(header, (payload, &info), ledger, output);
            }
            (REPAIR_FRAME, _) => {}
            (COVERED_FRAME, body) => repair.enter_data(header, body.map(Vec::from), ledger, output),
            (_, body) => {
                repair.finish(ledger, output);
                ledger.enter(header, body, output);
            }
        }
    }

    /// No more bits will follow these: looks inside any unfinished frame, and drops the rest.
    fn drain(&mut self, output: &mut Output<u8>) {
        while let DeframerState::Body { header, .. } = self.state {
            self.enter(&header, Body::Cut, output);
            self.fail(self.queue.end(), output);
            self.search_on();
            self.advance(output);
        }
        if matches!(self.state, DeframerState::Header) {
            self.note_unread_header();
        }
        self.unread.forget_replays();
        (self.cursor, self.state, self.due) = (self.queue.end(), DeframerState::Search, None);
    }
}

impl Kernel for Deframer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        for bits in input.chunks(PASS_BITS) {
            self.queue.push(bits);
            self.advance(output);
            (self.queue).discard_before(self.cursor.saturating_sub(LEAD_BITS.into()));
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.drain(output);
        self.repair.finish(&mut self.ledger, output);
        self.ledger.lose_unplaced(self.unread.take(), output);
        self.ledger.finish(output);
        self.warned = false;
    }

    /// The numbering stays, or the next frame would make a gap of all that came before it.
    fn reset(&mut self) {
        let ledger = self.ledger.clone();
        self.flush(&mut Output::default());
        self.ledger = ledger;
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let Some(Event::Replay { symbols }) = command.downcast() else {
            return Ok(false);
        };
        self.unread.note_replay(*symbols);
        Ok(true)
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.drain(output);
        output.mark(Event::Break);
    }

    /// One frame, if the sender's frames are no longer than this format's, and none awaits repair.
    fn delay(&self) -> usize {
        8 * self.format.bytes_on_air()
    }

    fn count(&self, counters: &mut Counters) {
        self.ledger.count(counters);
        self.repair.count(counters);
        counters.tally(Count::Markers, self.markers);
        counters.tally(Count::FramesFailed, self.frames_failed);
        counters.tally(Count::FramesUnsupported, self.frames_unsupported);
        if let Some(bytes) = self.other_parity {
            counters.note(Finding::RsParity(bytes as u64));
        }
        if self.code.is_some() {
            counters.tally(Count::CorrectedBytes, self.corrected_bytes);
        }
    }
}
