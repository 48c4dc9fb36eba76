//! Moving a signal in frequency, and removing a radio's DC spike.
//!
//! Both work in blocks that are counted from the start of the stream, so chunking changes nothing.

use std::f64::consts::TAU;

use fecflow_blocks::Complex32;

const BLOCK: usize = 256;
/// How long the DC estimate remembers. The notch is then 3 Hz wide.
const DC_SECONDS: f64 = 0.1;

pub(super) struct Mixer {
    /// The turn of each sample from the start of its block.
    turns: [Complex32; BLOCK],
    cycles_per_block: f64,
    /// The phase at the start of this block, in cycles.
    phase: f64,
    done: usize,
}

impl Mixer {
    /// Shifts up by `cycles` per sample.
    pub(super) fn new(cycles: f64) -> Self {
        Self {
            turns: std::array::from_fn(|n| phasor(cycles * n as f64)),
            cycles_per_block: (cycles * BLOCK as f64).fract(),
            phase: 0.0,
            done: 0,
        }
    }

    pub(super) fn process(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let (block, rest) = samples.split_at_mut(samples.len().min(BLOCK - self.done));
            let start = phasor(self.phase);
            for (sample, turn) in block.iter_mut().zip(&self.turns[self.done..]) {
                *sample *= start * turn;
            }
            self.done = (self.done + block.len()) % BLOCK;
            if self.done == 0 {
                self.phase = (self.phase + self.cycles_per_block).fract();
            }
            samples = rest;
        }
    }
}

fn phasor(cycles: f64) -> Complex32 {
    let (sin, cos) = (TAU * cycles).sin_cos();
    Complex32::new(cos as f32, sin as f32)
}

#[derive(Default)]
pub(super) struct DcRemover {
    level: Complex32,
    /// How many blocks `level` is the mean of. It starts low, so that the spike goes at once.
    blocks: f32,
    most_blocks: f32,
    residue: Complex32,
    done: usize,
}

impl DcRemover {
    pub(super) fn new(rate: f64) -> Self {
        Self {
            most_blocks: (DC_SECONDS * rate / BLOCK as f64).max(16.0) as f32,
            ..Self::default()
        }
    }

    pub(super) fn process(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let (block, rest) = samples.split_at_mut(samples.len().min(BLOCK - self.done));
            for sample in block.iter_mut() {
                *sample -= self.level;
                self.residue += *sample;
            }
            self.done = (self.done + block.len()) % BLOCK;
            if self.done == 0 {
                let residue = std::mem::take(&mut self.residue);
                if residue.is_finite() {
                    self.blocks = (self.blocks + 1.0).min(self.most_blocks);
                    self.level += residue / (self.blocks * BLOCK as f32);
                }
            }
            samples = rest;
        }
    }
}
