//! Runs a kernel between the buffers of a runtime.

use std::collections::VecDeque;
use std::sync::Arc;

use super::carry::Carrier;
use super::command::follow_event;
use super::{BoxKernel, Command, Event, Item, Kernel, Notice, Output};
use crate::Result;

/// Tags beyond this many, with no item to travel on, push the oldest out.
const MOST_IDLE_TAGS: usize = 1024;

/// A tag that has not been sent.
struct Pending<T> {
    /// Its place among the items made.
    index: usize,
    tag: T,
    /// Without a gap, all later payload would be out of place, so a gap is pushed out last.
    is_gap: bool,
}

impl<T> Pending<T> {
    fn carried(index: usize, tag: T) -> Self {
        Self {
            index,
            tag,
            is_gap: false,
        }
    }
}

/// Fits a [`Kernel`] to a runtime that has output buffers of a fixed size, and tags of type `T`.
///
/// It holds what the kernel has made until there is room for it, turns the kernel's events into
/// tags, and carries each tag on the input to the matching output item. A block feeds it only
/// while [`is_drained`](Self::is_drained) holds, which bounds its memory.
///
/// ```
/// use fecflow_blocks::{Driver, bits::Unpack};
///
/// let mut driver = Driver::new(Unpack::new(), |event| format!("{event:?}"));
/// driver.process(&[0xFF]);
/// driver.mark("second byte".into());
/// driver.process(&[0x00]);
/// driver.end_segment();
///
/// let (mut buffer, mut tags) = ([0; 10], Vec::new());
/// assert_eq!(driver.send(&mut buffer, |index, tag| tags.push((index, tag))), 10);
/// assert_eq!(driver.send(&mut buffer, |index, tag| tags.push((index, tag))), 6);
/// assert_eq!(tags, [(8, "second byte".into()), (6, "Break".into())]);
/// assert!(driver.is_drained());
/// ```
pub struct Driver<I, O, T> {
    kernel: BoxKernel<I, O>,
    to_tag: fn(Event) -> T,
    carrier: Carrier<T>,
    made: Output<O>,
    tags: VecDeque<Pending<T>>,
    sent: usize,
    /// Whether a reset waits for all that was made before it to be sent.
    is_reset_due: bool,
}

impl<I: Item, O: Item, T> Driver<I, O, T> {
    /// `to_tag` makes the runtime's tag of an event.
    pub fn new(kernel: impl Kernel<In = I, Out = O>, to_tag: fn(Event) -> T) -> Self {
        Self {
            kernel: kernel.boxed(),
            to_tag,
            carrier: Carrier::new(),
            made: Output::traced(),
            tags: VecDeque::new(),
            sent: 0,
            is_reset_due: false,
        }
    }

    /// The kernel, for its counters and its delay.
    pub fn kernel(&self) -> &dyn Kernel<In = I, Out = O> {
        &*self.kernel
    }

    /// Offers `command` to the kernel, and tells whether it was taken. A reset puts an
    /// [`Event::Break`] in the output, so that the blocks after it start anew too.
    pub fn control(&mut self, command: &Command) -> Result<bool> {
        if *command != Command::Reset {
            return self.kernel.control(command);
        }
        self.is_reset_due = true;
        self.reset_if_due();
        Ok(true)
    }

    fn reset_if_due(&mut self) {
        if self.is_drained() && std::mem::take(&mut self.is_reset_due) {
            self.finish(|kernel, output| {
                kernel.reset();
                output.mark(Event::Break);
            });
        }
    }

    /// How many input items make about `output_items`, and at least one.
    pub fn input_for(&self, output_items: usize) -> usize {
        let (taken, given) = self.kernel.ratio().unwrap_or((1, 1));
        let fitting = output_items as u128 * taken as u128 / given.max(1) as u128;
        usize::try_from(fitting).unwrap_or(usize::MAX).max(1)
    }

    /// Feeds the kernel.
    pub fn process(&mut self, input: &[I]) {
        let place = |index, tag| self.tags.push_back(Pending::carried(index, tag));
        (self.carrier).process(&mut self.kernel, input, &mut self.made, place);
    }

    /// Takes a tag before the next input item, with the event that it holds, if any.
    pub fn take_tag(&mut self, tag: &T, event: Option<&Event>)
    where
        T: Clone,
    {
        match event {
            Some(Event::Break) => self.end_segment(),
            Some(Event::Trail(trail)) => self.carrier.follow(trail),
            Some(event) => {
                follow_event(&mut self.kernel, event);
                self.mark(tag.clone());
            }
            None => self.mark(tag.clone()),
        }
    }

    /// Carries a tag before the next input item to the output, whatever it holds.
    pub fn mark(&mut self, tag: T) {
        self.carrier.mark(&self.kernel, tag);
    }

    /// Handles an [`Event::Break`] in the input.
    pub fn end_segment(&mut self) {
        self.finish(Kernel::end_segment);
    }

    /// Notes the input's [`LastEvents`](super::LastEvents), just before the flush.
    pub fn mark_last(&mut self, events: Vec<Event>) {
        // The flush does the work of a break.
        for event in events.into_iter().filter(|it| *it != Event::Break) {
            self.mark((self.to_tag)(event));
        }
    }

    /// Handles the end of the input.
    pub fn flush(&mut self) {
        self.finish(Kernel::flush);
    }

    fn finish(&mut self, end: fn(&mut BoxKernel<I, O>, &mut Output<O>)) {
        let place = |index, tag| self.tags.push_back(Pending::carried(index, tag));
        (self.carrier).finish(&mut self.kernel, &mut self.made, end, place);
    }

    /// What has happened in the kernel since the last [`send`](Self::send), with the places.
    pub fn notices(&mut self) -> impl Iterator<Item = Notice> {
        self.made.notices.drain(..)
    }

    /// Moves as many items as fit to `space`, and returns how many.
    ///
    /// `add_tag` gets their tags, each with its index in `space`. A tag that follows the last item
    /// made has the index just past it, so that a break need not wait for the next burst.
    pub fn send(&mut self, space: &mut [O], mut add_tag: impl FnMut(usize, T)) -> usize {
        // With no item to travel on, the trail waits.
        let mut trail = std::mem::take(&mut self.made.trail);
        if trail.is_reported && !self.made.items.is_empty() {
            let event = Event::Trail(Arc::new(std::mem::take(&mut trail)));
            self.tags
                .push_front(Pending::carried(0, (self.to_tag)(event)));
        }
        let events = self.made.events.drain(..);
        (self.tags).extend(events.map(|(index, event)| Pending {
            index,
            is_gap: matches!(event, Event::Gap { .. }),
            tag: (self.to_tag)(event),
        }));
        self.tags.make_contiguous().sort_by_key(|tag| tag.index);

        let rest = &self.made.items[self.sent..];
        let count = rest.len().min(space.len());
        let is_all = count == rest.len();
        space[..count].copy_from_slice(&rest[..count]);
        let end = self.sent + count;
        let is_due = |tag: &mut Pending<T>| count > 0 && (is_all || tag.index < end);
        while let Some(Pending { index, tag, .. }) = self.tags.pop_front_if(is_due) {
            add_tag(index - self.sent, tag);
        }
        self.sent = end;
        if is_all {
            self.made.clear();
            self.sent = 0;
            self.limit_idle_tags();
            if trail.is_reported {
                self.made.trail = trail;
            }
            self.reset_if_due();
        }
        count
    }

    fn limit_idle_tags(&mut self) {
        let mut excess = self.tags.len().saturating_sub(MOST_IDLE_TAGS);
        self.tags.retain(|tag| {
            let goes = excess > 0 && !tag.is_gap;
            excess -= usize::from(goes);
            !goes
        });
        self.tags.drain(..excess);
    }

    /// Whether every item that the kernel has made has been sent.
    pub fn is_drained(&self) -> bool {
        self.made.items.is_empty()
    }

    /// The tags that [`send`](Self::send) has had no item for. After a flush, none will come,
    /// and they are the output's [`LastEvents`](super::LastEvents).
    pub fn unsent_tags(&self) -> impl Iterator<Item = &T> {
        self.tags.iter().map(|pending| &pending.tag)
    }
}
