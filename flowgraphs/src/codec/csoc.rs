//! Self-orthogonal codes.

use fecflow_blocks::convolutional::ViterbiDecoder;
use fecflow_blocks::csoc::{
    AppDecoder, Code, Encoder, GuardedDecoder, IterativeDecoder, PackedEncoder,
    PackedThresholdDecoder, ThresholdDecoder,
};
use fecflow_blocks::sync::Checks;
use fecflow_blocks::{BoxKernel, Kernel};

use super::Decoder::{Hard, Soft};
use super::family::{CodeListing, Decoder, Family, InnerCode, choose_decoder};
use crate::{Result, profile};

pub(super) const FAMILY: Family = Family::new(&["csoc"], select, list);

/// The decoders, the default first: `iterative` for the codes that are made for it.
fn decoders(code: &Code) -> Vec<&'static str> {
    let mut names = vec!["threshold", "definite", "guarded", "app", "viterbi"];
    let long = code.to_string().ends_with("-long");
    names.insert(if long { 0 } else { 4 }, "iterative");
    names
}

struct SelfOrthogonal {
    code: Code,
    decoder: &'static str,
    make_decoder: MakeDecoder,
}

type MakeDecoder = Box<dyn Fn() -> Decoder + Send + Sync>;

/// The decoder is made once, so that all its copies share a table.
fn copies<K: Kernel<Out = u8> + Clone + Sync>(
    kind: fn(BoxKernel<K::In, u8>) -> Decoder,
    decoder: K,
) -> MakeDecoder {
    Box::new(move || kind(decoder.clone().boxed()))
}

fn select(spec: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let code = spec.name.parse()?;
    let decoder = choose_decoder(spec, &decoders(&code))?;
    let make_decoder = match (decoder, spec.iterations) {
        ("guarded", _) => copies(Hard, GuardedDecoder::new(&code)?),
        ("viterbi", _) => copies(Soft, ViterbiDecoder::self_orthogonal(&code)?),
        ("app", _) => copies(Soft, AppDecoder::new(&code)?),
        ("iterative", None) => copies(Soft, IterativeDecoder::new(&code)?),
        ("iterative", Some(most)) => copies(Soft, IterativeDecoder::new(&code)?.iterations(most)?),
        ("definite", _) => copies(Hard, ThresholdDecoder::definite(&code)),
        _ => copies(Hard, ThresholdDecoder::new(&code)),
    };
    Ok(Box::new(SelfOrthogonal {
        code,
        decoder,
        make_decoder,
    }))
}

fn list() -> Vec<CodeListing> {
    let describe = |name: &str| {
        let code: Code = name.parse().ok()?;
        let (k, n) = (code.information_bits(), code.symbols());
        let mut decoders = decoders(&code);
        decoders.retain(|name| match *name {
            "guarded" => GuardedDecoder::supports(&code),
            "viterbi" => ViterbiDecoder::<i8>::self_orthogonal(&code).is_ok(),
            _ => true,
        });
        let (j, m) = (code.checks(), code.memory());
        let summary = format!("rate {k}/{n}, J = {j}, memory {m}");
        Some(CodeListing::new(name, &summary, &decoders))
    };
    Code::names().filter_map(describe).collect()
}

impl InnerCode for SelfOrthogonal {
    fn rate(&self) -> f64 {
        self.code.rate()
    }

    fn decoder_name(&self) -> &'static str {
        self.decoder
    }

    fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        Ok(Encoder::new(&self.code).boxed())
    }

    fn decoder(&self) -> Result<Decoder> {
        Ok((self.make_decoder)())
    }

    fn checks(&self) -> Option<Checks> {
        Some((&self.code).into())
    }

    fn packed_encoder(&self) -> Option<BoxKernel<u8, u8>> {
        Some(PackedEncoder::new(&self.code).boxed())
    }

    fn packed_decoder(&self) -> Option<BoxKernel<u8, u8>> {
        match self.decoder {
            "threshold" => Some(PackedThresholdDecoder::new(&self.code).boxed()),
            "definite" => Some(PackedThresholdDecoder::definite(&self.code).boxed()),
            _ => None,
        }
    }
}
