//! The two ends of a stream.

use super::command::short_name;
use super::{Command, Counters, Event, Item};
use crate::Result;

/// Where a stream comes from: a file, a pipe, a socket or a radio.
pub trait Source: Send + 'static {
    /// The items that it gives.
    type Item: Item;

    /// Fills the start of `buffer`, which is not empty, and returns how many items it wrote, or
    /// `None` at the end of the stream. Events pushed to `events` follow those items.
    ///
    /// It waits a fraction of a second at most, and returns `Some(0)` if nothing has come, so
    /// that a graph can be stopped.
    fn read(&mut self, buffer: &mut [Self::Item], events: &mut Vec<Event>)
    -> Result<Option<usize>>;

    /// Adds its running totals and measurements to `counters`.
    fn count(&self, _counters: &mut Counters) {}

    /// Applies `command`, and tells whether it is one that it takes. A refused value changes
    /// nothing. Only one that holds items need take [`Command::Reset`].
    fn control(&mut self, _command: &Command) -> Result<bool> {
        Ok(false)
    }

    /// The name of its block; by default, that of its type.
    fn block_name(&self) -> String {
        short_name::<Self>()
    }

    /// Reads the whole stream into memory.
    fn read_to_end(&mut self) -> Result<Vec<Self::Item>> {
        let (mut items, mut buffer) = (Vec::new(), vec![Self::Item::default(); 16 * 1024]);
        while let Some(count) = self.read(&mut buffer, &mut Vec::new())? {
            items.extend_from_slice(&buffer[..count]);
        }
        Ok(items)
    }
}

/// Where a stream goes.
pub trait Sink: Send + 'static {
    /// The items that it takes.
    type Item: Item;

    /// Takes all of `items`, and passes them on without waiting for more.
    fn write(&mut self, items: &[Self::Item]) -> Result<()>;

    /// Hears of an event that follows the items written so far.
    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }

    /// Completes the output, once, at the end of the stream.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Adds its running totals and measurements to `counters`.
    fn count(&self, _counters: &mut Counters) {}

    /// Applies `command`, and tells whether it is one that it takes. A refused value changes
    /// nothing. Only one that holds items need take [`Command::Reset`].
    fn control(&mut self, _command: &Command) -> Result<bool> {
        Ok(false)
    }

    /// The name of its block; by default, that of its type.
    fn block_name(&self) -> String {
        short_name::<Self>()
    }
}

impl<S: Source + ?Sized> Source for Box<S> {
    type Item = S::Item;

    fn read(&mut self, buffer: &mut [S::Item], events: &mut Vec<Event>) -> Result<Option<usize>> {
        (**self).read(buffer, events)
    }

    crate::forward!(**self: count, control, block_name);
}

impl<S: Sink + ?Sized> Sink for Box<S> {
    type Item = S::Item;

    crate::forward!(**self: write, event, finish, count, control, block_name);
}
