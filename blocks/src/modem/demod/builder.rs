//! The demodulator's options, and their checks.

use super::Demodulator;
use super::setup::{LookAhead, Region, Setup};
use crate::modem::Modulation;
use crate::modem::down_converter::check_in_band;
use crate::modem::matched_filter::sampled_rolloff;
use crate::modem::pulse::check_rolloff;
use crate::{Error, Result};

/// The least reach of a search, in cycles per pulse. The spectrum scan resolves no narrower region.
const LEAST_REACH: f64 = 0.25;

/// The options of a [`Demodulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct DemodulatorBuilder {
    rate_hz: f64,
    baud_hz: f64,
    carrier_hz: Option<f64>,
    search_hz: Option<f64>,
    rolloff: f64,
    real_input: bool,
    modulation: Modulation,
    manchester: bool,
    live: bool,
}

impl DemodulatorBuilder {
    pub(super) fn new(rate_hz: f64, baud_hz: f64) -> Self {
        Self {
            rate_hz,
            baud_hz,
            carrier_hz: None,
            search_hz: None,
            rolloff: 0.35,
            real_input: false,
            modulation: Modulation::Bpsk,
            manchester: false,
            live: true,
        }
    }

    /// Searches only within 1.2 bauds of this frequency, or of the last lock. By default the whole
    /// band is searched, and the strongest signal is taken.
    pub fn carrier(mut self, hz: f64) -> Self {
        self.carrier_hz = Some(hz);
        self
    }

    /// Searches this far to each side of the [`carrier`](Self::carrier), or else of the band's
    /// centre, and at least a quarter of the baud.
    pub fn search(mut self, hz: f64) -> Self {
        self.search_hz = Some(hz);
        self
    }

    /// The roll-off of the root-raised-cosine matched filter, from 0.05 to 1. The default is 0.35.
    pub fn rolloff(mut self, rolloff: f64) -> Self {
        self.rolloff = rolloff;
        self
    }

    /// Whether the input is real, such as audio, with every imaginary part 0. The default is no.
    pub fn real_input(mut self, real: bool) -> Self {
        self.real_input = real;
        self
    }

    /// The modulation. The default is BPSK.
    pub fn modulation(mut self, modulation: Modulation) -> Self {
        self.modulation = modulation;
        self
    }

    /// Whether each symbol is sent as two opposite chips. The default is no.
    pub fn manchester(mut self, manchester: bool) -> Self {
        self.manchester = manchester;
        self
    }

    /// Whether a signal's symbols are given promptly, which is the default. Otherwise all wait for
    /// the whole delay. That is faster, and lets what is learnt of a signal mend its start.
    pub fn live(mut self, live: bool) -> Self {
        self.live = live;
        self
    }

    /// Checks the options, and makes the demodulator.
    pub fn build(self) -> Result<Demodulator> {
        let Self {
            rate_hz,
            baud_hz,
            rolloff,
            modulation,
            ..
        } = self;
        for (name, value) in [("sample rate", rate_hz), ("baud", baud_hz)] {
            if !(value.is_finite() && value > 0.0) {
                return Err(Error::parameter(format!(
                    "the {name} must be a positive number, not {value}"
                )));
            }
        }
        check_rolloff(rolloff)?;
        let pulses_per_symbol = modulation.chips_per_symbol(self.manchester)?;
        let rolloff = sampled_rolloff(
            rate_hz / baud_hz,
            rolloff,
            pulses_per_symbol,
            Demodulator::MAX_SAMPLES_PER_SYMBOL,
        )?;
        if let Some(hz) = self.carrier_hz {
            check_in_band("carrier", hz, rate_hz)?;
        }
        if let Some(hz) = self.search_hz.filter(|hz| hz.is_nan() || *hz < 0.0) {
            return Err(Error::parameter(format!(
                "the search must reach 0 Hz or more to each side, not {hz}"
            )));
        }
        let pulses_per_second = baud_hz * pulses_per_symbol as f64;
        let setup = Setup {
            modulation,
            pulses_per_symbol,
            rolloff,
            samples_per_pulse: rate_hz / pulses_per_second,
            pulses_per_second,
            look_ahead: LookAhead::new(self.live, pulses_per_second),
        };
        Ok(Demodulator::new(setup, self.region(&setup)))
    }

    fn region(&self, setup: &Setup) -> Region {
        let whole = Region {
            rate: setup.samples_per_pulse,
            is_real: self.real_input,
            hint: None,
            last_lock: None,
            shift: 0.0,
        };
        let carrier = self
            .carrier_hz
            .map(|hz| if self.real_input { hz.abs() } else { hz } / setup.pulses_per_second);
        let reach = self
            .search_hz
            .map(|hz| LEAST_REACH.max(hz / setup.pulses_per_second));
        let centre = carrier.or(reach.map(|_| whole.middle()));
        Region {
            hint: centre.map(|centre| (centre, reach.unwrap_or(Region::OWN_REACH))),
            ..whole
        }
    }
}
