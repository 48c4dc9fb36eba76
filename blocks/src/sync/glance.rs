//! A cheap test that a lock in a short layout is still sound: its checks on hard decisions, a bit
//! for each symbol. Where this cannot vouch for the lock, the checks are read as usual.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x32, u64x4};

use super::alignment::Alignment;
use super::layout::CheckLayout;
use super::soft_bits::{PACKED, SoftBits};

/// The steps that a glance covers. Their bits fill a vector for each symbol of the miniblock.
const STEPS: usize = 4;
/// A word that is loaded from any byte and shifted to any bit has so many that are valid.
const VALID_BITS: usize = 57;
/// The standard deviations by which the checks must be above noise, and by which a part of them
/// may fall short.
const SIGNIFICANT: f32 = 3.0;
const TOLERATED: f32 = 2.0;
/// The time constant of the mean value of a check, in glances.
const MEAN_GLANCES: f32 = 16.0;

#[derive(Clone, Debug)]
pub(super) struct Glance {
    /// A bit for each valid place at which a miniblock starts.
    comb: Vec<[u64; STEPS]>,
    /// Those of them in the last step, and in all steps.
    counts: [f32; 2],
    /// The symbols by which it trails a step: whole miniblocks.
    trail: i64,
    /// The mean value of a check, once it is known.
    pub(super) bias: Option<f32>,
    level: Level,
}

impl Glance {
    /// For miniblocks of `n` symbols.
    pub(super) fn new(n: usize) -> Self {
        let (mut comb, mut counts) = (vec![[0; STEPS]; n], [0.0; 2]);
        for place in (0..STEPS * 64 * n)
            .step_by(n)
            .filter(|it| it % 64 < VALID_BITS)
        {
            comb.as_flattened_mut()[place / 64] |= 1 << (place % 64);
            counts[0] += f32::from(place / 64 >= (STEPS - 1) * n);
            counts[1] += 1.0;
        }
        Self {
            comb,
            counts,
            trail: (PACKED + n).next_multiple_of(n) as i64,
            bias: None,
            level: crate::simd::level(),
        }
    }

    /// The most symbols before its last step that it reads.
    pub(super) fn reach(layout: &CheckLayout) -> i64 {
        (STEPS * layout.step + PACKED) as i64
    }

    /// Whether the checks up to the step at `at` have kept a `fraction` of their mean. So must,
    /// within their spread, those of the last step and each check alone.
    pub(super) fn holds(
        &mut self,
        (layout, soft_bits): (&CheckLayout, &mut SoftBits),
        at: i64,
        lock: Alignment,
        fraction: f32,
    ) -> bool {
        let (n, length) = (layout.period, (STEPS * layout.step) as i64);
        // Symbols are packed in whole groups, of which the last must have come.
        let end = at + (layout.step + lock.phase) as i64 - self.trail;
        let bits = soft_bits.packed(lock.orientation, end - length..end + layout.reach as i64);
        let skew = (end - length) as usize % 8;
        let (mut recent, mut all, mut worst) = (0, 0, 0);
        dispatch!(self.level, simd => for (check, _) in &layout.shapes {
            let clean = u64::from(check.sign(lock.orientation.inverted) < 0.0).wrapping_neg();
            let mut failures = 0;
            for (index, comb) in self.comb.iter().enumerate() {
                let mut sums = u64x4::splat(simd, clean);
                for bit in check.offsets.iter().map(|offset| offset + skew) {
                    let bytes = u8x32::from_slice(simd, &bits[32 * index + bit / 8..][..32]);
                    sums ^= bytes.bitcast::<u64x4<_>>() >> (bit % 8) as u32;
                }
                for (lane, comb) in comb.iter().enumerate() {
                    let failed = (sums[lane] & comb).count_ones();
                    failures += failed;
                    recent += failed * u32::from(STEPS * index + lane >= (STEPS - 1) * n);
                }
            }
            (all, worst) = (all + failures, worst.max(failures));
        });
        let checks = layout.shapes.len() as f32;
        let [recent, all, worst] = [
            (recent, self.counts[0] * checks),
            (all, self.counts[1] * checks),
            (worst, self.counts[1]),
        ]
        .map(|(failures, count)| (count - 2.0 * failures as f32, count));
        let bias = self.bias.unwrap_or(all.0 / all.1);
        self.bias = Some(bias + (all.0 / all.1 - bias) / MEAN_GLANCES);
        let keeps_up = |(sum, count): (f32, f32), deviations: f32| {
            let shortfall = (fraction * bias * count - sum).max(0.0);
            shortfall * shortfall <= deviations * deviations * count * (1.0 - bias * bias)
        };
        all.0 >= SIGNIFICANT * all.1.sqrt()
            && keeps_up(all, 0.0)
            && keeps_up(recent, TOLERATED)
            && keeps_up(worst, TOLERATED)
    }
}
