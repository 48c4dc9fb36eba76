//! The block of a kernel.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{BUFFER_BYTES, consume, items_in, output_of, produce};
use super::commands::{controls, start_and_end};
use super::host::{Meta, guard};
use super::reporter::Reporter;
use super::tags::{Segment, TagReader, event_in, tag_for};
use crate::{Controlled, Counters, Driver, Item, Kernel, LastEvents};

/// A [`Kernel`] as a FutureSDR block; see [`IntoBlock`](super::IntoBlock).
///
/// The kernel's events become tags on its output, and tags on its input are carried to the
/// matching output item. When the input ends, the kernel is flushed, so no tail is lost.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct KernelBlock<I: Item, O: Item> {
    /// It stands before the output, so that it is dropped first.
    last_events: Option<LastEvents>,
    #[input]
    input: DefaultCpuReader<I>,
    #[output]
    output: DefaultCpuWriter<O>,
    driver: Controlled<Driver<I, O, Tag>>,
    reporter: Reporter,
    tag_reader: TagReader,
    step_items: usize,
    flushed: bool,
}

impl<I: Item, O: Item> KernelBlock<I, O> {
    pub(super) fn new<K: Kernel<In = I, Out = O>>(kernel: K) -> Self {
        let name = kernel.block_name();
        let block = Self {
            last_events: None,
            input: DefaultCpuReader::default(),
            output: DefaultCpuWriter::default(),
            driver: Controlled::new(name, Driver::new(kernel, tag_for), Driver::control),
            reporter: Reporter::new::<K>(),
            tag_reader: TagReader::default(),
            step_items: 0,
            flushed: false,
        };
        block.buffer_bytes(BUFFER_BYTES)
    }

    /// Sets the size of the output buffer, 1 MiB by default. A small one shortens the queue before
    /// a slow sink. Where a stream forks and joins again, the buffers on each arm must hold the
    /// delay of the slowest arm.
    #[must_use]
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        self.output = output_of(bytes);
        // Half a buffer at a time lets the next block work alongside this one.
        let fitting = self.driver.lock().input_for(items_in::<O>(bytes / 2));
        self.step_items = fitting.min(items_in::<I>(BUFFER_BYTES / 2));
        self
    }

    controls!(driver);

    /// The kernel's counters.
    pub fn counters(&self) -> Counters {
        self.driver.lock().kernel().counters()
    }

    /// Sends what fits, and tells whether that was everything.
    fn send(&mut self) -> bool {
        let mut driver = self.driver.lock();
        let (space, mut tags) = self.output.slice_with_tags();
        let count = driver.send(space, |index, tag| tags.add_tag(index, tag));
        produce(&mut self.output, count);
        driver.is_drained()
    }

    /// Feeds the kernel once, and tells whether there was anything to do.
    fn step(&mut self) -> bool {
        let ended = self.input.finished();
        let (items, tags) = self.input.slice_with_tags();
        let count = items.len().min(self.step_items);
        if count == 0 && !ended {
            return false;
        }
        let mut driver = self.driver.lock();
        let Ok(()) = self.tag_reader.read(&items[..count], tags, |segment| {
            match segment {
                Segment::Items(items) => driver.process(items),
                Segment::Tag(tag) => driver.take_tag(tag, event_in(tag)),
            }
            Ok::<_, std::convert::Infallible>(())
        });
        consume(&mut self.input, count);
        if count == 0 {
            driver.mark_last(LastEvents::following(self.input.slice()));
            driver.flush();
            self.flushed = true;
        }
        true
    }
}

#[doc(hidden)]
impl<I: Item, O: Item> futuresdr::runtime::dev::Kernel for KernelBlock<I, O> {
    start_and_end!(driver);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> futuresdr::runtime::Result<()> {
        if !self.send() {
            return Ok(());
        }
        if self.flushed {
            let driver = self.driver.lock();
            let events = (driver.unsent_tags().filter_map(event_in)).cloned();
            self.last_events = Some(LastEvents::leave(self.output.slice(), events.collect()));
            io.finished = true;
            return Ok(());
        }
        let name = self.reporter.name();
        io.call_again = guard(name, || Ok(self.step()))?;

        // A listener may send this block a command, so the driver is not locked meanwhile.
        let notices: Vec<_> = self.driver.lock().notices().collect();
        for notice in notices {
            self.reporter.notice(notice, messages).await;
        }
        if io.call_again {
            let counters = self.counters();
            self.reporter
                .counters(counters, self.flushed, messages)
                .await;
        }
        Ok(())
    }
}
