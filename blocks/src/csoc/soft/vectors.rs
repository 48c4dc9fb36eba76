//! How the iterative decoder lays its values out for SIMD.

use fearless_simd::i8x64;
use fearless_simd::prelude::*;

/// The checks that are updated at once. It is the same at every SIMD level, and so are the results.
pub(super) const LANES: usize = 64;
/// The miniblocks that are taken at once.
pub(super) const STEP: usize = 512;
/// The information bits in a check of `csoc-r12-long`. Loops over this many are written out, which
/// keeps their values in registers.
pub(super) const UNROLLED: usize = 12;

macro_rules! for_each {
    ($index:ident < $count:expr, $unroll:expr, $body:block) => {
        if const { $unroll } && $count == UNROLLED {
            for_each!($index in 0 1 2 3 4 5 6 7 8 9 10 11, $body);
        } else {
            for $index in 0..$count $body
        }
    };
    ($index:ident in $($value:literal)*, $body:block) => {
        $({
            let $index = $value;
            $body
        })*
    };
}
pub(super) use for_each;

/// One byte for each lane, on a cache line of its own.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Line(pub(super) [i8; LANES]);

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, bytes: &[i8]) -> i8x64<S> {
    i8x64::from_slice(simd, &bytes[..LANES])
}

/// Vectors at fixed places in the rows, with one bounds check for all of them.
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
        self.first_within(self.len(), rows)
    }

    /// Only the first `count`. If that is a constant, indices need no checks.
    #[inline(always)]
    pub(super) fn first_within<'a>(&'a self, count: usize, rows: &'a mut [i8]) -> Vectors<'a> {
        Vectors {
            starts: &self.starts[..count],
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
    #[allow(
        unsafe_code,
        reason = "a check of each load costs as much as its update"
    )]
    pub(super) fn at(&mut self, index: usize) -> &mut [i8] {
        let start = self.starts[index];
        #[cfg(test)]
        assert!(start + LANES <= self.rows.len());
        // SAFETY: `first_within` made the rows `reach` long, which is at least any start plus `LANES`.
        unsafe { self.rows.get_unchecked_mut(start..start + LANES) }
    }
}
