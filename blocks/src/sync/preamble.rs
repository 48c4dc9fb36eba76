//! Finds where a transmission starts, by correlation with the symbols that it is known to start
//! with.
//!
//! Phases of a long period may differ in only a few checks, or in none until the next burst parity.
//! So the checks cannot show where one short transmission gives way to the next. A preamble can.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::alignment::Alignment;
use super::correlator::correlate;
use super::soft_bits::SoftBits;

/// The preamble is matched in parts, so that a copy of its beginning alone does not pass.
const PARTS: usize = 3;
/// Noise matches a part of this size about once in 10⁷ places. A shorter one is left out.
const LEAST_PART: usize = 64;
/// A part matches if it has at most one error in this number of symbols. Swapped rails of QPSK
/// leave one in 4.
const SYMBOLS_PER_ERROR: usize = 6;
/// A place is examined if at most `MOST_PROBE_ERRORS` of its `PROBES` symbols differ, which holds
/// for 0.7% of places in noise.
const PROBES: usize = 24;
const MOST_PROBE_ERRORS: usize = 5;
/// A live demodulator may need so many symbols to follow a transmission that directly follows another.
const SETTLING_SYMBOLS: usize = 512;
/// The places that are probed at once.
const TILE: usize = 64;

/// A symbol's place from the start of a transmission, and its soft bit.
type KnownSymbol = (usize, f32);

/// Leaves out the symbols on which a demodulator may still be settling, if `least` others remain.
fn settled(mut symbols: Vec<KnownSymbol>, least: usize) -> Vec<KnownSymbol> {
    let is_settled = |it: &KnownSymbol| it.0 >= SETTLING_SYMBOLS;
    if symbols.iter().copied().filter(is_settled).count() >= least {
        symbols.retain(is_settled);
    }
    symbols
}

#[derive(Clone, Debug)]
pub(crate) struct Preamble {
    probes: [KnownSymbol; PROBES],
    parts: Vec<Vec<KnownSymbol>>,
    /// The symbols from a start that a search reads.
    pub(super) reach: usize,
    level: Level,
}

impl Preamble {
    /// Takes the place and the bit of each known symbol, and the places of an interleaver's fill,
    /// which tells a preamble from the same symbols in mid-stream. Too few symbols give `None`.
    pub(crate) fn new(
        symbols: impl Iterator<Item = (usize, u8)>,
        fill: impl Iterator<Item = usize>,
    ) -> Option<Self> {
        let symbols = Vec::from_iter(symbols.map(|(at, bit)| (at, 1.0 - 2.0 * f32::from(bit))));
        let symbols = settled(symbols, PARTS * LEAST_PART);
        if symbols.len() < PARTS * LEAST_PART {
            return None;
        }
        let parts = symbols.chunks(symbols.len().div_ceil(PARTS));
        let mut parts = Vec::from_iter(parts.map(<[KnownSymbol]>::to_vec));
        let fill = settled(fill.map(|at| (at, 1.0)).collect(), LEAST_PART);
        parts.extend(Some(fill).filter(|it| it.len() >= LEAST_PART));
        // Probes lie far apart on the air, so that a burst of errors meets few of them.
        let mut on_air = symbols;
        on_air.sort_by_key(|it| it.0);
        Some(Self {
            probes: std::array::from_fn(|k| on_air[k * on_air.len() / PROBES]),
            reach: parts.iter().flatten().map(|it| it.0).max()? + TILE,
            parts,
            level: crate::simd::level(),
        })
    }

    /// Each start among `places`, in order, with its alignment in a code of this `period`.
    pub(super) fn find(
        &self,
        soft_bits: &mut SoftBits,
        places: Range<i64>,
        period: usize,
    ) -> Vec<(i64, Alignment)> {
        const LEAST_SUM: f32 = (PROBES - 2 * MOST_PROBE_ERRORS) as f32;
        let mut starts = Vec::new();
        soft_bits.prepare_all(places.start..places.end + self.reach as i64);
        dispatch!(self.level, _ => for first in places.clone().step_by(TILE) {
            for orientation in &soft_bits.orientations {
                let view = soft_bits.view(*orientation).since(first);
                let mut sums = [0.0; TILE];
                correlate(view, self.probes, &mut sums);
                if sums.iter().filter(|sum| sum.abs() >= LEAST_SUM).count() == 0 {
                    continue;
                }
                for ((start, at), sum) in (first..places.end).zip(0..).zip(sums) {
                    if sum.abs() >= LEAST_SUM && self.matches(&view[at..], sum.signum()) {
                        let alignment = Alignment {
                            phase: (start % period as i64) as usize,
                            orientation: orientation.with_inversion(sum < 0.0),
                            shift: 0,
                        };
                        starts.push((start, alignment));
                    }
                }
            }
        });
        starts.sort_by_key(|it| it.0);
        starts
    }

    fn matches(&self, view: &[f32], polarity: f32) -> bool {
        self.parts.iter().all(|part| {
            let mut errors =
                (part.iter()).filter(|(at, known)| polarity * known * view[*at] <= 0.0);
            errors.nth(part.len() / SYMBOLS_PER_ERROR).is_none()
        })
    }
}
