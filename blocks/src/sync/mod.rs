//! Synchronizers: where the code starts in a stream joined anywhere, and its polarity.
//!
//! Most need no marker in the stream, only the code's parity [`Checks`]: in phase, few of these
//! fail; out of phase, half of them do. [`BranchSync`] decides by any [`Method`]. Its builder also
//! gives the [`Design`] that it follows, and a [`Measurement`] to set beside that. [`MarkerSync`]
//! follows markers that the sender adds, and works on much weaker signals.

mod analyser;
mod branch;
mod builder;
mod change;
mod checks;
mod correlator;
mod design;
mod evidence;
mod hard;
mod m_sequence;
mod marker;
mod measure;
mod method;
#[cfg(test)]
mod method_tests;
mod rule;
mod sequential;
#[cfg(test)]
mod tests;
mod window;

pub use branch::BranchSync;
pub use builder::BranchSyncBuilder;
pub use checks::Checks;
pub use design::Design;
pub use m_sequence::MSequence;
pub use marker::{MarkerInserter, MarkerSync, Markers};
pub use measure::Measurement;
pub use method::Method;
