//! Terminated codes, and their table decoder.

use std::sync::OnceLock;

use fecflow_blocks::sync::Checks;
use fecflow_blocks::table::{Code, Encoder, TableDecoder};
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Result, profile};

pub(super) const FAMILY: Family = Family::new(&["block"], select, list);

const DECODERS: &[&str] = &["table"];

struct Terminated {
    code: Code,
    depth: usize,
    /// Made once, so that all decoders share a table.
    decoder: OnceLock<TableDecoder>,
}

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let code = spec.name.parse()?;
    choose_decoder(spec, DECODERS)?;
    Ok(Box::new(Terminated {
        code,
        depth: spec.depth.unwrap_or(usize::MAX),
        decoder: OnceLock::new(),
    }))
}

fn list() -> Vec<CodeListing> {
    let describe = |name: &str| {
        let code: Code = name.parse().ok()?;
        let (k, n) = (code.information_bits(), code.symbols());
        let summary = format!("rate {k}/{n}, terminated, distance {}", code.distance());
        Some(CodeListing::new(name, &summary, DECODERS))
    };
    Code::names().filter_map(describe).collect()
}

impl InnerCode for Terminated {
    fn rate(&self) -> f64 {
        self.code.rate()
    }

    fn decoder_name(&self) -> &'static str {
        DECODERS[0]
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        Ok(Encoder::new(&self.code).boxed())
    }

    fn decoder(&self) -> Result<Decoder> {
        let decoder = self.decoder.get_or_init(|| TableDecoder::new(&self.code));
        Ok(Decoder::Hard(decoder.clone().depth(self.depth).boxed()))
    }

    fn checks(&self) -> Option<Checks> {
        Some((&self.code).into())
    }

    /// One for each bit of the syndrome.
    fn qpsk_checks(&self) -> Option<Checks> {
        let check = |bit: usize| {
            let symbols = self.code.syndromes().enumerate();
            let summed = symbols.filter(|(_, syndrome)| syndrome >> bit & 1 == 1);
            (summed.map(|(at, _)| at).collect(), false)
        };
        let (n, k) = (self.code.symbols(), self.code.information_bits());
        Checks::new(n, (0..n - k).map(check)).ok()
    }
}
