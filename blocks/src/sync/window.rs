//! Syndrome counting in a fixed window: every method but the sequential test.
//!
//! An alignment passes if each check fails at most η times in l miniblocks, and μ failed windows in
//! a row drop a lock. Without an M-sequence this is a serial search, of one phase at a time. With
//! one, the syndrome in phase is a shift of the sequence, and all phases and shifts are counted.
//! A window is counted when it is complete, and other alignments only if the lock fails it.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x64};

use super::alignment::{Alignment, LockDecision, TimedDecision};
use super::analyser::Analyser;
use super::checks::Checks;
use super::design::{Design, FALSE_GUESS, most_failures};
use super::layout::STEP_MINIBLOCKS;
use super::m_sequence::ChipPattern;
use super::orientation::Orientation;
use super::soft_bits::SoftBits;

#[derive(Clone, Copy, Debug, Default)]
struct WindowState {
    /// The phase that a serial search is at.
    phase: usize,
    lock: Option<Alignment>,
    alarms: usize,
    /// The miniblock at which this window starts, and the one after the last that has come.
    start: usize,
    known: usize,
}

/// The syndromes of some steps under one alignment, whatever its shift.
#[derive(Clone, Debug, Default)]
struct Syndromes {
    alignment: Alignment,
    steps: Range<usize>,
    /// For each step and check, a bit for each miniblock: whether the check fails, and whether it
    /// still does as it leaves the analyser.
    words: Vec<[u64; 2]>,
}

#[derive(Clone, Debug)]
pub(super) struct FixedWindow {
    checks: Checks,
    design: Design,
    sequence: Option<ChipPattern>,
    analyser: Option<Analyser>,
    syndromes: Syndromes,
    values: Vec<i8>,
    state: WindowState,
    level: Level,
}

impl FixedWindow {
    pub(super) fn new(
        checks: &Checks,
        design: &Design,
        sequence: Option<ChipPattern>,
        analyser: Option<Analyser>,
    ) -> Self {
        Self {
            checks: checks.clone(),
            design: design.clone(),
            sequence,
            analyser,
            syndromes: Syndromes::default(),
            values: vec![0; STEP_MINIBLOCKS * checks.symbols()],
            state: WindowState::default(),
            level: crate::simd::level(),
        }
    }

    pub(super) fn reset(&mut self) {
        (self.state, self.syndromes) = Default::default();
        self.state.start = self.settling();
    }

    /// The miniblocks that an analyser must take before a window, as it first gives its empty register.
    fn settling(&self) -> usize {
        usize::from(self.analyser.is_some()) * (self.checks.memory() + 1)
    }

    /// Passes over the checks before `place`, which straddle a change.
    pub(super) fn resume_at(&mut self, place: i64) {
        self.state.start = (self.state.start).max(place as usize / self.checks.symbols());
    }

    /// The alignments at `phases`.
    fn candidates(&self, soft_bits: &SoftBits, phases: Range<usize>) -> Vec<Alignment> {
        let (polarities, shifts) = (self.checks.polarities(), self.design.shifts());
        let readings = soft_bits.orientations.len() * polarities * shifts;
        let candidate = |index: usize| Alignment {
            phase: index / readings,
            orientation: soft_bits.orientations[index % readings / shifts / polarities]
                .with_inversion(index / shifts % polarities == 1),
            shift: index % shifts,
        };
        Vec::from_iter((phases.start * readings..phases.end * readings).map(candidate))
    }

    /// Takes the step at `at`, and tests the windows that it completes. `end` is that of the
    /// stream, once it is known.
    pub(super) fn test_step(
        &mut self,
        soft_bits: &SoftBits,
        at: i64,
        end: Option<i64>,
    ) -> Vec<TimedDecision> {
        let n = self.checks.symbols();
        let whole = |end: i64| (end as usize + 1).saturating_sub(self.checks.span()) / n;
        self.state.known = (at as usize / n + STEP_MINIBLOCKS).min(end.map_or(usize::MAX, whole));
        let mut decisions = Vec::new();
        while self.state.start + self.design.window <= self.state.known {
            let window = self.state.start..self.state.start + self.design.window;
            let time = ((window.end - 1) * n + self.checks.span()) as i64;
            self.state.start = window.end;
            decisions.extend(self.end_window(soft_bits, window).map(|it| (time, it)));
        }
        decisions
    }

    /// Brings the syndromes to those of `alignment`, in the steps that `window` touches.
    fn load(&mut self, soft_bits: &SoftBits, alignment: Alignment, window: &Range<usize>) {
        let alignment = Alignment {
            shift: 0,
            ..alignment
        };
        let first = (window.start - self.settling()) / STEP_MINIBLOCKS;
        let (n, list, held) = (
            self.checks.symbols(),
            &self.checks.list,
            &mut self.syndromes,
        );
        let is_continued = (held.steps.start..=held.steps.end).contains(&first);
        if held.alignment == alignment && is_continued && !held.steps.is_empty() {
            held.words.drain(..(first - held.steps.start) * list.len());
            held.steps.start = first;
        } else {
            held.words.clear();
            (held.alignment, held.steps) = (alignment, first..first);
            self.analyser.iter_mut().for_each(Analyser::clear);
        }
        let Alignment {
            orientation, phase, ..
        } = alignment;
        dispatch!(self.level, simd => while held.steps.end * STEP_MINIBLOCKS < window.end {
            let bytes = soft_bits.bytes(orientation).since((held.steps.end * self.values.len()) as i64);
            for check in list {
                check.evaluate_hard(simd, bytes, &mut self.values);
                let flip = u64::from(orientation.inverted && check.shows_polarity()).wrapping_neg();
                held.words.push([failed(simd, &self.values, phase, n) ^ flip, 0]);
            }
            if let Some(analyser) = &mut self.analyser {
                let newest = held.words.len() - list.len();
                analyser.push(&mut held.words[newest..]);
            }
            held.steps.end += 1;
        });
    }

    /// The most failures of one check in `window`: before the analyser, and after it.
    fn worst(
        &mut self,
        soft_bits: &SoftBits,
        alignment: Alignment,
        window: &Range<usize>,
    ) -> [usize; 2] {
        self.load(soft_bits, alignment, window);
        let (list, held, mut worst) = (&self.checks.list, &self.syndromes, [0; 2]);
        dispatch!(self.level, _ => for (index, check) in list.iter().enumerate() {
            let mut failures = [0; 2];
            for (step, words) in held.steps.clone().zip(held.words.chunks(list.len())) {
                let first = step * STEP_MINIBLOCKS;
                let from = |it: usize| u64::MAX.unbounded_shl(it.saturating_sub(first) as u32);
                let mask = from(window.start) & !from(window.end);
                let chips = check.chips.word(first as i64, alignment.shift);
                failures[0] += ((words[index][0] ^ chips) & mask).count_ones() as usize;
                failures[1] += (words[index][1] & mask).count_ones() as usize;
            }
            worst = [worst[0].max(failures[0]), worst[1].max(failures[1])];
        });
        worst
    }

    fn passes(
        &mut self,
        soft_bits: &SoftBits,
        alignment: Alignment,
        window: &Range<usize>,
    ) -> bool {
        let [raw, analysed] = self.worst(soft_bits, alignment, window);
        match self.analyser {
            None => raw <= self.design.threshold,
            // Feedback can explain away an inverted stream, so the raw count gives the polarity.
            Some(_) => 2 * raw < self.design.window && analysed <= self.design.threshold,
        }
    }

    fn end_window(&mut self, soft_bits: &SoftBits, window: Range<usize>) -> Option<LockDecision> {
        let WindowState {
            phase,
            lock,
            alarms,
            ..
        } = self.state;
        let kept = lock.filter(|lock| self.passes(soft_bits, *lock, &window));
        let passed = kept.or_else(|| match self.sequence {
            // The search starts with the window after an alarm.
            Some(_) if lock.is_some() && alarms == 0 => None,
            Some(_) => self.best_shift(soft_bits, &window, self.design.threshold),
            None => (self.candidates(soft_bits, phase..phase + 1).into_iter())
                .find(|it| Some(*it) != lock && self.passes(soft_bits, *it, &window)),
        });
        let state = &mut self.state;
        if passed.is_some() {
            (state.lock, state.alarms) = (passed, 0);
            return passed.filter(|_| kept.is_none()).map(LockDecision::Lock);
        }
        state.alarms += 1;
        if state.lock.is_some() && state.alarms < self.design.alarms {
            return None;
        }
        if self.sequence.is_none() {
            state.phase = (state.phase + 1) % self.checks.symbols();
            state.start += self.checks.memory() + 1;
        }
        state.lock.take().map(|_| LockDecision::Lose)
    }

    /// Under an M-sequence, the alignment with at most `threshold` failures in `window`.
    ///
    /// A sum of shifts of the sequence is another shift. So under constant data a wrong phase
    /// fits too, by taking the sequence for data. The right one is the one that leaves none.
    fn best_shift(
        &mut self,
        soft_bits: &SoftBits,
        window: &Range<usize>,
        threshold: usize,
    ) -> Option<Alignment> {
        let candidates = self
            .candidates(soft_bits, 0..self.checks.symbols())
            .into_iter();
        let tested =
            Vec::from_iter(candidates.map(|it| (self.worst(soft_bits, it, window)[0], it)));
        let (sequence, n) = (self.sequence.as_ref()?, self.checks.symbols() as i64);
        let (least, best) = *tested.iter().min_by_key(|it| it.0)?;
        let limit = (least <= threshold).then(|| least.midpoint(window.len() / 2))?;
        let changes = |at: Alignment| {
            let (view, offset) = (soft_bits.bytes(at.orientation), at.shift as i64 * n);
            let data = |i: i64| (view.get(i + at.phase as i64) < 0) ^ sequence.at(i + offset);
            let places = window.start as i64 * n..(window.end as i64 - 2) * n;
            places.filter(|&i| data(i) != data(i + n)).count()
        };
        // A rail whose inversion the checks hide fits as well, and changes as often.
        let own = best.orientation;
        let is_twin = |it: Orientation| it.swap == own.swap && it.mirrored != own.mirrored;
        let fitting = tested
            .iter()
            .filter(|it| it.0 <= limit && !is_twin(it.1.orientation));
        let mut ranked = Vec::from_iter(fitting.map(|it| (changes(it.1), it.1)));
        ranked.sort_by_key(|it| it.0);
        // A branch that carries the sequence changes in half of the miniblocks.
        let ((least, winner), second) = (*ranked.first()?, ranked.get(1));
        (second.is_none_or(|second| second.0 - least >= window.len() / 4)).then_some(winner)
    }

    /// The likely alignment of a stream with a sequence that has ended without ever locking.
    pub(super) fn guess(&mut self, soft_bits: &SoftBits) -> Option<Alignment> {
        let window = self.state.start..self.state.known;
        let false_lock = FALSE_GUESS / self.design.shifts() as f64;
        let threshold = most_failures(window.len(), 0.5, false_lock);
        self.best_shift(
            soft_bits,
            &window,
            threshold.filter(|_| self.sequence.is_some())?,
        )
    }
}

/// A bit for the check at `phase` of each miniblock. An erased check fails every other time, as in
/// noise.
#[inline(always)]
fn failed<S: Simd>(simd: S, values: &[i8], phase: usize, n: usize) -> u64 {
    let mut picked = [0; STEP_MINIBLOCKS];
    for (to, miniblock) in picked.iter_mut().zip(values.chunks_exact(n)) {
        *to = miniblock[phase];
    }
    let least = i8x64::from_fn(simd, |t| (t % 2) as i8);
    i8x64::from_slice(simd, &picked).simd_lt(least).to_bitmask()
}
