//! Gaussian noise, by a vectorized Box–Muller transform with unbounded tails.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use fearless_simd::{Level, dispatch};
use rand::{Rng, RngCore, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::simd;

/// Pairs of values made at once.
const PAIRS: usize = 512;
/// A draw for the radius that starts with this many zero bits is too coarse, and is refined.
const TAIL_BITS: u32 = 12;

/// An endless seeded sequence of standard normal values, the same at every SIMD level.
#[derive(Clone, Debug)]
pub(super) struct Gaussian {
    level: Level,
    rng: Xoshiro256PlusPlus,
    values: Box<[[f32; PAIRS]; 2]>,
    used: usize,
}

impl Gaussian {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            level: simd::level(),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            values: Box::new([[0.0; PAIRS]; 2]),
            used: 2 * PAIRS,
        }
    }

    /// Adds the next values, times `deviation`, to `signal`.
    pub(super) fn add_to(&mut self, signal: &mut [f32], deviation: f32) {
        dispatch!(self.level, _ => self.add_blocks(signal, deviation));
    }

    #[inline(always)]
    fn add_blocks(&mut self, mut signal: &mut [f32], deviation: f32) {
        while !signal.is_empty() {
            if self.used == 2 * PAIRS {
                self.refill();
            }
            let values = &self.values.as_flattened()[self.used..];
            let (now, later) = signal.split_at_mut(signal.len().min(values.len()));
            for (x, value) in now.iter_mut().zip(values) {
                *x += deviation * value;
            }
            self.used += now.len();
            signal = later;
        }
    }

    #[inline(always)]
    fn refill(&mut self) {
        let (mut radii, mut angles) = ([0u32; PAIRS], [0u32; PAIRS]);
        let mut rng = self.rng.clone();
        for (radius, angle) in radii.iter_mut().zip(&mut angles) {
            let draw = rng.next_u64();
            (*radius, *angle) = ((draw >> 32) as u32, draw as u32);
        }
        let [xs, ys] = &mut *self.values;
        let mut smallest = u32::MAX;
        for i in 0..PAIRS {
            smallest = smallest.min(radii[i]);
            (xs[i], ys[i]) = point(exponential(radii[i]), angles[i]);
        }
        if smallest.leading_zeros() >= TAIL_BITS {
            for i in (0..PAIRS).filter(|&i| radii[i].leading_zeros() >= TAIL_BITS) {
                // An exponential's excess over any bound is again exponential.
                let excess: f32 = rng.sample(Exp1);
                (xs[i], ys[i]) = point(TAIL_BITS as f32 * LN_2 + excess, angles[i]);
            }
        }
        (self.rng, self.used) = (rng, 0);
    }
}

/// −ln(`draw` / 2³²).
#[inline(always)]
pub(super) fn exponential(draw: u32) -> f32 {
    let bits = (((draw >> 1) as i32) as f32 + 0.5).to_bits() as i32;
    // Split into 2^exponent · mantissa, with the mantissa between √½ and √2.
    let exponent = bits.wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits(bits.wrapping_sub(exponent << 23) as u32);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let q = s * s;
    let ln_mantissa = s * (2.0 + q * (2.0 / 3.0 + q * (2.0 / 5.0 + q * (2.0 / 7.0))));
    31i32.wrapping_sub(exponent) as f32 * LN_2 - ln_mantissa
}

/// The point at radius √(2·`energy`), in the direction that `draw` picks.
#[inline(always)]
pub(super) fn point(energy: f32, draw: u32) -> (f32, f32) {
    // The upper bits give an angle within ±90°, and the lowest bit mirrors it.
    let angle = (draw as i32) as f32 * (PI / 4_294_967_296.0);
    let q = angle * angle;
    let mut sin = 1.0 / 362_880.0 - q * (1.0 / 39_916_800.0);
    for coefficient in [1.0 / 5040.0, 1.0 / 120.0, 1.0 / 6.0, 1.0] {
        sin = coefficient - q * sin;
    }
    let mut cos = 1.0 / 40_320.0 - q * (1.0 / 3_628_800.0);
    for coefficient in [1.0 / 720.0, 1.0 / 24.0, 0.5, 1.0] {
        cos = coefficient - q * cos;
    }
    let cos = f32::from_bits(cos.to_bits() ^ (draw << 31));
    let radius = (2.0 * energy).sqrt();
    (radius * cos, radius * angle * sin)
}
