//! Demodulates one window under one guess at the signal, and says where the guess held.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use statrs::function::erf::erfc;

use super::clock::{Clock, Instants};
use super::line::{Expected, LineTracker, levels};
use super::tuner::{Held, Tuner, Tuning};
use super::vector::{LANES, Signal, along, project, square_cells, sum};

/// Symbols to one value of the carrier line.
pub(super) const CELL: usize = LANES;

/// The log-likelihood that a stretch needs to count as a carrier.
const LEAST_EVIDENCE: f32 = 24.0;

/// Cells beside a run that still get its gain, since its ends are not sharp.
pub(super) const FRINGE: usize = 6;

/// The largest soft value given.
const SOFT_LIMIT: f32 = 8.0;

/// The part of the stream that is worked on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window<'a> {
    pub(super) held: &'a Held,
    pub(super) start: f64,
    /// A multiple of 32.
    pub(super) symbols: usize,
}

/// What is believed of a signal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Guess {
    pub(super) tuning: Tuning,
    /// The clock's offset, once one has been seen.
    pub(super) clock: Option<f64>,
    /// The signal's share of the power after the matched filter.
    pub(super) coherence: f32,
    /// A symbol's size, or 0.
    pub(super) amplitude: f32,
    /// Whether it was locked at the window's start.
    pub(super) continues: bool,
    /// Whether its carrier has been seen in this window.
    pub(super) is_fresh: bool,
    /// Whether its symbols looked random. A repeating pattern fits false carriers too.
    pub(super) is_varied: bool,
}

/// A stretch in which a carrier was followed.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) cells: Range<usize>,
    /// Times from the window's start.
    pub(super) span: Range<f64>,
    /// Whether it had a symbol clock too.
    pub(super) locked: bool,
    /// The guess that fits it best.
    pub(super) fitted: Guess,
    /// Whether another pass with `fitted` would be worth its cost.
    pub(super) misfit: bool,
}

#[derive(Debug, Default)]
pub(super) struct Pass {
    pub(super) soft: Vec<f32>,
    pub(super) instants: Instants,
    pub(super) runs: Vec<Run>,
    /// How much each cell looks like BPSK: about 0 for noise, and 1 for clean symbols.
    pub(super) quality: Vec<f32>,
}

impl Pass {
    /// The sum of the qualities over a span of time.
    pub(super) fn merit(&self, span: &Range<f64>) -> f32 {
        let cell = |time: f64| self.instants.before(time) / CELL;
        sum(&self.quality[cell(span.start)..cell(span.end)])
    }
}

#[derive(Debug)]
pub(super) struct Receiver {
    level: Level,
    pub(super) tuner: Tuner,
    clock: Clock,
    carrier: LineTracker,
    tuned: Signal,
    symbols: Signal,
    squares: Signal,
    /// Each cell's power, and the signal's part of it, both over its level.
    power: Vec<f32>,
    signal: Vec<f32>,
    levels: Vec<f32>,
    gains: Vec<f32>,
    spare: Vec<f32>,
}

impl Receiver {
    pub(super) fn new(level: Level, tuner: Tuner, rolloff: f64) -> Self {
        Self {
            level,
            tuner,
            clock: Clock::new(level, rolloff),
            carrier: LineTracker::default(),
            tuned: Signal::default(),
            symbols: Signal::default(),
            squares: Signal::default(),
            power: Vec::new(),
            signal: Vec::new(),
            levels: Vec::new(),
            gains: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// Demodulates `window`, in which the signal is thought to fill `focus`.
    pub(super) fn receive(
        &mut self,
        window: Window,
        guess: &Guess,
        focus: &Range<f64>,
        pass: &mut Pass,
    ) {
        self.tuner.tune(
            window.held,
            &guess.tuning,
            window.start,
            window.symbols,
            &mut self.tuned,
        );
        self.clock.follow(&self.tuned, focus, guess);
        self.clock
            .sample(&self.tuned, &mut pass.instants, &mut self.symbols);

        dispatch!(self.level, _ => self.detect(window, guess, focus, pass));
    }

    /// Follows the carrier's phase through the symbols, and fills in the rest of `pass`.
    #[inline(always)]
    fn detect(&mut self, window: Window, guess: &Guess, focus: &Range<f64>, pass: &mut Pass) {
        let coherence = guess.coherence.clamp(0.15, 1.0);
        square_cells(
            self.level,
            &self.symbols,
            &mut self.squares,
            &mut self.power,
        );
        levels(&self.power, 8, &mut self.levels, &mut self.spare);
        for part in [&mut self.squares.re, &mut self.squares.im, &mut self.power] {
            part.iter_mut()
                .zip(&self.levels)
                .for_each(|(value, level)| *value /= level);
        }
        let expected = Expected {
            shortest_scale: if guess.continues {
                shortest_scale(coherence)
            } else {
                0
            },
            longest_scale: 5,
            weight: CELL as f32 * coherence.min(0.6),
            least_agreement: 0.5 * coherence.min(0.65),
        };
        self.carrier.follow(self.level, &self.squares, expected);
        self.signal.resize(self.power.len(), 0.0);
        along(
            self.level,
            &self.squares,
            &self.carrier.phase,
            &mut self.signal,
        );
        // Squaring had doubled it.
        self.carrier
            .phase
            .iter_mut()
            .for_each(|phase| *phase *= 0.5);
        project(
            self.level,
            &self.symbols,
            &self.carrier.phase,
            &mut pass.soft,
            &mut pass.quality,
        );
        self.judge(&mut pass.quality);

        pass.runs.clear();
        let mut from = 0;
        while let Some(cells) = self.carrier.next_present(from) {
            from = cells.end;
            let surplus = sum(&self.carrier.agreement[cells.clone()])
                - expected.least_agreement * cells.len() as f32;
            if expected.weight * surplus > LEAST_EVIDENCE {
                let run = self.describe(window, guess, focus, cells, pass);
                pass.runs.push(run);
            }
        }
        self.scale(guess, pass);
    }

    /// Turns sums of magnitudes into qualities. They show the spread along the symbols' axis, to
    /// which the carrier line is blind.
    #[inline(always)]
    fn judge(&self, sizes: &mut [f32]) {
        const NOISE: f32 = 0.36;
        let cells = self
            .levels
            .iter()
            .zip(&self.power)
            .zip(&self.carrier.agreement);
        for (size, ((level, power), agreement)) in sizes.iter_mut().zip(cells) {
            let steady = (*size * *size / (CELL as f32 * level) - NOISE * power) / (1.0 - NOISE);
            *size = 0.5 * (steady + agreement) / (0.75 * power + 0.25);
        }
    }

    #[inline(always)]
    fn describe(
        &mut self,
        window: Window,
        guess: &Guess,
        focus: &Range<f64>,
        cells: Range<usize>,
        pass: &Pass,
    ) -> Run {
        let symbols = cells.start * CELL..cells.end * CELL;
        let span =
            pass.instants.time(symbols.start) - 0.5..pass.instants.time(symbols.end - 1) + 0.5;
        let (length, middle) = (span.end - span.start, 0.5 * (span.start + span.end));

        // The ends may hold noise alone.
        let trim = (cells.len() / 8).min(4);
        let inner = cells.start + trim..cells.end - trim;
        let sum = |values: &[f32]| sum(&values[inner.clone()]);
        let coherence = (sum(&self.signal) / sum(&self.power)).clamp(0.01, 0.99999);
        self.spare.clear();
        self.spare
            .extend(inner.clone().step_by(8).map(|cell| self.levels[cell]));
        let half = self.spare.len() / 2;
        let usual = *self.spare.select_nth_unstable_by(half, f32::total_cmp).1;
        let (mut power, mut counted) = (0.0, 0.0);
        for (level, share) in self.levels[inner.clone()]
            .iter()
            .zip(&self.power[inner.clone()])
        {
            if (0.5 * usual..2.0 * usual).contains(level) {
                (power, counted) = (power + level * share, counted + CELL as f32);
            }
        }

        let soft = &pass.soft[symbols];
        let changes: u32 = soft
            .iter()
            .zip(&soft[1..])
            .map(|(a, b)| (a.to_bits() ^ b.to_bits()) >> 31)
            .sum();
        let same_clock = guess
            .clock
            .is_some_and(|known| (known - self.clock.offset).abs() * length < 0.5);
        let continues = guess.continues && same_clock && span.start < 256.0;
        let changes = changes as f32 / soft.len() as f32;
        let locked =
            changes > fewest_changes(coherence) && self.clock.is_seen(&span, coherence, continues);

        let (slope, mut curve) = fit_parabola(&self.carrier.phase[inner.clone()]);
        let step = length / cells.len() as f64;
        let sag = curve * (inner.len() as f64).powi(2) / 8.0;
        if length < 2000.0 && sag.abs() < 0.04 {
            curve = 0.0;
        }
        let (shift, chirp) = (slope / step, curve / (step * step));
        let time = window.start + middle;
        let tuning = Tuning {
            time,
            carrier: guess.tuning.carrier_at(time) + shift,
            chirp: guess.tuning.chirp + chirp,
            tones: guess.tuning.tones,
        };
        let fitted = Guess {
            tuning,
            clock: if locked {
                Some(self.clock.offset_within(&span))
            } else {
                guess.clock
            },
            coherence,
            amplitude: (coherence * power / counted).sqrt(),
            continues: continues && locked,
            is_fresh: true,
            is_varied: (0.3..0.7).contains(&changes),
        };
        let off_tune = shift.abs() + chirp.abs() * length / 2.0 > 3e-4;
        let off_focus = length < 0.6 * (focus.end - focus.start);
        let off_strength = coherence > 1.5 * guess.coherence;
        Run {
            cells,
            span,
            locked,
            fitted,
            misfit: off_tune || off_focus || off_strength,
        }
    }

    /// Brings clean symbols to ±1. A fade keeps the gain of the signal around it, and noise stays
    /// well below 1.
    #[inline(always)]
    fn scale(&mut self, guess: &Guess, pass: &mut Pass) {
        // Until the square root, these are powers of one cell.
        let least = (guess.amplitude * guess.amplitude * CELL as f32).max(1e-30);
        self.gains.clear();
        self.gains
            .extend(self.levels.iter().map(|level| (2.0 * level).max(least)));
        let len = self.gains.len();
        for run in &pass.runs {
            let Guess {
                amplitude,
                coherence,
                ..
            } = run.fitted;
            let usual = amplitude * amplitude * CELL as f32;
            for (gain, level) in self.gains.iter_mut().zip(&self.levels).skip(run.cells.end) {
                *gain = (2.0 * level).max(usual);
            }
            let cells = run.cells.start.saturating_sub(FRINGE)..len.min(run.cells.end + FRINGE);
            for start in cells.clone().step_by(8) {
                let block = start..cells.end.min(start + 8);
                let sum = |values: &[f32]| sum(&values[block.clone()]);
                let is_clean = sum(&self.signal) > 0.8 * sum(&self.power);
                for cell in block {
                    let local = coherence * self.levels[cell];
                    let has_moved = local > 1.4 * usual || (is_clean && local < 0.7 * usual);
                    self.gains[cell] = if has_moved { local } else { usual };
                }
            }
        }
        self.gains
            .iter_mut()
            .for_each(|gain| *gain = (CELL as f32 / gain.max(1e-30)).sqrt());
        for (soft, gain) in pass
            .soft
            .as_chunks_mut::<CELL>()
            .0
            .iter_mut()
            .zip(&self.gains)
        {
            *soft = soft.map(|soft| (soft * gain).clamp(-SOFT_LIMIT, SOFT_LIMIT));
        }
    }
}

/// The share of symbols that must differ from the one before. Noise changes the sign of a bare
/// carrier too, and a signal beside it lends it a clock.
fn fewest_changes(coherence: f32) -> f32 {
    let wrong = 0.5 * erfc(f64::from(coherence / (1.0 - coherence)).sqrt()) as f32;
    (1.0 / 64.0 + 3.0 * wrong * (1.0 - wrong)).min(0.3)
}

/// The shortest window in which the carrier line of a signal this strong stands 10 dB above the
/// noise. In a shorter one, noise can wind the phase by a whole turn, and invert all that follows.
fn shortest_scale(coherence: f32) -> usize {
    let noise = 1.0 / coherence - 1.0;
    let symbols = 10.0 * noise * (4.0 + 2.0 * noise);
    (0..4)
        .find(|scale| ((3 * CELL) << scale) as f32 >= symbols)
        .unwrap_or(4)
}

/// The first and second derivatives, at the middle, of the parabola nearest to `values`.
fn fit_parabola(values: &[f32]) -> (f64, f64) {
    let n = values.len() as f64;
    if n < 4.0 {
        return (0.0, 0.0);
    }
    let spread = (n * n - 1.0) / 12.0;
    let (mut linear, mut square, mut x) = (0.0, 0.0, (1.0 - n) / 2.0);
    for value in values {
        linear += x * f64::from(*value);
        square += (x * x - spread) * f64::from(*value);
        x += 1.0;
    }
    (
        linear / (n * spread),
        30.0 * square / (n * spread * (n * n - 4.0)),
    )
}
