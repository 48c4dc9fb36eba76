//! Which codeblocks are given, held or refused, and when the layout changes.

use super::{CcsdsDeframer, HeldFrame};
use crate::bits::differing_bits;
use crate::framing::ccsds::content::{has_more_parity, is_periodic, looks_scrambled};
use crate::framing::ccsds::field::ROOTS;
use crate::framing::ccsds::format::CcsdsFormat;
use crate::framing::ccsds::layout_finder::{Found, Goal, LONG_BYTES};
use crate::framing::ccsds::layouts::Fit;
use crate::framing::ccsds::selector::{Scrambler, Selector};
use crate::framing::ccsds::synchronizer::{Candidate, Synchronizer};
use crate::{Event, FrameInfo, Output};

/// The most bits that are kept for reading again: 64 of the longest frames.
const MOST_KEPT_BITS: u64 = 1 << 20;
/// The most frames that wait for their sizes to be proved, where latency matters.
const FRAMES_FOR_SIZES: u64 = 64;
/// The most that wait there for their scrambler to show, which random content never does.
const FRAMES_FOR_SCRAMBLER: u64 = 8;

const SCRAMBLER_ASSUMED: &str = "unshortened CCSDS frames pass their check with and without the \
    scrambler, and these look random both ways; if the sender has none, give --no-scrambler";
const SCRAMBLER_REFUTED: &str = "a CCSDS frame shows that --no-scrambler must be added or \
    removed, so the frames before it may have come out with the scrambler's sequence added";

impl CcsdsDeframer {
    /// Decides on every codeblock before `limit` whose bits have come.
    pub(super) fn deframe(&mut self, limit: u64, output: &mut Output<u8>) {
        loop {
            let may_hurry =
                limit == u64::MAX && !self.history.has_stopped() && !self.selector.doubts_length();
            match self.sync.next(&self.history, limit, may_hurry) {
                Some(candidate) if self.sync.format.is_checked() => self.judge(candidate, output),
                Some(candidate) => self.give(candidate, output),
                None => return,
            }
        }
    }

    fn judge(&mut self, candidate: Candidate, output: &mut Output<u8>) {
        let (sync, format) = (&self.sync, self.sync.format);
        let (is_periodic, is_enclosed) = (
            is_periodic(&format, &sync.plain),
            sync.is_enclosed(candidate),
        );
        let is_released = candidate.place < self.released_until;
        let is_vague = is_periodic || !self.selector.is_proven && !self.proves_layout(candidate);
        if is_vague && candidate.is_early {
            self.sync.position.cursor += 1;
            return;
        }
        if is_periodic && !self.may_be_frame(candidate) {
            self.sync.fail(candidate);
            self.sync.position.cursor += 1;
            return;
        }
        if is_enclosed || is_released || !self.sync.idles_on(&self.history, candidate) {
            let shown = self.shown_layout(candidate, is_periodic);
            if shown != format {
                return self.contradict(candidate, shown, !is_vague, output);
            }
        }
        if !is_vague {
            self.selector.prove();
        }
        if self.selector.scrambler == Scrambler::Refuted {
            return self.refuse_for_scrambler(candidate);
        }
        // Corrections may have wiped out the header of a fill frame of another layout.
        let is_confirmed = match is_enclosed {
            true => self.sync.corrected == 0 || self.sync.follows(candidate),
            false => is_periodic && self.ends_live_burst(candidate),
        };
        let is_sure = self.is_settled() && (!is_vague || is_confirmed);
        match self.held {
            _ if is_released => self.give(candidate, output),
            Some(_) if is_sure => self.release(candidate.place + 1),
            None if is_sure => self.give(candidate, output),
            _ => self.hold(candidate, is_periodic),
        }
    }

    /// Whether a periodic codeblock is the last of a burst, after which a stream may bring no more
    /// bits for a long time.
    fn ends_live_burst(&self, candidate: Candidate) -> bool {
        let is_layout_fixed = !self.selector.allowed.is_open();
        !self.is_patient && (self.sync).ends_burst(&self.history, candidate, is_layout_fixed)
    }

    /// Whether a codeblock that is not periodic shows its own start and length.
    fn proves_layout(&self, candidate: Candidate) -> bool {
        let (sync, history) = (&self.sync, &self.history);
        sync.has_marker(history, candidate)
            && !sync.passes_shorter(candidate)
            && !(self.selector.doubts_length() && sync.may_be_longer(history, candidate))
    }

    /// Whether a periodic codeblock may be a frame, and not an idle signal or part of another frame.
    fn may_be_frame(&self, candidate: Candidate) -> bool {
        let (sync, history) = (&self.sync, &self.history);
        let contrary = self.selector.contrary;
        if contrary.is_some_and(|it| it.block_bytes() == sync.format.block_bytes()) {
            false
        } else if sync.is_enclosed(candidate) {
            true
        } else if sync.needed_flywheel(candidate)
            && !(sync.follows(candidate) && sync.has_marker(history, candidate))
        {
            false
        } else if candidate.place < self.released_until {
            sync.ends_in_place(history, candidate, self.selector.is_proven)
        } else {
            !sync.idles_on(history, candidate)
                || sync.is_faultless(candidate)
                || sync.follows(candidate)
        }
    }

    /// The layout in use, with the parity and the scrambler that the latest codeblock shows.
    fn shown_layout(&mut self, candidate: Candidate, is_periodic: bool) -> CcsdsFormat {
        let mut format = self.sync.format;
        if !is_periodic && has_more_parity(&format, &self.sync.plain) {
            format = format.resized(format.block_bytes(), ROOTS);
        }
        if self.selector.scrambler != Scrambler::Checked
            && let Some(scrambled) = self.shown_scrambler(candidate, is_periodic)
        {
            format.scrambled = scrambled;
            if format == self.sync.format {
                self.selector.scrambler = Scrambler::Shown;
            }
        }
        format
    }

    /// Whether the latest frame is scrambled, by its own bytes or by the headers up to it.
    fn shown_scrambler(&mut self, candidate: Candidate, is_periodic: bool) -> Option<bool> {
        let format = &self.sync.format;
        let on_air = &self.sync.repaired[..format.frame_bytes];
        let shown = looks_scrambled(on_air);
        if shown.is_some() || is_periodic || !self.selector.scrambler.is_unshown() {
            return shown;
        }
        let start = self.history.taken_before(candidate.place + 1);
        self.selector.headers.add(format, start, on_air)
    }

    /// Whether nothing more need be known of the layout.
    fn is_settled(&self) -> bool {
        let selector = &self.selector;
        let is_doubted = || selector.headers.suggest(!self.sync.format.scrambled);
        let waits = || self.is_patient || selector.allowed.open.scrambler || is_doubted();
        selector.is_proven && !(selector.scrambler == Scrambler::Unknown && waits())
    }

    fn give(&mut self, candidate: Candidate, output: &mut Output<u8>) {
        let format = self.sync.format;
        if self.selector.allowed.is_open() && self.totals.told.replace(format) != Some(format) {
            output.mark(Event::custom(format));
        }
        let start = self.history.taken_before(candidate.place + 1);
        let span = start.saturating_sub(format.marker.bits() as u64)
            ..start + 8 * format.block_bytes() as u64;
        let corrected = differing_bits(&self.sync.received, &self.sync.repaired);
        output.push_frame(
            &self.sync.plain[..format.frame_bytes],
            FrameInfo::new(span, corrected),
        );
        self.totals.given += 1;
        self.totals.flywheel_frames += u64::from(self.sync.needed_flywheel(candidate));
        self.totals.corrected_bytes += self.sync.corrected as u64;
        self.totals.used = Some(format);
        self.sync.accept(candidate);
        self.checkpoint = self.sync.position;
        // Only the spacing of the markers can show that unchecked frames have another length.
        if format.is_checked() {
            self.skip_finder_past(candidate);
        }
    }

    /// Takes the finder past a good frame. It may still await the end of a codeblock before it.
    fn skip_finder_past(&mut self, candidate: Candidate) {
        let goal = self.goal(Some(candidate.place));
        let limit = (candidate.place).saturating_sub(self.sync.format.marker.bits() as u64);
        while let Some(found) =
            (self.finder).next(&self.history, limit, &goal, &mut self.totals.markers)
        {
            if found.fit == Fit::Proof && !self.is_current(found.format) {
                self.count_refused(found.format);
            }
        }
        self.finder.skip_to(self.sync.position.cursor);
    }

    fn hold(&mut self, candidate: Candidate, is_periodic: bool) {
        let is_spaced = is_periodic && self.sync.is_enclosed(candidate);
        let held = self.held.get_or_insert(HeldFrame {
            start: self.sync.position,
            last: 0,
            frames: 0,
            is_spaced,
        });
        (held.last, held.frames) = (candidate.place, held.frames + 1);
        held.is_spaced |= is_spaced;
        self.totals.used = Some(self.sync.format);
        if is_periodic && !is_spaced {
            // A frame may start within it.
            self.sync.position.cursor += 1;
            return;
        }
        self.sync.accept(candidate);
        if is_periodic && self.sync.corrected == 0 {
            self.finder.note_periodic(candidate.place);
        } else if !is_periodic && self.selector.is_proven {
            self.skip_finder_past(candidate);
        }
    }

    /// Goes back to the first held frame, to give or refuse all before `limit`.
    fn release(&mut self, limit: u64) {
        if let Some(held) = self.held.take() {
            self.released_until = limit.min(self.sync.position.cursor.max(held.last) + 1);
            self.sync.position = held.start;
        }
    }

    /// Whether the held frames may be given although no more evidence comes.
    pub(super) fn can_release(&self) -> bool {
        let selector = &self.selector;
        self.held.is_some_and(|held| {
            let is_denied = selector.contrary.is_some() && !held.is_spaced;
            selector.is_proven || !is_denied && selector.may_assume(&self.sync.format)
        })
    }

    /// Ends the wait of the frames before `limit`.
    pub(super) fn release_unproven(&mut self, limit: u64, output: &mut Output<u8>) {
        let given = self.totals.given;
        self.release(limit);
        self.deframe(limit, output);
        if self.selector.scrambler == Scrambler::Unknown && self.totals.given > given {
            self.selector.scrambler = Scrambler::Assumed;
            if self.selector.allowed.open.scrambler && self.sync.format.scrambled {
                output.mark(Event::Warning(SCRAMBLER_ASSUMED.into()));
            }
        }
    }

    /// Gives the held frames up.
    pub(super) fn withhold(&mut self) {
        let frames = self.held.take().map_or(0, |held| held.frames);
        match self.selector.contrary.is_some() || self.selector.scrambler == Scrambler::Refuted {
            true => self.sync.position.failed += frames,
            false => self.totals.undecided += frames,
        }
    }

    /// Takes a codeblock that has passed, but shows another parity or scrambler.
    fn contradict(
        &mut self,
        candidate: Candidate,
        shown: CcsdsFormat,
        is_proof: bool,
        output: &mut Output<u8>,
    ) {
        let is_scrambler = shown.sizes() == self.sync.format.sizes();
        if is_scrambler && self.selector.scrambler.is_unshown() && self.totals.given > 0 {
            output.mark(Event::Warning(SCRAMBLER_REFUTED.into()));
        }
        if self.may_change_to(&shown, candidate.place) {
            let is_proven = is_proof || is_scrambler && self.selector.is_proven;
            self.change_to(shown, candidate.place, is_proven);
            self.selector.chosen_at = candidate.place;
            if is_scrambler {
                // The headers that have shown it may be those of frames already given.
                self.selector.scrambler = Scrambler::Shown;
            }
            return;
        }
        if is_proof || self.totals.found.is_none() {
            self.totals.found = Some(shown);
        }
        if is_scrambler {
            self.selector.scrambler = Scrambler::Refuted;
            self.withhold();
            self.refuse_for_scrambler(candidate);
        } else {
            self.deny(shown);
            if is_proof {
                self.count_refused(shown);
            }
            self.sync.position.failed += 1;
            self.sync.pass_over(candidate);
        }
        if is_proof {
            self.finder.skip_to(self.sync.position.cursor);
        }
    }

    fn refuse_for_scrambler(&mut self, candidate: Candidate) {
        let format = self.sync.format;
        self.count_refused(format.with_scrambler(!format.scrambled));
        self.sync.position.failed += 1;
        self.sync.pass_over(candidate);
    }

    /// Counts a frame that has failed, and has proven another layout.
    fn count_refused(&mut self, layout: CcsdsFormat) {
        self.totals.refused += 1;
        self.totals.refused_layout = Some(layout);
    }

    fn may_change_to(&self, format: &CcsdsFormat, place: u64) -> bool {
        self.selector.allowed.contains(format) && place > self.selector.chosen_at
    }

    /// Reads all since the last frame given again, in the layout of the codeblock at `place`.
    fn change_to(&mut self, format: CcsdsFormat, place: u64, is_proven: bool) {
        self.checkpoint.cursor = self.checkpoint.cursor.min(place);
        self.checkpoint.last_frame = None;
        self.sync = Synchronizer::new(format, self.most_wrong, self.checkpoint);
        self.selector = Selector::new(self.selector.allowed, &format);
        self.selector.is_proven = is_proven;
        (self.held, self.released_until) = (None, 0);
    }

    /// Takes proof of a layout that is not allowed.
    fn deny(&mut self, contrary: CcsdsFormat) {
        (self.selector.is_proven, self.selector.contrary) = (false, Some(contrary));
        self.withhold();
    }

    /// Where the code cannot tell the scrambler, the synchronizer's own frames decide on it.
    fn is_current(&self, format: CcsdsFormat) -> bool {
        let current = self.sync.format;
        match self.selector.scrambler {
            Scrambler::Checked => format == current,
            _ => format.with_scrambler(current.scrambled) == current,
        }
    }

    fn goal(&self, next_frame: Option<u64>) -> Goal {
        let format = self.sync.format;
        Goal {
            allowed: self.selector.allowed,
            proven_block_bytes: self.selector.is_proven.then_some(format.block_bytes()),
            next_frame,
            wants_layouts: format.is_checked() || self.totals.found.is_none(),
        }
    }

    /// Takes the layout of a codeblock that has given no frame.
    fn consider(&mut self, Found { place, format, fit }: Found, output: &mut Output<u8>) {
        let (current, is_current) = (self.sync.format, self.is_current(format));
        if fit == Fit::Proof {
            if self.selector.scrambler != Scrambler::Refuted || !is_current {
                self.totals.found = Some(format);
            }
            if is_current {
                return self.selector.prove();
            }
            if self.selector.is_proven && self.held.is_some() {
                self.release_unproven(place, output);
            }
            if self.may_change_to(&format, place) {
                self.change_to(format, place, true);
            } else if !self.selector.allowed.contains(&format) {
                self.deny(format);
                self.count_refused(format);
            }
        } else if !self.selector.is_proven && self.selector.contrary.is_none() {
            let is_likely = matches!(fit, Fit::Likely | Fit::Periodic { is_unique: true });
            let is_spaced = self.held.is_some_and(|held| held.is_spaced);
            if is_spaced && fit == (Fit::Periodic { is_unique: false }) {
                return;
            }
            self.totals.found = Some(format);
            // A codeblock whose length alone is in doubt still rules out another depth or parity.
            let is_other_code =
                (format.depth, format.parity_bytes) != (current.depth, current.parity_bytes);
            if matches!(fit, Fit::Likely | Fit::Tied)
                && is_other_code
                && !self.selector.allowed.contains(&format)
            {
                return self.deny(format);
            }
            if !is_current && self.may_change_to(&format, place) {
                self.change_to(format, place, false);
            }
            self.selector.likely_sizes = is_likely.then_some(format.sizes());
        }
    }

    /// Runs the finder, ends waits that are over, and frees bits.
    pub(super) fn review(&mut self, output: &mut Output<u8>) {
        loop {
            let (goal, history) = (self.goal(None), &self.history);
            let limit = if history.has_stopped() {
                history.end()
            } else {
                self.sync.position.cursor
            };
            match self
                .finder
                .next(history, limit, &goal, &mut self.totals.markers)
            {
                Some(found) => self.consider(found, output),
                None => break,
            }
            self.deframe(u64::MAX, output);
        }
        if let Some(held) = self.held {
            let waited = self.history.end() - held.start.cursor;
            if self.is_settled() && self.finder.oldest() > held.last {
                self.release(u64::MAX);
                self.deframe(u64::MAX, output);
            } else if waited > self.longest_wait() && self.can_release() {
                let given = self.totals.given;
                self.release_unproven(u64::MAX, output);
                // Otherwise a stream of nothing but zeros would always come late.
                self.selector.is_proven |= held.is_spaced && self.totals.given > given;
            } else if waited > MOST_KEPT_BITS {
                self.withhold();
                self.checkpoint = self.sync.position;
            }
        } else if self.sync.position.cursor > self.checkpoint.cursor + MOST_KEPT_BITS {
            self.checkpoint = self.sync.position;
        }
        let oldest = self.checkpoint.cursor.min(self.finder.oldest());
        self.history.discard_before(oldest.min(self.history.end()));
    }

    fn longest_wait(&self) -> u64 {
        let period = self.sync.period();
        let bits = match self.selector.is_proven {
            _ if self.is_patient => MOST_KEPT_BITS,
            true if !self.is_settled() => FRAMES_FOR_SCRAMBLER * period,
            _ => FRAMES_FOR_SIZES * period + 8 * LONG_BYTES as u64,
        };
        bits.min(MOST_KEPT_BITS)
    }
}
