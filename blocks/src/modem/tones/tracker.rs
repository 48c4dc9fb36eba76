//! Follows a tone from cell to cell, by an α–β–γ filter with an expanding memory.
//!
//! That filter is narrow, and would lose a tone that steps. So a wide α–β filter follows the phase
//! beside it, and hands its state over whenever it predicts far better.

use std::f64::consts::TAU;

use crate::Complex32;
use crate::dsp::trig::{angle, phasor};

/// The memory in cells: after a step, the least at the start, and in the end. The notch then takes
/// 0.5% of a signal's power.
const STEP_MEMORY: f32 = 8.0;
const SHORTEST_MEMORY: f32 = 24.0;
const LONGEST_MEMORY: f32 = 576.0;

/// The wide filter's α and β.
const WIDE_GAINS: (f32, f32) = (0.5, 0.12);
/// It leaks towards the narrow one, or a weak tone would let it wander off.
const WIDE_LEAK: f32 = 0.97;
/// The time constant of both filters' squared errors, in cells.
const ERROR_CELLS: f32 = 4.0;
/// The ratio of those errors that shows a step. A signal beneath the tone does not reach it.
const STEP_RATIO: f32 = 3.0;

/// A tone in the middle of one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    pub(super) amplitude: Complex32,
    /// In turns per cell, and its change from cell to cell.
    pub(super) frequency: f64,
    pub(super) chirp: f64,
}

impl State {
    /// The same tone, with time running the other way.
    pub(super) fn reversed(self) -> Self {
        Self {
            frequency: -self.frequency,
            ..self
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tracker {
    /// As predicted for the present cell.
    pub(super) state: State,
    memory: f32,
    /// The chirp's own memory, which a step only halves. With a short one, what is left of the step
    /// would be learnt as a chirp, and throw the filter off again.
    chirp_memory: f32,
    /// Keeps the frequency still once the tone has gone.
    least_power: f32,
    /// The wide filter's lead in phase and in frequency, in turns.
    lead: (f32, f32),
    narrow_error: f32,
    wide_error: f32,
}

impl Tracker {
    /// From an estimate that rests on this many `cells`.
    pub(super) fn new(state: State, cells: usize) -> Self {
        let power = state.amplitude.norm_sqr() + f32::MIN_POSITIVE;
        let memory = (cells as f32).max(SHORTEST_MEMORY);
        Self {
            state,
            memory,
            chirp_memory: memory,
            least_power: power,
            lead: (0.0, 0.0),
            narrow_error: 0.0,
            wide_error: 0.0,
        }
    }

    /// Takes the mean of what is left of the tone in the present cell, and goes on to the next.
    pub(super) fn correct(&mut self, residue: Complex32) {
        let seen = self.state.amplitude + residue;
        self.follow_step(seen);
        self.memory = (self.memory + 1.0).min(LONGEST_MEMORY);
        self.chirp_memory = (self.chirp_memory + 1.0).min(LONGEST_MEMORY);
        let (state, memory) = (&mut self.state, f64::from(self.memory));
        let residue = seen - state.amplitude;
        let power = state.amplitude.norm_sqr().max(self.least_power);
        // A signal may start that is far stronger than the tone.
        let radians = ((residue * state.amplitude.conj()).im / power).clamp(-1.0, 1.0);
        // The gains of a least-squares parabola through the cells in memory.
        state.amplitude += residue * (9.0 / self.memory);
        state.frequency += 36.0 / memory.powi(2) * f64::from(radians) / TAU;
        state.chirp += 60.0 / f64::from(self.chirp_memory).powi(3) * f64::from(radians) / TAU;
        // The error of a quick `phasor` would add up here.
        let turn = (state.frequency + state.chirp / 2.0).fract();
        state.amplitude *= Complex32::cis((TAU * turn) as f32);
        state.frequency += state.chirp;
    }

    fn follow_step(&mut self, seen: Complex32) {
        let (state, (phase, frequency)) = (&mut self.state, &mut self.lead);
        let wide = state.amplitude * phasor(*phase);
        self.narrow_error +=
            ((seen - state.amplitude).norm_sqr() - self.narrow_error) / ERROR_CELLS;
        self.wide_error += ((seen - wide).norm_sqr() - self.wide_error) / ERROR_CELLS;
        let error = seen * wide.conj();
        let turns = angle(error.re, error.im);
        *phase += WIDE_GAINS.0 * turns;
        *frequency += WIDE_GAINS.1 * turns;
        if self.narrow_error > STEP_RATIO * self.wide_error {
            state.amplitude *= phasor(std::mem::take(phase));
            state.frequency += f64::from(std::mem::take(frequency));
            (self.memory, self.narrow_error) = (STEP_MEMORY, self.wide_error);
            self.chirp_memory = (self.chirp_memory / 2.0).max(SHORTEST_MEMORY);
        }
        *phase = (*phase + *frequency).fract();
        *frequency *= WIDE_LEAK;
    }
}
