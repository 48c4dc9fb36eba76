//! The description of a code, and its text form.

use std::fmt;
use std::str::FromStr;

use super::matrix::{Column, columns, phase_check};
use crate::convolutional::common_factor;
use crate::sync::Checks;
use crate::{Error, Result};

const NAME: &str = "block-10-3";
const DEFINITION: &str = "5,7/3";
/// The symbols that bits 0, 1, … of the syndrome check, in that code's published matrix.
const PUBLISHED_ORDER: [usize; 7] = [1, 3, 5, 4, 6, 7, 9];

/// A non-catastrophic convolutional code of rate 1/n, terminated after a few information bits.
///
/// Its text is `block-10-3`, or octal generators and the information bits of a block, as in
/// `block:5,7/3`. The longest generator has K bits, the top one being the tap on the newest bit.
///
/// ```
/// use fecflow_blocks::table::Code;
///
/// let code: Code = "block:5,7/3".parse()?;
/// assert_eq!((code.symbols(), code.information_bits(), code.distance()), (10, 3, 5));
/// assert_eq!(code.to_string(), "block-10-3");
/// assert!("block:5,3/3".parse::<Code>().is_err());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    generators: Vec<u32>,
    /// The codeword of each information bit, with symbol i in bit i.
    pub(super) rows: Vec<u64>,
    pub(super) columns: Vec<Column>,
}

impl Code {
    /// The most symbols of a block beyond its information bits. The table has a place for each
    /// syndrome of that many bits.
    pub const MAX_SYNDROME_BITS: usize = 20;

    /// The code of these generators, in blocks of `information_bits`.
    pub fn new(generators: &[u32], information_bits: usize) -> Result<Self> {
        if generators.len() < 2 || generators.contains(&0) || information_bits == 0 {
            return Err(Error::parameter(
                "a block code needs two or more generators, none of them 0, and at least one \
                 information bit, as in block:5,7/3",
            ));
        }
        let common = generators.iter().copied().fold(0, common_factor);
        if !common.is_power_of_two() {
            return Err(Error::parameter(format!(
                "the generators are catastrophic: they share the factor {:o} (octal); \
                 choose some with no common factor, such as 5,7",
                common >> common.trailing_zeros()
            )));
        }
        let n = generators.len();
        let memory = generators.iter().fold(0, |m, g| m.max(g.ilog2())) as usize;
        let syndrome_bits = (n - 1)
            .saturating_mul(information_bits)
            .saturating_add(n * memory);
        if syndrome_bits > Self::MAX_SYNDROME_BITS {
            return Err(Error::parameter(format!(
                "the table would be too large: the syndrome has {syndrome_bits} bits, and the \
                 limit is {}; use fewer information bits, or shorter generators",
                Self::MAX_SYNDROME_BITS
            )));
        }
        let symbol = |at: usize| u64::from(generators[at % n] >> (memory - at / n) & 1) << at;
        let response: u64 = (0..n * (memory + 1)).map(symbol).sum();
        let mut code = Self {
            generators: generators.to_vec(),
            rows: (0..information_bits).map(|i| response << (i * n)).collect(),
            columns: Vec::new(),
        };
        let order = (code.definition() == DEFINITION).then_some(&PUBLISHED_ORDER[..]);
        code.columns = columns(&code.rows, information_bits + syndrome_bits, order);
        Ok(code)
    }

    /// The names of the built-in codes, which give the symbols and information bits of a block.
    pub fn names() -> impl Iterator<Item = &'static str> {
        [NAME].into_iter()
    }

    /// The information bits in a block.
    pub fn information_bits(&self) -> usize {
        self.rows.len()
    }

    /// The symbols in a block, with its tail.
    pub fn symbols(&self) -> usize {
        self.columns.len()
    }

    /// Information bits per symbol.
    pub fn rate(&self) -> f64 {
        self.information_bits() as f64 / self.symbols() as f64
    }

    /// The fewest symbols in which two codewords differ.
    pub fn distance(&self) -> usize {
        let weights = super::matrix::sums(&self.rows).map(u64::count_ones);
        weights.min().unwrap_or(0) as usize
    }

    /// The syndrome of an error in each symbol of a block.
    pub fn syndromes(&self) -> impl Iterator<Item = u32> + '_ {
        self.columns.iter().map(|column| column.syndrome)
    }

    fn definition(&self) -> String {
        let octal: Vec<_> = self.generators.iter().map(|g| format!("{g:o}")).collect();
        format!("{}/{}", octal.join(","), self.information_bits())
    }
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = || {
            let named = (text == NAME).then_some(DEFINITION);
            let (generators, bits) = named.or(text.strip_prefix("block:"))?.split_once('/')?;
            let octal = |digits: &str| u32::from_str_radix(digits.trim(), 8).ok();
            let generators: Option<Vec<_>> = generators.split(',').map(octal).collect();
            generators.zip(bits.trim().parse().ok())
        };
        let (generators, bits) = parts().ok_or_else(|| {
            Error::parameter(format!(
                "unknown code {text:?}: give {NAME}, or octal generators and the information \
                 bits of a block, as in block:{DEFINITION}"
            ))
        })?;
        Self::new(&generators, bits)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.definition() {
            text if text == DEFINITION && !f.alternate() => f.pad(NAME),
            text => f.pad(&format!("block:{text}")),
        }
    }
}

/// One check for each block. Most checks are the convolutional code's own, which hold a miniblock
/// off as well; there, those that depend on the tail fail together, so a second would add nothing.
impl From<&Code> for Checks {
    fn from(code: &Code) -> Self {
        let check = phase_check(&code.rows, &code.columns);
        let offsets = (0..code.symbols()).filter(|at| check >> at & 1 == 1);
        Self::new(code.symbols(), [(offsets.collect(), false)])
            .expect("a code's limits lie within those of checks")
    }
}

const _: () = assert!(2 * Code::MAX_SYNDROME_BITS <= Checks::MAX_SYMBOLS);
