//! Shows a watcher what a kernel takes and gives, and changes neither.

use fecflow_blocks::{BoxKernel, Counters, Event, Item, Kernel, Output};

/// One call of a kernel.
pub(super) struct Step<'a, I> {
    pub(super) input: &'a [I],
    /// All items taken and given so far, this call's included.
    pub(super) taken: u64,
    pub(super) given: u64,
    /// This call's events, each with the count of all items given before it.
    pub(super) events: &'a [(u64, Event)],
    /// Whether the kernel was flushed.
    pub(super) is_end: bool,
    pub(super) counters: &'a dyn Fn() -> Counters,
}

pub(super) trait Watcher<I>: Send + 'static {
    /// The most items in one step.
    fn step_items(&self) -> usize;

    fn watch(&mut self, step: &Step<I>);
}

pub(super) struct Probe<I, O, W> {
    kernel: BoxKernel<I, O>,
    watcher: W,
    taken: u64,
    given: u64,
    events: Vec<(u64, Event)>,
}

impl<I: Item, O: Item, W: Watcher<I>> Probe<I, O, W> {
    pub(super) fn new(kernel: BoxKernel<I, O>, watcher: W) -> Self {
        Self {
            kernel,
            watcher,
            taken: 0,
            given: 0,
            events: Vec::new(),
        }
    }

    /// A step with no input is an end.
    fn step(
        &mut self,
        input: &[I],
        output: &mut Output<O>,
        call: impl FnOnce(&mut BoxKernel<I, O>, &mut Output<O>),
    ) {
        let (items, events) = (output.items.len(), output.events.len());
        call(&mut self.kernel, output);
        let count = |index: usize| self.given + index.saturating_sub(items) as u64;
        let new = output.events[events..].iter();
        self.events.clear();
        self.events
            .extend(new.map(|(index, event)| (count(*index), event.clone())));
        self.given = count(output.items.len());
        self.taken += input.len() as u64;
        self.watcher.watch(&Step {
            input,
            taken: self.taken,
            given: self.given,
            events: &self.events,
            is_end: input.is_empty(),
            counters: &|| self.kernel.counters(),
        });
    }
}

impl<I: Item, O: Item, W: Watcher<I>> Kernel for Probe<I, O, W> {
    type In = I;
    type Out = O;

    fn process(&mut self, input: &[I], output: &mut Output<O>) {
        for piece in input.chunks(self.watcher.step_items()) {
            self.step(piece, output, |kernel, output| {
                kernel.process(piece, output)
            });
        }
    }

    fn flush(&mut self, output: &mut Output<O>) {
        self.step(&[], output, Kernel::flush);
    }

    fn end_segment(&mut self, output: &mut Output<O>) {
        self.step(&[], output, Kernel::end_segment);
    }

    fn delay(&self) -> usize {
        self.kernel.delay()
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        self.kernel.ratio()
    }

    fn count(&self, counters: &mut Counters) {
        self.kernel.count(counters);
    }
}
