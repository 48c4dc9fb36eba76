//! What each family of codes provides, and the choice of one by name.

use std::any::Any;

use fecflow_blocks::modem::{Quantizer, Slicer};
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel, Symbol};

use super::{block, convolutional, csoc, diffuse, turbo, uncoded};
use crate::{Error, Result, profile};

/// One code of a family, with its chosen decoder.
pub(super) trait Family: Send + Sync {
    /// Information bits per symbol.
    fn rate(&self) -> f64;

    /// As `--decoder` takes it.
    fn decoder_name(&self) -> &'static str;

    fn encoder(&self) -> Result<BoxKernel<u8, u8>>;

    fn decoder(&self) -> Result<Decoder>;

    /// The parity checks that reveal the code's phase, if it has a phase.
    fn checks(&self) -> Option<Checks>;

    /// A synchronizer of its own, for a code whose phase is more than that of a miniblock.
    fn block_sync(&self) -> Option<BoxKernel<i8, i8>> {
        None
    }

    /// A faster way than unpacking, if there is one.
    fn packed_encoder(&self) -> Option<BoxKernel<u8, u8>> {
        None
    }

    /// A faster way than unpacking, if there is one.
    fn packed_decoder(&self) -> Option<BoxKernel<u8, u8>> {
        None
    }
}

pub(super) enum Decoder {
    Hard(BoxKernel<u8, u8>),
    Soft(BoxKernel<i8, u8>),
}

impl Decoder {
    /// The decoder, behind the conversion that symbols of type `T` need, if any.
    pub(super) fn taking<T: Symbol>(self) -> BoxKernel<T, u8> {
        fn adapt<T: Symbol, K: Kernel<In = T>>(
            conversion: K,
            decoder: BoxKernel<K::Out, u8>,
        ) -> BoxKernel<T, u8> {
            let mut decoder = Some(decoder);
            let as_it_is =
                (&mut decoder as &mut dyn Any).downcast_mut::<Option<BoxKernel<T, u8>>>();
            let as_it_is = as_it_is.and_then(Option::take);
            let converted = decoder.map(|decoder| conversion.then(decoder).boxed());
            as_it_is
                .or(converted)
                .expect("one of the two took the decoder")
        }
        match self {
            Self::Hard(decoder) => adapt(Slicer::<T>::new(), decoder),
            Self::Soft(decoder) => adapt(Quantizer::<T>::new(), decoder),
        }
    }
}

/// A named code, as `fecflow list` shows it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodeListing {
    /// What `--code` takes.
    pub name: String,
    /// Its rate and size.
    pub summary: String,
    /// What `--decoder` takes; the first is the default.
    pub decoders: Vec<&'static str>,
}

pub(super) fn list() -> Vec<CodeListing> {
    [
        csoc::list(),
        diffuse::list(),
        convolutional::list(),
        block::list(),
        turbo::list(),
        uncoded::list(),
    ]
    .concat()
}

pub(super) fn select(code: &profile::Code) -> Result<Box<dyn Family>> {
    let family = code.name.split(['-', ':']).next().unwrap_or_default();
    if code.depth.is_some() && family != "block" {
        return Err(Error::parameter(format!(
            "a depth of correction is for the table decoder, which {} lacks; leave it out",
            code.name
        )));
    }
    match family {
        "block" => block::select(code),
        "ccsds" | "conv" | "nasa" | "rsc" => convolutional::select(code),
        "csoc" => csoc::select(code),
        "diffuse" => diffuse::select(code),
        "turbo" => turbo::select(code),
        "none" if code.name == family => uncoded::select(code),
        _ => Err(Error::parameter(format!(
            "there is no code {:?}; `fecflow list` shows the codes",
            code.name
        ))),
    }
}

/// The decoder that `code` asks for, or the first of those `offered`.
pub(super) fn choose_decoder(
    code: &profile::Code,
    offered: &[&'static str],
) -> Result<&'static str> {
    let wanted = code.decoder.as_deref().unwrap_or(offered[0]);
    let found = offered.iter().find(|name| **name == wanted);
    found.copied().ok_or_else(|| {
        Error::parameter(format!(
            "the code {} has no decoder {wanted:?}; choose from: {}",
            code.name,
            offered.join(", ")
        ))
    })
}
