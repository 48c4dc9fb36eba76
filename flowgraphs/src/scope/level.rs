//! The level of the input, and whether it clips.

use fecflow_blocks::Complex32;

/// The largest values of 8-bit samples, 127/128 and 127.5/128, are above this, and no others.
const FULL_SCALE: f32 = 0.99;
/// The share of samples at full scale that counts as clipping. A click of static has fewer.
const CLIPPED_SHARE: f32 = 1e-3;
/// For how many measurements the warning stays, so that it can be read.
const HOLD: u32 = 20;
/// What silence reads as.
pub(super) const FLOOR_DB: f32 = -200.0;

/// The level of the samples over one row of the waterfall. Full scale is 1 in I or in Q.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Level {
    /// The mean power, in dB above full scale.
    pub rms_db: f32,
    /// The largest I or Q, in dB above full scale.
    pub peak_db: f32,
    /// Whether samples have piled up at full scale in one of the last 20 rows.
    pub is_clipping: bool,
}

pub(super) fn decibels(power: f32) -> f32 {
    (10.0 * power.log10()).max(FLOOR_DB)
}

#[derive(Default)]
pub(super) struct LevelMeter {
    hold: u32,
}

impl LevelMeter {
    pub(super) fn measure(&mut self, samples: &[Complex32]) -> Level {
        let (mut energy, mut peak, mut at_full_scale) = (0.0, 0f32, 0);
        for sample in samples {
            let largest = sample.re.abs().max(sample.im.abs());
            energy += sample.norm_sqr();
            peak = peak.max(largest);
            at_full_scale += usize::from(largest >= FULL_SCALE);
        }
        let count = samples.len() as f32;
        // Floating-point samples that go beyond 1 have no limit there.
        let clips = peak <= 1.0 && at_full_scale as f32 > CLIPPED_SHARE * count;
        self.hold = if clips {
            HOLD
        } else {
            self.hold.saturating_sub(1)
        };
        Level {
            rms_db: decibels(energy / count),
            peak_db: decibels(peak * peak),
            is_clipping: self.hold > 0,
        }
    }
}
