//! A polyphase filter that gives its outputs at any places: the decimators, the matched filter and
//! the symbol interpolator.

use fearless_simd::{Level, Simd, dispatch, f32x4, f32x8, f32x16, prelude::*};

use super::vector::{LANES, Signal, load};

/// Outputs that are made together.
pub(super) const GROUP: usize = 2 * LANES;

/// A filter's taps at each of `2^phase_bits` fractional delays.
#[derive(Clone, Debug)]
pub(super) struct Bank {
    taps: Vec<[f32; LANES]>,
    vectors: usize,
    pub(super) phase_bits: u32,
    /// The even and the odd samples of the input.
    halves: [Signal; 2],
}

impl Bank {
    /// Samples `response`, a function of the distance in samples, for a gain of 1 at 0 Hz.
    pub(super) fn new(len: usize, phase_bits: u32, response: impl Fn(f64) -> f64) -> Self {
        let (len, phases) = (len.next_multiple_of(LANES), 1 << phase_bits);
        let distance =
            |n: usize| (n % len) as f64 - (len / 2 - 1) as f64 - (n / len) as f64 / phases as f64;
        let taps: Vec<f64> = (0..len * phases).map(|n| response(distance(n))).collect();
        let gain = phases as f64 / taps.iter().sum::<f64>();
        let vector = |taps: &[f64]| std::array::from_fn(|lane| (taps[lane] * gain) as f32);
        Self {
            taps: taps.chunks(LANES).map(vector).collect(),
            vectors: len / LANES,
            phase_bits,
            halves: Default::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.vectors * LANES
    }

    /// How many samples the first tap lies before the middle.
    pub(super) fn lead(&self) -> usize {
        self.len() / 2 - 1
    }

    /// Filters with the first tap at each of `places`, which are fixed-point, evenly spaced within
    /// each [`GROUP`], and a whole number of groups.
    pub(super) fn apply(
        &mut self,
        level: Level,
        input: &Signal,
        places: &[u32],
        re: &mut [f32],
        im: &mut [f32],
    ) {
        // Constant lengths unroll the two filters that most time goes to.
        dispatch!(level, simd => match self.vectors {
            1 => self.apply_with(simd, 1, input, places, re, im),
            4 => self.apply_with(simd, 4, input, places, re, im),
            vectors => self.apply_with(simd, vectors, input, places, re, im),
        });
    }

    #[inline(always)]
    fn apply_with<S: Simd>(
        &mut self,
        simd: S,
        vectors: usize,
        input: &Signal,
        places: &[u32],
        re: &mut [f32],
        im: &mut [f32],
    ) {
        let two = 2 << self.phase_bits;
        let mut is_split = false;
        let outputs = re
            .as_chunks_mut::<GROUP>()
            .0
            .iter_mut()
            .zip(im.as_chunks_mut::<GROUP>().0);
        for (places, (re, im)) in places.as_chunks::<GROUP>().0.iter().zip(outputs) {
            // Outputs two samples apart share their taps, if none moves by 1/64 of a sample.
            let from_last = places[GROUP - 1].wrapping_sub((GROUP as u32 - 1) * two);
            if from_last.abs_diff(places[0]) <= two / 64 {
                if !is_split {
                    self.split(simd, input);
                    is_split = true;
                }
                self.in_step(simd, vectors, from_last.midpoint(places[0]), re, im);
            } else {
                let outputs = re.as_chunks_mut().0.iter_mut().zip(im.as_chunks_mut().0);
                for (places, (re, im)) in places.as_chunks().0.iter().zip(outputs) {
                    [*re, *im] = self.one_by_one(simd, vectors, input, places);
                }
            }
        }
    }

    #[inline(always)]
    fn locate(&self, vectors: usize, place: u32) -> (usize, &[[f32; LANES]]) {
        let phase = (place & ((1 << self.phase_bits) - 1)) as usize;
        (
            (place >> self.phase_bits) as usize,
            &self.taps[phase * vectors..(phase + 1) * vectors],
        )
    }

    #[inline(always)]
    fn split<S: Simd>(&mut self, simd: S, input: &Signal) {
        let [even, odd] = &mut self.halves;
        even.resize(input.len().div_ceil(2));
        odd.resize(input.len().div_ceil(2));
        for (all, even, odd) in [
            (&input.re, &mut even.re, &mut odd.re),
            (&input.im, &mut even.im, &mut odd.im),
        ] {
            let (groups, rest) = all.as_chunks::<GROUP>();
            let halves = even.as_chunks_mut().0.iter_mut().zip(odd.as_chunks_mut().0);
            for (group, (even, odd)) in groups.iter().zip(halves) {
                let (a, b) = load(simd, group, 0).deinterleave(load(simd, group, LANES));
                (*even, *odd) = (a.to_array(), b.to_array());
            }
            for (n, value) in rest.iter().enumerate() {
                [&mut *even, &mut *odd][n % 2][groups.len() * LANES + n / 2] = *value;
            }
        }
    }

    /// A group of outputs, two samples apart from `place` on, with one output to a lane.
    #[inline(always)]
    fn in_step<S: Simd>(
        &self,
        simd: S,
        vectors: usize,
        place: u32,
        re: &mut [f32; GROUP],
        im: &mut [f32; GROUP],
    ) {
        let (at, taps) = self.locate(vectors, place);
        let side = |parity: usize| {
            let (half, first) = (&self.halves[(at + parity) % 2], (at + parity) / 2);
            let reach = first..first + vectors * LANES / 2 + GROUP - 1;
            [&half.re[reach.clone()], &half.im[reach]]
        };
        let sides = [side(0), side(1)];
        let mut sums = [[f32x16::splat(simd, 0.0); 2]; 2];
        for (v, taps) in taps.iter().enumerate() {
            for parity in 0..2 {
                for part in 0..2 {
                    let near = &sides[parity][part][4 * v..4 * v + GROUP + 3];
                    for k in 0..4 {
                        let values = f32x16::from_slice(simd, &near[k..k + GROUP]);
                        sums[parity][part] += values * taps[2 * k + parity];
                    }
                }
            }
        }
        (sums[0][0] + sums[1][0]).store_slice(re);
        (sums[0][1] + sums[1][1]).store_slice(im);
    }

    /// Four outputs at any places, with one tap to a lane.
    #[inline(always)]
    fn one_by_one<S: Simd>(
        &self,
        simd: S,
        vectors: usize,
        input: &Signal,
        places: &[u32; 4],
    ) -> [[f32; 4]; 2] {
        let mut sums = [[f32x4::splat(simd, 0.0); 4]; 2];
        for (k, place) in places.iter().enumerate() {
            let (at, taps) = self.locate(vectors, *place);
            let reach = at..at + vectors * LANES;
            let (x, y) = (&input.re[reach.clone()], &input.im[reach]);
            let first = f32x8::from_slice(simd, &taps[0]);
            let (mut a, mut b) = (load(simd, x, 0) * first, load(simd, y, 0) * first);
            let rest = x
                .as_chunks::<LANES>()
                .0
                .iter()
                .zip(y.as_chunks::<LANES>().0)
                .zip(taps)
                .skip(1);
            for ((x, y), taps) in rest {
                let taps = f32x8::from_slice(simd, taps);
                a += f32x8::from_slice(simd, x) * taps;
                b += f32x8::from_slice(simd, y) * taps;
            }
            let (a, b) = (a.split(), b.split());
            (sums[0][k], sums[1][k]) = (a.0 + a.1, b.0 + b.1);
        }
        [totals(sums[0]), totals(sums[1])]
    }
}

#[inline(always)]
fn totals<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32; 4] {
    let (low, high) = (a.zip_low(c) + a.zip_high(c), b.zip_low(d) + b.zip_high(d));
    (low.zip_low(high) + low.zip_high(high)).to_array()
}
