//! Impulse blanking against a running median.
//!
//! An impulse is short and very strong, and any filter would smear it over many symbols. So, before
//! any filter, a sample is set to zero if its magnitude is over four times the median magnitude of
//! the samples before it, and of those after it too. The start of a strong burst is therefore kept.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use crate::{Complex32, Count, Counters, Kernel, Output, simd};

/// The threshold over the median power. Complex Gaussian noise exceeds it once in 2¹⁶ samples.
const COMPLEX_THRESHOLD: f32 = 16.0;
/// Real input may be zero at every second sample, so its median is of the larger of two neighbours.
/// Real Gaussian noise exceeds this as seldom.
const REAL_THRESHOLD: f32 = 17.0;

/// Larger powers count as damage, since sums of them would overflow.
const LARGEST_POWER: f32 = 1e30;

/// The samples of which a median is taken, evenly spread over a window.
const MEDIAN_SAMPLES: usize = 32;
const LONGEST_WINDOW: usize = 4096;
/// A window is this long if it can be, so that a signal's own envelope does not move the median.
const WINDOW_SYMBOLS: f64 = 8.0;

/// The medians are renewed whenever a sample exceeds the threshold, and at this interval in
/// windows, since the level may have fallen.
const RENEWAL_WINDOWS: u64 = 64;

/// Complex input counts as real if its pairs have this many times its median. Noise has under twice.
const ALTERNATION: f32 = 4.0;

/// Samples that are checked at once.
const SCAN: usize = 16;

/// Whether a sample is finite and small enough for sums of powers. The demodulator zeroes all
/// others.
pub fn is_valid_sample(sample: &Complex32) -> bool {
    sample.norm_sqr() <= LARGEST_POWER
}

/// Sets impulses, and samples that are not finite, to zero. All others pass unchanged.
///
/// - **Counts:** `blanked_samples`, and `bad_samples` (not finite, or beyond 1e15).
/// - **Delay:** 8 symbols, but from 32 to 4,096 samples. Impulses up to half as long are removed.
///
/// ```
/// use fecflow_blocks::{Complex32, Kernel, modem::Blanker};
///
/// let mut samples = vec![Complex32::ONE; 200];
/// samples[90] *= 30.0;
/// let blanked = Blanker::new(4.0).run(&samples);
/// assert_eq!(blanked[89..92], [Complex32::ONE, Complex32::ZERO, Complex32::ONE]);
/// ```
#[derive(Clone, Debug)]
pub struct Blanker {
    level: Level,
    window: usize,
    is_real: bool,
    /// After the `spent` ones: a window of samples that have been given, as they came, then those
    /// that have not.
    held: Vec<Complex32>,
    spent: usize,
    given: u64,
    threshold: f32,
    renewed_at: Option<u64>,
    blanked: u64,
    bad: u64,
}

impl Blanker {
    /// A blanker for a signal of about `samples_per_symbol`.
    pub fn new(samples_per_symbol: f64) -> Self {
        let window = (WINDOW_SYMBOLS * samples_per_symbol) as usize;
        let window = window.clamp(MEDIAN_SAMPLES, LONGEST_WINDOW);
        Self {
            level: simd::level(),
            window,
            is_real: false,
            held: vec![Complex32::ZERO; window],
            spent: 0,
            given: 0,
            threshold: 0.0,
            renewed_at: None,
            blanked: 0,
            bad: 0,
        }
    }

    /// Whether every imaginary part is 0. The default is no.
    #[must_use]
    pub fn real_input(mut self, real: bool) -> Self {
        self.is_real = real;
        self
    }

    /// The median power of a window of samples, or of the larger in each of its pairs.
    #[inline(always)]
    fn median(&self, window: &[Complex32], of_pairs: bool) -> f32 {
        let mut powers = [0.0; MEDIAN_SAMPLES];
        for (k, power) in powers.iter_mut().enumerate() {
            let place = k * self.window / MEDIAN_SAMPLES;
            let mut own = window[place].norm_sqr();
            if of_pairs {
                own = own.max(window[(place ^ 1).min(self.window - 1)].norm_sqr());
            }
            *power = if own < LARGEST_POWER { own } else { 0.0 };
        }
        // Counting ranks takes more comparisons than a selection, but in vectors and with no branch.
        let mut ranks = [0; MEDIAN_SAMPLES];
        for other in powers {
            for (rank, power) in ranks.iter_mut().zip(powers) {
                *rank += u32::from(other < power);
            }
        }
        // Powers are not negative, so their bits sort as they do.
        let mut median = 0;
        for (rank, power) in ranks.into_iter().zip(powers) {
            median = median.max(power.to_bits() * u32::from(rank <= MEDIAN_SAMPLES as u32 / 2));
        }
        f32::from_bits(median)
    }

    /// Sets the threshold for the sample `offset` after the last one given. One that `decides` on
    /// samples allows for a real signal in complex input, or two signals that add up to one.
    fn renew(&mut self, stretch: &[Complex32], offset: usize, decides: bool) {
        let (before, after) = (&stretch[offset..], &stretch[offset + self.window + 1..]);
        let median = |of_pairs| dispatch!(self.level, _ => self.median(before, of_pairs).max(self.median(after, of_pairs)));
        let single = if self.is_real { 0.0 } else { median(false) };
        let paired = if self.is_real || decides {
            median(true)
        } else {
            0.0
        };
        let threshold = match paired > ALTERNATION * single {
            true => REAL_THRESHOLD * paired,
            false => COMPLEX_THRESHOLD * single,
        };
        self.threshold = threshold.min(LARGEST_POWER);
        self.renewed_at = decides.then_some(self.given + offset as u64);
    }

    fn is_impulse(&mut self, stretch: &[Complex32], offset: usize) -> bool {
        let power = stretch[self.window + offset].norm_sqr();
        if power <= self.threshold {
            return false;
        }
        if !(..=LARGEST_POWER).contains(&power) {
            self.bad += 1;
            return true;
        }
        let age = |at: u64| self.given + offset as u64 - at;
        if self
            .renewed_at
            .is_none_or(|at| age(at) >= self.window as u64 / 4)
        {
            self.renew(stretch, offset, true);
        }
        // Where most samples are zero, as with too few bits, the others are all that there is.
        let is_impulse = power > self.threshold && self.threshold > 0.0;
        self.blanked += u64::from(is_impulse);
        is_impulse
    }

    /// Gives all of `stretch` but a window at each end, and returns their number.
    fn give(&mut self, stretch: &[Complex32], output: &mut Vec<Complex32>) -> usize {
        let (count, start) = (stretch.len().saturating_sub(2 * self.window), output.len());
        output.extend_from_slice(&stretch[self.window..self.window + count]);
        let period = RENEWAL_WINDOWS * self.window as u64;
        let mut due = (self.given.next_multiple_of(period) - self.given) as usize;
        let mut done = 0;
        while done < count {
            if done == due {
                self.renew(stretch, done, false);
                due += period as usize;
            }
            let end = count.min(due);
            let samples = &stretch[self.window + done..self.window + end];
            done += dispatch!(self.level, simd => quiet_len(simd, samples, self.threshold));
            for offset in done..end.min(done + SCAN) {
                if self.is_impulse(stretch, offset) {
                    output[start + offset] = Complex32::ZERO;
                }
            }
            done = end.min(done + SCAN);
        }
        self.given += count as u64;
        count
    }

    /// Appends `samples` to those held, and gives what is ready.
    fn hold(&mut self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        let mut held = std::mem::take(&mut self.held);
        held.extend_from_slice(samples);
        self.spent += self.give(&held[self.spent..], output);
        // Moving a long window at each short call would take longer than the work.
        if self.spent > 8 * self.window {
            held.drain(..std::mem::take(&mut self.spent));
        }
        self.held = held;
    }
}

/// The first samples that are not over `threshold`, in whole scans.
#[inline(always)]
fn quiet_len<S: Simd>(simd: S, samples: &[Complex32], threshold: f32) -> usize {
    let mut len = 0;
    for scan in samples.as_chunks::<SCAN>().0 {
        let parts: &[f32] = bytemuck::cast_slice(scan);
        let (a, b) = (
            f32x16::from_slice(simd, &parts[..SCAN]),
            f32x16::from_slice(simd, &parts[SCAN..]),
        );
        let (re, im) = (a * a).deinterleave(b * b);
        if !(re + im).simd_le(threshold).all_true() {
            break;
        }
        len += SCAN;
    }
    len
}

impl Kernel for Blanker {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        let seam = 2 * self.window;
        if input.len() < 2 * seam {
            return self.hold(input, &mut output.items);
        }
        // Only the samples near the ends of a long input need a copy.
        self.hold(&input[..seam], &mut output.items);
        let count = self.give(input, &mut output.items);
        self.held.clear();
        self.held.extend_from_slice(&input[count..]);
        self.spent = 0;
    }

    fn flush(&mut self, output: &mut Output<Complex32>) {
        self.hold(&vec![Complex32::ZERO; self.window], &mut output.items);
        self.held.clear();
        self.held.resize(self.window, Complex32::ZERO);
        (self.spent, self.given, self.renewed_at) = (0, 0, None);
    }

    fn delay(&self) -> usize {
        self.window
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::BlankedSamples, self.blanked);
        counters.tally(Count::BadSamples, self.bad);
    }
}
