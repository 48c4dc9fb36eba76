//! The three-path majority decoder, and the two-stage decoder that is its third path.

use super::Code;
use super::paths::{Path, Streams, Vote, blockwise, corrections};
use crate::decoding::gather::Gatherer;
use crate::{Count, Counters, Kernel, Output, Symbol};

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
                path: Path::new(),
                first_result: Vec::with_capacity(bits),
                interleaved: vec![0; bits],
                results: [(); 3].map(|()| vec![0; bits]),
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
    path: Path,
    /// The result of path A, as symbols.
    first_result: Vec<i8>,
    interleaved: Vec<i8>,
    results: [Vec<u8>; 3],
    vote: Option<Vote>,
    corrected: u64,
}

impl Engine {
    fn decode(&mut self, block: &[u8], came: usize, output: &mut Output<u8>) {
        self.streams.split(block, came);
        let (information, [first, second]) = (&self.streams.information, &self.streams.parities);
        let sources = self.code.permutation().sources();
        let [a, b, c] = &mut self.results;
        a.copy_from_slice(self.path.decode(information, first));

        let mut decode_second = |symbols: &[i8], result: &mut [u8]| {
            for (interleaved, source) in self.interleaved.iter_mut().zip(sources) {
                *interleaved = symbols[*source as usize];
            }
            let decoded = self.path.decode(&self.interleaved, second);
            for (bit, source) in decoded.iter().zip(sources) {
                result[*source as usize] = *bit;
            }
        };
        self.first_result.clear();
        self.first_result.extend(a.iter().map(|bit| bit.soft()));
        decode_second(&self.first_result, c);
        let start = output.items.len();
        let bits = output.grow(sources.len());
        if let Some(vote) = &mut self.vote {
            decode_second(information, b);
            vote.take([a, b, c], bits);
        } else {
            bits.copy_from_slice(c);
        }
        self.corrected += corrections(block, came, start, output);
    }
}
