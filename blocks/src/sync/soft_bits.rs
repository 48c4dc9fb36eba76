//! Soft bits: symbols in the form that parity checks multiply.
//!
//! A soft bit is positive for a 0 and negative for a 1, so the product over a check is positive if
//! the bits have an even sum. From hard symbols it is ±1. From soft ones it is the symbol clipped
//! at the mean magnitude, which is close to tanh(L/2) for a log-likelihood ratio L on a weak
//! signal, scaled to a mean square of 1. An erasure is 0, and so is each check on it.
//!
//! In lock, most of a stream is never read. So it is kept as bytes, which become floats or packed
//! bits on demand.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i8x32, i8x64, i16x32};

use super::buffer::SymbolBuffer;
use super::orientation::Orientation;
use crate::Symbol;
use crate::decoding::soft_input::as_type;

/// The symbols over which the mean magnitude is taken.
const BLOCK: usize = 64;
/// The floats that are kept before those asked for, as a search goes back a few steps.
const KEPT_FLOATS: i64 = 4096;
/// The symbols that are packed at once.
pub(super) const PACKED: usize = 32;

/// The stream as one orientation reads it, up to polarity.
#[derive(Clone, Debug, Default)]
struct View {
    /// With the signs of the soft bits, but not yet clipped or scaled.
    bytes: SymbolBuffer<i8>,
    /// Those around the places last asked for, and their signs, eight to a byte.
    floats: SymbolBuffer<f32>,
    signs: SymbolBuffer<u8>,
}

#[derive(Clone, Debug)]
pub(super) struct SoftBits {
    pub(super) is_soft: bool,
    /// If not, the bytes are the soft bits: ±1, or 0.
    pub(super) has_magnitudes: bool,
    pub(super) orientations: Vec<Orientation>,
    views: Vec<View>,
    level: Level,
}

impl SoftBits {
    /// For symbols of type `T`, whose magnitudes count if `is_soft`.
    pub(super) fn new<T: Symbol>(is_soft: bool, orientations: Vec<Orientation>) -> Self {
        Self {
            is_soft,
            has_magnitudes: is_soft && as_type::<T, u8>(&[]).is_none(),
            views: vec![View::default(); orientations.len()],
            orientations,
            level: crate::simd::level(),
        }
    }

    pub(super) fn bytes(&self, orientation: Orientation) -> &SymbolBuffer<i8> {
        &self.views[orientation.index()].bytes
    }

    /// The soft bits at the places that were last [prepared](Self::prepare).
    pub(super) fn view(&self, orientation: Orientation) -> &SymbolBuffer<f32> {
        &self.views[orientation.index()].floats
    }

    /// Makes the soft bits at `places`, and returns them with any that follow.
    pub(super) fn prepare(&mut self, orientation: Orientation, places: Range<i64>) -> &[f32] {
        let index = orientation.index();
        let block = if self.has_magnitudes && index == 0 {
            BLOCK as i64
        } else {
            1
        };
        let floats = &mut self.views[index].floats;
        floats.move_to(places.start & -block, KEPT_FLOATS);
        let missing = floats.end()..(places.end + block - 1) & -block;
        if index > 0 && !missing.is_empty() {
            // A symbol at either end may be swapped with its neighbour.
            self.prepare(Orientation::default(), missing.start - 1..missing.end + 1);
            let (plain, others) = self.views.split_at_mut(1);
            let floats = &mut others[index - 1].floats.symbols;
            (plain[0].floats).read(missing, self.orientations[index], floats);
        } else if !missing.is_empty() {
            let View { bytes, floats, .. } = &mut self.views[0];
            // Erasures stand before the stream.
            let first = missing.start.max(bytes.places().start);
            let new = floats.grow((missing.end - missing.start) as usize);
            let new = new
                .get_mut((first - missing.start) as usize..)
                .unwrap_or_default();
            let bytes = &bytes.since(first)[..new.len()];
            dispatch!(self.level, simd => match self.has_magnitudes {
                true => normalize(simd, bytes, new),
                false => for (to, byte) in new.iter_mut().zip(bytes) { *to = f32::from(*byte) },
            });
        }
        self.views[index].floats.since(places.start)
    }

    /// The hard decisions at `places`, from the byte that holds the first; the earliest bit is at
    /// the bottom. Up to [`PACKED`] symbols on either side must be held.
    pub(super) fn packed(&mut self, orientation: Orientation, places: Range<i64>) -> &[u8] {
        let View { bytes, signs, .. } = &mut self.views[orientation.index()];
        let group = PACKED as i64;
        // Some are kept, so that they are seldom moved.
        signs.move_to((places.start & -group) / 8, KEPT_FLOATS / 8);
        if 8 * signs.end() < places.end {
            // All that have come are packed at once, since a load just after a store is slow.
            let groups = bytes.since(8 * signs.end()).as_chunks::<PACKED>().0;
            let words = signs.grow(groups.len() * PACKED / 8).as_chunks_mut().0;
            dispatch!(self.level, simd => for (word, group) in words.iter_mut().zip(groups) {
                *word = (i8x32::from_slice(simd, group).simd_lt(0).to_bitmask() as u32).to_le_bytes();
            });
        }
        signs.since(places.start / 8)
    }

    /// [`prepare`](Self::prepare) in every orientation.
    pub(super) fn prepare_all(&mut self, places: Range<i64>) {
        for index in 0..self.orientations.len() {
            self.prepare(self.orientations[index], places.clone());
        }
    }

    /// The most symbols by which the soft bits trail the input.
    pub(super) fn lag(&self) -> usize {
        usize::from(self.is_soft) * BLOCK + usize::from(self.orientations.len() > 1)
    }

    /// Appends `symbols`, and then, at the end of a stream, some `erasures`.
    pub(super) fn extend<T: Symbol>(&mut self, symbols: &[T], erasures: usize) {
        let (plain, others) = self.views.split_at_mut(1);
        let plain = &mut plain[0].bytes;
        let pairs = plain.grow(symbols.len() + erasures).iter_mut().zip(symbols);
        if self.has_magnitudes {
            let soft = |it: T| {
                if it.soft() == 0 {
                    sign(it)
                } else {
                    it.soft().wrapping_neg()
                }
            };
            dispatch!(self.level, _ => for (to, it) in pairs { *to = soft(*it) });
        } else {
            dispatch!(self.level, _ => for (to, it) in pairs { *to = sign(*it) });
        }
        for (View { bytes, .. }, orientation) in others.iter_mut().zip(&self.orientations[1..]) {
            // The last symbol may be swapped with one that has not come.
            let places = bytes.end()..plain.end() - 1;
            plain.read(places, *orientation, &mut bytes.symbols);
        }
    }

    /// Only whole blocks are forgotten.
    pub(super) fn forget_before(&mut self, place: i64) {
        (self.views.iter_mut()).for_each(|it| it.bytes.forget_before(place & -(BLOCK as i64)));
    }

    pub(super) fn clear(&mut self) {
        for view in &mut self.views {
            view.bytes.restart_at(0);
            view.floats.restart_at(0);
            view.signs.restart_at(0);
        }
    }
}

/// The sign of a soft bit. A soft zero slices to 1 in either polarity.
#[inline(always)]
fn sign<T: Symbol>(symbol: T) -> i8 {
    symbol.inverted().bit().wrapping_sub(symbol.bit()) as i8
}

/// Clips and scales whole blocks. The sums are exact, so every SIMD level gives the same soft bits.
#[inline(always)]
fn normalize<S: Simd>(simd: S, bytes: &[i8], soft_bits: &mut [f32]) {
    let blocks = soft_bits.as_chunks_mut::<BLOCK>().0;
    for (soft_bits, bytes) in blocks.iter_mut().zip(bytes.as_chunks::<BLOCK>().0) {
        let bytes = i8x64::from_slice(simd, bytes);
        let count = bytes.simd_eq(0).to_bitmask().count_zeros();
        let sum = bytes.unsigned_abs().pairwise_widening_add().reduce_sum();
        let mean = (u32::from(sum) / count.max(1)) as i8;
        let clipped = bytes.min(mean).max(-mean);
        let pairs: i16x32<S> = clipped.bitcast();
        let (even, odd) = ((pairs << 8) >> 8, pairs >> 8);
        let energy = (even * even + odd * odd)
            .pairwise_widening_add()
            .reduce_sum();
        let scale = (count as f32 / energy.max(1) as f32).sqrt();
        for (soft_bit, byte) in soft_bits.iter_mut().zip(clipped.as_slice()) {
            *soft_bit = f32::from(*byte) * scale;
        }
    }
}
