//! The log-likelihood ratio (LLR) of each alignment against noise, one step at a time.
//!
//! The value v of a check is the product of its soft bits. In noise its mean is 0. In phase
//! it is the bias ρ = 1 − 2q, where q is the probability that the check fails. A check's LLR is
//!
//! ```text
//! g = αv − βv²,   α = atanh ρ,   β = −½ ln(1 − ρ²)
//! ```
//!
//! which for v = ±1 is the exact ratio ln(1 + ρv), and for soft values its expansion.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, i8x32};

use super::alignment::Alignment;
use super::checks::{Checks, ParityCheck, TILE};
use super::erasures::find_pattern;
use super::gather::CheckTable;
use super::layout::{CheckLayout, STEP_MINIBLOCKS};
use super::orientation::Orientation;
use super::soft_bits::SoftBits;

/// A step is idle, and counts as noise, when under this share of its symbols differ from the one a
/// miniblock later. Silence and constant data fit several phases.
pub(super) const IDLE_CHANGES: f32 = 1.0 / 6.0;
/// From this period on, a lock's soft checks are cheaper to pick out than to evaluate at every place.
const STRIDED_PERIOD: usize = 6;
/// The least Σ v² of a lock, as a fraction of its checks, so that erasures alone drop it.
const LEAST_ENERGY: f32 = 0.25;
/// A code whose checks span at most `ERASED_CHECK_SPAN` symbols is followed through periodic
/// erasures, by sums of checks that span at most `ERASED_SUM_SPAN`. That covers K = 9 at rate 7/8.
const ERASED_CHECK_SPAN: usize = 36;
const ERASED_SUM_SPAN: usize = 160;

/// α and β, for some bias.
#[derive(Clone, Copy, Debug)]
pub(super) struct LlrWeights {
    pub(super) bias: f32,
    pub(super) alpha: f32,
    pub(super) beta: f32,
    /// Values are clipped to this, beyond which the LLR would fall again.
    pub(super) clip: f32,
}

impl LlrWeights {
    pub(super) fn new(bias: f32) -> Self {
        Self {
            bias,
            alpha: bias.atanh(),
            beta: -0.5 * (1.0 - bias * bias).ln(),
            clip: bias.atanh().recip().max(1.0),
        }
    }

    /// The LLR of checks, from the sums of v and of v².
    #[inline(always)]
    pub(super) fn llr(&self, sum: f32, energy: f32) -> f32 {
        self.alpha * sum - self.beta * energy
    }

    /// The mean LLR of a check in phase.
    pub(super) fn drift(&self) -> f32 {
        self.llr(self.bias, 1.0)
    }
}

#[derive(Clone, Debug)]
pub(super) struct SyndromeMetric {
    pub(super) layout: CheckLayout,
    pub(super) weights: LlrWeights,
    /// The mean number of checks in a step.
    pub(super) step_checks: f32,
    polarities: usize,
    /// For a code that is followed through erasures: its checks, and the pattern last seen.
    erasures: Option<(Checks, Vec<bool>)>,
    /// The checks of a long layout, for reading those of one alignment.
    pub(super) table: CheckTable,
    /// Of a turbo block, the checks through the interleaver. The others also hold after a slip of
    /// whole steps, so only these can vouch for a lock.
    pub(super) telling: Option<CheckTable>,
    /// In a short layout: 1 at every multiple of the period, and else 0.
    comb: Vec<f32>,
    values: Vec<f32>,
    /// The sums of v over the checks that are blind to polarity, and over those that show it. In
    /// a short layout they go by the place in the step; in a long one, by the phase at its start.
    sums: [Vec<f32>; 2],
    /// The sums of v², indexed alike. A long layout takes them as the counts of checks.
    energies: Vec<f32>,
    pub(super) level: Level,
}

impl SyndromeMetric {
    pub(super) fn new(layout: CheckLayout, bias: f32) -> Self {
        let (period, step) = (layout.period, layout.step);
        let before = |place: usize| {
            let in_period = layout.checks.partition_point(|it| it.0 < place % period);
            place / period * layout.checks.len() + in_period
        };
        let count = |phase| (before(period - phase + step) - before(period - phase)) as f32;
        let (sums, energies, table) = match layout.is_short {
            true => (step, vec![0.0; step], CheckTable::default()),
            false => (
                period + step,
                (0..period).map(count).collect(),
                CheckTable::new(&layout),
            ),
        };
        let telling = (!layout.is_short && !layout.has_near_phases).then(|| {
            let mut telling = layout.clone();
            (telling.checks).retain(|(_, shape)| layout.shapes[*shape].1.len() == 1);
            CheckTable::new(&telling)
        });
        let comb = (0..period + step).filter(|_| layout.is_short);
        Self {
            weights: LlrWeights::new(bias),
            step_checks: (layout.checks.len() as f64 * step as f64 / period as f64) as f32,
            polarities: layout.polarities(),
            erasures: None,
            table,
            telling,
            comb: comb.map(|place| f32::from(place % period == 0)).collect(),
            values: vec![0.0; step],
            sums: [vec![0.0; sums], vec![0.0; sums]],
            energies,
            level: crate::simd::level(),
            layout,
        }
    }

    /// Lets a short layout of these `checks` follow a stream with periodic erasures.
    pub(super) fn allow_erasures(&mut self, checks: &Checks) {
        if checks.span() <= ERASED_CHECK_SPAN {
            self.layout.reach = self.layout.reach.max(ERASED_SUM_SPAN);
            self.erasures = Some((checks.clone(), Vec::new()));
        }
    }

    pub(super) fn reset(&mut self) {
        if let Some((checks, pattern)) = &mut self.erasures {
            self.layout.set_miniblock_checks(&checks.list);
            pattern.clear();
        }
    }

    /// How many alignments there are.
    pub(super) fn hypotheses(&self, soft_bits: &SoftBits) -> usize {
        soft_bits.orientations.len() * self.polarities * self.layout.period
    }

    pub(super) fn alignment(&self, soft_bits: &SoftBits, index: usize) -> Alignment {
        let (reading, phase) = (index / self.layout.period, index % self.layout.period);
        Alignment {
            orientation: soft_bits.orientations[reading / self.polarities]
                .with_inversion(reading % self.polarities == 1),
            phase,
            shift: 0,
        }
    }

    pub(super) fn index(&self, alignment: Alignment) -> usize {
        let Alignment {
            orientation, phase, ..
        } = alignment;
        let reading = orientation.index() * self.polarities + usize::from(orientation.inverted);
        reading * self.layout.period + phase
    }

    /// The LLR of `alignment` in the step at `at`, a floor for it, and the number of checks. The
    /// floor is the LLR of the other polarity, or that without the worst check, since some codes
    /// have a check that also holds at a wrong phase. With a `sample`, a turbo block has only
    /// that many of its telling checks read.
    pub(super) fn llr(
        &mut self,
        soft_bits: &mut SoftBits,
        at: i64,
        alignment: Alignment,
        sample: Option<usize>,
    ) -> [f32; 3] {
        let (mut sums, mut energy, mut worst) = ([0.0; 2], self.step_checks, 0.0f32);
        let (weights, mut checks) = (self.weights, self.step_checks);
        if self.trusts_idle(soft_bits) || self.changes(soft_bits, at) >= IDLE_CHANGES {
            if self.layout.is_short {
                (sums, energy, worst) =
                    dispatch!(self.level, simd => self.read_short(simd, soft_bits, at, alignment));
            } else {
                let step = (alignment, at..at + self.layout.step as i64);
                let (table, most) =
                    (self.telling.as_mut().zip(sample)).unwrap_or((&mut self.table, usize::MAX));
                let stream = (&self.layout, soft_bits);
                let read = dispatch!(self.level, simd => table.read(simd, stream, step, most));
                (sums, energy, checks) = (read.0, read.1 as f32, read.1 as f32);
            }
        }
        let own = weights.llr(sums[0] + sums[1], energy);
        let opposite = weights.llr(sums[0] - sums[1], energy) * (self.polarities - 1) as f32;
        let spared = if worst < 0.0 { own - worst } else { 0.0 };
        [own, opposite.max(spared), checks]
    }

    /// The sums of v as in [`sums`](Self::sums), that of v², and the LLR of the worst check.
    #[inline(always)]
    fn read_short<S: Simd>(
        &mut self,
        simd: S,
        soft_bits: &mut SoftBits,
        at: i64,
        alignment: Alignment,
    ) -> ([f32; 2], f32, f32) {
        let Alignment {
            orientation, phase, ..
        } = alignment;
        let (period, clip) = (self.layout.period, self.weights.clip);
        let (mut sums, mut energy, mut worst) = ([0.0; 2], 0.0, 0.0f32);
        for (check, _) in &self.layout.shapes {
            let (mut values, mut comb) = (&mut self.values[..], &self.comb[period - phase..]);
            if soft_bits.has_magnitudes && period >= STRIDED_PERIOD {
                let view = soft_bits.prepare(orientation, self.layout.read_by_step(at));
                (values, comb) = (&mut values[..STEP_MINIBLOCKS], &[1.0; STEP_MINIBLOCKS]);
                check.evaluate_strided(&view[phase..], period, values);
            } else {
                evaluate(simd, check, (soft_bits, orientation), at, values);
            }
            let (mut sum, mut squares) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
            for (values, comb) in values
                .as_chunks::<8>()
                .0
                .iter()
                .zip(comb.as_chunks::<8>().0)
            {
                let values = f32x8::from_slice(simd, values).min(clip).max(-clip);
                let values = values * f32x8::from_slice(simd, comb);
                (sum, squares) = (sum + values, squares + values * values);
            }
            let sum = sum.reduce_sum() * check.sign(orientation.inverted) * check.sign(false);
            sums[usize::from(check.shows_polarity())] += sum;
            worst = worst.min(self.weights.llr(sum, squares.reduce_sum()));
            energy += squares.reduce_sum();
        }
        (sums, energy.max(LEAST_ENERGY * self.step_checks), worst)
    }

    /// Fills `llrs` with a row for each orientation and polarity. In a short layout it has an LLR for
    /// each place of the step at `at`, and else one for each phase, of the whole step. `own` is the
    /// alignment in use. Orientations other than an `only` one count as noise. Tells whether the step is idle.
    pub(super) fn llrs(
        &mut self,
        soft_bits: &mut SoftBits,
        at: i64,
        (own, only): (Alignment, Option<Orientation>),
        llrs: &mut Vec<f32>,
    ) -> bool {
        let (period, width) = (self.layout.period, self.energies.len());
        llrs.resize(self.hypotheses(soft_bits) / period * width, 0.0);
        let noise = -self.weights.beta * self.step_checks / (width / period) as f32;
        if self.changes(soft_bits, at) < IDLE_CHANGES {
            llrs.fill(noise);
            if self.trusts_idle(soft_bits) {
                llrs[self.index(own)] = self.llr(soft_bits, at, own, None)[0];
            }
            return true;
        }
        self.adapt_to_erasures(soft_bits, at);
        let turn = (at % period as i64) as usize;
        for (index, rows) in llrs.chunks_mut(self.polarities * width).enumerate() {
            let orientation = soft_bits.orientations[index];
            if only.is_some_and(|only| only.index() != index) {
                rows.fill(noise);
                continue;
            }
            dispatch!(self.level, simd => {
                match self.layout.is_short {
                    true => self.sum_short(simd, soft_bits, orientation, at),
                    false => self.sum_long(simd, soft_bits, orientation, at),
                }
                for (row, sign) in rows.chunks_mut(width).zip([1.0, -1.0]) {
                    let (wrapped, first) = row.split_at_mut(turn);
                    for (row, from) in [(first, 0), (wrapped, width - turn)] {
                        let sums = self.sums[0][from..].iter().zip(&self.sums[1][from..]);
                        for (llr, ((a, b), e)) in row.iter_mut().zip(sums.zip(&self.energies[from..])) {
                            *llr = self.weights.llr(a + sign * b, *e);
                        }
                    }
                }
            });
        }
        false
    }

    /// Whether constant data support the alignment in use. A burst monitor needs lock through them.
    fn trusts_idle(&self, soft_bits: &SoftBits) -> bool {
        !self.layout.is_short && !soft_bits.is_soft
    }

    fn adapt_to_erasures(&mut self, soft_bits: &SoftBits, at: i64) {
        let CheckLayout { step, reach, .. } = self.layout;
        if let Some((checks, known)) = &mut self.erasures
            && let window = &soft_bits.bytes(Orientation::default()).since(at)[..step + reach]
            && let Some(pattern) = find_pattern(window, at).filter(|it| it != known)
        {
            let checks = checks.around(&pattern, reach);
            self.layout.set_miniblock_checks(&checks);
            *known = pattern;
        }
    }

    /// The share of the symbols in the step at `at` that differ from the one a miniblock later.
    pub(super) fn changes(&self, soft_bits: &SoftBits, at: i64) -> f32 {
        // A mirrored rail makes constant data repeat only after an even number of symbols.
        let n = self.layout.miniblock;
        let is_doubled = soft_bits.orientations.len() > 1 && n % 2 == 1;
        let lag = if is_doubled { 2 * n } else { n };
        let bytes = &soft_bits.bytes(Orientation::default()).since(at)[..self.layout.step + lag];
        let tiles = bytes.as_chunks::<TILE>().0.iter();
        let (mut changes, mut pairs) = (0, 0);
        dispatch!(self.level, simd => for (early, late) in tiles.zip(bytes[lag..].as_chunks::<TILE>().0) {
            let (early, late) = (i8x32::from_slice(simd, early), i8x32::from_slice(simd, late));
            let are_known = !(early.simd_eq(0) | late.simd_eq(0));
            changes += ((early ^ late).simd_lt(0) & are_known).to_bitmask().count_ones();
            pairs += are_known.to_bitmask().count_ones();
        });
        changes as f32 / pairs.max(1) as f32
    }

    #[inline(always)]
    fn sum_short<S: Simd>(
        &mut self,
        simd: S,
        soft_bits: &mut SoftBits,
        orientation: Orientation,
        at: i64,
    ) {
        self.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        self.energies.fill(0.0);
        let clip = self.weights.clip;
        for (check, _) in &self.layout.shapes {
            evaluate(simd, check, (soft_bits, orientation), at, &mut self.values);
            let sums = &mut self.sums[usize::from(check.shows_polarity())];
            let totals = sums.iter_mut().zip(&mut self.energies);
            for ((sum, energy), value) in totals.zip(&self.values) {
                let value = value.clamp(-clip, clip);
                *sum += value;
                *energy += value * value;
            }
        }
    }

    /// A shape's values serve every phase: each phase only looks for them at other places.
    #[inline(always)]
    fn sum_long<S: Simd>(
        &mut self,
        simd: S,
        soft_bits: &mut SoftBits,
        orientation: Orientation,
        at: i64,
    ) {
        let period = self.layout.period;
        self.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        for (check, places) in &self.layout.shapes {
            if self.layout.fill_fails(check) {
                let view = soft_bits.prepare(orientation, self.layout.read_by_step(at));
                let mut starts = 0..;
                let value = |place: usize| self.layout.value(check, &view[place..]);
                self.values.fill_with(|| starts.next().map_or(0.0, value));
            } else {
                evaluate(simd, check, (soft_bits, orientation), at, &mut self.values);
            }
            let sums = &mut self.sums[usize::from(check.shows_polarity())];
            for place in places {
                add(&mut sums[period - place..], &self.values);
            }
        }
        for sums in &mut self.sums {
            let (first, later) = sums.split_at_mut(period);
            later.chunks(period).for_each(|turn| add(first, turn));
        }
    }
}

/// Fills `values` with `check` at each place from `at` on.
#[inline(always)]
fn evaluate<S: Simd>(
    simd: S,
    check: &ParityCheck,
    (soft_bits, orientation): (&mut SoftBits, Orientation),
    at: i64,
    values: &mut [f32],
) {
    if soft_bits.has_magnitudes {
        let places = at..at + (values.len() + check.span()) as i64;
        check.evaluate(soft_bits.prepare(orientation, places), values);
    } else {
        check.evaluate_hard(simd, soft_bits.bytes(orientation).since(at), values);
    }
}

#[inline(always)]
fn add(sums: &mut [f32], values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += value;
    }
}
