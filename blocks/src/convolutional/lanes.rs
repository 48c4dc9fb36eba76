//! Decodes consecutive windows side by side, one to a lane.

use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x16, u8x16};

use super::across_states::AcrossStates;
use super::double_steps::DoubleSteps;
use super::scale::scale;
use super::survivors::{Pin, Survivors};
use super::trellis::Trellis;
use super::vectorized;
use super::windowing::Windowing;
use crate::Output;
use crate::decoding::CORRECTION_CELL;
use crate::decoding::transpose::{TILE, transposed};

/// The miniblocks that are filtered at once.
const RUN: usize = 8;
/// The miniblocks whose corrections a byte can count.
const COUNTED: usize = 128;

/// A decoder of windows, at some SIMD level. It keeps nothing from one call to the next.
pub(super) trait Windows: Send + Sync {
    /// The most windows in one call.
    fn lanes(&self) -> usize;

    /// Appends the bits of `miniblocks`, and returns the count of corrections. `symbols` start
    /// `depth` miniblocks before the first bit, and are taken to end in erasures.
    fn decode(
        &mut self,
        symbols: &[i8],
        pins: &[Pin],
        miniblocks: usize,
        output: &mut Output<u8>,
    ) -> u64;
}

/// A decoder for each width of vector up to the chosen one, the narrowest first. Narrow vectors
/// are quicker, and need less cache, when there are few windows. For fewer still, [`AcrossStates`]
/// comes first, if the code suits it.
pub(super) fn each_width(trellis: &Arc<Trellis>, cut: Windowing) -> Vec<Box<dyn Windows>> {
    let make = |level: Level| dispatch!(level, simd => Box::new(Lanes::new(simd, trellis, cut)) as Box<dyn Windows>);
    let lanes = |level: Level| dispatch!(level, simd => lanes_of(simd));
    let widest = crate::simd::level();
    // The first level is the portable one.
    let levels = crate::simd::available().into_iter().skip(1);
    let narrower = levels
        .map(|(_, level)| level)
        .filter(|level| lanes(*level) < lanes(widest));
    let across_states = dispatch!(widest, simd => {
        AcrossStates::new(simd, trellis, cut).map(|it| Box::new(it) as Box<dyn Windows>)
    });
    let in_lanes = narrower.chain([widest]).map(make);
    across_states.into_iter().chain(in_lanes).collect()
}

fn lanes_of<S: Simd>(_: S) -> usize {
    S::u8s::LEN
}

struct Lanes<S: Simd> {
    simd: S,
    trellis: Arc<Trellis>,
    cut: Windowing,
    survivors: Survivors<S>,
    /// Takes the place of `survivors` where the code allows.
    double_steps: Option<DoubleSteps<S>>,
    /// The miniblocks of a span, then a tail of erasures. Through those, the best path gets to
    /// state 0 at no cost, which saves a search for it.
    miniblocks: usize,
    /// The last symbols of a call, and erasures to make up [`TILE`] windows.
    padded: Vec<i8>,
    symbols: Vec<S::u8s>,
    path: Vec<S::u8s>,
    bits: Vec<S::u8s>,
    /// Room for [`TILE`] windows of bits, where a call ends in fewer.
    spare: Vec<u8>,
}

impl<S: Simd> Lanes<S> {
    fn new(simd: S, trellis: &Arc<Trellis>, cut: Windowing) -> Self {
        let (k, n) = (trellis.sections.len(), trellis.symbols);
        let miniblocks = cut.span() + trellis.memory;
        let rows = |count| vec![S::u8s::splat(simd, 0); count];
        Self {
            simd,
            trellis: trellis.clone(),
            cut,
            survivors: Survivors::new(simd, trellis),
            double_steps: DoubleSteps::new(simd, trellis, cut.depth),
            miniblocks,
            padded: Vec::with_capacity(TILE * cut.span() * n),
            symbols: rows(miniblocks * n),
            path: rows(miniblocks * k),
            bits: rows(cut.window * k),
            spare: Vec::new(),
        }
    }

    /// Moves each window's symbols into its lane.
    #[inline(always)]
    fn load_windows(&mut self, symbols: &[i8], lanes: usize) {
        let n = self.trellis.symbols;
        let (span, window) = (self.cut.span() * n, self.cut.window * n);
        let length = (TILE - 1) * window + span;
        for first in (0..lanes).step_by(TILE) {
            let mut symbols = &symbols[first * window..];
            if symbols.len() < length {
                self.padded.clear();
                self.padded.extend_from_slice(symbols);
                self.padded.resize(length, 0);
                symbols = &self.padded;
            }
            let tiles = self.symbols[..span].as_chunks_mut::<TILE>().0;
            let windows: [_; TILE] = std::array::from_fn(|lane| {
                &symbols[lane * window..].as_chunks::<TILE>().0[..tiles.len()]
            });
            for (index, rows) in tiles.iter_mut().enumerate() {
                let mut tile = [u8x16::splat(self.simd, 0); TILE];
                for (line, window) in tile.iter_mut().zip(&windows) {
                    *line = i8x16::from_slice(self.simd, &window[index]).bitcast();
                }
                for (row, line) in rows.iter_mut().zip(&transposed(tile)) {
                    line.store_slice(&mut row.as_mut_slice()[first..][..TILE]);
                }
            }
        }
    }

    /// [`RUN`] sums of the path's bits at place `bit`, from `miniblock` on.
    #[inline(always)]
    fn filtered(&self, bit: usize, miniblock: usize, taps: &[usize]) -> [S::u8s; RUN] {
        let mut sums = [S::u8s::splat(self.simd, 0); RUN];
        for tap in taps {
            let bits = &self.path[bit * self.miniblocks + miniblock - tap..][..RUN];
            for (sum, &bit) in sums.iter_mut().zip(bits) {
                *sum ^= bit;
            }
        }
        sums
    }

    /// Moves each lane's information bits to their place in `bits`.
    #[inline(always)]
    fn store_bits(&mut self, bits: &mut [u8]) {
        let (k, depth) = (self.trellis.sections.len(), self.cut.depth);
        let window = self.bits.len();
        let rows = if k == 1 && self.trellis.information_taps == [0] {
            &self.path[depth..][..window]
        } else {
            for start in (0..self.cut.window).step_by(RUN) {
                for bit in 0..k {
                    let sums = self.filtered(bit, depth + start, &self.trellis.information_taps);
                    for (index, &sum) in sums.iter().enumerate() {
                        self.bits[(start + index) * k + bit] = sum;
                    }
                }
            }
            &self.bits
        };
        let (whole, rest) = bits.split_at_mut(bits.len() - bits.len() % (TILE * window));
        for (group, bits) in whole.chunks_mut(TILE * window).enumerate() {
            spread(self.simd, rows, group, bits);
        }
        if !rest.is_empty() {
            self.spare.resize(TILE * window, 0);
            spread(
                self.simd,
                rows,
                whole.len() / (TILE * window),
                &mut self.spare,
            );
            rest.copy_from_slice(&self.spare[..rest.len()]);
        }
    }

    /// How many compared symbols of the first `miniblocks`, which end `output`, contradict the path.
    #[inline(always)]
    fn corrections(&mut self, miniblocks: usize, output: &mut Output<u8>) -> u64 {
        let (n, depth) = (self.trellis.symbols, self.cut.depth);
        let window = self.cut.window;
        let (last_lane, in_last) = ((miniblocks - 1) / window, (miniblocks - 1) % window + 1);
        for symbol in &mut self.symbols[(depth + in_last) * n..(depth + window) * n] {
            symbol.as_mut_slice()[last_lane] = 0;
        }
        let zero = S::u8s::splat(self.simd, 0);
        let (k, is_placed) = (self.trellis.sections.len(), output.wants_corrections());
        let cell = window.min(if is_placed { CORRECTION_CELL } else { COUNTED });
        let (mut total, first_bit) = (0, output.items.len() - miniblocks * k);
        for comparison in &self.trellis.comparisons {
            for first in (depth..depth + window).step_by(cell) {
                let mut counts = zero;
                for start in (first..first + cell).step_by(RUN) {
                    let sent = self.filtered(comparison.bit, start, &comparison.taps);
                    for (index, &sent) in sent.iter().enumerate() {
                        let symbol = self.symbols[(start + index) * n + comparison.symbol];
                        counts += comparison.contradictions(symbol, sent);
                    }
                }
                let counts = counts.as_slice()[..=last_lane].iter();
                total += u64::from(counts.clone().map(|&count| u16::from(count)).sum::<u16>());
                if is_placed {
                    let middles = (first - depth + cell / 2..).step_by(window);
                    for (count, middle) in counts.zip(middles) {
                        output.count_corrections(
                            first_bit + middle.min(miniblocks) * k,
                            (*count).into(),
                        );
                    }
                }
            }
        }
        total
    }
}

impl<S: Simd> Windows for Lanes<S> {
    fn lanes(&self) -> usize {
        lanes_of(self.simd)
    }

    fn decode(
        &mut self,
        symbols: &[i8],
        pins: &[Pin],
        miniblocks: usize,
        output: &mut Output<u8>,
    ) -> u64 {
        let bits = output.grow(miniblocks * self.trellis.sections.len());
        let (simd, lanes) = (self.simd, bits.len().div_ceil(self.bits.len()));
        vectorized!(simd, self.load_windows(symbols, lanes));
        let span = self.cut.span() * self.trellis.symbols;
        vectorized!(simd, scale(simd, &mut self.symbols[..span]));
        if let Some(double_steps) = &mut self.double_steps {
            vectorized!(simd, double_steps.advance(&self.symbols, pins));
            vectorized!(simd, double_steps.traceback(&mut self.path));
        } else {
            vectorized!(
                simd,
                self.survivors.advance(&self.trellis, &self.symbols, pins)
            );
            vectorized!(
                simd,
                self.survivors
                    .traceback(&self.trellis, lanes, &mut self.path)
            );
        }
        vectorized!(simd, self.store_bits(bits));
        vectorized!(simd, self.corrections(miniblocks, output))
    }
}

/// Writes the [`TILE`] lanes of one `group` to `bits`, one after the other.
#[inline(always)]
fn spread<S: Simd>(simd: S, rows: &[S::u8s], group: usize, bits: &mut [u8]) {
    let tiles = rows.as_chunks::<TILE>().0;
    let mut windows = bits.as_chunks_mut::<TILE>().0.chunks_exact_mut(tiles.len());
    let mut windows: [_; TILE] =
        std::array::from_fn(|_| &mut windows.next().unwrap_or_default()[..tiles.len()]);
    for (index, rows) in tiles.iter().enumerate() {
        let mut tile = [u8x16::splat(simd, 0); TILE];
        for (line, row) in tile.iter_mut().zip(rows) {
            *line = u8x16::from_slice(simd, &row.as_slice()[group * TILE..][..TILE]);
        }
        for (window, line) in windows.iter_mut().zip(&transposed(tile)) {
            line.store_slice(&mut window[index]);
        }
    }
}
