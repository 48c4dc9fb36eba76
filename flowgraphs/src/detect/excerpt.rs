//! Powers that only the samples can tell, as a demodulator evens out levels and cancels tones.

use std::ops::Range;

use fecflow_blocks::Complex32;
use fecflow_blocks::dsp::{History, Mixer};

use super::Link;

/// The length of an excerpt in cycles of its signal's width, which gives a power within 0.3 dB.
const CYCLES: u64 = 256;
/// A tone is integrated over this many, which takes random data 18 dB down.
const TONE_CYCLES: usize = 64;
/// The most samples that are copied.
const MOST_SAMPLES: u64 = 1 << 20;
/// The cycles over which the lower side of a step is measured: a short gap, and one in much noise. The
/// higher side takes the longer.
const LOW_CYCLES: [usize; 2] = [16, LEVEL_CYCLES];
const LEVEL_CYCLES: usize = 128;
/// A step in the logarithm of the power is significant at this many of noise's standard deviations.
const SIGNIFICANCE: f64 = 5.5;
/// The samples that are mixed at once.
const PIECE_SAMPLES: usize = 1 << 14;

/// The power around a carrier: in a band as wide as the signal, and in a tone.
pub(super) struct Powers {
    pub(super) band: f64,
    pub(super) tone: f64,
}

/// A short run of samples that holds one link's signal. Carriers are in cycles per sample.
pub(super) struct Excerpt {
    samples: Vec<Complex32>,
    /// The samples in one cycle of the signal's width.
    cycle: usize,
}

impl Excerpt {
    /// The end of `span`, if enough of that is held.
    pub(super) fn new(
        history: &History<Complex32>,
        link: &Link,
        span: &Range<u64>,
    ) -> Option<Self> {
        let cycle = cycle_of(link);
        let length = (CYCLES * cycle as u64).min(MOST_SAMPLES);
        let mut samples = history
            .parts(span.start.max(span.end.saturating_sub(length))..span.end)
            .concat();
        link.channel.select(&mut samples);
        (samples.len() >= TONE_CYCLES * cycle).then_some(Self { samples, cycle })
    }

    pub(super) fn powers(&self, carrier: f64) -> Powers {
        let means = cycle_means(&mut self.samples.clone(), carrier, self.cycle);
        let [band, tone] = [1, TONE_CYCLES].map(|cycles| {
            let blocks = means.chunks_exact(cycles);
            let scale = (blocks.len() * cycles * cycles) as f64;
            let powers = blocks.map(|it| f64::from(it.iter().sum::<Complex32>().norm_sqr()));
            powers.sum::<f64>() / scale
        });
        Powers { band, tone }
    }

    /// Twice the power along the minor axis of the I/Q plane. That is at least all the noise if I and
    /// Q are independent, and 0 if they hold one real signal.
    pub(super) fn circular_power(&self) -> f64 {
        let (mut power, mut square) = (0.0, [0.0; 2]);
        for sample in &self.samples {
            let (i, q) = (f64::from(sample.re), f64::from(sample.im));
            power += i * i + q * q;
            square = [square[0] + i * i - q * q, square[1] + 2.0 * i * q];
        }
        (power - square[0].hypot(square[1])) / self.samples.len() as f64
    }
}

/// The samples from the first step in the power of the signal in `span` to the last, if it has any.
pub(super) fn power_steps(
    history: &History<Complex32>,
    link: &Link,
    carrier: f64,
    span: &Range<u64>,
) -> Option<Range<u64>> {
    let cycle = cycle_of(link);
    // A step at either end needs a level beside it.
    let margin = (LEVEL_CYCLES * cycle) as u64;
    let start = span.start.saturating_sub(margin).max(history.span().start);
    let (end, piece) = (span.end + margin, PIECE_SAMPLES.next_multiple_of(cycle));
    let (mut sums, mut sum) = (vec![0.0], 0.0);
    for first in (start..end).step_by(piece) {
        let mut samples = history.parts(first..end.min(first + piece as u64)).concat();
        link.channel.select(&mut samples);
        for mean in cycle_means(&mut samples, carrier, cycle) {
            let power = f64::from(mean.norm_sqr());
            sum += if power.is_finite() { power } else { 0.0 };
            sums.push(sum);
        }
    }
    let limits = LOW_CYCLES.map(|cycles| {
        let deviation = (1.0 / cycles as f64 + 1.0 / LEVEL_CYCLES as f64).sqrt();
        (cycles, (-SIGNIFICANCE * deviation).exp())
    });
    let is_step = |at: &usize| {
        let before = |cycles: usize| (sums[*at] - sums[at - cycles]) / cycles as f64;
        let after = |cycles: usize| (sums[at + cycles] - sums[*at]) / cycles as f64;
        limits.iter().any(|&(cycles, limit)| {
            after(cycles) < limit * before(LEVEL_CYCLES)
                || before(cycles) < limit * after(LEVEL_CYCLES)
        })
    };
    let mut steps = (LEVEL_CYCLES..sums.len().saturating_sub(LEVEL_CYCLES)).filter(is_step);
    let (first, place) = (steps.next()?, |at: usize| start + (at * cycle) as u64);
    Some(place(first)..place(steps.next_back().unwrap_or(first)))
}

fn cycle_of(link: &Link) -> usize {
    (0.5 / link.half_band()).ceil() as usize
}

/// The output of a mixer and an integrate-and-dump filter of `cycle` samples.
fn cycle_means(samples: &mut [Complex32], carrier: f64, cycle: usize) -> Vec<Complex32> {
    Mixer::new(-carrier).mix(samples);
    let mean = |block: &[Complex32]| block.iter().sum::<Complex32>() / cycle as f32;
    samples.chunks_exact(cycle).map(mean).collect()
}
