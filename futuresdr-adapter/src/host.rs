//! What the portable blocks need of FutureSDR 0.10. No monitor runs them here.

use std::pin::Pin;

use futuresdr::futures::future::BoxFuture;
use futuresdr::runtime::dev::prelude::{BlockMeta, MessageOutputs, WorkIo};
use futuresdr::runtime::{BlockRef, Flowgraph, Result};

use crate::runtime::commands::start_and_end;
use crate::{Counters, Item, KernelBlock, Notice, PacketPort};

pub(crate) type Meta<'a> = &'a BlockMeta;

/// A block cannot name itself; see [`KernelBlock::add_to`].
pub(crate) fn begin(_: Meta<'_>, _name: String) {}

/// The runtime itself keeps the cause of a failure.
pub(crate) fn guard<T>(_block: &str, work: impl FnOnce() -> crate::Result<T>) -> crate::Result<T> {
    work()
}

pub(crate) fn move_items(_name: &str, _count: usize, action: impl FnOnce()) {
    action();
}

pub(crate) fn publish(_: Counters) {}

pub(crate) fn announce(_: &mut Notice) -> bool {
    false
}

pub(crate) fn is_stopped() -> bool {
    false
}

pub(crate) fn has_failed() -> bool {
    false
}

pub(crate) fn outlives_closed_pipe() -> bool {
    false
}

pub(crate) fn note_cut_source() {}

pub(crate) use std::convert::identity as end_if_lost;

impl<I: Item, O: Item> KernelBlock<I, O> {
    /// Adds the block to `graph` under its [`name`](Self::name), and returns it for `connect!`.
    pub fn add_to(self, graph: &mut Flowgraph) -> Result<BlockRef<Self>> {
        let name = self.name();
        let block = graph.add(self)?;
        graph.block_mut(&block)?.set_instance_name(&name);
        Ok(block)
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketPort {
    type BlockOn = BoxFuture<'static, ()>;

    start_and_end!(commands, Self::close);

    fn block_on(&mut self) -> Option<Pin<&mut Self::BlockOn>> {
        self.input_end.as_mut().map(Pin::new)
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: Meta<'_>) -> Result<()> {
        self.watch_input(io);
        Ok(())
    }
}
