//! Synchronizers: where the code starts in a stream joined anywhere, and its polarity.
//!
//! They need no marker in the stream, only the code's parity [`Checks`]: in phase, few of these
//! fail; out of phase, half of them do.

mod branch;
mod change;
mod checks;
mod evidence;
mod hard;
mod rule;
#[cfg(test)]
mod tests;
mod two_stage;

pub use branch::{BranchSync, BranchSyncBuilder};
pub use checks::Checks;
