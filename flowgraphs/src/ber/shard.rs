//! A share of the trials of a point, and how the shares add up to the whole.

use serde::{Deserialize, Serialize};

use super::Point;
use super::frames::FrameTally;
use super::tally::{Batches, Tally};
use super::trial::{Counts, Iterations, STRETCHES_PER_TRIAL};
use crate::is_default;
use crate::{Error, Result};

/// What decides where a point ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Limits {
    pub(super) bits: u64,
    pub(super) errors: u64,
    /// Whether those are wrong frames, rather than wrong bits.
    pub(super) counts_frames: bool,
    /// The most errors of one trial that count towards `errors`.
    pub(super) errors_per_trial: Option<u64>,
    pub(super) trial_bits: u64,
}

impl Limits {
    pub(super) fn trials(&self) -> u64 {
        self.bits.div_ceil(self.trial_bits)
    }

    /// The bits of the first `trials` trials.
    pub(super) fn bits_of(&self, trials: u64) -> u64 {
        trials.saturating_mul(self.trial_bits).min(self.bits)
    }

    /// How many of a trial's errors count towards the limit.
    pub(super) fn counted(&self, bit_errors: u64, frame_errors: u64) -> u64 {
        let errors = if self.counts_frames {
            frame_errors
        } else {
            bit_errors
        };
        self.errors_per_trial
            .map_or(errors, |most| errors.min(most))
    }

    fn can_end_early(&self) -> bool {
        self.errors < self.bits
    }
}

/// Every `count`th trial, from trial `number - 1` on.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Share {
    number: u32,
    count: u32,
    seed: u64,
    /// Left out where it cannot be reached, as JSON tools round large numbers.
    most_errors: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    errors_per_trial: Option<u64>,
    most_bits: u64,
    trial_bits: u64,
    /// The number, errors and squares of each trial with errors, if the point can end early: only
    /// all shares together show at which trial it does.
    wrong_trials: Vec<(u64, u64, u64)>,
    /// The wrong frames in each of those.
    #[serde(default, skip_serializing_if = "is_default")]
    wrong_frames: Vec<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    counts_frames: bool,
}

/// A trial with errors, or the sum of a shard's trials.
#[derive(Clone, Copy)]
struct Wrong {
    trial: u64,
    errors: u64,
    squares: u64,
    frames: u64,
}

impl Share {
    pub(super) fn new((number, count): (u32, u32), seed: u64, limits: Limits) -> Self {
        Self {
            number,
            count,
            seed,
            most_errors: limits.can_end_early().then_some(limits.errors),
            errors_per_trial: limits.errors_per_trial,
            most_bits: limits.bits,
            trial_bits: limits.trial_bits,
            wrong_trials: Vec::new(),
            wrong_frames: Vec::new(),
            counts_frames: limits.counts_frames,
        }
    }

    pub(super) fn record(&mut self, trial: u64, counts: &Counts) {
        let tally = counts.tally;
        if tally.errors > 0 && self.most_errors.is_some() {
            self.wrong_trials.push((trial, tally.errors, tally.squares));
            self.wrong_frames.push(counts.frames.errors);
        }
    }

    fn wrong(&self) -> impl Iterator<Item = Wrong> {
        let frames = self
            .wrong_frames
            .iter()
            .copied()
            .chain(std::iter::repeat(0));
        (self.wrong_trials.iter().zip(frames)).map(|(&(trial, errors, squares), frames)| Wrong {
            trial,
            errors,
            squares,
            frames,
        })
    }

    fn limits(&self) -> Limits {
        Limits {
            bits: self.most_bits,
            errors: self.most_errors.unwrap_or(u64::MAX),
            counts_frames: self.counts_frames,
            errors_per_trial: self.errors_per_trial,
            trial_bits: self.trial_bits,
        }
    }

    /// Whether a run of this share, left to its end, can have given `tally`.
    fn ends_with(&self, tally: &Tally) -> bool {
        let (limits, count) = (self.limits(), u64::from(self.count));
        if self.trial_bits < STRETCHES_PER_TRIAL as u64 || tally.errors > tally.bits {
            return false;
        }
        let recorded = self.wrong().map(|it| it.errors);
        let recorded = recorded.fold(0, u64::saturating_add);
        let counted = self.wrong().map(|it| limits.counted(it.errors, it.frames));
        let counted = counted.fold(0, u64::saturating_add);
        let end = match self.wrong_trials.last() {
            Some((trial, ..)) if counted >= limits.errors => trial.saturating_add(1),
            _ => limits.trials(),
        };
        let (first, all_bits) = (u64::from(self.number) - 1, limits.bits_of(end));
        let (whole, rest) = (all_bits / self.trial_bits, all_bits % self.trial_bits);
        let own_whole = whole.saturating_sub(first).div_ceil(count);
        let own_rest = if whole % count == first { rest } else { 0 };
        tally.bits == own_whole * self.trial_bits + own_rest
            && (self.most_errors.is_none() || recorded == tally.errors)
    }
}

pub(super) fn merge(points: &[Point]) -> Result<Point> {
    let refuse = |cause: &str| Error::parameter(format!("cannot merge the shards: {cause}"));
    let shares: Option<Vec<_>> = points.iter().map(|point| point.share.as_ref()).collect();
    let shares = shares.ok_or_else(|| refuse("a point is not from a shard"))?;
    let first = *shares.first().ok_or_else(|| refuse("there are none"))?;
    let mut numbers: Vec<_> = shares.iter().map(|share| share.number).collect();
    numbers.sort_unstable();
    if !numbers.into_iter().eq(1..=first.count) {
        return Err(refuse("each must be given once"));
    }
    let (noise, limits) = (points[0].noise, first.limits());
    for (point, share) in points.iter().zip(&shares) {
        if (point.noise, share.limits()) != (noise, limits)
            || (share.seed, share.count) != (first.seed, first.count)
        {
            return Err(refuse("their channels, seeds or limits differ"));
        }
        if !share.ends_with(&point.tally) {
            let number = share.number;
            return Err(refuse(&format!("shard {number} is unfinished or damaged")));
        }
    }

    let frames: Option<Vec<_>> = points.iter().map(|point| point.frames).collect();
    if (frames.iter().flat_map(|all| all.windows(2))).any(|pair| pair[0].grid != pair[1].grid) {
        return Err(refuse("their frames differ in length"));
    }
    let merged = add_up(points, limits);
    let has_excess = |frames: FrameTally| frames.errors > frames.count;
    if merged.errors() > merged.bits() || merged.frames.is_some_and(has_excess) {
        return Err(refuse("they have more errors than bits or frames"));
    }
    Ok(merged)
}

/// The sum of all the shards of a point, up to the trial with which a single run would end.
fn add_up(points: &[Point], limits: Limits) -> Point {
    let shares = points.iter().flat_map(|point| &point.share);
    let mut wrong: Vec<_> = match limits.can_end_early() {
        true => shares.flat_map(Share::wrong).collect(),
        // Then a shard's sum does as well as its trials.
        false => (points.iter())
            .map(|point| Wrong {
                trial: u64::MAX,
                errors: point.tally.errors,
                squares: point.tally.squares,
                frames: point.frames.map_or(0, |frames| frames.errors),
            })
            .collect(),
    };
    wrong.sort_unstable_by_key(|it| it.trial);
    let mut tally = Tally {
        bits: limits.bits,
        ..Tally::default()
    };
    let (mut counted, mut frame_errors) = (0u64, 0u64);
    let (mut bit_batches, mut frame_batches) = (Batches::default(), Batches::default());
    for it in wrong {
        counted = counted.saturating_add(limits.counted(it.errors, it.frames));
        if it.trial < limits.bits / limits.trial_bits {
            bit_batches += Batches::of_one(it.errors);
            frame_batches += Batches::of_one(it.frames);
        }
        tally.errors += it.errors;
        tally.squares = tally.squares.saturating_add(it.squares);
        frame_errors = frame_errors.saturating_add(it.frames);
        if counted >= limits.errors {
            tally.bits = limits.bits_of(it.trial.saturating_add(1));
            break;
        }
    }
    tally.stretches = (tally.bits).div_ceil(limits.trial_bits / STRETCHES_PER_TRIAL as u64);

    let mut iterations = Iterations::default();
    let mut frames = points[0].frames.map(|first| FrameTally::new(first.grid));
    for point in points {
        tally.trials += point.tally.trials;
        iterations += point.iterations;
        match (&mut frames, point.frames) {
            (Some(sum), Some(own)) => *sum += own,
            _ => frames = None,
        }
    }
    let (whole_trials, rest) = (
        tally.bits / limits.trial_bits,
        tally.bits % limits.trial_bits,
    );
    (bit_batches.count, frame_batches.count) = (whole_trials, whole_trials);
    if limits.can_end_early() && tally.trials.count > 0 {
        tally.trials = bit_batches;
    }
    if let Some(frames) = frames.as_mut().filter(|_| limits.can_end_early()) {
        let grid = frames.grid;
        frames.count = whole_trials * grid.frames_in(limits.trial_bits) + grid.frames_in(rest);
        (frames.errors, frames.trials) = (frame_errors, frame_batches);
    }
    Point {
        tally,
        share: None,
        frames,
        iterations,
        ..points[0]
    }
}
