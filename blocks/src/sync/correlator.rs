//! Marker correlation, on soft symbols and on bits.
//!
//! For soft symbols y and a marker s of n signs, the normalized correlation is z = Σ sᵢyᵢ / √Σ yᵢ².
//! In noise of any scale it has a variance of 1, and P(z > t) is about Q(t) at most. On the marker,
//! |z| is near √(n / (1 + N0/2Es)), and its sign is the polarity.
//!
//! Neighbouring places lie in the lanes of a vector, so call these functions inside `dispatch!`.

/// The places whose sums stay in registers, and the taps that are added to them meanwhile.
const TILE: usize = 64;
const TILE_TAPS: usize = 32;

/// A soft symbol that can be correlated.
pub(crate) trait Correlated: Copy {
    type Sum: Copy + Default;

    fn multiply_add(self, sign: Self::Sum, sum: Self::Sum) -> Self::Sum;
}

impl Correlated for i8 {
    /// It holds the sum of 256 taps. An overflow check would keep the loop from being vectorized.
    type Sum = i16;

    #[inline(always)]
    fn multiply_add(self, sign: i16, sum: i16) -> i16 {
        sum.wrapping_add(sign.wrapping_mul(self.into()))
    }
}

impl Correlated for f32 {
    type Sum = f32;

    #[inline(always)]
    fn multiply_add(self, sign: f32, sum: f32) -> f32 {
        sum + sign * self
    }
}

/// The taps of a marker whose bits lie `stride` apart: the offset and the sign of each.
#[inline(always)]
pub(crate) fn taps(
    bits: impl Iterator<Item = u8>,
    stride: usize,
) -> impl Iterator<Item = (usize, i16)> {
    (bits.enumerate()).map(move |(index, bit)| (index * stride, 2 * i16::from(bit) - 1))
}

/// Adds Σ sᵢyᵢ at each place of `symbols` to `sums`, which start at zero.
#[inline(always)]
pub(crate) fn correlate<T: Correlated>(
    symbols: &[T],
    taps: impl IntoIterator<Item = (usize, T::Sum)>,
    sums: &mut [T::Sum],
) {
    let (mut taps, mut run) = (taps.into_iter(), [(0, T::Sum::default()); TILE_TAPS]);
    loop {
        let count = run
            .iter_mut()
            .zip(&mut taps)
            .map(|(to, tap)| *to = tap)
            .count();
        let (tiles, rest) = sums.as_chunks_mut::<TILE>();
        for (tile, first) in tiles.iter_mut().zip((0..).step_by(TILE)) {
            let mut held = *tile;
            add_taps(&symbols[first..], &run[..count], &mut held);
            *tile = held;
        }
        if !rest.is_empty() {
            add_taps(&symbols[tiles.len() * TILE..], &run[..count], rest);
        }
        if count < TILE_TAPS {
            return;
        }
    }
}

#[inline(always)]
fn add_taps<T: Correlated>(symbols: &[T], taps: &[(usize, T::Sum)], sums: &mut [T::Sum]) {
    for &(offset, sign) in taps {
        let symbols = &symbols[offset..][..sums.len()];
        for (sum, symbol) in sums.iter_mut().zip(symbols) {
            *sum = symbol.multiply_add(sign, *sum);
        }
    }
}

#[inline(always)]
fn square(symbol: &i8) -> i32 {
    i32::from(i16::from(*symbol) * i16::from(*symbol))
}

/// Σ yᵢ².
#[inline(always)]
pub(crate) fn energy(symbols: &[i8]) -> i32 {
    symbols.iter().map(square).fold(0, i32::wrapping_add)
}

/// Adds Σ yᵢ² over `length` symbols that lie `stride` apart to `sums`, likewise.
#[inline(always)]
pub(crate) fn sliding_energy(symbols: &[i8], length: usize, stride: usize, sums: &mut [i32]) {
    let direct = sums.len().min(stride);
    if let (1, [first, ..]) = (stride, &mut *sums) {
        *first = energy(&symbols[..length]);
    } else {
        for tap in 0..length {
            for (sum, symbol) in sums.iter_mut().zip(&symbols[tap * stride..][..direct]) {
                *sum = square(symbol).wrapping_add(*sum);
            }
        }
    }
    // A place shares all symbols but one with the place a stride before it.
    let entering = symbols.get(length * stride..).unwrap_or_default();
    for (sum, (old, new)) in sums[direct..].iter_mut().zip(symbols.iter().zip(entering)) {
        *sum = square(new).wrapping_sub(square(old));
    }
    if stride == 1 {
        let mut total = 0i32;
        for sum in sums {
            total = total.wrapping_add(*sum);
            *sum = total;
        }
    } else if let Some((mut earlier, later)) = sums.split_at_mut_checked(stride) {
        for row in later.chunks_mut(stride) {
            for (sum, before) in row.iter_mut().zip(earlier) {
                *sum = sum.wrapping_add(*before);
            }
            earlier = row;
        }
    }
}

/// Whether z² is above `threshold`.
#[inline(always)]
pub(crate) fn exceeds(sum: i32, energy: i32, threshold: f64) -> bool {
    sum as f32 * sum as f32 > threshold as f32 * energy as f32
}

/// z², which is 0 in silence.
pub(crate) fn score(sum: i32, energy: i32) -> f64 {
    f64::from(sum).powi(2) / f64::from(energy.max(1))
}

/// What is added to received bits to undo their polarity: all zeros, or all ones.
pub(crate) type Polarity = u64;

/// The Hamming distance between the lowest `bits` of `window` and of `marker`.
#[inline(always)]
pub(crate) fn distance(window: u64, marker: u64, bits: u32) -> u32 {
    ((window ^ marker) & (u64::MAX >> (u64::BITS - bits))).count_ones()
}

/// The polarity in which `window` ends in the `bits` of `marker`, with at most `tolerance` wrong.
#[inline(always)]
pub(crate) fn match_bits(window: u64, marker: u64, bits: u32, tolerance: u32) -> Option<Polarity> {
    let wrong = distance(window, marker, bits);
    let is_far = (tolerance + 1..bits - tolerance).contains(&wrong);
    (!is_far).then_some(if wrong <= tolerance { 0 } else { u64::MAX })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_bits, random_bytes};

    #[test]
    fn sums_and_energies_match_their_definitions_at_any_stride() {
        for (length, stride, count) in [(64, 1, 1), (256, 1, 200), (32, 2, 3), (65, 80, 200)] {
            let (bits, span) = (random_bits(length, 1), (length - 1) * stride + count);
            let random = random_bytes(span, 2).into_iter();
            for symbols in [
                random.map(|x| (x as i8).max(-127)).collect(),
                vec![127; span],
            ] {
                let (mut sums, mut energies) = (vec![0; count], vec![0; count]);
                correlate(&symbols, taps(bits.iter().copied(), stride), &mut sums);
                sliding_energy(&symbols, length, stride, &mut energies);
                for place in 0..count {
                    let y = |i: usize| i32::from(symbols[place + i * stride]);
                    let term = |i: usize| if bits[i] == 1 { y(i) } else { -y(i) };
                    assert_eq!(i32::from(sums[place]), (0..length).map(term).sum::<i32>());
                    assert_eq!(
                        energies[place],
                        (0..length).map(|i| y(i).pow(2)).sum::<i32>()
                    );
                }
            }
        }
    }
}
