//! The syndrome register of a threshold decoder with feedback, derived from the checks alone.

use std::collections::HashSet;

use rand::distr::Bernoulli;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::checks::Checks;
use super::layout::STEP_MINIBLOCKS as WORD;
use crate::{Error, Result};

/// The miniblocks from which the rates after feedback are estimated.
const SAMPLE: usize = 50_000;
/// The bits in half the number of checks on a symbol.
const MOST_PLANES: usize = (Checks::MAX_SYMBOLS * Checks::MAX_WEIGHT).ilog2() as usize;

#[derive(Clone, Debug)]
pub(super) struct Analyser {
    /// For each branch, the checks on its oldest symbol, each with its age in miniblocks.
    branches: Vec<Vec<(usize, usize)>>,
    /// For each check, a ring of words with a bit for each miniblock, the earliest at the bottom.
    register: Vec<Vec<u64>>,
    /// The first miniblock of the word that is being decided.
    time: usize,
    memory: usize,
}

impl Analyser {
    pub(super) fn new(checks: &Checks) -> Result<Self> {
        let n = checks.symbols();
        let mut branches = vec![Vec::new(); n];
        for (index, check) in checks.list.iter().enumerate() {
            for offset in &check.offsets {
                branches[offset % n].push((index, offset / n));
            }
        }
        // Majorities mean something only if no two symbols share two checks.
        let mut seen = HashSet::new();
        let orthogonal = branches.iter().all(|taps| {
            taps.iter().enumerate().all(|(index, &(a, age_a))| {
                let mut earlier = taps[..index].iter();
                earlier.all(|&(b, age_b)| seen.insert((a, b, age_a.wrapping_sub(age_b))))
            })
        });
        if !orthogonal {
            return Err(Error::parameter(
                "the after-analyser synchronizer needs a self-orthogonal code; choose another method",
            ));
        }
        let words = checks.memory().div_ceil(WORD) + 1;
        Ok(Self {
            branches,
            register: vec![vec![0; words.next_power_of_two()]; checks.list.len()],
            time: 0,
            memory: checks.memory(),
        })
    }

    pub(super) fn clear(&mut self) {
        self.register.iter_mut().for_each(|ring| ring.fill(0));
    }

    /// A check at the 64 miniblocks that lie `age` before those being decided.
    #[inline(always)]
    fn read(&self, (check, age): (usize, usize)) -> u64 {
        let (ring, first) = (&self.register[check], self.time.wrapping_sub(age));
        let word = |index: usize| u128::from(ring[index & (ring.len() - 1)]);
        ((word(first / WORD) | word(first / WORD + 1) << WORD) >> (first % WORD)) as u64
    }

    /// The miniblocks at which most of `taps` fail, by a bit-sliced count that carries out there.
    #[inline(always)]
    fn majority(&self, taps: &[(usize, usize)]) -> u64 {
        let mut planes = [0; MOST_PLANES];
        let (half, mut carried) = (taps.len() / 2, 0);
        let planes = &mut planes[..half.ilog2() as usize + 1];
        for (index, plane) in planes.iter_mut().enumerate() {
            *plane = (half as u64 >> index & 1).wrapping_sub(1);
        }
        for tap in taps {
            let mut carry = self.read(*tap);
            for plane in &mut *planes {
                (*plane, carry) = (*plane ^ carry, *plane & carry);
            }
            carried |= carry;
        }
        carried
    }

    /// Takes the checks of 64 miniblocks from the first of each pair of `words`, and corrects the
    /// oldest symbols in turn. The second of each pair gets what leaves the register meanwhile.
    #[inline(always)]
    pub(super) fn push(&mut self, words: &mut [[u64; 2]]) {
        let wrap = self.register[0].len() - 1;
        for (ring, [word, _]) in self.register.iter_mut().zip(&*words) {
            ring[(self.time / WORD) & wrap] = *word;
        }
        // The miniblock and the branch of the last correction. Those after it are voted on again.
        let mut last = (0, None);
        loop {
            let mut next = (WORD as u32, None);
            // A symbol in one check only is parity, which the decoder leaves alone.
            for (branch, taps) in self.branches.iter().enumerate().filter(|it| it.1.len() > 1) {
                let open = u64::MAX << u32::from(Some(branch) <= last.1) << last.0;
                next = next.min(((self.majority(taps) & open).trailing_zeros(), Some(branch)));
            }
            let (miniblock, Some(branch)) = next else {
                break;
            };
            for &(check, age) in &self.branches[branch] {
                let bit = self.time.wrapping_add(miniblock as usize).wrapping_sub(age);
                self.register[check][(bit / WORD) & wrap] ^= 1 << (bit % WORD);
            }
            last = next;
        }
        for (check, [_, leaving]) in words.iter_mut().enumerate() {
            *leaving = self.read((check, self.memory));
        }
        self.time = self.time.wrapping_add(WORD);
    }

    /// The share of the worst check that stays failed at this channel error rate. Feedback has no
    /// closed form, so this is a simulation with a fixed seed.
    pub(super) fn residue(&self, error_rate: f64) -> f64 {
        let (mut analyser, mut rng) = (self.clone(), Xoshiro256PlusPlus::seed_from_u64(0));
        let settling = 2 * self.memory;
        let (checks, miniblocks) = (self.register.len(), self.memory + settling + SAMPLE);
        let mut syndromes = vec![[0; 2]; miniblocks.div_ceil(WORD) * checks];
        let is_wrong = Bernoulli::new(error_rate).expect("an error rate is a probability");
        for miniblock in 0..miniblocks {
            for taps in self.branches.iter().filter(|_| rng.sample(is_wrong)) {
                for &(check, age) in taps.iter().filter(|(_, age)| *age <= miniblock) {
                    let bit = miniblock - age;
                    syndromes[bit / WORD * checks + check][0] ^= 1 << (bit % WORD);
                }
            }
        }
        (syndromes.chunks_mut(checks)).for_each(|words| analyser.push(words));
        let failures = |check: usize| {
            let fails = |t: &usize| syndromes[t / WORD * checks + check][1] >> (t % WORD) & 1 == 1;
            (settling..settling + SAMPLE).filter(fails).count()
        };
        (0..checks).map(failures).max().unwrap_or(0) as f64 / SAMPLE as f64
    }
}
