//! The code's interleaver. It is on-air format: docs/on-air-format.md defines it, and it must not change.

use crate::Result;
use crate::interleave::Permutation;

/// Beyond this spread, other words than those that it excludes set the error floor.
const WIDEST_SPREAD: usize = 64;

const MOST_DRAWS: usize = 1000;

/// The least sum of two bits' distances before and after interleaving.
pub(super) fn spread(size: usize) -> usize {
    (3 * size.isqrt() / 4).min(WIDEST_SPREAD)
}

/// A pseudo-random order, in which each crowded entry is swapped to where it has room.
pub(super) fn permutation(size: usize) -> Result<Permutation> {
    let start = Permutation::seeded(size, 0)?;
    let mut order: Vec<_> = start.sources().iter().map(|at| *at as i32).collect();
    let (spread, mut state) = (spread(size), 1u64);
    for place in 0..size {
        if !is_crowded(&order, place, spread) {
            continue;
        }
        for _ in 0..MOST_DRAWS {
            state = state.wrapping_mul(6_364_136_223_846_793_005);
            state = state.wrapping_add(1_442_695_040_888_963_407);
            let other = ((u128::from(state) * size as u128) >> 64) as usize;
            order.swap(place, other);
            if !is_crowded(&order, place, spread) && !is_crowded(&order, other, spread) {
                break;
            }
            order.swap(place, other);
        }
    }
    Permutation::new(&order.iter().map(|at| *at as usize).collect::<Vec<_>>())
}

/// Whether a bit is close to another in both orders, or to the end of both: either makes a
/// codeword of low weight.
fn is_crowded(order: &[i32], place: usize, spread: usize) -> bool {
    let source = order[place];
    if 2 * (order.len() - 1) - place - (source as usize) < 2 * spread {
        return true;
    }
    let first = place.saturating_sub(spread);
    let near = &order[first..order.len().min(place + spread)];
    // Nothing here can wrap; saying so lets the loop vectorize in every build.
    let (mut offset, mut close) = (first as i32 - place as i32, 0i32);
    for other in near {
        let apart = other.wrapping_sub(source).wrapping_abs();
        let distance = apart.wrapping_add(offset.wrapping_abs());
        close = close.wrapping_add(i32::from(distance < spread as i32));
        offset = offset.wrapping_add(1);
    }
    close > 1
}
