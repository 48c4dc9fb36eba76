//! Flat Rayleigh and Rice fading.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::units::{check_rate, check_within};
use crate::{Command, Complex32, Error, Kernel, Output, Result};

/// Keeps these random numbers apart from those of noise with the same seed.
const SEED_SALT: u64 = 0x7261_796c_6569_6768;
/// The first zero of the Bessel function J₀.
const J0_ZERO: f64 = 2.404_825_557_695_773;
/// The sinusoids of smooth fading. With M of them, deep fades are too rare by 1 part in 2M.
const PATHS: usize = 64;
/// Smooth fading is computed at least this often in a coherence time, and interpolated linearly.
/// That loses under 0.1% of the power.
const KNOTS_PER_COHERENCE: f64 = 32.0;
/// An `f64` counts this far exactly.
const MOST_COHERENCE_SAMPLES: f64 = 1e15;
/// Beyond this either way, Rice fading is Rayleigh fading or none.
const MOST_K_FACTOR_DB: f64 = 100.0;

/// The options of a [`Fading`] channel.
#[derive(Clone, Debug)]
#[must_use]
pub struct FadingBuilder {
    coherence_seconds: f64,
    rate_hz: f64,
    k_factor_db: Option<f64>,
    in_blocks: bool,
    seed: u64,
}

impl FadingBuilder {
    /// Samples per second. By default it is 1, which makes the coherence time one in samples.
    pub fn rate(mut self, rate_hz: f64) -> Self {
        self.rate_hz = rate_hz;
        self
    }

    /// Rice fading: adds a steady direct path, with this many dB more power than the scattered ones.
    pub fn rice(mut self, k_factor_db: f64) -> Self {
        self.k_factor_db = Some(k_factor_db);
        self
    }

    /// Block fading: the gain holds for the coherence time, rounded to whole samples, and the next
    /// one is independent of it.
    pub fn in_blocks(mut self) -> Self {
        self.in_blocks = true;
        self
    }

    /// Picks the gains; 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The channel, or which option is out of range.
    pub fn build(self) -> Result<Fading> {
        check_rate(self.rate_hz)?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.seed ^ SEED_SALT);
        let mut fading = Fading {
            scatter: match self.in_blocks {
                true => Scatter::Blocks(rng),
                false => Scatter::paths(&mut rng),
            },
            rate_hz: self.rate_hz,
            direct: 0.0,
            scattered: 1.0,
            span: 1,
            left: 0,
            gain: Complex64::ZERO,
            slope: Complex64::ZERO,
        };
        fading.set_coherence(self.coherence_seconds)?;
        fading.set_k_factor(self.k_factor_db.unwrap_or(f64::NEG_INFINITY))?;
        Ok(fading)
    }
}

/// One scattered path of Clarke's model.
#[derive(Clone, Debug)]
struct Path {
    /// The cosine of its angle of arrival: its share of the largest Doppler shift.
    doppler: f64,
    phasor: Complex64,
    /// Over one span.
    rotation: Complex64,
}

/// A complex Gaussian process of unit power.
#[derive(Clone, Debug)]
enum Scatter {
    Blocks(Xoshiro256PlusPlus),
    /// Clarke's model, as a sum of sinusoids.
    Paths(Vec<Path>),
}

impl Scatter {
    fn paths(rng: &mut Xoshiro256PlusPlus) -> Self {
        let path = |sector: usize| {
            // One angle of arrival in each sector, so that every seed has the whole spectrum.
            let arrival = PI * (sector as f64 + rng.random::<f64>()) / PATHS as f64;
            let phase = TAU * rng.random::<f64>();
            Path {
                doppler: arrival.cos(),
                phasor: Complex64::from_polar((PATHS as f64).sqrt().recip(), phase),
                rotation: Complex64::ONE,
            }
        };
        Self::Paths((0..PATHS).map(path).collect())
    }

    /// Its values at the start and at the end of the next span.
    fn advance(&mut self) -> [Complex64; 2] {
        match self {
            Self::Blocks(rng) => {
                let value = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
                [value * FRAC_1_SQRT_2; 2]
            }
            Self::Paths(paths) => {
                let [mut start, mut end] = [Complex64::ZERO; 2];
                for path in paths {
                    start += path.phasor;
                    path.phasor *= path.rotation;
                    end += path.phasor;
                }
                [start, end]
            }
        }
    }
}

/// Flat fading: multiplies samples by a random complex gain, whose mean power is 1.
///
/// The gain's magnitude has Rayleigh's distribution, or [Rice's](FadingBuilder::rice). It varies
/// smoothly with Clarke's autocorrelation J₀(2π·f·τ), or holds [in blocks](FadingBuilder::in_blocks).
/// Either way, the scattered part first loses its correlation after the *coherence time* T, so the
/// largest Doppler shift f is 0.383/T.
///
/// It adds no noise: put it before a [`Channel`](super::Channel). It has no delay, and runs on after
/// a flush. It takes [`Command::CoherenceTime`] and [`Command::KFactorDb`].
///
/// ```
/// use fecflow_blocks::{Complex32, Kernel, channel::Fading};
///
/// let gains = Fading::builder(0.02).rate(1e3).seed(1).build()?.run(&[Complex32::ONE; 50_000]);
/// let deep = gains.iter().filter(|gain| gain.norm_sqr() < 0.1).count();
/// assert!((4200..5300).contains(&deep)); // 9.5% of the time, it is 10 dB down
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fading {
    scatter: Scatter,
    rate_hz: f64,
    /// The amplitudes of the direct path and of the scattered ones.
    direct: f64,
    scattered: f64,
    /// The samples over which the gain is a straight line, and how many of them are left.
    span: u64,
    left: u64,
    gain: Complex64,
    slope: Complex64,
}

impl Fading {
    /// Starts smooth Rayleigh fading with this coherence time, which must last a sample or more.
    pub fn builder(coherence_seconds: f64) -> FadingBuilder {
        FadingBuilder {
            coherence_seconds,
            rate_hz: 1.0,
            k_factor_db: None,
            in_blocks: false,
            seed: 0,
        }
    }

    fn set_coherence(&mut self, seconds: f64) -> Result<()> {
        let samples = seconds * self.rate_hz;
        if !(1.0..=MOST_COHERENCE_SAMPLES).contains(&samples) {
            return Err(Error::parameter(format!(
                "a fade must last from 1 to {MOST_COHERENCE_SAMPLES:e} samples, not {samples}"
            )));
        }
        self.end_span();
        self.span = match &mut self.scatter {
            Scatter::Blocks(_) => samples.round() as u64,
            Scatter::Paths(paths) => {
                let span = (samples / KNOTS_PER_COHERENCE).floor().max(1.0);
                for path in paths {
                    path.rotation = Complex64::cis(J0_ZERO * span / samples * path.doppler);
                }
                span as u64
            }
        };
        Ok(())
    }

    fn set_k_factor(&mut self, db: f64) -> Result<()> {
        if db != f64::NEG_INFINITY {
            check_within("K factor of Rice fading", db, MOST_K_FACTOR_DB, "dB")?;
        }
        self.end_span();
        let k_factor = 10f64.powf(db / 10.0);
        self.direct = (k_factor / (k_factor + 1.0)).sqrt();
        self.scattered = (k_factor + 1.0).sqrt().recip();
        Ok(())
    }

    /// Makes the next sample start a span. The paths go back to it, so that the gain does not jump.
    fn end_span(&mut self) {
        let unused = std::mem::take(&mut self.left) as f64 / self.span as f64;
        if let Scatter::Paths(paths) = &mut self.scatter {
            for path in paths {
                path.phasor *= Complex64::cis(-unused * path.rotation.arg());
            }
        }
    }

    pub(super) fn next_gain(&mut self) -> Complex32 {
        if self.left == 0 {
            let [start, end] = self.scatter.advance().map(|it| it * self.scattered);
            self.gain = start + self.direct;
            self.slope = (end - start) / self.span as f64;
            self.left = self.span;
        }
        let gain = self.gain;
        self.gain += self.slope;
        self.left -= 1;
        Complex32::new(gain.re as f32, gain.im as f32)
    }
}

impl Kernel for Fading {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        (output.items).extend(input.iter().map(|sample| sample * self.next_gain()));
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        match *command {
            Command::CoherenceTime(seconds) => self.set_coherence(seconds)?,
            Command::KFactorDb(db) => self.set_k_factor(db)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}
