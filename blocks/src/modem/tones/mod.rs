//! Adaptive cancelling of plain carriers, such as a receiver's DC spike and its spurs. They may
//! drift or step, as Doppler correction makes them.
//!
//! A copy of each tone is subtracted, and what is left of the tone corrects the copy. This is a
//! notch about 1/256 of the baud wide, which follows the tone and has no delay.

mod canceller;
mod search;
mod tracker;

pub(crate) use canceller::{Tone, ToneCanceller};
pub(crate) use search::ToneSearch;

/// The symbols in a cell, which is the time between two corrections.
const CELL_SYMBOLS: f64 = 4.0;
