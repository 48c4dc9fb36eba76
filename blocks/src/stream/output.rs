//! Where a kernel puts what it makes.

use super::Event;

/// A kernel's output: items, and events between them. Kernels only append to it.
///
/// [`clear`](Self::clear) keeps the memory, so a reused `Output` soon stops allocating.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Output<T> {
    /// The items so far.
    pub items: Vec<T>,
    /// The events so far, in order, each with the index in `items` of the item that follows it.
    pub events: Vec<(usize, Event)>,
}

impl<T> Default for Output<T> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            events: Vec::new(),
        }
    }
}

impl<T: Copy + Default> Output<T> {
    /// Places an event before the next item to be appended.
    pub fn mark(&mut self, event: Event) {
        self.events.push((self.items.len(), event));
    }

    /// Appends `count` default items, and returns them to be filled in.
    pub fn grow(&mut self, count: usize) -> &mut [T] {
        let start = self.items.len();
        self.items.resize(start + count, T::default());
        &mut self.items[start..]
    }

    /// Forgets all items and events.
    pub fn clear(&mut self) {
        self.items.clear();
        self.events.clear();
    }
}
