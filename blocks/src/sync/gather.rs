//! The checks of one alignment in a long layout, gathered a few at a time from a table of places.
//!
//! They have too many shapes, or lie too far apart, to be evaluated at every place as a search does.

use std::ops::Range;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::alignment::Alignment;
use super::layout::CheckLayout;
use super::soft_bits::SoftBits;

/// The checks that are gathered at once.
const LANES: usize = 8;

/// The checks of a group, in the order of their starts. Each list has [`LANES`] more, as padding.
#[derive(Clone, Debug, Default)]
pub(super) struct CheckTable {
    /// For each place of the group, and for its end, the checks that start before it.
    before: Vec<u32>,
    /// For each tile of checks, the places of their first symbols, then of their second, up to
    /// `weight`. A lighter check has places that are out of all bounds.
    members: Vec<[u32; LANES]>,
    weight: usize,
    /// The product of each check's symbols, as last read.
    products: Vec<f32>,
    /// The sign of each check in an upright stream: in the first list if it is blind to polarity,
    /// and else in the second. The other list has 0.
    signs: [Vec<f32>; 2],
    /// How often each check has failed.
    pub(super) failures: Vec<f32>,
    /// Whether some check would fail on an interleaver's fill.
    fill_fails: bool,
}

impl CheckTable {
    pub(super) fn new(layout: &CheckLayout) -> Self {
        let length = layout.checks.len() * (layout.group / layout.period) + LANES;
        let checks = || layout.shapes.iter().map(|(check, _)| check);
        let weight = checks().map(|check| check.offsets.len()).max().unwrap_or(1);
        let mut table = Self {
            before: Vec::new(),
            members: vec![[u32::MAX; LANES]; length / LANES * weight],
            weight,
            products: vec![0.0; length],
            signs: [vec![0.0; length], vec![0.0; length]],
            failures: vec![0.0; length],
            fill_fails: checks().any(|check| layout.fill_fails(check)),
        };
        let mut index = 0;
        layout.visit(0, 0..layout.group as i64, |place, check| {
            table.before.resize(place as usize + 1, index as u32);
            for (tile, offset) in table.members[index / LANES * weight..]
                .iter_mut()
                .zip(&check.offsets)
            {
                tile[index % LANES] = (place as usize + offset) as u32;
            }
            table.signs[usize::from(check.shows_polarity())][index] = check.sign(false);
            index += 1;
        });
        table.before.resize(layout.group + 1, index as u32);
        table
    }

    /// Reads the first `most` of the checks that start at `places`. Returns the sums of the values
    /// of those that are blind to polarity and of the others, and how many it has read.
    #[inline(always)]
    pub(super) fn read<S: Simd>(
        &mut self,
        simd: S,
        (layout, soft_bits): (&CheckLayout, &mut SoftBits),
        (alignment, places): (Alignment, Range<i64>),
        most: usize,
    ) -> ([f32; 2], usize) {
        let (orientation, group) = (alignment.orientation, layout.group as i64);
        let polarity = if orientation.inverted { -1.0 } else { 1.0 };
        let first = places.start - (places.start - alignment.phase as i64).rem_euclid(group);
        let bytes = soft_bits.bytes(orientation);
        let takes_bytes =
            !soft_bits.has_magnitudes && !self.fill_fails && bytes.places().contains(&first);
        if !takes_bytes {
            soft_bits.prepare(orientation, first..places.end + layout.reach as i64);
        }
        let (mut sums, mut count) = ([f32x8::splat(simd, 0.0); 2], 0);
        for start in (first..places.end).step_by(layout.group) {
            let before =
                |place: i64| self.before[(place - start).clamp(0, group) as usize] as usize;
            let checks = before(places.start)..before(places.end);
            let checks = checks.start..checks.start + checks.len().min(most - count);
            count += checks.len();
            if takes_bytes {
                let view = soft_bits.bytes(orientation).since(start);
                self.multiply(
                    view,
                    &checks,
                    |product, factor: i8| i32::wrapping_mul(product, factor.into()),
                    |it| it as f32,
                );
            } else {
                let view = soft_bits.view(orientation).since(start);
                self.multiply(
                    view,
                    &checks,
                    |product: f32, factor| product * factor,
                    |it| it,
                );
                for index in checks.clone().take_while(|_| self.fill_fails) {
                    let (place, shape) = layout.checks[index % layout.checks.len()];
                    let view = &view[index / layout.checks.len() * layout.period + place..];
                    self.products[index] *=
                        f32::from(!layout.is_fill(&layout.shapes[shape].0, view));
                }
            }
            for index in checks.clone().step_by(LANES) {
                let load = |list: &[f32]| f32x8::from_slice(simd, &list[index..index + LANES]);
                let lanes = f32x8::from_fn(simd, |lane| lane as f32);
                let is_read = lanes.simd_lt((checks.end - index) as i32 as f32);
                let products = is_read.select(load(&self.products), f32x8::splat(simd, 0.0));
                let blind = products * load(&self.signs[0]);
                let others = products * load(&self.signs[1]) * polarity;
                sums = [sums[0] + blind, sums[1] + others];
                let failures = load(&self.failures) - (blind + others).min(0.0);
                failures.store_slice(&mut self.failures[index..index + LANES]);
            }
        }
        ([sums[0].reduce_sum(), sums[1].reduce_sum()], count)
    }

    /// Forms the products of the tiles that hold `checks`. `view` starts with their group.
    #[inline(always)]
    fn multiply<V: Copy, P: Copy + From<i8>>(
        &mut self,
        view: &[V],
        checks: &Range<usize>,
        times: impl Fn(P, V) -> P,
        to_float: impl Fn(P) -> f32,
    ) {
        let tiles = checks.start / LANES..checks.end.div_ceil(LANES);
        let members = self.members[tiles.start * self.weight..].chunks(self.weight);
        for (floats, members) in self.products.as_chunks_mut::<LANES>().0[tiles]
            .iter_mut()
            .zip(members)
        {
            let mut products = [P::from(1); LANES];
            for places in members {
                for (product, place) in products.iter_mut().zip(places) {
                    match view.get(*place as usize) {
                        Some(factor) => *product = times(*product, *factor),
                        None => std::hint::cold_path(),
                    }
                }
            }
            for (float, product) in floats.iter_mut().zip(products) {
                *float = to_float(product);
            }
        }
    }
}
