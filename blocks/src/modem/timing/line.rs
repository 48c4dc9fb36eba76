//! The symbol-rate line of a signal at two samples per symbol (Oerder–Meyr).
//!
//! The line is the beat of the two band edges, so a difference across one symbol, d[n] = y[n+1] −
//! y[n−1], keeps it and removes most noise. Two samples per symbol show only the line's cosine
//! part in |d|². The product of neighbours stands for the envelope a quarter symbol later, and
//! gives the sine part:
//!
//! ```text
//! L = Σ (−1)ⁿ · (|d[n]|² − j · Re(d[n] · d*[n+1]))
//! ```

use fearless_simd::{Simd, dispatch, f32x8, prelude::*};

use crate::Complex32;
use crate::dsp::line::{Line, LineFinder};
use crate::dsp::planes::{LANES, Planes, load, total};
use crate::modem::Modulation;

/// Symbols to one value of the line.
pub(crate) const CELL: usize = 16;

/// The largest offset of the clock, as a share of the baud. The line then turns by 0.42 per cell.
pub(crate) const MOST_OFFSET: f64 = 0.026;

/// Crystals are usually within the first of these offsets, and other clocks within the second. The
/// number is the log-likelihood that a frequency there gains in pure noise. They are empirical, and pinned by the
/// tests of short bursts and of clocks that are 2% off.
const LIKELY_OFFSETS: [(f64, f32); 2] = [(3e-4, 12.0), (5e-3, 5.0)];

/// A measured offset is taken for zero unless it explains this many more nats than zero does.
const OFFSET_EVIDENCE: f32 = 2.0;

/// A line fits a few cells whatever they hold. So their noise is taken for no less than this over
/// their number, which for four cells is that of a clean signal.
const LEAST_FITTED_NOISE: f32 = 0.2;

/// The line's height for random symbols with no noise. Other pulses than those stated may be in use,
/// so a small roll-off does not lower it.
pub(crate) fn clean_height(rolloff: f64) -> f32 {
    1.1 * rolloff.max(0.35) as f32
}

/// How the envelopes of I and Q lie to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Envelope {
    /// They peak together, whatever the carrier's phase.
    Aligned,
    /// As in OQPSK, Q's peaks between I's. Their lines cancel unless the carrier is taken out first.
    Staggered,
}

impl From<Modulation> for Envelope {
    fn from(modulation: Modulation) -> Self {
        match modulation {
            Modulation::Oqpsk => Self::Staggered,
            _ => Self::Aligned,
        }
    }
}

/// The line in the cell from sample `first` on, over the cell's power, and that power. Its angle is
/// zero when the symbols fall on the even samples. It needs one sample before the cell, and two
/// after it.
#[inline(always)]
pub(crate) fn cell_line<S: Simd>(
    simd: S,
    signal: &Planes,
    first: usize,
    envelope: Envelope,
) -> (Complex32, f32) {
    let signs = f32x8::from_slice(simd, &[-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0]);
    let [mut cos, mut sin, mut power] = [f32x8::splat(simd, 0.0); 3];
    for (rail, part) in [&signal.im, &signal.re].into_iter().enumerate() {
        let part = &part[first - 1..][..2 * CELL + 3];
        for at in (0..2 * CELL).step_by(LANES) {
            let middle = load(simd, part, at + 1);
            let difference = load(simd, part, at + 2) - load(simd, part, at);
            cos += difference * difference;
            sin += difference * (load(simd, part, at + 3) - middle);
            power += middle * middle;
        }
        if rail == 0 && envelope == Envelope::Staggered {
            (cos, sin) = (-cos, -sin);
        }
    }
    let line = Complex32::new(total(cos * signs), -total(sin * signs));
    let power = total(power);
    // Reversals have a line many times as high as random symbols do, and must not outweigh them.
    (
        line / (power.max(line.l1_norm()) + f32::MIN_POSITIVE),
        power,
    )
}

/// A clock as a stretch of signal shows it. By time t, in nominal symbols, it has counted
/// `t + phase + offset · t` symbols.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ClockEstimate {
    pub(crate) phase: f64,
    pub(crate) offset: f64,
    /// The line's height in a cell, and the mean power of a cell's value.
    pub(crate) height: f32,
    pub(crate) power: f32,
}

impl ClockEstimate {
    /// From samples at two to a nominal symbol, the first at time 0. The signal has about this
    /// `share` of the power, and the weaker it is, the more its clock is presumed to be nominal.
    pub(crate) fn of(
        signal: &Planes,
        envelope: Envelope,
        share: f32,
        finder: &mut LineFinder,
    ) -> Self {
        const FIRST: usize = 2;
        let cells = signal.len().saturating_sub(2 * FIRST) / (2 * CELL);
        let mut series = Planes::default();
        dispatch!(finder.level, simd => for cell in 0..cells {
            series.push(cell_line(simd, signal, FIRST + 2 * CELL * cell, envelope).0);
        });
        let resolution = 0.5 / cells.max(1) as f64;
        let prior = |frequency: f64| {
            let is_within =
                |(offset, _): &&(f64, f32)| frequency.abs() < offset * CELL as f64 + resolution;
            LIKELY_OFFSETS
                .iter()
                .find(is_within)
                .map_or(0.0, |(_, gain)| gain * (1.0 - share))
        };
        let measured = finder.refine(&series, (0.0, MOST_OFFSET * CELL as f64), 0.0, prior);
        let nominal = Line::fitted(finder.level, &series, 0.0, 0.0);
        let power = series.iter().map(|value| value.norm_sqr()).sum::<f32>() / cells.max(1) as f32;
        let noise = (power - measured.height.powi(2))
            .max(LEAST_FITTED_NOISE / cells.max(1) as f32)
            .max(0.1 * power);
        let surplus = cells as f32 * (measured.height.powi(2) - nominal.height.powi(2));
        let is_nominal =
            surplus <= noise * (OFFSET_EVIDENCE + prior(0.0) - prior(measured.frequency));
        let line = if is_nominal { nominal } else { measured };
        let middle = (FIRST + cells * CELL) as f64 / 2.0 - 0.25;
        let offset = line.frequency / CELL as f64;
        Self {
            phase: line.phase - offset * middle,
            offset,
            height: line.height,
            power,
        }
    }

    /// The same clock, with time counted from `symbols` earlier.
    pub(crate) fn earlier(mut self, symbols: f64) -> Self {
        self.phase -= (1.0 + self.offset) * symbols;
        self
    }
}
