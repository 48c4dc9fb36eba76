//! Correlates soft symbols with the three markers, in either polarity.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::layout::{Kind, Markers};

/// Places tried at once, side by side in the lanes of vectors.
const BATCH: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Found {
    pub(super) at: usize,
    pub(super) kind: Kind,
    pub(super) inverted: bool,
}

/// The first marker that starts within `places` and stands `deviations` above chance. It is
/// measured against the energy of its own symbols, so their scale does not matter.
pub(super) fn search(
    level: Level,
    markers: &Markers,
    symbols: &[i8],
    places: Range<usize>,
    deviations: i64,
) -> Option<Found> {
    let square = |symbol: &i8| i64::from(*symbol).pow(2);
    for start in places.clone().step_by(BATCH) {
        let count = BATCH.min(places.end - start);
        let window = &symbols[start..start + count + markers.length() - 1];
        let sums = dispatch!(level, _ => correlate(markers, window, count));
        let mut energy: i64 = window[..markers.length() - 1].iter().map(square).sum();
        for place in 0..count {
            energy += square(&window[place + markers.length() - 1]);
            let quarters = [0, 1, 2, 3].map(|quarter| i64::from(sums[quarter][place]));
            // No choice of signs can give more than this, which rules out nearly every place.
            let most: i64 = quarters.iter().map(|sum| sum.abs()).sum();
            let is_enough = |sum: i64| sum * sum > deviations * deviations * energy;
            if is_enough(most) {
                let (kind, sum) = best_kind(quarters);
                if is_enough(sum) {
                    let (at, inverted) = (start + place, sum < 0);
                    return Some(Found { at, kind, inverted });
                }
            }
            energy -= square(&window[place]);
        }
    }
    None
}

fn best_kind(quarters: [i64; 4]) -> (Kind, i64) {
    let signed = |(sum, inverted): (i64, bool)| if inverted { -sum } else { sum };
    let sum = |kind: Kind| quarters.into_iter().zip(kind.inverts()).map(signed).sum();
    let [first, others @ ..] = Kind::ALL.map(|kind| (kind, sum(kind)));
    let stronger = |a, b| std::cmp::max_by_key(a, b, |(_, sum): &(Kind, i64)| sum.abs());
    others.into_iter().fold(first, stronger)
}

/// A quarter has at most 256 symbols within ±127, so its sum fits.
#[inline(always)]
fn correlate(markers: &Markers, window: &[i8], count: usize) -> [[i16; BATCH]; 4] {
    let mut sums = [[0i16; BATCH]; 4];
    let mut shifted = window.windows(count);
    for (sums, quarter) in sums.iter_mut().zip(markers.quarters()) {
        for (bit, symbols) in quarter.iter().zip(&mut shifted) {
            let sign = i16::from(*bit) * 2 - 1;
            for (sum, symbol) in sums.iter_mut().zip(symbols) {
                *sum = sum.wrapping_add(sign.wrapping_mul(i16::from(*symbol)));
            }
        }
    }
    sums
}
