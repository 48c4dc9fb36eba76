//! The recursion of the cumulative sums: score ← max(0, score + LLR − offset).

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x4};

use super::layout::STEP_MINIBLOCKS;

/// The phases in a vector.
const LANES: usize = 4;

/// Adds an LLR, less `offset`, to each score, and tells whether one has reached `limit`.
#[inline(always)]
pub(super) fn accumulate(scores: &mut [f32], llrs: &[f32], offset: f32, limit: f32) -> bool {
    let mut reached = false;
    for (score, llr) in scores.iter_mut().zip(llrs) {
        let sum = *score + (llr - offset);
        *score = if sum > 0.0 { sum } else { 0.0 };
        reached |= sum >= limit;
    }
    reached
}

/// Takes the scores of a short layout through a step at once, which is quicker than miniblock by
/// miniblock. `llrs` has the places of a step for each `period` of the scores, and is padded here.
/// Gives false, with the scores spoilt, if one has reached `limit` on the way.
///
/// A score is the sum of its LLRs less the least sum so far, so no addition waits for a maximum.
pub(super) fn accumulate_step(
    level: Level,
    scores: &mut [f32],
    (llrs, period): (&mut Vec<f32>, usize),
    offset: f32,
    limit: f32,
) -> bool {
    let (length, step) = (llrs.len(), STEP_MINIBLOCKS * period);
    llrs.extend([0.0; LANES]);
    let readings = scores.chunks_mut(period).zip((0..).step_by(step));
    let mut vectors =
        readings.flat_map(|(scores, first)| scores.chunks_mut(LANES).zip((first..).step_by(LANES)));
    let mut stays_below = true;
    // Two vectors at a time hide the latency of the additions.
    dispatch!(level, simd => while let Some(first) = vectors.next() {
        let mut pair = [first, vectors.next().unwrap_or_default()];
        let rows = [0, 1].map(|side| &llrs[pair[side].1..][..step - period + LANES]);
        let (mut sums, mut peaks) = ([f32x4::splat(simd, 0.0); 2], [f32x4::splat(simd, 0.0); 2]);
        let mut least = sums;
        for (least, (scores, _)) in least.iter_mut().zip(&pair) {
            *least = f32x4::from_fn(simd, |lane| scores.get(lane).map_or(0.0, |it| -it));
        }
        let mut at = 0;
        while at + LANES <= rows[0].len() {
            for side in 0..2 {
                sums[side] += f32x4::from_slice(simd, &rows[side][at..at + LANES]) - offset;
                least[side] = least[side].min(sums[side]);
                peaks[side] = peaks[side].max(sums[side] - least[side]);
            }
            at += period;
        }
        for (side, (scores, _)) in pair.iter_mut().enumerate() {
            for (lane, score) in scores.iter_mut().enumerate() {
                *score = sums[side][lane] - least[side][lane];
                stays_below &= peaks[side][lane] < limit;
            }
        }
    });
    llrs.truncate(length);
    stays_below
}
