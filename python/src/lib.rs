//! `fecflow._native`: fecflow's kernels on numpy arrays of exactly their types.
//!
//! The classes that users see are in Python, in the folder `fecflow`. Profiles, reports and the
//! lines of the log pass between the two as JSON, so that no key is named twice.

#![cfg(feature = "extension")]

mod codes;
mod error;
mod logged;
mod profile;
mod recording;
mod runner;
mod signals;
mod stream;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::codes::{codes, decoder, encoder, synchronizer};
    #[pymodule_export]
    use crate::profile::{load_profile, profiles};
    #[pymodule_export]
    use crate::recording::Recording;
    #[pymodule_export]
    use crate::signals::{
        check_packet, demodulator, modulator, receiver, symbol_receiver, transmitter,
    };
    #[pymodule_export]
    use crate::stream::Stream;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
