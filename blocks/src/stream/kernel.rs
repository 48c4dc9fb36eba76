//! The verbs that every element shares.

use super::command::short_name;
use super::{Chain, Command, Counters, Event, Item, Output};
use crate::Result;

/// A kernel whose type is chosen at run time.
pub type BoxKernel<I, O> = Box<dyn Kernel<In = I, Out = O>>;

/// A stream processor that keeps its own state.
///
/// Its items and events depend only on the whole input, never on how that is cut into calls.
pub trait Kernel: Send + 'static {
    /// The items that it takes.
    type In: Item;
    /// The items that it gives.
    type Out: Item;

    /// Takes all of `input`, and appends whatever has become ready.
    fn process(&mut self, input: &[Self::In], output: &mut Output<Self::Out>);

    /// Ends the stream: appends all that is still held, and gets ready for a new stream.
    /// Counters keep running.
    fn flush(&mut self, _output: &mut Output<Self::Out>) {}

    /// Like [`flush`](Self::flush), but drops what is held.
    fn reset(&mut self) {
        self.flush(&mut Output::default());
    }

    /// The most input items that must follow an item before its output appears.
    fn delay(&self) -> usize {
        0
    }

    /// `(taken, given)`, if every `taken` input items become `given` output items. It carries
    /// tags to the matching output item. With `None`, a tag goes to the next item given.
    fn ratio(&self) -> Option<(usize, usize)> {
        None
    }

    /// Handles an [`Event::Break`] in the input: flushes, and passes the break on.
    fn end_segment(&mut self, output: &mut Output<Self::Out>) {
        self.flush(output);
        output.mark(Event::Break);
    }

    /// Adds its running totals and measurements to `counters`.
    fn count(&self, _counters: &mut Counters) {}

    /// Its running totals and measurements.
    fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.count(&mut counters);
        counters
    }

    /// Applies `command` from the next item on, and tells whether it is one that this kernel takes.
    /// A refused value changes nothing. [`Command::Reset`] goes to [`reset`](Self::reset) instead.
    fn control(&mut self, _command: &Command) -> Result<bool> {
        Ok(false)
    }

    /// Applies any command, or tells why not.
    fn apply(&mut self, command: &Command) -> Result<()> {
        if *command == Command::Reset {
            self.reset();
        } else if !self.control(command)? {
            return Err(command.not_taken(self.block_name()));
        }
        Ok(())
    }

    /// The name of its block; by default, that of its type.
    fn block_name(&self) -> String {
        short_name::<Self>()
    }

    /// Processes a whole stream, flushes, and returns the items.
    fn run(&mut self, input: &[Self::In]) -> Vec<Self::Out> {
        let mut output = Output::default();
        self.process(input, &mut output);
        self.flush(&mut output);
        output.items
    }

    /// One kernel that feeds this one's output to `next`.
    fn then<K: Kernel<In = Self::Out>>(self, next: K) -> Chain<Self, K>
    where
        Self: Sized,
    {
        Chain::new(self, next)
    }

    /// Hides the kernel's type.
    fn boxed(self) -> BoxKernel<Self::In, Self::Out>
    where
        Self: Sized,
    {
        Box::new(self)
    }
}

impl<K: Kernel + ?Sized> Kernel for Box<K> {
    type In = K::In;
    type Out = K::Out;

    crate::forward!(**self: process, flush, reset, delay, ratio, end_segment, count, control, block_name);
}
