//! The loops of a [`Tracker`](super::Tracker): their gains, and what a switch among them costs.
//!
//! The gains and costs are empirical, and pinned by the tests of slips.

use crate::dsp::planes::LANES;

/// The plain loops fill one vector, and the jump loops a second.
pub(super) const LOOPS: usize = 2 * LANES;
pub(super) type PerLoop = [f32; LOOPS];

pub(super) const COAST: usize = 0;

/// Loops from this one on get long ticks at the most. Noise hardly moves those before it.
pub(super) const FIRST_MEDIUM: usize = 3;

/// Loops from this one on need short ticks, and follow no chirp.
pub(super) const FIRST_WIDE: usize = 5;

pub(super) const FIRST_JUMP: usize = LANES;

/// Each plain loop's α for one observation. Between two neighbours, the phase variance is at most
/// 15% above that of the best gain.
const PLAIN_GAINS: [f32; LANES] = [0.0, 0.0015, 0.005, 0.014, 0.036, 0.09, 0.22, 0.55];

/// The steps of frequency that the jump loops assume, up and down, as shares of the range.
const JUMPS: [f32; LANES / 2] = [0.11, 0.25, 0.48, 0.78];

/// A jump loop must pull in the steps between its own and its neighbours'. Its α is this for a step
/// of a tenth of a turn per observation, and grows with this power of the step.
const JUMP_GAIN: f32 = 0.19;
const JUMP_GAIN_POWER: f32 = 0.65;

/// A jump loop that wins hands over to the plain loop nearest to this share of its gain.
const HEIR_GAIN_SHARE: f32 = 0.6;

/// What a jump loop pays for each observation, in nats, so that one that is only a wider plain loop
/// by now falls behind, and starts anew.
const JUMP_TOLL: f32 = 0.02;

/// The same for a carrier's wide loop. With no noise it fits as well as a narrow one, and would
/// keep the lead until the next burst of noise makes it slip.
const WIDE_TOLL: f32 = 0.01;

/// No update corrects more of the error than this, however many observations it is for.
const LARGEST_GAIN: f32 = 0.64;

/// What a switch costs, in nats. Noise alone pays a cost c with a probability of exp(−c).
const SWITCH_COST: f32 = 8.5;
const COST_PER_LOOP: f32 = 1.0;
const COASTING_COST: f32 = 13.0;
const JUMP_COST: f32 = 11.0;
const COST_PER_JUMP: f32 = 0.7;

/// Observations in which a coasting loop forgets its chirp.
const CHIRP_MEMORY: f32 = 2048.0;

#[derive(Clone, Debug)]
pub(super) struct LoopBank {
    /// In turns per observation.
    pub(super) most_frequency: f32,
    /// Each loop's α for one observation.
    pub(super) gains: PerLoop,
    /// What each loop adds to the frequency of a state that it takes over.
    pub(super) jumps: PerLoop,
    /// The plain loop that carries on when each one wins.
    pub(super) heirs: [usize; LOOPS],
    /// For each leading plain loop, the metric that each loop would have after a switch from it.
    pub(super) offers: [PerLoop; LANES],
}

impl LoopBank {
    pub(super) fn new(most_frequency: f32) -> Self {
        let jumps = std::array::from_fn(|lane| match lane.checked_sub(FIRST_JUMP) {
            Some(jump) => JUMPS[jump / 2] * [most_frequency, -most_frequency][jump % 2],
            None => 0.0,
        });
        let gains: PerLoop = std::array::from_fn(|lane| match PLAIN_GAINS.get(lane) {
            Some(gain) => *gain,
            None => JUMP_GAIN * (10.0 * jumps[lane].abs()).powf(JUMP_GAIN_POWER),
        });
        let heir = |lane: usize| {
            let wanted = HEIR_GAIN_SHARE * gains[lane];
            let is_nearer = |plain: &usize| gains[*plain] * gains[plain + 1] > wanted * wanted;
            (FIRST_WIDE - 1..LANES - 1).find(is_nearer)
        };
        Self {
            most_frequency,
            gains,
            jumps,
            heirs: std::array::from_fn(|lane| match lane {
                ..FIRST_JUMP => lane,
                _ => heir(lane).unwrap_or(LANES - 1),
            }),
            offers: std::array::from_fn(|from| std::array::from_fn(|to| -switch_cost(from, to))),
        }
    }

    /// For updates after every `len` observations.
    pub(super) fn update(&self, len: usize, is_carrier: bool) -> Update {
        let len = len as f32;
        let toll = |lane| match lane {
            FIRST_JUMP.. => JUMP_TOLL * len,
            FIRST_WIDE.. if is_carrier => WIDE_TOLL * len,
            _ => 0.0,
        };
        let phase = self.gains.map(|gain| (gain * len).min(LARGEST_GAIN));
        let frequency = phase.map(|alpha| alpha * alpha / (2.0 - alpha) / len);
        // A third pole, a decade below the loop's own, leaves its damping as it is.
        let chirp = |lane: usize| match is_carrier && lane < FIRST_WIDE {
            true => frequency[lane] * self.gains[lane] / 10.0,
            false => 0.0,
        };
        let mut chirp_kept = [1.0; LOOPS];
        chirp_kept[COAST] -= len / CHIRP_MEMORY;
        Update {
            phase,
            frequency,
            chirp: std::array::from_fn(chirp),
            chirp_kept,
            most_frequency: self.most_frequency,
            tolls: std::array::from_fn(toll),
        }
    }
}

/// The gains of all loops for one length of tick, as changes per turn of mean error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Update {
    pub(super) phase: PerLoop,
    pub(super) frequency: PerLoop,
    pub(super) chirp: PerLoop,
    pub(super) chirp_kept: PerLoop,
    pub(super) most_frequency: f32,
    pub(super) tolls: PerLoop,
}

fn switch_cost(from: usize, to: usize) -> f32 {
    match (from, to) {
        _ if from == to => 0.0,
        (_, COAST) => COASTING_COST,
        // Eight more guesses would find a carrier in noise.
        (COAST, FIRST_JUMP..) => f32::INFINITY,
        (COAST, _) => COASTING_COST + 0.5 * COST_PER_LOOP * to as f32,
        // The wider the leading loop, the likelier that noise alone looks like a step.
        (_, FIRST_JUMP..) => {
            let (width, size) = (from.saturating_sub(FIRST_MEDIUM), (to - FIRST_JUMP) / 2);
            JUMP_COST + COST_PER_LOOP * width as f32 + COST_PER_JUMP * size as f32
        }
        _ => SWITCH_COST + COST_PER_LOOP * to.abs_diff(from) as f32,
    }
}
