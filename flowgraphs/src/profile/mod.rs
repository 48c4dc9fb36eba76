//! The one description of a link, read by both ends.
//!
//! The weather satellites' profiles follow the source of SatDump and goestools, and the list of
//! satellites that send AO-40 FEC is that of gr-satellites.

mod bursts;
mod framing;
mod sections;
mod sync;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use fecflow_blocks::io::decode_text;
use serde::{Deserialize, Serialize};

pub use bursts::{BurstParity, Interleaver};
pub use framing::{Framing, FramingKind};
pub use sections::{Code, Modem};
pub use sync::{Markers, Synchronizer};

use crate::{Error, Result};

const VERSION: u32 = 1;
const LARGEST_FILE_BYTES: u64 = 1 << 20;

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),*]
    };
}

/// The default comes first.
const BUILT_IN: &[(&str, &str)] = built_in![
    "fast",
    "deep",
    "threshold",
    "guarded",
    "burst",
    "turbo",
    "turbo-majority",
    "short",
    "packet",
    "ssb",
    "ccsds",
    "ax25",
    "ax25-plain",
    "ao40-fec",
    "goes-hrit",
    "gk2a-lrit",
    "meteor-lrpt",
    "meteor-lrpt-80k"
];

/// A link: its modem, code, synchronizer and framing. It is stored as TOML, one table per field.
///
/// ```
/// use fecflow_flowgraphs::Profile;
///
/// let mut profile = Profile::named("threshold")?;
/// profile.code.name = "csoc-r23-j4".into();
/// assert_eq!(Profile::from_toml(&profile.to_toml())?, profile);
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    #[serde(default = "first_version")]
    version: u32,
    /// One line on what the profile is for.
    #[serde(default)]
    pub description: String,
    /// An Es/N0 in dB at which the link carries files whole; `link` simulates it by default.
    #[serde(default = "ample_esn0_db")]
    pub design_esn0_db: f64,
    /// The waveform.
    #[serde(default)]
    pub modem: Modem,
    /// The inner code.
    pub code: Code,
    /// The interleaver, if there is one.
    pub interleaver: Option<Interleaver>,
    /// The burst parity and its monitor, if there is one.
    pub burst_parity: Option<BurstParity>,
    /// How the receiver finds the code's phase.
    #[serde(default)]
    pub sync: Synchronizer,
    /// The markers in the coded stream, if there are any.
    pub markers: Option<Markers>,
    /// The frames, and their outer code.
    #[serde(default)]
    pub framing: Framing,
}

fn first_version() -> u32 {
    1
}

/// Enough for uncoded BPSK.
fn ample_esn0_db() -> f64 {
    13.0
}

impl Profile {
    /// The name of the profile to use when none is given.
    pub const DEFAULT_NAME: &str = BUILT_IN[0].0;

    /// The names of the built-in profiles.
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// A built-in profile.
    pub fn named(name: &str) -> Result<Self> {
        let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) else {
            let known = Self::names().collect::<Vec<_>>().join(", ");
            return Err(Error::parameter(format!(
                "there is no profile {name:?}; give one of {known}, or a .toml file"
            )));
        };
        Self::from_toml(text)
    }

    /// A profile of the named code, with defaults for all else.
    pub fn for_code(name: &str) -> Self {
        Self {
            version: VERSION,
            description: String::new(),
            design_esn0_db: ample_esn0_db(),
            modem: Modem::default(),
            code: Code::named(name),
            interleaver: None,
            burst_parity: None,
            sync: Synchronizer::default(),
            markers: None,
            framing: Framing::default(),
        }
    }

    /// A built-in profile by its name, or else a TOML file by its path.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let name = path.to_string_lossy();
        let is_bare_word = path.extension().is_none() && path.components().count() <= 1;
        if Self::names().any(|known| known == name) || (is_bare_word && !path.is_file()) {
            return Self::named(&name);
        }
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::io(format!("cannot read the profile {path:?}"), cause))?;
        if bytes.len() as u64 > LARGEST_FILE_BYTES {
            return Err(Error::format(format!(
                "{path:?}: over 1 MiB, so not a profile"
            )));
        }
        Self::from_toml(&decode_text(&bytes))
            .map_err(|error| Error::format(format!("{path:?}: {error}")))
    }

    /// Reads a profile from TOML. An unknown key is an error.
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let invalid = |error: toml::de::Error| {
            Error::format(format!("not a valid profile: {}", error.to_string().trim()))
        };
        // The version comes first: a newer profile's keys are unknown, but not misspelt.
        let table: toml::Table = toml::from_str(text).map_err(invalid)?;
        match table.get("version").and_then(toml::Value::as_integer) {
            Some(version) if !(1..=i64::from(VERSION)).contains(&version) => {
                Err(Error::format(format!(
                    "the profile has version {version}, and this fecflow reads version {VERSION}; \
                     correct it, or upgrade fecflow"
                )))
            }
            _ => toml::from_str(text).map_err(invalid),
        }
    }

    /// Whether the framer's bits go on the air as they are.
    pub(crate) fn is_uncoded(&self) -> bool {
        self.code.name == "none"
            && self.interleaver.is_none()
            && self.burst_parity.is_none()
            && self.markers.is_none()
    }

    /// Whether its markers are a short word that repeats.
    pub(crate) fn has_sync_word(&self) -> bool {
        self.markers.as_ref().is_some_and(|it| it.word.is_some())
    }

    /// For a receiver that may wait long for evidence, unless its input `is_live`.
    pub(crate) fn for_input(&self, is_live: bool) -> Self {
        let mut profile = self.clone();
        profile.framing.is_patient = !is_live;
        profile
    }

    /// The profile as TOML, with every default spelt out.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("a profile holds only strings, numbers and tables")
    }
}
