//! Finds the alignment that should take the lock.

use super::{HOP, InterleaverSync, peak};
use crate::Symbol;
use crate::interleave::search::Alignment;

/// The gain needed for lock, beyond the logarithm of the number of alignments.
const LOCK_GAIN: f32 = 25.0;
/// The lead in gain that takes the lock from another alignment.
const LEAD: f32 = 15.0;

impl<T: Symbol> InterleaverSync<T> {
    /// The step before `limit` from which these gains add up to a lock, if there is one.
    pub(super) fn start_of_signal(
        &self,
        gains: impl Iterator<Item = f32>,
        limit: usize,
    ) -> Option<usize> {
        let (mut start, mut running, mut best) = (0, 0.0, (0, 0.0));
        for (index, gain) in gains.enumerate() {
            running += gain;
            if running <= 0.0 {
                (start, running) = (index + 1, 0.0);
            } else if running > best.1 && start < limit {
                best = (start, running);
            }
        }
        (best.1 >= self.lock_gain()).then_some(best.0)
    }

    fn lock_gain(&self) -> f32 {
        LOCK_GAIN + (2.0 * self.search.layout.period as f32).ln()
    }

    /// Fills `rival` with the tallies of `alignment`.
    fn try_rival(&mut self, alignment: Alignment, steps: usize) {
        let (bits, step) = (&self.bits[..self.held.len()], self.search.step);
        let tally = |index| self.search.tally(bits, index * step, alignment);
        self.rival.clear();
        self.rival.extend((0..steps).map(tally));
    }

    /// The alignment that fits best or, if short transmissions lie between the step `from` and
    /// that one, the first of theirs.
    fn next_signal(&mut self, from: usize, steps: usize) -> Option<Alignment> {
        let (mut found, mut span) = (None, 0..steps);
        while !span.is_empty() {
            let (alignment, gain) = self.search.best(&self.bits, span.clone());
            if gain < self.lock_gain() || found == Some(alignment) {
                break;
            }
            self.try_rival(alignment, span.end);
            let gains = self.rival[span.start..].iter().map(|tally| tally.gain);
            let start = span.start + self.start_of_signal(gains, steps).unwrap_or(0);
            let is_present = found.is_none() && self.state.locked && start < from;
            let is_own = alignment == self.state.alignment;
            (found, span) = (
                Some(alignment),
                from..if is_present && is_own { steps } else { start },
            );
        }
        found
    }

    /// Another alignment that should take over now: at which step, and where its signal starts.
    /// The present one fits until the step `fits_until`.
    pub(super) fn challenge(
        &mut self,
        fits_until: usize,
        steps: usize,
    ) -> Option<(usize, usize, Alignment)> {
        let known = self.held.len();
        // Errors on constant data would favour whichever phase hides them best.
        let ones: usize = self.bits[..known].iter().map(|bit| usize::from(*bit)).sum();
        if ones.min(known - ones) < known / 32 {
            return None;
        }
        let from = if self.state.locked { fits_until } else { 0 };
        let alignment = self.next_signal(from, steps)?;
        if alignment == self.state.alignment {
            return None;
        }
        self.try_rival(alignment, steps);
        // Locating a slip takes the checks before it, so a lock is handed over a hop ahead.
        let limit = if self.state.locked { 2 * HOP } else { HOP };
        let start = self.start_of_signal(self.rival.iter().map(|tally| tally.gain), limit)?;
        let pairs = self.rival.iter().zip(&self.tallies);
        let leads = pairs.map(|(rival, own)| rival.gain.max(0.0) - own.gain.max(0.0));
        let (length, lead) = peak(leads.clone().rev());
        let is_ending = known < self.look_ahead();
        if !self.state.locked {
            let needed = if is_ending { LEAD } else { 0.0 };
            return (leads.skip(start).sum::<f32>() > needed).then_some((0, start, alignment));
        }
        // With under a window left, one burst could favour a phase that is nearly right.
        let own: f32 = self.tallies[steps - length..]
            .iter()
            .map(|t| t.gain.max(0.0))
            .sum();
        let needed = if is_ending { LEAD + own } else { LEAD };
        (lead > needed && steps - length < limit).then_some((steps - length, start, alignment))
    }
}
