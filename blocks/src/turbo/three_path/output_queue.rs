//! A queue before an output port.

use std::collections::VecDeque;

use futuresdr::runtime::dev::prelude::{CpuBufferWriter, DefaultCpuWriter, ItemTag, Tag};

use crate::Item;
use crate::runtime::buffers::produce;
use crate::runtime::tags::{Segment, TagReader};
use crate::turbo::Code;

/// Over three blocks of bits, and enough that short ones do not cost a wake-up each.
pub(super) fn buffer_items(code: &Code) -> usize {
    code.symbols().max(1 << 16)
}

/// Tags beyond this many push the oldest out, so that a stream without items cannot pile them up.
const MOST_TAGS: usize = 1 << 16;

/// Items and tags that have not yet fitted into the output buffer.
#[derive(Default)]
pub(super) struct OutputQueue<T> {
    pub(super) items: Vec<T>,
    tags: VecDeque<(usize, Tag)>,
}

impl<T: Item> OutputQueue<T> {
    /// Places a tag `ahead` items after those queued so far.
    pub(super) fn tag(&mut self, ahead: usize, tag: &Tag) {
        if self.tags.len() == MOST_TAGS {
            self.tags.pop_front();
        }
        self.tags.push_back((self.items.len() + ahead, tag.clone()));
    }

    /// Gives the tags on the input's `items` to the items that are queued next, one for one.
    pub(super) fn copy_tags<I>(&mut self, reader: &mut TagReader, items: &[I], tags: &[ItemTag]) {
        let mut ahead = 0;
        let Ok(()) = reader.read(items, tags, |segment| {
            match segment {
                Segment::Items(items) => ahead += items.len(),
                Segment::Tag(tag) => self.tag(ahead, tag),
            }
            Ok::<_, std::convert::Infallible>(())
        });
    }

    /// Sends what fits, and tells whether that was everything.
    pub(super) fn send(&mut self, output: &mut DefaultCpuWriter<T>) -> bool {
        let (space, mut tags) = output.slice_with_tags();
        let count = self.items.len().min(space.len());
        if count > 0 {
            space[..count].copy_from_slice(&self.items[..count]);
            self.items.drain(..count);
            while let Some((at, tag)) = self.tags.pop_front_if(|(at, _)| *at <= count) {
                tags.add_tag(at, tag);
            }
            self.tags.iter_mut().for_each(|(at, _)| *at -= count);
            produce(output, count);
        }
        self.items.is_empty()
    }
}
