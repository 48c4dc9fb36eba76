//! What the blocks of a running graph share with its monitor.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use futuresdr::runtime::BlockDescription;
use parking_lot::Mutex;

use super::roster::Roster;
use crate::{Counters, Error, Notice};

type Listener = Box<dyn FnMut(&Notice) + Send>;

#[derive(Default)]
pub(super) struct RunState {
    pub(super) counters: Mutex<BTreeMap<usize, Counters>>,
    /// The items that each block has moved. Their sum over a graph would mean nothing.
    pub(super) traffic: Mutex<BTreeMap<usize, Counters>>,
    pub(super) roster: Mutex<Roster>,
    pub(super) listeners: Mutex<Vec<Listener>>,
    failure: Mutex<Option<Error>>,
    /// Why a source was lost. The graph drains, and then returns this.
    lost_source: Mutex<Option<Error>>,
    stopped: AtomicBool,
    pub(super) is_aborted: AtomicBool,
    pub(super) has_cut_a_source: AtomicBool,
    /// How many more sinks may find their pipe closed, and not fail the graph.
    pub(super) spare_pipes: AtomicUsize,
}

impl RunState {
    pub(super) fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.end_blocks();
    }

    /// Ends the blocks that a stop or an abort concerns. It may have come before they started.
    fn end_blocks(&self) {
        let mut roster = self.roster.lock();
        if self.is_stopped() && roster.end_foreign_sources() {
            self.has_cut_a_source.store(true, Ordering::Relaxed);
        }
        if self.is_aborted.load(Ordering::Relaxed) {
            roster.end_all();
        }
    }

    pub(super) fn describe(&self, block: &BlockDescription) {
        self.roster.lock().describe(block);
        self.end_blocks();
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    /// The cause of the graph's failure, if it has failed.
    pub(super) fn take_failure(&self) -> Option<Error> {
        let lost_source = self.lost_source.lock().take();
        lost_source.or(self.failure.lock().take())
    }

    /// Counts a closed pipe, and tells whether the graph goes on without it.
    pub(super) fn outlives_closed_pipe(&self) -> bool {
        let one_less = |count: usize| count.checked_sub(1);
        (self.spare_pipes)
            .try_update(Ordering::Relaxed, Ordering::Relaxed, one_less)
            .is_ok()
    }

    /// Keeps the first failure: the later ones follow from it.
    pub(super) fn fail(&self, cause: Error) {
        self.failure.lock().get_or_insert(cause);
    }

    pub(super) fn drain_and_fail(&self, cause: Error) {
        self.lost_source.lock().get_or_insert(cause);
        self.stop();
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.lock().is_some()
    }
}

/// Ties a block's thread to the monitor that runs it, so that blocks need no wiring to be watched.
pub(super) struct Seat {
    pub(super) state: Arc<RunState>,
    pub(super) block: usize,
}

thread_local! {
    pub(super) static SEAT: RefCell<Option<Seat>> = const { RefCell::new(None) };
}

impl Seat {
    /// Tells the listeners of what has happened in this block. Returns whether there are any.
    pub(super) fn announce(&self, notice: &mut Notice) -> bool {
        notice.block = Some(self.block);
        let mut listeners = self.state.listeners.lock();
        for listener in listeners.iter_mut() {
            listener(notice);
        }
        !listeners.is_empty()
    }

    pub(super) fn count(&self, name: &'static str, items: u64) {
        let mut traffic = self.state.traffic.lock();
        traffic.entry(self.block).or_default().add(name, items);
    }

    /// Calls `action`, unless this thread belongs to another runtime.
    pub(super) fn with<R>(action: impl FnOnce(&Seat) -> R) -> Option<R> {
        SEAT.with_borrow(|seat| seat.as_ref().map(action))
    }
}
