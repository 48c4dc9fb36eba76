//! Live sources and sinks: radios, and streams between hosts.

mod radio;

pub use radio::{DeviceListing, RadioSink, RadioSource, Tuning, devices};
pub mod net;
