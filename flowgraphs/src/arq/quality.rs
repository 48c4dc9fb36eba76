//! What a station reports of its peer's signal: an Es/N0, and a margin from an outer loop.

use std::collections::VecDeque;

use super::wire::QualityReport;

/// Frames count for this long, or for this many symbols if that is longer.
const MEMORY_SECONDS: f64 = 2.0;
const MEMORY_SYMBOLS: f64 = 16_384.0;
const MOST_FRAMES: usize = 256;
/// Readings within this many dB are of one level. A frame's own is good to about 0.4 dB.
const SPREAD_DB: f32 = 1.5;
/// The weak frames in a row that show a fall of the signal. A short fade touches two.
const STEP_FRAMES: usize = 3;
/// A frame that fails within this many dB of the reported level shows that the rate is too bold.
/// One further down met a fade or a collision, which a margin would not have helped.
const NEAR_DB: f32 = 0.8;
/// The outer loop aims at this share of lost frames. It moves the margin by `STEP_DB` for each
/// frame over or under that, and by at most `MOST_STEP_DB` for a report.
const TARGET_LOSS: f32 = 0.04;
const STEP_DB: f32 = 0.08;
const MOST_STEP_DB: f32 = 0.5;
const MOST_MARGIN_DB: f32 = 12.0;
/// After a report with few losses, the margin beyond this shrinks by this share, so that the rate
/// soon recovers from interference.
const USUAL_MARGIN_DB: f32 = 1.0;
const RELIEF: f32 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) time: f64,
    pub(super) esn0_db: f32,
    pub(super) outcome: Outcome,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Data,
    Status,
    Failed,
}

pub(super) struct Quality {
    memory: f64,
    readings: VecDeque<Reading>,
    /// Failed frames, whose sender only the next good frame tells.
    unattributed: VecDeque<Reading>,
    reported_db: Option<f32>,
    margin_db: f32,
    /// What the frames since the last report ask of the margin.
    step_db: f32,
}

impl Quality {
    pub(super) fn new(baud: f64) -> Self {
        Self {
            memory: MEMORY_SECONDS.max(MEMORY_SYMBOLS / baud),
            readings: VecDeque::new(),
            unattributed: VecDeque::new(),
            reported_db: None,
            margin_db: 0.0,
            step_db: 0.0,
        }
    }

    /// A failed frame, or a good one from the peer.
    pub(super) fn note(&mut self, reading: Reading) {
        self.unattributed.push_back(reading);
        if reading.outcome == Outcome::Failed {
            (self.unattributed).drain(..self.unattributed.len().saturating_sub(MOST_FRAMES));
            return;
        }
        for reading in self.unattributed.drain(..) {
            let is_near = |level: f32| reading.esn0_db > level - NEAR_DB;
            self.step_db += match reading.outcome {
                Outcome::Failed if self.reported_db.is_some_and(is_near) => STEP_DB,
                Outcome::Data => -STEP_DB * TARGET_LOSS,
                _ => 0.0,
            };
            self.readings.push_back(reading);
        }
        let old = self
            .readings
            .partition_point(|it| it.time < reading.time - self.memory);
        (self.readings).drain(..old.max(self.readings.len().saturating_sub(MOST_FRAMES)));
    }

    /// A good frame from another station.
    pub(super) fn note_stranger(&mut self) {
        self.unattributed.clear();
    }

    /// The level that would have carried the most of late: its capacity, times the frames that
    /// reached it. So it ignores rare fades, and goes under frequent ones.
    pub(super) fn esn0_db(&self) -> Option<f32> {
        let mut levels: Vec<f32> = self.readings.iter().map(|it| it.esn0_db).collect();
        let latest = levels
            .iter()
            .rev()
            .take(STEP_FRAMES)
            .copied()
            .reduce(f32::max)?;
        levels.retain(|level| *level <= latest + SPREAD_DB);
        levels.sort_by(f32::total_cmp);
        let capacity = |db: f32| (1.0 + 10f32.powf(db / 10.0)).log2().min(4.0);
        let carried = |at: &usize| capacity(levels[*at]) * (levels.len() - at) as f32;
        let best = (0..levels.len()).max_by(|a, b| carried(a).total_cmp(&carried(b)))?;
        // That is a low quantile of noisy readings, so their mean is taken.
        let floor = levels[best];
        levels.retain(|level| (floor - SPREAD_DB / 3.0..=floor + SPREAD_DB).contains(level));
        Some(levels.iter().sum::<f32>() / levels.len() as f32)
    }

    pub(super) fn report(&mut self) -> Option<QualityReport> {
        let step = std::mem::take(&mut self.step_db).clamp(-MOST_STEP_DB, MOST_STEP_DB);
        let relief = f32::from(step < 0.0) * RELIEF * (self.margin_db - USUAL_MARGIN_DB).max(0.0);
        self.margin_db = (self.margin_db + step - relief).clamp(0.0, MOST_MARGIN_DB);
        self.reported_db = self.esn0_db();
        Some(QualityReport {
            esn0_db: self.reported_db?,
            margin_db: self.margin_db,
        })
    }
}
