//! The baud, from the signal's cyclostationarity.
//!
//! In a linear modulation of baud α, the two edges of the band carry the same data, so the
//! spectral correlation `Σ Y(f + α)·conj(Y(f))` over the roll-off stands out. It is the line that
//! Oerder–Meyr timing recovery uses. In OQPSK, the two rails cancel it; instead the square of each
//! edge has a line, and the two lie 2α apart.
//!
//! Y is the spectrum divided by the root of its own density, which makes the sums coherences: noise
//! of any colour then gives them the same exponential distribution.

use std::ops::Range;

use super::baseband::{Baseband, REACH, taper};
use crate::Complex32;
use crate::dsp::fft::{self, at, peak_offset};

/// The bauds that are tried, in widths of the band.
const BAUDS: [f64; 2] = [0.6, 1.35];
/// How far the carrier may lie from the band's centre, in widths.
const CARRIER_REACH: f64 = 0.2;
/// The part of an edge that is summed, in bauds: the best for a roll-off of 0.35.
const EDGE: f64 = 0.25;
/// The cells of the density estimate in one width of the band.
const CELLS: f64 = 24.0;
/// Whitening raises nothing by more than 20 dB over the band's usual density.
const DENSITY_FLOOR: f32 = 0.01;
/// A bin above this multiple of its cell's density is a tone, and is clipped.
const TONE_POWER: f32 = 6.0;
/// A cell above this multiple of the band's usual density holds little but a tone.
const TONE_DENSITY: f32 = 8.0;
/// The number of a spectrum's highest peaks whose coherence is measured.
const PEAKS: usize = 6;
/// The false-alarm probability of one search is about exp(−`SIGNIFICANCE`). Only bands that stand
/// out are searched, and a false line costs no more than a demodulator's time.
const SIGNIFICANCE: f64 = 4.5;

/// A baud and a carrier, in cycles per sample of the baseband.
#[derive(Clone, Copy, Debug)]
pub(super) struct CyclicLine {
    pub(super) baud: f64,
    pub(super) carrier: f64,
    /// Its power over that of the noise.
    pub(super) strength: f64,
}

impl CyclicLine {
    /// The band's own centre and width.
    pub(super) fn of_width(baseband: &Baseband) -> Self {
        Self {
            baud: baseband.width,
            carrier: 0.0,
            strength: 0.0,
        }
    }
}

/// The whitened spectrum of a baseband.
pub(super) struct Whitened {
    bins: Vec<Complex32>,
    /// The band's width in bins.
    width: f64,
    /// The independent frequencies in that width, which is about the number of symbols.
    symbols: f64,
    /// The density before whitening, in even cells from the lowest bin up.
    densities: Vec<f32>,
    cell: usize,
}

impl Whitened {
    pub(super) fn new(baseband: &Baseband) -> Self {
        let mut bins = baseband.wide.clone();
        taper(&mut bins);
        // Padding keeps a line from falling between two bins.
        let size = (bins.len() * 3 / 2).next_power_of_two();
        bins.resize(size, Complex32::ZERO);
        fft::forward(&mut bins);
        let width = baseband.width * size as f64;
        let cell = (width / CELLS).ceil() as usize;
        let reach = (REACH * width) as isize;
        let cells = || {
            (-reach..reach)
                .step_by(cell)
                .map(|start| start..start + cell as isize)
        };
        let density = |cell: Range<isize>| cell.map(|bin| at(&bins, bin).norm_sqr()).sum::<f32>();
        let densities: Vec<f32> = cells().map(|it| density(it) / cell as f32).collect();
        let floor = DENSITY_FLOOR * usual(&densities);
        for (cell, density) in cells().zip(&densities) {
            for bin in cell {
                let bin = &mut bins[fft::index(bin, size)];
                let power = (density + floor).max(bin.norm_sqr() / TONE_POWER);
                *bin /= (power + f32::MIN_POSITIVE).sqrt();
            }
        }
        Self {
            bins,
            width,
            symbols: baseband.width * baseband.wide.len() as f64,
            densities,
            cell,
        }
    }

    /// The clock line of BPSK or QPSK, and a second one if that is nearly as strong.
    pub(super) fn clock_lines(&self) -> Vec<CyclicLine> {
        let (envelope, unevenness) =
            self.spectrum_of(self.between(-REACH, REACH), |x| x.norm_sqr().into());
        // The noise at a shift grows with the number of bins that it pairs.
        let pairs = |shift: isize| (2.0 * REACH * self.width - shift as f64) as f32;
        let power = |shift: isize| at(&envelope, shift).norm_sqr() / pairs(shift);
        let size = self.bins.len() as f64;
        let measure = |shift: isize| {
            let (strength, carrier) = self.coherence(shift);
            CyclicLine {
                baud: interpolate(shift, power) / size,
                carrier: carrier / size,
                strength: strength / unevenness,
            }
        };
        let mut lines: Vec<_> = peaks(self.between(BAUDS[0], BAUDS[1]), power)
            .map(measure)
            .collect();
        lines.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        lines.retain(|line| line.strength > self.symbols.ln() + SIGNIFICANCE);
        let Some(&best) = lines.first() else {
            return lines;
        };
        let is_second = |line: &CyclicLine| {
            line.strength > best.strength / 2.0 && (line.baud / best.baud - 1.0).abs() > 0.01
        };
        [best]
            .into_iter()
            .chain(lines.into_iter().find(is_second))
            .collect()
    }

    /// Empties the cells that tones fill. However it is clipped, a tone's square is a line.
    pub(super) fn drop_tones(&mut self) {
        let (most, size) = (TONE_DENSITY * usual(&self.densities), self.bins.len());
        let starts = self.between(-REACH, REACH).step_by(self.cell);
        for (start, _) in starts.zip(&self.densities).filter(|it| *it.1 > most) {
            for bin in start..start + self.cell as isize {
                self.bins[fft::index(bin, size)] = Complex32::ZERO;
            }
        }
    }

    /// The two lines of OQPSK, as one.
    pub(super) fn offset_line(&self) -> Option<CyclicLine> {
        // Each line is the largest of about half as many draws as there are symbols.
        let by_chance = (self.symbols / 2.0).ln();
        let edge = |centre| self.squared_edge(centre).filter(|it| it.1 > by_chance);
        let (lower, upper) = (edge(-0.5)?, edge(0.5)?);
        let (strength, size) = (lower.1 + upper.1, self.bins.len() as f64);
        (strength > 2.0 * by_chance + SIGNIFICANCE + 1.0).then(|| CyclicLine {
            baud: (upper.0 - lower.0) / 2.0 / size,
            carrier: (upper.0 + lower.0) / 4.0 / size,
            strength,
        })
    }

    /// The bin and the strength of the best line in the square of the edge at `centre` widths.
    fn squared_edge(&self, centre: f64) -> Option<(f64, f64)> {
        let edge = self.between(centre - EDGE, centre + EDGE);
        let (square, unevenness) = self.spectrum_of(edge, |x| x * x);
        let power = |bin: isize| at(&square, bin).norm_sqr();
        let measure = |bin: isize| {
            let pairs = self
                .between(0.0, EDGE / 2.0)
                .map(|offset| bin.div_euclid(2) + 1 + offset);
            let (sum, noise) = sums(pairs.map(|f| at(&self.bins, f) * at(&self.bins, bin - f)));
            (
                interpolate(bin, power),
                f64::from(sum.norm_sqr() / noise) / unevenness,
            )
        };
        let bins = self.between(2.0 * centre - 1.2 * EDGE, 2.0 * centre + 1.2 * EDGE);
        let lines = peaks(bins, power)
            .map(measure)
            .filter(|line| line.1.is_finite());
        lines.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The band's power over its central density, which for a Nyquist pulse is the baud.
    pub(super) fn equivalent_width(&self) -> Option<CyclicLine> {
        let noise = self.noise_density();
        let top = self.density(-0.3, 0.3) - noise;
        let excess = self
            .densities
            .iter()
            .map(|density| f64::from(*density) - noise);
        let cells = excess.sum::<f64>() / top;
        let share = cells * self.cell as f64 / self.width;
        (top > noise && (BAUDS[0]..BAUDS[1]).contains(&share)).then(|| CyclicLine {
            baud: share * self.width / self.bins.len() as f64,
            carrier: 0.0,
            strength: 0.0,
        })
    }

    /// Whether the spectrum dips at the carrier, as that of Manchester coding does.
    pub(super) fn has_null(&self, line: &CyclicLine) -> bool {
        let in_widths = self.bins.len() as f64 / self.width;
        let (carrier, noise) = (line.carrier * in_widths, self.noise_density());
        let excess = |from: f64, to: f64| self.density(carrier + from, carrier + to) - noise;
        let lobes = excess(-0.38, -0.2).min(excess(0.2, 0.38));
        excess(-0.1, 0.1) < 0.5 * lobes
    }

    /// The spectrum of a nonlinearity of the signal in `bins`, and that signal's
    /// [`unevenness`](Self::unevenness).
    fn spectrum_of(
        &self,
        bins: Range<isize>,
        nonlinearity: impl Fn(Complex32) -> Complex32,
    ) -> (Vec<Complex32>, f64) {
        let mut signal = fft::inverse(&self.bins, bins, self.bins.len());
        let unevenness = self.unevenness(&signal);
        signal.iter_mut().for_each(|x| *x = nonlinearity(*x));
        fft::forward(&mut signal);
        (signal, unevenness)
    }

    /// The bins between two frequencies, given in widths.
    fn between(&self, from: f64, to: f64) -> Range<isize> {
        (from * self.width) as isize..(to * self.width) as isize
    }

    /// The mean density between two frequencies, given in widths.
    fn density(&self, from: f64, to: f64) -> f64 {
        let cell = |at: f64| ((at + REACH) * self.width / self.cell as f64).round() as usize;
        let cells = &self.densities[cell(from)..cell(to).min(self.densities.len())];
        f64::from(cells.iter().sum::<f32>()) / cells.len() as f64
    }

    fn noise_density(&self) -> f64 {
        self.density(-0.82, -0.68).min(self.density(0.68, 0.82))
    }

    /// The greatest squared coherence at a shift, and the carrier in bins that gives it.
    fn coherence(&self, shift: isize) -> (f64, f64) {
        const STEPS_PER_EDGE: usize = 6;
        let step = (EDGE * shift as f64 / STEPS_PER_EDGE as f64).ceil() as isize;
        let reach = (CARRIER_REACH * self.width + EDGE * shift as f64 / 2.0) as isize;
        let steps: Vec<(Complex32, f32)> = (-reach..reach)
            .step_by(step as usize)
            .map(|start| {
                let lower = start - shift / 2..start - shift / 2 + step;
                sums(lower.map(|f| at(&self.bins, f + shift) * at(&self.bins, f).conj()))
            })
            .collect();
        let mut best = (0.0, 0.0);
        for (index, edge) in steps.windows(STEPS_PER_EDGE).enumerate() {
            let sum: Complex32 = edge.iter().map(|it| it.0).sum();
            let strength = f64::from(sum.norm_sqr() / edge.iter().map(|it| it.1).sum::<f32>());
            if strength > best.0 {
                let middle = (index + STEPS_PER_EDGE / 2) as isize * step - reach;
                best = (strength, middle as f64);
            }
        }
        best
    }

    /// The factor by which padding and changes of level raise the coherence of noise.
    fn unevenness(&self, signal: &[Complex32]) -> f64 {
        // Slices of about 16 symbols: shorter ones would show the noise's own changes.
        let slice = (16.0 * signal.len() as f64 / self.width) as usize;
        let powers: Vec<f64> = signal
            .chunks(slice)
            .map(super::baseband::mean_power)
            .collect();
        let squares: f64 = powers.iter().map(|power| power * power).sum();
        powers.len() as f64 * squares / powers.iter().sum::<f64>().powi(2)
    }
}

/// The sum of `products`, and the power that it would have if they were noise.
fn sums(products: impl Iterator<Item = Complex32>) -> (Complex32, f32) {
    products.fold((Complex32::ZERO, 0.0), |sum, x| {
        (sum.0 + x, sum.1 + x.norm_sqr())
    })
}

/// The bins of the highest few local maxima.
fn peaks(bins: Range<isize>, power: impl Fn(isize) -> f32) -> impl Iterator<Item = isize> {
    let mut highest = [(0.0, 0); PEAKS];
    for bin in bins {
        let height = power(bin);
        if height > highest[0].0 && height > power(bin - 1).max(power(bin + 1)) {
            highest[0] = (height, bin);
            highest.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
    }
    highest
        .into_iter()
        .filter(|peak| peak.0 > 0.0)
        .map(|peak| peak.1)
}

/// The median of the middle half of a band's densities.
fn usual(densities: &[f32]) -> f32 {
    let mut values = densities[densities.len() / 4..densities.len() * 3 / 4].to_vec();
    values.sort_by(f32::total_cmp);
    values[values.len() / 2]
}

/// The place of a peak, to a fraction of a bin.
fn interpolate(peak: isize, power: impl Fn(isize) -> f32) -> f64 {
    peak as f64 + peak_offset([-1, 0, 1].map(|step| power(peak + step)))
}
