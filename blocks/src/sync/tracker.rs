//! What every synchronizer keeps: the held symbols, the lock, and its events and counters.

use std::ops::Range;

use super::buffer::SymbolBuffer;
use super::orientation::Orientation;
use crate::{Count, Counters, Event, Output, Stage, Symbol};

/// The most symbols taken in at once, which keeps the held ones in the cache.
pub(super) const CHUNK: usize = 1 << 12;

#[derive(Clone, Debug, Default)]
pub(super) struct LockTracker<T> {
    pub(super) buffer: SymbolBuffer<T>,
    /// Whether the output is in lock at its present end.
    pub(super) locked: bool,
    /// The symbols of earlier streams.
    earlier: u64,
    locks: u64,
    losses: u64,
    locked_symbols: u64,
    /// Those of them in earlier streams.
    locked_earlier: u64,
}

impl<T: Symbol> LockTracker<T> {
    /// Marks and counts a change of lock.
    pub(super) fn set_lock(&mut self, locked: bool, output: &mut Output<T>) {
        if std::mem::replace(&mut self.locked, locked) == locked {
            return;
        }
        let (count, event) = match locked {
            true => (&mut self.locks, Event::Lock(Stage::Branch)),
            false => (&mut self.losses, Event::Loss(Stage::Branch)),
        };
        *count += 1;
        output.mark(event);
    }

    /// Ends a burst, and with it the lock. Listeners hear of that, but it counts as no loss.
    pub(super) fn end_burst(&mut self, output: &mut Output<T>) {
        if std::mem::take(&mut self.locked) {
            output.announce(Event::Loss(Stage::Branch));
        }
        output.mark(Event::Break);
    }

    /// Appends the symbols at `places` to `given`, with `orientation` undone.
    pub(super) fn give(
        &mut self,
        places: Range<i64>,
        orientation: Orientation,
        given: &mut Vec<T>,
    ) {
        if self.locked {
            self.locked_symbols += (places.end - places.start).max(0) as u64;
        }
        self.buffer.read(places, orientation, given);
    }

    /// Reports that the next item stems from `place`, and that those after it lie `step` apart.
    pub(super) fn locate(&self, place: i64, step: f64, output: &mut Output<T>) {
        output.locate(self.earlier as f64 + place as f64, step);
    }

    /// The symbols of this stream that were given in lock.
    pub(super) fn locked_in_stream(&self) -> u64 {
        self.locked_symbols - self.locked_earlier
    }

    pub(super) fn reset(&mut self) {
        self.locked_earlier = self.locked_symbols;
        self.earlier += self.buffer.end() as u64;
        self.buffer.restart_at(0);
        self.locked = false;
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        counters.tally(Count::BranchLocks, self.locks);
        counters.tally(Count::BranchLosses, self.losses);
        counters.tally(Count::BranchLockedSymbols, self.locked_symbols);
    }
}
