//! The matched filter: a root-raised-cosine, which also resamples to two samples per symbol.

use super::pulse::root_raised_cosine;
use crate::dsp::polyphase::{Interpolator, Resampler};
use crate::{Error, Result};

/// The filter's length in symbols, times the roll-off. What is cut off leaves intersymbol
/// interference below −35 dB.
const SPAN_TIMES_ROLLOFF: f64 = 2.8;

/// Instants are rounded to 1/64 of an input sample.
const PHASE_BITS: u32 = 6;

/// The part of a roll-off that the sampled band must hold, since the clock is recovered from it.
const LEAST_SAMPLED_ROLLOFF: f64 = 0.125;

/// The roll-off to receive with: the signal's, or as much of it as the sampled band holds. A wider
/// filter would pass the band's images. Manchester coding doubles the band with its two `chips`.
pub(super) fn sampled_rolloff(
    samples_per_symbol: f64,
    rolloff: f64,
    chips: usize,
    most: f64,
) -> Result<f64> {
    let least = chips as f64 * (1.0 + rolloff.min(LEAST_SAMPLED_ROLLOFF));
    let remedy = match samples_per_symbol {
        ratio if (least - 1e-9..=most).contains(&ratio) => {
            return Ok(rolloff.min(ratio / chips as f64 - 1.0));
        }
        ratio if ratio > most => "decimate the signal first",
        _ => "record at a higher rate",
    };
    Err(Error::parameter(format!(
        "that is {samples_per_symbol:.2} samples per symbol, and {least} to {most} are needed: \
         check the rate and the baud, or {remedy}"
    )))
}

pub(super) fn matched_filter(samples_per_symbol: f64, rolloff: f64) -> Resampler {
    let span = (SPAN_TIMES_ROLLOFF / rolloff).clamp(8.0, 32.0);
    let pulse = |x: f64| root_raised_cosine(x / samples_per_symbol, rolloff);
    let taps = (span * samples_per_symbol).round() as usize;
    Resampler::new(
        Interpolator::new(taps, PHASE_BITS, pulse),
        samples_per_symbol / 2.0,
    )
}
