//! One band of one window: moved to 0 Hz, filtered, and cut to the time that its signal is on.

use std::ops::Range;

use fearless_simd::dispatch;

use super::FEWEST_SYMBOLS;
use super::bands::OccupiedBand;
use super::reader::{CHUNK, Reader};
use crate::dsp::{History, Mixer, fft};
use crate::{Complex32, simd};

/// How far to each side of its centre a band is kept, in widths: all of its roll-off,
pub(super) const REACH: f64 = 0.85;
/// or only the part that holds most of its power.
const CORE_REACH: f64 = 0.6;
/// The least samples per cycle of the band's width after decimation, which keeps aliases 30 dB down,
const DECIMATED_RATE: f64 = 6.0;
/// and after filtering, which leaves room for the square of the signal.
const FILTERED_RATE: f64 = 3.2;
/// The steps of time in which a burst's start and end are sought.
const SLICES: usize = 64;
/// The F statistic from which a step in the level is taken for a burst.
const LEAST_STEP: f64 = 25.0;

/// A burst that fills less of a window has a shorter one to be found in, or else it is a crash of
/// static, which fills a spectrum with bumps.
const LEAST_DUTY: f64 = 1.0 / 12.0;

/// A band's signal, with a mean power of 1 in its core.
pub(super) struct Baseband {
    /// The input samples that it covers.
    pub(super) span: Range<u64>,
    /// Its samples per input sample.
    pub(super) rate: f64,
    /// The band's width in cycles per sample of its own.
    pub(super) width: f64,
    pub(super) wide: Vec<Complex32>,
    pub(super) core: Vec<Complex32>,
}

impl Baseband {
    /// `None` if the band holds nothing that lasts. `is_one_sided` drops negative frequencies.
    pub(super) fn new(
        input: (&Reader, &History<Complex32>),
        window: &Range<u64>,
        band: &OccupiedBand,
        is_one_sided: bool,
    ) -> Option<Self> {
        let decimation = 1 << ((DECIMATED_RATE * band.width).recip().max(1.0) as usize).ilog2();
        let mut samples = down_convert(input, window, band.centre, decimation);
        let symbols = band.width * (window.end - window.start) as f64;
        if duty(&samples) < LEAST_DUTY.max(FEWEST_SYMBOLS / symbols) {
            return None;
        }
        let filled = samples.len();
        taper(&mut samples);
        samples.resize(filled.next_power_of_two(), Complex32::ZERO);
        let duration = (samples.len() * decimation) as f64;
        let mut spectrum = samples;
        fft::forward(&mut spectrum);

        let size = ((FILTERED_RATE * band.width * duration) as usize).next_power_of_two();
        let room = match is_one_sided {
            true => [band.centre, 0.5 - band.centre],
            false => [0.5, 0.5],
        };
        let [mut wide, mut core] = [REACH, CORE_REACH].map(|reach| {
            let [below, above] =
                room.map(|room| (room.min(reach * band.width) * duration) as isize);
            fft::inverse(&spectrum, -below..above, size)
        });
        let rate = size as f64 / duration;
        let on = burst(&core[..filled * size / spectrum.len()]);
        let power = mean_power(&core[on.clone()]);
        for signal in [&mut wide, &mut core] {
            signal.truncate(on.end);
            signal.drain(..on.start);
            let gain = power.sqrt().recip() as f32;
            signal.iter_mut().for_each(|sample| *sample *= gain);
        }
        let place = |index: usize| window.start + (index as f64 / rate) as u64;
        (power as f32).is_normal().then(|| Self {
            span: place(on.start)..place(on.end).min(window.end),
            rate,
            width: band.width / rate,
            wide,
            core,
        })
    }
}

/// The share of the time that holds the power, from the kurtosis, which is 2 for steady noise.
fn duty(samples: &[Complex32]) -> f64 {
    let fourth_moments = samples.iter().map(|x| f64::from(x.norm_sqr()).powi(2));
    2.0 * mean_power(samples).powi(2) * samples.len() as f64 / fourth_moments.sum::<f64>()
}

pub(super) fn mean_power(samples: &[Complex32]) -> f64 {
    let power = |x: &Complex32| f64::from(x.re).powi(2) + f64::from(x.im).powi(2);
    samples.iter().map(power).sum::<f64>() / samples.len() as f64
}

/// Fades both ends, so that a strong tone does not spread over the spectrum: a Tukey window.
pub(super) fn taper(samples: &mut [Complex32]) {
    let (length, ramp) = (samples.len(), samples.len() / SLICES);
    for index in 0..ramp {
        let gain = (std::f32::consts::FRAC_PI_2 * (index as f32 + 0.5) / ramp as f32).sin();
        samples[index] *= gain * gain;
        samples[length - 1 - index] *= gain * gain;
    }
}

/// Decimates behind a triangular filter at `centre`, a second-order CIC, and mixes that to 0 Hz.
fn down_convert(
    (reader, history): (&Reader, &History<Complex32>),
    window: &Range<u64>,
    centre: f64,
    decimation: usize,
) -> Vec<Complex32> {
    let mut output = Vec::new();
    if decimation == 1 {
        reader.read(history, window.clone(), &mut output);
    } else {
        let weight =
            |n: usize| (n + 1).min(2 * decimation - 1 - n) as f32 / decimation.pow(2) as f32;
        let mut taps = Vec::from_iter((0..2 * decimation).map(|n| Complex32::from(weight(n))));
        Mixer::new(-centre).mix(&mut taps);
        // The weights of a sample's two parts in the real part of a product, and in the imaginary one.
        let real = Vec::from_iter(taps.iter().flat_map(|tap| [tap.re, -tap.im]));
        let imaginary = Vec::from_iter(taps.iter().flat_map(|tap| [tap.im, tap.re]));
        let (mut samples, chunk) = (Vec::new(), CHUNK.max(4 * decimation));
        for start in window.clone().step_by(chunk) {
            let end = window.end.min(start + chunk as u64) + decimation as u64;
            samples.clear();
            reader.read(history, start..end, &mut samples);
            dispatch!(simd::level(), _ => for span in samples.windows(taps.len()).step_by(decimation) {
                output.push(filter(bytemuck::cast_slice(span), &real, &imaginary));
            });
        }
    }
    Mixer::new(-centre * decimation as f64).mix(&mut output);
    output
}

/// The two dot products of `parts`, whose length is a multiple of eight.
#[inline(always)]
fn filter(parts: &[f32], real: &[f32], imaginary: &[f32]) -> Complex32 {
    let [re, im] = [real, imaginary].map(
        #[inline(always)]
        |weights| {
            let mut sums = [0.0; 8];
            for (parts, weights) in parts
                .as_chunks::<8>()
                .0
                .iter()
                .zip(weights.as_chunks::<8>().0)
            {
                for lane in 0..8 {
                    sums[lane] += parts[lane] * weights[lane];
                }
            }
            sums.iter().sum()
        },
    );
    Complex32::new(re, im)
}

/// The stretch whose level stands out most from the rest, by least squares; or else all.
fn burst(samples: &[Complex32]) -> Range<usize> {
    let edge = |slice: usize| slice * samples.len() / SLICES;
    let floor = 1e-4 * mean_power(samples);
    // The two outer slices are faded.
    let level = |slice: usize| {
        let slice = slice.clamp(1, SLICES - 2);
        (mean_power(&samples[edge(slice)..edge(slice + 1)]) + floor).ln()
    };
    let levels: [f64; SLICES] = std::array::from_fn(level);
    let mean = levels.iter().sum::<f64>() / SLICES as f64;
    let (mut explained, mut best) = (0.0, 0..SLICES);
    for start in 0..SLICES {
        let mut excess = 0.0;
        for (count, level) in (1..SLICES).zip(&levels[start..]) {
            excess += level - mean;
            let share = excess * excess.abs() * SLICES as f64 / (count * (SLICES - count)) as f64;
            if share > explained && count >= SLICES / 8 {
                (explained, best) = (share, start..start + count);
            }
        }
    }
    let spread: f64 = levels.iter().map(|level| (level - mean).powi(2)).sum();
    match explained * SLICES as f64 > LEAST_STEP * (spread - explained) {
        true => edge(best.start)..edge(best.end),
        false => 0..samples.len(),
    }
}
