//! Orders that rearrange one block at a time.

use std::sync::Arc;

use crate::{Error, Result};

/// A rearrangement of a block: output item i is input item [`sources`](Self::sources)`[i]`.
///
/// ```
/// use fecflow_blocks::interleave::Permutation;
///
/// let block = Permutation::block(2, 3)?;
/// assert_eq!(block.sources(), [0, 3, 1, 4, 2, 5]);
/// assert_eq!(block.inverse(), Permutation::block(3, 2)?);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Permutation {
    sources: Arc<[u32]>,
}

impl Permutation {
    /// The most items in a block.
    pub const MAX_SIZE: usize = 1 << 22;

    /// The given order, which must hold each number below its length once.
    pub fn new(sources: &[usize]) -> Result<Self> {
        let size = checked_size(sources.len())?;
        let mut seen = vec![false; size];
        for &source in sources {
            if source >= size || std::mem::replace(&mut seen[source], true) {
                return Err(Error::parameter(format!(
                    "a permutation of {size} items must hold each of 0 to {} once, \
                     but {source} is repeated or too large",
                    size - 1
                )));
            }
        }
        Ok(Self::collect(sources.iter().copied()))
    }

    /// The block interleaver: written row by row, and read column by column.
    pub fn block(rows: usize, columns: usize) -> Result<Self> {
        let size = checked_size(rows.saturating_mul(columns))?;
        let sources = (0..size).map(|at| at % rows * columns + at / rows);
        Ok(Self::collect(sources))
    }

    /// A pseudo-random order, which will never change for a given size and seed.
    ///
    /// Start from 0, 1, 2, … and x = `seed`. For i from `size` − 1 down to 1, set x to
    /// 6364136223846793005·x + 1442695040888963407 modulo 2⁶⁴, and swap the entries i and
    /// ⌊x·(i + 1) / 2⁶⁴⌋.
    pub fn seeded(size: usize, seed: u64) -> Result<Self> {
        let mut sources: Vec<_> = (0..checked_size(size)?).collect();
        let mut state = seed;
        for last in (1..size).rev() {
            state = state.wrapping_mul(6_364_136_223_846_793_005);
            state = state.wrapping_add(1_442_695_040_888_963_407);
            let other = (u128::from(state) * (last as u128 + 1)) >> 64;
            sources.swap(last, other as usize);
        }
        Ok(Self::collect(sources))
    }

    /// The items in a block.
    pub fn size(&self) -> usize {
        self.sources.len()
    }

    /// For each place of the output, the place in the input.
    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    /// The permutation that undoes this one.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let mut places = vec![0; self.size()];
        for (place, source) in self.sources.iter().enumerate() {
            places[*source as usize] = place;
        }
        Self::collect(places)
    }

    fn collect(sources: impl IntoIterator<Item = usize>) -> Self {
        Self {
            sources: sources.into_iter().map(|source| source as u32).collect(),
        }
    }
}

fn checked_size(size: usize) -> Result<usize> {
    match size {
        1..=Permutation::MAX_SIZE => Ok(size),
        _ => Err(Error::parameter(format!(
            "an interleaver's block must hold 1 to {} items, not {size}",
            Permutation::MAX_SIZE
        ))),
    }
}
