//! What a simulated channel does.

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_flowgraphs::{FlatFading, Impairments};

use super::{Timing, number};
use crate::outcome::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Channel")]
pub(crate) struct ImpairmentArgs {
    /// Add white noise, to this Es/N0
    #[arg(long, value_name = "DB", value_parser = number::real, allow_hyphen_values = true)]
    esn0: Option<f64>,
    /// Move the carrier: in Hz, or as a share of the baud such as 20%
    #[arg(long, value_name = "HZ|N%", value_parser = offset, allow_hyphen_values = true)]
    carrier_offset: Option<Offset>,
    /// Let the carrier drift, in Hz per second
    #[arg(long, value_name = "HZ/S", value_parser = number::real, allow_hyphen_values = true)]
    drift: Option<f64>,
    /// Offset the symbol clock, in parts per million
    #[arg(long, value_name = "PPM", value_parser = number::real, allow_hyphen_values = true)]
    clock_offset: Option<f64>,
    /// Turn the carrier; 180 inverts the polarity
    #[arg(long, value_name = "DEGREES", value_parser = number::real, allow_hyphen_values = true)]
    phase: Option<f64>,
    /// Replace LENGTH symbols by strong noise, again after each GAP symbols
    #[arg(long, value_name = "LENGTH:GAP", value_parser = number::count_pair)]
    bursts: Option<(usize, usize)>,
    /// Retune in steps, as a Doppler tracker does; once a second unless SECONDS is given
    #[arg(long, value_name = "HZ|N%[:SECONDS]", value_parser = steps, allow_hyphen_values = true)]
    steps: Option<(Offset, f64)>,
    /// Swing the carrier this far to each side, PER_SECOND times a second
    #[arg(long, value_name = "HZ|N%:PER_SECOND", value_parser = wobble)]
    wobble: Option<(Offset, f64)>,
    /// Add phase noise that makes the carrier's line this wide
    #[arg(long, value_name = "HZ|N%", value_parser = offset)]
    phase_noise: Option<Offset>,
    /// Add impulses at random times, DB decibels above the signal
    #[arg(long, value_name = "PER_SECOND:DB", value_parser = impulses)]
    impulses: Option<(f64, f64)>,
    /// Add an echo of this GAIN, SYMBOLS late and turned by DEGREES; may be given more than once
    #[arg(long, value_name = "GAIN:SYMBOLS[:DEGREES]", value_parser = echo, allow_hyphen_values = true)]
    echo: Vec<(Complex32, f64)>,
    /// Flat fading that varies smoothly, and is uncorrelated after N symbols; --esn0 is then the mean
    #[arg(long, value_name = "rayleigh:N|rice:K_DB:N", value_parser = fading)]
    fading: Option<FlatFading>,
    /// Add a plain carrier, DB decibels above the signal and drifting in Hz per second; may be given
    /// more than once
    #[arg(long, value_name = "HZ|N%:DB[:DRIFT]", value_parser = spur, allow_hyphen_values = true)]
    spur: Vec<(Offset, f64, f64)>,
    /// The same seed repeats a run
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy)]
enum Offset {
    Hertz(f64),
    OfBaud(f64),
}

fn offset(text: &str) -> Result<Offset, String> {
    Ok(match text.strip_suffix('%') {
        Some(percent) => Offset::OfBaud(number::real(percent)? / 100.0),
        None => Offset::Hertz(number::real(text)?),
    })
}

impl Offset {
    fn hertz(self, flag: &str, timing: &Timing) -> Outcome<f64> {
        match self {
            Self::Hertz(hertz) => {
                timing.require_hertz(&format!("{flag} without a % sign"), hertz)?;
                Ok(hertz)
            }
            Self::OfBaud(share) => Ok(share * timing.waveform.baud),
        }
    }
}

fn halves<'a>(text: &'a str, example: &str) -> Result<(&'a str, &'a str), String> {
    let halves = text.split_once(':');
    halves.ok_or_else(|| format!("give two values with a colon between, such as {example}"))
}

fn steps(text: &str) -> Result<(Offset, f64), String> {
    let (step, seconds) = text.split_once(':').unwrap_or((text, "1"));
    Ok((offset(step)?, number::positive(seconds)?))
}

fn wobble(text: &str) -> Result<(Offset, f64), String> {
    let (deviation, per_second) = halves(text, "20:5")?;
    Ok((offset(deviation)?, number::positive(per_second)?))
}

fn impulses(text: &str) -> Result<(f64, f64), String> {
    let (per_second, db) = halves(text, "100:30")?;
    Ok((number::positive(per_second)?, number::real(db)?))
}

fn echo(text: &str) -> Result<(Complex32, f64), String> {
    let (gain, rest) = halves(text, "0.7:2")?;
    let (symbols, degrees) = rest.split_once(':').unwrap_or((rest, "0"));
    let turn = Complex32::cis(number::real(degrees)?.to_radians() as f32);
    Ok((
        turn * number::real(gain)? as f32,
        number::positive(symbols)?,
    ))
}

fn spur(text: &str) -> Result<(Offset, f64, f64), String> {
    let (frequency, rest) = halves(text, "1200:6")?;
    let (db, drift) = rest.split_once(':').unwrap_or((rest, "0"));
    Ok((offset(frequency)?, number::real(db)?, number::real(drift)?))
}

pub(crate) fn fading(text: &str) -> Result<FlatFading, String> {
    match text.split(':').collect::<Vec<_>>()[..] {
        ["rayleigh", symbols] => Ok(FlatFading::rayleigh(number::at_least_one(symbols)?)),
        ["rice", k_factor_db, symbols] => Ok(FlatFading::rice(
            number::real(k_factor_db)?,
            number::at_least_one(symbols)?,
        )),
        _ => Err("write rayleigh:N or rice:K_DB:N, with N in symbols, such as rice:6:1000".into()),
    }
}

impl ImpairmentArgs {
    /// `defaults`, with each given flag applied.
    pub(crate) fn over(&self, defaults: Impairments, timing: &Timing) -> Outcome<Impairments> {
        let mut all = defaults;
        if let Some(offset) = self.carrier_offset {
            all.carrier_offset = offset.hertz("--carrier-offset", timing)?;
        }
        if let Some(width) = self.phase_noise {
            all.linewidth = width.hertz("--phase-noise", timing)?;
        }
        if let Some((step, seconds)) = self.steps {
            timing.require_hertz("--steps", seconds)?;
            all.carrier_steps = Some((step.hertz("--steps", timing)?, seconds));
        }
        if let Some((deviation, per_second)) = self.wobble {
            timing.require_hertz("--wobble", per_second)?;
            all.wobble = Some((deviation.hertz("--wobble", timing)?, per_second));
        }
        if let Some((per_second, _)) = self.impulses {
            timing.require_hertz("--impulses", per_second)?;
            all.impulses = self.impulses;
        }
        for &(frequency, db, drift) in &self.spur {
            timing.require_hertz("the drift of --spur", drift)?;
            all.spurs
                .push((frequency.hertz("--spur", timing)?, db, drift));
        }
        all.echoes.extend(&self.echo);
        all.fading = self.fading.or(all.fading);
        timing.require_hertz("--drift", self.drift.unwrap_or(0.0))?;
        all.carrier_drift = self.drift.unwrap_or(all.carrier_drift);
        all.esn0_db = self.esn0.or(all.esn0_db);
        all.clock_offset_ppm = self.clock_offset.unwrap_or(all.clock_offset_ppm);
        all.phase_degrees = self.phase.unwrap_or(all.phase_degrees);
        all.bursts = self.bursts.or(all.bursts);
        all.seed = self.seed;
        Ok(all)
    }
}
