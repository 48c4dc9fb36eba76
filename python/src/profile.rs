//! Profiles as JSON.

use std::path::PathBuf;

use fecflow_flowgraphs::{Error, Profile, Result};
use pyo3::prelude::*;

use crate::error::detached;

pub(crate) fn from_json(text: &str) -> Result<Profile> {
    // By way of a value, so that an error names its key, and no place in a text that the user never saw.
    let tables: serde_json::Value = serde_json::from_str(text).map_err(Error::parameter)?;
    serde_path_to_error::deserialize(tables).map_err(Error::parameter)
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
