//! Tables that move values between the block's order and the constituents' windows.

use super::Code;
use super::code::TAIL_SYMBOLS;
use super::trellis::MEMORY;
use super::windows::Layout;

/// Where one constituent's values come from.
#[derive(Clone, Debug)]
pub(super) struct Routes {
    /// For each slot, a symbol of the block, or the first value after it.
    pub(super) systematic: Vec<u32>,
    /// For each slot, a symbol of the block, or the second value after it.
    pub(super) parity: Vec<u32>,
    /// For each slot, the other constituent's slot of the same bit, or its spare zero.
    pub(super) prior: Vec<u32>,
    /// For each information bit, its slot.
    pub(super) decisions: Vec<u32>,
}

impl Routes {
    pub(super) fn both(code: &Code, layout: Layout) -> [Self; 2] {
        let bits = code.information_bits();
        let sources = code.permutation().sources();
        let mut both = [0, 1].map(|side| {
            let mut routes = Self {
                systematic: vec![code.symbols() as u32; layout.slots()],
                parity: vec![code.symbols() as u32 + 1; layout.slots()],
                prior: vec![layout.slots() as u32; layout.slots()],
                decisions: vec![0; bits],
            };
            for (step, (source, slot)) in sources.iter().zip(layout.in_order()).enumerate() {
                let bit = [step, *source as usize][side];
                routes.systematic[slot] = (3 * bit) as u32;
                routes.parity[slot] = (3 * step + 1 + side) as u32;
                routes.decisions[bit] = slot as u32;
            }
            for step in 0..MEMORY {
                let slot = layout.slot(bits + step);
                let symbol = (3 * bits + side * TAIL_SYMBOLS + 2 * step) as u32;
                (routes.systematic[slot], routes.parity[slot]) = (symbol, symbol + 1);
            }
            routes
        });
        let [first, second] = &mut both;
        for (straight, interleaved) in first.decisions.iter().zip(&second.decisions) {
            first.prior[*straight as usize] = *interleaved;
            second.prior[*interleaved as usize] = *straight;
        }
        both
    }
}

/// Fills `plane` with the `values` that `route`, which is as long, points to.
#[inline(never)]
pub(super) fn fetch<T: Copy>(plane: &mut [T], route: &[u32], values: &[T]) {
    // Runs of a fixed length are unrolled.
    let ((runs, rest), (routes, last)) = (plane.as_chunks_mut::<16>(), route.as_chunks::<16>());
    let fill = |run: &mut [T], places: &[u32]| {
        for (value, place) in run.iter_mut().zip(places) {
            *value = values[*place as usize];
        }
    };
    for (run, places) in runs.iter_mut().zip(routes) {
        fill(run, places);
    }
    fill(rest, last);
}
