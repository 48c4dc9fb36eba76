//! A simulated channel, described in the units of a link.

use fecflow_blocks::channel::{Channel, Fading, FadingBuilder};
use fecflow_blocks::{BoxKernel, Complex32, Kernel};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, Waveform};

/// Rayleigh or Rice fading, with a mean power gain of 1.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct FlatFading {
    /// The coherence time: gains that lie this many symbols apart are uncorrelated.
    pub symbols: u64,
    /// The power of the direct path over that of the scattered ones; `None` is Rayleigh fading.
    pub k_factor_db: Option<f64>,
}

impl FlatFading {
    /// Fading with no direct path.
    pub fn rayleigh(symbols: u64) -> Self {
        Self {
            symbols,
            k_factor_db: None,
        }
    }

    /// Fading with a direct path.
    pub fn rice(k_factor_db: f64, symbols: u64) -> Self {
        Self {
            symbols,
            k_factor_db: Some(k_factor_db),
        }
    }

    pub(crate) fn k_factor(self) -> f64 {
        self.k_factor_db.map_or(0.0, |db| 10f64.powf(db / 10.0))
    }

    /// The amplitude of the direct path, and the root mean square of the scattered ones.
    pub(crate) fn amplitudes(self) -> (f64, f64) {
        let scattered_power = (self.k_factor() + 1.0).recip();
        ((1.0 - scattered_power).sqrt(), scattered_power.sqrt())
    }

    pub(crate) fn builder(self, rate: f64, baud: f64) -> FadingBuilder {
        let builder = Fading::builder(self.symbols as f64 / baud).rate(rate);
        match self.k_factor_db {
            Some(db) => builder.rice(db),
            None => builder,
        }
    }
}

/// What a simulated channel does to a signal. The default does nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// Es/N0 in dB; `None` adds no noise.
    pub esn0_db: Option<f64>,
    /// In Hz.
    pub carrier_offset: f64,
    /// In Hz per second.
    pub carrier_drift: f64,
    /// In degrees; 180 inverts the polarity.
    pub phase_degrees: f64,
    /// Of the symbol clock, in parts per million.
    pub clock_offset_ppm: f64,
    /// The length of a burst of strong noise, and the gap between two such, both in symbols.
    pub bursts: Option<(usize, usize)>,
    /// A tracker's retuning: the carrier's step in Hz, and the seconds between two steps.
    pub carrier_steps: Option<(f64, f64)>,
    /// A sinusoidal wobble of the carrier: its peak deviation, and how often it swings, both in Hz.
    pub wobble: Option<(f64, f64)>,
    /// Phase noise, as the width of the carrier's line in Hz.
    pub linewidth: f64,
    /// Impulses per second, and their power in dB above the signal's.
    pub impulses: Option<(f64, f64)>,
    /// Each echo's gain against the direct path, and its delay in symbols.
    pub echoes: Vec<(Complex32, f64)>,
    /// Fading that varies smoothly. `esn0_db` is then the mean.
    pub fading: Option<FlatFading>,
    /// Each plain carrier's frequency in Hz, power in dB above the signal's, and drift in Hz per second.
    pub spurs: Vec<(f64, f64, f64)>,
    /// The same seed gives the same noise.
    pub seed: u64,
}

impl Impairments {
    /// The channel for a signal whose samples have the mean power `signal_power`.
    pub fn channel(
        &self,
        waveform: &Waveform,
        signal_power: f64,
    ) -> Result<BoxKernel<Complex32, Complex32>> {
        let mut channel = self.steady_channel(waveform, signal_power)?.boxed();
        if let Some(fading) = self.fading {
            if waveform.real {
                return Err(Error::parameter(
                    "fading turns the carrier, which a real signal does not allow; \
                     use a complex signal",
                ));
            }
            let fading = fading.builder(waveform.rate, waveform.baud).seed(self.seed);
            channel = fading.build()?.then(channel).boxed();
        }

        Ok(channel)
    }

    /// All but the fading.
    fn steady_channel(&self, waveform: &Waveform, signal_power: f64) -> Result<Channel> {
        let turns_carrier = self.carrier_offset != 0.0
            || self.carrier_drift != 0.0
            || self.carrier_steps.or(self.wobble).is_some()
            || self.linewidth != 0.0
            || self.echoes.iter().any(|(gain, _)| gain.im != 0.0)
            || self.phase_degrees % 180.0 != 0.0;
        if waveform.real && turns_carrier {
            return Err(Error::parameter(
                "the carrier of a real signal cannot be moved or turned; \
                 use a complex signal, or set the carrier when transmitting",
            ));
        }
        let samples_per_symbol = waveform.samples_per_symbol();
        let mut channel = Channel::builder()
            .rate(waveform.rate)
            .carrier_offset(self.carrier_offset)
            .carrier_drift(self.carrier_drift)
            .phase(self.phase_degrees.to_radians())
            .clock_offset_ppm(self.clock_offset_ppm)
            .phase_noise(self.linewidth)
            .seed(self.seed);
        if let Some((hertz, seconds)) = self.carrier_steps {
            channel = channel.carrier_steps(hertz, seconds);
        }
        if let Some((hertz, per_second)) = self.wobble {
            channel = channel.carrier_wobble(hertz, per_second.recip());
        }
        if let Some((per_second, db)) = self.impulses {
            let magnitude = signal_power.sqrt() * 10f64.powf(db / 20.0);
            channel = channel.impulses(per_second, magnitude);
        }
        for (gain, symbols) in &self.echoes {
            channel = channel.echo(*gain, symbols / waveform.baud);
        }
        if let Some(esn0_db) = self.esn0_db {
            channel = channel.noise(esn0_db, signal_power * samples_per_symbol);
        }
        if let Some((length, gap)) = self.bursts {
            let seconds = |symbols: usize| symbols as f64 / waveform.baud;
            channel = channel.bursts(seconds(length), seconds(length.saturating_add(gap)));
        }
        for &(hertz, db, drift) in &self.spurs {
            let amplitude = signal_power.sqrt() * spur_amplitude(waveform, db);
            channel = channel.spur(hertz, amplitude).spur_drift(drift);
        }
        channel.build()
    }

    /// A level that the I and Q of that channel's output next to never exceed, bursts and impulses aside.
    pub fn peak(&self, waveform: &Waveform, signal_power: f64) -> f64 {
        const SIGNAL_CREST: f64 = 2.5;
        const NOISE_CREST: f64 = 4.5;
        const FADING_CREST: f64 = 3.0;
        let (direct, scattered) = self.fading.map_or((1.0, 0.0), FlatFading::amplitudes);
        let signal = SIGNAL_CREST * (direct + FADING_CREST * scattered);
        let spurs = self.spurs.iter().map(|it| spur_amplitude(waveform, it.1));
        let noise_density =
            |esn0_db: f64| waveform.samples_per_symbol() / 10f64.powf(esn0_db / 10.0);
        let noise_deviation = (self.esn0_db.map_or(0.0, noise_density) / 2.0).sqrt();
        signal_power.sqrt() * (signal + spurs.sum::<f64>() + NOISE_CREST * noise_deviation)
    }
}

/// The amplitude of a carrier `db` above a signal of power 1.
fn spur_amplitude(waveform: &Waveform, db: f64) -> f64 {
    // Its real part has half of its power.
    let parts = if waveform.real { 2.0 } else { 1.0 };
    (parts * 10f64.powf(db / 10.0)).sqrt()
}

#[cfg(test)]
mod tests {
    use fecflow_blocks::Command;

    use super::*;

    #[test]
    fn a_command_gives_the_coherence_time_in_seconds() {
        let fading_of = |symbols| {
            let impairments = Impairments {
                fading: Some(FlatFading::rayleigh(symbols)),
                ..Impairments::default()
            };
            impairments
                .channel(&Waveform::new(48e3, 9600.0), 1.0)
                .unwrap()
        };
        let (mut commanded, mut built) = (fading_of(10), fading_of(4800));
        commanded.apply(&Command::CoherenceTime(0.5)).unwrap();
        let ones = vec![Complex32::ONE; 48_000];
        let (commanded, built) = (commanded.run(&ones), built.run(&ones));
        assert!(
            commanded
                .iter()
                .zip(&built)
                .all(|(a, b)| (a - b).norm() < 1e-3)
        );
    }
}
