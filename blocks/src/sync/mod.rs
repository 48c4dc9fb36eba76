//! Synchronizers: where the code starts in a stream joined anywhere, its polarity, and for QPSK
//! its rotation.
//!
//! Most need no marker in the stream, only the code's parity [`Checks`]: in phase, few of these
//! fail; out of phase, half of them do. [`BranchSync`] does this for every code, with or
//! without an interleaver. Its builder also gives the [`Design`] that it follows, and a
//! [`Measurement`] to set beside that. [`MarkerSync`] follows markers that the sender adds, and works
//! on much weaker signals. [`WordSync`] follows a short word that repeats.

// Each module uses only those of its own and of earlier groups.

// Hypotheses, buffered symbols, marker correlation, and the lock with its events and counters.
mod alignment;
mod buffer;
pub(crate) mod correlator;
mod orientation;
mod tracker;
mod unlocked;

// Parity checks, and their log-likelihood ratios.
mod checks;
mod erasures;
mod gather;
mod glance;
mod layout;
mod metric;
mod soft_bits;
mod structure;

// Rules that decide on lock.
mod analyser;
mod design;
mod m_sequence;
mod method;
mod preamble;
mod scores;
mod sequential;
mod window;

// Applying a decision where it is due.
mod aligner;
mod change_point;
mod syndrome_sync;

// The blocks.
mod branch;
mod builder;
mod interleaved;
mod marker;
mod measure;
mod nested;

#[cfg(test)]
mod method_tests;
#[cfg(test)]
mod monitor_tests;
#[cfg(test)]
mod rail_tests;
#[cfg(test)]
mod tests;

pub(crate) use aligner::OutputGrid;
pub use branch::BranchSync;
pub use builder::BranchSyncBuilder;
pub use checks::Checks;
pub use design::Design;
pub(crate) use layout::CheckLayout;
pub use m_sequence::MSequence;
pub use marker::{MarkerInserter, MarkerSync, Markers, SyncWord, WordSync};
pub use measure::Measurement;
pub use method::Method;
pub(crate) use orientation::Orientation;
pub(crate) use sequential::CusumThresholds;
pub use structure::CodeStructure;
pub(crate) use syndrome_sync::SyncConfig;
