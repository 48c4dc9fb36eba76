//! Syndromes of the CCSDS Reed–Solomon codes.

use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use fec::reed_solomon::ccsds::{CCSDS_GENERATOR_ROOT_GAP, CCSDS_PRIMITIVE_POLYNOMIAL};

/// The roots of the code with 32 parity bytes are α^(11·j) for 32 values of j from this one.
const FIRST_ROOT: usize = 112;
pub(super) const ROOTS: usize = 32;

/// The roots of the code with `parity_bytes`, which are the middle ones.
pub(super) fn roots_of(parity_bytes: usize) -> Range<usize> {
    (ROOTS - parity_bytes) / 2..(ROOTS + parity_bytes) / 2
}

/// GF(256), by tables.
pub(super) struct GaloisField {
    products: Vec<[u8; 256]>,
    inverses: [u8; 256],
    roots: [u8; ROOTS],
}

pub(super) static FIELD: LazyLock<GaloisField> = LazyLock::new(|| {
    let double = |x: &u8| Some((x << 1) ^ ((x >> 7) * CCSDS_PRIMITIVE_POLYNOMIAL as u8));
    let powers: Vec<u8> = std::iter::successors(Some(1), double).take(255).collect();
    let power = |exponent: usize| powers[exponent % 255];
    let (mut products, mut inverses) = (vec![[0; 256]; 256], [0; 256]);
    for i in 0..255 {
        inverses[usize::from(power(i))] = power(255 - i);
        for j in 0..255 {
            products[usize::from(power(i))][usize::from(power(j))] = power(i + j);
        }
    }
    let gap = usize::from(CCSDS_GENERATOR_ROOT_GAP);
    GaloisField {
        products,
        inverses,
        roots: std::array::from_fn(|j| power(gap * (FIRST_ROOT + j))),
    }
});

impl GaloisField {
    fn product(&self, a: u8, b: u8) -> u8 {
        self.products[usize::from(a)][usize::from(b)]
    }

    /// Appends `symbol` to the word that has these syndromes, by Horner's rule.
    pub(super) fn extend(&self, syndromes: &mut [u8; ROOTS], symbol: u8) {
        for (syndrome, root) in syndromes.iter_mut().zip(self.roots) {
            *syndrome = self.product(root, *syndrome) ^ symbol;
        }
    }

    /// Whether `word` belongs to the code with `parity_bytes`. As a rule, its first syndrome
    /// is enough to say no.
    pub(super) fn is_codeword(
        &self,
        word: impl Iterator<Item = u8> + Clone,
        parity: usize,
    ) -> bool {
        let syndrome = |root: &u8| word.clone().fold(0, |sum, x| self.product(*root, sum) ^ x);
        self.roots[roots_of(parity)]
            .iter()
            .all(|root| syndrome(root) == 0)
    }

    /// Whether a word with these `syndromes` is near enough to a codeword of full length: its error
    /// locator is short enough, and has as many roots as its length.
    pub(super) fn is_correctable(&self, syndromes: &[u8]) -> bool {
        let (locator, errors) = self.shortest_register(syndromes);
        if 2 * errors > syndromes.len() {
            return false;
        }
        // Horner's rule, at all points together.
        let mut values = [0; 255];
        for coefficient in &locator[..=errors] {
            for (value, times_point) in values.iter_mut().zip(&self.products[1..]) {
                *value = times_point[usize::from(*value)] ^ coefficient;
            }
        }
        values.iter().filter(|value| **value == 0).count() == errors
    }

    /// The length of the shortest shift register that generates `sequence`.
    pub(super) fn linear_complexity(&self, sequence: &[u8]) -> usize {
        self.shortest_register(sequence).1
    }

    /// That register's connection polynomial and length: Berlekamp–Massey.
    fn shortest_register(&self, sequence: &[u8]) -> ([u8; ROOTS + 1], usize) {
        let mut connection = [0; ROOTS + 1];
        connection[0] = 1;
        // As they were before the register last grew.
        let (mut earlier, mut earlier_discrepancy) = (connection, 1u8);
        let (mut length, mut shift) = (0, 0);
        for n in 0..sequence.len() {
            shift += 1;
            let terms = connection[..=length]
                .iter()
                .zip(sequence[..=n].iter().rev());
            let discrepancy = terms.fold(0, |sum, (c, s)| sum ^ self.product(*c, *s));
            if discrepancy == 0 {
                continue;
            }
            let scale = self.product(discrepancy, self.inverses[usize::from(earlier_discrepancy)]);
            let (before, grown) = (connection, length.max(n + 1 - length));
            for (c, e) in connection[..=grown].iter_mut().skip(shift).zip(earlier) {
                *c ^= self.product(scale, e);
            }
            if grown > length {
                (earlier, earlier_discrepancy, length, shift) = (before, discrepancy, grown, 0);
            }
        }
        (connection, length)
    }
}

/// For each of `sequences`, which have one even length: true only if its linear complexity is at
/// least half that. It is true for 94% of random ones or more, and takes them in SIMD lanes.
///
/// In Euclid's algorithm, the remainders of such a sequence as a rule lose just one degree each.
/// That case has no branches, and with cross products it needs no division.
pub(super) fn are_surely_complex(sequences: &[&[u8]]) -> Vec<bool> {
    dispatch!(crate::simd::level(), simd => have_regular_remainders(simd, sequences))
}

#[inline(always)]
fn have_regular_remainders<S: Simd>(simd: S, sequences: &[&[u8]]) -> Vec<bool> {
    let (zero, mut verdicts) = (S::u8s::splat(simd, 0), Vec::new());
    for group in sequences.chunks(S::u8s::LEN) {
        let (mut dividend, mut divisor) = ([zero; ROOTS], [zero; ROOTS]);
        dividend[0] = S::u8s::splat(simd, 1);
        for (lane, sequence) in group.iter().enumerate() {
            for (terms, term) in divisor.iter_mut().zip(*sequence) {
                terms[lane] = *term;
            }
        }
        let (mut dividend, mut divisor) = (&mut dividend, &mut divisor);
        let mut least_lead = divisor[0];
        for length in (3..group[0].len()).rev().step_by(2) {
            for length in [length, length - 1] {
                cancel_lead::<S>(&mut dividend[..length], &divisor[..length]);
            }
            (dividend, divisor) = (divisor, dividend);
            least_lead = least_lead.min(divisor[0]);
        }
        verdicts.extend(
            least_lead.as_slice()[..group.len()]
                .iter()
                .map(|it| *it != 0),
        );
    }
    verdicts
}

/// Sets `a[j]` to `b[0]·a[j + 1] + a[0]·b[j + 1]`, multiplying by shifts and additions.
#[inline(always)]
fn cancel_lead<S: Simd>(a: &mut [S::u8s], b: &[S::u8s]) {
    let (mut masks, mut leads) = ([[a[0]; 2]; 8], [b[0], a[0]]);
    for masks in &mut masks {
        *masks = [top_bit::<S>(leads[0]), top_bit::<S>(leads[1])];
        leads = [leads[0] + leads[0], leads[1] + leads[1]];
    }
    for j in 1..a.len() {
        let mut sum = a[j] & masks[0][0] ^ b[j] & masks[0][1];
        for [of_a, of_b] in &masks[1..] {
            let doubled = (sum + sum) ^ top_bit::<S>(sum) & CCSDS_PRIMITIVE_POLYNOMIAL as u8;
            sum = doubled ^ (a[j] & *of_a ^ b[j] & *of_b);
        }
        a[j - 1] = sum;
    }
}

/// All ones in the lanes whose top bit is set.
#[inline(always)]
fn top_bit<S: Simd>(bytes: S::u8s) -> S::u8s {
    bytes.bitcast::<S::i8s>().simd_lt(0).to_vector().bitcast()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at_each_level, random_bytes};

    #[test]
    fn the_screen_rules_out_most_random_syndromes_and_none_of_few_errors() {
        for parity in [ROOTS, ROOTS / 2] {
            let syndromes = |seed: usize| {
                let (mut word, mut syndromes) = ([0; 255], [0; ROOTS]);
                for pair in random_bytes(2 * (seed % 40), seed as u64).chunks(2) {
                    word[usize::from(pair[0]) % 255] = pair[1];
                }
                word.iter().for_each(|it| FIELD.extend(&mut syndromes, *it));
                syndromes
            };
            let all: Vec<_> = (0..2001).map(syndromes).collect();
            let all: Vec<_> = all.iter().map(|it| &it[roots_of(parity)]).collect();
            let is_complex = |it: &&[u8]| FIELD.linear_complexity(it) >= parity / 2;
            let expected: Vec<_> = all.iter().map(is_complex).collect();
            let count = |verdicts: &[bool]| verdicts.iter().filter(|it| **it).count();
            at_each_level(|_| {
                let verdicts = are_surely_complex(&all);
                assert!(verdicts.iter().zip(&expected).all(|(sure, is)| sure <= is));
                assert!(count(&verdicts) * 10 > count(&expected) * 9);
            });
        }
    }
}
