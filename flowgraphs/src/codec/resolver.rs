//! Resolves the [phase ambiguity](super::ambiguity) of a stream with no frames, by its ends.

use fecflow_blocks::{Counters, Event, Finding, Kernel, Output, Symbol};

use super::ends::{End, Ends};

/// A mask is believed at these odds against each other one. Both ends of a clean stream give 4000
/// at K = 7, where one alone fits a wrong mask in one join of 64.
const CONVINCING_ODDS: f64 = 1000.0;
/// A file up to this size may be held until its tail has come.
const MOST_HELD_BYTES: usize = 8 << 20;

/// Takes the mask off synchronized symbols. It warns if it cannot, and notes a
/// [`Finding::PhaseAmbiguity`] if the bits may then have a pattern, or are known to be wrong.
pub(super) struct PhaseResolver<T> {
    /// With no checks, there is nothing to go by.
    ends: Option<Ends>,
    /// Whether some mask does more to the bits than invert them all.
    may_leave_pattern: bool,
    waits_for_tail: bool,
    /// The first symbols, until a mask has been chosen.
    held: Vec<T>,
    /// The latest symbols as received, from the start of a miniblock.
    latest: Vec<T>,
    taken: u64,
    start_odds: Option<Vec<f64>>,
    mask: Option<usize>,
    has_failed: bool,
}

/// The mask that these odds prove, if any.
fn proven(odds: &[f64]) -> Option<usize> {
    let rivals = |mask: &usize| {
        odds.iter()
            .filter(|it| **it * CONVINCING_ODDS > odds[*mask])
            .count()
    };
    (0..odds.len()).find(|mask| rivals(mask) == 1)
}

impl<T: Symbol> PhaseResolver<T> {
    /// `file_symbols` is the length of an input for which delay does not matter.
    pub(super) fn new(
        ends: Option<Ends>,
        may_leave_pattern: bool,
        file_symbols: Option<u64>,
    ) -> Self {
        let most = (MOST_HELD_BYTES / size_of::<T>()) as u64;
        Self {
            ends,
            may_leave_pattern,
            waits_for_tail: file_symbols.is_some_and(|symbols| symbols <= most),
            held: Vec::new(),
            latest: Vec::new(),
            taken: 0,
            start_odds: None,
            mask: None,
            has_failed: false,
        }
    }

    /// Appends `symbols`, which are the last that were taken, with the chosen mask taken off.
    fn give(&self, symbols: &[T], output: &mut Output<T>) {
        let (Some(ends), Some(mask @ 1..)) = (&self.ends, self.mask) else {
            return output.items.extend_from_slice(symbols);
        };
        let mask = &ends.masks[mask];
        let phase = ((self.taken - symbols.len() as u64) % mask.len() as u64) as usize;
        let bits = mask[phase..].iter().chain(mask.iter().cycle());
        let unmask = |(x, bit): (&T, &u8)| if *bit == 1 { x.inverted() } else { *x };
        output.items.extend(symbols.iter().zip(bits).map(unmask));
    }

    fn release(&mut self, mask: Option<usize>, output: &mut Output<T>) {
        if self.mask.is_none() {
            self.mask = Some(mask.unwrap_or(0));
            let held = std::mem::take(&mut self.held);
            self.give(&held, output);
        }
    }

    /// The masks that both ends together prove, and that the tail alone does.
    fn verdicts(&self) -> Option<[Option<usize>; 2]> {
        let ends = self.ends.as_ref()?;
        let start =
            (self.start_odds.clone()).unwrap_or_else(|| ends.odds(End::Start, &self.held, 0));
        let tail = ends.odds(
            End::Tail,
            &self.latest,
            self.taken - self.latest.len() as u64,
        );
        let both = Vec::from_iter(start.iter().zip(&tail).map(|(a, b)| a * b));
        Some([proven(&both), proven(&tail)])
    }
}

impl<T: Symbol> Kernel for PhaseResolver<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        self.taken += input.len() as u64;
        let Some(ends) = &self.ends else {
            return self.give(input, output);
        };
        let (n, reach) = (ends.symbols(), ends.reach());
        let surplus = (self.latest.len() + input.len()).saturating_sub(reach) / n * n;
        let dropped = self.latest.drain(..surplus.min(self.latest.len())).len();
        self.latest.extend_from_slice(&input[surplus - dropped..]);
        if self.mask.is_some() {
            return self.give(input, output);
        }
        self.held.extend_from_slice(input);
        if self.start_odds.is_none() && self.held.len() >= reach {
            let odds = ends.odds(End::Start, &self.held[..reach], 0);
            let mask = proven(&odds);
            self.start_odds = Some(odds);
            if mask.is_some() || !self.waits_for_tail {
                self.release(mask, output);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let [by_both, by_tail] = self.verdicts().unwrap_or_default();
        self.release(by_both, output);
        let is_wrong = by_both
            .or(by_tail)
            .is_some_and(|mask| Some(mask) != self.mask);
        let warning = match (is_wrong, by_both, self.may_leave_pattern) {
            (true, ..) => Some(
                "the stream's tail shows that the bits before it came out inverted, wholly or in a fixed pattern",
            ),
            (false, Some(_), _) => None,
            (false, None, true) => Some(
                "the bits may be inverted in a fixed pattern, as the code's checks hold with a rail of QPSK inverted, and the stream's ends do not settle it",
            ),
            (false, None, false) => Some(
                "the bits may all be inverted, as the code's checks hold either way up, and the stream's ends do not settle it",
            ),
        };
        if let Some(warning) = warning.filter(|_| self.taken > 0) {
            output.mark(Event::Warning(warning.into()));
            self.has_failed |= is_wrong || self.may_leave_pattern;
        }
        self.reset();
    }

    fn reset(&mut self) {
        self.held.clear();
        self.latest.clear();
        (self.taken, self.start_odds, self.mask) = (0, None, None);
    }

    fn delay(&self) -> usize {
        match self.waits_for_tail {
            true => MOST_HELD_BYTES / size_of::<T>(),
            false => self.ends.as_ref().map_or(0, Ends::reach),
        }
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        if self.has_failed {
            counters.note(Finding::PhaseAmbiguity);
        }
    }
}
