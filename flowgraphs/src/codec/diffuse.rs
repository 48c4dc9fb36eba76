//! The diffuse code.

use fecflow_blocks::diffuse::{Code, Encoder, ThresholdDecoder};
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Result, profile};

pub(super) const FAMILY: Family = Family::new(&["diffuse"], select, list);

const DECODERS: &[&str] = &["threshold"];

struct Diffuse(Code);

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let code = spec.name.parse()?;
    choose_decoder(spec, DECODERS)?;
    Ok(Box::new(Diffuse(code)))
}

fn list() -> Vec<CodeListing> {
    let summary = "rate 1/2; diffuse:β holds bursts of 2β";
    vec![CodeListing::new("diffuse:25", summary, DECODERS)]
}

impl InnerCode for Diffuse {
    fn rate(&self) -> f64 {
        0.5
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        Ok(Encoder::new(&self.0).boxed())
    }

    fn decoder(&self) -> Result<Decoder> {
        Ok(Decoder::Hard(ThresholdDecoder::new(&self.0).boxed()))
    }

    fn decoder_name(&self) -> &'static str {
        DECODERS[0]
    }

    fn checks(&self) -> Option<Checks> {
        Some((&self.0).into())
    }
}
