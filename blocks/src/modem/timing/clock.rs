//! Follows the symbol clock, and samples the signal at its instants.
//!
//! Time t counts nominal symbols. The clock has counted t + φ(t) symbols by then, where φ is the
//! unwrapped phase of the symbol-rate line, so symbol k lies where t + φ(t) = k.

use std::collections::VecDeque;

use fearless_simd::{Level, dispatch};

use super::gauge::Gauge;
use super::line::{CELL, ClockEstimate, Envelope, MOST_OFFSET, cell_line};
use crate::dsp::planes::{Planes, Strobes};
use crate::dsp::polyphase::{GROUP, Group, Interpolator};
use crate::dsp::trig::phasor;
use crate::modem::tracker::{Motion, Observation, PHASE_MODULUS, Pace, Span, Tracker};
use crate::{Complex32, simd};

/// The middle of cell 0.
const FIRST_MIDDLE: f64 = CELL as f64 / 2.0 - 0.25;

/// The log-likelihood ratio at which the clock counts as seen (Page's test). A clock at its nominal
/// rate needs less, since its rate was not picked from among many.
const NOMINAL_EVIDENCE: f32 = 7.0;
const SEARCHED_EVIDENCE: f32 = 12.0;
const NOMINAL_OFFSET: f64 = 1e-3;

/// The clock coasts through a cell that is `FADE_DB` under the mean of the last `LEVEL_CELLS`,
/// which a steady signal or noise seldom is. It is a mean of decibels, so an impulse hardly moves it.
const FADE_DB: f32 = 4.5;
const LEVEL_CELLS: f32 = 32.0;

#[derive(Clone, Debug)]
pub(crate) struct SymbolClock {
    level: Level,
    envelope: Envelope,
    lag_cells: usize,
    /// Whether it runs at the nominal rate from time 0, without looking at the signal.
    pub(crate) is_idle: bool,
    interpolator: Interpolator,
    tracker: Tracker,
    gauge: Gauge,
    /// The mean level of recent cells, in dB.
    usual_db: f32,
    /// Cells observed, and the lines of those that are not settled.
    cells: u64,
    lines: VecDeque<Complex32>,
    spans: Vec<Span>,
    /// φ in the middle of the settled cells from `first_settled` on, and its slope per symbol.
    settled: VecDeque<(f64, f64)>,
    first_settled: i64,
    /// The whole turns that the tracker has dropped.
    unwrapped: f64,
    /// The middle of the next group, roughly.
    next_middle: f64,
    /// The places of the groups from `first_group` on.
    groups: VecDeque<Group>,
    first_group: u64,
    ready: Vec<Group>,
    /// For a staggered envelope: samples that came back with the carrier taken out, after one more.
    derotated: Planes,
}

impl SymbolClock {
    /// Each estimate looks `lag_cells` ahead, unless the envelope is staggered.
    pub(crate) fn new(envelope: Envelope, rolloff: f64, lag_cells: usize) -> Self {
        Self {
            level: simd::level(),
            envelope,
            lag_cells: if envelope == Envelope::Aligned {
                lag_cells
            } else {
                0
            },
            is_idle: false,
            interpolator: Interpolator::between_samples(),
            tracker: Tracker::new(Pace::Sparse, 0.0, Motion::default()),
            gauge: Gauge::new(rolloff),
            usual_db: 0.0,
            cells: 0,
            lines: VecDeque::new(),
            spans: Vec::new(),
            settled: VecDeque::new(),
            first_settled: 0,
            unwrapped: 0.0,
            next_middle: 0.0,
            groups: VecDeque::new(),
            first_group: 0,
            ready: Vec::new(),
            derotated: Planes::default(),
        }
    }

    pub(crate) fn restart(&mut self, estimate: &ClockEstimate) {
        let phase = |time: f64| estimate.phase - estimate.phase.round() + estimate.offset * time;
        let start = Motion {
            phase: phase(FIRST_MIDDLE) as f32,
            frequency: (estimate.offset * CELL as f64) as f32,
            chirp: 0.0,
        };
        self.tracker = Tracker::new(Pace::Sparse, (MOST_OFFSET * CELL as f64) as f32, start);
        self.interpolator.restart();
        self.gauge.restart(estimate);
        self.unwrapped = 0.0;
        self.lines.clear();
        self.groups.clear();
        self.settled.clear();
        self.settled
            .push_back((phase(FIRST_MIDDLE - CELL as f64), estimate.offset));
        self.derotated.clear();
        self.derotated.grow(1);
        (self.cells, self.first_settled, self.first_group) = (0, -1, 0);
        // The first symbol lies within half a symbol of time 0.
        self.next_middle = (GROUP - 1) as f64 / 2.0;
    }

    /// Samples at two to a nominal symbol are appended here.
    pub(crate) fn input(&mut self) -> &mut Planes {
        &mut self.interpolator.input
    }

    pub(crate) fn is_seen(&self) -> bool {
        self.gauge.is_seen()
    }

    /// Asks for new proof of the clock, since the next signal may be another.
    pub(crate) fn reset_detector(&mut self) {
        self.gauge.reset_detector();
    }

    /// The time of a symbol, counted from the first one given, and the symbols' period there.
    pub(crate) fn time_of(&self, symbol: f64) -> (f64, f64) {
        let last = self.first_group + self.groups.len().saturating_sub(1) as u64;
        let index = ((symbol / GROUP as f64) as u64).clamp(self.first_group, last);
        let nominal = Group {
            first: 0.0,
            step: 2.0,
        };
        let group = self
            .groups
            .get((index - self.first_group) as usize)
            .unwrap_or(&nominal);
        let within = symbol - (index * GROUP as u64) as f64;
        ((group.first + within * group.step) / 2.0, group.step / 2.0)
    }

    /// The inverse of [`time_of`](Self::time_of), for a time after the last symbol given.
    pub(crate) fn symbol_at(&self, time: f64) -> f64 {
        time + self.phase_at(time).0
    }

    /// Drops the times of the symbols before this one.
    pub(crate) fn forget_before(&mut self, symbol: u64) {
        let kept = self.groups.len().saturating_sub(1) as u64;
        let count = (symbol / GROUP as u64)
            .saturating_sub(self.first_group)
            .min(kept);
        self.groups.drain(..count as usize);
        self.first_group += count;
    }

    /// Appends the symbols that are ready.
    pub(crate) fn run(&mut self, output: &mut Strobes) {
        if self.envelope == Envelope::Aligned {
            let detector = self.gauge.detector();
            dispatch!(self.level, simd => loop {
                let first = (2 * CELL) as i64 * self.cells as i64;
                if first + (2 * CELL + 2) as i64 > self.interpolator.end() {
                    break;
                }
                let first = self.interpolator.index(first);
                let (line, power) = cell_line(simd, &self.interpolator.input, first, Envelope::Aligned);
                self.observe(&detector, line, power);
            });
        }
        self.settle(self.lag_cells);
        self.sample(self.envelope == Envelope::Staggered, output);
    }

    /// Appends the symbols up to the input's end.
    pub(crate) fn finish(&mut self, output: &mut Strobes) {
        self.run(output);
        let end = (self.interpolator.end() as f64 - 0.5) / 2.0;
        let given = (self.first_group + self.groups.len() as u64) * GROUP as u64;
        self.settle(0);
        let (start, padding) = (output.len(), 2 * (GROUP + self.interpolator.reach()));
        self.input().grow(padding);
        self.sample(true, output);
        let is_inside = |k: &usize| self.time_of((given + *k as u64) as f64).0 < end;
        let end = start + (0..output.len() - start).take_while(is_inside).count();
        output.on_time.resize(end);
        output.midway.resize(end);
    }

    /// For a staggered envelope: takes back the symbols given, with the carrier taken out. Their
    /// line shows how far the instants were off.
    pub(crate) fn feed_back(&mut self, derotated: &Planes) {
        self.derotated.append(derotated, 0..derotated.len());
        let (detector, mut first) = (self.gauge.detector(), 1);
        dispatch!(self.level, simd => while first + 2 * CELL + 2 <= self.derotated.len() {
            let symbol = (self.cells * CELL as u64) as f64 + FIRST_MIDDLE;
            let used = symbol - self.time_of(symbol).0;
            let (line, power) = cell_line(simd, &self.derotated, first, Envelope::Staggered);
            self.observe(&detector, line * phasor(used.fract() as f32), power);
            first += 2 * CELL;
        });
        self.derotated.drop_front(first - 1);
    }

    #[inline(always)]
    fn observe(
        &mut self,
        detector: &impl Fn(Complex32) -> Observation,
        line: Complex32,
        power: f32,
    ) {
        if self.is_idle {
            self.cells += 1;
            return;
        }
        let line = if self.is_faded(power) || !line.is_finite() {
            Complex32::ZERO
        } else {
            line
        };
        let observation = detector(line);
        self.tracker.observe::<1>(|_| observation);
        self.lines.push_back(line);
        self.cells += 1;
    }

    /// Takes a cell's power, and tells whether the signal is missing from it. The line is measured
    /// against that power, so the loops would follow such a cell's noise as if it were a signal.
    #[inline(always)]
    fn is_faded(&mut self, power: f32) -> bool {
        if !power.is_normal() {
            return true;
        }
        let rise = 10.0 * power.log10() - self.usual_db;
        self.usual_db += rise / ((self.cells + 1) as f32).min(LEVEL_CELLS);
        self.cells > 0 && rise < -FADE_DB
    }

    fn settle(&mut self, lag: usize) {
        if self.is_idle {
            let due = self.cells as i64 - lag as i64 - self.first_settled;
            let len = self.settled.len().max(due.max(0) as usize);
            return self.settled.resize(len, (0.0, 0.0));
        }
        self.tracker.settle(lag, &mut self.spans);
        let count = self.spans.len();
        for (span, line) in self.spans.drain(..).zip(self.lines.drain(..count)) {
            let (last, modulus) = (
                self.settled.back().map_or(0.0, |last| last.0),
                f64::from(PHASE_MODULUS),
            );
            let jump = f64::from(span.phase) + self.unwrapped - last;
            if jump.abs() > modulus / 2.0 {
                self.unwrapped -= modulus * (jump / modulus).round();
            }
            let slope = (f64::from(span.frequency) / CELL as f64).clamp(-MOST_OFFSET, MOST_OFFSET);
            self.settled
                .push_back((f64::from(span.phase) + self.unwrapped, slope));
            let needed = if slope.abs() < NOMINAL_OFFSET {
                NOMINAL_EVIDENCE
            } else {
                SEARCHED_EVIDENCE
            };
            self.gauge
                .update(line * phasor(-span.predicted), span.is_coasting, needed);
        }
    }

    /// φ and its slope at a time, from the nearest settled cell, and whether that is near.
    fn phase_at(&self, time: f64) -> (f64, f64, bool) {
        let index =
            ((time - FIRST_MIDDLE) / CELL as f64 - self.first_settled as f64 + 0.5) as usize;
        let nearest = index.min(self.settled.len() - 1);
        let (phase, slope) = self.settled[nearest];
        let mut middle =
            FIRST_MIDDLE + ((self.first_settled + nearest as i64) * CELL as i64) as f64;
        if self.envelope == Envelope::Staggered {
            // Those cells are of symbols, not of time.
            middle -= phase;
        }
        (phase + slope * (time - middle), slope, index == nearest)
    }

    fn sample(&mut self, extrapolates: bool, output: &mut Strobes) {
        const HALF: f64 = (GROUP - 1) as f64 / 2.0;
        self.ready.clear();
        loop {
            let given = (self.first_group + self.groups.len() as u64) * GROUP as u64;
            let count = given as f64 + HALF;
            let (phase, slope, is_near) = self.phase_at(self.next_middle);
            let period = 1.0 / (1.0 + slope);
            // A bounded correction keeps the groups within the samples that are held.
            let middle =
                self.next_middle + ((count - self.next_middle - phase) * period).clamp(-2.0, 2.0);
            let group = Group {
                first: 2.0 * (middle - HALF * period),
                step: 2.0 * period,
            };
            let midway = Group {
                first: group.first + 1.0,
                ..group
            };
            if !((is_near || extrapolates) && self.interpolator.is_ready(&midway)) {
                break;
            }
            self.ready.push(group);
            self.groups.push_back(group);
            // A rough guess will do, and then no group has to wait for the one before it.
            if (middle - self.next_middle).abs() > 0.5 {
                self.next_middle = middle;
            }
            self.next_middle += GROUP as f64;
        }
        self.interpolator
            .filter(&self.ready, &mut [&mut output.on_time, &mut output.midway]);

        let needed = self.next_middle - GROUP as f64;
        let unobserved = match self.envelope {
            Envelope::Aligned => (self.cells * CELL as u64) as f64,
            Envelope::Staggered => needed,
        };
        self.interpolator
            .forget_before(2.0 * needed.min(unobserved));
        let past = ((needed / CELL as f64) as i64 - 1 - self.first_settled).max(0) as usize;
        let past = if extrapolates { usize::MAX } else { past }.min(self.settled.len() - 1);
        self.settled.drain(..past);
        self.first_settled += past as i64;
    }
}
