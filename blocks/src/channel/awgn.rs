//! Gaussian noise on symbols.

use super::Fading;
use super::gaussian::Gaussian;
use crate::units::check_within;
use crate::{Command, Count, Counters, Error, Kernel, Output, Result};

/// The limit of Es/N0 either way, in dB.
const MOST_ESN0_DB: f64 = 200.0;

/// The noise's standard deviation in each real dimension, for symbols of the given energy.
pub(super) fn deviation(esn0_db: f64, energy_per_symbol: f64) -> Result<f32> {
    check_within("Es/N0", esn0_db, MOST_ESN0_DB, "dB")?;
    let deviation = (0.5 * energy_per_symbol / 10f64.powf(esn0_db / 10.0)).sqrt() as f32;
    if !(deviation > 0.0 && deviation < f32::MAX / 1e3) {
        return Err(Error::parameter(format!(
            "cannot set Es/N0 for a signal whose energy per symbol is {energy_per_symbol:e}: \
             it must be neither silent nor beyond the range of f32"
        )));
    }
    Ok(deviation)
}

/// Adds white Gaussian noise to `f32` symbols of ±1. The noise's tails are not cut off.
///
/// It has no delay, and its noise runs on after a flush. `channel_errors` counts the symbols whose
/// sign it changed. It takes [`Command::Esn0Db`], and the commands of its fading.
///
/// ```
/// use fecflow_blocks::{Kernel, channel::Awgn};
///
/// let mut channel = Awgn::new(0.0, 1)?;
/// channel.run(&[1.0; 10_000]);
/// let errors = channel.counters().count("channel_errors").unwrap();
/// assert!((700..880).contains(&errors)); // Q(√2) is 7.9%
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Awgn {
    noise: Gaussian,
    deviation: f32,
    fading: Option<Fading>,
    errors: u64,
}

impl Awgn {
    /// A channel at the given Es/N0, within ±200 dB.
    pub fn new(esn0_db: f64, seed: u64) -> Result<Self> {
        Ok(Self {
            noise: Gaussian::new(seed),
            deviation: deviation(esn0_db, 1.0)?,
            fading: None,
            errors: 0,
        })
    }

    /// Adds `fading`, with a receiver that knows each gain exactly (perfect channel state
    /// information). Es/N0 is then the mean.
    ///
    /// For a symbol x, a gain h and noise n, it gives |h|·(|h|·x + n), which is proportional to the
    /// log-likelihood ratio: a soft decoder sees which symbols have faded.
    ///
    /// ```
    /// use fecflow_blocks::Kernel;
    /// use fecflow_blocks::channel::{Awgn, Fading};
    ///
    /// let mut channel = Awgn::new(10.0, 1)?.faded(Fading::builder(1.0).in_blocks().build()?);
    /// channel.run(&[1.0; 100_000]);
    /// let errors = channel.counters().count("channel_errors").unwrap();
    /// assert!((2100..2550).contains(&errors)); // (1 − √(10/11))/2 is 2.3%
    /// # Ok::<(), fecflow_blocks::Error>(())
    /// ```
    #[must_use]
    pub fn faded(mut self, fading: Fading) -> Self {
        self.fading = Some(fading);
        self
    }
}

impl Kernel for Awgn {
    type In = f32;
    type Out = f32;

    fn process(&mut self, input: &[f32], output: &mut Output<f32>) {
        // In passes that stay in the cache.
        for sent in input.chunks(2048) {
            let start = output.items.len();
            output.items.extend_from_slice(sent);
            let received = &mut output.items[start..];
            if let Some(fading) = &mut self.fading {
                received.fill(0.0);
                self.noise.add_to(received, self.deviation);
                for (sent, symbol) in sent.iter().zip(&mut *received) {
                    let magnitude = fading.next_gain().norm_sqr().sqrt();
                    *symbol = magnitude * (magnitude * sent + *symbol);
                }
            } else {
                self.noise.add_to(received, self.deviation);
            }
            let wrong = |(a, b): (&f32, &f32)| u32::from((*a >= 0.0) != (*b >= 0.0));
            let errors = sent
                .iter()
                .zip(&*received)
                .map(wrong)
                .fold(0, u32::wrapping_add);
            self.errors += u64::from(errors);
        }
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let Command::Esn0Db(esn0_db) = *command else {
            return (self.fading.as_mut()).map_or(Ok(false), |fading| fading.control(command));
        };
        self.deviation = deviation(esn0_db, 1.0)?;
        Ok(true)
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::ChannelErrors, self.errors);
    }
}
