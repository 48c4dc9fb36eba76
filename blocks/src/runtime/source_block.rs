//! The adapter that makes a block of any source.

use std::sync::atomic::Ordering::Relaxed;

use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferWriter, CpuBufferWriter, DefaultCpuWriter, MessageOutputs, WorkIo,
};

use super::buffers::{BUFFER_BYTES, items_in};
use super::commands::{controls, start_and_end};
use super::failure::guard;
use super::reporter::Reporter;
use super::seat::Seat;
use super::waking::then_wake;
use crate::{Controlled, Counters, Error, Event, Item, LastEvents, Notice, Result, Source};

/// A [`Source`] as a FutureSDR block, on a thread of its own; see [`IntoBlock`](super::IntoBlock).
///
/// It ends its stream early on [`Monitor::stop`](super::Monitor::stop).
#[derive(Block)]
#[blocking]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct SourceBlock<T: Item> {
    /// It stands before the output, so that it is dropped first.
    last_events: Option<LastEvents>,
    #[output]
    output: DefaultCpuWriter<T>,
    source: Controlled<Box<dyn Source<Item = T>>>,
    reporter: Reporter,
    produced: u64,
    events: Vec<Event>,
    /// Events that came with no item, and wait for the next one.
    waiting: Vec<Event>,
}

impl<T: Item> SourceBlock<T> {
    pub(super) fn new<S: Source<Item = T>>(source: S) -> Self {
        let block = Self {
            last_events: None,
            output: DefaultCpuWriter::default(),
            source: Controlled::new(source.block_name(), Box::new(source), Source::control),
            reporter: Reporter::new::<S>(),
            produced: 0,
            events: Vec::new(),
            waiting: Vec::new(),
        };
        block.buffer_bytes(BUFFER_BYTES)
    }

    /// Sets the size of the output buffer, 1 MiB by default.
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        self.output
            .set_min_buffer_size_in_items(items_in::<T>(bytes));
        self
    }

    controls!(source);

    /// The source's counters.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.source.lock().count(&mut counters);
        counters
    }

    fn produce(&mut self, count: usize) {
        if count == 0 {
            self.waiting.extend(self.events.iter().cloned());
            self.waiting.dedup();
            return;
        }
        let (_, mut tags) = self.output.slice_with_tags();
        for event in self.waiting.drain(..) {
            tags.add_tag(0, event.into());
        }
        for event in &self.events {
            tags.add_tag(count, event.clone().into());
        }
        self.produced += count as u64;
        then_wake(|| self.output.produce(count));
    }
}

/// Under a monitor, a lost device ends the stream, so that what it gave is still processed.
fn end_if_lost(read: Result<Option<usize>>) -> Result<Option<usize>> {
    match (read, Seat::with(|seat| seat.state.clone())) {
        (Err(cause @ Error::Device(_)), Some(state)) => {
            state.drain_and_fail(cause);
            Ok(None)
        }
        (read, _) => read,
    }
}

#[doc(hidden)]
impl<T: Item> futuresdr::runtime::dev::Kernel for SourceBlock<T> {
    start_and_end!(source);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _meta: &mut BlockMeta,
    ) -> futuresdr::runtime::Result<()> {
        // Half a buffer at a time lets the next block work while this one reads.
        let most = self.output.max_items().div_ceil(2);
        let space = self.output.slice();
        let room = space.len().min(most);
        if self.reporter.is_stopped() {
            Seat::with(|seat| seat.state.has_cut_a_source.store(true, Relaxed));
            io.finished = true;
        } else if room > 0 {
            let read = || {
                end_if_lost(
                    self.source
                        .lock()
                        .read(&mut space[..room], &mut self.events),
                )
            };
            match guard(self.reporter.name(), read)? {
                Some(count) => self.produce(count),
                None => io.finished = true,
            }
            io.call_again = true;
        }
        if io.finished {
            let events = self.waiting.drain(..).chain(self.events.iter().cloned());
            self.last_events = Some(LastEvents::leave(self.output.slice(), events.collect()));
        }
        for event in self.events.drain(..) {
            self.reporter
                .notice(Notice::new(event, self.produced), messages)
                .await;
        }
        let counters = self.counters();
        self.reporter
            .counters(counters, io.finished, messages)
            .await;
        Ok(())
    }
}
