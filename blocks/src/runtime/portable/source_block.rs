//! The block of a source.

use futuresdr::runtime::Pmt;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{BUFFER_BYTES, items_in, output_of, produce};
use super::commands::{controls, start_and_end};
use super::host::{self, Meta, guard};
use super::reporter::Reporter;
use super::tags::tag_for;
use crate::{Controlled, Counters, Event, Item, LastEvents, Notice, Source};

/// Events beyond this many, with no item to travel on, push the oldest out.
const MOST_WAITING: usize = 1024;

/// A [`Source`] as a FutureSDR block, on a thread of its own; see [`IntoBlock`](super::IntoBlock).
///
/// Any message on its input `stop` ends its stream, as `Monitor::stop` does, and the graph then
/// drains. Stopping the graph itself would drop what is in flight.
#[derive(Block)]
#[blocking]
#[message_inputs(cmd, stop)]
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
    step_items: usize,
    is_stopped: bool,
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
            step_items: 0,
            is_stopped: false,
        };
        block.buffer_bytes(BUFFER_BYTES)
    }

    /// Sets the size of the output buffer, 1 MiB by default.
    #[must_use]
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        self.output = output_of(bytes);
        // Half a buffer at a time lets the next block work while this one reads.
        self.step_items = items_in::<T>(bytes / 2);
        self
    }

    controls!(source);

    /// The source's counters.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.source.lock().count(&mut counters);
        counters
    }

    async fn stop(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: Meta<'_>,
        _: Pmt,
    ) -> futuresdr::runtime::Result<Pmt> {
        self.is_stopped = true;
        Ok(Pmt::Ok)
    }

    fn produce(&mut self, count: usize) {
        if count == 0 {
            self.waiting.extend(self.events.iter().cloned());
            self.waiting.dedup();
            let excess = self.waiting.len().saturating_sub(MOST_WAITING);
            self.waiting.drain(..excess);
            return;
        }
        let (_, mut tags) = self.output.slice_with_tags();
        for event in self.waiting.drain(..) {
            tags.add_tag(0, tag_for(event));
        }
        for event in &self.events {
            tags.add_tag(count, tag_for(event.clone()));
        }
        self.produced += count as u64;
        produce(&mut self.output, count);
    }
}

#[doc(hidden)]
impl<T: Item> futuresdr::runtime::dev::Kernel for SourceBlock<T> {
    start_and_end!(source);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> futuresdr::runtime::Result<()> {
        let space = self.output.slice();
        let room = space.len().min(self.step_items);
        if self.is_stopped || host::is_stopped() {
            host::note_cut_source();
            io.finished = true;
        } else if room > 0 {
            let mut read = || {
                self.source
                    .lock()
                    .read(&mut space[..room], &mut self.events)
            };
            match guard(self.reporter.name(), || host::end_if_lost(read()))? {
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
