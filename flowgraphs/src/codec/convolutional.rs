//! Convolutional codes of rate 1/n, given by their generators, and the punctured codes of CCSDS.

use fecflow_blocks::convolutional::{Code, Encoder, ViterbiDecoder};
use fecflow_blocks::puncture::{Depuncturer, Pattern, Puncturer};
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel};

use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Result, profile};

pub(super) const FAMILY: Family = Family::new(&["ccsds", "conv", "nasa", "rsc"], select, list);

const DECODERS: &[&str] = &["viterbi"];

/// The code that CCSDS punctures.
const MOTHER_CODE: &str = "ccsds-k7-uninverted";

/// The punctured codes: the name, k of the rate k/(k + 1), and the traceback depth. With fewer
/// symbols to a bit, paths take longer to merge.
const PUNCTURED: [(&str, usize, usize); 4] = [
    ("ccsds-k7-r23", 2, 80),
    ("ccsds-k7-r34", 3, 96),
    ("ccsds-k7-r56", 5, 128),
    ("ccsds-k7-r78", 7, 160),
];

struct Convolutional {
    code: Code,
    checks: Checks,
    /// With the traceback depth that it needs.
    puncturing: Option<(Pattern, usize)>,
}

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let punctured = PUNCTURED.iter().find(|(name, ..)| *name == spec.name);
    let code = punctured.map_or(&*spec.name, |_| MOTHER_CODE).parse()?;
    choose_decoder(spec, DECODERS)?;
    let puncturing =
        punctured.map(|&(_, k, traceback)| Pattern::ccsds(k).map(|it| (it, traceback)));
    let puncturing = puncturing.transpose()?;
    let checks = match &puncturing {
        Some((pattern, _)) => pattern.checks(&code)?,
        None => (&code).into(),
    };
    Ok(Box::new(Convolutional {
        code,
        checks,
        puncturing,
    }))
}

fn list() -> Vec<CodeListing> {
    let describe = |name: &str| {
        let code: Code = name.parse().ok()?;
        let (n, k) = (code.symbols(), code.constraint_length());
        let summary = format!("rate 1/{n}, K = {k}, {code:#}");
        Some(CodeListing::new(name, &summary, DECODERS))
    };
    let punctured = PUNCTURED.map(|(name, k, _)| {
        let summary = format!("rate {k}/{}, K = 7, punctured", k + 1);
        CodeListing::new(name, &summary, DECODERS)
    });
    Code::names()
        .filter_map(describe)
        .chain(punctured)
        .collect()
}

impl InnerCode for Convolutional {
    fn rate(&self) -> f64 {
        match &self.puncturing {
            Some((it, _)) => it.information_bits() as f64 / it.symbols() as f64,
            None => self.code.rate(),
        }
    }

    fn decoder_name(&self) -> &'static str {
        DECODERS[0]
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        let encoder = Encoder::new(&self.code);
        Ok(match &self.puncturing {
            Some((pattern, _)) => encoder.then(Puncturer::new(pattern)).boxed(),
            None => encoder.boxed(),
        })
    }

    fn decoder(&self) -> Result<Decoder> {
        self.live_decoder(usize::MAX)
    }

    fn live_decoder(&self, max_delay: usize) -> Result<Decoder> {
        let decoder = ViterbiDecoder::new(&self.code);
        let Some((pattern, traceback)) = &self.puncturing else {
            return Ok(Decoder::Soft(decoder.max_delay(max_delay).boxed()));
        };
        // The decoder counts the erasures too.
        let max_delay = max_delay as f64 * self.rate() / self.code.rate();
        let decoder = decoder.traceback(*traceback).max_delay(max_delay as usize);
        Ok(Decoder::Soft(
            Depuncturer::new(pattern).then(decoder).boxed(),
        ))
    }

    fn checks(&self) -> Option<Checks> {
        Some(self.checks.clone())
    }
}
