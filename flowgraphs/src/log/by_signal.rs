//! A bounded map from the numbers of signals.

use std::collections::VecDeque;

use fecflow_blocks::FrameInfo;

/// Far more than a search remembers, so that none is forgotten while it can still give frames.
const MOST_SIGNALS: usize = 1024;

/// Something for each of the signals that were heard last.
pub struct BySignal<T>(VecDeque<(usize, T)>);

impl<T> Default for BySignal<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> BySignal<T> {
    /// Removes that of a signal.
    pub fn take(&mut self, signal: usize) -> Option<T> {
        let index = self.0.iter().rposition(|(it, _)| *it == signal)?;
        self.0.remove(index).map(|(_, value)| value)
    }

    /// Sets that of a signal.
    pub fn insert(&mut self, signal: usize, value: T) {
        self.take(signal);
        self.0.drain(..usize::from(self.0.len() == MOST_SIGNALS));
        self.0.push_back((signal, value));
    }

    /// That of a frame's signal, which is then the last to be forgotten.
    pub fn of(&mut self, frame: &FrameInfo) -> Option<&mut T> {
        let value = self.take(frame.signal)?;
        self.0.push_back((frame.signal, value));
        self.0.back_mut().map(|(_, value)| value)
    }
}
