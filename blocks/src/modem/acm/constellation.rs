//! Gray-coded BPSK, QPSK and 8PSK of unit energy, and their soft decisions.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::Complex32;

/// The cosine and the sine of 22.5°, which are the sizes of an 8PSK point's rails.
const LONG: f32 = 0.923_879_5;
const SHORT: f32 = 0.382_683_43;

/// −1 for 0, and +1 for 1.
pub(super) fn level(bit: u8) -> f32 {
    f32::from(bit) * 2.0 - 1.0
}

/// The first bit is the sign of I, the second that of Q, and the third is 1 where I is the larger.
pub(super) fn point(bits: &[u8]) -> Complex32 {
    match *bits {
        [i] => level(i).into(),
        [i, q] => Complex32::new(level(i), level(q)) * FRAC_1_SQRT_2,
        [i, q, 0] => Complex32::new(level(i) * SHORT, level(q) * LONG),
        [i, q, ..] => Complex32::new(level(i) * LONG, level(q) * SHORT),
        [] => Complex32::ZERO,
    }
}

/// The max-log likelihood ratios of a symbol's `bits`, over 2A/N0, where A is the amplitude.
#[inline(always)]
pub(super) fn soft_bits(symbol: Complex32, bits: usize) -> [f32; 3] {
    match bits {
        1 => [2.0 * symbol.re, 0.0, 0.0],
        2 => [SQRT_2 * symbol.re, SQRT_2 * symbol.im, 0.0],
        _ => {
            let (i, q) = (symbol.re.abs(), symbol.im.abs());
            let (near_i, near_q) = (LONG * i + SHORT * q, SHORT * i + LONG * q);
            let best = near_i.max(near_q);
            [
                (best - (LONG * q - SHORT * i)).copysign(symbol.re),
                (best - (LONG * i - SHORT * q)).copysign(symbol.im),
                near_i - near_q,
            ]
        }
    }
}

/// The point that was sent, on average, given `symbol`. `sharpness` is A/N0.
#[inline(always)]
pub(super) fn expected_point(symbol: Complex32, bits: usize, sharpness: f32) -> Complex32 {
    let soft = soft_bits(symbol, bits);
    let mean = |bit: usize| tanh(soft[bit] * sharpness);
    match bits {
        1 => mean(0).into(),
        2 => Complex32::new(mean(0), mean(1)) * FRAC_1_SQRT_2,
        _ => {
            let (middle, tilt) = ((LONG + SHORT) / 2.0, mean(2) * (LONG - SHORT) / 2.0);
            Complex32::new(mean(0) * (middle + tilt), mean(1) * (middle - tilt))
        }
    }
}

/// A rational approximation, within 0.024.
#[inline(always)]
fn tanh(x: f32) -> f32 {
    let x = x.clamp(-3.0, 3.0);
    x * (27.0 + x * x) / (27.0 + 9.0 * x * x)
}
