//! Brings the soft symbols of a window, whatever their scale, into the range of 8-bit metrics.

use fearless_simd::prelude::*;

/// The mean magnitude after scaling. Rounding to it adds under 0.01 dB of noise, and a path must
/// fall behind by some twenty symbols before its metric saturates.
pub(super) const MEAN: u8 = 12;
/// The largest magnitude after scaling.
const CLIP: u8 = 40;

/// Scales each lane of `symbols`, which are in two's complement. Erasures do not count towards
/// the mean, and no other symbol becomes one.
#[inline(always)]
pub(super) fn scale<S: Simd>(simd: S, symbols: &mut [S::u8s]) {
    let (zero, one) = (S::u8s::splat(simd, 0), S::u8s::splat(simd, 1));
    let (mut sums, mut counts) = ([0u32; 64], [0u32; 64]);
    // Narrow sums cannot overflow in a chunk.
    for chunk in symbols.chunks(255) {
        let (mut sum, mut count) = ([S::u16s::splat(simd, 0); 2], zero);
        for &symbol in chunk {
            let magnitude = magnitude::<S>(symbol);
            let [low, high] = halves::<S>(magnitude);
            sum = [sum[0] + low, sum[1] + high];
            count += magnitude.min(one);
        }
        for (lane, &count) in count.as_slice().iter().enumerate() {
            sums[lane] += u32::from(sum[half_of(lane)].as_slice()[lane / 2]);
            counts[lane] += u32::from(count);
        }
    }
    let (mut gains, mut largest) = ([S::u16s::splat(simd, 0); 2], zero);
    for (lane, largest) in largest.as_mut_slice().iter_mut().enumerate() {
        let gain = (256 * u32::from(MEAN) * counts[lane] / sums[lane].max(1)).max(1) as u16;
        gains[half_of(lane)].as_mut_slice()[lane / 2] = gain;
        *largest = (256 * u16::from(CLIP)).div_ceil(gain).min(128) as u8;
    }
    for symbol in symbols {
        let magnitude = magnitude::<S>(*symbol).min(largest);
        let [low, high] = halves::<S>(magnitude);
        let rounded = (low * gains[0] + 128) >> 8 | (high * gains[1] + 128) & 0xff00;
        let rounded = rounded.bitcast::<S::u8s>().min(S::u8s::splat(simd, CLIP));
        let rounded = rounded.max(magnitude.min(one));
        let is_negative = symbol.bitcast::<S::i8s>().simd_lt(S::i8s::splat(simd, 0));
        *symbol = is_negative.select(zero - rounded, rounded);
    }
}

#[inline(always)]
fn magnitude<S: Simd>(symbols: S::u8s) -> S::u8s {
    symbols.bitcast::<S::i8s>().abs().bitcast()
}

/// The low and the high byte of each pair of lanes. Unlike widening, this shuffles nothing.
#[inline(always)]
fn halves<S: Simd>(bytes: S::u8s) -> [S::u16s; 2] {
    let pairs: S::u16s = bytes.bitcast();
    [pairs & 0xff, pairs >> 8]
}

/// Which of the [`halves`] holds `lane`.
fn half_of(lane: usize) -> usize {
    (lane % 2) ^ usize::from(cfg!(target_endian = "big"))
}
