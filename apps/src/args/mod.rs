//! The groups of flags that several commands share.

mod code;
mod duplex;
mod duration;
mod impairments;
mod kiss;
pub(crate) mod list;
pub(crate) mod number;
mod payload;
mod place;
mod profile;
mod radio;
mod record;
mod repair;
mod signal;
mod sync;

pub(crate) use code::CodeArgs;
pub(crate) use duplex::{Duplex, TxRadioArgs};
pub(crate) use duration::DurationArgs;
pub(crate) use impairments::{ImpairmentArgs, fading};
pub(crate) use kiss::Kiss;
pub(crate) use payload::{PayloadArgs, Selections};
pub(crate) use place::{BoxSink, Items, Place, Signal, Soft, channel_parser};
pub(crate) use profile::{Choice, ModemArgs, ProfileArgs, profile_file, profile_note};
pub(crate) use radio::{RadioArgs, SEARCH_PPM};
pub(crate) use record::{RecordArgs, Recorded};
pub(crate) use repair::RepairArgs;
pub(crate) use signal::{SignalArgs, Timing};
pub(crate) use sync::SyncArgs;

/// Keeps shared flags out of the help of a command that has no use for them.
pub(crate) fn hiding(names: &[&str]) -> impl FnMut(clap::Arg) -> clap::Arg {
    |flag| match names.contains(&flag.get_id().as_str()) {
        true => flag.hide(true),
        false => flag,
    }
}
