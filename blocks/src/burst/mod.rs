//! Bursts of errors: which ones a code corrects, and the detection of those that it does not.
//!
//! [`BurstParity`] adds column parities to an interleaved stream, and [`BurstMonitor`] gives each
//! burst a [`Verdict`] by [`Thresholds`]. [`Votes`] proves which bursts an interleaver holds.

mod monitor;
mod parity;
#[cfg(test)]
mod tests;
mod thresholds;
mod votes;

pub use monitor::BurstMonitor;
pub use parity::{BurstParity, Interval};
pub use thresholds::{Lengths, Thresholds, Verdict};
pub use votes::{Tolerance, Votes};
