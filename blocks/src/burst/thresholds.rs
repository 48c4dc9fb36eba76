//! From a count of failed columns to a verdict.

use super::{Interval, Verdict};
use crate::{Error, Result};

/// The lengths of the channel's bursts. A burst begins and ends with an error, and each symbol
/// between is wrong half of the time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Lengths {
    /// A burst is either as long as can be corrected, or this long.
    Fixed(usize),
    /// Geometrically distributed, with this mean.
    Geometric(f64),
}

/// η₁ and η₂.
///
/// ```
/// use fecflow_blocks::burst::{Lengths, Thresholds, Verdict};
///
/// let thresholds = Thresholds::design(200, 50, Lengths::Fixed(200), 1e-3, 1e-3)?;
/// assert_eq!(thresholds.verdict(25), Verdict::Correctable);
/// assert_eq!(thresholds.verdict(100), Verdict::Uncorrectable);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Thresholds {
    correctable: usize,
    uncorrectable: usize,
}

impl Thresholds {
    /// The given η₁ and η₂.
    pub fn new(correctable: usize, uncorrectable: usize) -> Result<Self> {
        if correctable >= uncorrectable {
            return Err(Error::parameter(format!(
                "the first threshold, {correctable}, must be below the second, {uncorrectable}"
            )));
        }
        Ok(Self {
            correctable,
            uncorrectable,
        })
    }

    /// The thresholds for W = `columns`, where bursts of up to `burst` symbols are corrected.
    ///
    /// Such a burst is called uncorrectable with a probability of at most `false_alarm`, and a
    /// longer one correctable with at most `miss`. The counts that both kinds reach, or neither,
    /// are uncertain.
    pub fn design(
        columns: usize,
        burst: usize,
        lengths: Lengths,
        false_alarm: f64,
        miss: f64,
    ) -> Result<Self> {
        Interval::new(1, columns)?;
        if [false_alarm, miss]
            .iter()
            .any(|p| !(1e-100..=0.5).contains(p))
        {
            return Err(Error::parameter(format!(
                "the probabilities of a false alarm and of a miss must be from 1e-100 to 0.5, \
                 not {false_alarm} and {miss}"
            )));
        }
        if !(1..columns).contains(&burst) {
            return Err(Error::parameter(format!(
                "{columns} columns cannot tell bursts of {burst} from longer ones; give a burst \
                 of at least 1, and about four times as many columns"
            )));
        }
        let [short, long] = match lengths {
            Lengths::Fixed(length) if length > burst => [burst, length.min(columns + 1)]
                .map(|only| failures(columns, |length| f64::from(length == only))),
            Lengths::Geometric(mean) if mean > 1.0 && mean <= 1e9 => {
                let from = |first: usize, length: usize| {
                    let tail = (1.0 - 1.0 / mean).powi(length as i32 - first as i32);
                    if length > columns { tail } else { tail / mean }
                };
                [
                    failures(columns, |l| if l <= burst { from(1, l) } else { 0.0 }),
                    failures(
                        columns,
                        |l| if l > burst { from(burst + 1, l) } else { 0.0 },
                    ),
                ]
            }
            _ => {
                return Err(Error::parameter(format!(
                    "a long burst must be longer than the {burst} symbols that are corrected, \
                     and a mean length must be above 1 and at most 1e9"
                )));
            }
        };
        let alarm_from = columns + 1 - within(short.iter().rev(), false_alarm);
        let long_from = within(long.iter(), miss).max(1);
        let (low, high) = (alarm_from.min(long_from), alarm_from.max(long_from));
        Self::new(low - 1, high)
    }

    /// η₁: up to this many failed columns, a burst is correctable.
    pub fn correctable(&self) -> usize {
        self.correctable
    }

    /// η₂: from this many failed columns on, a burst is uncorrectable.
    pub fn uncorrectable(&self) -> usize {
        self.uncorrectable
    }

    /// The verdict on a burst that makes this many columns fail.
    pub fn verdict(&self, failed_columns: usize) -> Verdict {
        if failed_columns <= self.correctable {
            Verdict::Correctable
        } else if failed_columns < self.uncorrectable {
            Verdict::Uncertain
        } else {
            Verdict::Uncorrectable
        }
    }
}

/// How many of the first `probabilities` add up to no more than `limit`.
fn within<'a>(probabilities: impl Iterator<Item = &'a f64>, limit: f64) -> usize {
    let mut sum = 0.0;
    let fits = |p: &&f64| {
        sum += **p;
        sum <= limit
    };
    probabilities.take_while(fits).count()
}

/// The distribution of the failed columns, over bursts whose lengths have these weights. The
/// length `columns` + 1 stands for all longer ones too, which leave every column to chance.
fn failures(columns: usize, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let (mut mixture, mut binomial) = (vec![0.0; columns + 1], vec![1.0]);
    mixture[1] = weight(1);
    for tosses in 0..=columns {
        let (weight, certain) = match columns - tosses {
            0 => (weight(columns + 1), 0),
            1 => (0.0, 0),
            _ => (weight(tosses + 2), 2),
        };
        if weight > 1e-150 {
            let pairs = mixture[certain..].iter_mut().zip(&binomial);
            pairs.for_each(|(sum, p)| *sum += weight * p);
        }
        binomial.push(0.0);
        let mut below = 0.0;
        for p in &mut binomial {
            let next: f64 = (*p + std::mem::replace(&mut below, *p)) / 2.0;
            // Subnormal numbers are slow.
            *p = if next < 1e-150 { 0.0 } else { next };
        }
    }
    let total: f64 = mixture.iter().sum();
    mixture.iter().map(|p| p / total).collect()
}
