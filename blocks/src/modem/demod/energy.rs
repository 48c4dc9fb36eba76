//! Energy detection: where a burst begins and ends.
//!
//! Each cell scores by how far its power is above half of the burst's, and the burst is the run of
//! cells with the highest sum (Kadane's algorithm). A weak signal leaves every cell above that, and
//! is taken to fill the whole stretch.

use std::ops::Range;

use crate::dsp::planes::Planes;

/// Pulses in a cell, and the cells over which the burst's power is measured.
const CELL: usize = 8;
const MEASURED_CELLS: usize = 8;

/// A cell with this multiple of half the burst's power belongs to another burst.
const OTHER_BURST: f32 = 17.0;

/// The most that cells of the lead count for, so that two silent cells part a burst from the last.
const LEAD_SUM: f32 = 1.0;

/// The burst's times in a signal at two samples to a pulse. Its power is the highest after `lead`.
pub(super) fn burst_in(signal: &Planes, lead: f64) -> Range<f64> {
    let energy = |part: &[f32]| part.iter().map(|value| value * value).sum::<f32>();
    let cells = signal.re.chunks(2 * CELL).zip(signal.im.chunks(2 * CELL));
    let cells: Vec<f32> = cells
        .map(|(re, im)| (energy(re) + energy(im)) / re.len() as f32)
        .collect();
    let first = (lead as usize / CELL).min(cells.len());
    let sums = cells[first..]
        .windows(MEASURED_CELLS)
        .map(|cells| cells.iter().sum());
    let half = sums.fold(f32::MIN_POSITIVE, f32::max) / (2 * MEASURED_CELLS) as f32;
    let (mut burst, mut best) = (0..cells.len(), 0.0);
    let (mut start, mut sum) = (0, 0.0);
    for (index, power) in cells.iter().enumerate() {
        // An earlier burst must not reach across a gap, nor a far stronger one count at all.
        let ratio = power / half;
        sum += if ratio > OTHER_BURST {
            -1.0
        } else {
            (ratio - 1.0).min(0.5)
        };
        if index < first {
            sum = f32::min(sum, LEAD_SUM);
        }
        if sum <= 0.0 {
            (start, sum) = (index + 1, 0.0);
        } else if index >= first + MEASURED_CELLS / 2 && sum > best {
            (burst, best) = (start..index + 1, sum);
        }
    }
    (burst.start * CELL) as f64..(burst.end * CELL) as f64
}
