//! The sender's side.

use super::layout::{MarkerKind, Markers, SyncWord};
use crate::{Kernel, Output};

/// Whitens channel bits and puts [`Markers`] between their blocks; see
/// [`MarkerSync`](super::MarkerSync) for an example.
///
/// A flush fills the last block with zeros, which continue any terminated linear code.
#[derive(Clone, Debug)]
pub struct MarkerInserter {
    markers: Markers,
    /// Whether the first and the last marker of a burst are told from the others.
    marks_ends: bool,
    /// The bits of the present block so far; `None` between bursts.
    filled: Option<usize>,
}

impl MarkerInserter {
    /// An inserter of these markers.
    pub fn new(markers: &Markers) -> Self {
        Self {
            markers: markers.clone(),
            marks_ends: true,
            filled: None,
        }
    }

    /// An inserter of this word alone, for a [`WordSync`](super::WordSync).
    pub fn of_word(word: &SyncWord) -> Self {
        Self {
            marks_ends: false,
            ..Self::new(&word.0)
        }
    }

    fn send(&self, kind: MarkerKind, output: &mut Output<u8>) {
        if !self.marks_ends {
            let word = self.markers.marker().iter();
            return output
                .items
                .extend(word.filter(|_| kind != MarkerKind::End));
        }
        for (quarter, inverted) in self.markers.quarters().zip(kind.inverts()) {
            let bits = quarter.iter().map(|bit| bit ^ u8::from(inverted));
            output.items.extend(bits);
        }
    }
}

impl Kernel for MarkerInserter {
    type In = u8;
    type Out = u8;

    fn process(&mut self, mut input: &[u8], output: &mut Output<u8>) {
        while !input.is_empty() {
            let filled = self.filled.unwrap_or(0) % self.markers.period();
            if filled == 0 {
                self.send(
                    self.filled.map_or(MarkerKind::First, |_| MarkerKind::Next),
                    output,
                );
            }
            let whitening = &self.markers.whitening()[filled..];
            let (now, later) = input.split_at(input.len().min(whitening.len()));
            output
                .items
                .extend(now.iter().zip(whitening).map(|(a, b)| a ^ b));
            self.filled = Some(filled + now.len());
            input = later;
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        if let Some(filled) = self.filled.take() {
            output.items.extend(&self.markers.whitening()[filled..]);
            self.send(MarkerKind::End, output);
        }
    }
}
