//! A linear equalizer with two taps to a symbol, fitted to each frame's header by least squares.
//! It undoes echoes, and the group delay of an SSB transceiver's filter.

use super::frame_sync::{correlation, derotation};
use super::layout::HEADER_SYMBOLS;
use crate::dsp::cholesky::Cholesky;
use crate::{Complex32, simd};

/// The symbols that the filter reaches to each side.
pub(super) const REACH: usize = 5;
const TAPS: usize = 4 * REACH + 1;
/// The real parts of the taps, then the imaginary parts.
const UNKNOWNS: usize = 2 * TAPS;
/// The taps that count are those within the signal's band, about 15. They also fit the header's
/// noise, so the error in the body is larger, by (192 + 15)/(192 − 15).
const OVERFIT: f32 = 1.17;
/// The equalizer is used only if it leaves less than this share of the error.
const MOST_ERROR_SHARE: f32 = 0.9;

pub(super) struct Equalized {
    pub(super) symbols: Vec<Complex32>,
    /// The noise power in the body over that in the header.
    pub(super) overfit: f32,
}

/// `samples` are two to a symbol, from `REACH` symbols before a frame to as many after it. The
/// carrier, which is near `frequency` in cycles per symbol, is left in.
pub(super) fn equalize(samples: &[Complex32], known: &[f32], frequency: f64) -> Equalized {
    let windows = || samples.array_windows::<TAPS>().step_by(2);
    let plain: Vec<_> = windows().map(|window| window[TAPS / 2]).collect();
    if let Some(taps) = train(samples, known, frequency) {
        let filter =
            |window: &[Complex32; TAPS]| window.iter().zip(&taps).map(|(x, w)| x * w).sum();
        let header: Vec<_> = windows().take(HEADER_SYMBOLS).map(filter).collect();
        let error = |symbols| error_share(symbols, known, frequency);
        if OVERFIT * error(&header) < MOST_ERROR_SHARE * error(&plain) {
            return Equalized {
                symbols: windows().map(filter).collect(),
                overfit: OVERFIT,
            };
        }
    }
    Equalized {
        symbols: plain,
        overfit: 1.0,
    }
}

/// The share of the header's power that is not its known symbols.
fn error_share(symbols: &[Complex32], known: &[f32], frequency: f64) -> f32 {
    let phasors = symbols[..HEADER_SYMBOLS].iter().zip(derotation(frequency));
    let header: Vec<_> = phasors.map(|(y, phasor)| y * phasor).collect();
    let energy: f32 = header.iter().map(Complex32::norm_sqr).sum();
    1.0 - correlation(&header, known).norm_sqr() / (energy * HEADER_SYMBOLS as f32)
}

/// Solves the normal equations R·w = p, written out in real numbers.
fn train(samples: &[Complex32], known: &[f32], frequency: f64) -> Option<[Complex32; TAPS]> {
    let stream = |tap: usize| samples[tap..].iter().step_by(2).take(HEADER_SYMBOLS);
    let mut covariance = [[Complex32::ZERO; TAPS]; TAPS];
    for (row, column) in (0..TAPS).flat_map(|row| (row..TAPS).map(move |column| (row, column))) {
        let product = |at: usize| samples[row + at - 2].conj() * samples[column + at - 2];
        // Two places down a diagonal, the sum has one product more and one less.
        covariance[row][column] = match row {
            0 | 1 => stream(row)
                .zip(stream(column))
                .map(|(a, b)| a.conj() * b)
                .sum(),
            _ => covariance[row - 2][column - 2] + product(2 * HEADER_SYMBOLS) - product(0),
        };
        covariance[column][row] = covariance[row][column].conj();
    }
    let entry = |row: usize, column: usize| {
        let value = covariance[row % TAPS][column % TAPS];
        [[value.re, -value.im], [value.im, value.re]][row / TAPS][column / TAPS]
    };
    let matrix = (0..UNKNOWNS).map(|row| std::array::from_fn(|column| entry(row, column)));
    let wanted: Vec<_> = derotation(-frequency)
        .zip(known)
        .map(|(it, sign)| it * sign)
        .collect();
    let cross: [Complex32; TAPS] =
        std::array::from_fn(|tap| stream(tap).zip(&wanted).map(|(x, d)| x.conj() * d).sum());
    let sides = std::array::from_fn(|at| [cross[at % TAPS].re, cross[at % TAPS].im][at / TAPS]);
    let taps = Cholesky::<UNKNOWNS>::new(simd::level(), matrix.collect())?.solve(sides);
    Some(std::array::from_fn(|tap| {
        Complex32::new(taps[tap], taps[TAPS + tap])
    }))
}
