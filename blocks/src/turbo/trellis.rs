//! The constituent code: feedback 1 + D³ + D⁴ (octal 23), forward 1 + D + D² + D⁴ (octal 35).
//!
//! A state holds the register with its newest bit as the most significant.

/// The register's length, and so the steps of a tail.
pub(super) const MEMORY: usize = 4;

pub(super) const STATES: usize = 1 << MEMORY;

/// The input that shifts a zero into the register.
#[inline(always)]
pub(super) const fn feedback(state: usize) -> usize {
    (state ^ state >> 1) & 1
}

/// The next state and the parity bit.
#[inline(always)]
pub(super) const fn step(state: usize, bit: usize) -> (usize, usize) {
    let newest = bit ^ feedback(state);
    let parity = (newest ^ state >> 3 ^ state >> 2 ^ state) & 1;
    (newest << 3 | state >> 1, parity)
}
