//! A radio's frequency and gain while it runs.
//!
//! Retuning the hardware breaks the carrier's phase, and takes effect at an unknown sample. So a
//! small step only moves the mixer that already takes out the tuning offset.

use fecflow_blocks::{Command, Error, Result};

use super::limits::Limits;
use super::settings::{self, Granted, Settings, Tuned};
use super::tuning::Tuning;

/// How far the mixer goes from where the hardware was last tuned for, as a share of that frequency.
/// It is twice the Doppler shift of a low orbit from one horizon to the other.
const DOPPLER_REACH: f64 = 100e-6;
/// The same as a share of the sample rate, if that is more: half of the narrowest usual offset
/// of a receiver, so that its signal stays off the DC spike.
const OFFSET_REACH: f64 = 1.0 / 64.0;

/// What a [`Dial`] tells a radio.
pub(super) trait Hardware {
    /// Returns the centre that the radio believes it is on.
    fn set_centre(&mut self, settings: &Settings) -> Result<f64>;
    fn set_levels(&mut self, settings: &Settings) -> Result<()>;
}

/// What a radio is set to in one direction.
pub(super) struct Dial {
    /// Its frequency is the one for which the hardware was last tuned.
    tuning: Tuning,
    limits: Limits,
    granted: Granted,
    pub(super) settings: Settings,
    pub(super) tuned: Tuned,
}

impl Dial {
    pub(super) fn new(
        tuning: &Tuning,
        limits: Limits,
        settings: Settings,
        granted: Granted,
    ) -> Result<Self> {
        Ok(Self {
            tuned: Tuned::new(tuning, granted)?,
            tuning: tuning.clone(),
            limits,
            granted,
            settings,
        })
    }

    /// Applies `command`, and tells how the stream then lies. `None` if no radio takes it.
    pub(super) fn control(
        &mut self,
        command: &Command,
        hardware: &mut impl Hardware,
    ) -> Result<Option<Tuned>> {
        match *command {
            Command::Frequency(hz) => self.retune(hz, hardware)?,
            Command::Gain(db) => self.set_gain(Some(db), hardware)?,
            Command::AutomaticGain if self.limits.has_agc => self.set_gain(None, hardware)?,
            Command::AutomaticGain => {
                let name = &self.limits.name;
                return Err(Error::parameter(format!("{name} has no AGC: set a gain")));
            }
            _ => return Ok(None),
        }
        Ok(Some(self.tuned.clone()))
    }

    fn retune(&mut self, frequency: f64, hardware: &mut impl Hardware) -> Result<()> {
        let mut tuning = self.tuning.clone();
        tuning.frequency = frequency;
        tuning.check()?;
        let reach = (DOPPLER_REACH * self.tuning.frequency).max(OFFSET_REACH * self.tuned.rate);
        if (frequency - self.tuning.frequency).abs() <= reach
            && let Ok(tuned) = Tuned::new(&tuning, self.granted)
        {
            self.tuned = tuned;
            return Ok(());
        }
        let settings = Settings::choose(&tuning, &self.limits)?;
        let (rate, set) = (self.granted.rate, hardware.set_centre(&settings));
        let tuned = set.map(|centre| Granted { centre, rate });
        match tuned.and_then(|granted| Ok((granted, Tuned::new(&tuning, granted)?))) {
            Ok(outcome) => (self.granted, self.tuned) = outcome,
            Err(refusal @ Error::Parameter(_)) => return Err(refusal),
            Err(error) => {
                // The radio may have moved. The first error is the one to report.
                let _ = hardware.set_centre(&self.settings);
                return Err(error);
            }
        }
        (self.tuning, self.settings) = (tuning, settings);
        Ok(())
    }

    /// The gains of single stages are dropped, since they would override it.
    fn set_gain(&mut self, gain: Option<f64>, hardware: &mut impl Hardware) -> Result<()> {
        let (mut tuning, mut settings) = (self.tuning.clone(), self.settings.clone());
        (tuning.gain, tuning.stage_gains) = (gain, Vec::new());
        tuning.check()?;
        settings.gain = settings::gain(&tuning, &self.limits)?;
        settings.stage_gains.clear();
        hardware.set_levels(&settings)?;
        (self.tuning, self.settings) = (tuning, settings);
        Ok(())
    }
}
