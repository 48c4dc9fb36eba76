//! Takes the carrier's phase out of an excerpt's symbols.

use fecflow_blocks::Complex32;
use rustfft::FftDirection;
use rustfft::algorithm::Radix4;

use super::analyser::{transformed, turn};

/// Symbols on each side of one that give its phase.
const PHASE_REACH: usize = 32;

/// The drifts that are tried, each way, by how far they turn the squares at an excerpt's ends.
const DRIFT_STEPS: i32 = 6;
const DRIFT_STEP_CYCLES: f64 = 0.8;

/// The phase of the squared symbols in cycles, as the offset and drift that fit them best.
fn carrier_course(symbols: &[Complex32]) -> impl Fn(usize) -> f64 + use<> {
    let fft = Radix4::new(2 * symbols.len().next_power_of_two(), FftDirection::Forward);
    let half = symbols.len() as f64 / 2.0;
    let bend = move |drift: f64, k: usize| drift * (k as f64 / half - 1.0).powi(2);
    let (mut best, mut offset, mut drift) = (0.0, 0.0, 0.0);
    for step in -DRIFT_STEPS..=DRIFT_STEPS {
        let trial = f64::from(step) * DRIFT_STEP_CYCLES;
        let squares = symbols.iter().enumerate();
        let lines = transformed(&fft, squares.map(|(k, x)| x * x * turn(-bend(trial, k))));
        // Of so many trials, one would win by chance on a weak, steady signal.
        let handicap = if step == 0 { 1.0 } else { 0.6 };
        for (bin, line) in lines.iter().enumerate() {
            let strength = handicap * line.norm_sqr();
            if strength > best {
                (best, offset, drift) = (strength, bin as f64 / lines.len() as f64, trial);
            }
        }
    }
    move |k| (offset - offset.round()) * k as f64 + bend(drift, k)
}

/// Scales the symbols, and turns them onto the real axis by the line of their squares.
pub(super) fn upright(mut symbols: Vec<Complex32>) -> Vec<Complex32> {
    let power = symbols.iter().map(Complex32::norm_sqr).sum::<f32>() / symbols.len() as f32;
    if !power.is_normal() {
        return Vec::new();
    }
    symbols.iter_mut().for_each(|x| *x /= power.sqrt());
    let course = carrier_course(&symbols);
    for (k, symbol) in symbols.iter_mut().enumerate() {
        *symbol *= turn(-course(k) / 2.0);
    }
    let squares: Vec<_> = symbols.iter().map(|x| x * x).collect();
    for (k, symbol) in symbols.iter_mut().enumerate() {
        let near = k.saturating_sub(PHASE_REACH)..squares.len().min(k + PHASE_REACH + 1);
        // A symbol has no say in its own phase, or noise would look like a signal.
        let others = squares[near].iter().sum::<Complex32>() - squares[k];
        *symbol *= Complex32::cis(-others.arg() / 2.0);
    }
    symbols
}
