//! The three-path majority decoder, and the two-stage decoder that is its third path.

use fearless_simd::{Level, dispatch};

use super::Code;
use super::paths::{Path, Streams, Vote, blockwise, corrections};
use super::routes::fetch;
use crate::decoding::gather::Gatherer;
use crate::{Count, Counters, Kernel, Output};

/// Hard symbols to bits, by a vote among three Viterbi decoders. It does not iterate.
///
/// | Path | Decodes |
/// |---|---|
/// | A | the information, with the first parity |
/// | B | the interleaved information, with the second parity |
/// | C | the interleaved result of A, with the second parity |
///
/// A partial last block counts as erased beyond its end, and is given whole. It counts
/// `corrected_bits`, `voted_bits` and `path_disagreements`, the votes that were not unanimous.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::turbo::{Code, Encoder, MajorityDecoder};
///
/// let code = Code::new(100)?;
/// let mut symbols = Encoder::new(&code).run(&[1; 100]);
/// symbols.iter_mut().step_by(25).for_each(|bit| *bit ^= 1);
/// assert_eq!(MajorityDecoder::new(&code).run(&symbols), [1; 100]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MajorityDecoder {
    blocks: Gatherer<u8>,
    engine: Engine,
}

impl MajorityDecoder {
    /// A decoder for this code.
    pub fn new(code: &Code) -> Self {
        Self::with_vote(code, Some(Vote::default()))
    }

    /// The two-stage decoder: it gives path C, and holds no vote.
    pub fn two_stage(code: &Code) -> Self {
        Self::with_vote(code, None)
    }

    fn with_vote(code: &Code, vote: Option<Vote>) -> Self {
        let bits = code.information_bits();
        Self {
            blocks: Gatherer::new(code.symbols()),
            engine: Engine {
                code: code.clone(),
                streams: Streams::new(code),
                level: crate::simd::level(),
                paths: [(); 2].map(|()| Path::new(bits)),
                merged: vec![0; bits],
                interleaved: vec![0; bits],
                winners: vec![0; bits],
                vote,
                corrected: 0,
            },
        }
    }
}

impl Kernel for MajorityDecoder {
    type In = u8;
    type Out = u8;

    blockwise!();

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::CorrectedBits, self.engine.corrected);
        if let Some(vote) = &self.engine.vote {
            vote.count(counters);
        }
    }
}

/// Decodes whole blocks.
#[derive(Clone, Debug)]
struct Engine {
    code: Code,
    streams: Streams,
    level: Level,
    /// One for A and then C, and one for B.
    paths: [Path; 2],
    /// The information symbols with the result of A in their lowest bit, which is spare. So one
    /// pass through the interleaver serves both B and C.
    merged: Vec<i8>,
    interleaved: Vec<i8>,
    /// The result of the vote, in the interleaved order.
    winners: Vec<u8>,
    vote: Option<Vote>,
    corrected: u64,
}

impl Engine {
    fn decode(&mut self, block: &[u8], came: usize, output: &mut Output<u8>) {
        self.streams.split(block, came);
        let (information, [first, second]) = (&self.streams.information, &self.streams.parities);
        let (sources, start) = (self.code.permutation().sources(), output.items.len());
        let [path, path_b] = &mut self.paths;

        let a = path.decode(information, first);
        output.items.extend_from_slice(a);
        for (merged, (symbol, bit)) in self.merged.iter_mut().zip(information.iter().zip(a)) {
            *merged = symbol | bit.cast_signed();
        }
        fetch(&mut self.interleaved, sources, &self.merged);
        let a: &[u8] = bytemuck::cast_slice(&self.interleaved);
        let c = path.decode(a, second);
        let winners = if let Some(vote) = &mut self.vote {
            for (symbol, merged) in self.merged.iter_mut().zip(&self.interleaved) {
                *symbol = merged & !1;
            }
            let b = path_b.decode(&self.merged, second);
            dispatch!(self.level, _ => vote.take([a, b, c], &mut self.winners));
            &self.winners
        } else {
            c
        };
        overrule(a, winners, sources, &mut output.items[start..]);
        self.corrected += dispatch!(self.level, _ => corrections(block, came, start, output));
    }
}

/// Deinterleaves `winners` into `bits`, which hold the result of A. That is seldom overruled, so
/// runs in which it has won are left as they are.
fn overrule(a: &[u8], winners: &[u8], sources: &[u32], bits: &mut [u8]) {
    const RUN: usize = 128;
    let runs = a.chunks(RUN).zip(winners.chunks(RUN));
    for ((a, winners), sources) in runs.zip(sources.chunks(RUN)) {
        let changes = a.iter().zip(winners).fold(0, |any, (a, b)| any | (a ^ b));
        if changes & 1 == 1 {
            for (winner, source) in winners.iter().zip(sources) {
                bits[*source as usize] = *winner;
            }
        }
    }
}
