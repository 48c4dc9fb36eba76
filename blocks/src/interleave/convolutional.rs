//! The triangular order.

use crate::{Error, Result};

/// The way that the commutator turns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the shortest branch to the longest: the first item is not delayed.
    #[default]
    Rising,
    /// From the longest branch to the shortest.
    Falling,
}

/// A commutator that deals items to I branches, each τ cells longer than the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Convolutional {
    branches: usize,
    step: usize,
    direction: Direction,
}

impl Convolutional {
    /// The most branches.
    pub const MAX_BRANCHES: usize = 4096;
    /// The longest [`delay`](Self::delay).
    pub const MAX_DELAY: usize = 1 << 24;

    /// I `branches`, whose lengths differ by τ = `step` cells. One branch changes nothing.
    pub fn new(branches: usize, step: usize, direction: Direction) -> Result<Self> {
        if !(1..=Self::MAX_BRANCHES).contains(&branches)
            || !(1..=Self::MAX_DELAY).contains(&step)
            || step.saturating_mul(branches * (branches - 1)) > Self::MAX_DELAY
        {
            return Err(Error::parameter(format!(
                "a convolutional interleaver takes 1 to {} branches and a step of at least 1, \
                 with branches × (branches − 1) × step at most {}; not {branches} and {step}",
                Self::MAX_BRANCHES,
                Self::MAX_DELAY
            )));
        }
        Ok(Self {
            branches,
            step,
            direction,
        })
    }

    /// I.
    pub fn branches(&self) -> usize {
        self.branches
    }

    /// τ.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The way that the commutator turns.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// I(I − 1)τ: the delay of interleaver and deinterleaver together, in items.
    pub fn delay(&self) -> usize {
        self.branches * (self.branches - 1) * self.step
    }

    /// The cells in the branches of either end.
    pub fn cells(&self) -> usize {
        self.delay() / 2
    }

    /// How many items later the input item at `index` leaves the interleaver.
    pub(crate) fn lag(&self, index: usize) -> usize {
        let branch = match self.direction {
            Direction::Rising => index % self.branches,
            Direction::Falling => self.branches - 1 - index % self.branches,
        };
        branch * self.step * self.branches
    }
}
