//! The parts of [`MajorityDecoder`](crate::turbo::MajorityDecoder), as blocks of their own.
//!
//! With [`Interleaver`](crate::interleave::Interleaver)s and
//! [`Deinterleaver`](crate::interleave::Deinterleaver)s in the code's
//! [`permutation`](crate::turbo::Code::permutation), they are wired like this:
//!
//! ```text
//! A = decoder(information, first_parity)
//! B = deinterleaver(decoder(interleaver(information), second_parity))
//! C = deinterleaver(decoder(interleaver(A), second_parity))
//! output = vote(delay_line(A), delay_line(B), C)
//! ```
//!
//! The paths line up by counting, so a reset drops symbols only at the demultiplexer. The decoders and
//! the vote take one too, but keep nothing from block to block.
//!
//! Tags travel along path A. `fecflow_flowgraphs::three_path` does the wiring, and its example
//! `three_path` shows it by hand.

mod constituent;
mod demultiplexer;
mod output_queue;
mod vote;

pub use constituent::ConstituentDecoder;
pub use demultiplexer::Demultiplexer;
pub use vote::MajorityVote;

use self::output_queue::buffer_items;
use crate::modem::Slicer;
use crate::runtime::{IntoBlock, KernelBlock};
use crate::turbo::Code;

/// Holds the bits of a fast path until the vote has those of the slowest, two blocks later at
/// most. It adds no bits and drops none: the vote lines the paths up by counting.
pub fn delay_line(code: &Code) -> KernelBlock<u8, u8> {
    Slicer::<u8>::new()
        .into_block()
        .buffer_bytes(buffer_items(code))
        .named("delay_line")
}
