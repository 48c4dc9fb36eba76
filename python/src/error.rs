//! Errors and panics as Python's exceptions.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fecflow_blocks::{Error, Result};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Runs `work` without the interpreter's lock. After an error, what it worked on must be dropped.
///
/// PyO3's own exception for a panic would pass through `except Exception`.
pub(crate) fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(work))) {
        Ok(result) => result.map_err(exception),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap_or_default();
            Err(PyRuntimeError::new_err(format!("internal error: {text}")))
        }
    }
}

fn exception(error: Error) -> PyErr {
    let text = error.to_string();
    match error {
        Error::Parameter(_) | Error::Format(_) => PyValueError::new_err(text),
        // The kind selects the class, such as `FileNotFoundError` or `MemoryError`.
        Error::Io { cause, .. } => io::Error::new(cause.kind(), text).into(),
        _ => PyRuntimeError::new_err(text),
    }
}
