//! Runs a flowgraph, and watches it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futuresdr::runtime::{BlockId, Flowgraph, FlowgraphHandle, RunningFlowgraph, Runtime};

use super::scheduler::ThreadPerBlock;
use super::seat::RunState;
use super::setup::quiet_runtime;
use crate::{Counters, Error, Event, Notice, Result};

/// Runs a flowgraph, and gives its counters and events to any thread that holds a clone.
///
/// Unlike FutureSDR's `Runtime`, it opens no control port, logs nothing to standard output, turns
/// a panic in any block into an error, and returns the cause of the first failure. Each block gets
/// a thread of its own. Use one monitor for one graph.
///
/// If a source fails with [`Error::Device`], as a radio does when it is unplugged, the graph drains
/// as after [`stop`](Self::stop), and then returns that error.
#[derive(Clone, Default)]
pub struct Monitor(Arc<RunState>);

impl Monitor {
    /// A monitor with no listeners. Until it has one, each [`Event::Warning`] is printed to standard
    /// error.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls `listener` for every event, with its place in the input and its block. It runs on the
    /// thread of that block.
    pub fn on_notice(&self, listener: impl FnMut(&Notice) + Send + 'static) {
        self.0.listeners.lock().push(Box::new(listener));
    }

    /// Like [`on_notice`](Self::on_notice), for the events alone, and without [`Event::Symbols`].
    pub fn on_event(&self, mut listener: impl FnMut(&Event) + Send + 'static) {
        self.on_notice(move |notice| {
            if !matches!(notice.event, Event::Symbols(_)) {
                listener(&notice.event);
            }
        });
    }

    /// Runs the graph to its end, and hands it back.
    pub fn run(&self, graph: Flowgraph) -> Result<Flowgraph> {
        Runtime::block_on(self.run_async(graph))
    }

    /// [`run`](Self::run) as a future, for any executor, tokio included.
    pub async fn run_async(&self, graph: Flowgraph) -> Result<Flowgraph> {
        self.start_async(graph).await?.wait_async().await
    }

    /// Starts the graph, and returns while it runs.
    pub fn start(&self, graph: Flowgraph) -> Result<Running> {
        Runtime::block_on(self.start_async(graph))
    }

    /// [`start`](Self::start) as a future, for any executor.
    pub async fn start_async(&self, graph: Flowgraph) -> Result<Running> {
        let runtime = quiet_runtime(|| ThreadPerBlock::new(self.0.clone()));
        let graph = runtime.start_async(graph).await;
        Ok(Running {
            graph: graph.map_err(|error| self.0.take_failure().unwrap_or(error.into()))?,
            state: self.0.clone(),
            _runtime: runtime,
        })
    }

    /// Makes all sources end their streams, FutureSDR's own too, so that the graph drains and loses
    /// nothing.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Ends every block after its present step of work. What is in flight is dropped, sinks do not
    /// complete their outputs, and the run returns an error.
    pub fn abort(&self) {
        // The failure comes first, so that no sink takes its output for complete.
        self.0.fail(Error::Runtime("the graph was aborted".into()));
        self.0.is_aborted.store(true, Ordering::Relaxed);
        self.stop();
    }

    /// Whether [`stop`](Self::stop) has been called.
    pub fn is_stopped(&self) -> bool {
        self.0.is_stopped()
    }

    /// Whether a stop has ended a source before its own end.
    pub fn has_cut_a_source(&self) -> bool {
        self.0.has_cut_a_source.load(Ordering::Relaxed)
    }

    /// Lets the graph go on after up to `count` sinks have found their pipe closed; by default,
    /// none. Each gives a warning, and gets no more items. With one less than the number of
    /// outputs, the graph runs for as long as any of them has a reader.
    pub fn allow_closed_pipes(&self, count: usize) {
        self.0.spare_pipes.store(count, Ordering::Relaxed);
    }

    /// The counters of all of fecflow's blocks so far; counts of one name are added up.
    pub fn counters(&self) -> Counters {
        let mut all = Counters::default();
        self.0.counters.lock().values().for_each(|c| all.merge(c));
        all
    }

    /// The counters of each of fecflow's blocks that has started, in the order of their ids. Beside
    /// its own, every block has `items_in` and `items_out`, each summed over its stream ports.
    pub fn block_counters(&self) -> Vec<BlockCounters> {
        let roster = self.0.roster.lock();
        let (mut blocks, own) = (self.0.traffic.lock().clone(), self.0.counters.lock());
        for (&block, counters) in own.iter() {
            blocks.entry(block).or_default().merge(counters);
        }
        let named = |(block, counters): (usize, Counters)| BlockCounters {
            id: block.into(),
            name: roster.name(block).to_owned(),
            counters,
        };
        blocks.into_iter().map(named).collect()
    }
}

/// What one block has counted so far.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockCounters {
    /// FutureSDR's id of the block.
    pub id: BlockId,
    /// Its name, as in FutureSDR's `describe`.
    pub name: String,
    /// Its counters.
    pub counters: Counters,
}

/// A graph that a [`Monitor`] has started.
#[must_use = "only waiting for the graph tells whether it has failed"]
pub struct Running {
    graph: RunningFlowgraph,
    state: Arc<RunState>,
    _runtime: Runtime<ThreadPerBlock>,
}

impl Running {
    /// FutureSDR's handle, to post to a message input or to describe the graph.
    ///
    /// Its `call` and `describe` wait for ever for a block that has ended while others still run,
    /// and the graph then waits with them. Its `post`, and a [`Control`](crate::Control), do not.
    pub fn handle(&self) -> FlowgraphHandle {
        self.graph.handle()
    }

    /// Waits for the graph's end, and hands it back.
    pub fn wait(self) -> Result<Flowgraph> {
        Runtime::block_on(self.wait_async())
    }

    /// [`wait`](Self::wait) as a future, for any executor.
    pub async fn wait_async(self) -> Result<Flowgraph> {
        let outcome = self.graph.wait_async().await;
        match self.state.take_failure() {
            Some(cause) => Err(cause),
            None => Ok(outcome?),
        }
    }
}

impl From<futuresdr::runtime::Error> for Error {
    fn from(error: futuresdr::runtime::Error) -> Self {
        Self::Runtime(error.to_string())
    }
}
