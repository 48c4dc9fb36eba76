//! The receiver's side.

use fearless_simd::Level;

use super::layout::{Kind, Markers};
use super::search::{Found, search};
use crate::{Counters, Event, Kernel, Output, Stage, Symbol, simd};

/// How far above chance a marker must stand: anywhere, and where one is due.
const SEARCH_DEVIATIONS: i64 = 6;
const DUE_DEVIATIONS: i64 = 4;
/// Markers that may be missed in a row before the lock is lost.
const MOST_MISSED: usize = 7;
/// A marker that comes up to this many symbols early or late is a slip of the clock.
const LARGEST_SLIP: usize = 16;
/// A block that may be misaligned is given at a quarter of its confidence.
const DOUBT_SHIFT: u8 = 2;

/// Soft symbols joined anywhere, of either polarity, to the whole, upright blocks that a
/// [`MarkerInserter`](super::MarkerInserter) was given. Between bursts it gives nothing.
///
/// Each burst ends in an [`Event::Break`], which flushes the decoder. The count of blocks is kept
/// through a fade of up to 7 markers, a slip of up to 16 symbols and a jump of polarity. A block
/// that may be misaligned is weakened, so that a soft decoder can overrule it.
///
/// It marks [`Event::Lock`] and [`Event::Loss`] of [`Stage::Branch`], and counts `branch_locks`,
/// `branch_losses` and `doubtful_blocks`.
///
/// ```
/// use fecflow_blocks::sync::{MarkerInserter, MarkerSync, Markers};
/// use fecflow_blocks::{Kernel, Symbol};
///
/// let markers = Markers::new(64, 100)?;
/// let sent = MarkerInserter::new(&markers).run(&[1; 200]);
/// let mut received = vec![5; 33];
/// received.extend(sent.iter().map(|bit| bit.soft().inverted()));
/// assert_eq!(MarkerSync::new(&markers).run(&received), [32; 200]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MarkerSync {
    markers: Markers,
    erasures: usize,
    level: Level,
    held: Vec<i8>,
    /// The marker before the first block not yet given; `None` without lock.
    last: Option<Found>,
    /// Whether the marker after `last` was not where it was due.
    is_overdue: bool,
    /// The first place not yet searched.
    cursor: usize,
    locks: u64,
    losses: u64,
    doubtful_blocks: u64,
}

impl MarkerSync {
    /// A synchronizer for these markers.
    pub fn new(markers: &Markers) -> Self {
        Self {
            markers: markers.clone(),
            erasures: 0,
            level: simd::level(),
            held: Vec::new(),
            last: None,
            is_overdue: false,
            cursor: 0,
            locks: 0,
            losses: 0,
            doubtful_blocks: 0,
        }
    }

    /// Puts this many zeros before a burst that was joined late, and after one that was cut. Give
    /// the length of a convolutional code's tail: its decoder takes a stream to start and end in
    /// the zero state.
    #[must_use]
    pub fn erasures(mut self, symbols: usize) -> Self {
        self.erasures = symbols;
        self
    }

    /// Settles one marker or one loss, and tells whether it did.
    fn step(&mut self, has_ended: bool, output: &mut Output<i8>) -> bool {
        let (spacing, length) = (self.markers.spacing(), self.markers.length());
        let searchable = (self.held.len() + 1).saturating_sub(length);
        let find =
            |places, deviations| search(self.level, &self.markers, &self.held, places, deviations);
        let (mut found, mut limit) = (None, usize::MAX);
        if let Some(last) = self.last {
            let due = last.at + spacing;
            if !self.is_overdue && due < searchable {
                found = find(due..due + 1, DUE_DEVIATIONS);
                self.is_overdue = found.is_none();
            } else if !self.is_overdue && !has_ended {
                return false;
            }
            limit = due + MOST_MISSED * spacing + LARGEST_SLIP + 1;
        }
        let end = searchable.min(limit).max(self.cursor);
        if let Some(found) = found.or_else(|| find(self.cursor..end, SEARCH_DEVIATIONS)) {
            self.accept(found, output);
            return true;
        }
        self.cursor = end;
        let is_lost = self.last.is_some() && (has_ended || end == limit);
        if is_lost {
            self.lose(self.is_overdue, output);
        }
        is_lost
    }

    fn accept(&mut self, found: Found, output: &mut Output<i8>) {
        let spacing = self.markers.spacing();
        let continued = self.last.and_then(|last| {
            let distance = found.at - last.at;
            let blocks = (distance + spacing / 2) / spacing;
            let slip = distance.abs_diff(blocks * spacing);
            let goes_on = found.kind != Kind::First && blocks > 0 && slip <= LARGEST_SLIP;
            goes_on.then_some((last, blocks, slip > 0 || found.inverted != last.inverted))
        });
        if let Some((last, blocks, is_doubtful)) = continued {
            for block in 0..blocks as isize {
                match 2 * block < blocks as isize {
                    true => self.give(last, block, is_doubtful, output),
                    false => self.give(found, block - blocks as isize, is_doubtful, output),
                }
            }
        } else {
            self.lose(true, output);
            self.locks += 1;
            output.mark(Event::Lock(Stage::Branch));
            if found.kind != Kind::First {
                output.grow(self.erasures);
                self.give(found, -1, true, output);
            }
        }
        self.last = (found.kind != Kind::End).then_some(found);
        (self.is_overdue, self.cursor) = (false, found.at + self.markers.length());
        if self.last.is_none() {
            output.mark(Event::Break);
        }
    }

    /// Ends a burst, if there is one, whose last marker has not come.
    fn lose(&mut self, is_doubtful: bool, output: &mut Output<i8>) {
        if let Some(last) = self.last.take() {
            self.give(last, 0, is_doubtful, output);
            output.grow(self.erasures);
            self.losses += 1;
            output.mark(Event::Loss(Stage::Branch));
            output.mark(Event::Break);
        }
    }

    /// Gives a block, counted from the one after `marker`, with zeros where nothing was received.
    fn give(&mut self, marker: Found, block: isize, is_doubtful: bool, output: &mut Output<i8>) {
        let spacing = self.markers.spacing() as isize;
        let start = (marker.at + self.markers.length()) as isize + block * spacing;
        let missing = (-start).clamp(0, self.markers.period() as isize) as usize;
        let received = self.held.get(start.max(0) as usize..).unwrap_or_default();
        let whitening = &self.markers.whitening()[missing..];
        let given = &mut output.grow(self.markers.period())[missing..];
        let shift = if is_doubtful { DOUBT_SHIFT } else { 0 };
        for (given, (symbol, white)) in given.iter_mut().zip(received.iter().zip(whitening)) {
            // All ones where the symbol is to be negated.
            let mask = (white ^ u8::from(marker.inverted)).wrapping_neg() as i8;
            // Rounding up keeps the sign of a small value.
            let upright = (symbol ^ mask).wrapping_sub(mask);
            let weakened = upright.unsigned_abs().wrapping_add((1 << shift) - 1) >> shift;
            *given = (weakened as i8).wrapping_mul(upright.signum());
        }
        self.doubtful_blocks += u64::from(is_doubtful);
    }

    fn forget_the_past(&mut self) {
        let needed = self.last.map_or(self.cursor, |last| last.at);
        let spare = needed.saturating_sub(self.markers.period());
        if spare >= self.held.len() / 2 {
            self.held.drain(..spare);
            self.cursor -= spare;
            self.last.iter_mut().for_each(|last| last.at -= spare);
        }
    }
}

impl Kernel for MarkerSync {
    type In = i8;
    type Out = i8;

    fn process(&mut self, input: &[i8], output: &mut Output<i8>) {
        for piece in input.chunks(1 << 14) {
            self.held.extend(piece.iter().map(|symbol| symbol.soft()));
            while self.step(false, output) {}
            self.forget_the_past();
        }
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        while self.step(true, output) {}
        self.held.clear();
        self.cursor = 0;
    }

    /// While markers come where they are due; in a fade, up to eight times that.
    fn delay(&self) -> usize {
        self.markers.spacing()
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("branch_locks", self.locks);
        counters.add("branch_losses", self.losses);
        counters.add("doubtful_blocks", self.doubtful_blocks);
    }
}
