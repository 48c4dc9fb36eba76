//! The block of a sink.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::consume;
use super::commands::{controls, start_and_end};
use super::host::{self, Meta, guard};
use super::reporter::Reporter;
use super::tags::{Segment, TagReader, event_in};
use crate::{Controlled, Counters, Error, Event, Item, LastEvents, Notice, Result, Sink};

/// A [`Sink`] as a FutureSDR block, on a thread of its own; see [`IntoBlock`](super::IntoBlock).
///
/// If one of fecflow's blocks feeds it, the sink also hears of the events after the last item, such
/// as a lost last frame.
#[derive(Block)]
#[blocking]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct SinkBlock<T: Item> {
    #[input]
    input: DefaultCpuReader<T>,
    sink: Controlled<Box<dyn Sink<Item = T>>>,
    reporter: Reporter,
    tag_reader: TagReader,
    /// Whether its pipe has been closed, and the graph goes on without it.
    is_closed: bool,
    taken: u64,
}

impl<T: Item> SinkBlock<T> {
    pub(super) fn new<S: Sink<Item = T>>(sink: S) -> Self {
        Self {
            input: DefaultCpuReader::default(),
            sink: Controlled::new(sink.block_name(), Box::new(sink), Sink::control),
            reporter: Reporter::new::<S>(),
            tag_reader: TagReader::default(),
            is_closed: false,
            taken: 0,
        }
    }

    controls!(sink);

    /// The sink's counters.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.sink.lock().count(&mut counters);
        counters
    }

    /// Takes all that has come, and tells whether the stream is over.
    fn drain(&mut self) -> Result<bool> {
        let ended = self.input.finished();
        if !self.is_closed {
            match self.write(ended) {
                Err(error) if error.is_closed_pipe() => self.close(error)?,
                written => written?,
            }
        }
        if self.is_closed {
            let count = self.input.slice().len();
            consume(&mut self.input, count);
        }
        Ok(ended)
    }

    fn write(&mut self, ended: bool) -> Result<()> {
        let (items, tags) = self.input.slice_with_tags();
        let count = items.len();
        if count > 0 {
            self.tag_reader.read(items, tags, |segment| match segment {
                Segment::Items(items) => self.sink.lock().write(items),
                Segment::Tag(tag) => match event_in(tag) {
                    None | Some(Event::Trail(_)) => Ok(()),
                    Some(event) => self.sink.lock().event(event),
                },
            })?;
            self.taken += count as u64;
            consume(&mut self.input, count);
        }
        // A failure elsewhere also ends the input, and that output is not complete.
        if ended && !host::has_failed() {
            for event in LastEvents::following(self.input.slice()) {
                self.sink.lock().event(&event)?;
            }
            self.sink.lock().finish()?;
        }
        Ok(())
    }

    /// Gives the error of a closed pipe back, unless the monitor allows for it.
    fn close(&mut self, error: Error) -> Result<()> {
        if !host::outlives_closed_pipe() {
            return Err(error);
        }
        self.is_closed = true;
        let warning = Event::Warning(format!("{error}; the other outputs go on"));
        host::announce(&mut Notice::new(warning, self.taken));
        Ok(())
    }
}

#[doc(hidden)]
impl<T: Item> futuresdr::runtime::dev::Kernel for SinkBlock<T> {
    start_and_end!(sink);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> futuresdr::runtime::Result<()> {
        io.finished = guard(self.reporter.name(), || self.drain())?;
        let counters = self.counters();
        self.reporter
            .counters(counters, io.finished, messages)
            .await;
        Ok(())
    }
}
