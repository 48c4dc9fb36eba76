//! The three detectors: the class of a stretch of syndrome, and the corrections that it allows.

use std::sync::Arc;

use super::patterns::{Patterns, checks_of};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Class {
    Correctable,
    PartlyCorrectable,
    Uncorrectable,
}

#[derive(Clone, Debug)]
pub(super) struct Classifier {
    pub(super) patterns: Arc<Patterns>,
    /// The information bits to flip, counted from the start of the last stretch classed.
    pub(super) flips: Vec<isize>,
    /// The checks on each information branch.
    checks: Vec<Vec<usize>>,
    /// The syndrome of a trial decoding, with m clean miniblocks on either side.
    trial: Vec<u8>,
    /// The miniblocks of the errors that the trial supposes.
    supposed: Vec<isize>,
    /// The first and last miniblocks of each run of errors too dense to believe.
    crowds: Vec<(isize, isize)>,
}

impl Classifier {
    pub(super) fn new(patterns: Patterns) -> Self {
        let code = &patterns.code;
        let branches = 0..code.information_bits();
        Self {
            checks: branches.map(|b| checks_of(code, b).collect()).collect(),
            patterns: Arc::new(patterns),
            flips: Vec::new(),
            trial: Vec::new(),
            supposed: Vec::new(),
            crowds: Vec::new(),
        }
    }

    /// Classes whole miniblocks of checks, one to a byte, and sets [`flips`](Self::flips).
    pub(super) fn classify(&mut self, stretch: &[u8]) -> Class {
        let (patterns, code) = (&self.patterns, &self.patterns.code);
        self.flips.clear();
        if let Some(entry) = patterns.find(stretch) {
            self.flips.extend(&entry.flips);
            return self.class(entry.tied);
        }
        // A burst of twice the correctable length fits in this, and can mislead any vote.
        let of_burst = code.memory() + 1 + (2 * patterns.burst).div_ceil(code.symbols());
        let may_be_burst = stretch.len() <= of_burst.min(patterns.reach) * code.parity_bits();
        let checks = code.checks();
        self.try_scattered(stretch);
        let class = self.inhibit_crowds();
        if may_be_burst && self.supposed.len() >= checks {
            self.flips.clear();
            return Class::Uncorrectable;
        }
        class
    }

    fn class(&self, in_doubt: bool) -> Class {
        match (in_doubt, self.flips.is_empty()) {
            (false, _) => Class::Correctable,
            (true, false) => Class::PartlyCorrectable,
            (true, true) => Class::Uncorrectable,
        }
    }

    /// Explains a stretch as a chain of errors, the surest first.
    fn try_scattered(&mut self, stretch: &[u8]) {
        let margin = self.patterns.code.memory() * self.patterns.code.parity_bits();
        self.trial.clear();
        self.trial.resize(stretch.len() + 2 * margin, 0);
        self.trial[margin..][..stretch.len()].copy_from_slice(stretch);
        self.vote(|checks| checks.max(2));
        self.look_up_the_rest();
        self.vote(|checks| checks / 2 + 1);
    }

    fn vote(&mut self, threshold: impl Fn(usize) -> usize) {
        let code = &self.patterns.code;
        let (k, m, parities) = (code.information_bits(), code.memory(), code.parity_bits());
        for time in 0..self.trial.len() / parities - m {
            for branch in 0..k {
                let (checks, ahead) = (&self.checks[branch], &self.trial[time * parities..]);
                let failed: usize = checks.iter().map(|at| usize::from(ahead[*at])).sum();
                if failed >= threshold(checks.len()) {
                    self.flip(time * k + branch);
                }
            }
        }
    }

    /// Looks up the stretches into which the trial's syndrome has fallen.
    fn look_up_the_rest(&mut self) {
        let patterns = Arc::clone(&self.patterns);
        let code = &patterns.code;
        let (k, parities) = (code.information_bits(), code.parity_bits());
        let length = self.trial.len() / parities;
        let first_failed = |trial: &[u8], from: usize, to: usize| {
            let checks = &trial[from * parities..to.min(length) * parities];
            let found = checks.iter().position(|check| *check == 1);
            found.map(|at| from + at / parities)
        };
        let mut end = 0;
        while let Some(start) = first_failed(&self.trial, end, length) {
            end = start + 1;
            while let Some(next) = first_failed(&self.trial, end, end + patterns.gap) {
                end = next + 1;
            }
            let entry = patterns.find(&self.trial[start * parities..end * parities]);
            for flip in entry.iter().flat_map(|entry| &entry.flips) {
                let bit = (start * k).checked_add_signed(*flip);
                if let Some(bit) = bit.filter(|bit| bit / k + code.memory() < length) {
                    self.flip(bit);
                }
            }
        }
    }

    /// Flips an information bit of the trial, and feeds that back.
    fn flip(&mut self, bit: usize) {
        let code = &self.patterns.code;
        let k = code.information_bits();
        for check in &self.checks[bit % k] {
            self.trial[bit / k * code.parity_bits() + check] ^= 1;
        }
        let flip = bit as isize - (code.memory() * k) as isize;
        match self.flips.iter().position(|earlier| *earlier == flip) {
            Some(undone) => drop(self.flips.swap_remove(undone)),
            None => self.flips.push(flip),
        }
    }

    /// Withdraws the flips where the trial needs more errors than the code can locate, and all
    /// of them if that is so for most of its errors.
    fn inhibit_crowds(&mut self) -> Class {
        let code = &self.patterns.code;
        let (k, m) = (code.information_bits() as isize, code.memory() as isize);
        let in_parity = self.trial.iter().enumerate().filter(|(_, x)| **x == 1);
        let in_parity = in_parity.map(|(at, _)| (at / code.parity_bits()) as isize - m);
        let in_information = self.flips.iter().map(|flip| flip.div_euclid(k));
        self.supposed.clear();
        self.supposed.extend(in_parity.chain(in_information));
        self.supposed.sort_unstable();

        let runs = self.supposed.windows(code.checks().max(3));
        let runs = runs.map(|run| (run[0], run[run.len() - 1]));
        self.crowds.clear();
        self.crowds.extend(runs.filter(|(a, b)| b - a <= m));
        let crowds = &self.crowds;
        let is_crowded = |time: isize| {
            let next = crowds.partition_point(|(_, last)| *last < time);
            crowds.get(next).is_some_and(|(first, _)| *first <= time)
        };
        let crowded = self.supposed.iter().filter(|at| is_crowded(**at)).count();
        let is_hopeless = 2 * crowded > self.supposed.len();
        self.flips
            .retain(|flip| !is_hopeless && !is_crowded(flip.div_euclid(k)));
        self.class(crowded > 0)
    }
}
