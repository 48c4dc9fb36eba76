//! The groups of flags that several commands share.

mod code;
mod impairments;
pub(crate) mod list;
pub(crate) mod number;
mod payload;
mod profile;
mod signal;
mod sync;

pub(crate) use code::CodeArgs;
pub(crate) use impairments::ImpairmentArgs;
pub(crate) use payload::PayloadArgs;
pub(crate) use profile::{ProfileArgs, profile_file};
pub(crate) use signal::{SignalArgs, Timing};
pub(crate) use sync::SyncArgs;
