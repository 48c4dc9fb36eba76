//! What the portable blocks need of FutureSDR 0.0.40, and of the monitor if one runs them.

use std::sync::atomic::Ordering::Relaxed;

use futuresdr::runtime::Pmt;
use futuresdr::runtime::dev::prelude::{BlockMeta, MessageOutputs, Tag, WorkIo};

use super::PacketPort;
use super::commands::start_and_end;
pub(super) use super::failure::guard;
use super::seat::Seat;
use super::tags::{event_in, tag_for};
use super::waking::then_wake;
use crate::{Command, Counters, Error, Event, Notice, Result};

pub(crate) type Meta<'a> = &'a mut BlockMeta;

impl From<Command> for Pmt {
    fn from(command: Command) -> Self {
        Pmt::Any(Box::new(command))
    }
}

impl From<Event> for Tag {
    fn from(event: Event) -> Self {
        tag_for(event)
    }
}

impl Event {
    /// The event that a stream tag carries, if it is one of fecflow's.
    pub fn from_tag(tag: &Tag) -> Option<&Self> {
        event_in(tag)
    }
}

/// Whether this is the type of one of fecflow's blocks, which `begin` by naming themselves.
pub(super) fn takes_name(type_name: &str) -> bool {
    let types = [
        "KernelBlock",
        "SourceBlock",
        "SinkBlock",
        "PacketInput",
        "PacketPort",
        "FrameOutput",
        "Demultiplexer",
        "ConstituentDecoder",
        "MajorityVote",
    ];
    types.contains(&type_name)
}

/// Puts `name` in place of FutureSDR's default, such as `KernelBlock-3`, and opens the block's counts.
pub(crate) fn begin(meta: Meta<'_>, name: String) {
    let parts = meta.instance_name().and_then(|name| name.split_once('-'));
    if parts.is_some_and(|(kind, id)| takes_name(kind) && id.parse::<usize>().is_ok()) {
        meta.set_instance_name(name);
    }
    Seat::with(|seat| seat.count("items_in", 0));
    Seat::with(|seat| seat.count("items_out", 0));
}

/// Consumes or produces `count` items by `action`, and counts them under `name`.
pub(super) fn move_items(name: &'static str, count: usize, action: impl FnOnce()) {
    then_wake(action);
    Seat::with(|seat| seat.count(name, count as u64));
}

pub(super) fn publish(counters: Counters) {
    Seat::with(|seat| seat.state.counters.lock().insert(seat.block, counters));
}

/// Tells the monitor's listeners, and returns whether there are any.
pub(super) fn announce(notice: &mut Notice) -> bool {
    Seat::with(|seat| seat.announce(notice)) == Some(true)
}

pub(super) fn is_stopped() -> bool {
    Seat::with(|seat| seat.state.is_stopped()) == Some(true)
}

pub(super) fn has_failed() -> bool {
    Seat::with(|seat| seat.state.has_failed()) == Some(true)
}

pub(super) fn outlives_closed_pipe() -> bool {
    Seat::with(|seat| seat.state.outlives_closed_pipe()) == Some(true)
}

pub(super) fn note_cut_source() {
    Seat::with(|seat| seat.state.has_cut_a_source.store(true, Relaxed));
}

/// Under a monitor, a lost device ends the stream, so that what it gave is still processed.
pub(super) fn end_if_lost(read: Result<Option<usize>>) -> Result<Option<usize>> {
    match (read, Seat::with(|seat| seat.state.clone())) {
        (Err(cause @ Error::Device(_)), Some(state)) => {
            state.drain_and_fail(cause);
            Ok(None)
        }
        (read, _) => read,
    }
}

#[doc(hidden)]
impl futuresdr::runtime::dev::Kernel for PacketPort {
    start_and_end!(commands, Self::close);

    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: Meta<'_>,
    ) -> futuresdr::runtime::Result<()> {
        self.watch_input(io);
        if let Some(input_end) = self.input_end.take() {
            io.block_on(input_end);
        }
        Ok(())
    }
}
