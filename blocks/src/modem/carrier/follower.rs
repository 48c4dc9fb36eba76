//! Follows the carrier's phase through the symbols, takes it out, and brings them to size 1.

use std::collections::VecDeque;

use fearless_simd::{Level, Simd, dispatch, prelude::*};

use super::detector::{Detector, share_range, symmetry};
use super::estimate::CarrierEstimate;
use super::moments::Moments;
use crate::dsp::planes::{Planes, Strobes, dot, interleave, load};
use crate::dsp::trig::phasor;
use crate::modem::Modulation;
use crate::modem::tracker::{LONGEST_TICK, Motion, Pace, Span, Tracker};
use crate::simd;

/// Symbols that are measured and given together.
pub(crate) const BLOCK: usize = 32;

/// How far the carrier may be from 0 Hz, in cycles per symbol. It leaves room for a step of 10%,
/// and QPSK's phase is ambiguous from 12.5% on.
const MOST_FREQUENCY: f32 = 0.122;

/// A block whose power is outside this range of the mean sets a new level. Noise alone does that
/// once in 10⁵ blocks.
const STEADY_LEVEL: std::ops::Range<f32> = 0.4..2.2;

/// The signal's share from which the wide loops can hold it.
const AGILE_SHARE: f32 = 0.35;

/// Once blocks usually fit this well, one with under this share of that fit has no carrier, unless
/// it fits better than the widest loop can make noise fit.
const STRONG_FIT: f32 = 1.2;
const BELIEVABLE_SHARE: f32 = 0.35;
const NOISE_FIT: f32 = 0.8;

/// No soft value is larger, so that none outweighs a whole constraint length.
const LARGEST_VALUE: f32 = 8.0;

/// The weight of the first estimate of the signal's share, in blocks.
const FIRST_WEIGHT: f32 = 2.0;

/// Symbols, with what was measured on them.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// I and Q, each ±1 when clean if it carries a bit. Q is 0 for clean BPSK.
    pub(crate) rails: [[f32; BLOCK]; 2],
    /// The sign bits of I, the first symbol's highest.
    pub(crate) signs: u32,
    /// Less than [`BLOCK`] only at the end of a stream.
    pub(crate) len: usize,
    /// Whether a carrier was followed.
    pub(crate) has_carrier: bool,
    /// The carrier in cycles per symbol, as if the oscillator had never been shifted.
    pub(crate) frequency: f64,
    pub(crate) moments: Moments,
    /// How well the symbols fit the modulation. It is 0 for noise.
    pub(crate) fit: f32,
    /// The share of a rail's power that has a period of 1, 2 or 4 symbols. A bare tone has one of
    /// those, on the carrier or an alias, and random data have an eighth. It is the least among the
    /// rails with bits of this block and the last one, since data have more now and then.
    pub(crate) tonality: f32,
}

/// What a run of the follower gives.
#[derive(Clone, Debug, Default)]
pub(crate) struct Followed {
    pub(crate) blocks: Vec<Block>,
    /// For each block, the carrier's phase in turns at each symbol.
    pub(crate) phases: Vec<[f32; BLOCK]>,
    /// For OQPSK, the samples with the carrier taken out, two to a symbol.
    pub(crate) derotated: Planes,
}

impl Followed {
    pub(crate) fn clear(&mut self) {
        self.blocks.clear();
        self.phases.clear();
        self.derotated.clear();
    }
}

/// A mean that starts as a plain one, and then forgets.
fn weight(count: &mut f32, least: f32) -> f32 {
    *count = (*count + 1.0).min(1.0 / least);
    1.0 / *count
}

#[derive(Clone, Debug)]
pub(crate) struct CarrierFollower {
    level: Level,
    modulation: Modulation,
    /// The values to a symbol: two for OQPSK, and else one.
    per_symbol: usize,
    lag: usize,
    /// Whether it stays at a phase of zero, without looking at the signal.
    pub(crate) is_idle: bool,
    tracker: Tracker,
    /// The values that have not been given, and how many of them have been observed.
    values: Planes,
    observed: usize,
    /// The mean power, and the blocks in it; then its value at each observed block.
    power: (f32, f32),
    powers: VecDeque<f32>,
    /// The moments of recent blocks at unit power, and the blocks in them.
    moments: (Moments, f32),
    /// The signal's amplitude when there last was a carrier.
    amplitude: f32,
    usual_fit: f32,
    last_tonality: f32,
    spans: Vec<Span>,
    /// For the settled values: the detector's phase at each, and the spans that they lie in.
    phases: Vec<f32>,
    course: VecDeque<Span>,
}

impl CarrierFollower {
    /// Each estimate looks `lag` symbols ahead.
    pub(crate) fn new(modulation: Modulation, lag: usize, estimate: &CarrierEstimate) -> Self {
        let (pace, per_symbol) = match modulation {
            // Between its own symbols, the other rail of OQPSK pulls the phase to and fro.
            Modulation::Oqpsk => (Pace::Paired, 2),
            _ => (Pace::Single, 1),
        };
        let (turns, values) = (symmetry(modulation), per_symbol as f32);
        let start = Motion {
            phase: estimate.phase as f32 * turns,
            frequency: estimate.frequency as f32 * turns / values,
            chirp: estimate.chirp as f32 * turns / (values * values),
        };
        let (least, most) = share_range(modulation);
        Self {
            level: simd::level(),
            modulation,
            per_symbol,
            lag: lag * per_symbol,
            is_idle: false,
            tracker: Tracker::new(pace, MOST_FREQUENCY * turns / values, start),
            values: Planes::default(),
            observed: 0,
            power: (0.0, 0.0),
            powers: VecDeque::new(),
            moments: (
                Moments::expected(modulation, estimate.share.max(least).min(most)),
                FIRST_WEIGHT,
            ),
            amplitude: 0.0,
            usual_fit: 0.0,
            last_tonality: 1.0,
            spans: Vec::new(),
            phases: Vec::new(),
            course: VecDeque::new(),
        }
    }

    /// Tells of an oscillator upstream that rises by `frequency` cycles per symbol at a symbol.
    pub(crate) fn shift(&mut self, symbol: f64, frequency: f64) {
        let frequency = frequency as f32 * symmetry(self.modulation) / self.per_symbol as f32;
        self.tracker
            .shift(symbol * self.per_symbol as f64, frequency);
    }

    /// The carrier that is expected at a later symbol, as [`Block::frequency`] has it.
    pub(crate) fn frequency_at(&self, symbol: f64) -> Option<f64> {
        let values = self.per_symbol as f64;
        Some(
            self.tracker.frequency_at(symbol * values)? * values
                / f64::from(symmetry(self.modulation)),
        )
    }

    /// Takes symbols, and appends the blocks that are ready.
    pub(crate) fn run(&mut self, symbols: &Strobes, output: &mut Followed) {
        match self.per_symbol {
            1 => self.values.append(&symbols.on_time, 0..symbols.len()),
            _ => {
                let (re, im) = self.values.grow(2 * symbols.len());
                dispatch!(self.level, simd => {
                    interleave(simd, &symbols.on_time.re, &symbols.midway.re, re);
                    interleave(simd, &symbols.on_time.im, &symbols.midway.im, im);
                });
            }
        }
        self.follow(self.lag, output);
    }

    /// Appends all that is held.
    pub(crate) fn finish(&mut self, output: &mut Followed) {
        let block = BLOCK * self.per_symbol;
        let padding = self.values.len().next_multiple_of(block) - self.values.len();
        self.values.grow(padding);
        self.follow(0, output);
        if let Some(last) = output.blocks.last_mut() {
            last.len -= padding / self.per_symbol;
        }
    }

    fn follow(&mut self, lag: usize, output: &mut Followed) {
        let share = self.share();
        self.tracker.is_agile = share >= AGILE_SHARE;
        dispatch!(self.level, simd => self.observe(simd, share));
        if self.is_idle {
            let due = self.observed.saturating_sub(lag + self.phases.len());
            (self.spans).resize(due / LONGEST_TICK, Span::at_rest(LONGEST_TICK));
        } else {
            self.tracker.settle(lag, &mut self.spans);
        }
        dispatch!(self.level, simd => {
            self.lay_out_phases();
            match self.per_symbol {
                1 => self.give::<_, BLOCK>(simd, output),
                _ => self.give::<_, { 2 * BLOCK }>(simd, output),
            }
        });
    }

    pub(crate) fn share(&self) -> f32 {
        self.moments
            .0
            .share(self.modulation)
            .max(share_range(self.modulation).0)
    }

    /// The weight of a new block in a mean: a strong signal is measured sooner, and so a fade is
    /// followed faster. The means then cost less than 0.01 dB.
    fn least_weight(&self, share: f32) -> f32 {
        let weak = if self.modulation == Modulation::Bpsk {
            0.02
        } else {
            0.005
        };
        (weak / (1.0 - share)).min(0.25)
    }

    #[inline(always)]
    fn observe<S: Simd>(&mut self, simd: S, share: f32) {
        let (detector, block) = (
            Detector::new(self.modulation, share),
            BLOCK * self.per_symbol,
        );
        let rest_angles: [f32; BLOCK] = std::array::from_fn(|k| detector.rest_angles[k % 2]);
        let least_weight = self.least_weight(share).max(0.03);
        while self.observed + block <= self.values.len() {
            let (re, im) = (
                &self.values.re[self.observed..][..block],
                &self.values.im[self.observed..][..block],
            );
            let power = (dot(simd, re, re) + dot(simd, im, im)) / block as f32;
            if !STEADY_LEVEL.contains(&(power / self.power.0)) {
                self.power.1 = 0.0;
            }
            self.power.0 += weight(&mut self.power.1, least_weight) * (power - self.power.0);
            // Smaller powers are silence, and their inverses would overflow.
            self.power.0 = self.power.0.max(1e-30);
            self.powers.push_back(self.power.0);
            self.observed += block;
            if self.is_idle {
                continue;
            }
            let scale = self.power.0.recip();
            for (re, im) in re
                .as_chunks::<BLOCK>()
                .0
                .iter()
                .zip(im.as_chunks::<BLOCK>().0)
            {
                self.tracker.observe::<BLOCK>(
                    #[inline(always)]
                    |k| detector.observe(re[k], im[k], scale, rest_angles[k]),
                );
            }
        }
    }

    #[inline(always)]
    fn lay_out_phases(&mut self) {
        for span in self.spans.drain(..) {
            let ramp: [f32; LONGEST_TICK] =
                std::array::from_fn(|k| span.phase + span.frequency * k as f32);
            self.phases.extend_from_slice(&ramp);
            self.phases
                .truncate(self.phases.len() - LONGEST_TICK + span.len);
            self.course.push_back(span);
        }
    }

    /// For the next `values`: whether most had a carrier, and its mean frequency.
    #[inline(always)]
    fn take_course(&mut self, values: usize) -> (bool, f64) {
        let (mut left, mut coasted, mut turns) = (values, 0, 0.0);
        while let (1.., Some(span)) = (left, self.course.front_mut()) {
            let taken = left.min(span.len);
            coasted += taken * usize::from(span.is_coasting);
            turns += taken as f64 * (span.shifted + f64::from(span.frequency));
            (left, span.len) = (left - taken, span.len - taken);
            if span.len == 0 {
                self.course.pop_front();
            }
        }
        (
            2 * coasted <= values,
            turns / (BLOCK as f64 * f64::from(symmetry(self.modulation))),
        )
    }

    /// Gives the blocks of `N` values that have their phases.
    #[inline(always)]
    fn give<S: Simd, const N: usize>(&mut self, simd: S, output: &mut Followed) {
        let (count, to_carrier) = (self.phases.len() / N, symmetry(self.modulation).recip());
        let least_weight = self.least_weight(self.share());
        for block in 0..count {
            let power = self.powers.pop_front().unwrap_or(1.0);
            let scale = power.sqrt().recip();
            let row = |values: &[f32]| -> [f32; N] { values.as_chunks().0[block] };
            let (mut re, mut im, mut phases) = (
                row(&self.values.re),
                row(&self.values.im),
                row(&self.phases),
            );
            for k in 0..N {
                phases[k] *= to_carrier;
                let back = phasor(-phases[k]) * scale;
                (re[k], im[k]) = (
                    re[k] * back.re - im[k] * back.im,
                    re[k] * back.im + im[k] * back.re,
                );
            }
            if N > BLOCK {
                output.derotated.re.extend_from_slice(&re);
                output.derotated.im.extend_from_slice(&im);
            }
            let step = N / BLOCK;
            output
                .phases
                .push(std::array::from_fn(|k| phases[step * k]));
            let mut rails = [
                std::array::from_fn(|k| re[step * k]),
                std::array::from_fn(|k| im[step * k + step - 1]),
            ];
            let (moments, fit) = Moments::measure(simd, self.modulation, &rails);
            let (is_followed, frequency) = self.take_course(N);
            let has_carrier = is_followed && self.is_believable(fit);
            let gain = self.gain(has_carrier, moments, power, least_weight);
            rails
                .as_flattened_mut()
                .iter_mut()
                .for_each(|value| *value = limited(*value * gain));
            let signs =
                (0..BLOCK).fold(0, |signs, k| signs | (rails[0][k].to_bits() & 1 << 31) >> k);
            let tonality = match self.modulation {
                Modulation::Bpsk => tonality(simd, &rails[0]),
                // One rail is constant in a systematic code's tail, and that is no tone.
                _ => tonality(simd, &rails[0]).min(tonality(simd, &rails[1])),
            };
            output.blocks.push(Block {
                fit: if has_carrier { fit } else { 0.0 },
                tonality: tonality.min(std::mem::replace(&mut self.last_tonality, tonality)),
                signs,
                rails,
                len: BLOCK,
                has_carrier,
                frequency,
                moments,
            });
        }
        self.values.drop_front(count * N);
        self.phases.drain(..count * N);
        self.observed -= count * N;
    }

    /// A strong signal allows wide loops, and those find a little fit in the noise after it.
    #[inline(always)]
    fn is_believable(&mut self, fit: f32) -> bool {
        let is_believable =
            self.usual_fit < STRONG_FIT || fit > (BELIEVABLE_SHARE * self.usual_fit).min(NOISE_FIT);
        if is_believable {
            self.usual_fit += (fit - self.usual_fit) / 4.0;
        }
        is_believable
    }

    /// What brings a block at unit power to ±1. A fade keeps the gain of the signal before it, so
    /// that its symbols count for little, and noise stays well below 1.
    #[inline(always)]
    fn gain(&mut self, has_carrier: bool, moments: Moments, power: f32, least_weight: f32) -> f32 {
        if !has_carrier {
            return (self.amplitude / power.sqrt())
                .max(std::f32::consts::SQRT_2)
                .recip();
        }
        // A block across a change of level says nothing of the noise.
        if STEADY_LEVEL.contains(&moments.power()) {
            self.moments
                .0
                .blend(moments, weight(&mut self.moments.1, least_weight));
        }
        let rail = (self.share() * self.moments.0.power()
            / self.modulation.bits_per_symbol() as f32)
            .sqrt();
        self.amplitude = rail * power.sqrt();
        rail.recip()
    }
}

/// A sum may have overflowed where the level jumped by hundreds of decibels.
#[inline(always)]
fn limited(value: f32) -> f32 {
    if value.is_nan() {
        0.0
    } else {
        value.clamp(-LARGEST_VALUE, LARGEST_VALUE)
    }
}

#[inline(always)]
fn tonality<S: Simd>(simd: S, rail: &[f32; BLOCK]) -> f32 {
    let rows = [
        load(simd, rail, 0),
        load(simd, rail, 8),
        load(simd, rail, 16),
        load(simd, rail, 24),
    ];
    let (low, high) = ((rows[0] + rows[1]) + (rows[2] + rows[3])).split();
    let periodic = ((low + high) * (low + high)).to_array();
    let periodic =
        ((periodic[0] + periodic[1]) + (periodic[2] + periodic[3])) * (4.0 / BLOCK as f32);
    periodic / (dot(simd, rail, rail) + f32::MIN_POSITIVE)
}
