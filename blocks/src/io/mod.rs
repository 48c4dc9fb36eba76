//! Sources and sinks: files and pipes.
//!
//! | Stream | Source | Sink |
//! |---|---|---|
//! | Samples: raw, WAV, SigMF and other recordings | [`SignalSource`] | [`SignalSink`] |
//! | Bytes, bits and soft symbols | [`RawSource`] | [`RawSink`] |
//! | Soft symbols of one byte, signed or centred on 128 | [`SoftBytes`] | |
//! | A vector of any items | [`MemorySource`] | |
//! | Deframed payload | | [`PayloadSink`], [`HexSink`] |
//!
//! The path `-` is standard input or output. A sink checks at once that it can write, but touches
//! nothing until its first items; from then on it buffers nothing. If it gets none, its `finish`
//! creates a missing file, and leaves an existing one as it was. What it writes to a terminal goes
//! through [`escape_controls`]. A closed output pipe is an [`Error::Io`](crate::Error::Io) of kind
//! `BrokenPipe`.

mod audio;
mod byte_order;
mod channel;
mod checksum;
mod convert;
mod distinct;
mod feed;
mod format;
mod info;
mod input;
mod magic;
mod memory;
mod name;
mod notice;
mod ogg;
mod open;
mod output;
mod payload;
mod pipe;
// For the radios crate.
#[doc(hidden)]
pub mod queue;
mod raw;
mod recorders;
mod recording;
mod sigmf;
mod signal_sink;
mod signal_source;
mod soft;
mod span;
mod terminal;
mod text;
mod time;
mod unpack;
mod unzip;
mod wav;

pub use channel::Channel;
pub use distinct::ensure_distinct;
pub use format::SampleFormat;
pub use info::SignalInfo;
pub use memory::MemorySource;
pub use open::{is_named_as_recording, main_file};
pub use output::untouched_outputs;
pub use payload::{HexSink, PayloadSink, ends_within_line};
pub use raw::{RawItem, RawSink, RawSource, fault_in_bits};
// For the radios crate.
#[doc(hidden)]
pub use recorders::pmt::skip_pmts;
pub use signal_sink::SignalSink;
pub use signal_source::SignalSource;
pub use soft::SoftBytes;
pub use terminal::escape_controls;
pub use text::decode_text;
pub use time::{format_utc, parse_utc};

#[cfg(test)]
mod tests;
