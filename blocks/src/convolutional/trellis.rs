//! A code as the Viterbi decoder sees it.

use fearless_simd::prelude::*;

use super::Code;

/// One of the two ways into a state.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edge {
    pub(crate) from: u16,
    /// Bit i is the section's symbol i.
    pub(crate) label: u8,
    /// The bit that enters the encoder's register.
    pub(crate) bit: u8,
}

/// The part of a miniblock's trellis that decides one bit.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    /// The place of its bit among those of the miniblock.
    pub(crate) bit: usize,
    /// The places of its symbols in the miniblock.
    pub(crate) symbols: Vec<usize>,
    /// For each state.
    pub(crate) edges: Vec<[Edge; 2]>,
    /// Whether it comes from [`shifting`](Self::shifting), which allows faster kernels.
    pub(crate) shifts: bool,
}

/// A received symbol that is compared with the path, to count corrections.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    /// Its place in the miniblock.
    pub(crate) symbol: usize,
    /// It is the sum of the path's bits at this place in the miniblock,
    pub(crate) bit: usize,
    /// this many miniblocks earlier.
    pub(crate) taps: Vec<usize>,
    pub(crate) inverted: bool,
}

/// The trellis of one miniblock. An encoder starts and ends in state 0.
#[derive(Clone, Debug)]
pub(crate) struct Trellis {
    /// n.
    pub(crate) symbols: usize,
    /// The miniblocks in the tail.
    pub(crate) memory: usize,
    /// One for each information bit.
    pub(crate) sections: Vec<Section>,
    /// An information bit is the sum of the path's bits this many miniblocks earlier.
    pub(crate) information_taps: Vec<usize>,
    pub(crate) comparisons: Vec<Comparison>,
}

impl Comparison {
    /// 1 in each lane whose symbol, in two's complement, is no erasure and contradicts the `sum`.
    #[inline(always)]
    pub(super) fn contradictions<S: Simd, V: SimdInt<S, Element = u8>>(
        &self,
        symbols: V,
        sum: V,
    ) -> V {
        (symbols >> 7 ^ sum ^ u8::from(!self.inverted)) & symbols.min(1)
    }
}

impl Section {
    /// The one section of a shift register, whose newest bit is the lowest of the state.
    /// `label` is given the `memory + 1` bits of the register, in the same order.
    pub(crate) fn shifting(memory: usize, symbols: usize, label: impl Fn(u32) -> u8) -> Self {
        let edge = |register: u32| Edge {
            from: (register >> 1) as u16,
            label: label(register),
            bit: register as u8 & 1,
        };
        let edges = |state| [edge(state), edge(state | 1 << memory)];
        Self {
            bit: 0,
            symbols: (0..symbols).collect(),
            edges: (0..1 << memory).map(edges).collect(),
            shifts: true,
        }
    }
}

impl Trellis {
    pub(super) fn new(code: &Code) -> Self {
        let (n, m) = (code.symbols(), code.memory());
        let label = |register: u32| code.miniblock(register.reverse_bits() >> (31 - m));
        let comparison = |symbol| Comparison {
            symbol,
            bit: 0,
            taps: code.taps(symbol),
            inverted: code.is_inverted(symbol),
        };
        Self {
            symbols: n,
            memory: m,
            sections: vec![Section::shifting(m, n, label)],
            // A recursive code is a feed-forward code of the bits that enter its register.
            information_taps: match code.is_recursive() {
                true => code.taps(0),
                false => vec![0],
            },
            comparisons: (0..n).map(comparison).collect(),
        }
    }

    pub(super) fn states(&self) -> usize {
        self.sections[0].edges.len()
    }

    /// The labels of the four edges of each butterfly; empty unless it is a shift register of at
    /// least 8 states.
    pub(super) fn butterflies(&self) -> Vec<[u8; 4]> {
        let Section { edges, shifts, .. } = &self.sections[0];
        let pairs = edges.as_chunks().0.iter();
        let labels = pairs.map(|[[a, b], [c, d]]| [a, b, c, d].map(|edge| edge.label));
        labels.filter(|_| *shifts && edges.len() >= 8).collect()
    }

    /// The fewest symbols, within m + 1 miniblocks, that differ between paths that part in the first.
    pub(super) fn column_distance(&self) -> u8 {
        let mut distances = vec![u8::MAX; self.states()];
        for miniblock in 0..=self.memory {
            for Section { edges, .. } in &self.sections {
                let along = |edge: Edge| {
                    let parts = miniblock == 0 && edge.from == 0 && edge.bit == 1;
                    let before = distances[usize::from(edge.from)] * u8::from(!parts);
                    before.saturating_add((edge.label ^ edges[0][0].label).count_ones() as u8)
                };
                distances = edges.iter().map(|&[a, b]| along(a).min(along(b))).collect();
            }
        }
        distances.into_iter().min().unwrap_or(0)
    }
}
