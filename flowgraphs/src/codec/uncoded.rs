//! No code at all.

use fecflow_blocks::modem::Slicer;
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, choose_decoder};
use crate::{Result, profile};

const DECODERS: &[&str] = &["none"];

struct Uncoded;

pub(super) fn select(spec: &profile::Code) -> Result<Box<dyn Family>> {
    choose_decoder(spec, DECODERS)?;
    Ok(Box::new(Uncoded))
}

pub(super) fn list() -> Vec<CodeListing> {
    vec![CodeListing {
        name: "none".into(),
        summary: "uncoded".into(),
        decoders: DECODERS.to_vec(),
    }]
}

impl Family for Uncoded {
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
