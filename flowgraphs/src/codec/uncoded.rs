//! No code at all.

use fecflow_blocks::modem::Slicer;
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Error, Result, profile};

pub(super) const FAMILY: Family = Family::new(&["none"], select, list);

const DECODERS: &[&str] = &["none"];

struct Uncoded;

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    if spec.name != "none" {
        return Err(Error::parameter(format!(
            "there is no code {:?}; give none for no code",
            spec.name
        )));
    }
    choose_decoder(spec, DECODERS)?;
    Ok(Box::new(Uncoded))
}

fn list() -> Vec<CodeListing> {
    vec![CodeListing::new("none", "uncoded", DECODERS)]
}

impl InnerCode for Uncoded {
    fn rate(&self) -> f64 {
        1.0
    }

    fn decoder_name(&self) -> &'static str {
        DECODERS[0]
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        Ok(Slicer::<u8>::new().boxed())
    }

    fn decoder(&self) -> Result<Decoder> {
        self.encoder().map(Decoder::Hard)
    }

    fn checks(&self) -> Option<Checks> {
        None
    }
}
