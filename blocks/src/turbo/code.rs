//! The code's description.

use std::fmt;
use std::str::FromStr;

use super::spread;
use super::trellis::MEMORY;
use crate::interleave::Permutation;
use crate::{Error, Result};

const NAME: &str = "turbo-k5";

/// The symbols of one constituent's tail: an input and a parity bit for each step.
pub(super) const TAIL_SYMBOLS: usize = 2 * MEMORY;

/// Two recursive codes (feedback 23, forward 35) in parallel, with an interleaver before the
/// second.
///
/// A block of N bits becomes N triples (information, first parity, second parity), then the tail
/// of the first code and that of the second, each four pairs (input, parity).
///
/// ```
/// use fecflow_blocks::turbo::Code;
///
/// let code: Code = "turbo-k5:1024".parse()?;
/// assert_eq!((code.information_bits(), code.symbols()), (1024, 3088));
/// assert_eq!(Code::default().to_string(), "turbo-k5");
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Code {
    permutation: Permutation,
}

impl Code {
    /// The fewest information bits in a block.
    pub const MIN_BITS: usize = 8;
    /// The information bits in a block of plain `turbo-k5`.
    pub const DEFAULT_BITS: usize = 4096;
    /// The most information bits in a block.
    pub const MAX_BITS: usize = 1 << 17;
    /// The symbols of both tails.
    pub(crate) const TAILS: usize = 2 * TAIL_SYMBOLS;

    /// The code with blocks of this many information bits.
    pub fn new(information_bits: usize) -> Result<Self> {
        if !(Self::MIN_BITS..=Self::MAX_BITS).contains(&information_bits) {
            return Err(bad_length(information_bits));
        }
        let permutation = spread::permutation(information_bits)?;
        Ok(Self { permutation })
    }

    /// The information bits in a block.
    pub fn information_bits(&self) -> usize {
        self.permutation.size()
    }

    /// The coded symbols in a block, tails included.
    pub fn symbols(&self) -> usize {
        3 * self.information_bits() + Self::TAILS
    }

    /// The order in which the second constituent reads a block.
    pub fn permutation(&self) -> &Permutation {
        &self.permutation
    }
}

fn bad_length(given: impl fmt::Debug) -> Error {
    Error::parameter(format!(
        "a turbo block must hold {} to {} bits, not {given:?}; write, say, {NAME}:1024",
        Code::MIN_BITS,
        Code::MAX_BITS
    ))
}

impl Default for Code {
    fn default() -> Self {
        Self::new(Self::DEFAULT_BITS).expect("the default length is within the limits")
    }
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.split_once(':') {
            None if name == NAME => Ok(Self::default()),
            Some((NAME, bits)) => Self::new(bits.parse().map_err(|_| bad_length(bits))?),
            _ => Err(Error::parameter(format!(
                "there is no code {name:?}; the turbo code is {NAME}, or {NAME}:N for blocks of \
                 N bits"
            ))),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.information_bits() {
            Self::DEFAULT_BITS => f.write_str(NAME),
            bits => write!(f, "{NAME}:{bits}"),
        }
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Code({self})")
    }
}
