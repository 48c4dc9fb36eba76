//! The `[sync]` and `[markers]` tables of a profile.

use fecflow_blocks::sync::Method;
use serde::{Deserialize, Serialize};

/// `[sync]`: how the receiver finds the code's phase and polarity.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Synchronizer {
    /// How it decides. An M-sequence method changes what is sent, so both ends need it.
    pub method: Method,
    /// The share of wrong hard decisions to hold lock at; by default, one that suits the code.
    pub error_rate: Option<f64>,
    /// The accepted probability that a window passes at a wrong branch; 1e-9 by default.
    pub false_lock: Option<f64>,
    /// The accepted probability that a window fails at the right branch; 1e-9 by default.
    pub miss: Option<f64>,
    /// l, in miniblocks; by default, the least that keeps to the probabilities.
    pub window: Option<usize>,
    /// η, the most failed checks in a window that passes; by default, from `false_lock`.
    pub threshold: Option<usize>,
    /// μ, the alarms in a row that drop the lock of two stages or an M-sequence; 3 by default.
    pub alarms: Option<usize>,
}

/// `[markers]`: markers in the coded stream of a link, in place of the code's own checks. They
/// work on weaker signals, and mark where each burst starts and ends.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Markers {
    /// The symbols in a marker; 128 by default.
    pub length: usize,
    /// The symbols between two markers; by default, the fewest whole blocks that make 4096.
    pub period: Option<usize>,
    /// The bits of a short marker that never changes, such as `0b00100111`. It comes with no
    /// whitening, needs a `period`, and may follow an interleaver.
    pub word: Option<u64>,
}

impl Default for Markers {
    fn default() -> Self {
        Self {
            length: 128,
            period: None,
            word: None,
        }
    }
}
