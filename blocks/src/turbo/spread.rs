//! The code's interleaver. It is on-air format: docs/on-air-format.md defines it, and it must not change.

use std::marker::PhantomData;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::Result;
use crate::interleave::Permutation;

/// Beyond this spread, other words than those that it excludes set the error floor.
const WIDEST_SPREAD: usize = 64;

const MOST_DRAWS: usize = 1000;

/// What stands beyond both ends of an order. It is close to no entry.
const FAR: i16 = -(WIDEST_SPREAD as i16);
/// Up to this size, the difference of any two entries fits an `i16`.
const MOST_NARROW: usize = (i16::MAX + FAR) as usize;

/// The least sum of two bits' distances before and after interleaving.
pub(super) fn spread(size: usize) -> usize {
    (3 * size.isqrt() / 4).min(WIDEST_SPREAD)
}

/// A pseudo-random order, in which each crowded entry is swapped to where it has room.
pub(super) fn permutation(size: usize) -> Result<Permutation> {
    let start = Permutation::seeded(size, 0)?;
    let order = dispatch!(crate::simd::level(), simd => spread_out(simd, start.sources()));
    Permutation::new(&order)
}

#[inline(always)]
fn spread_out<S: Simd>(simd: S, start: &[u32]) -> Vec<usize> {
    match start.len() {
        ..=MOST_NARROW => Order::<S, S::i16s>::new(simd, start).spread_out(),
        _ => Order::<S, S::i32s>::new(simd, start).spread_out(),
    }
}

/// An order whose entries are compared in vectors of type `V`. Each length of packet needs its own.
struct Order<S: Simd, V: SimdBase<S>> {
    simd: S,
    size: usize,
    spread: usize,
    /// `spread` times [`FAR`], the entries, and `FAR` again as far as vectors read.
    padded: Vec<V::Element>,
    /// From `spread` places before an entry on: the least difference from it that is allowed there.
    least: Vec<V::Element>,
    vector: PhantomData<V>,
}

impl<S: Simd, V: SimdInt<S, Element: From<i16> + TryFrom<u32> + Into<i32>>> Order<S, V> {
    #[inline(always)]
    fn new(simd: S, start: &[u32]) -> Self {
        let (size, spread, far) = (start.len(), spread(start.len()), V::Element::from(FAR));
        let least = |at: usize| match at.abs_diff(spread) {
            0 => 0,
            apart => spread.saturating_sub(apart) as i16,
        };
        let width = (2 * spread).next_multiple_of(V::LEN);
        let mut padded = vec![far; size + width];
        for (entry, source) in padded[spread..].iter_mut().zip(start) {
            *entry = V::Element::try_from(*source).unwrap_or(far);
        }
        Self {
            simd,
            size,
            spread,
            padded,
            least: (0..width).map(|at| least(at).into()).collect(),
            vector: PhantomData,
        }
    }

    #[inline(always)]
    fn spread_out(mut self) -> Vec<usize> {
        let (size, spread, mut state) = (self.size, self.spread, 1u64);
        for place in 0..size {
            let own = self.padded[spread + place];
            if !self.is_crowded(own, place) {
                continue;
            }
            for _ in 0..MOST_DRAWS {
                state = state.wrapping_mul(6_364_136_223_846_793_005);
                state = state.wrapping_add(1_442_695_040_888_963_407);
                let other = ((u128::from(state) * size as u128) >> 64) as usize;
                let (drawn, is_near) =
                    (self.padded[spread + other], place.abs_diff(other) < spread);
                // Most draws fail, and a store stalls the vectors that read it. So two entries are
                // swapped on trial only if each has the other as a neighbour.
                if is_near {
                    self.padded.swap(spread + place, spread + other);
                }
                let fits = !(self.is_crowded(drawn, place) | self.is_crowded(own, other));
                if fits != is_near {
                    self.padded.swap(spread + place, spread + other);
                }
                if fits {
                    break;
                }
            }
        }
        let entries = self.padded[spread..][..size].iter();
        entries.map(|entry| (*entry).into() as usize).collect()
    }

    /// Whether the bit `source` at `place` would be close to another in both orders, or to the end
    /// of both: either makes a codeword of low weight.
    #[inline(always)]
    fn is_crowded(&self, source: V::Element, place: usize) -> bool {
        let near = self.padded[place..][..self.least.len()].chunks_exact(V::LEN);
        let mut is_close = V::Mask::splat(self.simd, false);
        for (near, least) in near.zip(self.least.chunks_exact(V::LEN)) {
            let apart = (V::from_slice(self.simd, near) - source).abs();
            is_close |= apart.simd_lt(V::from_slice(self.simd, least));
        }
        let from_end = 2 * (self.size - 1) - place - source.into() as usize;
        is_close.any_true() | (from_end < 2 * self.spread)
    }
}
