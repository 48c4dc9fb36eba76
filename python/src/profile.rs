//! Profiles as JSON.

use std::path::PathBuf;

use fecflow_flowgraphs::{Error, Profile, Result};
use pyo3::prelude::*;

use crate::error::detached;

pub(crate) fn from_json(text: &str) -> Result<Profile> {
    // By way of a value, so that an error names no place in a text that the user never saw.
    serde_json::from_str(text)
        .and_then(serde_json::from_value)
        .map_err(Error::parameter)
}

#[pyfunction]
pub(crate) fn profiles() -> Vec<&'static str> {
    Profile::names().collect()
}

#[pyfunction]
pub(crate) fn load_profile(py: Python, name_or_path: PathBuf) -> PyResult<String> {
    detached(py, || {
        serde_json::to_string(&Profile::load(name_or_path)?).map_err(Error::format)
    })
}
