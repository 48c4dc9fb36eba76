//! A demodulator's time in lock, and how good its symbols were.
//!
//! A demodulator also locks at a wrong baud or modulation, and then overrates its Es/N0. The M2M4
//! estimator does not, as it counts all that spreads the symbols as noise.

use std::ops::Range;

use fecflow_blocks::Symbols;
use fecflow_blocks::dsp::M2m4;

use super::levels::Levels;
use super::track::overlap;

/// The estimate forgets with this time constant, in symbols.
const MEMORY: f64 = 16_384.0;
/// Above this level in dB, all symbols are equally good.
const AMPLE_DB: f64 = 25.0;
/// No code works below this level in dB.
const HOPELESS_DB: f64 = -8.0;
/// No frame has fewer symbols.
const FEWEST_BITS: u64 = 150;
/// Sampled at a wrong baud, even a noiseless signal stays below this level in dB.
const CLEAN_DB: f64 = 8.0;
/// The level of a wrong modulation or channel is 3 dB or more below that of the right one.
pub(super) const MARGIN_DB: f64 = 2.0;
/// Two rails that are correlated more than this carry one bit between them.
const SAME_RAILS: f64 = 0.5;
/// The share of a lock that another must cover to be compared with it.
const COVERED_SHARE: f64 = 0.75;

/// A stretch in lock, with any short losses in it.
#[derive(Clone, Debug)]
pub(super) struct Lock {
    pub(super) samples: Range<u64>,
    /// At its start and at its end, in cycles per sample.
    pub(super) first_carrier: f64,
    pub(super) carrier: f64,
    moments: M2m4,
    pub(super) levels: Levels,
    /// The power that two rails have in common, and all their power, summed over the lock.
    common_power: f64,
    power: f64,
}

impl Default for Lock {
    fn default() -> Self {
        Self {
            samples: 0..0,
            first_carrier: 0.0,
            carrier: 0.0,
            moments: M2m4::forgetting(MEMORY),
            levels: Levels::default(),
            common_power: 0.0,
            power: 0.0,
        }
    }
}

impl Lock {
    /// Adds symbols that start at the sample `start`, and carry a bit on each of their `rails`.
    pub(super) fn extend(&mut self, symbols: &Symbols, rails: usize, start: u64) {
        self.carrier = symbols.carrier.unwrap_or(self.carrier);
        if self.moments.count() == 0 {
            (self.samples.start, self.first_carrier) = (start, self.carrier);
        }
        self.samples.end = self.samples.start.max(start + symbols.samples as u64);
        let points = symbols.points.iter();
        let values = (points.clone()).flat_map(|it| [it.re, it.im].into_iter().take(rails));
        self.moments.add(values);
        self.levels.add(&symbols.points, rails);
        if rails == 2 {
            self.power += f64::from(points.clone().map(|it| it.norm_sqr()).sum::<f32>());
            self.common_power += f64::from(points.map(|it| 2.0 * it.re * it.im).sum::<f32>().abs());
        }
    }

    pub(super) fn length(&self) -> u64 {
        self.samples.end - self.samples.start
    }

    /// The energy of a channel bit over N0, in dB.
    pub(super) fn level(&self) -> f64 {
        let share = self.moments.signal_share();
        (10.0 * (0.5 * share / (1.0 - share)).log10()).min(AMPLE_DB)
    }

    /// Whether it may hold a frame.
    pub(super) fn is_credible(&self) -> bool {
        self.moments.count() >= FEWEST_BITS && self.level() > HOPELESS_DB
    }

    /// Whether its symbols are too good for a wrong baud.
    pub(super) fn is_clean(&self) -> bool {
        self.is_credible() && self.level() > CLEAN_DB
    }

    /// Whether a QPSK demodulator has locked on BPSK, which it puts on a diagonal.
    pub(super) fn is_on_diagonal(&self) -> bool {
        self.common_power > SAME_RAILS * self.moments.signal_share() * self.power
    }

    /// Whether `other` has been in lock for most of its time.
    pub(super) fn is_covered_by(&self, other: &Self) -> bool {
        overlap(&self.samples, &other.samples) as f64 > COVERED_SHARE * self.length() as f64
    }

    /// Whether `other` has had clearly better symbols at the same time.
    pub(super) fn is_worse_than(&self, other: &Self) -> bool {
        self.is_covered_by(other)
            && other.is_credible()
            && !other.is_on_diagonal()
            && other.level() > self.level() + MARGIN_DB
    }
}

#[cfg(test)]
mod tests {
    use fecflow_blocks::channel::Awgn;
    use fecflow_blocks::{Complex32, Kernel};

    use super::*;

    #[test]
    fn bpsk_on_a_diagonal_outranks_nothing() {
        let lock = |esn0_db, pattern: &[f32]| {
            let noisy = Awgn::new(esn0_db, 1).unwrap().run(&pattern.repeat(500));
            let points = noisy.chunks(2).map(|it| Complex32::new(it[0], it[1]));
            let symbols = Symbols {
                points: points.collect(),
                samples: 100.0,
                locked: true,
                carrier: None,
            };
            let mut lock = Lock::default();
            lock.extend(&symbols, 2, 0);
            lock
        };
        let (qpsk, bpsk) = ([1.0, 1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0]);
        for esn0_db in [0.0, 15.0] {
            let weak = lock(esn0_db - 6.0, &qpsk);
            assert!(weak.is_worse_than(&lock(esn0_db, &qpsk)));
            assert!(!weak.is_worse_than(&lock(esn0_db, &bpsk)));
        }
    }

    #[test]
    fn the_level_is_that_of_the_channel() {
        for esn0_db in [-3.0, 3.0, 15.0] {
            let noisy = Awgn::new(esn0_db, 1)
                .unwrap()
                .run(&[1.0, -1.0].repeat(30_000));
            let symbols = Symbols {
                points: noisy.iter().map(Into::into).collect(),
                samples: 1.0,
                locked: true,
                carrier: None,
            };
            let mut lock = Lock::default();
            assert!(!lock.is_credible());
            lock.extend(&symbols, 1, 0);
            assert!((lock.level() - esn0_db).abs() < 0.3, "{}", lock.level());
        }
    }
}
