//! Builders and commands take Hz and seconds, and kernels work in cycles per sample and samples.

use crate::{Error, Result};

/// A number as people type it: `2400000`, `2.4e6` or `2.4M`.
pub fn parse_scaled(text: &str) -> Option<f64> {
    let (digits, exponent) = match text.char_indices().last() {
        Some((at, 'k' | 'K')) => (&text[..at], "e3"),
        Some((at, 'M')) => (&text[..at], "e6"),
        Some((at, 'G')) => (&text[..at], "e9"),
        _ => (text, ""),
    };
    // Parsing the exponent, rather than multiplying, makes 1.001k exactly 1001.
    format!("{digits}{exponent}").parse().ok()
}

/// Refuses a `value` beyond ±`limit`. `name` says what it is.
pub(crate) fn check_within(name: &str, value: f64, limit: f64, unit: &str) -> Result<()> {
    match (-limit..=limit).contains(&value) {
        true => Ok(()),
        false => Err(Error::parameter(format!(
            "the {name} is {value} {unit}: it must lie within ±{limit} {unit}"
        ))),
    }
}

/// Refuses what is no sample rate.
pub fn check_rate(rate_hz: f64) -> Result<()> {
    match rate_hz.is_finite() && rate_hz > 0.0 {
        true => Ok(()),
        false => Err(Error::parameter(format!(
            "the sample rate must be a positive number, not {rate_hz}"
        ))),
    }
}

/// The frequency `hz`, if it lies in the band. `name` says what it is.
pub(crate) fn cycles_per_sample(name: &str, hz: f64, rate_hz: f64) -> Result<f64> {
    check_rate(rate_hz)?;
    let cycles = hz / rate_hz;
    if cycles.abs() <= 0.5 {
        return Ok(cycles);
    }
    let remedy = match rate_hz {
        1.0 => "; for a frequency in Hz, give the builder a rate()",
        _ => "",
    };
    Err(Error::parameter(format!(
        "the {name} is {cycles} times the sample rate: it must lie within ±0.5{remedy}"
    )))
}
