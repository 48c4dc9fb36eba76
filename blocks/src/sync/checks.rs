//! A code as the synchronizers see it.

use fearless_simd::i8x32;
use fearless_simd::prelude::*;

use crate::{Error, Result};

/// The places whose checks are multiplied at once: a few vectors, which stay in registers.
pub(super) const TILE: usize = 32;

/// The period of the M-sequence, in miniblocks.
pub(super) const PERIOD: usize = 63;

/// Two periods of a shift of the M-sequence, or of zeros; the earliest chip is at the bottom.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Chips(u128);

impl Chips {
    /// Six ones, then s(t + 6) = s(t + 1) + s(t).
    pub(super) const SEQUENCE: Self = {
        let (mut chips, mut t) = (0x3F_u128, 0);
        while t + 6 < 128 {
            chips |= ((chips >> t ^ chips >> (t + 1)) & 1) << (t + 6);
            t += 1;
        }
        Self(chips)
    };

    pub(super) fn at(self, position: usize) -> bool {
        self.word(0, position) & 1 == 1
    }

    /// The 64 chips from a `miniblock` on, in a stream that starts at `shift`.
    pub(super) fn word(self, miniblock: i64, shift: usize) -> u64 {
        (self.0 >> (miniblock + shift as i64).rem_euclid(PERIOD as i64)) as u64
    }

    pub(super) fn from_fn(chip: impl Fn(usize) -> bool) -> Self {
        Self((0..128).fold(0, |chips, t| chips | u128::from(chip(t)) << t))
    }
}

/// A parity check: symbols whose sum is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct ParityCheck {
    /// In rising order.
    pub(super) offsets: Vec<usize>,
    /// Whether the sum is odd in an upright stream.
    pub(super) is_odd: bool,
    /// What an M-sequence in the stream adds to the sum.
    pub(super) chips: Chips,
}

impl ParityCheck {
    pub(super) fn new((mut offsets, is_odd): (Vec<usize>, bool)) -> Self {
        offsets.sort();
        Self {
            offsets,
            is_odd,
            chips: Chips::default(),
        }
    }

    pub(super) fn shows_polarity(&self) -> bool {
        self.offsets.len() % 2 == 1
    }

    pub(super) fn span(&self) -> usize {
        self.offsets.last().map_or(0, |offset| offset + 1)
    }

    /// The product of a clean stream's soft bits, in this polarity.
    pub(super) fn sign(&self, inverted: bool) -> f32 {
        match self.is_odd ^ (inverted && self.shows_polarity()) {
            true => -1.0,
            false => 1.0,
        }
    }

    /// Fills whole tiles of `values` with the check from each place of `soft_bits` on. A value is
    /// positive where the check holds in an upright stream.
    #[inline(always)]
    pub(super) fn evaluate(&self, soft_bits: &[f32], values: &mut [f32]) {
        for (index, values) in values.as_chunks_mut().0.iter_mut().enumerate() {
            let mut products = [self.sign(false); TILE];
            for offset in &self.offsets {
                let factors = &soft_bits[index * TILE + offset..][..TILE];
                for lane in 0..TILE {
                    products[lane] *= factors[lane];
                }
            }
            *values = products;
        }
    }

    /// The same from every `stride`-th place only.
    #[inline(always)]
    pub(super) fn evaluate_strided(&self, soft_bits: &[f32], stride: usize, values: &mut [f32]) {
        /// Each is a register of its own.
        const LANES: usize = 8;
        for (index, values) in values.as_chunks_mut().0.iter_mut().enumerate() {
            let mut products = [self.sign(false); LANES];
            for offset in &self.offsets {
                let factors =
                    &soft_bits[index * LANES * stride + offset..][..=(LANES - 1) * stride];
                for lane in 0..LANES {
                    products[lane] *= factors[lane * stride];
                }
            }
            *values = products;
        }
    }

    /// [`evaluate`](Self::evaluate) for soft bits that are ±1 or 0.
    #[inline(always)]
    pub(super) fn evaluate_hard<S: Simd, V: From<i8>>(
        &self,
        simd: S,
        bytes: &[i8],
        values: &mut [V],
    ) {
        for (index, values) in values.as_chunks_mut::<TILE>().0.iter_mut().enumerate() {
            let mut signs = i8x32::splat(simd, -i8::from(self.is_odd));
            let mut are_known = i8x32::splat(simd, 1);
            for offset in &self.offsets {
                let factors = i8x32::from_slice(simd, &bytes[index * TILE + offset..][..TILE]);
                (signs, are_known) = (signs ^ factors, are_known & factors);
            }
            let products = signs.simd_lt(0).select(-are_known, are_known);
            for (value, product) in values.iter_mut().zip(products.as_slice()) {
                *value = V::from(*product);
            }
        }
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
    pub(super) list: Vec<ParityCheck>,
    /// The errors in a million symbols that the code's decoder copes with, if the code says. Such a
    /// code is made for weak signals, and its checks are weighed by soft decisions.
    pub(crate) error_ppm: Option<u32>,
    /// Whether a miniblock is a period of puncturing, within which a stream may end.
    pub(crate) is_punctured: bool,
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
        let list: Vec<_> = checks.map(ParityCheck::new).collect();
        if !(2..=most).contains(&symbols) || !(1..=most).contains(&list.len()) {
            return Err(Error::parameter(format!(
                "a synchronizer needs miniblocks of 2 to {most} symbols, and 1 to {most} checks"
            )));
        }
        for ParityCheck { offsets, .. } in &list {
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
            is_punctured: false,
        })
    }

    /// n, the symbols in a miniblock.
    pub fn symbols(&self) -> usize {
        self.symbols
    }

    /// The offsets of each check, and whether their sum is odd.
    pub(crate) fn sums(&self) -> impl Iterator<Item = (&[usize], bool)> {
        self.list.iter().map(|c| (&c.offsets[..], c.is_odd))
    }

    /// Whether an inverted stream can be told from an upright one: some check has odd weight.
    pub fn show_polarity(&self) -> bool {
        self.list.iter().any(ParityCheck::shows_polarity)
    }

    /// Whether adding `bits`, which start at a miniblock, changes no check that lies within them.
    pub fn are_blind_to(&self, bits: &[u8]) -> bool {
        let sum = |check: &ParityCheck, bits: &[u8]| {
            check.offsets.iter().fold(0, |sum, at| sum ^ bits[*at])
        };
        let mut windows = bits.windows(self.span()).step_by(self.symbols);
        windows.all(|bits| self.list.iter().all(|check| sum(check, bits) == 0))
    }

    pub(super) fn polarities(&self) -> usize {
        1 + usize::from(self.show_polarity())
    }

    /// m, the miniblocks that a check reaches beyond its first.
    pub(super) fn memory(&self) -> usize {
        (self.span() - 1) / self.symbols
    }

    /// The most symbols from the start of a check's earliest miniblock to its end.
    pub fn span(&self) -> usize {
        self.list.iter().map(ParityCheck::span).max().unwrap_or(0)
    }
}
