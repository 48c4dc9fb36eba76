//! Gives the decoder of a long code the zero state from which a burst starts.
//!
//! A burst's first m miniblocks are checked together with the zeros before it. A receiver has noise
//! there, and the decoder would lose the first frames. So at each new lock, this looks for the
//! place and the [mask](super::ambiguity) at which the checks fit a start, and writes the zeros in.

use std::collections::VecDeque;

use fecflow_blocks::{BoxKernel, Event, Kernel, Output, Stage};

use super::ends::{End, Ends};

/// How far from a lock the start is looked for, in miniblocks.
const SEARCH_MINIBLOCKS: usize = 64;
/// The standard deviations by which fewer than half of a start's checks must fail.
const DEVIATIONS: f64 = 6.0;
/// The zeros are written for this many times the code's memory, so that the noise before them
/// shares no check with those that the burst taps.
const MEMORIES: usize = 2;

/// A synchronizer that puts the encoding of zeros before each burst, in place of the noise.
pub(super) struct KnownPast {
    sync: BoxKernel<i8, i8>,
    ends: Ends,
    /// The synchronizer's output from the place `given` on.
    held: Output<i8>,
    given: usize,
    /// The place of the last loss of lock. What came before it is another burst.
    lost: usize,
    /// The places of the locks that wait for their symbols, each with that of the loss before it.
    locks: VecDeque<(usize, usize)>,
}

impl KnownPast {
    pub(super) fn new(sync: BoxKernel<i8, i8>, ends: Ends) -> Self {
        Self {
            sync,
            ends,
            held: Output::default(),
            given: 0,
            lost: 0,
            locks: VecDeque::new(),
        }
    }

    /// The symbols after a lock that are read, and those before it that may be written.
    fn reach(&self) -> (usize, usize) {
        let (n, m) = (self.ends.symbols(), self.ends.memory());
        (
            (SEARCH_MINIBLOCKS + m + 2) * n,
            (SEARCH_MINIBLOCKS + MEMORIES * m + 1) * n,
        )
    }

    /// The place in `held`, and the mask, of a burst that starts near `lock`.
    fn find_start(&self, lock: usize) -> Option<(usize, usize)> {
        let (n, m) = (self.ends.symbols(), self.ends.memory());
        let first = (lock.saturating_sub(SEARCH_MINIBLOCKS * n) / n * n).max(self.given);
        let first = first.next_multiple_of(n);
        let end = (lock + self.reach().0).min(self.given + self.held.items.len());
        let symbols = self.held.items.get(first - self.given..end - self.given)?;
        let best_under = |mask| {
            let bits = self.ends.unmasked(mask, symbols, first as u64);
            let starts = (0..bits.len().saturating_sub((m + 1) * n)).step_by(n);
            let failures = |at| self.ends.failures_across(End::Start, &bits[at..]).0;
            starts.map(|at| (failures(at), at, mask)).min()
        };
        let (failed, at, mask) = (0..self.ends.masks.len()).filter_map(best_under).min()?;
        let most = (m as f64 - DEVIATIONS * (m as f64).sqrt()) / 2.0;
        (failed as f64 <= most).then_some((first + at - self.given, mask))
    }

    fn write_zeros(&mut self, (lock, lost): (usize, usize)) {
        let Some((start, mask)) = self.find_start(lock) else {
            return;
        };
        let memory = self.ends.memory() * self.ends.symbols();
        let magnitudes = self.held.items[start..][..memory]
            .iter()
            .map(|x| x.unsigned_abs());
        let mean = (magnitudes.map(usize::from).sum::<usize>() / memory).clamp(1, 127) as i8;
        let first = start
            .saturating_sub(MEMORIES * memory)
            .max(lost.saturating_sub(self.given));
        for at in first..start {
            let is_one = self.ends.zero_at(mask, (self.given + at) as u64) == 1;
            self.held.items[at] = if is_one { mean } else { -mean };
        }
    }

    /// Follows the held events from the first new one on, and gives what can no longer change.
    fn advance(&mut self, first_event: usize, is_end: bool, output: &mut Output<i8>) {
        for (at, event) in &self.held.events[first_event..] {
            match event {
                Event::Lock(Stage::Branch) => self.locks.push_back((self.given + at, self.lost)),
                Event::Loss(Stage::Branch) => self.lost = self.given + at,
                _ => {}
            }
        }
        let ((ahead, behind), held) = (self.reach(), self.held.items.len());
        let end = self.given + held;
        while let Some(lock) = self.locks.pop_front_if(|it| is_end || it.0 + ahead <= end) {
            self.write_zeros(lock);
        }
        let due = if is_end {
            held
        } else {
            held.saturating_sub(ahead + behind)
        };
        let events = self
            .held
            .events
            .partition_point(|(at, _)| is_end || *at < due);
        let (events, start) = (self.held.events.drain(..events), output.items.len());
        output
            .events
            .extend(events.map(|(at, event)| (start + at, event)));
        output.items.extend(self.held.items.drain(..due));
        self.held.events.iter_mut().for_each(|(at, _)| *at -= due);
        self.given += due;
    }
}

impl Kernel for KnownPast {
    type In = i8;
    type Out = i8;

    fn process(&mut self, input: &[i8], output: &mut Output<i8>) {
        let events = self.held.events.len();
        self.sync.process(input, &mut self.held);
        self.advance(events, false, output);
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        let events = self.held.events.len();
        self.sync.flush(&mut self.held);
        self.advance(events, true, output);
        (self.given, self.lost) = (0, 0);
    }

    fn delay(&self) -> usize {
        let (ahead, behind) = self.reach();
        self.sync.delay() + ahead + behind
    }

    fecflow_blocks::forward!(self.sync: ratio, count);
}
