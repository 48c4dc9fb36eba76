//! The search for short codes.
//!
//! The taps of a branch are the marks of a *ruler*, and no two pairs of marks in the whole set
//! may be equally far apart. Algebra gives a good set of any size; search then shortens it. All
//! effort is counted in steps, not in time, so the result is the same on every machine.
//!
//! At rate 1/2 the result is optimal up to J = 12. Larger codes may not be the shortest.

mod algebraic;
mod exhaustive;
mod local;
#[cfg(test)]
mod tests;

use super::Code;
use crate::{Error, Result};

/// Rising marks, from 0.
type Ruler = Vec<usize>;

fn length(ruler: &Ruler) -> usize {
    ruler.last().copied().unwrap_or(0)
}

fn longest(rulers: &[Ruler]) -> usize {
    rulers.iter().map(length).max().unwrap_or(0)
}

impl Code {
    /// Finds a short code of rate k/(k+1) or 1/n with J = `checks`, within a second or two.
    /// The same request always gives the same code.
    ///
    /// ```
    /// use fecflow_blocks::csoc::Code;
    ///
    /// let code = Code::search(2, 3, 3)?;
    /// assert_eq!((code.symbols(), code.checks(), code.memory()), (3, 3, 7));
    /// # Ok::<(), fecflow_blocks::Error>(())
    /// ```
    pub fn search(information_bits: usize, symbols: usize, checks: usize) -> Result<Self> {
        let (k, n) = (information_bits, symbols);
        if !(2..=Self::MAX_SYMBOLS).contains(&n) || (k != 1 && k != n - 1) {
            return Err(Error::parameter(format!(
                "there is no self-orthogonal code of rate {k}/{n} here: give k/(k+1) or 1/n, \
                 such as 3/4 or 1/3, with at most {} symbols",
                Self::MAX_SYMBOLS
            )));
        }
        let parities = n - k;
        if !(parities..=Self::MAX_CHECKS).contains(&checks) {
            return Err(Error::parameter(format!(
                "at rate {k}/{n}, J must be from {parities} to {}, not {checks}",
                Self::MAX_CHECKS
            )));
        }
        // At rate 1/n, the parity branches share the J checks.
        let marks = |branch| checks / parities + usize::from(branch < checks % parities);
        let sizes: Vec<_> = (0..n - 1).map(marks).collect();
        let mut rulers = algebraic::rulers(&sizes);
        match &mut rulers[..] {
            [only] => exhaustive::shorten(only),
            several => local::shorten(several),
        }
        rulers.sort();
        match k {
            1 => Self::low_rate(&rulers),
            _ => Self::high_rate(&rulers),
        }
    }
}
