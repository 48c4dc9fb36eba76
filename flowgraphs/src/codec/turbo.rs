//! The turbo code.

use fecflow_blocks::sync::{Checks, CodeStructure};
use fecflow_blocks::turbo::{Code, Encoder, IterativeDecoder, MajorityDecoder};
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Result, profile};

pub(super) const FAMILY: Family = Family::new(&["turbo"], select, list);

const DECODERS: &[&str] = &["iterative", "majority", "two-stage"];

struct Turbo {
    code: Code,
    decoder: &'static str,
    iterations: usize,
}

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let turbo = Turbo {
        code: spec.name.parse()?,
        decoder: choose_decoder(spec, DECODERS)?,
        iterations: (spec.iterations).unwrap_or(IterativeDecoder::DEFAULT_ITERATIONS),
    };
    if spec.iterations.is_some() {
        // Refuses a number that is out of range.
        turbo.decoder()?;
    }
    Ok(Box::new(turbo))
}

fn list() -> Vec<CodeListing> {
    let summary = "rate 1/3, blocks of 4096; turbo-k5:N has blocks of N";
    vec![CodeListing::new("turbo-k5", summary, DECODERS)]
}

impl InnerCode for Turbo {
    /// The tails recur with every block, so they are charged.
    fn rate(&self) -> f64 {
        self.code.information_bits() as f64 / self.code.symbols() as f64
    }

    fn decoder_name(&self) -> &'static str {
        self.decoder
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        Ok(Encoder::new(&self.code).boxed())
    }

    fn decoder(&self) -> Result<Decoder> {
        Ok(match self.decoder {
            "majority" => Decoder::Hard(MajorityDecoder::new(&self.code).boxed()),
            "two-stage" => Decoder::Hard(MajorityDecoder::two_stage(&self.code).boxed()),
            _ => Decoder::Soft(
                IterativeDecoder::new(&self.code)
                    .iterations(self.iterations)?
                    .boxed(),
            ),
        })
    }

    fn block_structure(&self) -> Option<CodeStructure> {
        Some((&self.code).into())
    }

    fn checks(&self) -> Option<Checks> {
        None
    }
}
