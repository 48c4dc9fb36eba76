//! Blind training of the equalizer's taps on a stretch of symbols.
//!
//! The output is y = wᵀx, where x holds the real and imaginary parts of the samples around a
//! symbol. The Wiener solution is w = R⁻¹h, with R = E[x·xᵀ] and h the channel. Soft decisions
//! g(y) stand for the unknown symbols. They also correlate with the noise in x, and by Stein's
//! lemma that part is E[g′]·R·w. Taking it out gives Newton's step for a Bussgang equalizer, which
//! is also the fixed point of FastICA:
//!
//! ```text
//! w ← R⁻¹ · (E[x·g(y)] − E[g′(y)]·R·w)
//! ```
//!
//! Source: A. Hyvärinen and E. Oja, "Independent component analysis: a tutorial", the section
//! "FastICA for one unit".

use fearless_simd::{Level, dispatch};

use super::taps::{MAIN, SPAN, STREAMS, Streams, Taps, UNKNOWNS, turned};
use crate::dsp::cholesky::Cholesky;
use crate::dsp::planes::dot;
use crate::modem::Modulation;

/// Newton's steps. From an echo of 0.8, the taps settle in about five.
const ITERATIONS: usize = 8;

/// The longest delay of an echo that is sought, in symbols to each side.
const ECHO_REACH: usize = 5;

/// The share of the decisions' error that neighbouring symbols must explain, for training to be
/// tried. Removing less would gain under 0.2 dB.
const LEAST_ECHO_SHARE: f32 = 0.04;

/// An echo with less of the signal's power does no harm at any Es/N0.
const LEAST_ECHO_POWER: f32 = 0.01;

/// Without an echo, the explained share times the symbols is chi-squared with up to 21 degrees of
/// freedom, and exceeds this once in 10⁵ tests.
const ECHO_THRESHOLD: f32 = 62.0;

/// What BPSK's Q counts against an error in I. At 0 the filter is widely linear, and best for I.
/// Some weight keeps the carrier's phase detector quiet.
const QUIET_WEIGHT: f32 = 0.12;

/// The unknowns that count: those within the signal's band.
const FREEDOM: f32 = 0.7 * UNKNOWNS as f32;

/// A stretch of samples with the carrier taken out, and `SPAN` more than it has symbols.
pub(super) struct Training<'a> {
    pub(super) level: Level,
    pub(super) modulation: Modulation,
    pub(super) streams: &'a Streams,
}

impl Training<'_> {
    fn symbols(&self) -> usize {
        self.streams[0].len() - SPAN
    }

    fn mean_product(&self, a: &[f32], b: &[f32]) -> f32 {
        dispatch!(self.level, simd => dot(simd, &a[..self.symbols()], b)) / self.symbols() as f32
    }

    /// Whether the errors of the decisions on I correlate with the neighbouring decisions.
    pub(super) fn has_echo(&self) -> bool {
        let signs = |stream: usize| -> Vec<f32> {
            self.streams[stream]
                .iter()
                .map(|x| 1f32.copysign(*x))
                .collect()
        };
        let (rail, decisions) = (&self.streams[0][MAIN..], signs(0));
        let size = self.mean_product(rail, &decisions[MAIN..]);
        let errors: Vec<f32> = rail
            .iter()
            .zip(&decisions[MAIN..])
            .map(|(x, sign)| x - size * sign)
            .collect();
        let explained = |errors: &[f32], decisions: &[f32]| -> f32 {
            let lags = MAIN - ECHO_REACH..=MAIN + ECHO_REACH;
            lags.map(|lag| self.mean_product(errors, &decisions[lag..]).powi(2))
                .sum()
        };
        // An echo may also cross from one rail to the other.
        let crossed = match self.modulation {
            Modulation::Bpsk => explained(&self.streams[1][MAIN..], &decisions),
            Modulation::Qpsk => explained(&errors, &signs(1)),
            Modulation::Oqpsk => explained(&errors, &signs(3)),
        };
        let (echo, error) = (
            explained(&errors, &decisions) + crossed,
            self.mean_product(&errors, &errors),
        );
        echo > LEAST_ECHO_POWER * size * size
            && echo / error > LEAST_ECHO_SHARE.max(ECHO_THRESHOLD / self.symbols() as f32)
    }

    fn output(&self, taps: &Taps, rail: usize) -> Vec<f32> {
        let mut output = vec![0.0; self.symbols()];
        taps.filter(self.level, self.streams, 0, rail, &mut output);
        output
    }

    /// The logarithm of the share of I's power that hard decisions leave unexplained.
    pub(super) fn distortion(&self, taps: &Taps) -> f32 {
        let output = self.output(taps, 0);
        let size = output.iter().map(|y| y.abs()).sum::<f32>() / output.len() as f32;
        (1.0 - size * size / self.mean_product(&output, &output))
            .max(1e-3)
            .ln()
    }

    /// How much lower a [`distortion`](Self::distortion) must be than that of other taps, given
    /// that training also fits the noise of this stretch.
    pub(super) fn least_gain(&self) -> f32 {
        0.03 + 1.5 * FREEDOM / self.symbols() as f32
    }

    /// Better taps than `taps`, if the stretch is not degenerate.
    pub(super) fn train(&self, mut taps: Taps) -> Option<Taps> {
        let own = self.covariance();
        let (trained_rails, of_decided, covariance) = match self.modulation {
            Modulation::Bpsk => (1, own.clone(), with_turned(&own, QUIET_WEIGHT)),
            Modulation::Qpsk => (2, with_turned(&own, 1.0), with_turned(&own, 1.0)),
            // Q is between its symbols at I's instants, and so is left free.
            Modulation::Oqpsk => (1, own.clone(), own),
        };
        let factor = Cholesky::new(self.level, covariance)?;
        for _ in 0..ITERATIONS {
            let (mut channel, mut slope) = ([0.0; UNKNOWNS], 0.0);
            for rail in 0..trained_rails {
                let mut decisions = self.output(&taps, rail);
                slope += self.decide_softly(&mut decisions) / trained_rails as f32;
                for (unknown, sum) in channel.iter_mut().enumerate() {
                    let (stream, sign) = turned(unknown / SPAN, rail);
                    *sum += sign
                        * self.mean_product(&decisions, &self.streams[stream][unknown % SPAN..]);
                }
            }
            for (sum, row) in channel.iter_mut().zip(&of_decided) {
                *sum -= slope * dispatch!(self.level, simd => dot(simd, row, &taps.0));
            }
            taps = Taps(factor.solve(channel));
        }
        // The level stays as it was, so that the stages that follow feel no jump.
        let power = |taps: &Taps| {
            let output = self.output(taps, 0);
            self.mean_product(&output, &output)
        };
        let gain = (power(&Taps::BYPASS) / power(&taps)).sqrt();
        gain.is_normal().then(|| Taps(taps.0.map(|tap| tap * gain)))
    }

    /// Replaces a rail by g(y), a clipped line that stands for tanh(A·y/σ²). Returns E[g′].
    fn decide_softly(&self, rail: &mut [f32]) -> f32 {
        let power = self.mean_product(rail, rail);
        let squares: Vec<f32> = rail.iter().map(|y| y * y / power).collect();
        let share = ((3.0 - self.mean_product(&squares, &squares)) / 2.0)
            .clamp(0.25, 0.7)
            .sqrt();
        let sharpness = 0.8 * share.sqrt() / (1.0 - share) / power.sqrt();
        let mut unclipped = 0_u32;
        for y in rail.iter_mut() {
            unclipped += u32::from((*y * sharpness).abs() < 1.0);
            *y = (*y * sharpness).clamp(-1.0, 1.0);
        }
        sharpness * unclipped as f32 / rail.len() as f32
    }

    /// R. Along a diagonal, each sum is the one before with one product more and one less.
    fn covariance(&self) -> Matrix {
        let (mut matrix, n) = (vec![[0.0; UNKNOWNS]; UNKNOWNS], self.symbols());
        for (s, t) in (0..STREAMS * STREAMS).map(|pair| (pair / STREAMS, pair % STREAMS)) {
            let (a, b) = (&self.streams[s], &self.streams[t]);
            for lag in 0..SPAN {
                let mut mean = self.mean_product(a, &b[lag..]);
                for k in 0..SPAN - lag {
                    let (row, column) = (s * SPAN + k, t * SPAN + k + lag);
                    (matrix[row][column], matrix[column][row]) = (mean, mean);
                    mean += (a[k + n] * b[k + lag + n] - a[k] * b[k + lag]) / n as f32;
                }
            }
        }
        matrix
    }
}

type Matrix = Vec<[f32; UNKNOWNS]>;

/// The covariance of I's regressors plus `weight` times that of Q's, which are the same turned by a quarter.
fn with_turned(covariance: &Matrix, weight: f32) -> Matrix {
    let place = |unknown: usize| {
        let (stream, sign) = turned(unknown / SPAN, 1);
        (stream * SPAN + unknown % SPAN, sign)
    };
    let sum = |row: usize, column: usize| {
        let ((other_row, row_sign), (other_column, column_sign)) = (place(row), place(column));
        covariance[row][column]
            + weight * row_sign * column_sign * covariance[other_row][other_column]
    };
    (0..UNKNOWNS)
        .map(|row| std::array::from_fn(|column| sum(row, column)))
        .collect()
}
