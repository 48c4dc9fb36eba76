//! The description of a code, and its text form.

use std::fmt;
use std::str::FromStr;

use statrs::function::erf::erfc;

use crate::sync::Checks;
use crate::{Error, Result};

/// The synchronizer is designed for this, about the least at which the decoder is of use.
const LOCK_EBN0_DB: f64 = 2.0;

const NAMED: [(&str, &str); 4] = [
    ("ccsds-k7", "conv:171,~133"),
    ("ccsds-k7-uninverted", "conv:171,133"),
    ("nasa-dsn-k7", "conv:~133,171"),
    ("nasa-dsn-k7-uninverted", "conv:133,171"),
];

/// A convolutional code of rate 1/n, feed-forward or recursive systematic.
///
/// Generators are octal, in the order of sending. The longest has K bits, and bit K − 1 of each
/// taps the newest input. `~`, `!` or `-` before a generator inverts its symbols.
///
/// | Text | Code |
/// |---|---|
/// | `ccsds-k7` | one of [`names`](Self::names) |
/// | `conv:171,~133` | feed-forward |
/// | `rsc:23,35` | recursive: the feedback, whose symbol is the input bit, then each parity |
///
/// A code is displayed by its name if it has one; `{:#}` always gives the generators.
///
/// ```
/// use fecflow_blocks::convolutional::Code;
///
/// let code: Code = "conv:171,!133".parse()?;
/// assert_eq!((code.symbols(), code.constraint_length()), (2, 7));
/// assert_eq!(code.to_string(), "ccsds-k7");
/// assert!("conv:6,5".parse::<Code>().is_err()); // catastrophic
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    generators: Vec<u32>,
    /// Bit i is set if branch i is inverted.
    inversions: u8,
    recursive: bool,
}

impl Code {
    /// The largest K.
    pub const MAX_CONSTRAINT_LENGTH: usize = 9;
    /// The most generators.
    pub const MAX_SYMBOLS: usize = 8;

    /// A recursive systematic code: each miniblock is the input bit, then the parities.
    pub fn recursive(feedback: u32, parities: &[u32]) -> Result<Self> {
        Self::new([&[feedback], parities].concat(), true)
    }

    /// The same code, with the symbols of one more branch inverted. Branches count from 0.
    pub fn inverted(mut self, branch: usize) -> Result<Self> {
        if branch >= self.symbols() {
            return Err(Error::parameter(format!(
                "{self} has no branch {branch} to invert; they count from 0"
            )));
        }
        self.inversions |= 1 << branch;
        Ok(self)
    }

    /// The names of the built-in codes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED.iter().map(|(name, _)| *name)
    }

    /// The generators in the order of sending; a recursive code's first is its feedback.
    pub fn generators(&self) -> &[u32] {
        &self.generators
    }

    /// Whether a branch is sent inverted.
    pub fn is_inverted(&self, branch: usize) -> bool {
        branch < self.symbols() && self.inversions >> branch & 1 == 1
    }

    /// Whether the code is recursive and systematic.
    pub fn is_recursive(&self) -> bool {
        self.recursive
    }

    /// n, the symbols for each bit.
    pub fn symbols(&self) -> usize {
        self.generators.len()
    }

    /// 1/n.
    pub fn rate(&self) -> f64 {
        1.0 / self.symbols() as f64
    }

    /// K, the bits in the longest generator.
    pub fn constraint_length(&self) -> usize {
        let all = self.generators.iter().fold(0, |all, g| all | g);
        (u32::BITS - all.leading_zeros()) as usize
    }

    /// K − 1. A finite stream ends with a tail of this many miniblocks.
    pub fn memory(&self) -> usize {
        self.constraint_length() - 1
    }

    /// The delays that the generator of `branch` taps, in rising order.
    pub(super) fn taps(&self, branch: usize) -> Vec<usize> {
        let (m, generator) = (self.memory(), self.generators[branch]);
        (0..=m).filter(|d| generator >> (m - d) & 1 == 1).collect()
    }

    /// The miniblock for K register bits, the newest on top; bit i is branch i.
    pub(super) fn miniblock(&self, register: u32) -> u8 {
        let parity = |g: &u32| (register & g).count_ones() as u8 & 1;
        let parities = self.generators.iter().rev().map(parity);
        parities.fold(0, |all, bit| all << 1 | bit) ^ self.inversions
    }

    pub(super) fn new(generators: Vec<u32>, recursive: bool) -> Result<Self> {
        let code = Self {
            generators,
            inversions: 0,
            recursive,
        };
        let (n, k) = (code.symbols(), code.constraint_length());
        let fault = if !(2..=Self::MAX_SYMBOLS).contains(&n) {
            format!(
                "a code takes 2 to {} generators, not {n}",
                Self::MAX_SYMBOLS
            )
        } else if code.generators.contains(&0) {
            "a generator of 0 taps nothing; leave it out".to_owned()
        } else if !(2..=Self::MAX_CONSTRAINT_LENGTH).contains(&k) {
            let most = Self::MAX_CONSTRAINT_LENGTH;
            format!("K must be 2 to {most}, not {k}: the longest generator is 2 to 777 in octal")
        } else if recursive && code.generators[0] >> (k - 1) == 0 {
            format!("the feedback of {code} must tap the newest bit; give it all {k} bits")
        } else if code.generators.iter().all(|g| g & 1 == 0) {
            format!("no generator of {code} taps the oldest bit; halve them all")
        } else if let factor @ 2.. = code.generators.iter().copied().fold(0, common_factor) {
            let fault = match recursive {
                true => "has needless states",
                false => "is catastrophic, so a few errors could spoil the whole stream",
            };
            format!("{code} {fault}: its generators share the factor {factor:o}; change one")
        } else {
            return Ok(code);
        };
        Err(Error::parameter(fault))
    }

    fn from_generator_text(text: &str, recursive: bool) -> Result<Self> {
        const SIGNS: [char; 3] = ['~', '!', '-'];
        let generator = |word: &str| {
            u32::from_str_radix(word.strip_prefix(SIGNS).unwrap_or(word), 8).map_err(|_| {
                Error::parameter(format!(
                    "{word:?} is not a generator: give octal numbers up to 777, \
                     as in conv:171,~133"
                ))
            })
        };
        let words = text.split(',').map(str::trim);
        let code = Self::new(
            words.clone().map(generator).collect::<Result<_>>()?,
            recursive,
        )?;
        let mut inverted = words.enumerate().filter(|(_, w)| w.starts_with(SIGNS));
        inverted.try_fold(code, |code, (branch, _)| code.inverted(branch))
    }
}

/// The greatest common divisor of two polynomials over GF(2).
pub(crate) fn common_factor(mut a: u32, mut b: u32) -> u32 {
    while b != 0 {
        while a != 0 && a.ilog2() >= b.ilog2() {
            a ^= b << (a.ilog2() - b.ilog2());
        }
        (a, b) = (b, a);
    }
    a
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = NAMED.iter().find(|(name, _)| *name == text);
        match named.map_or(text, |(_, text)| text).split_once(':') {
            Some(("conv", generators)) => Self::from_generator_text(generators, false),
            Some(("rsc", generators)) => Self::from_generator_text(generators, true),
            _ => Err(Error::parameter(format!(
                "unknown code {text:?}: give generators, as in conv:171,~133 or rsc:23,35, \
                 or one of {}",
                Self::names().collect::<Vec<_>>().join(", ")
            ))),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |(branch, generator)| match self.is_inverted(branch) {
            true => format!("~{generator:o}"),
            false => format!("{generator:o}"),
        };
        let words: Vec<_> = self.generators.iter().enumerate().map(word).collect();
        let kind = if self.recursive { "rsc" } else { "conv" };
        let text = format!("{kind}:{}", words.join(","));
        match NAMED.iter().find(|(_, named)| *named == text) {
            Some((name, _)) if !f.alternate() => f.pad(name),
            _ => f.pad(&text),
        }
    }
}

impl From<&Code> for Checks {
    /// Any two branches agree once each is filtered by the other's generator.
    fn from(code: &Code) -> Self {
        let (n, m) = (code.symbols(), code.memory());
        let check = |other| {
            let (mut offsets, mut odd) = (Vec::new(), false);
            for (branch, filter) in [(0, other), (other, 0)] {
                for tap in code.taps(filter) {
                    offsets.push((m - tap) * n + branch);
                    odd ^= code.is_inverted(branch);
                }
            }
            (offsets, odd)
        };
        let mut checks =
            Self::new(n, (1..n).map(check)).expect("a code's limits lie within those of checks");
        let esn0 = code.rate() * 10f64.powf(LOCK_EBN0_DB / 10.0);
        checks.error_ppm = Some((erfc(esn0.sqrt()) / 2.0 * 1e6) as u32);
        checks
    }
}
