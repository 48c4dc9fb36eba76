//! Finds and reads headers, at two samples per symbol.
//!
//! A correlation with the sync word names candidates. The two other words are then decoded by the
//! fast Hadamard transform, and the header counts if all three together correlate well. Each
//! measure is |Σ y·s|² over Σ |y|², which is exponential with mean 1 in noise or in data.

use std::f64::consts::TAU;
use std::ops::Range;

use super::constellation::level;
use super::layout::{HEADER_SYMBOLS, Header, SCRAMBLER, SYNC_WORD, WORD_SYMBOLS};
use crate::Complex32;
use crate::dsp::polyphase::Interpolator;

/// One place in 700 becomes a candidate by chance. At −5 dB the sync word gives about 15.
const SYNC_THRESHOLD: f32 = 6.5;
/// The best of 2¹⁴ headers reaches it once in 10⁹ places. At −5 dB a true one gives about 46.
const HEADER_THRESHOLD: f32 = 30.0;
/// The samples after a candidate among which its peak is sought.
const PEAK_SAMPLES: usize = 3;
/// The samples that must have come after a place, for a header to be sought there.
pub(super) const REACH: i64 = (2 * HEADER_SYMBOLS + PEAK_SAMPLES + 2) as i64;
/// Near its peak, the filtered pulse is about the cosine of this many radians per sample.
const PULSE_CURVE: f32 = 0.9;

#[derive(Clone, Copy)]
pub(super) struct FoundHeader {
    pub(super) header: Header,
    /// Of its first symbol, in samples.
    pub(super) place: f64,
}

/// The first header that starts at one of `places`, with a carrier near `frequency`, which is in
/// cycles per symbol.
pub(super) fn find(
    samples: &Interpolator,
    places: Range<i64>,
    frequency: f64,
) -> Option<FoundHeader> {
    let (first, count) = (
        samples.index(places.start),
        (places.end - places.start) as usize,
    );
    let strengths = sync_strengths(samples, first, count + PEAK_SAMPLES, frequency);
    (0..count)
        .filter(|at| strengths[*at] > SYNC_THRESHOLD)
        .find_map(|at| {
            let peak =
                (at..=at + PEAK_SAMPLES).max_by(|a, b| strengths[*a].total_cmp(&strengths[*b]))?;
            let symbols = |index| symbols_at(samples, index, frequency);
            let header = read(&symbols(first + peak))?;
            let known = header.symbols();
            let size = |index| correlation(&symbols(index), &known).norm();
            // In noise, the whole header may peak a sample beside the sync word.
            let sizes = [0, 1, 2, 3, 4].map(|step| size(first + peak + step - 2));
            let top = (1..4).max_by(|a, b| sizes[*a].total_cmp(&sizes[*b]))?;
            let slope = (sizes[top + 1] - sizes[top - 1]) / (2.0 * sizes[top] * PULSE_CURVE.sin());
            let fraction = f64::from(slope.atan() / PULSE_CURVE);
            let place = (places.start + (peak + top) as i64 - 2) as f64 + fraction;
            Some(FoundHeader { header, place })
        })
}

/// e^(−j·2π·`frequency`·k), for k from 0.
pub(super) fn derotation(frequency: f64) -> impl Iterator<Item = Complex32> {
    let step = Complex32::cis((-TAU * frequency) as f32);
    std::iter::successors(Some(Complex32::ONE), move |phasor| Some(phasor * step))
}

pub(super) fn correlation(symbols: &[Complex32], known: &[f32]) -> Complex32 {
    symbols.iter().zip(known).map(|(y, sign)| y * sign).sum()
}

fn sync_strengths(samples: &Interpolator, first: usize, count: usize, frequency: f64) -> Vec<f32> {
    let start = first + 2 * WORD_SYMBOLS;
    let span = start..start + count + 2 * WORD_SYMBOLS;
    let (re, im) = (&samples.input.re[span.clone()], &samples.input.im[span]);
    let [mut real, mut imaginary, mut energy] = [(); 3].map(|()| vec![0.0f32; count]);
    for (k, (sign, phasor)) in SYNC_WORD.iter().zip(derotation(frequency)).enumerate() {
        let (tap, inputs) = (phasor * sign, re[2 * k..].iter().zip(&im[2 * k..]));
        let sums = real.iter_mut().zip(&mut imaginary).zip(&mut energy);
        for (((real, imaginary), energy), (x, y)) in sums.zip(inputs) {
            *real += x * tap.re - y * tap.im;
            *imaginary += x * tap.im + y * tap.re;
            *energy += x * x + y * y;
        }
    }
    let strength =
        |at: usize| (real[at].powi(2) + imaginary[at].powi(2)) / (energy[at] + f32::MIN_POSITIVE);
    (0..count).map(strength).collect()
}

fn symbols_at(samples: &Interpolator, index: usize, frequency: f64) -> Vec<Complex32> {
    let phasors = derotation(frequency).take(HEADER_SYMBOLS).enumerate();
    phasors
        .map(|(k, phasor)| samples.input.get(index + 2 * k) * phasor)
        .collect()
}

fn read(symbols: &[Complex32]) -> Option<Header> {
    let reference = correlation(&symbols[WORD_SYMBOLS..], &*SYNC_WORD).conj();
    let values = [0, 2 * WORD_SYMBOLS].map(|start| {
        let soft = |k: usize| (symbols[start + k] * reference).re * level(SCRAMBLER[start + k]);
        decode_word(std::array::from_fn(soft))
    });
    let header = Header::from_values(values)?;
    let energy: f32 = symbols.iter().map(Complex32::norm_sqr).sum();
    (correlation(symbols, &header.symbols()).norm_sqr() > HEADER_THRESHOLD * energy)
        .then_some(header)
}

/// The likeliest value of a Reed–Muller word, in which positive means 0.
fn decode_word(mut soft: [f32; WORD_SYMBOLS]) -> u8 {
    for half in (0..WORD_SYMBOLS.ilog2()).map(|stage| 1 << stage) {
        for butterflies in soft.chunks_exact_mut(2 * half) {
            let (low, high) = butterflies.split_at_mut(half);
            (low.iter_mut().zip(high)).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
    let row = (0..WORD_SYMBOLS).max_by(|a, b| soft[*a].abs().total_cmp(&soft[*b].abs()));
    row.map_or(0, |row| row as u8 | u8::from(soft[row] < 0.0) << 6)
}
