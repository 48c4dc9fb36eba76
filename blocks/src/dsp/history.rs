//! The latest stretch of a stream.

use std::collections::VecDeque;
use std::ops::Range;

use crate::Item;

/// The latest items of a stream, up to a fixed number, by their places in the whole stream.
#[derive(Clone, Debug)]
pub struct History<T> {
    items: VecDeque<T>,
    capacity: usize,
    start: u64,
}

impl<T: Item> History<T> {
    /// An empty history, which takes memory only as it fills.
    pub fn new(capacity: usize) -> Self {
        Self::starting_at(0, capacity)
    }

    /// An empty history for a stream that is joined at the place `start`.
    pub fn starting_at(start: u64, capacity: usize) -> Self {
        Self {
            items: VecDeque::new(),
            capacity,
            start,
        }
    }

    /// Appends `items`, and forgets the oldest to make room.
    pub fn push(&mut self, items: &[T]) {
        let excess = (self.items.len() + items.len()).saturating_sub(self.capacity);
        let forgotten = excess.min(self.items.len());
        self.items.drain(..forgotten);
        self.start += excess as u64;
        let kept = &items[excess - forgotten..];
        // Doubling would overshoot the capacity, and a ring touches all the memory that it has.
        if self.items.len() + kept.len() > self.items.capacity() {
            self.items.reserve_exact(self.capacity - self.items.len());
        }
        self.items.extend(kept);
    }

    /// The places of the items that are held.
    pub fn span(&self) -> Range<u64> {
        self.start..self.start + self.items.len() as u64
    }

    /// The items in `span` that are held, on either side of the ring's seam.
    pub fn parts(&self, span: Range<u64>) -> [&[T]; 2] {
        let held = self.items.len() as u64;
        let index = |place: u64| place.saturating_sub(self.start).min(held) as usize;
        let (from, to) = (index(span.start), index(span.end));
        let (front, back) = self.items.as_slices();
        let seam = front.len();
        [
            &front[from.min(seam)..to.min(seam)],
            &back[from.max(seam) - seam..to.max(seam) - seam],
        ]
    }
}
