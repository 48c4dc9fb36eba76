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

/// A step into a state.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) from: usize,
    pub(super) bit: usize,
    pub(super) parity: usize,
}

/// The two steps that lead to `state`.
pub(super) const fn arrivals(state: usize) -> [Arrival; 2] {
    const fn arrival(from: usize, state: usize) -> Arrival {
        let bit = state >> (MEMORY - 1) ^ feedback(from);
        let parity = step(from, bit).1;
        Arrival { from, bit, parity }
    }
    let even = 2 * state % STATES;
    [arrival(even, state), arrival(even + 1, state)]
}
