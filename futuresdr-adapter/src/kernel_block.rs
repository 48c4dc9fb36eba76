//! The block of a kernel.

use fecflow_blocks::{Controlled, Counters, Driver, Event, Item, Kernel, LastEvents};
use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, BufferWriter, CpuBufferReader, CpuBufferWriter,
    DefaultCpuReader, DefaultCpuWriter, MessageOutputs, Tag, WorkIo,
};
use futuresdr::runtime::{BlockRef, Flowgraph, Result};

use crate::commands::controls;
use crate::reporter::{Reporter, post_event};
use crate::tags::{TagReader, event_in, tag_for};
use crate::{BUFFER_BYTES, items_in};

/// A [`Kernel`] as a block; see [`IntoBlock`](crate::IntoBlock).
///
/// The kernel's events become tags on its output, and tags on its input are carried to the
/// matching output item. At a break, and when the input ends, the kernel is flushed.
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
    tag_reader: TagReader,
    reporter: Reporter,
    buffer_bytes: usize,
    is_flushed: bool,
}

impl<I: Item, O: Item> KernelBlock<I, O> {
    pub(crate) fn new(kernel: impl Kernel<In = I, Out = O>) -> Self {
        let name = kernel.block_name();
        let block = Self {
            last_events: None,
            input: DefaultCpuReader::default(),
            output: DefaultCpuWriter::default(),
            driver: Controlled::new(name, Driver::new(kernel, tag_for), Driver::control),
            tag_reader: TagReader::default(),
            reporter: Reporter::default(),
            buffer_bytes: 0,
            is_flushed: false,
        };
        block.buffer_bytes(BUFFER_BYTES)
    }

    /// Sets the size of the output buffer, 1 MiB by default. A small one shortens the queue before
    /// a slow sink. Where a stream forks and joins again, the buffers on each arm must hold the
    /// delay of the slowest arm.
    #[must_use]
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        // A port's requirement can only be raised, so a smaller one needs a new port.
        self.output = DefaultCpuWriter::default();
        (self.output).set_min_buffer_size_in_items(items_in::<O>(bytes));
        self.buffer_bytes = bytes;
        self
    }

    controls!(driver);

    /// Adds the block to `graph` under its kernel's name, and returns it for `connect!`.
    pub fn add_to(self, graph: &mut Flowgraph) -> Result<BlockRef<Self>> {
        let name = self.driver.name();
        let block = graph.add(self)?;
        graph.block_mut(&block)?.set_instance_name(&name);
        Ok(block)
    }

    /// The kernel's counters.
    pub fn counters(&self) -> Counters {
        self.driver.lock().kernel().counters()
    }

    /// Sends what fits, and tells whether that was everything.
    fn send(&mut self) -> bool {
        let mut driver = self.driver.lock();
        let (space, mut tags) = self.output.slice_with_tags();
        let count = driver.send(space, |index, tag| tags.add_tag(index, tag));
        self.output.produce(count);
        driver.is_drained()
    }

    /// Feeds the kernel once, and tells whether there was anything to do.
    fn step(&mut self) -> Result<bool> {
        let (has_ended, mut driver) = (self.input.finished(), self.driver.lock());
        // Half a buffer at a time lets the next block work alongside this one.
        let fitting = driver.input_for(items_in::<O>(self.buffer_bytes / 2));
        let most = fitting.min(items_in::<I>(BUFFER_BYTES / 2));
        let count = (self.tag_reader).consume(&mut self.input, most, |items, tag| {
            driver.process(items);
            if let Some(tag) = tag {
                driver.take_tag(tag, event_in(tag));
            }
            Ok(())
        })?;
        if count == 0 && has_ended {
            driver.mark_last(LastEvents::following(self.input.slice()));
            driver.flush();
            self.is_flushed = true;
        }
        Ok(count > 0 || has_ended)
    }
}

#[doc(hidden)]
impl<I: Item, O: Item> futuresdr::runtime::dev::Kernel for KernelBlock<I, O> {
    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.driver.end();
        Ok(())
    }

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &BlockMeta,
    ) -> Result<()> {
        if !self.send() {
            return Ok(());
        }
        if self.is_flushed {
            let driver = self.driver.lock();
            let events = driver.unsent_tags().filter_map(event_in).cloned();
            self.last_events = Some(LastEvents::leave(self.output.slice(), events.collect()));
            io.finished = true;
        } else if self.step()? {
            let notices: Vec<_> = self.driver.lock().notices().collect();
            let events = notices.into_iter().map(|notice| notice.event);
            for event in events.filter(|it| !matches!(it, Event::Symbols(_))) {
                post_event(messages, event).await?;
            }
            let counters = self.counters();
            (self.reporter.post(messages, counters, self.is_flushed)).await?;
            io.call_again = true;
        }
        Ok(())
    }
}
