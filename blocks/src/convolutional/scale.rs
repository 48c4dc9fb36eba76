//! Brings the soft symbols of a window, whatever their scale, into the range of 8-bit metrics.

/// The mean magnitude after scaling. Rounding to it adds under 0.01 dB of noise, and a path must
/// fall behind by some twenty symbols before its metric saturates.
pub(super) const MEAN: u8 = 12;
/// The largest magnitude after scaling.
const CLIP: u16 = 40;

/// Scales `symbols` into the start of `scaled`, in two's complement, and fills the rest with
/// erasures. Erasures do not count towards the mean, and no other symbol becomes one.
#[inline(always)]
pub(super) fn scale(symbols: &[i8], scaled: &mut [u8]) {
    let (mut sum, mut count) = (0, 0);
    // Narrow sums vectorize best, and cannot overflow in a chunk.
    for chunk in symbols.chunks(256) {
        let (mut chunk_sum, mut chunk_count) = (0u16, 0u16);
        for symbol in chunk {
            let magnitude = u16::from(symbol.unsigned_abs());
            chunk_sum = chunk_sum.wrapping_add(magnitude);
            chunk_count = chunk_count.wrapping_add(magnitude.min(1));
        }
        sum += u32::from(chunk_sum);
        count += u32::from(chunk_count);
    }
    let gain = (256 * u32::from(MEAN) * count / sum.max(1)).max(1) as u16;
    let largest = (256 * CLIP).div_ceil(gain).min(128) as u8;
    for (scaled, &symbol) in scaled.iter_mut().zip(symbols) {
        let magnitude = symbol.unsigned_abs().min(largest);
        let rounded = u16::from(magnitude).wrapping_mul(gain).wrapping_add(128) >> 8;
        let rounded = (rounded as u8).min(CLIP as u8).max(magnitude.min(1));
        *scaled = if symbol < 0 {
            rounded.wrapping_neg()
        } else {
            rounded
        };
    }
    scaled[symbols.len()..].fill(0);
}
