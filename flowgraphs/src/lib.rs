//! Whole PSK transmitters and receivers for FutureSDR, built from a [`Profile`].
//!
//! A profile describes a link once, for both ends. [`Transmitter`] and [`Receiver`] add their
//! blocks to a flowgraph of yours; [`graphs`] has the finished graphs that the `fecflow` command
//! runs, and [`Recorder`] turns a run into a [`Report`].

pub mod arq;
pub mod ber;
pub mod codec;
pub mod detect;
pub mod framing;
pub mod graphs;
pub mod log;
pub mod modem;
pub mod profile;
pub mod scope;
pub mod three_path;

mod cut;
mod empty;
mod impairments;
mod meter;
mod receiver;
mod report;
mod transmitter;
mod waveform;

pub use codec::{CodeListing, Codec};
pub use fecflow_blocks::{Error, Result};
pub use impairments::{FlatFading, Impairments};
pub use profile::Profile;
pub use receiver::Receiver;
pub use report::{Given, Recorder, Report, SignalReport};
pub use transmitter::Transmitter;
pub use waveform::Waveform;

/// A key at its default is not stored. An earlier release can then read the profile, and the
/// checksum of a shard holds if its file never had the key.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/tutorial.md")]
struct Tutorial;

#[cfg(doctest)]
#[doc = include_str!("../../docs/error-rates.md")]
struct ErrorRates;
