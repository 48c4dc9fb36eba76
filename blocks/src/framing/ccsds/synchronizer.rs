//! Frame synchronization with a flywheel, and Reed–Solomon decoding, in one layout.
//!
//! The code alone does not prove a frame. Unshortened, it is cyclic and holds every constant word
//! and the scrambler's sequence, so it also passes a codeblock that is inverted or read a few bytes
//! off. The markers before and after a frame must therefore confirm its place and its polarity.

use super::codeblock::Coder;
use super::content::{self, crosses_marker, may_be_miscorrected};
use super::format::{CcsdsFormat, scrambler};
use super::history::{BitHistory, FIRST_PLACE};
use super::layout_finder::LONG_BYTES;
use super::layouts::TELLING_ZEROS;
use super::marker::{Polarity, Tolerances};

/// How many frames after a good one are tried whatever their markers.
const FLYWHEEL_FRAMES: u64 = 4;
/// How much of a frame's end may be lost to a slip, or to the end of the stream. It is no less than
/// the longest marker.
pub(super) const SLACK_BITS: usize = 64;
/// The frames after a failed one in which a codeword is likely to be beyond repair.
const WARY_FRAMES: u8 = 16;
/// Codeblocks of one length differ in 17 bytes or more, whatever their layouts. So with this many
/// corrections, no other is as near.
const FEW_CORRECTIONS: usize = 8;

/// The markers' evidence for a frame at some place, in one polarity.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) place: u64,
    polarity: Polarity,
    /// The wrong bits in its own marker, and in that of the next frame.
    own: u32,
    next: u32,
    /// Whether it is a whole number of frames after a good one.
    is_due: bool,
    /// Whether the next marker has yet to come.
    pub(super) is_early: bool,
}

/// How far a synchronizer has got. It can be set back to an earlier one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    /// The next place to try.
    pub(super) cursor: u64,
    /// The place and polarity of the last good frame.
    pub(super) last_frame: Option<(u64, Polarity)>,
    /// The frames that have failed after a clear marker.
    pub(super) failed: u64,
    /// The good frames that must come before the last failure is forgotten.
    wary: u8,
}

impl Position {
    pub(super) fn start(failed: u64) -> Self {
        Self {
            cursor: FIRST_PLACE,
            last_frame: None,
            failed,
            wary: 0,
        }
    }
}

/// Finds the codeblocks that pass in one layout. Its caller says which of them are frames.
#[derive(Clone, Debug)]
pub(super) struct Synchronizer {
    pub(super) format: CcsdsFormat,
    pub(super) position: Position,
    most_wrong: Tolerances,
    coder: Coder,
    /// The latest codeblock as received, corrected, and then descrambled.
    pub(super) received: Vec<u8>,
    pub(super) repaired: Vec<u8>,
    pub(super) plain: Vec<u8>,
    /// How many of its bytes were wrong.
    pub(super) corrected: usize,
}

impl Synchronizer {
    pub(super) fn new(format: CcsdsFormat, most_wrong: Tolerances, position: Position) -> Self {
        Self {
            format,
            position,
            most_wrong,
            coder: Coder::new(&format),
            received: Vec::new(),
            repaired: Vec::new(),
            plain: Vec::new(),
            corrected: 0,
        }
    }

    pub(super) fn period(&self) -> u64 {
        self.format.period_bits() as u64
    }

    /// The next codeblock before `limit` that passes. The caller must then move past it.
    ///
    /// If it `may_hurry`, and the format allows a verdict without the next marker, it tries a
    /// codeblock before that has come. A failure is tried again after it.
    pub(super) fn next(
        &mut self,
        history: &BitHistory,
        limit: u64,
        may_hurry: bool,
    ) -> Option<Candidate> {
        let may_hurry = may_hurry && (self.format.is_anchored() || !self.format.is_checked());
        let (period, marker_bits) = (self.period(), self.format.marker.bits() as u64);
        let limit = limit.min(history.end().saturating_sub(period));
        'restart: while self.position.cursor < limit {
            let first = self.skip_noise(history, limit);
            let last = limit.min(first + marker_bits + 1);
            let [own, next, later] = [0, period, marker_bits].map(|it| history.windows(first + it));
            for (place, ((own, next), later)) in (first..last).zip(own.zip(next).zip(later)) {
                if let Some(candidate) = self.candidate(place, own, next) {
                    self.position.cursor = place;
                    if !self.decode(history, candidate) {
                        self.fail(candidate);
                    } else if self.may_be_inverted(candidate)
                        || self.may_be_masked(history, candidate)
                    {
                        self.position.failed += 1;
                        self.pass_over(candidate);
                        continue 'restart;
                    } else {
                        return Some(candidate);
                    }
                }
                if may_hurry
                    && let Some(candidate) = self.early_candidate(place + marker_bits, later)
                    && self.decode(history, candidate)
                {
                    self.position.cursor = place;
                    return Some(candidate);
                }
            }
            self.position.cursor = last;
        }
        None
    }

    /// The first place from the cursor on that may have a candidate, early or not; or else `limit`.
    fn skip_noise(&self, history: &BitHistory, limit: u64) -> u64 {
        let (cursor, period, marker) = (self.position.cursor, self.period(), self.format.marker);
        let (Tolerances { faint, sure, .. }, early) = (self.most_wrong, marker.bits() as u64);
        let due = (self.position.last_frame)
            .map(|(last, _)| last + (cursor - last).next_multiple_of(period))
            .filter(|place| self.due_polarity(*place).is_some());
        let limit = limit.min(due.unwrap_or(limit));
        let own = history.find(
            cursor..limit + early,
            #[inline(always)]
            move |window| marker.find(window, faint).is_some() | marker.find_end(window).is_some(),
        );
        let next = history.find(
            cursor + period..cursor.max(own - early) + period,
            #[inline(always)]
            move |window| marker.find(window, sure).is_some(),
        );
        next - period
    }

    /// Moves past a frame, and expects the next after it.
    pub(super) fn accept(&mut self, candidate: Candidate) {
        self.position.last_frame = Some((candidate.place, candidate.polarity));
        self.position.wary = self.position.wary.saturating_sub(1);
        self.pass_over(candidate);
    }

    /// Moves past a codeblock.
    pub(super) fn pass_over(&mut self, candidate: Candidate) {
        let length = self.period().saturating_sub(SLACK_BITS as u64);
        self.position.cursor = candidate.place + length.max(1);
    }

    /// Counts a failure, if the marker was clear.
    pub(super) fn fail(&mut self, candidate: Candidate) {
        if candidate.own <= self.most_wrong.sure && self.format.is_checked() {
            self.position.failed += 1;
            self.position.wary = WARY_FRAMES;
        }
    }

    /// The polarity of the last good frame, if the flywheel expects another at `place`.
    #[inline]
    fn due_polarity(&self, place: u64) -> Option<Polarity> {
        let (last, polarity) = self.position.last_frame?;
        let (distance, period) = (place - last, self.period());
        (distance <= FLYWHEEL_FRAMES * period && distance.is_multiple_of(period))
            .then_some(polarity)
    }

    /// The candidate at a place, from the windows there and one frame later.
    #[inline]
    fn candidate(&self, place: u64, own: u64, next: u64) -> Option<Candidate> {
        let (marker, due) = (self.format.marker, self.due_polarity(place));
        let polarity = (marker.find(own, self.most_wrong.faint))
            // A burst that starts with its marker loses the first bits while the receiver settles.
            .or(marker.find_end(own))
            .or(marker.find(next, self.most_wrong.sure))
            .or(due)?;
        Some(Candidate {
            place,
            polarity,
            own: marker.wrong_bits(own, polarity),
            next: marker.wrong_bits(next, polarity),
            is_due: due == Some(polarity),
            is_early: false,
        })
    }

    #[inline]
    fn early_candidate(&self, place: u64, own: u64) -> Option<Candidate> {
        let marker = self.format.marker;
        let polarity = marker.find(own, self.most_wrong.faint)?;
        Some(Candidate {
            place,
            polarity,
            own: marker.wrong_bits(own, polarity),
            // As with noise, it speaks for neither polarity.
            next: marker.bits() as u32 / 2,
            is_due: self.due_polarity(place) == Some(polarity),
            is_early: true,
        })
    }

    /// Reads and repairs a codeblock, and tells whether it passes.
    fn decode(&mut self, history: &BitHistory, candidate: Candidate) -> bool {
        let bytes = history.bytes(candidate.place, candidate.polarity);
        self.received.clear();
        self.received.extend(bytes.take(self.format.block_bytes()));
        self.repaired.clone_from(&self.received);
        let passes = match self.format.is_checked() {
            true => self.repair(history, candidate),
            false => self.markers_prove(candidate),
        };
        if passes {
            self.plain.clone_from(&self.repaired);
            self.coder.scramble(&mut self.plain);
        }
        passes
    }

    fn repair(&mut self, history: &BitHistory, candidate: Candidate) -> bool {
        let is_guess = candidate.own > self.most_wrong.sure || self.format.marker.is_short();
        let most_errors = match is_guess {
            true => self.format.errors_in_a_guess(),
            false => self.format.parity_bytes / 2,
        };
        let Some(corrected) = self.coder.repair(&mut self.repaired, most_errors) else {
            return false;
        };
        self.corrected = corrected;
        let is_wary = self.position.wary > 0 && corrected >= most_errors;
        !(self.may_be_shorter(candidate)
            || self.may_be_shifted(history, candidate, corrected)
            || corrected > 1 && crosses_marker(&self.format, &self.repaired, &self.received)
            || is_wary && may_be_miscorrected(&self.format, &self.repaired, &self.received))
    }

    /// Whether its marker was good for the flywheel alone.
    pub(super) fn needed_flywheel(&self, candidate: Candidate) -> bool {
        candidate.own > self.most_wrong.good
    }

    /// Whether a marker, or the end of one, stands before it.
    pub(super) fn has_marker(&self, history: &BitHistory, candidate: Candidate) -> bool {
        let window = history.window(candidate.place);
        candidate.own <= self.most_wrong.faint || self.format.marker.find_end(window).is_some()
    }

    /// Whether the next marker confirms its length.
    pub(super) fn is_enclosed(&self, candidate: Candidate) -> bool {
        let good = self.most_wrong.good;
        candidate.next <= good && (candidate.own <= good || candidate.is_due)
    }

    /// Whether it comes right after a good frame.
    pub(super) fn follows(&self, candidate: Candidate) -> bool {
        let last = (
            candidate.place.wrapping_sub(self.period()),
            candidate.polarity,
        );
        self.position.last_frame == Some(last)
    }

    /// Whether the codeblock is constant on the air, as silence and preambles are.
    fn looks_idle(&self) -> bool {
        self.repaired.iter().all(|byte| *byte == self.repaired[0])
    }

    pub(super) fn is_faultless(&self, candidate: Candidate) -> bool {
        candidate.own == 0 && self.corrected == 0
    }

    /// Whether it is constant bits that go on after it, as where a signal has ended in mid-frame.
    pub(super) fn idles_on(&self, history: &BitHistory, candidate: Candidate) -> bool {
        let end = candidate.place + 8 * self.repaired.len() as u64;
        let mut after = history.bytes(end, candidate.polarity).take(2);
        self.looks_idle() && after.all(|byte| byte == self.repaired[0])
    }

    /// Whether a periodic codeblock with no marker after it ends where the layout says.
    pub(super) fn ends_in_place(
        &self,
        history: &BitHistory,
        candidate: Candidate,
        is_proven: bool,
    ) -> bool {
        let received = history.read(candidate.place, candidate.polarity, LONG_BYTES);
        if content::stops_at_end(&self.format, &self.repaired, &received) {
            return true;
        }
        if !self.looks_idle() {
            return self.follows(candidate);
        }
        // An idle signal outlasts any frame.
        let overrun = content::overrun(&self.format, &self.repaired, &received);
        let is_endless = self.repaired.len() + overrun == LONG_BYTES;
        self.is_faultless(candidate) && (is_endless || is_proven || self.follows(candidate))
    }

    /// Whether a periodic codeblock ends a burst, as far as the bytes in the next marker's place show.
    ///
    /// The filler after a burst continues scrambled zeros of full length, as a longer frame would.
    /// These count only if they need no correction, the layout `is_fixed`, and no frame has failed
    /// lately.
    pub(super) fn ends_burst(
        &self,
        history: &BitHistory,
        candidate: Candidate,
        is_fixed: bool,
    ) -> bool {
        let (end, width) = (self.repaired.len(), self.format.marker.bits() / 8);
        let received = history.read(candidate.place, candidate.polarity, end + width);
        if received.len() < end + width || self.needed_flywheel(candidate) {
            return false;
        }
        let overrun = content::overrun(&self.format, &self.repaired, &received);
        let has_filler = received[end..].iter().copied().eq(scrambler().take(width));
        let has_end = received[end - 1] == self.repaired[end - 1];
        match overrun == width {
            true => has_filler && is_fixed && self.corrected == 0 && self.position.wary == 0,
            false => (has_filler || overrun == 0 && has_end) && self.corrected <= FEW_CORRECTIONS,
        }
    }

    /// Whether the codeblock passes one row shorter too, and no marker rules that out.
    pub(super) fn passes_shorter(&self, candidate: Candidate) -> bool {
        let end = self.repaired.len() - self.coder.trailing_zeros(&self.repaired);
        let is_intact = self.received[end..] == self.repaired[end..];
        end < self.repaired.len() && !(is_intact && self.is_enclosed(candidate))
    }

    /// Whether it may pass one row longer too, as a zero follows it.
    pub(super) fn may_be_longer(&self, history: &BitHistory, candidate: Candidate) -> bool {
        let after = candidate.place + 8 * self.repaired.len() as u64;
        let mask = self.format.mask_from(self.repaired.len()).next();
        !self.format.is_unshortened()
            && !self.is_enclosed(candidate)
            && history.bytes(after, candidate.polarity).next() == mask
    }

    /// Whether it may be a shorter frame, with part of its parity taken for data.
    fn may_be_shorter(&self, candidate: Candidate) -> bool {
        let zeros = self.coder.trailing_zeros(&self.repaired);
        let end = self.repaired.len() - zeros;
        let is_corrected = self.received[end..] != self.repaired[end..];
        let is_confirmed = candidate.next <= self.most_wrong.faint;
        end > 0 && (zeros >= TELLING_ZEROS * self.format.depth || is_corrected && !is_confirmed)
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

    /// Whether it may be a frame that starts a few bytes earlier or later. The bytes that would
    /// then be foreign show as corrections at one end.
    fn may_be_shifted(&self, history: &BitHistory, candidate: Candidate, corrected: usize) -> bool {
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
        let Candidate {
            place, own, next, ..
        } = candidate;
        if (own <= good && has_intact_ends) || (candidate.is_due && next <= good) {
            return false;
        }
        let later = (place + 8..=place + self.period()).step_by(8);
        let has_better_place = later.take(corrected + 1).any(|place| {
            let wrong = |polarity| {
                self.format
                    .marker
                    .wrong_bits(history.window(place), polarity)
            };
            wrong(0).min(wrong(Polarity::MAX)) < own.min(faint + 1)
        });
        // There may be no better place to see: a negated rail of QPSK hides the true markers, and
        // can leave every codeword valid. A marker with no support must therefore be proof by
        // itself.
        let is_confirmed =
            own <= alone.unwrap_or(0) || (own <= due && (candidate.is_due || next <= good));
        has_better_place || !(has_intact_ends || is_confirmed)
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
    fn may_be_masked(&self, history: &BitHistory, candidate: Candidate) -> bool {
        let Tolerances { sure, good, .. } = self.most_wrong;
        let is_masked = |wrong: u32, place: u64| {
            let window = history.window(place);
            wrong > good && (self.format.marker).is_masked(window, candidate.polarity, sure)
        };
        self.format.is_unshortened()
            && (is_masked(candidate.own, candidate.place)
                || is_masked(candidate.next, candidate.place + self.period()))
    }
}
