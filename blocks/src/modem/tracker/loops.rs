//! The arithmetic of eight loops in one vector.

use fearless_simd::{Simd, f32x8, prelude::*};

use super::PHASE_MODULUS;
use super::bank::{FIRST_JUMP, LoopBank, PerLoop, Update};
use super::observation::Run;
use crate::dsp::planes::{LANES, load, sum};

/// Their state before one observation. A metric is a log-likelihood less that of the best loop.
#[derive(Clone, Copy, Debug)]
pub(super) struct Loops {
    pub(super) phase: [f32; LANES],
    pub(super) frequency: [f32; LANES],
    pub(super) chirp: [f32; LANES],
    pub(super) metric: [f32; LANES],
}

impl Loops {
    /// Loops that take over the best state at the first chance.
    pub(super) const BEATEN: Self = Self {
        phase: [0.0; LANES],
        frequency: [0.0; LANES],
        chirp: [0.0; LANES],
        metric: [f32::NEG_INFINITY; LANES],
    };
}

/// The state of the best loop.
#[derive(Clone, Copy)]
pub(super) struct Leader {
    phase: f32,
    frequency: f32,
    chirp: f32,
    pub(super) metric: f32,
}

/// Loops after a tick, of which none has yet taken over another's state.
pub(super) struct Advanced<S: Simd> {
    simd: S,
    phase: f32x8<S>,
    frequency: f32x8<S>,
    chirp: f32x8<S>,
    metric: f32x8<S>,
    error: f32x8<S>,
}

impl<S: Simd> Advanced<S> {
    #[inline(always)]
    pub(super) fn plain<const LEN: usize>(
        simd: S,
        before: &Loops,
        seen: &Run<LEN>,
        update: &Update,
    ) -> Self {
        let (mut this, score) = Self::unscored(simd, before, seen, update, 0);
        let coasting = f32x8::splat(simd, sum(simd, &seen.coasting));
        let coasts = load(simd, &update.phase, 0).simd_eq(0.0);
        this.metric += coasts.select(coasting, score);
        this
    }

    #[inline(always)]
    pub(super) fn jumping<const LEN: usize>(
        simd: S,
        before: &Loops,
        seen: &Run<LEN>,
        update: &Update,
    ) -> Self {
        let (mut this, score) = Self::unscored(simd, before, seen, update, FIRST_JUMP);
        this.metric += score;
        this
    }

    /// Updates the loops from number `first` on, and gives the observations' log-likelihood apart.
    #[inline(always)]
    fn unscored<const LEN: usize>(
        simd: S,
        before: &Loops,
        seen: &Run<LEN>,
        update: &Update,
        first: usize,
    ) -> (Self, f32x8<S>) {
        let splat = |value: f32| f32x8::splat(simd, value);
        let gain = |gains: &PerLoop| load(simd, gains, first);
        let (phase, frequency) = (
            load(simd, &before.phase, 0),
            load(simd, &before.frequency, 0),
        );
        let (mut error, mut score) = (splat(0.0), splat(0.0));
        for k in 0..LEN {
            let x = splat(seen.angle[k]) - (phase + frequency * k as f32);
            let x = x - x.round_ties_even();
            let q = splat(1.0) - x * x * 4.0;
            error += x * seen.gain[k] * ((q * seen.knee[k]).min(1.0) - q * seen.bend[k]);
            score += q * (q * seen.square[k] + seen.linear[k]);
        }
        let error = error * (1.0 / LEN as f32);

        // The error is that of the tick's middle.
        let (len, half) = (LEN as f32, (LEN - 1) as f32 / 2.0);
        let middle = phase + frequency * half + error * gain(&update.phase);
        let frequency = frequency + error * gain(&update.frequency);
        let phase = middle + frequency * (len - half);
        let chirp = load(simd, &before.chirp, 0) * gain(&update.chirp_kept);
        let chirp = chirp + error * gain(&update.chirp);
        let most = update.most_frequency;
        let this = Self {
            simd,
            phase: phase - (phase * (1.0 / PHASE_MODULUS)).round_ties_even() * PHASE_MODULUS,
            frequency: (frequency + chirp * len).min(most).max(-most),
            chirp,
            metric: load(simd, &before.metric, 0),
            error,
        };
        (this, score - gain(&update.tolls))
    }

    /// The best loop, which is `former` unless another is ahead of it.
    #[inline(always)]
    pub(super) fn best(&self, former: usize) -> usize {
        self.ahead_of(self.metric.to_array()[former])
            .unwrap_or(former)
    }

    /// The best loop, if it beats `metric`.
    #[inline(always)]
    pub(super) fn ahead_of(&self, metric: f32) -> Option<usize> {
        // The lead seldom changes, and a predicted branch is faster than a maximum.
        if !self.metric.simd_gt(metric).any_true() {
            return None;
        }
        let best = self.metric.simd_eq(self.metric.reduce_max()).to_bitmask();
        Some(best.trailing_zeros() as usize % LANES)
    }

    #[inline(always)]
    pub(super) fn lane(&self, lane: usize) -> Leader {
        Leader {
            phase: self.phase.to_array()[lane],
            frequency: self.frequency.to_array()[lane],
            chirp: self.chirp.to_array()[lane],
            metric: self.metric.to_array()[lane],
        }
    }

    #[inline(always)]
    pub(super) fn errors(&self) -> [f32; LANES] {
        self.error.to_array()
    }

    /// Makes one loop start anew.
    #[inline(always)]
    pub(super) fn retire(&mut self, lane: usize) {
        let mut metric = self.metric.to_array();
        metric[lane] = f32::NEG_INFINITY;
        self.metric = load(self.simd, &metric, 0);
    }

    /// Makes each loop start anew whose phase is over `turns` away from that of loop `anchor`.
    #[inline(always)]
    pub(super) fn retire_strays(&mut self, anchor: usize, turns: f32) {
        let apart = self.phase - self.phase.to_array()[anchor];
        let apart = apart - (apart * (1.0 / PHASE_MODULUS)).round_ties_even() * PHASE_MODULUS;
        let beaten = f32x8::splat(self.simd, f32::NEG_INFINITY);
        self.metric = apart.abs().simd_gt(turns).select(beaten, self.metric);
    }

    /// Gives the leader's state to each plain loop that gains by a switch, and a bit for each.
    #[inline(always)]
    pub(super) fn follow(&self, leader: Leader, offers: &PerLoop) -> (Loops, u8) {
        let splat = |value: f32| f32x8::splat(self.simd, value);
        let start = [splat(leader.phase), splat(leader.frequency)];
        self.switch(leader, start, load(self.simd, offers, 0))
    }

    /// The same for jump loops, which add their steps as if `age` observations ago.
    #[inline(always)]
    pub(super) fn jump_from(
        &self,
        leader: Leader,
        offers: &PerLoop,
        bank: &LoopBank,
        age: f32,
    ) -> (Loops, u8) {
        let (jumps, most) = (
            load(self.simd, &bank.jumps, FIRST_JUMP),
            bank.most_frequency,
        );
        let phase = jumps * age + leader.phase;
        let frequency = (jumps + leader.frequency).min(most).max(-most);
        self.switch(
            leader,
            [phase, frequency],
            load(self.simd, offers, FIRST_JUMP),
        )
    }

    /// Gives the first `count` loops their own states back, with the metrics that they have now.
    #[inline(always)]
    pub(super) fn restore(&self, loops: &mut Loops, count: usize) {
        loops.phase[..count].copy_from_slice(&self.phase.to_array()[..count]);
        loops.frequency[..count].copy_from_slice(&self.frequency.to_array()[..count]);
        loops.chirp[..count].copy_from_slice(&self.chirp.to_array()[..count]);
    }

    #[inline(always)]
    fn switch(&self, leader: Leader, start: [f32x8<S>; 2], offer: f32x8<S>) -> (Loops, u8) {
        let ([phase, frequency], metric) = (start, self.metric - leader.metric);
        let follows = offer.simd_gt(metric);
        let chirp = f32x8::splat(self.simd, leader.chirp);
        let loops = Loops {
            phase: follows.select(phase, self.phase).to_array(),
            frequency: follows.select(frequency, self.frequency).to_array(),
            chirp: follows.select(chirp, self.chirp).to_array(),
            metric: follows.select(offer, metric).to_array(),
        };
        (loops, follows.to_bitmask() as u8)
    }
}
