//! Finds the symbol instants in a tuned signal, and samples it there.

use std::f64::consts::PI;
use std::ops::Range;

use fearless_simd::Level;

use super::fft::LineFinder;
use super::line::{Expected, LineTracker, levels};
use super::tuner::{GUARD, sinc};
use super::vector::{Bank, LANES, Signal, clock_cells, phasor};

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
    /// The latest window's symbol rate over the nominal one, less 1.
    pub(super) offset: f64,
}

impl Clock {
    pub(super) fn new(level: Level) -> Self {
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
            offset: 0.0,
        }
    }

    fn cells(&self, span: &Range<f64>) -> Range<usize> {
        let cell = |time: f64| ((time / CELL as f64).round() as usize).min(self.power.len());
        cell(span.start)..cell(span.end)
    }

    /// Follows the clock through `tuned`. Its rate is measured within `focus`, and is likely to be
    /// `known`; `coherence` says how strong a line to expect.
    pub(super) fn follow(
        &mut self,
        tuned: &Signal,
        focus: &Range<f64>,
        known: Option<f64>,
        coherence: f32,
    ) {
        let cells = (tuned.len() - 2 * GUARD) / (2 * CELL);
        self.power.resize(cells, 0.0);
        clock_cells(self.level, tuned, GUARD, &mut self.line, &mut self.power);
        levels(&self.power, 4, &mut self.levels, &mut self.spare);
        for part in [&mut self.line.re, &mut self.line.im] {
            part.iter_mut()
                .zip(&self.levels)
                .for_each(|(value, level)| *value /= level);
        }

        let focus = self.cells(focus);
        let width = 0.7 / focus.len().max(1) as f32;
        let likely = known.map(|offset| offset as f32 * CELL as f32);
        let favour = |rate: f32| match likely {
            Some(likely) if (rate - likely).abs() < width => 7.0,
            _ if rate.abs() < width + 3e-4 * CELL as f32 => 4.0,
            _ => 0.0,
        };
        let (rate, merit) =
            self.finder
                .find(&self.line, focus.clone(), MAX_OFFSET * CELL as f32, favour);
        let measured = rate / CELL as f64;
        self.offset = match known {
            _ if merit < (focus.len() as f32).ln() + 4.0 => known.unwrap_or(0.0),
            Some(known) if favour(rate as f32) > 5.0 && merit < 60.0 => {
                known + 0.4 * (measured - known)
            }
            _ => measured,
        };

        let energy: f32 = focus
            .clone()
            .map(|cell| self.line.get(cell).norm_sqr())
            .sum();
        let scale = (focus.len() as f32 / (energy + 1e-6)).sqrt();
        let turn = -self.offset as f32 * CELL as f32;
        for (cell, (re, im)) in self.line.re.iter_mut().zip(&mut self.line.im).enumerate() {
            let back = phasor(turn * (cell as f32 + 0.5)) * scale;
            (*re, *im) = (*re * back.re - *im * back.im, *re * back.im + *im * back.re);
        }
        let expected = Expected {
            shortest_scale: 1,
            longest_scale: 7,
            weight: 2.5 * coherence * (0.7 + coherence),
            least_agreement: -1e3,
        };
        self.tracker.follow(self.level, &self.line, expected);
    }

    /// Samples `tuned` at the instants found, a multiple of 16 of them.
    pub(super) fn sample(&self, tuned: &Signal, instants: &mut Instants, symbols: &mut Signal) {
        let (phase, places) = (&self.tracker.phase, &mut instants.0);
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
            let step = UNIT * CELL as f32 / (to - from) as f32;
            let first = ORIGIN + 0.5 + (next - from) as f32 * step;
            let base = (cell * CELL) as u32 * UNIT as u32;
            for (place, n) in places[len..len + CELL + 4]
                .iter_mut()
                .zip(0..CELL as i32 + 4)
            {
                *place = base.wrapping_add((first + n as f32 * step) as i32 as u32);
            }
            let taken = (to - next) as usize + 1;
            (from, next, len) = (to, next + taken as f64, len + taken);
        }
        places.truncate(len / CELL * CELL);
        symbols.resize(places.len());
        self.interpolator
            .apply(self.level, tuned, places, &mut symbols.re, &mut symbols.im);
    }

    /// Whether the line stands out within `span`. Less proof is asked of a clock that `continues`.
    pub(super) fn is_seen(&self, span: &Range<f64>, continues: bool) -> bool {
        let cells = self.cells(span);
        let along: f32 = self.tracker.agreement[cells.clone()].iter().sum();
        let energy: f32 = cells
            .clone()
            .map(|cell| self.line.get(cell).norm_sqr())
            .sum();
        let needed = if continues {
            2.5
        } else {
            1.7 * (cells.len().max(4) as f32).ln() + 1.5
        };
        along > (needed * energy).sqrt()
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
