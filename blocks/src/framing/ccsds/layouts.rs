//! Blind recognition of a CCSDS codeblock's length, depth, parity, basis and scrambler.
//!
//! The syndromes of a word of n bytes follow from those of n − 1 by Horner's rule,
//! `S[j] ← S[j]·β[j] + byte`, so one pass gives them for every length. The Berlekamp–Massey
//! algorithm then gives their linear complexity, which is the number of wrong bytes if the word can
//! be decoded. A length that is k bytes off adds k to it, so the true length has the least.

use std::cmp::Reverse;

use super::codeblock::Coder;
use super::content::{
    crosses_marker, hides_scrambler, is_periodic, looks_scrambled, run_length, stops_at_end,
};
use super::field::{FIELD, ROOTS, are_surely_complex, roots_of};
use super::format::{CODEWORD_BYTES, CcsdsFormat, MAX_DEPTH, RsBasis};
use super::selector::Allowed;

/// The zero bytes in a row that are significant: random bytes give them once in 2³² times.
pub(super) const TELLING_ZEROS: usize = 4;

/// Where the length is given, another is only advice. One length in `ADVICE_STRIDE` is then
/// screened, and its neighbours if it passes, which costs up to two of the errors that can be
/// found.
const ADVICE_STRIDE: usize = 5;

/// Fewer lengths than this are quicker to try one by one than in SIMD lanes.
const FEWEST_IN_LANES: usize = 8;

/// How well a codeblock tells its layout from the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fit {
    Proof,
    /// Its length is wrong in up to one case of 256.
    Likely,
    /// It is as likely to be one row longer.
    Tied,
    /// It is [periodic](is_periodic).
    Periodic {
        /// Whether all allowed layouts in which it passes give a frame of the same length.
        is_unique: bool,
    },
}

/// The likeliest layout of the codeblock with which `bytes` start: what follows a marker, in the
/// marker's polarity. With `only`, that is the one length of block to try.
pub(super) fn recognize(
    bytes: &[u8],
    only: Option<usize>,
    allowed: &Allowed,
) -> Option<(CcsdsFormat, Fit)> {
    let expected = allowed.expected;
    let spacing = (ROOTS / 2..bytes.len()).find(|at| expected.marker.starts(bytes, *at));
    let stride = if allowed.open.frame_bytes {
        1
    } else {
        ADVICE_STRIDE
    };
    let mut candidates = Vec::new();
    for scrambled in [expected.scrambled, !expected.scrambled] {
        let format = expected.with_scrambler(scrambled);
        let plain: Vec<_> = bytes
            .iter()
            .zip(format.mask_from(0))
            .map(|(x, m)| x ^ m)
            .collect();
        let due = spacing.unwrap_or_else(|| run_length(bytes, format.mask_from(0), format.marker));
        for depth in (1..=MAX_DEPTH).filter(|depth| only.is_none_or(|it| it % depth == 0)) {
            for basis in RsBasis::ALL {
                let format = CcsdsFormat {
                    depth,
                    basis,
                    ..format
                };
                screen_lengths(&plain, due, only, stride, format, &mut candidates);
            }
        }
    }
    // A codeword with 32 parity bytes is also one with 16.
    candidates.sort_by_key(|(it, errors)| (Reverse(it.parity_bytes), *errors, it.block_bytes()));
    let mut periodic = Vec::new();
    for (format, _) in candidates {
        let (mut coder, mut block) = (Coder::new(&format), bytes[..format.block_bytes()].to_vec());
        let most_errors = match format.depth {
            1 => format.errors_in_a_guess(),
            _ => format.parity_bytes / 2,
        };
        if coder.repair(&mut block, most_errors).is_none() || crosses_marker(&format, &block, bytes)
        {
            continue;
        }
        let mut plain = block.clone();
        coder.scramble(&mut plain);
        if !is_periodic(&format, &plain) {
            let (format, fit) = settle_length(bytes, format);
            return Some((settle_scrambler(&block, format, expected.scrambled), fit));
        }
        let ends_in_place = match spacing {
            Some(spacing) if spacing <= block.len() => spacing == block.len(),
            _ => stops_at_end(&format, &block, bytes),
        };
        if ends_in_place {
            periodic.push(settle_scrambler(&block, format, expected.scrambled));
        }
    }
    let order = |it: &&CcsdsFormat| (!allowed.contains(it), !it.is_unshortened(), it.depth);
    let best = *periodic.iter().min_by_key(order)?;
    let is_same = |it: &CcsdsFormat| it.frame_bytes == best.frame_bytes || !allowed.contains(it);
    let is_unique = periodic.iter().all(is_same);
    Some((best, Fit::Periodic { is_unique }))
}

/// A codeblock also passes with a row of zeros after it. `format` is the shortest that passes.
fn settle_length(bytes: &[u8], format: CcsdsFormat) -> (CcsdsFormat, Fit) {
    let end = format.block_bytes();
    let longer = format.resized(end + format.depth, format.parity_bytes);
    let after = bytes[end..].iter().zip(format.mask_from(end));
    let zeros = after.take_while(|(byte, mask)| *byte == mask).count();
    let has_marker_later = format.marker.starts(bytes, longer.block_bytes());
    match zeros >= format.depth {
        _ if format.is_unshortened() || format.marker.starts(bytes, end) => (format, Fit::Proof),
        true if has_marker_later || longer.is_unshortened() => (longer, Fit::Proof),
        true if zeros >= format.depth + TELLING_ZEROS => (format, Fit::Likely),
        true => (format, Fit::Tied),
        false if has_marker_later => (format, Fit::Likely),
        false => (format, Fit::Proof),
    }
}

/// Where the code cannot tell the scrambler, the content may.
fn settle_scrambler(block: &[u8], format: CcsdsFormat, expected: bool) -> CcsdsFormat {
    if !hides_scrambler(&format) {
        return format;
    }
    format.with_scrambler(looks_scrambled(&block[..format.frame_bytes]).unwrap_or(expected))
}

/// Adds each length and parity at which one codeword of the descrambled bytes has few enough
/// errors, with their number. Zeros are a codeword of any length, so they count only at the full
/// length, and where the block is `due` to end.
fn screen_lengths(
    plain: &[u8],
    due: usize,
    only: Option<usize>,
    stride: usize,
    format: CcsdsFormat,
    candidates: &mut Vec<(CcsdsFormat, usize)>,
) {
    let (field, depth) = (&*FIELD, format.depth);
    let rows = plain
        .chunks_exact(depth)
        .take(only.map_or(CODEWORD_BYTES, |it| CODEWORD_BYTES.min(it / depth)));
    // In a fill frame, only the codewords that hold the header tell anything.
    let weight_of = |word: &usize| rows.clone().filter(|row| row[*word] != 0).count();
    let word = (0..depth).rev().max_by_key(weight_of).unwrap_or(0);
    let words = rows.scan(([0; ROOTS], 0), |(syndromes, weight), row| {
        field.extend(syndromes, format.basis.symbol(row[word]));
        *weight += usize::from(row[word] != 0);
        Some((*syndromes, *weight))
    });
    let words: Vec<_> = words.collect();
    let is_due = |length: usize| length == CODEWORD_BYTES || length * depth == due;
    for parity in [ROOTS, ROOTS / 2] {
        let errors_at = |length: usize| {
            let (syndromes, weight) = &words[length - 1];
            let is_telling = *weight > parity / 2 || is_due(length);
            let errors = is_telling.then(|| field.linear_complexity(&syndromes[roots_of(parity)]));
            // Random syndromes have a complexity of half their number.
            errors.filter(|errors| *errors < parity / 2)
        };
        let lengths =
            (parity + 1..=words.len()).filter(|it| only.is_none_or(|only| only == it * depth));
        let lengths: Vec<_> = lengths.collect();
        let middle = |group: &[usize]| group[group.len() / 2];
        let syndromes = |group| &words[middle(group) - 1].0[roots_of(parity)];
        let middles: Vec<_> = lengths.chunks(stride).map(syndromes).collect();
        let are_far = match middles.len() {
            count @ ..FEWEST_IN_LANES => vec![false; count],
            _ => are_surely_complex(&middles),
        };
        for (group, is_far) in lengths.chunks(stride).zip(are_far) {
            let is_near = !is_far && (group.len() == 1 || errors_at(middle(group)).is_some());
            for length in group.iter().filter(|length| is_near || is_due(**length)) {
                let errors = errors_at(*length);
                candidates.extend(errors.map(|it| (format.resized(length * depth, parity), it)));
            }
        }
    }
}
