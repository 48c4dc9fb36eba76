//! The vote among the three paths.

use futuresdr::runtime::dev::prelude::{
    Block, BlockMeta, BufferReader, BufferWriter, CpuBufferReader, DefaultCpuReader,
    DefaultCpuWriter, MessageOutputs, WorkIo,
};

use super::output_queue::OutputQueue;
use crate::runtime::buffers::consume;
use crate::runtime::commands::{controls, start_and_end};
use crate::runtime::reporter::Reporter;
use crate::runtime::tags::TagReader;
use crate::turbo::paths::Vote;
use crate::{Controlled, Counters};

/// The majority of the bits on `a`, `b` and `c`, on `output`, until the shortest of them ends.
///
/// It counts `voted_bits` and `path_disagreements`, and passes on the tags of `a`.
#[derive(Block)]
#[message_inputs(cmd)]
#[message_outputs(counters, events)]
pub struct MajorityVote {
    #[input]
    a: DefaultCpuReader<u8>,
    #[input]
    b: DefaultCpuReader<u8>,
    #[input]
    c: DefaultCpuReader<u8>,
    #[output]
    output: DefaultCpuWriter<u8>,
    vote: Vote,
    tag_reader: TagReader,
    output_queue: OutputQueue<u8>,
    commands: Controlled<()>,
    reporter: Reporter,
}

impl MajorityVote {
    /// A vote with nothing counted yet.
    pub fn new() -> Self {
        Self {
            a: DefaultCpuReader::default(),
            b: DefaultCpuReader::default(),
            c: DefaultCpuReader::default(),
            output: DefaultCpuWriter::default(),
            vote: Vote::default(),
            tag_reader: TagReader::default(),
            output_queue: OutputQueue::default(),
            commands: Controlled::stateless("MajorityVote"),
            reporter: Reporter::new::<Self>(),
        }
    }

    controls!(commands);

    /// Its counters.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters::default();
        self.vote.count(&mut counters);
        counters
    }

    /// Votes on all that the three have brought. Returns how much that was, and whether one of
    /// them has run out for good.
    fn step(&mut self) -> (usize, bool) {
        let ended = [self.a.finished(), self.b.finished(), self.c.finished()];
        let (a, tags) = self.a.slice_with_tags();
        let paths = [a, self.b.slice(), self.c.slice()];
        let count = paths[0].len().min(paths[1].len()).min(paths[2].len());
        if count == 0 {
            return (0, (0..3).any(|i| ended[i] && paths[i].is_empty()));
        }
        self.output_queue
            .copy_tags(&mut self.tag_reader, &a[..count], tags);
        self.output_queue.items.resize(count, 0);
        self.vote.take(paths, &mut self.output_queue.items);
        for input in [&mut self.a, &mut self.b, &mut self.c] {
            consume(input, count);
        }
        (count, false)
    }
}

impl Default for MajorityVote {
    fn default() -> Self {
        Self::new()
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for MajorityVote {
    start_and_end!(commands);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _meta: &mut BlockMeta,
    ) -> futuresdr::runtime::Result<()> {
        if !self.output_queue.send(&mut self.output) {
            return Ok(());
        }
        let (count, ended) = self.step();
        if count > 0 || ended {
            let counters = self.counters();
            self.reporter.counters(counters, ended, messages).await;
        }
        io.call_again = count > 0;
        io.finished |= ended;
        Ok(())
    }
}
