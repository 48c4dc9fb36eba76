//! The tables of a profile that deal with bursts.

use fecflow_blocks::burst::{Interval, Lengths, Thresholds};
use fecflow_blocks::interleave::{Convolutional, Direction, Order, Permutation};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// `[interleaver]`: the order of the coded symbols on the air; `kind` names the variant.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Interleaver {
    /// Triangular.
    Convolutional {
        /// I.
        branches: usize,
        /// τ, the cells by which each branch is longer than the last.
        step: usize,
        /// `rising`, the default, or `falling`.
        #[serde(default, with = "DirectionName")]
        direction: Direction,
    },
    /// Written row by row, and read column by column.
    Block {
        /// The rows of a block.
        rows: usize,
        /// The columns of a block.
        columns: usize,
    },
    /// A given permutation.
    Permutation {
        /// For each place of the output, the place in the input.
        order: Vec<usize>,
    },
    /// A pseudo-random permutation.
    Seeded {
        /// The symbols in a block.
        size: usize,
        /// Which permutation; 0 by default.
        #[serde(default)]
        seed: u64,
    },
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Direction", rename_all = "kebab-case")]
enum DirectionName {
    Rising,
    Falling,
}

impl Interleaver {
    /// The order, if its sizes are within the limits.
    pub fn order(&self) -> Result<Order> {
        Ok(match *self {
            Self::Convolutional {
                branches,
                step,
                direction,
            } => Convolutional::new(branches, step, direction)?.into(),
            Self::Block { rows, columns } => Permutation::block(rows, columns)?.into(),
            Self::Permutation { ref order } => Permutation::new(order)?.into(),
            Self::Seeded { size, seed } => Permutation::seeded(size, seed)?.into(),
        })
    }
}

/// `[burst_parity]`: column parities after the interleaver, and the burst monitor's thresholds.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BurstParity {
    /// The rows of data in an interval.
    pub rows: usize,
    /// W, the columns.
    pub columns: usize,
    /// The longest burst that code and interleaver correct.
    pub burst: Option<usize>,
    /// The length of the bursts to detect; by default W.
    pub long_burst: Option<usize>,
    /// In place of `long_burst`: the mean of geometrically distributed lengths.
    pub mean_burst: Option<f64>,
    /// The accepted probability of calling a correctable burst uncorrectable.
    pub false_alarm: Option<f64>,
    /// The accepted probability of calling a longer burst correctable.
    pub miss: Option<f64>,
    /// η₁ and η₂, in place of all that they are computed from.
    pub thresholds: Option<[usize; 2]>,
}

impl BurstParity {
    /// The default of `false_alarm` and of `miss`.
    pub const DEFAULT_PROBABILITY: f64 = 1e-3;

    /// Intervals of this size, for a link that corrects bursts of up to `burst` symbols.
    pub fn new(rows: usize, columns: usize, burst: usize) -> Self {
        Self {
            rows,
            columns,
            burst: Some(burst),
            long_burst: None,
            mean_burst: None,
            false_alarm: None,
            miss: None,
            thresholds: None,
        }
    }

    /// The interval, if its size is within the limits.
    pub fn interval(&self) -> Result<Interval> {
        Interval::new(self.rows, self.columns)
    }

    /// The thresholds, as given or as computed.
    pub fn thresholds(&self) -> Result<Thresholds> {
        let refuse = |what: &str| Err(Error::parameter(format!("[burst_parity] {what}")));
        let lengths = match (self.long_burst, self.mean_burst) {
            (Some(_), Some(_)) => return refuse("takes long_burst or mean_burst, not both"),
            (_, Some(mean)) => Some(Lengths::Geometric(mean)),
            (long, _) => long.map(Lengths::Fixed),
        };
        let has_model = lengths.is_some() || self.false_alarm.or(self.miss).is_some();
        match (self.thresholds, self.burst) {
            (Some([_, high]), None) if high > self.columns => {
                refuse("has a threshold above its columns, which no burst reaches; lower it")
            }
            (Some([low, high]), None) if !has_model => Thresholds::new(low, high),
            (None, Some(burst)) => Thresholds::design(
                self.columns,
                burst,
                lengths.unwrap_or(Lengths::Fixed(self.columns)),
                self.false_alarm.unwrap_or(Self::DEFAULT_PROBABILITY),
                self.miss.unwrap_or(Self::DEFAULT_PROBABILITY),
            ),
            _ => refuse("takes either burst, with any lengths and probabilities, or thresholds"),
        }
    }
}
