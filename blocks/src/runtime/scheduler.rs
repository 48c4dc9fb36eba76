//! A FutureSDR scheduler that gives each block a thread, and survives its panic.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier};

use futuresdr::futures::FutureExt;
use futuresdr::runtime::channel::mpsc::{self, Sender};
use futuresdr::runtime::channel::oneshot;
use futuresdr::runtime::dev::{Block, MaybeSend};
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, BlockMessage, FlowgraphMessage};
use futuresdr::tracing::{Dispatch, dispatcher, subscriber};

use super::failure::{CauseCatcher, from_panic};
use super::host::takes_name;
use super::seat::{RunState, SEAT, Seat};
use super::waking::block_on;

#[derive(Clone)]
pub(super) struct ThreadPerBlock {
    executor: SmolScheduler,
    state: Arc<RunState>,
}

impl ThreadPerBlock {
    pub(super) fn new(state: Arc<RunState>) -> Self {
        Self {
            executor: SmolScheduler::new(1, false),
            state,
        }
    }

    /// Tells the monitor of a block that has been told to start. Only its description shows whether
    /// it is a source, and the block gives that before its first work.
    fn enter(&self, block: &dyn Block) {
        let (inbox, (tx, description)) = (block.inbox(), oneshot::channel());
        // The block itself holds the other end of its inbox.
        let _ = block_on(inbox.send(BlockMessage::BlockDescription { tx }));
        let name = block.instance_name().unwrap_or(block.type_name());
        let (id, type_name) = (block.id().0, block.type_name());
        self.state.roster.lock().enter(id, name, type_name, inbox);
        // FutureSDR never drops a task that has not run, and that must not keep the listeners.
        let state = Arc::downgrade(&self.state);
        let describe = async move {
            if let (Ok(description), Some(state)) = (description.await, state.upgrade()) {
                state.describe(&description);
            }
        };
        self.executor.spawn(describe).detach();
    }
}

/// Lets one of fecflow's blocks take its name. It can do so only in `init`, but FutureSDR reads the
/// name before that. So the block is run once up to the end of `init`, where it waits for an answer
/// that never comes.
fn take_name(block: &mut dyn Block) {
    if takes_name(block.type_name()) {
        let (inbox, (graph, _deaf)) = (block.inbox(), mpsc::channel(0));
        let _ = block_on(inbox.send(BlockMessage::Initialize));
        block.run(graph).now_or_never();
        inbox.notifier().take_pending();
    }
}

fn run_block(block: &mut dyn Block, graph: Sender<FlowgraphMessage>, state: Arc<RunState>) {
    let block_id = block.id();
    SEAT.set(Some(Seat {
        state: state.clone(),
        block: block_id.0,
    }));
    let catcher = CauseCatcher(dispatcher::get_default(Dispatch::clone));
    let run = || subscriber::with_default(catcher, || block_on(block.run(graph.clone())));
    if let Err(panic) = catch_unwind(AssertUnwindSafe(run)) {
        state.fail(from_panic(block.type_name(), &*panic));
        // If the graph is gone, nothing waits for this block.
        let _ = block_on(graph.send(FlowgraphMessage::BlockError { block_id }));
    }
    let pipes = state.roster.lock().leave(block_id.0);
    for inbox in pipes {
        // This queues behind the pipe's messages, so none is lost.
        let _ = block_on(inbox.send(BlockMessage::Terminate));
    }
    SEAT.set(None);
}

impl Scheduler for ThreadPerBlock {
    fn run_flowgraph(
        &self,
        blocks: Vec<Box<dyn Block>>,
        graph: &Sender<FlowgraphMessage>,
    ) -> Vec<Task<(BlockId, Box<dyn Block>)>> {
        let all_told = Arc::new(Barrier::new(blocks.len()));
        let start = |mut block: Box<dyn Block>| {
            let (graph, scheduler, all_told) = (graph.clone(), self.clone(), all_told.clone());
            take_name(&mut *block);
            self.executor.spawn_blocking(async move {
                // The runtime tells the blocks one by one to start, and a block drops any message
                // that comes before its turn. If that is the end of its input, the graph hangs.
                block_on(block.inbox().notifier().notified());
                scheduler.enter(&*block);
                all_told.wait();
                run_block(&mut *block, graph, scheduler.state);
                (block.id(), block)
            })
        };
        blocks.into_iter().map(start).collect()
    }

    fn spawn<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        self.executor.spawn(future)
    }

    fn spawn_blocking<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        self.executor.spawn_blocking(future)
    }
}
