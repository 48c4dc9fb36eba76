//! What error rates are compared with.

use std::f64::consts::{FRAC_PI_2, LN_2, TAU};

use statrs::function::erf::erfc;

use super::Noise;
use crate::FlatFading;

/// The bit error rate of uncoded BPSK.
pub fn uncoded_ber(ebn0_db: f64) -> f64 {
    erfc(10f64.powf(ebn0_db / 20.0)) / 2.0
}

/// The same in flat fading, at this mean Eb/N0, for a receiver that knows the gain's phase.
pub fn uncoded_ber_in_fading(ebn0_db: f64, fading: FlatFading) -> f64 {
    // Craig's integral for the Q function, over the moment-generating function of Rice fading.
    const STEPS: u32 = 256;
    let (ebn0, k) = (10f64.powf(ebn0_db / 10.0), fading.k_factor());
    let integrand = |step: u32| {
        let angle = FRAC_PI_2 * (f64::from(step) + 0.5) / f64::from(STEPS);
        let weight = (1.0 + k) * angle.sin().powi(2);
        weight / (weight + ebn0) * (-k / (weight / ebn0 + 1.0)).exp()
    };
    (0..STEPS).map(integrand).sum::<f64>() / f64::from(2 * STEPS)
}

/// The worst level of this kind of channel at which any code of this rate can be free of errors,
/// with BPSK: an Eb/N0 in dB, or a probability. The level of `channel` itself plays no part.
///
/// In fading, it holds for a code that spans very many fades. There is none for bursts, for a
/// channel of your own, or for a rate that is not between 0 and 1.
///
/// ```
/// use fecflow_flowgraphs::ber::{Noise, shannon_limit};
///
/// let ebn0_db = shannon_limit(Noise::Awgn(0.0), 0.5).unwrap();
/// assert!((ebn0_db - 0.19).abs() < 0.01);
/// ```
pub fn shannon_limit(channel: Noise, rate: f64) -> Option<f64> {
    if !(rate > 0.0 && rate < 1.0) {
        return None;
    }
    let ebn0_db = |hard: bool, gains: &[(f64, f64)]| {
        let capacity = |esn0_db: f64| match hard {
            true => hard_capacity(uncoded_ber(esn0_db)),
            false => soft_capacity(esn0_db),
        };
        boundary(-2.0, 60.0, |ebn0_db| {
            let esn0_db = ebn0_db + 10.0 * rate.log10();
            let shares = gains.iter().map(|(db, p)| p * capacity(esn0_db + db));
            shares.sum::<f64>() < rate
        })
    };
    let steady = [(0.0, 1.0)];
    match channel {
        Noise::Awgn(_) => Some(ebn0_db(false, &steady)),
        Noise::HardAwgn(_) => Some(ebn0_db(true, &steady)),
        Noise::BinarySymmetric(_) => Some(boundary(0.0, 0.5, |p| hard_capacity(p) > rate)),
        Noise::Impaired {
            hard,
            fading,
            bursts: None,
            ..
        } => Some(ebn0_db(hard, &fading.map_or(steady.into(), gains))),
        _ => None,
    }
}

/// Gains in dB that stand for the distribution of `fading`, each with its probability.
fn gains(fading: FlatFading) -> Vec<(f64, f64)> {
    const RADII: u32 = 200;
    const ANGLES: u32 = 64;
    /// The scattered part next to never exceeds this many times its root mean square.
    const REACH: f64 = 4.0;
    let (direct, scattered) = fading.amplitudes();
    let least = (direct - REACH * scattered).max(0.0);
    let step = (direct + REACH * scattered - least) / f64::from(RADII);
    // The complex Gaussian density, summed around each circle.
    let ring = |index: u32| {
        let radius = least + (f64::from(index) + 0.5) * step;
        let density = |index: u32| {
            let cosine = (TAU * f64::from(index) / f64::from(ANGLES)).cos();
            let distance = (radius - direct).powi(2) + 2.0 * radius * direct * (1.0 - cosine);
            (-distance / scattered.powi(2)).exp()
        };
        let weight = radius * (0..ANGLES).map(density).sum::<f64>();
        (20.0 * radius.log10(), weight)
    };
    let rings: Vec<_> = (0..RADII).map(ring).collect();
    let total: f64 = rings.iter().map(|ring| ring.1).sum();
    (rings.iter().map(|(db, weight)| (*db, weight / total))).collect()
}

/// Where `is_below` stops holding, by bisection.
pub(super) fn boundary(mut low: f64, mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..50 {
        let middle = low.midpoint(high);
        match is_below(middle) {
            true => low = middle,
            false => high = middle,
        }
    }
    low
}

/// Bits per symbol, with errors of probability `p`.
fn hard_capacity(p: f64) -> f64 {
    1.0 + p * p.max(f64::MIN_POSITIVE).log2() + (1.0 - p) * (1.0 - p).log2()
}

/// Bits per symbol: 1 − E log2(1 + e^−L), where the log-likelihood ratio L is normal, with a mean
/// of 4 Es/N0 and twice that variance.
fn soft_capacity(esn0_db: f64) -> f64 {
    const STEP: f64 = 0.1;
    let mean = 4.0 * 10f64.powf(esn0_db / 10.0);
    let loss = |z: f64| {
        let ratio = mean + z * (2.0 * mean).sqrt();
        (-z * z / 2.0).exp() * (-ratio).exp().ln_1p()
    };
    let sum: f64 = (-100..=100).map(|step| loss(f64::from(step) * STEP)).sum();
    1.0 - sum * STEP / (TAU.sqrt() * LN_2)
}
