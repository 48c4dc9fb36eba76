//! The encoder, the decoders and the synchronizer of a code.

use fecflow_blocks::modem::LevelControl;
use fecflow_blocks::{BoxKernel, Error, Item, Kernel, Result, Symbol};
use fecflow_flowgraphs::Codec;
use pyo3::prelude::*;

use crate::error::detached;
use crate::profile;
use crate::runner::Runner;
use crate::stream::Stream;

/// Each code's name, summary and decoders.
#[pyfunction]
pub(crate) fn codes() -> Vec<(String, String, Vec<&'static str>)> {
    let listings = Codec::list().into_iter();
    Vec::from_iter(listings.map(|it| (it.name, it.summary, it.decoders)))
}

fn codec(profile: &str) -> Result<Codec> {
    let profile = profile::from_json(profile)?;
    Codec::new(&profile).map_err(|error| {
        // The package comes without the command that the message refers to.
        let names = Vec::from_iter(Codec::list().into_iter().map(|it| it.name));
        let name = &profile.code.name;
        match names.contains(name) || name.contains(':') {
            true => error,
            false => Error::parameter(format!(
                "there is no code {name:?}; give one of {}, or a definition such as conv:171,133",
                names.join(", ")
            )),
        }
    })
}

/// Python's soft symbols come at any scale, as log-likelihood ratios do.
fn at_any_scale<O: Item>(kernel: BoxKernel<f32, O>) -> Runner<f32, O> {
    Runner::new(LevelControl::new().then(kernel).boxed())
}

/// The encoder, and the information bits in each of its symbols.
#[pyfunction]
pub(crate) fn encoder(py: Python, profile: &str) -> PyResult<(Stream, f64)> {
    detached(py, || {
        let codec = codec(profile)?;
        Ok((Runner::new(codec.encoder()?).of_bits().into(), codec.rate()))
    })
}

/// The decoder of symbols of the type `dtype`, and the code's rate. `length` is the stream's.
#[pyfunction]
pub(crate) fn decoder(
    py: Python,
    profile: &str,
    dtype: &str,
    sync: bool,
    length: Option<u64>,
) -> PyResult<(Stream, f64)> {
    fn of<T: Symbol>(codec: &Codec, sync: bool, length: Option<u64>) -> Result<BoxKernel<T, u8>> {
        match (sync, length) {
            (true, Some(symbols)) => codec.synchronized_file_decoder(symbols),
            (true, None) => codec.synchronized_decoder(),
            (false, _) => codec.whole_stream_decoder(),
        }
    }
    detached(py, || {
        let codec = codec(profile)?;
        let stream: Stream = match dtype {
            "uint8" => Runner::new(of::<u8>(&codec, sync, length)?)
                .of_bits()
                .into(),
            "int8" => Runner::new(of::<i8>(&codec, sync, length)?).into(),
            _ => at_any_scale(of(&codec, sync, length)?).into(),
        };
        Ok((stream, codec.rate()))
    })
}

#[pyfunction]
pub(crate) fn synchronizer(py: Python, profile: &str, dtype: &str) -> PyResult<Stream> {
    fn of<T: Symbol>(codec: &Codec) -> Result<BoxKernel<T, T>> {
        codec.branch_sync()?.ok_or_else(|| {
            Error::parameter("this code has no parity checks from which to find a phase")
        })
    }
    detached(py, || {
        let codec = codec(profile)?;
        Ok(match dtype {
            "uint8" => Runner::new(of::<u8>(&codec)?).of_bits().into(),
            "int8" => Runner::new(of::<i8>(&codec)?).into(),
            _ => at_any_scale(of(&codec)?).into(),
        })
    })
}
