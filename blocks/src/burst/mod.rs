//! Bursts of errors: the detection of those that a code does not correct.
//!
//! [`BurstParity`] adds column parities to an interleaved stream, and [`BurstMonitor`] gives each
//! burst a [`Verdict`] by [`Thresholds`].

mod monitor;
mod parity;
#[cfg(test)]
mod tests;
mod thresholds;

pub use monitor::BurstMonitor;
pub use parity::{BurstParity, Interval};
pub use thresholds::{Lengths, Thresholds};

pub use crate::stream::Verdict;
