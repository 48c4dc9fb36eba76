//! Frame synchronization with a flywheel, and Reed–Solomon decoding, for CCSDS frames.
//!
//! The code alone does not prove a frame. Unshortened, it is cyclic and holds every constant word
//! and the scrambler's sequence, so it also passes a codeblock that is inverted or read a few bytes
//! off. The markers before and after a frame must therefore confirm its place and its polarity.
//! Shortened, it still passes a shorter codeblock, by correcting the bytes after that to zeros.

use super::advisor::Advisor;
use super::codeblock::Coder;
use super::format::CcsdsFormat;
use super::marker::{Polarity, Tolerances};
use crate::{Count, Counters, Event, Finding, Kernel, Output};

/// How many frames after a good one are tried whatever their markers.
const FLYWHEEL_FRAMES: u64 = 4;
/// How much of a frame's end may be lost to a slip, or to the end of the stream. It is no less than
/// the longest marker.
const SLACK_BITS: usize = 64;
/// Parity ends in so many zero bytes once in 2³² frames.
const TELLING_ZEROS: usize = 4;
/// The most bits taken in at once.
const CHUNK: usize = 1 << 13;

/// The markers' evidence for a frame at some place, in one polarity.
#[derive(Clone, Copy)]
struct Candidate {
    polarity: Polarity,
    /// The wrong bits in its own marker, and in that of the next frame.
    own: u32,
    next: u32,
    /// Whether it is a whole number of frames after a good one.
    is_due: bool,
}

/// Hard bits, in either polarity, to the bytes of CCSDS frames, each after an [`Event::Frame`].
///
/// It tries the code after each marker with up to six wrong bits in 32 or an intact end, before
/// each clear marker, and at the four places after a good frame. A frame is given if all its
/// codewords pass, unless the markers leave its place, length or polarity in doubt. Constant bits
/// count as a frame only if they are faultless, or lie between two markers.
///
/// A shortened, scrambled frame comes out with its last bit, as a rule. Any other waits one marker's
/// length more, since only the next marker can show that the polarity jumped at the frame's start.
///
/// If the format is [unchecked](super::CcsdsFormatBuilder::unchecked), a frame is given after a
/// marker with at most one wrong bit in 32, or after a worse one if a neighbouring frame confirms it.
///
/// It counts `frames_ok`, `frames_failed` (after a clear marker), `frames_unverified` (unchecked
/// ones), `flywheel_frames` (good ones whose marker had over four wrong bits in 32), `markers` and
/// `corrected_bytes`. Until a frame passes, it also reports the options that seem wrong.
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
    most_wrong: Tolerances,
    coder: Coder,
    advisor: Advisor,
    /// For each bit held, the 64 bits that end with it. A frame's place is its marker's last bit.
    windows: Vec<u64>,
    latest: u64,
    /// The next place to try.
    cursor: usize,
    /// The bits before the first one held.
    forgotten: u64,
    /// The place and polarity of the last frame given.
    last_given: Option<(u64, Polarity)>,
    received: Vec<u8>,
    repaired: Vec<u8>,
    frames_given: u64,
    frames_failed: u64,
    flywheel_frames: u64,
    corrected_bytes: u64,
}

impl CcsdsDeframer {
    /// A deframer.
    pub fn new(format: &CcsdsFormat) -> Self {
        Self {
            format: *format,
            most_wrong: Tolerances::of(format.marker),
            coder: Coder::new(format),
            advisor: Advisor::new(format),
            windows: Vec::new(),
            latest: 0,
            cursor: 0,
            forgotten: 0,
            last_given: None,
            received: Vec::new(),
            repaired: Vec::new(),
            frames_given: 0,
            frames_failed: 0,
            flywheel_frames: 0,
            corrected_bytes: 0,
        }
    }

    fn frames_ok(&self) -> u64 {
        self.frames_given * u64::from(self.format.is_checked())
    }

    /// The polarity of the last frame given, if the flywheel expects another at `place`.
    fn due_polarity(&self, place: usize) -> Option<Polarity> {
        let (last, polarity) = self.last_given?;
        let distance = self.forgotten + place as u64 - last;
        let period = self.format.period_bits() as u64;
        (distance <= FLYWHEEL_FRAMES * period && distance.is_multiple_of(period))
            .then_some(polarity)
    }

    /// The candidate at a place whose frame and next marker are held.
    #[inline]
    fn candidate(&self, place: usize) -> Option<Candidate> {
        let (marker, own) = (self.format.marker, self.windows[place]);
        let next = self.windows[place + self.format.period_bits()];
        let due = self.due_polarity(place);
        let polarity = (marker.find(own, self.most_wrong.faint))
            // A burst that starts with its marker loses the first bits while the receiver settles.
            .or(marker.find_end(own))
            .or(marker.find(next, self.most_wrong.sure))
            .or(due)?;
        Some(Candidate {
            polarity,
            own: marker.wrong_bits(own, polarity),
            next: marker.wrong_bits(next, polarity),
            is_due: due == Some(polarity),
        })
    }

    /// The candidate at a place whose frame is held, but not yet the next marker, if the format
    /// allows a verdict without that.
    #[inline]
    fn early_candidate(&self, place: usize) -> Option<Candidate> {
        if self.format.is_checked() && !self.format.is_anchored() {
            return None;
        }
        let (marker, own) = (self.format.marker, self.windows[place]);
        let polarity = marker.find(own, self.most_wrong.faint)?;
        Some(Candidate {
            polarity,
            own: marker.wrong_bits(own, polarity),
            // As with noise, it speaks for neither polarity.
            next: marker.bits() as u32 / 2,
            is_due: self.due_polarity(place) == Some(polarity),
        })
    }

    /// Reads and repairs the codeblock at `place`. If it is a frame, returns how many bytes were
    /// wrong.
    fn decode(&mut self, place: usize, candidate: Candidate) -> Option<usize> {
        let bytes = self.windows[place + 8..].iter().step_by(8);
        let bytes = bytes.map(|window| (window ^ candidate.polarity) as u8);
        self.received.clear();
        self.received.extend(bytes.take(self.format.block_bytes()));
        self.repaired.clone_from(&self.received);
        if !self.format.is_checked() {
            return self.markers_prove(candidate).then_some(0);
        }
        let is_guess = candidate.own > self.most_wrong.sure || self.format.marker.is_short();
        let most_errors = match is_guess {
            true => self.format.errors_in_a_guess(),
            false => self.format.parity_bytes / 2,
        };
        let corrected = self.coder.repair(&mut self.repaired, most_errors)?;
        let is_doubtful = self.may_be_idle(candidate, corrected)
            || self.may_be_shorter(candidate)
            || self.may_be_shifted(place, candidate, corrected);
        (!is_doubtful).then_some(corrected)
    }

    /// Whether the markers alone show a frame. Noise passes about once in 50 million bits.
    fn markers_prove(
        &self,
        Candidate {
            own, next, is_due, ..
        }: Candidate,
    ) -> bool {
        let Tolerances {
            alone,
            good,
            faint,
            due,
            ..
        } = self.most_wrong;
        alone.is_some_and(|alone| own <= alone)
            || (own <= faint && (is_due || next <= good))
            || (own <= due && is_due && next <= good)
    }

    /// Whether the repaired codeblock may be silence or a preamble.
    fn may_be_idle(&self, candidate: Candidate, corrected: usize) -> bool {
        let is_constant = self.repaired.iter().all(|byte| *byte == self.repaired[0]);
        let is_faultless = candidate.own == 0 && corrected == 0;
        let is_enclosed = candidate.own.max(candidate.next) <= self.most_wrong.good;
        is_constant && !is_faultless && !is_enclosed
    }

    /// Whether it may be a shorter frame, with part of its parity taken for data.
    fn may_be_shorter(&self, candidate: Candidate) -> bool {
        let zeros = self.coder.trailing_zeros(&self.repaired);
        let end = self.repaired.len() - zeros;
        let is_corrected = self.received[end..] != self.repaired[end..];
        let is_confirmed = candidate.next <= self.most_wrong.faint;
        end > 0 && (zeros >= TELLING_ZEROS || is_corrected && !is_confirmed)
    }

    /// Whether it may be a frame that starts a few bytes earlier or later. The bytes that would
    /// then be foreign show as corrections at one end.
    fn may_be_shifted(&self, place: usize, candidate: Candidate, corrected: usize) -> bool {
        if self.format.is_anchored() {
            return false;
        }
        let Tolerances {
            alone,
            good,
            faint,
            due,
            ..
        } = self.most_wrong;
        let is_intact = |i: usize| self.received[i] == self.repaired[i];
        let last = self.received.len() - 1;
        let has_intact_ends = [0, 1, last - 1, last].into_iter().all(is_intact);
        let Candidate { own, next, .. } = candidate;
        if (own <= good && has_intact_ends) || (candidate.is_due && next <= good) {
            return false;
        }
        let later = self.windows[place + 8..=place + self.format.period_bits()].iter();
        let has_better_rival = later.step_by(8).take(corrected + 1).any(|window| {
            let wrong = |polarity| self.format.marker.wrong_bits(*window, polarity);
            wrong(0).min(wrong(Polarity::MAX)) < own.min(faint + 1)
        });
        // There may be no rival to see: a negated rail of QPSK hides the true markers, and can leave
        // every codeword valid. A marker with no support must therefore be proof by itself.
        let is_confirmed =
            own <= alone.unwrap_or(0) || (own <= due && (candidate.is_due || next <= good));
        has_better_rival || !(has_intact_ends || is_confirmed)
    }

    /// Whether the polarity may have jumped near the frame's start, which the code would repair
    /// into the frame's inverse.
    fn may_be_inverted(&self, Candidate { own, next, .. }: Candidate) -> bool {
        let Tolerances { good, due, .. } = self.most_wrong;
        let next_disagrees = next >= self.format.marker.bits() as u32 - good;
        let starts_inverted = self.received[0] == !self.repaired[0];
        let is_confirmed = next <= good || (own <= due && !starts_inverted);
        self.format.is_unshortened() && (next_disagrees || !is_confirmed)
    }

    /// Like [`may_be_inverted`](Self::may_be_inverted), for a rail of QPSK that was negated near
    /// either end. The pattern that this adds is a codeword too.
    fn may_be_masked(&self, place: usize, candidate: Candidate) -> bool {
        let Tolerances { sure, good, .. } = self.most_wrong;
        let is_masked = |wrong: u32, place: usize| {
            let window = self.windows[place];
            wrong > good && (self.format.marker).is_masked(window, candidate.polarity, sure)
        };
        self.format.is_unshortened()
            && (is_masked(candidate.own, place)
                || is_masked(candidate.next, place + self.format.period_bits()))
    }

    fn give(
        &mut self,
        place: usize,
        candidate: Candidate,
        corrected: usize,
        output: &mut Output<u8>,
    ) {
        let frame = &mut self.repaired[..self.format.frame_bytes];
        self.coder.scramble(frame);
        output.mark(Event::frame(frame.len()));
        output.items.extend_from_slice(frame);
        self.last_given = Some((self.forgotten + place as u64, candidate.polarity));
        self.frames_given += 1;
        self.flywheel_frames += u64::from(candidate.own > self.most_wrong.good);
        self.corrected_bytes += corrected as u64;
    }

    /// Gives the frame at `place` if it is good. Returns `place` if a frame lies there.
    fn attempt(&mut self, place: usize, output: &mut Output<u8>) -> Option<usize> {
        let candidate = self.candidate(place)?;
        let Some(corrected) = self.decode(place, candidate) else {
            if candidate.own <= self.most_wrong.sure && self.format.is_checked() {
                self.frames_failed += 1;
                if self.frames_given == 0 {
                    self.advisor.try_others(&self.received);
                }
            }
            return None;
        };
        match self.may_be_inverted(candidate) || self.may_be_masked(place, candidate) {
            true => self.frames_failed += 1,
            false => self.give(place, candidate, corrected, output),
        }
        Some(place)
    }

    /// Like [`attempt`](Self::attempt), before the next marker. A failure is tried again after it.
    fn attempt_early(&mut self, place: usize, output: &mut Output<u8>) -> Option<usize> {
        let candidate = self.early_candidate(place)?;
        let corrected = self.decode(place, candidate)?;
        self.give(place, candidate, corrected, output);
        Some(place)
    }

    /// Tries every place whose frame is held.
    fn search(&mut self, is_padding: bool, output: &mut Output<u8>) {
        let period = self.format.period_bits();
        while self.cursor + period < self.windows.len() {
            let mut found = self.attempt(self.cursor, output);
            if found.is_none() && !is_padding {
                found = self.attempt_early(self.cursor + self.format.marker.bits(), output);
            }
            self.cursor = match found {
                Some(place) => place + period.saturating_sub(SLACK_BITS).max(1),
                None => self.cursor + 1,
            };
        }
        if self.cursor >= CHUNK {
            self.windows.drain(..self.cursor);
            self.forgotten += std::mem::take(&mut self.cursor) as u64;
        }
    }

    fn push(&mut self, bits: &[u8]) {
        self.windows.extend(bits.iter().map(|bit| {
            self.latest = (self.latest << 1) | u64::from(bit & 1);
            self.latest
        }));
    }
}

impl Kernel for CcsdsDeframer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        for chunk in input.chunks(CHUNK) {
            let start = self.windows.len();
            self.push(chunk);
            if self.frames_ok() == 0 {
                let new = self.windows[start..].iter();
                new.for_each(|window| self.advisor.see(*window));
            }
            self.search(false, output);
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        // Zeros stand for the next marker, and for a lost end if there is a code to restore it.
        let padding =
            self.format.marker.bits() + SLACK_BITS * usize::from(self.format.is_checked());
        self.push(&[0; 2 * SLACK_BITS][..padding]);
        self.search(true, output);
        self.reset();
    }

    fn reset(&mut self) {
        self.windows.clear();
        self.advisor.restart();
        (self.latest, self.cursor, self.forgotten, self.last_given) = (0, 0, 0, None);
    }

    fn delay(&self) -> usize {
        self.format.period_bits()
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::FramesOk, self.frames_ok());
        counters.tally(Count::FramesFailed, self.frames_failed);
        counters.tally(Count::FlywheelFrames, self.flywheel_frames);
        counters.tally(Count::Markers, self.frames_given + self.frames_failed);
        counters.tally(Count::CorrectedBytes, self.corrected_bytes);
        if !self.format.is_checked() {
            counters.tally(Count::FramesUnverified, self.frames_given);
        }
        if self.frames_ok() == 0 {
            self.advisor.count(counters);
        }
        if self.frames_given == 0 {
            counters.note(Finding::NoCcsdsFrame);
        }
    }
}
