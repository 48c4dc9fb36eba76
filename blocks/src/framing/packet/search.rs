//! Finds a packet's header by [normalized correlation](crate::sync::correlator), and decodes its
//! length by maximum likelihood.

use std::sync::LazyLock;

use fearless_simd::{Level, dispatch};

use super::layout::{
    HEADER_SYMBOLS, LENGTH_BITS, LENGTH_SYMBOLS, MAX_PACKET_BYTES, SYNC_SYMBOLS, SYNC_WORD,
    bits_of, length_word, scramble,
};
use crate::sync::Orientation;
use crate::sync::correlator::{correlate, energy, exceeds, score, sliding_energy, taps};

/// The most places that are searched at once. With the one more that Q needs, they fill vectors.
pub(super) const BATCH: usize = 511;
/// The least z² of a sync word, whose z is 6.0 at an Es/N0 of −2 dB. It saves trying all lengths.
const SYNC_SCORE: f64 = 4.5 * 4.5;
/// The least z² of a whole header, whose z is 8.3 at −2 dB. Of the 8 orientations times 2,049
/// lengths, one reaches it by chance about once in 10⁸ places at most.
const HEADER_SCORE: f64 = 7.1 * 7.1;

#[derive(Clone, Copy, Debug)]
pub(super) struct PacketHeader {
    /// Its places count from the start of the header.
    pub(super) orientation: Orientation,
    pub(super) payload_bytes: usize,
    pub(super) score: f64,
}

/// The `symbols` that follow a sync word, with `orientation` and the scrambling undone.
pub(super) fn descrambled(symbols: &[i8], orientation: Orientation) -> Vec<i8> {
    let mut symbols = symbols.to_vec();
    orientation.undo(&mut symbols, 0);
    scramble(&mut symbols, |it, bit| {
        *it = (*it ^ -(bit as i8)).wrapping_add(bit as i8)
    });
    symbols
}

/// The headers that start at the first `count` places of `symbols`, each with its place.
pub(super) fn find_headers(
    level: Level,
    symbols: &[i8],
    count: usize,
) -> Vec<(usize, PacketHeader)> {
    // The I and the Q bits of the sync word are correlated apart, which serves every orientation.
    let bit = |index: usize| (SYNC_WORD >> (SYNC_SYMBOLS - 1 - index)) as u8 & 1;
    let rail = |rail: usize| taps((0..SYNC_SYMBOLS / 2).map(move |k| bit(2 * k + rail)), 2);
    let magnitude = |[i, q]: [i16; 2]| i32::from(i.unsigned_abs()) + i32::from(q.unsigned_abs());
    let (mut i, mut q, mut energies) = ([0; BATCH + 1], [0; BATCH + 1], [0; BATCH]);
    let mut has_sync_word = [false; BATCH];
    dispatch!(level, _ => {
        correlate(symbols, rail(0), &mut i[..count + 1]);
        correlate(symbols, rail(1), &mut q[..count + 1]);
        sliding_energy(symbols, SYNC_SYMBOLS, 1, &mut energies[..count]);
        // Unlike the loop below, this one is vectorized.
        for (at, (has, energy)) in has_sync_word[..count].iter_mut().zip(&energies).enumerate() {
            let best = magnitude([i[at], q[at + 1]]).max(magnitude([i[at + 1], q[at]]));
            *has = exceeds(best, *energy, SYNC_SCORE);
        }
    });
    let mut headers = Vec::new();
    if !has_sync_word.iter().fold(false, |any, has| any | has) {
        return headers;
    }
    for at in (0..count).filter(|at| has_sync_word[*at]) {
        for (swap, rails) in [(None, [i[at], q[at + 1]]), (Some(0), [i[at + 1], q[at]])] {
            let sum = magnitude(rails);
            if exceeds(sum, energies[at], SYNC_SCORE) {
                let orientation = Orientation::new(swap, rails.map(|sum| sum < 0));
                let header = read_header(level, &symbols[at..][..HEADER_SYMBOLS], orientation, sum);
                headers.extend(header.map(|header| (at, header)));
            }
        }
    }
    headers
}

/// The header in `symbols`, if there is one. Its sync word has the correlation `sync_sum`.
fn read_header(
    level: Level,
    symbols: &[i8],
    orientation: Orientation,
    sync_sum: i32,
) -> Option<PacketHeader> {
    let length = descrambled(&symbols[SYNC_SYMBOLS..], orientation);
    let (length_sum, payload_bytes) = dispatch!(level, _ => likeliest_length(&length));
    let score = score((sync_sum + length_sum).max(0), energy(symbols));
    (score >= HEADER_SCORE).then_some(PacketHeader {
        orientation,
        payload_bytes,
        score,
    })
}

/// The lengths that differ only in their low bits, and are correlated in vectors.
const RUN: usize = 32;

/// For each symbol of the length word, the bits of the length whose sum it is, and its sign in
/// each word of the first run.
static COLUMNS: LazyLock<[(usize, [i16; RUN]); LENGTH_SYMBOLS]> = LazyLock::new(|| {
    std::array::from_fn(|place| {
        let symbol = |bytes| bits_of(length_word(bytes), LENGTH_SYMBOLS).nth(place) == Some(1);
        let column = (0..LENGTH_BITS)
            .map(|bit| 1 << bit)
            .filter(|it| symbol(*it));
        (
            column.sum(),
            std::array::from_fn(|it| 2 * i16::from(symbol(it)) - 1),
        )
    })
});

/// The greatest correlation of `symbols` with a length word, and that length. The code is linear,
/// so one fast Walsh–Hadamard transform gives the correlation with every word.
#[inline(always)]
pub(super) fn likeliest_length(symbols: &[i8]) -> (i32, usize) {
    let mut runs = [[0i16; RUN]; (1 << LENGTH_BITS) / RUN];
    for ((column, signs), symbol) in COLUMNS.iter().zip(symbols) {
        for (sum, sign) in runs[column / RUN].iter_mut().zip(signs) {
            *sum = sum.wrapping_add(sign.wrapping_mul((*symbol).into()));
        }
    }
    for half in (0..runs.len().ilog2()).map(|stage| 1 << stage) {
        for both in runs.chunks_exact_mut(2 * half) {
            let (lows, highs) = both.split_at_mut(half);
            for (low, high) in lows.iter_mut().zip(highs) {
                for (low, high) in low.iter_mut().zip(high) {
                    (*low, *high) = (low.wrapping_add(*high), low.wrapping_sub(*high));
                }
            }
        }
    }
    let sums = &runs.as_flattened()[..=MAX_PACKET_BYTES];
    let best = sums.iter().fold(i16::MIN, |best, sum| best.max(*sum));
    (
        best.into(),
        sums.iter().rposition(|sum| *sum == best).unwrap_or(0),
    )
}
