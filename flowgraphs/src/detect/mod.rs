//! Finds a link from its signal: baud, modulation, code, framing and their options.
//!
//! ```no_run
//! let decoded = fecflow_flowgraphs::detect::decode_file("pass.wav")?;
//! for frame in &decoded.frames {
//!     println!("{} bytes at sample {}", frame.len(), frame.info.span.start);
//! }
//! if let Some(detection) = &decoded.report.detection {
//!     println!("next time, give {}", detection.link.flags());
//! }
//! # Ok::<(), fecflow_flowgraphs::Error>(())
//! ```
//!
//! For a stream, or where something is known, use a [`Search`].
//!
//! ```text
//!                ┌► survey ──► candidates ──► trials ──┐ starts
//! samples ──► history                                  ▼
//!                └► a Receiver for each signal ──► frames
//! ```
//!
//! A *candidate* is a baud, a modulation and a channel, with a demodulator. A *trial* is a decoder
//! and its deframers, on a candidate's symbols. Once a trial's frames outweigh the risk of all that
//! were tried, its link gets an ordinary [`Receiver`](crate::Receiver).

mod budget;
mod candidate;
mod candidates;
mod comparison;
mod description;
mod detection;
mod excerpt;
mod file;
mod hints;
mod levels;
mod link;
mod links;
mod lock;
mod probes;
mod ranking;
mod risk;
mod roster;
mod scheduler;
mod search;
mod signal;
mod stretches;
mod symbols;
mod track;
mod trial;

pub use self::detection::{Detection, Outcome};
pub use self::file::{Decoded, decode_file};
pub use self::hints::Hints;
pub use self::link::Link;
pub use self::search::{Search, SearchBuilder};
