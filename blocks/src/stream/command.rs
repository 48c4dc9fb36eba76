//! What an element can be told while it runs.

use std::any::Any;
use std::fmt::{self, Debug, Display};

use super::{Custom, Event, Kernel};
use crate::{Error, Result};

/// The key of each command in a message. `freq`, `gain` and `gain_mode` are those of GNU Radio's
/// Soapy blocks.
const KEYS: &str = "freq, gain, gain_mode, carrier, carrier_step, esn0_db, error_rate, \
                    carrier_offset, clock_offset_ppm, coherence_time, k_factor_db and reset";

/// A change to a kernel, source or sink. It holds from the next item on.
///
/// ```
/// use fecflow_blocks::{Command, Kernel, channel::BinarySymmetric};
///
/// let mut channel = BinarySymmetric::new(0.0, 1)?;
/// channel.apply(&Command::ErrorRate(1.0))?;
/// assert_eq!(channel.run(&[0, 1]), [1, 0]);
/// assert!(channel.apply(&Command::Frequency(435e6)).is_err());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Command {
    /// Tunes a radio, or a down-converter within its input, to this frequency in Hz.
    Frequency(f64),
    /// Sets a radio's gain, or that of a [`Gain`](crate::channel::Gain), in dB.
    Gain(f64),
    /// Hands a receiving radio's gain to its AGC.
    AutomaticGain,
    /// Moves a modulator's carrier, or the centre of a demodulator's search, to this many Hz. The
    /// demodulator keeps a lock that lies within the new search.
    Carrier(f64),
    /// Tells a demodulator that its signal steps up by this many Hz at the next sample, with no
    /// jump of phase. It keeps its lock. An [`Event::Retuned`] in its input does the same.
    CarrierStep(f64),
    /// Sets a channel's noise, as Es/N0 in dB.
    Esn0Db(f64),
    /// Sets the probability with which a binary symmetric channel flips a bit.
    ErrorRate(f64),
    /// Sets a channel's carrier offset, in Hz at the rate that it was built with, with no jump of phase.
    CarrierOffset(f64),
    /// Sets a channel's clock offset, in parts per million.
    ClockOffsetPpm(f64),
    /// Sets the coherence time of fading, in seconds at the rate that it was built with.
    CoherenceTime(f64),
    /// Sets the K factor of fading, in dB; minus infinity gives Rayleigh fading.
    KFactorDb(f64),
    /// Drops what is held, and starts a new stream. Settings and counters stay.
    Reset,
    /// A number for an element of your own, by a key that fecflow does not know.
    Named(String, f64),
    /// A value of any type, for an element of your own.
    Custom(Custom),
}

impl Command {
    /// The command for one entry of a message's map. True counts as 1, and false as 0.
    pub fn from_entry(key: &str, value: f64) -> Result<Self> {
        Ok(match key {
            "freq" => Self::Frequency(value),
            "gain" => Self::Gain(value),
            "gain_mode" if value == 1.0 => Self::AutomaticGain,
            "carrier" => Self::Carrier(value),
            "carrier_step" => Self::CarrierStep(value),
            "esn0_db" => Self::Esn0Db(value),
            "error_rate" => Self::ErrorRate(value),
            "carrier_offset" => Self::CarrierOffset(value),
            "clock_offset_ppm" => Self::ClockOffsetPpm(value),
            "coherence_time" => Self::CoherenceTime(value),
            "k_factor_db" => Self::KFactorDb(value),
            "reset" if value == 1.0 => Self::Reset,
            "gain_mode" | "reset" => {
                return Err(Error::parameter(format!(
                    "{key} can only be true: send that, or leave it out"
                )));
            }
            _ => Self::Named(key.to_owned(), value),
        })
    }

    /// The commands for a message's map, in the order of their keys. A value that is no number is
    /// `None`.
    pub fn from_map<'a>(map: impl Iterator<Item = (&'a str, Option<f64>)>) -> Result<Vec<Self>> {
        let mut entries: Vec<_> = map.collect();
        entries.sort_by_key(|(key, _)| *key);
        let command = |(key, value): (&str, Option<f64>)| match value {
            Some(value) => Self::from_entry(key, value),
            None => Err(Error::parameter(format!(
                "the value of {key:?} must be a number or a boolean"
            ))),
        };
        entries.into_iter().map(command).collect()
    }

    /// A [`Command::Custom`] that holds `value`.
    pub fn custom<T: Any + Debug + PartialEq + Send + Sync>(value: T) -> Self {
        Self::Custom(Custom::new(value))
    }

    /// The value of a [`Command::Custom`], if it has this type.
    pub fn downcast<T: Any>(&self) -> Option<&T> {
        match self {
            Self::Custom(custom) => custom.downcast(),
            _ => None,
        }
    }

    /// The error for a command that no part of `element` takes.
    pub(super) fn not_taken(&self, element: impl Display) -> Error {
        let remedy = match self {
            Self::Named(..) => &format!("fecflow's own keys are {KEYS}"),
            _ => "send it to a block that does",
        };
        Error::parameter(format!("{element} does not take {self}: {remedy}"))
    }
}

impl Display for Command {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(key, _) => write!(formatter, "the key {key:?}"),
            _ => write!(formatter, "the command {self:?}"),
        }
    }
}

/// Tells `kernel` of `event` before its next item, if that is a retuning or a replay.
pub(super) fn follow_event(kernel: &mut impl Kernel, event: &Event) {
    let command = match event {
        Event::Retuned { step, .. } => Command::CarrierStep(-step),
        Event::Replay { .. } => Command::custom(event.clone()),
        _ => return,
    };
    // Most kernels need neither, and one that refuses a step still has its tracking loops.
    let _ = kernel.control(&command);
}

/// The name of a type, without its path and its parameters.
pub(super) fn short_name<T: ?Sized>() -> String {
    let path = std::any::type_name::<T>().split('<').next();
    let name = path.and_then(|path| path.rsplit("::").next());
    name.unwrap_or_default().to_owned()
}
