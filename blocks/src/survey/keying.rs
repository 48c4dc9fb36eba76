//! Tells FSK, PSK and noise apart by their fourth moments.
//!
//! The kurtosis of a variable is its mean fourth power over its squared mean square: 1 for two
//! opposite levels, 3 for real Gaussian noise, and 2 for the magnitude of complex noise.

use super::baseband::Baseband;
use crate::Complex32;
use crate::dsp::M2m4;

/// The kurtosis of the envelope is below this for FSK from an Es/N0 of about 9 dB up,
const CONSTANT_ENVELOPE: f64 = 1.25;
/// and below this for PSK from about 1 dB up.
const KEYED_ENVELOPE: f64 = 1.8;
/// Two levels with smooth steps between them stay below this kurtosis. The frequency of OQPSK, which
/// has three, is above it. Both limits are empirical; the survey's tests pin them.
const TWO_LEVELS: f64 = 1.9;
/// Below this kurtosis the frequency dwells on two values. That of a sweep is 1.8, or 1.5 for a sine.
const SHARP_LEVELS: f64 = 1.4;
/// Else keying shows by its steps, which bring the frequency's autocorrelation below this within so
/// many cycles of the band's width. A sweep takes far longer.
const STEP_CORRELATION: f64 = 0.5;
const STEP_CYCLES: f64 = 4.0;
/// The least standard deviation of the frequency of FSK, in widths of its band.
const LEAST_DEVIATION: f64 = 0.12;
/// Data with no carrier correlates with itself by more than this at every lag.
const CARRIER_CORRELATION: f64 = -0.4;

/// Whether the envelope varies less than that of noise.
pub(super) fn is_keyed(baseband: &Baseband) -> bool {
    envelope_kurtosis(&baseband.core) < KEYED_ENVELOPE
}

/// Whether the envelope is constant, and the frequency takes two values. The core has less noise,
/// but may cut off enough of the spectrum to shake the envelope.
pub(super) fn is_fsk(baseband: &Baseband) -> bool {
    // Over about half a symbol, the phase turns by less than half a cycle.
    let lag = (0.5 / baseband.width).round() as usize;
    let has_two_frequencies = |samples: &[Complex32]| {
        let pairs = samples.iter().skip(lag).zip(samples).step_by(2);
        let turns: Vec<f32> = pairs.map(|(b, a)| (b * a.conj()).arg()).collect();
        let (variance, kurtosis) = moments(&turns);
        let deviation = variance.sqrt() / (std::f64::consts::TAU * lag as f64 * baseband.width);
        // The mean square of a change is twice the variance, less twice the covariance.
        let has_stepped = |shift: usize| {
            let changes = turns.iter().skip(shift).zip(&turns);
            let squares: f32 = changes.map(|(b, a)| (b - a).powi(2)).sum();
            f64::from(squares) > 2.0 * (1.0 - STEP_CORRELATION) * variance * turns.len() as f64
        };
        let mut shifts = 1..=(STEP_CYCLES / (2.0 * baseband.width)) as usize;
        kurtosis < TWO_LEVELS
            && deviation > LEAST_DEVIATION
            && (kurtosis < SHARP_LEVELS || shifts.any(has_stepped))
    };
    let mut views = [&baseband.core, &baseband.wide].into_iter();
    views.any(|it| envelope_kurtosis(it) < CONSTANT_ENVELOPE && has_two_frequencies(it))
}

/// Whether a real signal around 0 Hz takes two values, as FSK does behind an FM receiver. A carrier
/// has a low kurtosis too, but half a cycle later it is its own negative.
pub(super) fn has_two_levels(baseband: &Baseband) -> bool {
    let levels: Vec<f32> = baseband.core.iter().map(|x| x.re).collect();
    let (variance, kurtosis) = moments(&levels);
    let covariance = |lag: usize| {
        let products = levels
            .iter()
            .skip(lag)
            .zip(&levels)
            .map(|(b, a)| f64::from(a * b));
        products.sum::<f64>() / levels.len() as f64
    };
    let mut lags = 1..(4.0 / baseband.width) as usize;
    kurtosis < TWO_LEVELS && lags.all(|lag| covariance(lag) > CARRIER_CORRELATION * variance)
}

fn envelope_kurtosis(samples: &[Complex32]) -> f64 {
    M2m4::of_squares(samples.iter().map(Complex32::norm_sqr)).kurtosis()
}

/// The variance and the kurtosis about the mean.
fn moments(values: &[f32]) -> (f64, f64) {
    let mean = values.iter().map(|x| f64::from(*x)).sum::<f64>() / values.len() as f64;
    let moments = M2m4::of_squares(values.iter().map(|x| (x - mean as f32).powi(2)));
    (moments.power(), moments.kurtosis())
}
