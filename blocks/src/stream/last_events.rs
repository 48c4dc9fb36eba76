//! The events after a stream's last item.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use super::Event;

/// The events of each ended stream, by the address of its end.
static BY_END: Mutex<BTreeMap<usize, Vec<Event>>> = Mutex::new(BTreeMap::new());

/// Hands the events after a stream's last item, such as a lost last frame, to the stream's readers.
///
/// A tag needs an item to travel on, and a block cannot tell which block feeds it. But the two share
/// a buffer, in which the writer's free space begins where the readers' items end. So the events
/// are kept under that address, until the writer drops this value. It must do so before it drops
/// the buffer.
///
/// ```
/// use fecflow_blocks::{Event, LastEvents};
///
/// let buffer = [0u8; 8];
/// let (items, space) = buffer.split_at(5);
/// let left = LastEvents::leave(space, vec![Event::Overflow]);
/// assert_eq!(LastEvents::following(items), [Event::Overflow]);
/// drop(left);
/// assert_eq!(LastEvents::following(items), []);
/// ```
#[derive(Debug)]
pub struct LastEvents {
    end: usize,
}

impl LastEvents {
    /// Leaves `events` at the start of `space`, which is the free part of the writer's buffer
    /// after its last item. It may be empty.
    #[must_use]
    pub fn leave<T>(space: &[T], events: Vec<Event>) -> Self {
        let end = space.as_ptr().addr();
        BY_END.lock().insert(end, events);
        Self { end }
    }

    /// The events after `items`, which are all that a reader has left of an ended stream. In a ring
    /// buffer, consume them first and pass the empty rest, as a ring has two addresses for a place.
    pub fn following<T>(items: &[T]) -> Vec<Event> {
        let end = items.as_ptr_range().end.addr();
        BY_END.lock().get(&end).cloned().unwrap_or_default()
    }
}

impl Drop for LastEvents {
    fn drop(&mut self) {
        BY_END.lock().remove(&self.end);
    }
}
