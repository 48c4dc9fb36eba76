//! Events as stream tags.

use futuresdr::runtime::dev::{ItemTag, Tag};

use crate::Event;

const TAG_NAME: &str = "fecflow";

/// The stream tag that carries `event`.
#[allow(unreachable_pub, reason = "the adapter exports it")]
pub fn tag_for(event: Event) -> Tag {
    Tag::NamedAny(TAG_NAME.to_owned(), Box::new(event))
}

/// The event that a stream tag carries, if it is one of fecflow's.
#[allow(unreachable_pub, reason = "the adapter exports it")]
pub fn event_in(tag: &Tag) -> Option<&Event> {
    match tag {
        Tag::NamedAny(name, any) if name == TAG_NAME => (**any).downcast_ref(),
        _ => None,
    }
}

/// A stretch of a block's input.
pub(crate) enum Segment<'a, T> {
    Items(&'a [T]),
    Tag(&'a Tag),
}

/// Walks a block's input, items and tags in order.
///
/// A tag just past the last item is read along with that item: a break at the end of a burst must
/// not wait for the next burst. The buffer shows that tag again later, so it is then skipped.
#[derive(Default)]
pub(crate) struct TagReader {
    already_read: usize,
    order: Vec<usize>,
}

impl TagReader {
    /// Visits all of `items`, which the caller must then consume.
    pub(crate) fn read<T, E>(
        &mut self,
        items: &[T],
        tags: &[ItemTag],
        mut visit: impl FnMut(Segment<T>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.order.clear();
        let in_reach = (0..tags.len()).filter(|&i| tags[i].index <= items.len());
        self.order.extend(in_reach);
        self.order.sort_by_key(|&i| tags[i].index);

        let mut done = 0;
        for tag in self.order.iter().skip(self.already_read).map(|&i| &tags[i]) {
            if tag.index > done {
                visit(Segment::Items(&items[done..tag.index]))?;
                done = tag.index;
            }
            visit(Segment::Tag(&tag.tag))?;
        }
        if done < items.len() {
            visit(Segment::Items(&items[done..]))?;
        }
        self.already_read = tags.iter().filter(|tag| tag.index == items.len()).count();
        Ok(())
    }
}
