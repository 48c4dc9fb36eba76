//! Shifts samples in frequency.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch};
use num_complex::Complex64;

use crate::{Complex32, simd};

/// Samples between exact evaluations of the phase.
const BLOCK: usize = 256;

fn phasor(cycles: f64) -> Complex64 {
    Complex64::cis(TAU * cycles.fract())
}

/// Turns sample n by `phase + frequency·n + drift·n²/2` cycles.
#[derive(Clone, Debug)]
pub(crate) struct Rotator {
    level: Level,
    first_phase: f64,
    frequency: f64,
    drift: f64,
    /// The next block's first sample, and its phase in cycles.
    next_sample: f64,
    next_phase: f64,
    /// Each sample's turn from the start of the next block, and how drift changes that per block.
    ramp: Vec<Complex64>,
    ramp_step: Vec<Complex64>,
    /// This block's turns, and how many are used up.
    turns: Vec<Complex32>,
    used: usize,
}

impl Rotator {
    pub(crate) fn new(phase: f64, frequency: f64, drift: f64) -> Self {
        let ramp_step = |i| phasor(drift * (BLOCK * i) as f64);
        let mut rotator = Self {
            level: simd::level(),
            first_phase: phase,
            frequency,
            drift,
            next_sample: 0.0,
            next_phase: 0.0,
            ramp: vec![Complex64::ONE; BLOCK],
            ramp_step: (0..BLOCK).map(ramp_step).collect(),
            turns: vec![Complex32::ONE; BLOCK],
            used: 0,
        };
        rotator.restart();
        rotator
    }

    /// Goes back to sample 0.
    pub(crate) fn restart(&mut self) {
        (self.next_sample, self.next_phase, self.used) = (0.0, self.first_phase, BLOCK);
        for (i, turn) in self.ramp.iter_mut().enumerate() {
            *turn = phasor((self.frequency + self.drift * i as f64 / 2.0) * i as f64);
        }
    }

    pub(crate) fn rotate(&mut self, samples: &mut [Complex32]) {
        dispatch!(self.level, _ => self.rotate_blocks(samples));
    }

    #[inline(always)]
    fn rotate_blocks(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            if self.used == BLOCK {
                self.start_block();
            }
            let (now, later) = samples.split_at_mut(samples.len().min(BLOCK - self.used));
            for (sample, turn) in now.iter_mut().zip(&self.turns[self.used..]) {
                *sample *= turn;
            }
            self.used += now.len();
            samples = later;
        }
    }

    #[inline(always)]
    fn start_block(&mut self) {
        let narrow = |z: Complex64| Complex32::new(z.re as f32, z.im as f32);
        let start = narrow(phasor(self.next_phase));
        for (turn, ramp) in self.turns.iter_mut().zip(&self.ramp) {
            *turn = start * narrow(*ramp);
        }
        if self.drift != 0.0 {
            for (ramp, step) in self.ramp.iter_mut().zip(&self.ramp_step) {
                *ramp *= step;
            }
        }
        let length = BLOCK as f64;
        let mean_frequency = self.frequency + self.drift * (self.next_sample + length / 2.0);
        self.next_phase = (self.next_phase + mean_frequency * length).fract();
        self.next_sample += length;
        self.used = 0;
    }
}
