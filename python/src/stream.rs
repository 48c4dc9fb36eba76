//! Any kernel as one Python class.

use fecflow_blocks::{Item, Kernel};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use parking_lot::Mutex;
use pyo3::prelude::*;

use crate::error::detached;
use crate::runner::Runner;

/// An array of output, and the warnings that came with it.
pub(crate) type Given<'py> = (Bound<'py, PyAny>, Vec<String>);

/// A [`Runner`] with its types hidden.
trait AnyRunner: Send {
    fn feed<'py>(&mut self, items: &Bound<'py, PyAny>, end: Option<&str>) -> PyResult<Given<'py>>;
    fn ratio(&self) -> Option<(usize, usize)>;
    fn report_json(&self) -> String;
}

impl<I: Item + Element, O: Item + Element> AnyRunner for Runner<I, O> {
    fn feed<'py>(&mut self, items: &Bound<'py, PyAny>, end: Option<&str>) -> PyResult<Given<'py>> {
        let (py, array) = (items.py(), items.extract::<PyReadonlyArray1<I>>()?);
        let mut rest = array.as_slice()?;
        rest = detached(py, || {
            self.reserve(rest.len())?;
            self.take_turn(rest)
        })?;
        while !rest.is_empty() {
            py.check_signals()?;
            rest = detached(py, || self.take_turn(rest))?;
        }
        if let Some(end) = end {
            detached(py, || {
                self.call(match end {
                    "burst" => Kernel::end_segment,
                    _ => Kernel::flush,
                });
                Ok(())
            })?;
        }
        Ok(given(py, self))
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        self.kernel.ratio()
    }

    fn report_json(&self) -> String {
        self.report().to_json()
    }
}

/// numpy takes the items over, with no copy.
pub(crate) fn given<'py, I: Item, O: Item + Element>(
    py: Python<'py>,
    runner: &mut Runner<I, O>,
) -> Given<'py> {
    let (items, warnings) = runner.take();
    (PyArray1::from_vec(py, items).into_any(), warnings)
}

/// A kernel. The mutex is never locked: it only lets any thread own the object.
#[pyclass(module = "fecflow._native")]
pub(crate) struct Stream(Mutex<Box<dyn AnyRunner>>);

impl<I: Item + Element, O: Item + Element> From<Runner<I, O>> for Stream {
    fn from(runner: Runner<I, O>) -> Self {
        Self(Mutex::new(Box::new(runner)))
    }
}

#[pymethods]
impl Stream {
    /// Processes `items`, and then ends the "stream" or the "burst", if `end` says so.
    fn feed<'py>(&mut self, items: &Bound<'py, PyAny>, end: Option<&str>) -> PyResult<Given<'py>> {
        self.0.get_mut().feed(items, end)
    }

    fn ratio(&mut self) -> Option<(usize, usize)> {
        self.0.get_mut().ratio()
    }

    fn report(&mut self) -> String {
        self.0.get_mut().report_json()
    }
}
