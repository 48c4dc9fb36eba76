//! What the two channels of a recording are.

use std::fmt;
use std::str::FromStr;

use num_complex::Complex32;

use crate::{Error, Event, Result, Source};

/// What to take from two channels, which are read as the real and the imaginary part of a sample.
///
/// ```
/// use fecflow_blocks::{Complex32, io::Channel};
///
/// let mut samples = [Complex32::new(0.25, -0.5)];
/// "right".parse::<Channel>()?.select(&mut samples);
/// assert_eq!(samples, [Complex32::new(-0.5, 0.0)]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Channel {
    /// The first channel alone.
    Left,
    /// The second channel alone.
    Right,
    /// Both: the left is I, and the right is Q.
    Iq,
}

impl Channel {
    /// Replaces each pair by this channel of it. One channel alone is a real sample.
    pub fn select(self, samples: &mut [Complex32]) {
        match self {
            Self::Left => samples.iter_mut().for_each(|sample| sample.im = 0.0),
            Self::Right => samples.iter_mut().for_each(|s| *s = s.im.into()),
            Self::Iq => {}
        }
    }

    /// The source that gives this channel of `source`.
    pub fn pick<S: Source<Item = Complex32>>(self, source: S) -> impl Source<Item = Complex32> {
        Picked {
            source,
            channel: self,
        }
    }
}

impl FromStr for Channel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let is_named = |channel: &Self| channel.to_string().eq_ignore_ascii_case(name);
        let found = [Self::Left, Self::Right, Self::Iq]
            .into_iter()
            .find(is_named);
        found.ok_or_else(|| {
            Error::parameter(format!("unknown channel {name:?}: use left, right or iq"))
        })
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Left => "left",
            Self::Right => "right",
            Self::Iq => "iq",
        })
    }
}

struct Picked<S> {
    source: S,
    channel: Channel,
}

impl<S: Source<Item = Complex32>> Source for Picked<S> {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let count = self.source.read(buffer, events)?;
        self.channel.select(&mut buffer[..count.unwrap_or(0)]);
        Ok(count)
    }

    crate::forward!(self.source: control, count);
}
