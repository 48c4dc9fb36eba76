//! The trellis of a short code, for the Viterbi decoder.

use super::Code;
use crate::convolutional::ViterbiDecoder;
use crate::convolutional::trellis::{Comparison, Edge, Section, Trellis};
use crate::{Error, Result, Symbol};

/// The most states, summed over the k sections of a miniblock.
const MAX_STATES: usize = 2048;
const MAX_SYMBOLS: usize = crate::convolutional::Code::MAX_SYMBOLS;

impl<T: Symbol> ViterbiDecoder<T> {
    /// A decoder for a short self-orthogonal code: k·2^m is at most 2048, and n at most 8.
    ///
    /// Like the other decoders of these codes, it counts only information bits as corrected.
    ///
    /// ```
    /// use fecflow_blocks::{Kernel, convolutional::ViterbiDecoder, csoc::Encoder};
    ///
    /// let code = "csoc-r23-j3".parse()?;
    /// let mut coded = Encoder::new(&code).run(&[1, 0, 1, 1]);
    /// coded[1] ^= 1;
    /// assert_eq!(ViterbiDecoder::<u8>::self_orthogonal(&code)?.run(&coded), [1, 0, 1, 1]);
    /// # Ok::<(), fecflow_blocks::Error>(())
    /// ```
    pub fn self_orthogonal(code: &Code) -> Result<Self> {
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        if n > MAX_SYMBOLS || m > (MAX_STATES / k).ilog2() as usize {
            return Err(Error::parameter(format!(
                "{code} is too large for the Viterbi decoder, which needs k·2^m up to \
                 {MAX_STATES} and n up to {MAX_SYMBOLS}: here k = {k}, m = {m} and n = {n}; \
                 choose another decoder or a shorter code"
            )));
        }
        let comparison = |bit| Comparison {
            symbol: bit,
            bit,
            taps: vec![0],
            inverted: false,
        };
        Ok(Self::on(Trellis {
            symbols: n,
            memory: m,
            sections: match k {
                1 => vec![low_rate_section(code)],
                _ => high_rate_sections(code)?,
            },
            information_taps: vec![0],
            comparisons: (0..k).map(comparison).collect(),
        }))
    }
}

fn mask(taps: &[usize]) -> u32 {
    taps.iter().map(|tap| 1 << tap).sum()
}

fn low_rate_section(code: &Code) -> Section {
    Section::shifting(code.memory(), code.symbols(), |register| {
        let parity = |branch| (register & mask(code.taps(0, branch))).count_ones() as u8 & 1;
        let parities = (0..code.parity_bits()).map(|branch| parity(branch) << (branch + 1));
        register as u8 & 1 | parities.sum::<u8>()
    })
}

/// Bit d of the state is what the past adds to the parity bit d miniblocks ahead. Each branch
/// adds its taps in turn; the one with tap m comes last, as the parity bit leaves to make room.
fn high_rate_sections(code: &Code) -> Result<Vec<Section>> {
    let (k, m) = (code.information_bits(), code.memory());
    let mut branches: Vec<_> = (0..k).map(|bit| (mask(code.taps(bit, 0)), bit)).collect();
    branches.sort();
    if branches[k - 2].0 >> m != 0 {
        return Err(Error::parameter(format!(
            "the Viterbi decoder needs the largest tap, {m}, to lie in one branch of {code} \
             alone; move a branch's taps, or choose another decoder"
        )));
    }
    let section = |(index, &(taps, bit)): (usize, &(u32, usize))| {
        let is_last = index == k - 1;
        let edge = |state: u32, choice: u32| {
            let (after, input, label) = match is_last {
                true => {
                    let input = state >> (m - 1);
                    (state << 1 | choice, input, input | choice << 1)
                }
                false => (state, choice, choice),
            };
            Edge {
                from: (after ^ (input * taps)) as u16,
                label: label as u8,
                bit: input as u8,
            }
        };
        Section {
            bit,
            symbols: if is_last { vec![bit, k] } else { vec![bit] },
            edges: (0..1 << m).map(|s| [edge(s, 0), edge(s, 1)]).collect(),
            shifts: false,
        }
    };
    Ok(branches.iter().enumerate().map(section).collect())
}
