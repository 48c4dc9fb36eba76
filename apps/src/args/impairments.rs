//! What a simulated channel does.

use clap::Args;
use fecflow_flowgraphs::Impairments;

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

impl ImpairmentArgs {
    /// `defaults`, with each given flag applied.
    pub(crate) fn over(&self, defaults: Impairments, timing: &Timing) -> Outcome<Impairments> {
        let mut all = defaults;
        match self.carrier_offset {
            Some(Offset::Hertz(hertz)) => {
                timing.require_hertz("--carrier-offset without a % sign", hertz)?;
                all.carrier_offset = hertz;
            }
            Some(Offset::OfBaud(share)) => all.carrier_offset = share * timing.waveform.baud,
            None => {}
        }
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
