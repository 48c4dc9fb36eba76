//! A change of level.

use crate::units::check_within;
use crate::{Command, Complex32, Kernel, Output, Result};

/// The limit of a gain either way, in dB, which is well within the range of `f32`.
const MOST_GAIN_DB: f64 = 200.0;

/// Multiplies every sample by one factor. It takes [`Command::Gain`].
///
/// ```
/// use fecflow_blocks::{Complex32, Kernel, channel::Gain};
///
/// assert_eq!(Gain::new(0.5).run(&[Complex32::new(2.0, -4.0)]), [Complex32::new(1.0, -2.0)]);
/// ```
#[derive(Clone, Debug)]
pub struct Gain(f32);

impl Gain {
    /// A gain of `factor` in amplitude.
    pub fn new(factor: f32) -> Self {
        Self(factor)
    }
}

impl Kernel for Gain {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        output.items.extend(input.iter().map(|x| x * self.0));
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let Command::Gain(db) = *command else {
            return Ok(false);
        };
        check_within("gain", db, MOST_GAIN_DB, "dB")?;
        self.0 = 10f64.powf(db / 20.0) as f32;
        Ok(true)
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}
