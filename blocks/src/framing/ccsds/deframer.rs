//! Finds and checks CCSDS frames.
//!
//! The code alone proves less than it seems to. Unshortened, it also passes a codeblock that is
//! inverted or read a few bytes off, scrambled or not, and it passes constant bits. So the markers
//! around a frame must vouch for its place and its polarity.

use super::advisor::Advisor;
use super::codeblock::Coder;
use super::{CcsdsFormat, MARKER, MARKER_BITS};
use crate::framing::hdlc::give_frame;
use crate::{Counters, Kernel, Output};

/// The most wrong bits in a marker that noise hardly ever imitates,
const SURE: u32 = 2;
/// in one that vouches for a frame,
const GOOD: u32 = 4;
/// in one that is worth an attempt,
const FAINT: u32 = 6;
/// and in one that still shows the polarity where a frame is due.
const DUE: u32 = 10;
/// How many frames after a good one are tried whatever their markers.
const FLYWHEEL_FRAMES: u64 = 4;
/// How much of a frame's end may be lost to a slip, or to the end of the stream.
const SLACK_BITS: usize = 64;
/// With this much fill, a scrambled codeblock passes only at its own place.
const ANCHORING_FILL_BYTES: usize = 4;
/// The most bits taken in at once.
const CHUNK: usize = 1 << 13;

/// What speaks for a frame at some place, in one polarity.
#[derive(Clone, Copy)]
struct Candidate {
    /// All ones if the bits are inverted.
    polarity: u32,
    /// The wrong bits in its own marker, and in that of the next frame.
    own: u32,
    next: u32,
    /// Whether it is a whole number of frames after a good one.
    is_due: bool,
}

/// Hard bits, in either polarity, to the bytes of CCSDS frames, each after an
/// [`Event::Frame`](crate::Event::Frame).
///
/// It tries the code after each marker with up to six wrong bits or an intact second half, before
/// each clear marker, and at the four places after a good frame. A frame is given if all its
/// codewords pass, unless the markers leave its place or polarity in doubt. Constant bits count as
/// a frame only if they are faultless, or lie between two markers.
///
/// It counts `frames_ok`, `frames_failed` (after a clear marker), `flywheel_frames` (good ones whose
/// marker had over four wrong bits), `markers` and `corrected_bytes`. Until a frame passes, it also
/// reports the options that seem wrong: `hint_rs_basis`, `hint_scrambler`, `hint_differential`, and
/// `hint_marker_spacing`, which is the bytes from one marker to the next.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::framing::{CcsdsDeframer, CcsdsFormat, CcsdsFramer};
///
/// let format = CcsdsFormat::default();
/// let mut bits = CcsdsFramer::new(&format).run(&[7; 223]);
/// bits[2000..2100].fill(0);
/// assert_eq!(CcsdsDeframer::new(&format).run(&bits), [7; 223]);
/// ```
#[derive(Clone, Debug)]
pub struct CcsdsDeframer {
    format: CcsdsFormat,
    coder: Coder,
    advisor: Advisor,
    /// For each bit held, the 32 bits that end with it. A frame's place is its marker's last bit.
    windows: Vec<u32>,
    latest: u32,
    /// The bits before the first one held.
    forgotten: u64,
    /// The place and polarity of the last good frame.
    last_good: Option<(u64, u32)>,
    received: Vec<u8>,
    repaired: Vec<u8>,
    frames_ok: u64,
    frames_failed: u64,
    flywheel_frames: u64,
    corrected_bytes: u64,
}

fn wrong_bits(window: u32, polarity: u32) -> u32 {
    (window ^ polarity ^ MARKER).count_ones()
}

impl CcsdsDeframer {
    /// A deframer.
    pub fn new(format: &CcsdsFormat) -> Self {
        Self {
            format: *format,
            coder: Coder::new(format),
            advisor: Advisor::new(format),
            windows: Vec::new(),
            latest: 0,
            forgotten: 0,
            last_good: None,
            received: Vec::new(),
            repaired: Vec::new(),
            frames_ok: 0,
            frames_failed: 0,
            flywheel_frames: 0,
            corrected_bytes: 0,
        }
    }

    /// The bits from one marker to the next.
    fn period(&self) -> usize {
        MARKER_BITS + 8 * self.format.block_bytes()
    }

    /// The polarity of the last good frame, if the flywheel expects another at `place`.
    fn due_polarity(&self, place: usize) -> Option<u32> {
        let (last, polarity) = self.last_good?;
        let (distance, period) = (self.forgotten + place as u64 - last, self.period() as u64);
        (distance <= FLYWHEEL_FRAMES * period && distance % period == 0).then_some(polarity)
    }

    #[inline]
    fn candidate(&self, place: usize) -> Option<Candidate> {
        let (own, next) = (self.windows[place], self.windows[place + self.period()]);
        let matching = |window, tolerance| match wrong_bits(window, 0) {
            wrong if wrong <= tolerance => Some(0),
            wrong if wrong >= MARKER_BITS as u32 - tolerance => Some(u32::MAX),
            _ => None,
        };
        // A burst that starts with its marker loses the first bits while the receiver settles.
        let second_half = [0, u32::MAX]
            .into_iter()
            .find(|polarity| (own ^ polarity) as u16 == MARKER as u16);
        let due = self.due_polarity(place);
        let polarity = matching(own, FAINT)
            .or(second_half)
            .or(matching(next, SURE))
            .or(due)?;
        Some(Candidate {
            polarity,
            own: wrong_bits(own, polarity),
            next: wrong_bits(next, polarity),
            is_due: due == Some(polarity),
        })
    }

    /// Reads and repairs the codeblock at `place`, and returns how many bytes were wrong.
    fn decode(&mut self, place: usize, candidate: Candidate) -> Option<usize> {
        let bytes = self.windows[place + 8..].iter().step_by(8);
        let bytes = bytes.map(|window| (window ^ candidate.polarity) as u8);
        self.received.clear();
        self.received.extend(bytes.take(self.format.block_bytes()));
        self.repaired.clone_from(&self.received);
        // At its full power, (255,239) passes one random word in 50,000: too many for guesses.
        let most_errors = match self.format.parity_bytes {
            16 if candidate.own > SURE => 6,
            parity_bytes => parity_bytes / 2,
        };
        self.coder.repair(&mut self.repaired, most_errors)
    }

    /// Whether the repaired codeblock may be silence or a preamble.
    fn may_be_idle(&self, candidate: Candidate, corrected: usize) -> bool {
        let is_constant = self.repaired.iter().all(|byte| *byte == self.repaired[0]);
        let is_faultless = candidate.own == 0 && corrected == 0;
        let is_enclosed = candidate.own <= GOOD && candidate.next <= GOOD;
        is_constant && !is_faultless && !is_enclosed
    }

    /// Whether it may be a frame that starts a few bytes earlier or later. The bytes that would
    /// then be foreign show as corrections at one end.
    fn may_be_shifted(&self, place: usize, candidate: Candidate, corrected: usize) -> bool {
        if self.format.scrambled && self.format.fill_bytes() >= ANCHORING_FILL_BYTES {
            return false;
        }
        let is_intact = |i: usize| self.received[i] == self.repaired[i];
        let last = self.received.len() - 1;
        let has_intact_ends = [0, 1, last - 1, last].into_iter().all(is_intact);
        let Candidate { own, next, .. } = candidate;
        if (own <= GOOD && has_intact_ends) || (candidate.is_due && next <= GOOD) {
            return false;
        }
        let has_better_rival = (1..=corrected + 1).any(|bytes| {
            let rival = wrong_bits(self.windows[place + 8 * bytes], candidate.polarity);
            rival.min(MARKER_BITS as u32 - rival) < own.min(FAINT + 1)
        });
        let is_vouched_for = own <= GOOD || (own <= DUE && (candidate.is_due || next <= GOOD));
        has_better_rival || !(has_intact_ends || is_vouched_for)
    }

    /// Whether the polarity may have jumped near the frame's start, which the code would repair
    /// into the frame's inverse.
    fn may_be_inverted(&self, candidate: Candidate) -> bool {
        let next_disagrees = candidate.next >= MARKER_BITS as u32 - GOOD;
        let starts_inverted = self.received[0] == !self.repaired[0];
        let is_confirmed = candidate.next <= GOOD || (candidate.own <= DUE && !starts_inverted);
        self.format.fill_bytes() == 0 && (next_disagrees || !is_confirmed)
    }

    /// Gives the frame at `place` if it is good. Returns whether a frame lies there.
    fn attempt(&mut self, place: usize, candidate: Candidate, output: &mut Output<u8>) -> bool {
        let corrected = self.decode(place, candidate).filter(|corrected| {
            !self.may_be_idle(candidate, *corrected)
                && !self.may_be_shifted(place, candidate, *corrected)
        });
        let Some(corrected) = corrected else {
            if candidate.own <= SURE {
                self.frames_failed += 1;
                if self.frames_ok == 0 {
                    self.advisor.try_others(&self.received);
                }
            }
            return false;
        };
        if self.may_be_inverted(candidate) {
            self.frames_failed += 1;
            return true;
        }
        let frame = &mut self.repaired[..self.format.frame_bytes];
        self.coder.scramble(frame);
        give_frame(frame, output);
        self.last_good = Some((self.forgotten + place as u64, candidate.polarity));
        self.frames_ok += 1;
        self.flywheel_frames += u64::from(candidate.own > GOOD);
        self.corrected_bytes += corrected as u64;
        true
    }

    /// Tries every place whose frame and next marker are held, and forgets them.
    fn search(&mut self, output: &mut Output<u8>) {
        let (period, mut place) = (self.period(), 0);
        while place + period < self.windows.len() {
            if self.frames_ok == 0 {
                let window = self.windows[place];
                self.advisor.see(window, self.forgotten + place as u64);
            }
            let candidate = self.candidate(place);
            let found = candidate.is_some_and(|it| self.attempt(place, it, output));
            place += if found { period - SLACK_BITS } else { 1 };
        }
        self.windows.drain(..place);
        self.forgotten += place as u64;
    }
}

impl Kernel for CcsdsDeframer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        for chunk in input.chunks(CHUNK) {
            self.windows.extend(chunk.iter().map(|bit| {
                self.latest = (self.latest << 1) | u32::from(bit & 1);
                self.latest
            }));
            self.search(output);
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.process(&[0; MARKER_BITS + SLACK_BITS], output);
        self.reset();
    }

    fn reset(&mut self) {
        self.windows.clear();
        self.advisor.restart();
        (self.latest, self.forgotten, self.last_good) = (0, 0, None);
    }

    fn delay(&self) -> usize {
        self.period()
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("frames_ok", self.frames_ok);
        counters.add("frames_failed", self.frames_failed);
        counters.add("flywheel_frames", self.flywheel_frames);
        counters.add("markers", self.frames_ok + self.frames_failed);
        counters.add("corrected_bytes", self.corrected_bytes);
        if self.frames_ok == 0 {
            self.advisor.count(counters);
        }
    }
}
