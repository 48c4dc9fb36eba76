//! Threshold decoding of soft symbols.
//!
//! Inside, a symbol's sign is reversed: negative means 1, so that XOR of symbols gives the sum of
//! their bits in the sign.

mod app;
mod checks;
mod cleanup;
mod ends;
mod iterative;
mod level;
mod places;
#[cfg(test)]
mod reference;
mod rows;
#[cfg(test)]
mod tests;

pub use app::AppDecoder;
pub use iterative::IterativeDecoder;

use super::Code;
use crate::{Error, Result};

/// The most that one decoder may allocate.
const MAX_BYTES: usize = 64 << 20;

/// Refuses a decoder that would keep `width` bytes for each of `length` miniblocks.
fn check_size(decoder: &str, length: usize, width: usize, remedy: &str) -> Result<()> {
    let bytes = length as u64 * width as u64;
    if bytes <= MAX_BYTES as u64 {
        return Ok(());
    }
    Err(Error::parameter(format!(
        "the {decoder} decoder would need {} MiB for this code, and the limit is {}; {remedy}",
        bytes.div_ceil(1 << 20),
        MAX_BYTES >> 20
    )))
}

/// The information bits in a parity branch's check, as (branch, tap).
fn members(code: &Code, parity: usize) -> impl Iterator<Item = (usize, usize)> {
    let taps = move |branch| code.taps(branch, parity).iter().map(move |t| (branch, *t));
    (0..code.information_bits()).flat_map(taps)
}
