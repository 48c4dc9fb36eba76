//! Two kernels in a row, as one.

use super::carry::Carrier;
use super::command::follow_event;
use super::{Command, Counters, Event, Kernel, Output};
use crate::Result;

/// Input items per pass, so that the stream between the two stays in the cache.
const PASS_ITEMS: usize = 64 * 1024;

/// A [`Command::CarrierStep`] for the second kernel, at its place between the two.
#[derive(Debug, PartialEq)]
struct DelayedStep(f64);

/// Two kernels in a row; made by [`Kernel::then`].
///
/// ```
/// use fecflow_blocks::{Kernel, bits::{Pack, Unpack}};
///
/// assert_eq!(Unpack::new().then(Pack::new()).run(b"ok"), b"ok");
/// ```
pub struct Chain<A: Kernel, B> {
    first: A,
    /// Feeds the first kernel, and carries steps through its delay.
    steps: Carrier<Event>,
    carried: Vec<(usize, Event)>,
    between: Output<A::Out>,
    second: Downstream<B>,
}

impl<A: Kernel, B: Kernel<In = A::Out>> Chain<A, B> {
    pub(super) fn new(first: A, second: B) -> Self {
        Self {
            first,
            steps: Carrier::new(),
            carried: Vec::new(),
            between: Output::traced(),
            second: Downstream::new(second),
        }
    }

    fn pass_on(&mut self, output: &mut Output<B::Out>) {
        merge(&mut self.carried, &mut self.between);
        self.second.take(&mut self.between, output);
    }

    fn finish_first(&mut self, output: &mut Output<B::Out>, end: fn(&mut A, &mut Output<A::Out>)) {
        let place = |index, event| self.carried.push((index, event));
        (self.steps).finish(&mut self.first, &mut self.between, end, place);
        self.pass_on(output);
    }
}

/// The second half of a [`Chain`]: a kernel that takes whole [`Output`]s, with their events and
/// their trail. With it, what one kernel has made can be decoded later, or on another thread.
///
/// ```
/// use fecflow_blocks::{Downstream, Kernel, Output, bits::{Pack, Unpack}};
///
/// let (mut bits, mut bytes) = (Output::traced(), Output::default());
/// Unpack::new().process(b"ok", &mut bits);
/// Downstream::new(Pack::new()).take(&mut bits, &mut bytes);
/// assert_eq!(bytes.items, b"ok");
/// ```
pub struct Downstream<K> {
    /// The kernel, for its counters and its commands.
    pub kernel: K,
    carrier: Carrier<Event>,
    carried: Vec<(usize, Event)>,
}

impl<K: Kernel> Downstream<K> {
    /// Around a kernel that has taken nothing yet.
    pub fn new(kernel: K) -> Self {
        Self {
            kernel,
            carrier: Carrier::new(),
            carried: Vec::new(),
        }
    }

    /// Hands all of `input` to the kernel, and leaves it empty.
    pub fn take(&mut self, input: &mut Output<K::In>, output: &mut Output<K::Out>) {
        self.carrier.follow(&input.trail);
        if output.is_traced {
            // The kernel passes a break on, and so tells of it.
            let notices = input.notices.drain(..);
            (output.notices).extend(notices.filter(|it| it.event != Event::Break));
        }
        let mut done = 0;
        for (index, event) in input.events.drain(..) {
            self.feed(&input.items[done..index], output);
            done = index;
            if let Some(DelayedStep(hz)) = event.downcast() {
                // The kernel has taken a step of 0 Hz, and this one is finite too.
                let _ = self.kernel.control(&Command::CarrierStep(*hz));
                continue;
            }
            match event {
                Event::Break => self.finish(output, K::end_segment),
                other => {
                    follow_event(&mut self.kernel, &other);
                    self.carrier.mark(&self.kernel, other);
                }
            }
        }
        self.feed(&input.items[done..], output);
        input.clear();
    }

    /// Ends the stream, as [`Kernel::flush`] does.
    pub fn flush(&mut self, output: &mut Output<K::Out>) {
        self.finish(output, K::flush);
    }

    fn feed(&mut self, items: &[K::In], output: &mut Output<K::Out>) {
        let place = |index, event| self.carried.push((index, event));
        self.carrier.process(&mut self.kernel, items, output, place);
        merge(&mut self.carried, output);
    }

    fn finish(&mut self, output: &mut Output<K::Out>, end: fn(&mut K, &mut Output<K::Out>)) {
        let place = |index, event| self.carried.push((index, event));
        self.carrier.finish(&mut self.kernel, output, end, place);
        merge(&mut self.carried, output);
    }
}

fn merge<T>(carried: &mut Vec<(usize, Event)>, output: &mut Output<T>) {
    for (index, event) in carried.drain(..) {
        let after = output.events.partition_point(|(at, _)| *at <= index);
        output.events.insert(after, (index, event));
    }
}

impl<A: Kernel, B: Kernel<In = A::Out>> Kernel for Chain<A, B> {
    type In = A::In;
    type Out = B::Out;

    fn process(&mut self, input: &[A::In], output: &mut Output<B::Out>) {
        self.between.trail.is_reception |= output.trail.is_reception;
        for pass in input.chunks(PASS_ITEMS) {
            let place = |index, event| self.carried.push((index, event));
            (self.steps).process(&mut self.first, pass, &mut self.between, place);
            self.pass_on(output);
        }
    }

    fn flush(&mut self, output: &mut Output<B::Out>) {
        self.finish_first(output, A::flush);
        self.second.flush(output);
    }

    fn reset(&mut self) {
        let mut dropped = Output::default();
        self.finish_first(&mut dropped, |first, _| first.reset());
        self.second.finish(&mut dropped, |second, _| second.reset());
    }

    fn end_segment(&mut self, output: &mut Output<B::Out>) {
        self.finish_first(output, A::end_segment);
    }

    fn delay(&self) -> usize {
        let (taken, given) = self.first.ratio().unwrap_or((1, 1));
        self.first.delay() + (self.second.kernel.delay() * taken).div_ceil(given)
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        let (first, second) = (self.first.ratio()?, self.second.kernel.ratio()?);
        Some((
            first.0.checked_mul(second.0)?,
            first.1.checked_mul(second.1)?,
        ))
    }

    fn count(&self, counters: &mut Counters) {
        self.first.count(counters);
        self.second.kernel.count(counters);
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let is_taken = self.first.control(command)?;
        match *command {
            // A step lies at one sample, which may still be within the first kernel.
            Command::CarrierStep(hz) if hz.is_normal() && self.first.delay() > 0 => {
                let follows = self.second.kernel.control(&Command::CarrierStep(0.0))?;
                if follows {
                    self.steps.mark(&self.first, Event::custom(DelayedStep(hz)));
                }
                Ok(is_taken | follows)
            }
            _ => Ok(is_taken | self.second.kernel.control(command)?),
        }
    }

    fn block_name(&self) -> String {
        format!(
            "{}+{}",
            self.first.block_name(),
            self.second.kernel.block_name()
        )
    }
}
