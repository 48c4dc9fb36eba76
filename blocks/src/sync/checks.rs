//! A code as the synchronizers see it.

use super::evidence::Alignment;
use super::m_sequence::Chips;
use crate::{Error, Result};

/// One sum of symbols that every miniblock repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Check {
    pub(super) offsets: Vec<usize>,
    expected: bool,
    /// What an M-sequence in the stream adds to the sum.
    pub(super) chips: Chips,
}

impl Check {
    pub(super) fn shows_polarity(&self) -> bool {
        self.offsets.len() % 2 == 1
    }

    /// The sum in a clean stream of this polarity.
    pub(super) fn expected(&self, inverted: bool) -> bool {
        self.expected ^ (inverted && self.shows_polarity())
    }
}

/// The parity checks that hold at every miniblock of a coded stream.
///
/// `Checks::from(&code)` gives those of a [`csoc::Code`](crate::csoc::Code).
///
/// ```
/// use fecflow_blocks::sync::Checks;
///
/// // Generators 1 + x² and 1 + x + x²: each branch, filtered by the other's generator.
/// let checks = Checks::new(2, [(vec![0, 2, 4, 1, 5], false)])?;
/// assert!(checks.show_polarity());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checks {
    symbols: usize,
    pub(super) list: Vec<Check>,
    /// The errors in a million symbols that the code's decoder copes with, if the code says.
    pub(crate) error_ppm: Option<u32>,
}

impl Checks {
    /// The most symbols in a miniblock, and the most checks on one.
    pub const MAX_SYMBOLS: usize = 64;
    /// The most symbols in one check.
    pub const MAX_WEIGHT: usize = 4096;
    /// Offsets must be below this.
    pub const MAX_SPAN: usize = 1 << 27;

    /// The checks of a code with miniblocks of `symbols`. Each is the offsets of the symbols that
    /// it sums, counted from the start of the earliest miniblock, and whether their sum is odd.
    pub fn new(
        symbols: usize,
        checks: impl IntoIterator<Item = (Vec<usize>, bool)>,
    ) -> Result<Self> {
        let most = Self::MAX_SYMBOLS;
        let checks = checks.into_iter().take(most + 1);
        let mut list: Vec<_> = checks
            .map(|(offsets, expected)| Check {
                offsets,
                expected,
                chips: Chips::default(),
            })
            .collect();
        if !(2..=most).contains(&symbols) || !(1..=most).contains(&list.len()) {
            return Err(Error::parameter(format!(
                "a synchronizer needs miniblocks of 2 to {most} symbols, and 1 to {most} checks"
            )));
        }
        for Check { offsets, .. } in &mut list {
            offsets.sort();
            if !(1..=Self::MAX_WEIGHT).contains(&offsets.len())
                || offsets.last() >= Some(&Self::MAX_SPAN)
                || offsets.windows(2).any(|pair| pair[0] == pair[1])
            {
                return Err(Error::parameter(format!(
                    "a check must sum 1 to {} different symbols, at offsets below {}",
                    Self::MAX_WEIGHT,
                    Self::MAX_SPAN
                )));
            }
        }
        Ok(Self {
            symbols,
            list,
            error_ppm: None,
        })
    }

    /// n, the symbols in a miniblock.
    pub fn symbols(&self) -> usize {
        self.symbols
    }

    /// The offsets of each check, and whether their sum is odd.
    pub(crate) fn sums(&self) -> impl Iterator<Item = (&[usize], bool)> {
        self.list.iter().map(|c| (&c.offsets[..], c.expected))
    }

    /// Whether an inverted stream can be told from an upright one: some check has odd weight.
    pub fn show_polarity(&self) -> bool {
        self.list.iter().any(Check::shows_polarity)
    }

    /// Every phase and polarity that the checks can tell apart.
    pub(super) fn alignments(&self) -> impl Iterator<Item = Alignment> + use<> {
        let polarities = self.polarities();
        (0..self.symbols * polarities).map(move |index| Alignment {
            phase: index / polarities,
            inverted: index % polarities == 1,
            shift: 0,
        })
    }

    pub(super) fn polarities(&self) -> usize {
        1 + usize::from(self.show_polarity())
    }

    /// m, the miniblocks that a check reaches beyond its first.
    pub(super) fn memory(&self) -> usize {
        (self.span() - 1) / self.symbols
    }

    /// The symbols from the start of a check's earliest miniblock to its end.
    pub(super) fn span(&self) -> usize {
        let last = self.list.iter().filter_map(|check| check.offsets.last());
        last.max().map_or(0, |offset| offset + 1)
    }
}
