//! The interleaver and the deinterleaver.

use super::{Convolutional, Permutation};
use crate::{Event, Item, Kernel, Output};

/// How an interleaver rearranges a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Continuously, through branches of rising length.
    Convolutional(Convolutional),
    /// Block by block.
    Permutation(Permutation),
}

impl Order {
    /// The items after which the order repeats.
    pub fn period(&self) -> usize {
        match self {
            Self::Convolutional(order) => order.branches(),
            Self::Permutation(order) => order.size(),
        }
    }
}

impl From<Convolutional> for Order {
    fn from(order: Convolutional) -> Self {
        Self::Convolutional(order)
    }
}

impl From<Permutation> for Order {
    fn from(order: Permutation) -> Self {
        Self::Permutation(order)
    }
}

/// Rearranges items of any type.
///
/// A convolutional one starts full of default items (zeros), and ends a stream with a tail of
/// [`Convolutional::delay`] items. The others fill their last block up with default items.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::interleave::{Convolutional, Direction, Interleaver};
///
/// let order = Convolutional::new(2, 1, Direction::Rising)?;
/// assert_eq!(Interleaver::new(order).run(&[1, 2, 3, 4]), [1, 0, 3, 2, 0, 4]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interleaver<T>(Reorderer<T>, fn(usize) -> T);

impl<T: Item> Interleaver<T> {
    /// An interleaver in this order.
    pub fn new(order: impl Into<Order>) -> Self {
        let reorderer = match order.into() {
            Order::Convolutional(order) => Reorderer::DelayLines(DelayLines::new(order, false)),
            Order::Permutation(order) => Reorderer::Blocks(order, Vec::new()),
        };
        Self(reorderer, |_| T::default())
    }

    /// Fills with `fill(0)`, `fill(1)` and so on in place of default items. A long run of zeros
    /// would leave a receiver with no clock.
    #[must_use]
    pub fn filled_with(self, fill: fn(usize) -> T) -> Self {
        Self(self.0, fill)
    }
}

impl<T: Item> Kernel for Interleaver<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        if let Reorderer::DelayLines(lines) = &mut self.0
            && lines.history.is_empty()
        {
            lines.history.extend((0..lines.delay).map(self.1));
        }
        self.0.process(input, output);
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let padding = match &self.0 {
            Reorderer::DelayLines(lines) if lines.taken > 0 => lines.delay,
            Reorderer::Blocks(order, held) if !held.is_empty() => order.size() - held.len(),
            _ => 0,
        };
        let mut fill = [T::default(); 64];
        for done in (0..padding).step_by(fill.len()) {
            fill = std::array::from_fn(|index| self.1(done + index));
            self.process(&fill[..fill.len().min(padding - done)], output);
        }
        self.0.clear();
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    crate::forward!(self.0: delay);
}

/// Undoes an [`Interleaver`] of the same order, in a stream that starts at a period of it.
///
/// A convolutional one drops the [`Convolutional::delay`] items that it starts with, so it gives
/// back exactly what the interleaver took. The others give whole blocks, and drop a partial last
/// one with an [`Event::Warning`].
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::interleave::{Deinterleaver, Interleaver, Permutation};
///
/// let order = Permutation::seeded(4, 7)?;
/// let mut pair = Interleaver::new(order.clone()).then(Deinterleaver::new(order));
/// assert_eq!(pair.run(&[0.5, -1.0, 2.0]), [0.5, -1.0, 2.0, 0.0]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Deinterleaver<T>(Reorderer<T>);

impl<T: Item> Deinterleaver<T> {
    /// The deinterleaver for an interleaver in this order.
    pub fn new(order: impl Into<Order>) -> Self {
        Self(match order.into() {
            Order::Convolutional(order) => Reorderer::DelayLines(DelayLines::new(order, true)),
            Order::Permutation(order) => Reorderer::Blocks(order.inverse(), Vec::new()),
        })
    }
}

impl<T: Item> Kernel for Deinterleaver<T> {
    type In = T;
    type Out = T;

    fn flush(&mut self, output: &mut Output<T>) {
        let (held, needed, what) = match &self.0 {
            Reorderer::DelayLines(lines) => (lines.taken, lines.delay, "tail"),
            Reorderer::Blocks(order, held) => (held.len(), order.size(), "block"),
        };
        if (1..needed).contains(&held) {
            output.mark(Event::Warning(format!(
                "the stream's last {held} symbols, fewer than the interleaver's {what} of \
                 {needed}, were dropped"
            )));
        }
        self.0.clear();
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    crate::forward!(self.0: process, delay);
}

#[derive(Clone, Debug)]
enum Reorderer<T> {
    DelayLines(DelayLines<T>),
    /// The order, and the start of a block.
    Blocks(Permutation, Vec<T>),
}

impl<T: Item> Reorderer<T> {
    fn process(&mut self, mut input: &[T], output: &mut Output<T>) {
        match self {
            Self::DelayLines(lines) => lines.process(input, output),
            Self::Blocks(order, held) => {
                while let Some(rest) = input.split_off(..order.size() - held.len()) {
                    held.extend_from_slice(rest);
                    let sources = order.sources().iter();
                    output.items.extend(sources.map(|at| held[*at as usize]));
                    held.clear();
                }
                held.extend_from_slice(input);
            }
        }
    }

    fn clear(&mut self) {
        match self {
            Self::DelayLines(lines) => {
                lines.history.clear();
                (lines.taken, lines.branch) = (0, 0);
            }
            Self::Blocks(_, held) => held.clear(),
        }
    }

    fn delay(&self) -> usize {
        match self {
            Self::DelayLines(lines) => lines.delay,
            Self::Blocks(order, _) => order.size() - 1,
        }
    }
}

/// All branches as one history of the input, which each reads at its own distance.
#[derive(Clone, Debug)]
struct DelayLines<T> {
    /// For each branch, `delay` less its lag: where it reads, from the oldest item needed.
    offsets: Vec<usize>,
    delay: usize,
    history: Vec<T>,
    branch: usize,
    taken: usize,
}

impl<T: Item> DelayLines<T> {
    const PASS: usize = 1 << 13;

    fn new(order: Convolutional, inverse: bool) -> Self {
        let offset = |branch| match inverse {
            true => order.lag(branch),
            false => order.delay() - order.lag(branch),
        };
        Self {
            offsets: (0..order.branches()).map(offset).collect(),
            delay: order.delay(),
            history: Vec::new(),
            branch: 0,
            taken: 0,
        }
    }

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        self.taken = self.taken.saturating_add(input.len());
        for pass in input.chunks(Self::PASS) {
            let oldest = self.history.len().saturating_sub(self.delay);
            self.history.extend_from_slice(pass);
            let end = self.history.len().saturating_sub(self.delay);
            let (items, branches) = (output.grow(end - oldest), self.offsets.len());
            let offsets = self.offsets[self.branch..].iter().chain(&self.offsets);
            // Branch by branch, an item is one load and one store.
            for (first, offset) in offsets.take(branches.min(items.len())).enumerate() {
                let items = &mut items[first..];
                let history = &self.history[oldest + first + offset..][..items.len()];
                let mut at = 0;
                while at < items.len() {
                    items[at] = history[at];
                    at += branches;
                }
            }
            self.branch = (self.branch + end - oldest) % branches;
            if end >= self.delay {
                self.history.drain(..end);
            }
        }
    }
}
