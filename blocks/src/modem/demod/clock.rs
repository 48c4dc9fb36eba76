//! Finds the symbol instants in a tuned signal, and samples it there.

use std::f64::consts::PI;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::bank::Bank;
use super::fft::LineFinder;
use super::line::{Expected, LineTracker, levels};
use super::pass::Guess;
use super::tuner::{GUARD, sinc};
use super::vector::{LANES, Signal, clock_cells, phasor, sum};

/// Nominal symbols to one value of the clock line.
const CELL: usize = 16;

/// The largest clock offset that is searched, as a fraction of the baud.
const MAX_OFFSET: f32 = 0.026;

const PHASE_BITS: u32 = 7;

/// Places per nominal symbol.
const UNIT: f32 = (2 << PHASE_BITS) as f32;

/// The place of the window's start. The interpolator's first tap lies three samples early.
const ORIGIN: f32 = ((GUARD - 3) << PHASE_BITS) as f32;

/// The instants of a window's symbols.
#[derive(Debug, Default)]
pub(super) struct Instants(Vec<u32>);

impl Instants {
    /// A symbol's time from the window's start.
    pub(super) fn time(&self, symbol: usize) -> f64 {
        f64::from((self.0[symbol.min(self.0.len() - 1)] as f32 - ORIGIN) / UNIT)
    }

    /// How many symbols come before `time`.
    pub(super) fn before(&self, time: f64) -> usize {
        let place = time * f64::from(UNIT) + f64::from(ORIGIN);
        self.0.partition_point(|at| f64::from(*at) < place)
    }
}

#[derive(Debug)]
pub(super) struct Clock {
    level: Level,
    interpolator: Bank,
    finder: LineFinder,
    tracker: LineTracker,
    line: Signal,
    power: Vec<f32>,
    levels: Vec<f32>,
    spare: Vec<f32>,
    /// A quarter of the line that random symbols give, as a share of their power.
    least_height: f32,
    /// What the line was multiplied by.
    gain: f32,
    was_likely: bool,
    /// The latest window's symbol rate over the nominal one, less 1.
    pub(super) offset: f64,
}

impl Clock {
    pub(super) fn new(level: Level, rolloff: f64) -> Self {
        let response = |x: f64| sinc(x) * (0.54 + 0.46 * (PI * x / 4.3).cos());
        Self {
            level,
            interpolator: Bank::new(LANES, PHASE_BITS, response),
            finder: LineFinder::new(level),
            tracker: LineTracker::default(),
            line: Signal::default(),
            power: Vec::new(),
            levels: Vec::new(),
            spare: Vec::new(),
            least_height: rolloff.min(0.35) as f32 / 8.0,
            gain: 1.0,
            was_likely: false,
            offset: 0.0,
        }
    }

    fn cells(&self, span: &Range<f64>) -> Range<usize> {
        let cell = |time: f64| ((time / CELL as f64).round() as usize).min(self.power.len());
        cell(span.start)..cell(span.end)
    }

    /// Follows the clock through `tuned`, and measures its rate within `focus`.
    pub(super) fn follow(&mut self, tuned: &Signal, focus: &Range<f64>, guess: &Guess) {
        dispatch!(self.level, _ => self.extract(tuned));
        let focus = self.cells(focus);
        let coherence = guess.coherence.clamp(0.15, 1.0);
        (self.offset, self.was_likely) = match guess.clock {
            // A strong line can be followed without measuring its rate anew.
            Some(known) if guess.continues && coherence > 0.6 => (known, true),
            _ => self.measure(focus.clone(), guess),
        };
        dispatch!(self.level, _ => self.stop(focus.clone()));
        let expected = Expected {
            shortest_scale: shortest_scale(coherence),
            longest_scale: 7,
            weight: 2.5 * coherence * (0.7 + coherence),
            least_agreement: -1e3,
        };
        self.tracker.follow(self.level, &self.line, expected);
    }

    #[inline(always)]
    fn extract(&mut self, tuned: &Signal) {
        let cells = (tuned.len() - 2 * GUARD) / (2 * CELL);
        self.power.resize(cells, 0.0);
        clock_cells(self.level, tuned, GUARD, &mut self.line, &mut self.power);
        levels(&self.power, 4, &mut self.levels, &mut self.spare);
        for ((re, im), level) in self
            .line
            .re
            .iter_mut()
            .zip(&mut self.line.im)
            .zip(&self.levels)
        {
            // No cell may outweigh the rest: an impulse has a large line too.
            let scale = 1.0 / level.max(re.abs() + im.abs());
            (*re, *im) = (*re * scale, *im * scale);
        }
    }

    /// The clock's offset, and whether it lies where it was expected.
    fn measure(&mut self, focus: Range<usize>, guess: &Guess) -> (f64, bool) {
        const LIKELY: f32 = 4.0;
        let cells = focus.len().max(1) as f32;
        let width = 0.7 / (cells * CELL as f32);
        let is_known = |offset: f32| {
            guess
                .clock
                .is_some_and(|known| (offset - known as f32).abs() < width)
        };
        let favour = |rate: f32| match rate / CELL as f32 {
            offset if is_known(offset) => LIKELY + if guess.continues { 4.0 } else { 1.0 },
            offset if offset.abs() < width + 3e-4 => LIKELY,
            offset if offset.abs() < width + 5e-3 => LIKELY / 2.0,
            _ => 0.0,
        };
        let (rate, merit) = self
            .finder
            .find(&self.line, focus, MAX_OFFSET * CELL as f32, favour);
        let measured = rate / CELL as f64;
        // Unless a carrier was just seen here, the peak is probably noise.
        let needed = if guess.is_fresh {
            3.0 + cells.ln()
        } else {
            4.0 + 2.0 * cells.ln()
        };
        match guess.clock {
            known if merit < needed => (known.unwrap_or(0.0), true),
            Some(known) if guess.continues && is_known(measured as f32) => {
                (known + 0.4 * (measured - known), true)
            }
            _ => (measured, favour(rate as f32) >= LIKELY),
        }
    }

    /// Takes the offset out of the line, and gives it unit power within `focus`.
    #[inline(always)]
    fn stop(&mut self, focus: Range<usize>) {
        self.gain = (focus.len() as f32 / (self.energy(focus) + 1e-6)).sqrt();
        let (turn, gain) = (-self.offset as f32 * CELL as f32, self.gain);
        for ((re, im), cell) in self
            .line
            .re
            .iter_mut()
            .zip(&mut self.line.im)
            .zip(0..i32::MAX)
        {
            let back = phasor(turn * (cell as f32 + 0.5)) * gain;
            (*re, *im) = (*re * back.re - *im * back.im, *re * back.im + *im * back.re);
        }
    }

    fn energy(&self, cells: Range<usize>) -> f32 {
        let values = self.line.re[cells.clone()].iter().zip(&self.line.im[cells]);
        values.map(|(re, im)| re * re + im * im).sum()
    }

    /// Samples `tuned` at the instants found, a multiple of 16 of them.
    pub(super) fn sample(&mut self, tuned: &Signal, instants: &mut Instants, symbols: &mut Signal) {
        dispatch!(self.level, _ => self.place(&mut instants.0));
        symbols.resize(instants.0.len());
        self.interpolator.apply(
            self.level,
            tuned,
            &instants.0,
            &mut symbols.re,
            &mut symbols.im,
        );
    }

    #[inline(always)]
    fn place(&self, places: &mut Vec<u32>) {
        let phase = &self.tracker.phase;
        let cells = phase.len();
        // The symbol count at the boundary before a cell.
        let count = |cell: usize| {
            let middle = 0.5 * (phase[cell.max(1) - 1] + phase[cell.min(cells - 1)]);
            (cell * CELL) as f64 * (1.0 + self.offset) + f64::from(middle)
        };
        places.resize(cells * (CELL + 2) + 2 * CELL, 0);
        let (mut from, mut len) = (count(0), 0);
        let mut next = from.ceil();
        for cell in 0..cells {
            let to = count(cell + 1);
            let step = f64::from(UNIT) * CELL as f64 * 256.0 / (to - from);
            let (first, step) = (((next - from) * step) as i32 + 128, step as i32);
            let base = (cell * CELL) as u32 * UNIT as u32 + ORIGIN as u32;
            let row: [u32; CELL + LANES] = std::array::from_fn(|n| {
                base.wrapping_add(first.wrapping_add(step.wrapping_mul(n as i32)) as u32 >> 8)
            });
            places[len..len + row.len()].copy_from_slice(&row);
            // The phase moves by half a turn at most, so nearly every cell has just its share.
            let mut taken = CELL - 2;
            while next + (taken as f64) < to {
                taken += 1;
            }
            (from, next, len) = (to, next + taken as f64, len + taken);
        }
        places.truncate(len / CELL * CELL);
    }

    /// Whether the line stands out within `span`, and is about as high as a signal of this
    /// `coherence` would make it. Less proof is asked of a clock that `continues`.
    pub(super) fn is_seen(&self, span: &Range<f64>, coherence: f32, continues: bool) -> bool {
        let cells = self.cells(span);
        let (along, count) = (
            sum(&self.tracker.agreement[cells.clone()]),
            cells.len().max(4) as f32,
        );
        let needed = match (continues, self.was_likely) {
            (true, _) => 2.5,
            (false, true) => 1.2 * count.ln() + 1.0,
            (false, false) => 1.7 * count.ln() + 1.5,
        };
        along > (needed * self.energy(cells)).sqrt()
            && along > self.least_height * coherence * self.gain * count
    }

    /// The clock's mean offset within `span`.
    pub(super) fn offset_within(&self, span: &Range<f64>) -> f64 {
        let phase = &self.tracker.phase[self.cells(span)];
        let half = phase.len() / 2;
        let rise: f32 = phase
            .iter()
            .zip(&phase[half..])
            .take(half)
            .map(|(early, late)| late - early)
            .sum();
        self.offset + f64::from(rise) / (half * half * CELL).max(1) as f64
    }
}

/// The shortest window in which the line of a signal this strong stands well above the noise.
fn shortest_scale(coherence: f32) -> usize {
    let noise = 1.0 / coherence - 1.0;
    let cells = 18.0 * noise * (1.0 + noise);
    (1..6)
        .find(|scale| (3 << scale) as f32 >= cells)
        .unwrap_or(6)
}
