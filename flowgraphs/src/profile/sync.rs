//! The `[sync]` table of a profile.

use serde::{Deserialize, Serialize};

/// `[sync]`: how the receiver finds the code's phase and polarity.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Synchronizer {
    /// The share of wrong hard decisions to hold lock at; by default, one that suits the code.
    pub error_rate: Option<f64>,
}
