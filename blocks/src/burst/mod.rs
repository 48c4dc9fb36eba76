//! Bursts of errors: the detection of those that a code does not correct.
//!
//! [`BurstParity`] adds column parities to an interleaved stream, and [`BurstMonitor`] gives each
//! burst a [`Verdict`] by [`Thresholds`].
//!
//! The count measures errors, not length: about half of a burst's symbols are taken to be wrong,
//! and an even number of errors in a column cancels. In a receiver, an interval is judged only if
//! it came wholly in lock, and on a live stream the verdict is up to two intervals late.

mod monitor;
mod parity;
#[cfg(test)]
mod tests;
mod thresholds;

pub use monitor::BurstMonitor;
pub use parity::{BurstParity, Interval};
pub use thresholds::{Lengths, Thresholds};

pub use crate::stream::Verdict;
