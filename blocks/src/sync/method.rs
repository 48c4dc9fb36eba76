//! The ways of deciding on lock, and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// How a [`BranchSync`](super::BranchSync) decides. Its text is its name in kebab case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Method {
    /// More than η failed checks among l slip one branch.
    OneThreshold,
    /// The same, on the syndrome that a threshold decoder's feedback leaves. The code must be
    /// self-orthogonal.
    AfterAnalyser,
    /// Like one threshold, but only μ alarms in a row drop the lock.
    TwoStage,
    /// For a sender that adds an [`MSequence`](super::MSequence) to the parity.
    MSequenceParity,
    /// For a sender that adds an [`MSequence`](super::MSequence) to every symbol.
    MSequenceAll,
    /// Wald's test on every phase and polarity at once. It is the quickest to lock.
    #[default]
    Sequential,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::OneThreshold,
        Self::AfterAnalyser,
        Self::TwoStage,
        Self::MSequenceParity,
        Self::MSequenceAll,
        Self::Sequential,
    ];

    /// Its name in profiles and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::OneThreshold => "one-threshold",
            Self::AfterAnalyser => "after-analyser",
            Self::TwoStage => "two-stage",
            Self::MSequenceParity => "m-sequence-parity",
            Self::MSequenceAll => "m-sequence-all",
            Self::Sequential => "sequential",
        }
    }

    /// Whether the sender must add an [`MSequence`](super::MSequence).
    pub fn needs_sequence(self) -> bool {
        matches!(self, Self::MSequenceParity | Self::MSequenceAll)
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|method| method.name() == text);
        found.copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|method| method.name()).collect();
            Error::parameter(format!(
                "there is no synchronizer {text:?}; choose from: {}",
                names.join(", ")
            ))
        })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl TryFrom<String> for Method {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Method> for String {
    fn from(method: Method) -> Self {
        method.name().into()
    }
}
