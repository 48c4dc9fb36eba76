//! Live sources and sinks: radios, streams between hosts, KISS, an IP interface and push-to-talk.

pub mod kiss;
pub mod net;
pub mod ptt;
pub mod tun;

mod radio;
mod worker;

pub use radio::{
    DeviceListing, RadioSink, RadioSource, Transceiver, Tuning, devices, on_driver_warning,
};

#[cfg(doctest)]
#[doc = include_str!("../../docs/blocks.md")]
struct BlocksPage;
