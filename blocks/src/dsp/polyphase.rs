//! A polyphase filter that gives its outputs at any places. It is the decimators, the matched
//! filter and the symbol interpolator.

use std::f64::consts::PI;
use std::sync::{Arc, LazyLock};

use fearless_simd::{Level, Simd, dispatch, f32x4, f32x8, f32x16, prelude::*};

use super::planes::{LANES, Planes, load};
use crate::simd;

/// Outputs that are made together.
pub(crate) const GROUP: usize = 2 * LANES;

/// Places within the input are fixed-point numbers with this many bits of fraction.
const FRACTION_BITS: u32 = 24;

/// How far from two samples apart the outputs of a group may be, and still share their taps. None
/// then moves by more than 1/64 of a sample.
const STEP_TOLERANCE: f64 = 1.0 / (32.0 * (GROUP - 1) as f64);

pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 {
        1.0
    } else {
        (PI * x).sin() / (PI * x)
    }
}

/// A filter's taps at each of `2^phase_bits` fractional delays.
#[derive(Debug)]
struct Bank {
    taps: Vec<[f32; LANES]>,
    phase_bits: u32,
}

impl Bank {
    /// The index of the first tap's sample, and the taps.
    #[inline(always)]
    fn locate(&self, vectors: usize, place: u64) -> (usize, &[[f32; LANES]]) {
        let phase =
            (place >> (FRACTION_BITS - self.phase_bits)) as usize & ((1 << self.phase_bits) - 1);
        let taps = &self.taps[phase * vectors..(phase + 1) * vectors];
        ((place >> FRACTION_BITS) as usize, taps)
    }
}

/// Where a group of outputs lies, in samples from the stream's start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    pub(crate) first: f64,
    pub(crate) step: f64,
}

impl Group {
    pub(crate) fn last(&self) -> f64 {
        self.first + (GROUP - 1) as f64 * self.step
    }
}

/// Holds a stretch of a stream, and filters it at any places. Before the stream lie zeros.
#[derive(Clone, Debug)]
pub(crate) struct Interpolator {
    level: Level,
    bank: Arc<Bank>,
    vectors: usize,
    /// The stream is appended here.
    pub(crate) input: Planes,
    /// The stream's index of `input[0]`.
    first: i64,
    /// The even and the odd samples of the input.
    halves: [Planes; 2],
    /// Each group's place within the input.
    places: Vec<u64>,
}

impl Interpolator {
    /// Samples `response`, a function of the distance in samples, for a gain of 1 at 0 Hz.
    pub(crate) fn new(len: usize, phase_bits: u32, response: impl Fn(f64) -> f64) -> Self {
        let (len, phases) = (len.next_multiple_of(LANES), 1 << phase_bits);
        let distance =
            |n: usize| (n % len) as f64 - (len / 2 - 1) as f64 - (n / len) as f64 / phases as f64;
        let taps: Vec<f64> = (0..len * phases).map(|n| response(distance(n))).collect();
        let gain = phases as f64 / taps.iter().sum::<f64>();
        let vector = |taps: &[f64]| std::array::from_fn(|lane| (taps[lane] * gain) as f32);
        let taps = taps.chunks(LANES).map(vector).collect();
        let mut interpolator = Self {
            level: simd::level(),
            bank: Arc::new(Bank { taps, phase_bits }),
            vectors: len / LANES,
            input: Planes::default(),
            first: 0,
            halves: Default::default(),
            places: Vec::new(),
        };
        interpolator.restart();
        interpolator
    }

    /// A Hamming-windowed sinc of 8 taps, which is good to −50 dB over a band of 0.7 of the rate.
    pub(crate) fn between_samples() -> Self {
        // Every candidate chain has one, and its taps take longer to make than a short burst.
        static MADE: LazyLock<Interpolator> = LazyLock::new(|| {
            Interpolator::new(8, 7, |x| sinc(x) * (0.54 + 0.46 * (PI * x / 4.3).cos()))
        });
        Self {
            level: simd::level(),
            ..MADE.clone()
        }
    }

    pub(crate) fn restart(&mut self) {
        self.input.clear();
        self.input.resize(2 * self.reach());
        self.first = -2 * self.reach() as i64;
    }

    /// The samples that an output needs to each side of it.
    pub(crate) fn reach(&self) -> usize {
        self.vectors * LANES / 2 + 1
    }

    /// The stream's index of the next sample to be appended.
    pub(crate) fn end(&self) -> i64 {
        self.first + self.input.len() as i64
    }

    /// Where a sample of the stream is in `input`.
    pub(crate) fn index(&self, sample: i64) -> usize {
        (sample - self.first) as usize
    }

    pub(crate) fn is_ready(&self, group: &Group) -> bool {
        group.last() + (self.reach() as f64) < self.end() as f64
    }

    /// Drops what outputs from `place` on do not need.
    pub(crate) fn forget_before(&mut self, place: f64) {
        let first = (place as i64 - 1 - self.reach() as i64).clamp(self.first, self.end());
        self.input.drop_front((first - self.first) as usize);
        self.first = first;
    }

    /// Appends the outputs of `groups`, which are all ready, to each of `outputs`: to the second one
    /// sample later than to the first, and so on.
    pub(crate) fn filter(&mut self, groups: &[Group], outputs: &mut [&mut Planes]) {
        // Constant lengths unroll the two filters that most time goes to.
        dispatch!(self.level, simd => match self.vectors {
            1 => self.filter_with(simd, 1, groups, outputs),
            4 => self.filter_with(simd, 4, groups, outputs),
            vectors => self.filter_with(simd, vectors, groups, outputs),
        });
    }

    #[inline(always)]
    fn filter_with<S: Simd>(
        &mut self,
        simd: S,
        vectors: usize,
        groups: &[Group],
        outputs: &mut [&mut Planes],
    ) {
        const ONE: f64 = (1 << FRACTION_BITS) as f64;
        let is_in_step = |group: &Group| (group.step - 2.0).abs() <= STEP_TOLERANCE;
        if groups.iter().any(is_in_step) {
            self.split(simd);
        }
        // Half a phase is added, so that truncating a place rounds it.
        let rounding = 1 << (FRACTION_BITS - self.bank.phase_bits - 1);
        let lead = (vectors * LANES / 2 - 1) as i64;
        // Taking a whole number off a place is exact, so nothing depends on how much has been
        // forgotten.
        let origin = (self.first + lead) as f64;
        self.places.clear();
        self.places.extend(groups.iter().map(|group| {
            let stretch = if is_in_step(group) {
                (group.step - 2.0) * (GROUP - 1) as f64
            } else {
                0.0
            };
            (((group.first + stretch / 2.0 - origin) * ONE) as i64 + rounding) as u64
        }));
        for (later, output) in outputs.iter_mut().enumerate() {
            let (re, im) = output.grow(groups.len() * GROUP);
            let rows = re
                .as_chunks_mut::<GROUP>()
                .0
                .iter_mut()
                .zip(im.as_chunks_mut().0);
            for ((group, place), (re, im)) in groups.iter().zip(&self.places).zip(rows) {
                let first = place + ((later as u64) << FRACTION_BITS);
                if is_in_step(group) {
                    self.in_step(simd, vectors, first, re, im);
                    continue;
                }
                let step = (group.step * ONE) as i64 as u64;
                let fours = re.as_chunks_mut().0.iter_mut().zip(im.as_chunks_mut().0);
                for (four, (re, im)) in (0..).zip(fours) {
                    let places = [0, 1, 2, 3].map(|k| first + (4 * four + k) * step);
                    [*re, *im] = match self.bank.phase_bits {
                        0 => self.one_by_one::<S, true>(simd, vectors, &places),
                        _ => self.one_by_one::<S, false>(simd, vectors, &places),
                    };
                }
            }
        }
    }

    #[inline(always)]
    fn split<S: Simd>(&mut self, simd: S) {
        let input = &self.input;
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
        place: u64,
        re: &mut [f32; GROUP],
        im: &mut [f32; GROUP],
    ) {
        let (at, taps) = self.bank.locate(vectors, place);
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

    /// Four outputs at any places, with one tap to a lane. A decimator's have the `SAME_TAPS`.
    #[inline(always)]
    fn one_by_one<S: Simd, const SAME_TAPS: bool>(
        &self,
        simd: S,
        vectors: usize,
        places: &[u64; 4],
    ) -> [[f32; 4]; 2] {
        let mut rows: [[&[[f32; LANES]]; 3]; 4] = [[&[]; 3]; 4];
        for (rows, place) in rows.iter_mut().zip(places) {
            let (at, taps) = self.bank.locate(vectors, *place);
            let (x, y) = (&self.input.re[at..], &self.input.im[at..]);
            *rows = [
                &taps[..vectors],
                &x.as_chunks().0[..vectors],
                &y.as_chunks().0[..vectors],
            ];
        }
        // Eight sums side by side hide the latency of each addition.
        let mut sums = [[f32x8::splat(simd, 0.0); 4]; 2];
        for v in 0..vectors {
            for (k, [_, x, y]) in rows.iter().enumerate() {
                let taps = load(simd, &rows[if SAME_TAPS { 0 } else { k }][0][v], 0);
                sums[0][k] += load(simd, &x[v], 0) * taps;
                sums[1][k] += load(simd, &y[v], 0) * taps;
            }
        }
        [totals(sums[0]), totals(sums[1])]
    }
}

#[inline(always)]
fn halved<S: Simd>(sums: f32x8<S>) -> f32x4<S> {
    let (low, high) = sums.split();
    low + high
}

#[inline(always)]
fn totals<S: Simd>([a, b, c, d]: [f32x8<S>; 4]) -> [f32; 4] {
    let [a, b, c, d] = [halved(a), halved(b), halved(c), halved(d)];
    let (low, high) = (a.zip_low(c) + a.zip_high(c), b.zip_low(d) + b.zip_high(d));
    (low.zip_low(high) + low.zip_high(high)).to_array()
}

/// An [`Interpolator`] with evenly spaced outputs. Output 0 lies on input 0.
#[derive(Clone, Debug)]
pub(crate) struct Resampler {
    interpolator: Interpolator,
    /// Input samples per output sample.
    step: f64,
    given: u64,
    groups: Vec<Group>,
}

impl Resampler {
    pub(crate) fn new(interpolator: Interpolator, step: f64) -> Self {
        Self {
            interpolator,
            step,
            given: 0,
            groups: Vec::new(),
        }
    }

    pub(crate) fn restart(&mut self) {
        self.interpolator.restart();
        self.given = 0;
    }

    /// The stream is appended here.
    pub(crate) fn input(&mut self) -> &mut Planes {
        &mut self.interpolator.input
    }

    pub(crate) fn step(&self) -> f64 {
        self.step
    }

    /// The most input samples that must follow an output's place before it is given.
    pub(crate) fn delay(&self) -> f64 {
        self.interpolator.reach() as f64 + GROUP as f64 * self.step
    }

    /// Appends the outputs that are ready.
    pub(crate) fn run(&mut self, output: &mut Planes) {
        self.groups.clear();
        loop {
            let group = Group {
                first: self.given as f64 * self.step,
                step: self.step,
            };
            if !self.interpolator.is_ready(&group) {
                self.interpolator.filter(&self.groups, &mut [output]);
                return self.interpolator.forget_before(group.first);
            }
            self.groups.push(group);
            self.given += GROUP as u64;
        }
    }

    /// Appends the outputs up to the input's end.
    pub(crate) fn finish(&mut self, output: &mut Planes) {
        let owed = (self.interpolator.end() as f64 / self.step).ceil() as u64 - self.given;
        let (end, padding) = (output.len() + owed as usize, self.delay() as usize + 1);
        self.input().grow(padding);
        self.run(output);
        output.resize(end);
    }
}
