//! Block synchronization by markers in the coded stream, for signals so weak that the code's own
//! checks would take too long.

mod finder;
mod inserter;
mod layout;
mod search;
#[cfg(test)]
mod tests;
mod word;
#[cfg(test)]
mod word_tests;

pub use finder::MarkerSync;
pub use inserter::MarkerInserter;
pub use layout::{Markers, SyncWord};
pub use word::WordSync;
