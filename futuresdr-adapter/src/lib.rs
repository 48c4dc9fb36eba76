#![doc = include_str!("../README.md")]

mod host;
#[path = "../../blocks/src/runtime/portable/mod.rs"]
mod runtime;

// The portable blocks name these by their paths in `fecflow-blocks`.
use fecflow_blocks::{
    Command, Control, Controlled, Count, Counters, Driver, Error, Event, Frame, Item, Kernel,
    LastEvents, Notice, Result, Sink, Source, framing, io, messages, units,
};
pub use runtime::tags::{event_in, tag_for};
pub use runtime::{
    FrameOutput, IntoBlock, KernelBlock, PacketInput, PacketPort, SinkBlock, SourceBlock,
};
