//! Prints the warnings that nothing listens for.

use std::io::Write;

use parking_lot::Mutex;

use crate::Event;
use crate::io::escape_controls;

/// A block's further warnings are not printed, so that a long run cannot flood the terminal.
const MOST_WARNINGS: usize = 16;

/// The warnings that one block has printed.
#[derive(Default)]
pub(super) struct UnheardWarnings(Mutex<Vec<String>>);

impl UnheardWarnings {
    /// Prints `event` to standard error, if it is a new warning.
    pub(super) fn print(&self, event: &Event) {
        let Event::Warning(text) = event else {
            return;
        };
        let mut printed = self.0.lock();
        if printed.len() < MOST_WARNINGS && !printed.contains(text) {
            printed.push(text.clone());
            // A closed standard error is no reason to stop the stream.
            let _ = writeln!(std::io::stderr(), "warning: {}", escape_controls(text));
        }
    }
}
