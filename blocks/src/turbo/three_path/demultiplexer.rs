//! One coded stream to three.

use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, BufferWriter, CpuBufferReader, CpuBufferWriter,
    DefaultCpuReader, DefaultCpuWriter, MessageOutputs, WorkIo,
};

use super::output_queue::{OutputQueue, buffer_items};
use crate::decoding::gather::Gatherer;
use crate::runtime::buffers::consume;
use crate::runtime::commands::{controls, start_and_end};
use crate::runtime::reporter::Reporter;
use crate::runtime::tags::{Segment, TagReader};
use crate::turbo::Code;
use crate::turbo::paths::Streams;
use crate::{Command, Controlled, Event, Result};

const STEP_SYMBOLS: usize = 1 << 16;

/// Splits the hard symbols on `input` into `information`, `first_parity` and `second_parity`.
///
/// For each block of N bits it gives N information symbols, and on each parity port N symbols and
/// then the 8 of that constituent's tail. They are ±32, or 0 beyond the end of a partial last
/// block. Tags go to `information`. A reset drops a partial block, and gives a break.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(events)]
pub struct Demultiplexer {
    #[input]
    input: DefaultCpuReader<u8>,
    #[output]
    information: DefaultCpuWriter<i8>,
    #[output]
    first_parity: DefaultCpuWriter<i8>,
    #[output]
    second_parity: DefaultCpuWriter<i8>,
    splitter: Controlled<Splitter>,
    reporter: Reporter,
    tag_reader: TagReader,
    flushed: bool,
}

impl Demultiplexer {
    /// A demultiplexer for this code.
    pub fn new(code: &Code) -> Self {
        let writer = || {
            let mut writer = DefaultCpuWriter::default();
            writer.set_min_buffer_size_in_items(buffer_items(code));
            writer
        };
        let splitter = Splitter {
            code: code.clone(),
            blocks: Gatherer::new(code.symbols()),
            streams: Streams::new(code),
            output_queues: Default::default(),
        };
        Self {
            input: DefaultCpuReader::default(),
            information: writer(),
            first_parity: writer(),
            second_parity: writer(),
            splitter: Controlled::new("Demultiplexer".into(), splitter, Splitter::control),
            reporter: Reporter::new::<Self>(),
            tag_reader: TagReader::default(),
            flushed: false,
        }
    }

    controls!(splitter);
}

struct Splitter {
    code: Code,
    blocks: Gatherer<u8>,
    streams: Streams,
    output_queues: [OutputQueue<i8>; 3],
}

impl Splitter {
    fn take(&mut self, segment: Segment<u8>) {
        match segment {
            Segment::Items(items) => {
                let (streams, output_queues) = (&mut self.streams, &mut self.output_queues);
                let split = |block: &[u8]| deal(block, block.len(), streams, output_queues);
                self.blocks.feed(items, split);
            }
            Segment::Tag(tag) => {
                if Event::from_tag(tag) == Some(&Event::Break) {
                    self.flush();
                }
                let scaled = self.blocks.held.len() as u64 * self.code.information_bits() as u64;
                self.output_queues[0].tag((scaled / self.code.symbols() as u64) as usize, tag);
            }
        }
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        if *command == Command::Reset {
            self.blocks.clear();
            self.output_queues[0].tag(0, &Event::Break.into());
        }
        Ok(*command == Command::Reset)
    }

    fn flush(&mut self) {
        let split =
            |block: &[u8], came| deal(block, came, &mut self.streams, &mut self.output_queues);
        self.blocks.finish(0, split);
    }
}

fn deal(
    block: &[u8],
    came: usize,
    streams: &mut Streams,
    output_queues: &mut [OutputQueue<i8>; 3],
) {
    streams.split(block, came);
    let [first, second] = &streams.parities;
    for (output_queue, symbols) in
        output_queues
            .iter_mut()
            .zip([&streams.information, first, second])
    {
        output_queue.items.extend_from_slice(symbols);
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for Demultiplexer {
    start_and_end!(splitter);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        _messages: &mut MessageOutputs,
        _meta: &mut BlockMeta,
    ) -> futuresdr::runtime::Result<()> {
        let mut splitter = self.splitter.lock();
        // A full port must not hold up the others: its reader may be waiting for theirs.
        let [information, first, second] = &mut splitter.output_queues;
        let all_sent = information.send(&mut self.information)
            & first.send(&mut self.first_parity)
            & second.send(&mut self.second_parity);
        if !all_sent || self.flushed {
            io.finished |= all_sent;
            return Ok(());
        }
        let ended = self.input.finished();
        let (items, tags) = self.input.slice_with_tags();
        let count = items.len().min(STEP_SYMBOLS);
        if count == 0 && !ended {
            return Ok(());
        }
        let Ok(()) = self.tag_reader.read(&items[..count], tags, |segment| {
            splitter.take(segment);
            Ok::<_, std::convert::Infallible>(())
        });
        consume(&mut self.input, count);
        if count == 0 {
            splitter.flush();
            self.flushed = true;
        }
        io.call_again = true;
        Ok(())
    }
}
