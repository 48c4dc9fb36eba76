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
        (gains[half_of(lane)].as_mut_slice()[lane / 2], *largest) = gain(sums[lane], counts[lane]);
    }
    for symbol in symbols {
        *symbol = scaled(simd, *symbol, gains, largest);
    }
}

/// The same for the symbols of one window, which fill whole vectors.
#[inline(always)]
pub(super) fn scale_window<S: Simd>(simd: S, symbols: &mut [i8]) {
    let (mut sum, mut count) = (0, 0);
    // Narrow sums cannot overflow in a chunk.
    for chunk in symbols.chunks(256) {
        let magnitudes = chunk.iter().map(|symbol| u16::from(symbol.unsigned_abs()));
        sum += u32::from(magnitudes.clone().fold(0, u16::wrapping_add));
        count += u32::from(magnitudes.map(|it| it.min(1)).fold(0, u16::wrapping_add));
    }
    let (gain, largest) = gain(sum, count);
    let (gains, largest) = (
        [S::u16s::splat(simd, gain); 2],
        S::u8s::splat(simd, largest),
    );
    for run in symbols.chunks_exact_mut(S::i8s::LEN) {
        let scaled = scaled(
            simd,
            S::i8s::from_slice(simd, run).bitcast(),
            gains,
            largest,
        );
        scaled.bitcast::<S::i8s>().store_slice(run);
    }
}

/// 256 times the gain for `count` symbols whose magnitudes have this `sum`, and the magnitude from
/// which they are clipped.
#[inline(always)]
fn gain(sum: u32, count: u32) -> (u16, u8) {
    let gain = (256 * u32::from(MEAN) * count / sum.max(1)).max(1) as u16;
    (gain, (256 * u16::from(CLIP)).div_ceil(gain).min(128) as u8)
}

/// The `gains` are those of the two [`halves`].
#[inline(always)]
fn scaled<S: Simd>(simd: S, symbols: S::u8s, gains: [S::u16s; 2], largest: S::u8s) -> S::u8s {
    let magnitude = magnitude::<S>(symbols).min(largest);
    let [low, high] = halves::<S>(magnitude);
    let rounded = (low * gains[0] + 128) >> 8 | (high * gains[1] + 128) & 0xff00;
    let rounded = rounded.bitcast::<S::u8s>().min(CLIP).max(magnitude.min(1));
    let is_negative = symbols.bitcast::<S::i8s>().simd_lt(0);
    is_negative.select(S::u8s::splat(simd, 0) - rounded, rounded)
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
