//! Finds the signal in a stretch that no pass explains yet.

use std::ops::Range;

use super::{MAX_PASSES, Planner, Region, trust};
use crate::modem::demod::pass::{Guess, Run, Window};
use crate::modem::demod::search::Seed;
use crate::modem::demod::tuner::Tuning;

/// How far a signal's side lobes may pass for the signal, in cycles per symbol.
const SIDE_LOBES: f64 = 2.6;

impl Planner {
    /// Searches `gap`, and settles at least a part of it. Returns false if it followed a carrier
    /// to no lock.
    pub(super) fn explore(&mut self, window: Window, gap: Range<f64>, region: Region) -> bool {
        let times = window.start + gap.start..window.start + gap.end;
        self.survey
            .run(window.held, times, |at| region.contains(at));
        // A tone may be interference or a part of the signal, so both readings are tried.
        let readings = [false, true].map(|cancel| self.seeds(window, &gap, region, cancel));
        if readings.iter().all(Vec::is_empty) {
            self.settle(&gap);
            return true;
        }
        let (first_pass, mut runs) = (self.kept, Vec::new());
        for seeds in readings {
            let mut found: Option<Guess> = None;
            for Seed { guess, span, .. } in seeds {
                let is_rival = |found: Guess| {
                    let distance = self.distance(&guess, &found);
                    guess.coherence > found.coherence && (0.6..SIDE_LOBES).contains(&distance)
                };
                if !found.is_none_or(is_rival) {
                    continue;
                }
                self.settle(&span);
                let clock = self.guess.clock;
                if let Some(run) = self.pursue(window, Guess { clock, ..guess }, span, 4) {
                    let run = self.contest(window, run, region);
                    found = if run.locked { Some(guess) } else { found };
                    runs.push(run);
                }
            }
        }
        let locked = runs.iter().find(|run| run.locked);
        for run in runs.iter().filter(|run| run.locked == locked.is_some()) {
            self.settle(&run.span);
        }
        // A bare carrier elsewhere must not compete with a weak signal.
        if let Some(locked) = locked {
            for index in first_pass..self.kept {
                let mut runs = std::mem::take(&mut self.passes[index].runs);
                runs.retain(|run| run.locked || self.distance(&run.fitted, &locked.fitted) < 0.6);
                self.passes[index].runs = runs;
            }
        }
        locked.is_some()
    }

    /// How far apart two carriers are, at the time of the first.
    fn distance(&self, one: &Guess, other: &Guess) -> f64 {
        let difference = one.tuning.carrier - other.tuning.carrier_at(one.tuning.time);
        self.survey.fold(difference).abs()
    }

    /// The distinct carriers at the places that the survey proposed, the strongest first.
    fn seeds(
        &mut self,
        window: Window,
        gap: &Range<f64>,
        region: Region,
        cancel: bool,
    ) -> Vec<Seed> {
        let mut seeds = Vec::new();
        for &carrier in &self.survey.centres {
            let mut tuning = Tuning {
                carrier,
                ..Tuning::default()
            };
            if cancel {
                tuning.tones = self.survey.tones_near(carrier);
            }
            if cancel == tuning.tones[0].is_some() {
                let tuner = &mut self.receiver.tuner;
                seeds.extend(
                    self.search
                        .run(tuner, window, gap, tuning, |at| region.contains(at)),
                );
            }
        }
        seeds.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        seeds.dedup_by(|a, b| self.distance(&a.guess, &b.guess) < 0.005);
        seeds
    }

    /// Squaring gives lines half a baud to each side of the carrier too, and with reversals or wide
    /// pulses they are as high as the true one. Returns the best of `run`, which is the latest
    /// pass's, and its two neighbours.
    fn contest(&mut self, window: Window, run: Run, region: Region) -> Run {
        let span = run.span.start.max(0.0)..run.span.end;
        let mut best = (self.passes[self.kept - 1].merit(&span), run.clone());
        for side in [-0.5, 0.5] {
            let mut tuning = run.fitted.tuning;
            tuning.carrier = self.survey.fold(tuning.carrier + side);
            tuning.chirp = 0.0;
            let tuner = &mut self.receiver.tuner;
            let seed = self
                .search
                .run(tuner, window, &span, tuning, |at| region.contains(at));
            let Some(Seed {
                mut guess,
                span: focus,
                ..
            }) = seed.filter(|seed| seed.guess.coherence > 0.5 * run.fitted.coherence)
            else {
                continue;
            };
            guess.clock = self.guess.clock;
            let Some(rival) = self.pursue(window, guess, focus, 4) else {
                continue;
            };
            let merit = self.passes[self.kept - 1].merit(&span);
            if merit > best.0 {
                best = (merit, rival);
            }
        }
        let (merit, winner) = best;
        let carrier = |other: &Run| winner.fitted.tuning.carrier_at(other.fitted.tuning.time);
        for pass in &mut self.passes[..self.kept] {
            let is_worse = pass.merit(&span) < merit;
            for other in &mut pass.runs {
                let distance = self
                    .survey
                    .fold(other.fitted.tuning.carrier - carrier(other))
                    .abs();
                let shared = other.span.end.min(span.end) - other.span.start.max(span.start);
                let overlaps = shared > 0.7 * (span.end - span.start);
                // A bare carrier, seen from the side, has a clock. That must not earn it trust.
                if is_worse && overlaps && (distance - 0.5).abs() < 0.015 {
                    other.locked &= winner.locked;
                }
            }
        }
        winner
    }

    /// Makes passes from `guess` on, each fitted to the run found at `focus` by the one before,
    /// and keeps the best. Returns its run.
    pub(super) fn pursue(
        &mut self,
        window: Window,
        mut guess: Guess,
        mut focus: Range<f64>,
        rounds: usize,
    ) -> Option<Run> {
        let mut best: Option<(f32, Run)> = None;
        for round in 0..rounds * usize::from(self.kept < MAX_PASSES) {
            let trial = &mut self.passes[MAX_PASSES];
            self.receiver.receive(window, &guess, &focus, trial);
            let overlap =
                |run: &&Run| (run.span.end.min(focus.end) - run.span.start.max(focus.start)) as i64;
            let Some(run) = trial
                .runs
                .iter()
                .filter(|run| overlap(run) > 0)
                .max_by_key(overlap)
                .cloned()
            else {
                break;
            };
            let merit = trial.quality[run.cells.clone()].iter().sum::<f32>() * trust(&run);
            (guess, focus) = (run.fitted, run.span.clone());
            let is_done = round > 0 && !run.misfit;
            if best.as_ref().is_none_or(|(best, _)| merit > 0.995 * best) {
                self.passes.swap(self.kept, MAX_PASSES);
                best = Some((merit, run));
            }
            if is_done {
                break;
            }
        }
        let (_, run) = best?;
        self.kept += 1;
        if run.locked {
            self.settle(&run.span);
        }
        Some(run)
    }
}
