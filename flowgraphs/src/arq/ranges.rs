//! A set of offsets in a stream.

use std::ops::Range;

/// Ranges in rising order, which neither touch nor are empty.
#[derive(Clone, Debug, Default)]
pub(super) struct Ranges(Vec<Range<u64>>);

impl Ranges {
    pub(super) fn as_slice(&self) -> &[Range<u64>] {
        &self.0
    }

    pub(super) fn insert(&mut self, new: Range<u64>) {
        if new.is_empty() {
            return;
        }
        let first = self.0.partition_point(|it| it.end < new.start);
        let touched = first..self.0.partition_point(|it| it.start <= new.end);
        let joined = (self.0[touched.clone()].iter())
            .fold(new, |all, it| all.start.min(it.start)..all.end.max(it.end));
        self.0.splice(touched, [joined]);
    }

    pub(super) fn remove(&mut self, gone: Range<u64>) {
        if gone.is_empty() {
            return;
        }
        let sides = |it: &Range<u64>| {
            [
                it.start..it.end.min(gone.start),
                it.start.max(gone.end)..it.end,
            ]
        };
        self.0 = self
            .0
            .iter()
            .flat_map(sides)
            .filter(|it| !it.is_empty())
            .collect();
    }
}
