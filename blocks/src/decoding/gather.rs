//! Cuts a stream into blocks.

/// Holds the start of a block until the rest has come.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gatherer<T> {
    size: usize,
    pub(crate) held: Vec<T>,
}

impl<T: Copy> Gatherer<T> {
    pub(crate) fn new(size: usize) -> Self {
        let held = Vec::with_capacity(size);
        Self { size, held }
    }

    /// Visits each block that `input` completes.
    pub(crate) fn feed(&mut self, input: &[T], visit: impl FnMut(&[T])) {
        self.feed_batches(input, 1, visit);
    }

    /// Like [`feed`](Self::feed), with up to `most` blocks at a time.
    pub(crate) fn feed_batches(
        &mut self,
        mut input: &[T],
        most: usize,
        mut visit: impl FnMut(&[T]),
    ) {
        if !self.held.is_empty()
            && let Some(rest) = input.split_off(..self.size - self.held.len())
        {
            self.held.extend_from_slice(rest);
            visit(&self.held);
            self.held.clear();
        }
        let (whole, rest) = input.split_at(input.len() - input.len() % self.size);
        whole.chunks(most * self.size).for_each(visit);
        self.held.extend_from_slice(rest);
    }

    /// Visits the partial last block, if there is one, filled up with `padding`; `visit` also
    /// gets the number of items that came.
    pub(crate) fn finish(&mut self, padding: T, visit: impl FnOnce(&[T], usize)) {
        let came = self.held.len();
        if came > 0 {
            self.held.resize(self.size, padding);
            visit(&self.held, came);
            self.held.clear();
        }
    }

    pub(crate) fn clear(&mut self) {
        self.held.clear();
    }
}
