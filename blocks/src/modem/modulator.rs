//! Bits to shaped BPSK samples.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::pulse::root_raised_cosine;
use crate::channel::rotator::Rotator;
use crate::{Complex32, Error, Kernel, Output, Result, simd};

/// Symbols shaped in one pass.
const PASS_SYMBOLS: usize = 512;
/// Symbols that the filter for whole ratios works on at once.
const LANES: usize = 32;
/// Whole ratios up to this have one row of taps for each sample of a symbol.
const MOST_EXACT_PHASES: f64 = 64.0;
/// Rows of taps for all other ratios; interpolating between them is good to −100 dB.
const INTERPOLATED_PHASES: usize = 256;
/// Leaves room below full scale for rounding in `f32`.
const PEAK: f64 = 0.9999;

/// The options of a [`Modulator`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ModulatorBuilder {
    samples_per_symbol: f64,
    rolloff: f64,
    carrier: f64,
}

impl ModulatorBuilder {
    /// The excess bandwidth, from 0.05 to 1; 0.35 by default.
    pub fn rolloff(mut self, rolloff: f64) -> Self {
        self.rolloff = rolloff;
        self
    }

    /// The carrier's frequency, within ±0.5 cycles per sample; 0 by default.
    pub fn carrier(mut self, cycles_per_sample: f64) -> Self {
        self.carrier = cycles_per_sample;
        self
    }

    /// The modulator, or which option is out of range.
    pub fn build(self) -> Result<Modulator> {
        let Self {
            samples_per_symbol,
            rolloff,
            carrier,
        } = self;
        let most = Modulator::MAX_SAMPLES_PER_SYMBOL;
        if !(2.0..=most).contains(&samples_per_symbol) {
            return Err(Error::parameter(format!(
                "cannot modulate at {samples_per_symbol} samples per symbol: \
                 the sample rate must be from 2 to {most} times the baud"
            )));
        }
        if !(0.05..=1.0).contains(&rolloff) {
            return Err(Error::parameter(format!(
                "the roll-off must be from 0.05 to 1, not {rolloff}"
            )));
        }
        if !(-0.5..=0.5).contains(&carrier) {
            return Err(Error::parameter(format!(
                "the carrier is at {carrier} times the sample rate: it must lie within ±0.5"
            )));
        }

        // A narrow roll-off rings for longer.
        let span = 8 * (0.69 / rolloff).ceil() as usize;
        let exact = samples_per_symbol.fract() == 0.0 && samples_per_symbol <= MOST_EXACT_PHASES;
        let phases = if exact {
            samples_per_symbol as usize
        } else {
            INTERPOLATED_PHASES
        };
        let pulse: Vec<f64> = (0..(phases + 1) * span)
            .map(|i| (i / span) as f64 / phases as f64 + (span / 2 - 1) as f64 - (i % span) as f64)
            .map(|t| root_raised_cosine(t, rolloff))
            .collect();
        let worst_case = |row: &[f64]| row.iter().map(|tap| tap.abs()).sum();
        let scale = PEAK / pulse.chunks(span).map(worst_case).fold(0.0, f64::max);
        let energy: f64 = pulse[..phases * span].iter().map(|tap| tap * tap).sum();
        Ok(Modulator {
            level: simd::level(),
            samples_per_symbol,
            ratio: fraction_below(samples_per_symbol),
            mean_power: scale * scale * energy / phases as f64,
            exact,
            span,
            taps: pulse.iter().map(|tap| (tap * scale) as f32).collect(),
            symbols: vec![0.0; span - 1 + PASS_SYMBOLS],
            next_sample: 0.0,
            started: false,
            carrier: (carrier != 0.0).then(|| Rotator::new(0.0, carrier, 0.0)),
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

/// Bits to BPSK samples, with root-raised-cosine pulses.
///
/// 0 becomes −1, 1 becomes +1, and [`SILENCE`](Self::SILENCE) sends no pulse. No sample's magnitude
/// exceeds 1, whatever the bits. A pulse starts at once and peaks half of its length later (8
/// symbols at the default roll-off); a flush appends the tails of the last pulses.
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
    level: Level,
    samples_per_symbol: f64,
    ratio: (usize, usize),
    mean_power: f64,
    /// Whether each sample of a symbol has its own row of taps.
    exact: bool,
    /// The pulse's length in symbols, a multiple of 8.
    span: usize,
    /// Rows of `span` taps, for the oldest symbol first, at even steps across one symbol.
    taps: Vec<f32>,
    /// The last `span - 1` symbols, then those of this pass.
    symbols: Vec<f32>,
    /// How far into the next symbol its first sample lies, in samples.
    next_sample: f64,
    started: bool,
    carrier: Option<Rotator>,
}

impl Modulator {
    /// The input value that leaves a symbol's time empty.
    pub const SILENCE: u8 = 2;

    /// The highest ratio of sample rate to baud.
    pub const MAX_SAMPLES_PER_SYMBOL: f64 = 100_000.0;

    /// Starts a modulator; the ratio may be fractional, from 2 up.
    pub fn builder(samples_per_symbol: f64) -> ModulatorBuilder {
        ModulatorBuilder {
            samples_per_symbol,
            rolloff: 0.35,
            carrier: 0.0,
        }
    }

    /// The mean of |sample|² for random bits.
    pub fn mean_power(&self) -> f64 {
        self.mean_power
    }

    #[inline(always)]
    fn shape<S: Simd>(&mut self, simd: S, bits: &[u8], output: &mut Output<Complex32>) {
        let history = self.span - 1;
        for (symbol, &bit) in self.symbols[history..].iter_mut().zip(bits) {
            let sign = i32::from(bit & 1) * 2 - 1;
            *symbol = (sign * i32::from(bit != Self::SILENCE)) as f32;
        }
        if self.exact {
            self.shape_exact(simd, bits.len(), output);
        } else {
            self.shape_interpolated(simd, bits.len(), output);
        }
        self.symbols
            .copy_within(bits.len()..bits.len() + history, 0);
    }

    /// One filter for each sample of a symbol, run across many symbols at once.
    #[inline(always)]
    fn shape_exact<S: Simd>(&self, simd: S, count: usize, output: &mut Output<Complex32>) {
        let phases = self.samples_per_symbol as usize;
        let blocks = output.grow(count * phases).chunks_mut(LANES * phases);
        for (block, samples) in blocks.enumerate() {
            let symbols = &self.symbols[block * LANES..];
            for (phase, row) in self.taps.chunks_exact(self.span).take(phases).enumerate() {
                let mut sums = [f32x8::splat(simd, 0.0); LANES / 8];
                for (&tap, window) in row.iter().zip(symbols.array_windows::<LANES>()) {
                    for (sum, eight) in sums.iter_mut().zip(window.as_chunks::<8>().0) {
                        *sum += f32x8::from_slice(simd, eight) * tap;
                    }
                }
                let sums = sums.map(<[f32; 8]>::from);
                for (symbol, sum) in samples.chunks_exact_mut(phases).zip(sums.as_flattened()) {
                    symbol[phase].re = *sum;
                }
            }
        }
    }

    /// Each sample from the two rows of taps that it lies between.
    #[inline(always)]
    fn shape_interpolated<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        output: &mut Output<Complex32>,
    ) {
        let rows_per_sample = INTERPOLATED_PHASES as f64 / self.samples_per_symbol;
        for window in self.symbols.windows(self.span).take(count) {
            let (mut row, mut before, mut after) = (usize::MAX, 0.0, 0.0);
            let mut time = self.next_sample;
            while time < self.samples_per_symbol {
                let place = time * rows_per_sample;
                let wanted = (place as u32 as usize).min(INTERPOLATED_PHASES - 1);
                if wanted != row {
                    row = wanted;
                    before = dot(simd, window, &self.taps[row * self.span..]);
                    after = dot(simd, window, &self.taps[(row + 1) * self.span..]);
                }
                let value = before + (after - before) * (place - row as f64) as f32;
                output.items.push(Complex32::new(value, 0.0));
                time += 1.0;
            }
            self.next_sample = time - self.samples_per_symbol;
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let mut sum = f32x8::splat(simd, 0.0);
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sum += f32x8::from_slice(simd, a) * f32x8::from_slice(simd, b);
    }
    let s = <[f32; 8]>::from(sum);
    ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
}

impl Kernel for Modulator {
    type In = u8;
    type Out = Complex32;

    fn process(&mut self, input: &[u8], output: &mut Output<Complex32>) {
        for bits in input.chunks(PASS_SYMBOLS) {
            self.started = true;
            let start = output.items.len();
            dispatch!(self.level, simd => self.shape(simd, bits, output));
            if let Some(carrier) = &mut self.carrier {
                carrier.rotate(&mut output.items[start..]);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<Complex32>) {
        if self.started {
            self.process(&[Self::SILENCE; PASS_SYMBOLS][..self.span - 1], output);
        }
        (self.started, self.next_sample) = (false, 0.0);
        if let Some(carrier) = &mut self.carrier {
            carrier.restart();
        }
    }

    fn delay(&self) -> usize {
        // At a fractional ratio, rounding can leave a sample to the next symbol.
        usize::from(self.samples_per_symbol.fract() != 0.0)
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some(self.ratio)
    }
}
