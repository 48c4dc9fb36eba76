//! A change of level.

use crate::{Complex32, Kernel, Output};

/// Multiplies every sample by one factor.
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

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}
