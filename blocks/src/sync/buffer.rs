//! The recent past of a stream.

use std::ops::Range;

use super::orientation::Orientation;
use crate::Symbol;

/// Symbols by their place, which counts from the start of the stream. Any place that is not held
/// reads as zero.
#[derive(Clone, Debug, Default)]
pub(super) struct SymbolBuffer<T> {
    /// New symbols are appended here.
    pub(super) symbols: Vec<T>,
    first: i64,
}

impl<T: Symbol> SymbolBuffer<T> {
    /// The place of the next symbol to come.
    pub(super) fn end(&self) -> i64 {
        self.first + self.symbols.len() as i64
    }

    /// The places that are held.
    pub(super) fn places(&self) -> Range<i64> {
        self.first..self.end()
    }

    /// Appends `count` zeros, and returns them to be filled in.
    pub(super) fn grow(&mut self, count: usize) -> &mut [T] {
        let start = self.symbols.len();
        self.symbols.resize(start + count, T::default());
        &mut self.symbols[start..]
    }

    pub(super) fn get(&self, place: i64) -> T {
        let index = usize::try_from(place - self.first).ok();
        let symbol = index.and_then(|index| self.symbols.get(index));
        symbol.copied().unwrap_or_default()
    }

    /// All symbols from `place`, which must be held.
    pub(super) fn since(&self, place: i64) -> &[T] {
        &self.symbols[(place - self.first) as usize..]
    }

    /// Appends the symbols at `places` to `read`, with `orientation` undone.
    pub(super) fn read(&self, places: Range<i64>, orientation: Orientation, read: &mut Vec<T>) {
        if places.is_empty() {
            return;
        }
        let (start, length) = (read.len(), (places.end - places.start) as usize);
        let index = |place: i64| (place.clamp(self.first, self.end()) - self.first) as usize;
        let missing = (self.first - places.start).clamp(0, length as i64) as usize;
        read.resize(start + missing, T::default());
        read.extend_from_slice(&self.symbols[index(places.start)..index(places.end)]);
        read.resize(start + length, T::default());

        let symbols = &mut read[start..];
        // Half a pair at either end is swapped with its neighbour outside `places`.
        let splits_pair = |place: i64| orientation.swap == Some(1 - (place & 1) as u8);
        if splits_pair(places.start) {
            symbols[0] = self.get(places.start - 1);
        }
        if splits_pair(places.end) {
            symbols[length - 1] = self.get(places.end);
        }
        orientation.undo(symbols, places.start);
    }

    /// Forgets the symbols before `place`, once they are three times the rest, which must be moved.
    pub(super) fn forget_before(&mut self, place: i64) {
        let count = place.min(self.end()) - self.first;
        if 4 * count >= 3 * self.symbols.len() as i64 {
            self.symbols.drain(..count as usize);
            self.first += count;
        }
    }

    /// As a cache of the symbols from `place` on: forgets those over `kept` before it, or all of
    /// them if it is not held.
    pub(super) fn move_to(&mut self, place: i64, kept: i64) {
        match (self.first..=self.end()).contains(&place) {
            true => self.forget_before(place - kept),
            false => self.restart_at(place),
        }
    }

    /// Forgets all symbols. The next one has this `place`.
    pub(super) fn restart_at(&mut self, place: i64) {
        self.symbols.clear();
        self.first = place;
    }
}
