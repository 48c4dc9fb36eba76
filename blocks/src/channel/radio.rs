//! What a radio path does to samples.

use std::f64::consts::TAU;

use super::awgn::deviation;
use super::echo::Echoes;
use super::gaussian::Gaussian;
use super::impulses::Impulses;
use super::oscillator::{Instability, UnsteadyOscillator};
use super::resampler::{Resampler, TAPS};
use crate::dsp::Mixer;
use crate::units::{check_within, cycles_per_sample};
use crate::{Command, Complex32, Error, Kernel, Output, Result};

/// Leaves room in an `f32` for the sum of many spurs.
const MOST_AMPLITUDE: f64 = 1e30;

/// The options of a [`Channel`]. Each is off by default.
///
/// Frequencies are in Hz, and times in seconds, at the [`rate`](Self::rate).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ChannelBuilder {
    rate_hz: Option<f64>,
    noise: Option<(f64, f64)>,
    carrier_offset: f64,
    carrier_drift: f64,
    phase: f64,
    clock_offset_ppm: f64,
    bursts: Option<(f64, f64)>,
    instability: Instability,
    impulses: Option<(f64, f64)>,
    echoes: Vec<(Complex32, f64)>,
    /// The frequency, the amplitude and the drift of each.
    spurs: Vec<[f64; 3]>,
    seed: u64,
}

impl ChannelBuilder {
    /// Samples per second. By default it is 1, which makes the units cycles per sample and samples.
    pub fn rate(mut self, rate_hz: f64) -> Self {
        self.rate_hz = Some(rate_hz);
        self
    }

    /// White Gaussian noise. `energy_per_symbol` is the signal's mean |sample|² times its samples
    /// per symbol.
    pub fn noise(mut self, esn0_db: f64, energy_per_symbol: f64) -> Self {
        self.noise = Some((esn0_db, energy_per_symbol));
        self
    }

    /// Shifts the signal up in frequency, by at most half of the rate.
    pub fn carrier_offset(mut self, hz: f64) -> Self {
        self.carrier_offset = hz;
        self
    }

    /// Makes the carrier offset rise steadily.
    pub fn carrier_drift(mut self, hz_per_second: f64) -> Self {
        self.carrier_drift = hz_per_second;
        self
    }

    /// The carrier's phase at the first sample; π inverts the signal.
    pub fn phase(mut self, radians: f64) -> Self {
        self.phase = radians;
        self
    }

    /// How much faster the sender's clock runs than the receiver's; a positive offset gives fewer
    /// samples. The signal should lie within ±0.42 cycles per sample.
    pub fn clock_offset_ppm(mut self, ppm: f64) -> Self {
        self.clock_offset_ppm = ppm;
        self
    }

    /// Replaces the middle `seconds` of every `period_seconds` by noise that a matched
    /// filter takes for as strong as the signal: its power per sample is twice the energy per
    /// symbol given to [`noise`](Self::noise), or 2 without that.
    pub fn bursts(mut self, seconds: f64, period_seconds: f64) -> Self {
        self.bursts = Some((seconds, period_seconds));
        self
    }

    /// Makes the carrier a sawtooth, as when a tracker retunes a radio against Doppler shift: it
    /// falls steadily, and steps back up by `hz` after each period.
    pub fn carrier_steps(mut self, hz: f64, period_seconds: f64) -> Self {
        self.instability.steps = Some((hz, period_seconds));
        self
    }

    /// Swings the carrier sinusoidally by up to `hz` to each side.
    pub fn carrier_wobble(mut self, hz: f64, period_seconds: f64) -> Self {
        self.instability.wobble = Some((hz, period_seconds));
        self
    }

    /// Lets the phase walk at random (a Wiener process), which spreads the carrier into a line
    /// that is this wide at half of its power.
    pub fn phase_noise(mut self, linewidth_hz: f64) -> Self {
        self.instability.linewidth = linewidth_hz;
        self
    }

    /// Adds impulses of this magnitude, two samples long, at random times (a Poisson process).
    pub fn impulses(mut self, per_second: f64, magnitude: f64) -> Self {
        self.impulses = Some((per_second, magnitude));
        self
    }

    /// Adds a copy of the signal, times `gain` and `delay_seconds` late, which need not be whole samples.
    /// It may be called for several paths. Their powers, the direct one's too, sum to 1.
    pub fn echo(mut self, gain: Complex32, delay_seconds: f64) -> Self {
        self.echoes.push((gain, delay_seconds));
        self
    }

    /// Adds an interfering plain carrier. It may be called for several.
    pub fn spur(mut self, hz: f64, amplitude: f64) -> Self {
        self.spurs.push([hz, amplitude, 0.0]);
        self
    }

    /// Makes the spur that was added last rise steadily.
    pub fn spur_drift(mut self, hz_per_second: f64) -> Self {
        if let Some([.., drift]) = self.spurs.last_mut() {
            *drift = hz_per_second;
        }
        self
    }

    /// Picks the noise; 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The channel, or which option is out of range.
    pub fn build(self) -> Result<Channel> {
        let (ppm, rate_hz) = (self.clock_offset_ppm, self.rate_hz.unwrap_or(1.0));
        let offset = cycles_per_sample("carrier offset", self.carrier_offset, rate_hz)?;
        let drift = self.carrier_drift / rate_hz.powi(2);
        let in_samples = |(hz, seconds): (f64, f64)| (hz / rate_hz, seconds * rate_hz);
        let instability = Instability {
            steps: self.instability.steps.map(in_samples),
            wobble: self.instability.wobble.map(in_samples),
            linewidth: self.instability.linewidth / rate_hz,
        };
        check_within("carrier drift", drift, 0.5, "cycles per sample²")?;
        check_within("carrier phase", self.phase, 1e6, "radians")?;
        check_clock_offset(ppm)?;
        let energy = self.noise.map_or(1.0, |(_, energy)| energy);
        let noise = self.noise.map(|(esn0_db, _)| deviation(esn0_db, energy));
        let turns = [self.phase, offset, drift] != [0.0; 3];
        let samples = |seconds: f64| (seconds * rate_hz).round() as u64;
        let bursts =
            |(length, period)| Bursts::new(samples(length), samples(period), energy, !self.seed);
        let impulses = |(often, size): (f64, f64)| Impulses::new(often / rate_hz, size, self.seed);
        let echo = |(gain, seconds): (Complex32, f64)| (gain, seconds * rate_hz);
        let spur = |[hz, amplitude, drift]: [f64; 3]| {
            let start = cycles_per_sample("spur", hz, rate_hz)?;
            let drift = drift / rate_hz.powi(2);
            check_within("drift of a spur", drift, 0.5, "cycles per sample²")?;
            check_within("spur", amplitude, MOST_AMPLITUDE, "in amplitude")?;
            Ok((amplitude as f32, Mixer::chirped(0.0, start, drift)))
        };
        Ok(Channel {
            spurs: self.spurs.into_iter().map(spur).collect::<Result<_>>()?,
            echoes: Echoes::new(&Vec::from_iter(self.echoes.into_iter().map(echo)))?,
            echoed: Vec::new(),
            oscillator: UnsteadyOscillator::new(instability, self.seed)?,
            impulses: self.impulses.map(impulses).transpose()?,
            noise: noise
                .transpose()?
                .map(|deviation| (Gaussian::new(self.seed), deviation)),
            energy_per_symbol: energy,
            rate_hz,
            bursts: self.bursts.map(bursts).transpose()?,
            clock: (ppm != 0.0).then(|| Resampler::new(1.0 + ppm * 1e-6)),
            carrier: turns.then(|| Mixer::chirped(self.phase / TAU, offset, drift)),
        })
    }
}

fn check_clock_offset(ppm: f64) -> Result<()> {
    check_within("clock offset", ppm, Channel::MAX_CLOCK_OFFSET_PPM, "ppm")
}

#[derive(Clone, Debug)]
struct Bursts {
    length: u64,
    gap: u64,
    inside: bool,
    /// Samples until `inside` changes.
    left: u64,
    noise: Gaussian,
    deviation: f32,
}

impl Bursts {
    fn new(length: u64, period: u64, energy_per_symbol: f64, seed: u64) -> Result<Self> {
        if length == 0 || length >= period {
            return Err(Error::parameter(format!(
                "cannot make bursts of {length} samples every {period}: \
                 a burst must be at least 1 sample long, and shorter than its period"
            )));
        }
        Ok(Self {
            length,
            gap: period - length,
            inside: false,
            left: (period - length) / 2,
            noise: Gaussian::new(seed),
            deviation: energy_per_symbol.sqrt() as f32,
        })
    }

    fn strike(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            if self.left == 0 {
                self.inside = !self.inside;
                self.left = if self.inside { self.length } else { self.gap };
            }
            let (now, later) = samples.split_at_mut(self.left.min(samples.len() as u64) as usize);
            self.left -= now.len() as u64;
            if self.inside {
                now.fill(Complex32::ZERO);
                self.noise
                    .add_to(bytemuck::cast_slice_mut(now), self.deviation);
            }
            samples = later;
        }
    }
}

/// Samples to samples, through echoes, a clock offset, the carrier's offset and instability, bursts,
/// impulses, noise and spurs, in this order.
///
/// A clock offset and echoes each delay the output by 17 samples at most, without shifting it in
/// time. All but the echoes run on after a flush. It takes [`Command::CarrierOffset`],
/// [`Command::ClockOffsetPpm`] and, if it was built with noise, [`Command::Esn0Db`].
///
/// ```
/// use fecflow_blocks::{Kernel, channel::Channel, modem::Modulator};
///
/// let modulator = Modulator::builder(4.0).build()?;
/// let channel = Channel::builder()
///     .noise(7.0, modulator.mean_power() * 4.0)
///     .rate(48e3)
///     .carrier_offset(480.0)
///     .clock_offset_ppm(50.0)
///     .build()?;
/// let samples = modulator.then(channel).run(&[1, 0, 0, 1]);
/// assert_eq!(samples.len(), 4 * (4 + 15));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Channel {
    echoes: Option<Echoes>,
    echoed: Vec<Complex32>,
    clock: Option<Resampler>,
    oscillator: Option<UnsteadyOscillator>,
    impulses: Option<Impulses>,
    carrier: Option<Mixer>,
    bursts: Option<Bursts>,
    noise: Option<(Gaussian, f32)>,
    spurs: Vec<(f32, Mixer)>,
    energy_per_symbol: f64,
    rate_hz: f64,
}

impl Channel {
    /// The largest clock offset either way.
    const MAX_CLOCK_OFFSET_PPM: f64 = 100_000.0;

    /// Starts a channel that changes nothing.
    pub fn builder() -> ChannelBuilder {
        ChannelBuilder::default()
    }

    /// All that follows the echoes.
    fn pass_on(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        let start = output.items.len();
        match &mut self.clock {
            Some(clock) => clock.process(input, &mut output.items),
            None => output.items.extend_from_slice(input),
        }
        self.impair(&mut output.items[start..]);
    }

    fn pass_on_echoed(&mut self, output: &mut Output<Complex32>) {
        let mut echoed = std::mem::take(&mut self.echoed);
        self.pass_on(&echoed, output);
        echoed.clear();
        self.echoed = echoed;
    }

    fn impair(&mut self, samples: &mut [Complex32]) {
        if let Some(carrier) = &mut self.carrier {
            carrier.mix(samples);
        }
        if let Some(oscillator) = &mut self.oscillator {
            oscillator.rotate(samples);
        }
        if let Some(bursts) = &mut self.bursts {
            bursts.strike(samples);
        }
        if let Some(impulses) = &mut self.impulses {
            impulses.strike(samples);
        }
        if let Some((noise, deviation)) = &mut self.noise {
            noise.add_to(bytemuck::cast_slice_mut(samples), *deviation);
        }
        for (amplitude, mixer) in &mut self.spurs {
            let mut spur = vec![Complex32::from(*amplitude); samples.len()];
            mixer.mix(&mut spur);
            for (sum, part) in samples.iter_mut().zip(spur) {
                *sum += part;
            }
        }
    }
}

impl Kernel for Channel {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        for pass in input.chunks(Resampler::PASS) {
            match &mut self.echoes {
                Some(echoes) => {
                    echoes.process(pass, &mut self.echoed);
                    self.pass_on_echoed(output);
                }
                None => self.pass_on(pass, output),
            }
        }
    }

    fn flush(&mut self, output: &mut Output<Complex32>) {
        if let Some(echoes) = &mut self.echoes {
            echoes.flush(&mut self.echoed);
            self.pass_on_echoed(output);
        }
        if let Some(clock) = &mut self.clock {
            let start = output.items.len();
            clock.flush(&mut output.items);
            self.impair(&mut output.items[start..]);
        }
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        match *command {
            Command::Esn0Db(esn0_db) => {
                let (_, noise) = self.noise.as_mut().ok_or_else(|| {
                    Error::parameter(
                        "the channel does not know its signal's energy: build it with noise()",
                    )
                })?;
                *noise = deviation(esn0_db, self.energy_per_symbol)?;
            }
            Command::CarrierOffset(hz) => {
                let offset = cycles_per_sample("carrier offset", hz, self.rate_hz)?;
                let carrier = self.carrier.get_or_insert_with(|| Mixer::new(0.0));
                carrier.retune(offset);
            }
            Command::ClockOffsetPpm(ppm) => {
                check_clock_offset(ppm)?;
                let clock = self.clock.get_or_insert_with(|| Resampler::new(1.0));
                clock.set_step(1.0 + ppm * 1e-6);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn delay(&self) -> usize {
        (usize::from(self.clock.is_some()) + usize::from(self.echoes.is_some())) * (TAPS / 2 + 1)
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        self.clock.is_none().then_some((1, 1))
    }
}
