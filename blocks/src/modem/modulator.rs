//! Bits to shaped PSK samples.

use std::ops::RangeInclusive;

use super::Modulation;
use super::pulse::check_rolloff;
use super::shaper::{PASS_PULSES, PulseShaper};
use crate::dsp::Mixer;
use crate::units::cycles_per_sample;
use crate::{Command, Complex32, Error, Kernel, Output, Result};

/// The options of a [`Modulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ModulatorBuilder {
    samples_per_symbol: f64,
    rolloff: f64,
    carrier: f64,
    rate_hz: f64,
    tuning_range: RangeInclusive<f64>,
    modulation: Modulation,
    manchester: bool,
}

impl ModulatorBuilder {
    /// The excess bandwidth, from 0.05 to 1; 0.35 by default.
    pub fn rolloff(mut self, rolloff: f64) -> Self {
        self.rolloff = rolloff;
        self
    }

    /// Samples per second. By default it is 1, which makes frequencies cycles per sample.
    pub fn rate(mut self, rate_hz: f64) -> Self {
        self.rate_hz = rate_hz;
        self
    }

    /// The carrier's frequency, within half of the [`rate`](Self::rate); 0 by default.
    pub fn carrier(mut self, hz: f64) -> Self {
        self.carrier = hz;
        self
    }

    /// Makes [`Command::Carrier`] refuse a carrier outside `carriers_hz`.
    pub fn tuning_range(mut self, carriers_hz: RangeInclusive<f64>) -> Self {
        self.tuning_range = carriers_hz;
        self
    }

    /// BPSK by default.
    pub fn modulation(mut self, modulation: Modulation) -> Self {
        self.modulation = modulation;
        self
    }

    /// Sends each symbol as two pulses of half the length, the second inverted; off by default.
    pub fn manchester(mut self, manchester: bool) -> Self {
        self.manchester = manchester;
        self
    }

    /// The modulator, or which option is out of range.
    pub fn build(self) -> Result<Modulator> {
        let Self {
            samples_per_symbol,
            rolloff,
            carrier,
            rate_hz,
            tuning_range,
            modulation,
            manchester,
        } = self;
        check_rolloff(rolloff)?;
        let chips = modulation.chips_per_symbol(manchester)?;
        let least = chips as f64 * (1.0 + rolloff);
        let most = Modulator::MAX_SAMPLES_PER_SYMBOL;
        if !(least..=most).contains(&samples_per_symbol) {
            return Err(Error::parameter(format!(
                "cannot modulate at {samples_per_symbol} samples per symbol: \
                 the sample rate must be from {least} to {most} times the baud"
            )));
        }
        let carrier = cycles_per_sample("carrier", carrier, rate_hz)?;
        let rail_delays: &[f64] = match modulation {
            Modulation::Bpsk => &[0.0],
            Modulation::Qpsk => &[0.0, 0.0],
            Modulation::Oqpsk => &[0.0, 0.5],
        };
        let (symbols, samples) = fraction_below(samples_per_symbol);
        Ok(Modulator {
            shaper: PulseShaper::new(samples_per_symbol / chips as f64, rolloff, rail_delays),
            bits_per_symbol: modulation.bits_per_symbol(),
            manchester,
            ratio: (symbols * modulation.bits_per_symbol(), samples),
            odd_bit: None,
            started: false,
            rate_hz,
            tuning_range,
            carrier: (carrier != 0.0).then(|| Mixer::new(carrier)),
        })
    }
}

/// The closest `(denominator, numerator)` that is not above `value`, with a small denominator.
fn fraction_below(value: f64) -> (usize, usize) {
    let numerator = |denominator: usize| (value * denominator as f64 + 1e-9).floor();
    let shortfall = |denominator| value - numerator(denominator) / denominator as f64;
    let better = |best, next| {
        if shortfall(next) < shortfall(best) - 1e-10 {
            next
        } else {
            best
        }
    };
    let denominator = (2..=256).fold(1, better);
    (denominator, numerator(denominator) as usize)
}

/// Bits to PSK samples, with root-raised-cosine pulses.
///
/// 0 becomes −1, 1 becomes +1, and [`SILENCE`](Self::SILENCE) sends no pulse. No sample's magnitude
/// exceeds 1, whatever the bits. A pulse starts at once and peaks half of its length later (8
/// symbols at the default roll-off). A flush fills a last QPSK symbol with a 0, and appends the
/// tails of the last pulses.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::Modulator};
///
/// let samples = Modulator::builder(4.0).build()?.run(&[1, 0]);
/// assert!(samples[8 * 4].re > 0.5 && samples[9 * 4].re < -0.5);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Modulator {
    shaper: PulseShaper,
    bits_per_symbol: usize,
    manchester: bool,
    ratio: (usize, usize),
    /// The I of a symbol whose Q has not come yet.
    odd_bit: Option<u8>,
    started: bool,
    carrier: Option<Mixer>,
    rate_hz: f64,
    /// The carriers that a command may set, in Hz.
    tuning_range: RangeInclusive<f64>,
}

impl Modulator {
    /// The input value that leaves a bit's time empty.
    pub const SILENCE: u8 = 2;

    /// The highest ratio of sample rate to baud.
    const MAX_SAMPLES_PER_SYMBOL: f64 = 100_000.0;

    /// Starts a modulator. The ratio may be fractional, and must hold the signal's band: it is at
    /// least 1 plus the roll-off, and twice that with Manchester coding.
    pub fn builder(samples_per_symbol: f64) -> ModulatorBuilder {
        ModulatorBuilder {
            samples_per_symbol,
            rolloff: 0.35,
            carrier: 0.0,
            rate_hz: 1.0,
            tuning_range: f64::NEG_INFINITY..=f64::INFINITY,
            modulation: Modulation::Bpsk,
            manchester: false,
        }
    }

    /// The mean of |sample|² for random bits.
    pub fn mean_power(&self) -> f64 {
        self.shaper.mean_power()
    }

    /// `bits` are whole symbols.
    fn send(&mut self, bits: &[u8], output: &mut Output<Complex32>) {
        let level =
            |bit: u8| ((i32::from(bit & 1) * 2 - 1) * i32::from(bit != Self::SILENCE)) as f32;
        let (rails, chips) = (self.bits_per_symbol, 1 + usize::from(self.manchester));
        for bits in bits.chunks(PASS_PULSES / chips * rails) {
            for rail in 0..rails {
                let pulses = self.shaper.next_pulses(rail);
                if rails == 1 && chips == 1 {
                    // Kept apart, so that the usual case is vectorized.
                    pulses
                        .iter_mut()
                        .zip(bits)
                        .for_each(|(pulse, bit)| *pulse = level(*bit));
                    continue;
                }
                for (symbol, bits) in pulses.chunks_mut(chips).zip(bits.chunks(rails)) {
                    symbol[chips - 1] = -level(bits[rail]);
                    symbol[0] = level(bits[rail]);
                }
            }
            let start = output.items.len();
            self.shaper.shape(bits.len() / rails * chips, output);
            if let Some(carrier) = &mut self.carrier {
                carrier.mix(&mut output.items[start..]);
            }
        }
    }
}

impl Kernel for Modulator {
    type In = u8;
    type Out = Complex32;

    fn process(&mut self, mut input: &[u8], output: &mut Output<Complex32>) {
        let Some((first, rest)) = input.split_first() else {
            return;
        };
        self.started = true;
        if let Some(odd_bit) = self.odd_bit.take() {
            self.send(&[odd_bit, *first], output);
            input = rest;
        }
        let (symbols, rest) = input.split_at(input.len() - input.len() % self.bits_per_symbol);
        self.send(symbols, output);
        self.odd_bit = rest.first().copied();
    }

    fn flush(&mut self, output: &mut Output<Complex32>) {
        if let Some(bit) = self.odd_bit {
            self.process(&[bit & Self::SILENCE], output);
        }
        if std::mem::take(&mut self.started) {
            let chips = 1 + usize::from(self.manchester);
            let tail = (self.shaper.span() - 1).div_ceil(chips) * self.bits_per_symbol;
            self.send(&[Self::SILENCE; PASS_PULSES][..tail], output);
        }
        self.shaper.restart();
        if let Some(carrier) = &mut self.carrier {
            carrier.restart();
        }
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let Command::Carrier(hz) = *command else {
            return Ok(false);
        };
        let cycles = cycles_per_sample("carrier", hz, self.rate_hz)?;
        let carriers = &self.tuning_range;
        if !carriers.contains(&hz) {
            return Err(Error::parameter(format!(
                "a carrier of {hz} Hz puts the signal outside the band: give one from {} to {} Hz",
                carriers.start(),
                carriers.end()
            )));
        }
        let carrier = self.carrier.get_or_insert_with(|| Mixer::new(0.0));
        carrier.retune(cycles);
        Ok(true)
    }

    fn delay(&self) -> usize {
        // At a fractional ratio, rounding can leave a sample to the next symbol.
        (1 + usize::from(self.shaper.is_fractional())) * self.bits_per_symbol - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some(self.ratio)
    }
}
