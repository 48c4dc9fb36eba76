//! Finds where one signal ended and the next began, among the symbols still held.

use std::ops::Range;

use super::Checks;
use super::checks::Check;
use super::evidence::{Alignment, STEP};
use super::hard::HardBits;

/// The share of failed checks that a signal is first assumed to have, and the least ever assumed.
const WEAK: f64 = 0.25;
const STRONG: f64 = 0.01;
/// Noise reaches this log-likelihood ratio with a probability of about e⁻²².
const SIGNIFICANT: f64 = 22.0;
/// The score of a check that holds on constant symbols. Silence is no sign of a signal.
const SILENT: f64 = -0.3;

/// Which stretch to take where there are several.
#[derive(Clone, Copy, PartialEq)]
enum Pick {
    First,
    Last,
}

/// A run of checks that looks like a signal.
#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    start: usize,
    end: usize,
    /// The log-likelihood ratio of a signal against noise.
    score: f64,
    held: u32,
    failed: u32,
}

/// Places among the held symbols, in rising order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    /// Where the old signal ends.
    pub(super) end: usize,
    /// Where to change the alignment.
    pub(super) switch: usize,
    /// Where the new signal starts.
    pub(super) start: usize,
}

/// A look back over the checks that start in `places`.
pub(super) struct Review<'a> {
    pub(super) checks: &'a Checks,
    pub(super) hard: &'a HardBits,
    pub(super) places: Range<usize>,
    /// Whether the old signal has been found to end where they start.
    pub(super) after_loss: bool,
}

impl Review<'_> {
    /// The change from `old` to `new`. If no old signal is seen, the switch comes `margin`
    /// symbols early, or at once with no margin, as for a stream's first signal.
    /// `scratch` is working memory.
    pub(super) fn locate(
        &self,
        (old, new): (Alignment, Alignment),
        margin: Option<usize>,
        scratch: &mut Vec<bool>,
    ) -> Change {
        let step = STEP * self.checks.symbols();
        let start = self.start_of(new);
        let end = self
            .end_of(old)
            .or(self.after_loss.then_some(self.places.start));
        // Before the first lock, an old alignment that fits the new signal too is a coincidence.
        let end = end.filter(|&end| old != new && (margin.is_some() || end < start + step));
        let switch = match end {
            Some(end) if (old.phase, old.shift) == (new.phase, new.shift) && start < end + step => {
                let around = start.min(end).saturating_sub(step)..start.max(end) + step;
                self.polarity_jump(new, around, scratch)
            }
            Some(end) => start.midpoint(end),
            None => margin.map_or(0, |margin| start.saturating_sub(margin)),
        };
        let switch = switch.clamp(self.places.start, self.places.end + self.checks.span());
        Change {
            end: end.unwrap_or(self.places.start).min(switch),
            switch,
            start: start.max(switch),
        }
    }

    fn fails(&self, check: &Check, place: usize, alignment: Alignment) -> bool {
        let chip = check
            .chips
            .at(place / self.checks.symbols() + alignment.shift);
        self.hard.is_odd(check, place) ^ check.expected(alignment.inverted) ^ chip
    }

    fn miniblocks(&self, phase: usize) -> impl Iterator<Item = usize> + use<> {
        let n = self.checks.symbols();
        let first = self.places.start.saturating_sub(phase).next_multiple_of(n) + phase;
        (first..self.places.end).step_by(n)
    }

    /// The start of the first signal that fits `alignment`.
    fn start_of(&self, alignment: Alignment) -> usize {
        let starts = self
            .stretches(alignment, Pick::First)
            .map(|stretch| stretch.start);
        starts.max().unwrap_or(self.places.start)
    }

    /// The end of the last signal that fits `alignment`, if every check shows one.
    pub(super) fn end_of(&self, alignment: Alignment) -> Option<usize> {
        let end = |stretch: Stretch| (stretch.score >= SIGNIFICANT).then_some(stretch.end);
        self.stretches(alignment, Pick::Last).map(end).min()?
    }

    /// One stretch for each check. A first pass measures the signal, since the edges of a
    /// clean one can be placed more sharply.
    fn stretches(&self, alignment: Alignment, pick: Pick) -> impl Iterator<Item = Stretch> {
        self.checks.list.iter().map(move |check| {
            let Stretch { held, failed, .. } = self.stretch(check, alignment, pick, WEAK);
            let failure = f64::from(failed + 1) / f64::from(held + failed + 1);
            self.stretch(check, alignment, pick, failure.clamp(STRONG, WEAK))
        })
    }

    /// A significant stretch, or else the likeliest, for a signal in which `check` fails with
    /// probability `failure`.
    fn stretch(&self, check: &Check, alignment: Alignment, pick: Pick, failure: f64) -> Stretch {
        let (n, span) = (self.checks.symbols(), self.checks.span());
        let (if_failed, if_held) = ((2.0 * failure).ln(), (2.0 - 2.0 * failure).ln());
        let empty_at = |start| Stretch {
            start,
            end: start,
            ..Stretch::default()
        };
        let mut best = empty_at(self.places.start);
        let (mut current, mut peak, mut constant_to) = (best, 0.0, 0);
        for place in self.miniblocks(alignment.phase) {
            constant_to = constant_to.max(place);
            while constant_to < place + span && self.hard.bit(constant_to) == self.hard.bit(place) {
                constant_to += 1;
            }
            let silent = constant_to == place + span;
            if self.fails(check, place, alignment) {
                current.score += if_failed;
                current.failed += 1;
            } else if silent {
                current.score += SILENT;
            } else {
                current.score += if_held;
                current.held += 1;
            }
            current.end = place + span;
            if current.score > peak {
                peak = current.score;
                if peak >= best.score.min(SIGNIFICANT) {
                    best = current;
                }
            } else if current.score <= (peak - SIGNIFICANT).max(0.0) {
                if pick == Pick::First && best.score >= SIGNIFICANT {
                    break;
                }
                (current, peak) = (empty_at(place + n), 0.0);
            }
        }
        best
    }

    /// The place in `around` from which on the polarity of `new` leaves the fewest checks failed.
    fn polarity_jump(&self, new: Alignment, around: Range<usize>, failed: &mut Vec<bool>) -> usize {
        let (n, list) = (self.checks.symbols(), &self.checks.list);
        let first = self.miniblocks(new.phase).next().unwrap_or(0);
        failed.clear();
        for place in self.miniblocks(new.phase) {
            failed.extend(list.iter().map(|c| self.fails(c, place, new)));
        }
        let (mut surplus, mut best) = (0, (i64::MAX, around.start));
        for symbol in first..around.end {
            if symbol >= around.start {
                best = best.min((surplus, symbol));
            }
            // Hand this symbol to the old polarity.
            for (index, check) in list.iter().enumerate() {
                let places = check.offsets.iter();
                let places = places.filter_map(|offset| (symbol - first).checked_sub(*offset));
                for place in places.filter(|place| place % n == 0) {
                    if let Some(fails) = failed.get_mut(place / n * list.len() + index) {
                        *fails = !*fails;
                        surplus += if *fails { 1 } else { -1 };
                    }
                }
            }
        }
        best.1
    }
}
