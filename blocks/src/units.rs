//! Builders and commands take frequencies in Hz, and kernels work in cycles per sample.

use crate::{Error, Result};

pub(crate) fn check_rate(rate_hz: f64) -> Result<()> {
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
