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

use fearless_simd::{Level, dispatch};

use super::alignment::Alignment;
use super::checks::{Checks, ParityCheck};
use super::erasures::find_pattern;
use super::layout::{CheckLayout, STEP_MINIBLOCKS};
use super::orientation::Orientation;
use super::soft_bits::SoftBits;

/// A step is idle, and counts as noise, when fewer than one symbol in `IDLE_BELOW` differs from the
/// one a miniblock later. Silence and constant data fit several phases.
const IDLE_BELOW: u32 = 6;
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

    /// The mean LLR of a check in phase.
    pub(super) fn drift(&self) -> f32 {
        self.alpha * self.bias - self.beta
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
    values: Vec<f32>,
    /// The sums of v over the checks that are blind to polarity, and over those that show it. In
    /// a short layout they go by the place in the step; in a long one, by the phase at its start.
    sums: [Vec<f32>; 2],
    /// The sums of v², indexed alike. A long layout takes them as the counts of checks.
    energies: Vec<f32>,
    level: Level,
}

impl SyndromeMetric {
    pub(super) fn new(layout: CheckLayout, bias: f32) -> Self {
        let (period, step) = (layout.period, layout.step);
        let before = |place: usize| {
            let in_period = layout.checks.partition_point(|it| it.0 < place % period);
            place / period * layout.checks.len() + in_period
        };
        let count = |phase| (before(period - phase + step) - before(period - phase)) as f32;
        let (sums, energies) = match layout.is_short {
            true => (step, vec![0.0; step]),
            false => (period + step, (0..period).map(count).collect()),
        };
        Self {
            weights: LlrWeights::new(bias),
            step_checks: (layout.checks.len() as f64 * step as f64 / period as f64) as f32,
            polarities: layout.polarities(),
            erasures: None,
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
    /// have a check that also holds at a wrong phase.
    pub(super) fn llr(&mut self, soft_bits: &SoftBits, at: i64, alignment: Alignment) -> [f32; 3] {
        let (weights, view) = (self.weights, soft_bits.view(alignment.orientation));
        let llr = |sum: f32, energy: f32| weights.alpha * sum - weights.beta * energy;
        let sign =
            |check: &ParityCheck| check.sign(alignment.orientation.inverted) * check.sign(false);
        let (mut sums, mut energy, mut worst) = ([0.0; 2], 0.0, 0.0f32);
        if !self.trusts_idle(soft_bits) && dispatch!(self.level, _ => self.is_idle(soft_bits, at)) {
            energy = self.step_checks;
        } else if self.layout.is_short {
            for (check, _) in &self.layout.shapes {
                dispatch!(self.level, _ => check.evaluate(view.since(at), &mut self.values));
                let values = (self.values[alignment.phase..].iter()).step_by(self.layout.period);
                let values = values.map(|value| value.clamp(-weights.clip, weights.clip));
                let (sum, squares) = values.fold((0.0, 0.0), |(s, e), v| (s + v, e + v * v));
                sums[usize::from(check.shows_polarity())] += sign(check) * sum;
                worst = worst.min(llr(sign(check) * sum, squares));
                energy += squares;
            }
            energy = energy.max(LEAST_ENERGY * self.step_checks);
        } else {
            let places = at..at + self.layout.step as i64;
            self.layout.visit(alignment.phase, places, |place, check| {
                let value = self.layout.value(check, view.since(place));
                sums[usize::from(check.shows_polarity())] += sign(check) * value;
                energy += 1.0;
            });
        }
        let own = llr(sums[0] + sums[1], energy);
        let opposite = llr(sums[0] - sums[1], energy) * (self.polarities - 1) as f32;
        let spared = if worst < 0.0 { own - worst } else { 0.0 };
        let checks = if self.layout.is_short {
            self.step_checks
        } else {
            energy
        };
        [own, opposite.max(spared), checks]
    }

    /// Fills `llrs` with rows that each hold the LLR of every alignment: one row for each
    /// miniblock of the step at `at` if the layout is short, and else one for the whole step.
    /// `own` is the alignment in use. Tells whether the step is idle.
    pub(super) fn llrs(
        &mut self,
        soft_bits: &SoftBits,
        at: i64,
        own: Alignment,
        llrs: &mut Vec<f32>,
    ) -> bool {
        let (period, width) = (self.layout.period, self.hypotheses(soft_bits));
        let rows = if self.layout.is_short {
            STEP_MINIBLOCKS
        } else {
            1
        };
        llrs.resize(rows * width, 0.0);
        if dispatch!(self.level, _ => self.is_idle(soft_bits, at)) {
            llrs.fill(-self.weights.beta * self.step_checks / rows as f32);
            if self.trusts_idle(soft_bits) {
                llrs[self.index(own)] = self.llr(soft_bits, at, own)[0];
            }
            return true;
        }
        self.adapt_to_erasures(soft_bits, at);
        for (index, orientation) in soft_bits.orientations.iter().enumerate() {
            let view = soft_bits.view(*orientation).since(at);
            dispatch!(self.level, _ => match self.layout.is_short {
                true => self.sum_short(view),
                false => self.sum_long(view),
            });
            let LlrWeights { alpha, beta, .. } = self.weights;
            for (polarity, sign) in [1.0, -1.0].into_iter().enumerate().take(self.polarities) {
                let sums = self.sums[0].iter().zip(&self.sums[1]).zip(&self.energies);
                let mut values = sums.map(|((a, b), e)| alpha * (a + sign * b) - beta * e);
                for row in llrs.chunks_mut(width) {
                    let row = &mut row[(index * self.polarities + polarity) * period..][..period];
                    row.fill_with(|| values.next().unwrap_or_default());
                    if !self.layout.is_short {
                        row.rotate_right((at % period as i64) as usize);
                    }
                }
            }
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
            && let window = &soft_bits.view(Orientation::default()).since(at)[..step + reach]
            && let Some(pattern) = find_pattern(window, at).filter(|it| it != known)
        {
            let checks = checks.around(&pattern, reach);
            self.layout.set_miniblock_checks(&checks);
            *known = pattern;
        }
    }

    #[inline(always)]
    fn is_idle(&self, soft_bits: &SoftBits, at: i64) -> bool {
        // A mirrored rail makes constant data repeat only after an even number of symbols.
        let n = self.layout.miniblock;
        let is_doubled = soft_bits.orientations.len() > 1 && n % 2 == 1;
        let lag = if is_doubled { 2 * n } else { n };
        let view = &soft_bits.view(Orientation::default()).since(at)[..self.layout.step + lag];
        let (mut changes, mut repeats) = (0u32, 0u32);
        for (early, late) in view.iter().zip(&view[lag..]) {
            changes += u32::from(early * late < 0.0);
            repeats += u32::from(early * late > 0.0);
        }
        changes * IDLE_BELOW < (changes + repeats).max(1)
    }

    #[inline(always)]
    fn sum_short(&mut self, view: &[f32]) {
        self.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        self.energies.fill(0.0);
        let clip = self.weights.clip;
        for (check, _) in &self.layout.shapes {
            check.evaluate(view, &mut self.values);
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
    fn sum_long(&mut self, view: &[f32]) {
        let period = self.layout.period;
        self.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        for (check, places) in &self.layout.shapes {
            if self.layout.fill_fails(check) {
                let mut starts = 0..;
                let value = |place: usize| self.layout.value(check, &view[place..]);
                self.values.fill_with(|| starts.next().map_or(0.0, value));
            } else {
                check.evaluate(view, &mut self.values);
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

#[inline(always)]
fn add(sums: &mut [f32], values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += value;
    }
}
