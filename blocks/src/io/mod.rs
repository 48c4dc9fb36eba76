//! Sources and sinks: files and pipes.
//!
//! | Stream | Source | Sink |
//! |---|---|---|
//! | Samples: raw, WAV or SigMF | [`SignalSource`] | [`SignalSink`] |
//! | Bytes, bits and soft symbols | [`RawSource`] | [`RawSink`] |
//! | A vector of any items | [`MemorySource`] | |
//! | Deframed payload | | [`PayloadSink`], [`HexSink`] |
//!
//! The path `-` is standard input or output. A sink checks at once that it can write, but touches
//! nothing until its first items or its `finish`; from then on it buffers nothing. A closed
//! output pipe is an [`Error::Io`](crate::Error::Io) of kind `BrokenPipe`.

mod convert;
mod distinct;
mod format;
mod info;
mod input;
mod magic;
mod memory;
mod name;
mod output;
mod payload;
mod pipe;
mod raw;
mod recording;
mod sigmf;
mod signal_sink;
mod signal_source;
mod span;
mod wav;

pub use distinct::ensure_distinct;
pub use format::SampleFormat;
pub use info::SignalInfo;
pub use memory::MemorySource;
pub use payload::{HexSink, PayloadSink};
pub use raw::{RawItem, RawSink, RawSource};
pub use signal_sink::SignalSink;
pub use signal_source::SignalSource;

#[cfg(test)]
mod tests;
