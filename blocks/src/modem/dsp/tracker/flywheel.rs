//! Says when the narrow loops must keep their own states, and not take over a wider leader's.
//!
//! That is from the moment when a wide loop or coasting takes the lead until the lead has been calm
//! again. If it was only noise, a narrow loop is still right, and wins the lead back with no slip.

use super::bank::{COAST, FIRST_WIDE};

/// After so many times the calm without one, a kept state is too old to be right.
const LIFE: u64 = 6;

/// Both fields are indices of observations.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flywheel {
    calm_from: u64,
    stale_from: u64,
}

impl Flywheel {
    /// After `best` has led at `index`. The lead is calm once it has not been upset for `calm`.
    #[inline(always)]
    pub(super) fn after(mut self, best: usize, index: u64, calm: u64) -> Self {
        if best == COAST || best >= FIRST_WIDE {
            self.calm_from = index + calm;
        } else if index >= self.calm_from {
            self.stale_from = index + LIFE * calm;
        }
        self
    }

    #[inline(always)]
    pub(super) fn holds(self, index: u64) -> bool {
        index < self.calm_from.min(self.stale_from)
    }
}
