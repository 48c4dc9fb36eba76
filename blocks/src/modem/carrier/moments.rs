//! The signal's and the noise's power, from the moments of symbols.
//!
//! BPSK has only noise across its axis. QPSK has signal on both rails, so there the M2M4 estimator
//! is used: a rail of ±A in Gaussian noise has A⁴ = (3·m₂² − m₄)/2. The same holds along BPSK's
//! axis, which is the better measure when an echo in quadrature lies across it.

use std::ops::{AddAssign, Mul};

use fearless_simd::{Simd, f32x8, prelude::*};

use crate::dsp::planes::{LANES, load, total};
use crate::modem::Modulation;

/// Means over some symbols, or a weighted sum of such means.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    /// The power on I, and on Q.
    power: [f32; 2],
    /// Unbiased estimates of A⁴, and of m₂², over both rails.
    fourth: f32,
    squared: f32,
    /// m₄ of I alone.
    axial_fourth: f32,
}

impl Moments {
    /// An Es/N0 of −20 dB.
    pub(crate) const LEAST_SHARE: f32 = 0.01;
    /// An Es/N0 of 50 dB.
    const MOST_SHARE: f32 = 0.99999;

    /// Those of symbols of unit power, of which the signal has this share.
    pub(super) fn expected(modulation: Modulation, share: f32) -> Self {
        let across = if modulation == Modulation::Bpsk {
            (1.0 - share) / 2.0
        } else {
            0.5
        };
        Self {
            power: [1.0 - across, across],
            fourth: share * share / 4.0,
            squared: 0.25,
            ..Self::default()
        }
    }

    /// The moments of `N` symbols, and their fit: the logarithm of how much nearer to the
    /// constellation they lie than noise would, whatever their level.
    #[inline(always)]
    pub(super) fn measure<S: Simd, const N: usize>(
        simd: S,
        modulation: Modulation,
        rails: &[[f32; N]; 2],
    ) -> (Self, f32) {
        let zero = f32x8::splat(simd, 0.0);
        let (mut sizes, mut squares, mut fourths) = ([zero; 2], [zero; 2], [zero; 2]);
        for (rail, values) in rails.iter().enumerate() {
            for at in (0..N).step_by(LANES) {
                let value = load(simd, values, at);
                let square = value * value;
                sizes[rail] += value.abs();
                squares[rail] += square;
                fourths[rail] += square * square;
            }
        }
        let (power, n) = ([total(squares[0]), total(squares[1])], 2.0 * N as f32);
        let (sum, fourth) = (power[0] + power[1], total(fourths[0] + fourths[1]));
        let squared = (sum * sum - fourth) / (n * (n - 1.0));
        let moments = Self {
            power: power.map(|power| power / N as f32),
            fourth: (3.0 * squared - fourth / n) / 2.0,
            squared,
            axial_fourth: total(fourths[0]) / N as f32,
        };
        // The share of the power that hard decisions explain. For noise it is 2/π on each rail.
        let (size, count) = match modulation {
            Modulation::Bpsk => (total(sizes[0]), N as f32),
            _ => (total(sizes[0] + sizes[1]), n),
        };
        let explained = size * size / (count * sum + f32::MIN_POSITIVE);
        let by_chance = std::f32::consts::FRAC_2_PI * count / n + 0.4 / n;
        (
            moments,
            ((1.0 - by_chance) / (1.0 - explained).max(0.01)).ln(),
        )
    }

    /// The signal's share of the power, which is ρ/(1 + ρ) at an Es/N0 of ρ.
    pub(crate) fn share(&self, modulation: Modulation) -> f32 {
        let share = match modulation {
            Modulation::Bpsk => (self.power[0] - self.power[1]) / (self.power[0] + self.power[1]),
            _ => (self.fourth / self.squared).sqrt(),
        };
        // NaN goes to the lower end of the range.
        if share > Self::LEAST_SHARE {
            share.min(Self::MOST_SHARE)
        } else {
            Self::LEAST_SHARE
        }
    }

    /// For a sum over `blocks` of `N` symbols: the share with no regard to what lies across BPSK's
    /// axis, if that is clearly more than the noise along it. Else it is [`share`](Self::share).
    pub(crate) fn axial_share<const N: usize>(&self, modulation: Modulation, blocks: usize) -> f32 {
        /// Over the root of the symbols, this is 3.7 deviations of the two noises' ratio at 0 dB.
        /// Below 0 dB, the estimate along the axis scatters too much.
        const MARGIN: f32 = 10.0;
        let mean = *self * (blocks as f32).recip();
        let [along, across] = mean.power;
        let signal = ((3.0 * along * along - mean.axial_fourth) / 2.0).sqrt();
        let noise = along - signal;
        let is_clear = noise * (1.0 + MARGIN / ((blocks * N) as f32).sqrt()) < across;
        match modulation == Modulation::Bpsk && is_clear && signal > 2.0 * noise {
            true => (signal / (signal + 2.0 * noise)).min(Self::MOST_SHARE),
            false => self.share(modulation),
        }
    }

    /// The mean of |symbol|².
    pub(crate) fn power(&self) -> f32 {
        self.power[0] + self.power[1]
    }

    /// Moves this mean towards `other`.
    pub(crate) fn blend(&mut self, other: Self, weight: f32) {
        *self = *self * (1.0 - weight);
        *self += other * weight;
    }
}

/// The Es/N0 of a signal that has this share of the power.
pub(crate) fn esn0_db(share: f64) -> f64 {
    10.0 * (share / (1.0 - share)).log10()
}

impl Mul<f32> for Moments {
    type Output = Self;

    fn mul(self, weight: f32) -> Self {
        Self {
            power: self.power.map(|power| power * weight),
            fourth: self.fourth * weight,
            squared: self.squared * weight,
            axial_fourth: self.axial_fourth * weight,
        }
    }
}

impl AddAssign for Moments {
    fn add_assign(&mut self, other: Self) {
        self.power = [
            self.power[0] + other.power[0],
            self.power[1] + other.power[1],
        ];
        self.fourth += other.fourth;
        self.squared += other.squared;
        self.axial_fourth += other.axial_fourth;
    }
}
