//! RTL-SDR, HackRF and SoapySDR radios, as a source and a sink.

mod device;
mod limits;
mod listing;
mod mixer;
mod patience;
mod pump;
mod receiver;
mod selector;
mod sink;
mod source;
mod transmitter;
mod tuning;

pub use listing::{DeviceListing, devices};
pub use sink::RadioSink;
pub use source::RadioSource;
pub use tuning::Tuning;
