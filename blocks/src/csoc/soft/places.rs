//! Vectors at fixed places in the rows, with one bounds check for all of them.

use super::checks::LANES;

#[derive(Clone, Debug)]
pub(super) struct Places {
    starts: Vec<usize>,
    /// The end of the last vector.
    reach: usize,
}

impl FromIterator<usize> for Places {
    fn from_iter<I: IntoIterator<Item = usize>>(starts: I) -> Self {
        let starts: Vec<_> = starts.into_iter().collect();
        let last = starts.iter().max().unwrap_or(&0);
        let reach = last.saturating_add(LANES);
        Self { starts, reach }
    }
}

impl Places {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.starts.len()
    }

    #[inline(always)]
    pub(super) fn within<'a>(&'a self, rows: &'a mut [i8]) -> Vectors<'a> {
        Vectors {
            starts: &self.starts,
            rows: &mut rows[..self.reach],
        }
    }
}

pub(super) struct Vectors<'a> {
    starts: &'a [usize],
    rows: &'a mut [i8],
}

impl Vectors<'_> {
    #[inline(always)]
    #[allow(unsafe_code, reason = "a check of each load costs as much as its vote")]
    pub(super) fn at(&mut self, index: usize) -> &mut [i8] {
        let start = self.starts[index];
        // SAFETY: `within` made the rows `reach` long, which is at least any start plus `LANES`.
        unsafe { self.rows.get_unchecked_mut(start..start + LANES) }
    }
}
