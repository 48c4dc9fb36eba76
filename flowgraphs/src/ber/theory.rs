//! What error rates are compared with.

use std::f64::consts::{LN_2, TAU};

use statrs::function::erf::erfc;

use super::Noise;

/// The bit error rate of uncoded BPSK.
pub fn uncoded_ber(ebn0_db: f64) -> f64 {
    erfc(10f64.powf(ebn0_db / 20.0)) / 2.0
}

/// The worst level of this kind of channel at which any code of this rate can be free of errors,
/// with BPSK: an Eb/N0 in dB, or a probability. The level of `channel` itself plays no part.
///
/// There is none for bursts, or for a rate that is not between 0 and 1.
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
    let ebn0_db = |capacity: fn(f64) -> f64| {
        boundary(-2.0, 20.0, |db| capacity(db + 10.0 * rate.log10()) < rate)
    };
    match channel {
        Noise::Awgn(_) => Some(ebn0_db(soft_capacity)),
        Noise::HardAwgn(_) => Some(ebn0_db(|esn0_db| hard_capacity(uncoded_ber(esn0_db)))),
        Noise::BinarySymmetric(_) => Some(boundary(0.0, 0.5, |p| hard_capacity(p) > rate)),
        Noise::FixedBursts { .. } | Noise::GilbertElliott { .. } => None,
    }
}

fn boundary(mut low: f64, mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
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
    const STEP: f64 = 0.02;
    let mean = 4.0 * 10f64.powf(esn0_db / 10.0);
    let loss = |z: f64| {
        let ratio = mean + z * (2.0 * mean).sqrt();
        (-z * z / 2.0).exp() * (-ratio).exp().ln_1p()
    };
    let sum: f64 = (-500..=500).map(|step| loss(f64::from(step) * STEP)).sum();
    1.0 - sum * STEP / (TAU.sqrt() * LN_2)
}
