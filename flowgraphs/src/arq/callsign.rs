//! A station's name.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// A status frame gives each length in four bits.
const MOST_CHARACTERS: usize = 15;

/// A station's name: up to 15 letters, digits, `-` and `/`. Case does not count.
///
/// ```
/// use fecflow_flowgraphs::arq::Callsign;
///
/// assert_eq!("n0call-7".parse::<Callsign>()?.as_str(), "N0CALL-7");
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Callsign(String);

impl Callsign {
    /// In capitals.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Callsign {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-/".contains(&byte);
        if !((1..=MOST_CHARACTERS).contains(&text.len()) && text.bytes().all(is_allowed)) {
            return Err(Error::parameter(format!(
                "a callsign is 1 to {MOST_CHARACTERS} letters, digits, - and /, such as N0CALL-7"
            )));
        }
        Ok(Self(text.to_ascii_uppercase()))
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}
