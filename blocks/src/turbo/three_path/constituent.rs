//! The decoder of one path.

use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, BufferWriter, CpuBufferReader, CpuBufferWriter,
    DefaultCpuReader, DefaultCpuWriter, MessageOutputs, WorkIo,
};

use super::output_queue::{OutputQueue, buffer_items};
use crate::runtime::buffers::consume;
use crate::runtime::commands::{controls, start_and_end};
use crate::runtime::reporter::Reporter;
use crate::runtime::tags::TagReader;
use crate::turbo::Code;
use crate::turbo::paths::{Path, parity_symbols};
use crate::{Controlled, Symbol};

/// Viterbi decoding of one constituent: `information` and `parity` to bits on `output`.
///
/// `parity` comes from the [`Demultiplexer`](super::Demultiplexer). `information` takes its `i8`
/// symbols or another decoder's `u8` bits, in whole blocks; its tags are passed on. Only the signs of
/// symbols count, and 0 is an erasure.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(events)]
pub struct ConstituentDecoder<T: Symbol> {
    #[input]
    information: DefaultCpuReader<T>,
    #[input]
    parity: DefaultCpuReader<i8>,
    #[output]
    output: DefaultCpuWriter<u8>,
    bits: usize,
    path: Path,
    tag_reader: TagReader,
    output_queue: OutputQueue<u8>,
    commands: Controlled<()>,
    reporter: Reporter,
}

impl<T: Symbol> ConstituentDecoder<T> {
    /// A decoder for either constituent of this code.
    pub fn new(code: &Code) -> Self {
        let mut block = Self {
            information: DefaultCpuReader::default(),
            parity: DefaultCpuReader::default(),
            output: DefaultCpuWriter::default(),
            bits: code.information_bits(),
            path: Path::new(code.information_bits()),
            tag_reader: TagReader::default(),
            output_queue: OutputQueue::default(),
            commands: Controlled::stateless("ConstituentDecoder"),
            reporter: Reporter::new::<Self>(),
        };
        // It reads whole blocks, straight from its inputs' buffers.
        let items = buffer_items(code);
        block.information.set_min_buffer_size_in_items(items);
        block.parity.set_min_buffer_size_in_items(items);
        block.output.set_min_buffer_size_in_items(items);
        block
    }

    controls!(commands);
}

#[doc(hidden)]
impl<T: Symbol> futuresdr::runtime::dev::Kernel for ConstituentDecoder<T> {
    start_and_end!(commands);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        _messages: &mut MessageOutputs,
        _meta: &mut BlockMeta,
    ) -> futuresdr::runtime::Result<()> {
        if !self.output_queue.send(&mut self.output) {
            return Ok(());
        }
        let ended = [self.information.finished(), self.parity.finished()];
        let (information, tags) = self.information.slice_with_tags();
        let parity = self.parity.slice();
        let (bits, parities) = (self.bits, parity_symbols(self.bits));
        let ready = [information.len() / bits, parity.len() / parities];
        let blocks = ready[0].min(ready[1]);
        if blocks == 0 {
            io.finished |= ended[0] && ready[0] == 0 || ended[1] && ready[1] == 0;
            return Ok(());
        }
        let information = &information[..blocks * bits];
        self.output_queue
            .copy_tags(&mut self.tag_reader, information, tags);
        for (information, parity) in information.chunks(bits).zip(parity.chunks(parities)) {
            let decoded = self.path.decode(information, parity);
            self.output_queue.items.extend_from_slice(decoded);
        }
        consume(&mut self.information, blocks * bits);
        consume(&mut self.parity, blocks * parities);
        io.call_again = true;
        Ok(())
    }
}
