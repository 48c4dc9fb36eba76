//! Hysteresis: the margin by which a candidate's fit metric must exceed the current chain's.
//!
//! Every switch of chain risks a slip, and the metric is noisy. The figures are empirical. The
//! tests of short bursts bound them from above, and those of slips at −4 dB and of steps from
//! below.

use super::carrier_search::SHORTEST_WINDOW;
use super::chain::ReceiveChain;
use super::schedule::WINDOW_SIZES;

/// Carriers within this distance, in cycles per pulse, are of one signal or its aliases.
const SAME_CARRIER: f64 = 0.6;

/// The distance from a carrier of QPSK to its aliases, and the most of the signal's share that one has.
const NEAREST_ALIAS: f64 = 0.25;
const ALIAS_SHARE: f32 = 0.9;

/// A chain has converged once it has tracked for this multiple of the candidate's window length.
const SETTLING_WINDOWS: f64 = 3.0;

/// If a window's signal share is this far below the chain's, its carrier was not a clean line, and
/// its estimates are poor.
const SMEARED_SHARE: f32 = 0.15;

#[derive(Clone, Copy, Debug)]
pub(super) struct Hysteresis {
    /// In each segment, the current chain's metric is multiplied by `weight`, but lowered by no
    /// more than `most_discount`.
    weight: f32,
    most_discount: f32,
    /// The least excess of the candidate's metric, summed over the segments.
    pub(super) least_gain: f32,
}

impl Hysteresis {
    /// Two chains that track one signal equally well differ by less than this.
    const USUAL: Self = Self {
        weight: 1.005,
        most_discount: 0.0,
        least_gain: 0.5,
    };

    /// The metric hardly shows a weak signal's timing error, so estimates from a much longer window
    /// win a tie.
    const LOW: Self = Self {
        weight: 0.9,
        most_discount: 0.03,
        ..Self::USUAL
    };

    /// Against a converged chain on the same signal, a candidate must be far better.
    const HIGH: Self = Self {
        weight: 1.3,
        most_discount: 0.0,
        least_gain: 2.5,
    };

    /// A chain that has run through a gap is prone to slips, which the metric does not show.
    const STALE: Self = Self {
        weight: 0.85,
        most_discount: f32::INFINITY,
        least_gain: 0.0,
    };

    /// A chain that is drifting out of its band yields to any candidate in another band.
    pub(super) const LEAVING: Self = Self {
        weight: 0.75,
        most_discount: f32::INFINITY,
        ..Self::USUAL
    };

    /// The candidate's band lies `band_offset` above the current chain's.
    pub(super) fn between(
        current: &ReceiveChain,
        candidate: &ReceiveChain,
        band_offset: f64,
    ) -> Self {
        let offset = band_offset + candidate.centre() - current.centre();
        let is_same_signal = offset.abs() < SAME_CARRIER && current.pulses_tracked > 0.0;
        let has_longer_window = candidate
            .hypothesis
            .has_longer_window_than(&current.hypothesis);
        // A carrier estimated from few symbols is less accurate, so the loop gets more time to
        // converge.
        let least_window = if has_longer_window {
            WINDOW_SIZES[1].pulses
        } else {
            0.0
        };
        let window = least_window.max(candidate.hypothesis.window_pulses as f64);
        let has_settled = current.pulses_tracked > SETTLING_WINDOWS * window;
        let is_smeared = candidate.hypothesis.carrier.share < current.share() - SMEARED_SHARE;
        // An alias may fit a burst's last blocks better, and would then be equalized to fit all of it.
        let is_alias = offset.abs() > NEAREST_ALIAS / 2.0
            && candidate.hypothesis.carrier.share
                < ALIAS_SHARE * current.hypothesis.carrier.share.min(1.0);
        match (
            is_same_signal && (has_settled || is_smeared || is_alias),
            has_longer_window,
        ) {
            (true, _) => Self::HIGH,
            (false, true) => Self::LOW,
            (false, false) => Self::USUAL,
        }
    }

    /// The margin for a splice in the gap before `candidate`, if that starts at the edge of a burst
    /// which the current chain has run into. Its band lies `band_offset` above the current chain's,
    /// and it starts `later` by this number of pulses.
    pub(super) fn in_gap(
        current: &ReceiveChain,
        candidate: &ReceiveChain,
        band_offset: f64,
        later: f64,
    ) -> Option<Self> {
        let offset = band_offset + candidate.hypothesis.centre - current.centre();
        let has_run_in = !current.hypothesis.is_idle && later > SHORTEST_WINDOW;
        // Trained taps are worth more than a new start.
        let margin = match current.is_equalized() {
            true => Self::USUAL,
            false => Self::STALE,
        };
        (has_run_in && candidate.hypothesis.is_at_edge && offset.abs() < SAME_CARRIER)
            .then_some(margin)
    }

    pub(super) fn is_high(&self) -> bool {
        self.weight >= Self::HIGH.weight
    }

    /// The current chain's metric in one segment, as it enters the comparison.
    pub(super) fn weighted(&self, metric: f32) -> f32 {
        (self.weight * metric).max(metric - self.most_discount)
    }
}
