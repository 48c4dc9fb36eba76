//! What all elements share: the traits, and the events and counters that they report.

pub(crate) mod carry;
mod chain;
mod command;
mod control;
mod counters;
mod driver;
mod endpoint;
mod event;
mod forward;
mod frame;
mod item;
mod kernel;
mod key_types;
mod keys;
mod last_events;
mod notice;
mod output;
mod tracer;
pub(crate) mod trail;

pub use chain::{Chain, Downstream};
pub use command::Command;
pub use control::{Control, Controlled};
pub use counters::Counters;
pub use driver::Driver;
pub use endpoint::{Sink, Source};
pub use event::{Custom, Event, Stage, Symbols, Verdict};
pub use frame::{Frame, FrameInfo};
pub use item::{Item, Symbol};
pub use kernel::{BoxKernel, Kernel};
pub use keys::{Count, Finding, Measurement};
pub use last_events::LastEvents;
pub use notice::Notice;
pub use output::Output;
pub use trail::Trail;
