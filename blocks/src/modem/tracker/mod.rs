//! A bank of phase-locked loops, with Viterbi selection among them and Rauch–Tung–Striebel smoothing.
//!
//! No one loop bandwidth suits both a weak, steady signal and one that jumps. So eight loops run
//! side by side. Each is an α–β filter, the steady-state Kalman filter of a phase θ whose
//! frequency ω walks at random:
//!
//! ```text
//! θ ← θ + α·e      ω ← ω + β·e      β = α² / (2 − α)      e: the detector's phase error
//! ```
//!
//! Each sums the log-likelihood of the observations under its own predictions. A loop that falls
//! behind the best one by more than the cost of a switch takes over that one's state (per-survivor
//! processing), and a traceback later finds the likeliest sequence of loops. Loop 0 has no gain and
//! stands for "no signal": it coasts through fades and noise, and is the lock detector. A backward
//! pass along the surviving path then lets each estimate use the observations that followed it.
//!
//! A sudden step of frequency throws even the widest loop, above all with QPSK. So eight *jump
//! loops* each take over the best state with a step of their own added: multiple-model estimation
//! of a jump. One that wins hands its state to a plain loop, and starts anew.
//!
//! When noise replaces the signal for a moment, wide loops follow it, and come out at any of the
//! phases that look alike. So the narrow loops keep their own states for a while ([`flywheel`]).
//!
//! Source for the α–β filter: <https://www.kalmanfilter.net/alphabeta.html>.

mod bank;
mod flywheel;
mod loops;
mod observation;

use fearless_simd::{Level, Simd, dispatch};

use crate::dsp::planes::LANES;
use crate::simd;
use bank::{COAST, FIRST_JUMP, FIRST_MEDIUM, FIRST_WIDE, LoopBank, Update};
use flywheel::{Flywheel, MOST_STRAY};
use loops::{Advanced, Loops};
pub(crate) use observation::Observation;
use observation::Rows;

/// Observations between two updates: while only the narrowest loops matter, while no wide one does,
/// and for paired observations. The longer ticks save most of the time.
pub(crate) const LONGEST_TICK: usize = 16;
const LONG_TICK: usize = 8;
const PAIRED_TICK: usize = 4;

/// The observations between two sweeps for loops that have strayed from a steady carrier.
const SWEEP: u64 = 256;

/// How observations come, and so how many of them each thing takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// So seldom that every one gets an update. No chirp is followed.
    Sparse,
    /// One to a symbol.
    Single,
    /// Two to a symbol, with errors that are predictable but cancel among neighbours. A loop that
    /// was updated after each one would follow them.
    Paired,
}

impl Pace {
    /// How long it takes the loops to show whether a wide one's lead was a passing one.
    fn calm(self) -> u64 {
        match self {
            Self::Sparse => 8,
            Self::Single => 64,
            Self::Paired => 128,
        }
    }

    /// How far back a change may have begun, when a wide loop takes the lead in a long tick.
    fn rewind(self) -> u64 {
        self.calm() - self.calm() / 8
    }

    /// A step of frequency is noticed about a symbol late.
    fn jump_age(self) -> f32 {
        if self == Self::Paired { 2.0 } else { 1.0 }
    }
}

/// Phases are kept modulo this, so that a quarter of one is still a phase.
pub(crate) const PHASE_MODULUS: f32 = 4.0;

/// A phase in turns, and its first two derivatives per observation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub(crate) phase: f32,
    pub(crate) frequency: f32,
    pub(crate) chirp: f32,
}

/// The estimate for a run of observations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) len: usize,
    /// At the first of them.
    pub(crate) phase: f32,
    pub(crate) frequency: f32,
    /// The phase as it was predicted, which owes nothing to these observations' own noise.
    pub(crate) predicted: f32,
    /// The sum of the [shifts](Tracker::shift) before it.
    pub(crate) shifted: f64,
    pub(crate) is_coasting: bool,
}

impl Span {
    /// Coasting at a phase and a frequency of zero, which needs no tracker.
    pub(crate) fn at_rest(len: usize) -> Self {
        Self {
            len,
            phase: 0.0,
            frequency: 0.0,
            predicted: 0.0,
            shifted: 0.0,
            is_coasting: true,
        }
    }
}

/// The state of the plain loops before one observation.
#[derive(Clone, Copy, Debug)]
struct State {
    loops: Loops,
    best: usize,
    index: u64,
    shifted: f64,
    flywheel: Flywheel,
}

/// One update of all loops.
#[derive(Clone, Copy, Debug)]
struct Tick {
    before: State,
    len: usize,
    error: [f32; LANES],
    /// The jump loops before it and their errors, if they ran.
    jumps: Option<(Loops, [f32; LANES])>,
    /// The best loop after it, and a bit for each loop that then took over that one's state.
    best: usize,
    followers: u16,
}

#[derive(Clone, Debug)]
pub(crate) struct Tracker {
    level: Level,
    bank: LoopBank,
    pace: Pace,
    /// For short ticks, long ones, and the longest.
    updates: [Update; 3],
    state: State,
    /// They run in short ticks only, and so cost nothing while the signal is steady.
    jumps: Option<Loops>,
    /// What has not been settled.
    ticks: Vec<Tick>,
    rows: Rows,
    /// The index of the rows' first observation.
    first: u64,
    /// The place and the size of each shift that has not been settled.
    shifts: Vec<(f64, f32)>,
    /// Ticks are short up to this observation.
    short_until: u64,
    /// Whether the signal is strong enough for the wide loops and the jump loops to be of use.
    pub(crate) is_agile: bool,
}

impl Tracker {
    /// `most_frequency` is in turns per observation.
    pub(crate) fn new(pace: Pace, most_frequency: f32, start: Motion) -> Self {
        let short_tick = if pace == Pace::Paired { PAIRED_TICK } else { 1 };
        let lengths = [short_tick, LONG_TICK, LONGEST_TICK];
        let bank = LoopBank::new(most_frequency);
        // The start is an estimate, so coasting and the narrowest loop get the lead.
        let mut metric = std::array::from_fn(|lane| bank.offers[COAST + 1][lane]);
        metric[COAST] = 0.0;
        let loops = Loops {
            phase: [start.phase; LANES],
            frequency: [start.frequency; LANES],
            chirp: [start.chirp; LANES],
            metric,
        };
        Self {
            level: simd::level(),
            pace,
            updates: lengths.map(|len| bank.update(len, pace != Pace::Sparse)),
            bank,
            state: State {
                loops,
                best: COAST,
                index: 0,
                shifted: 0.0,
                flywheel: Flywheel::default(),
            },
            jumps: None,
            ticks: Vec::new(),
            rows: Rows::default(),
            first: 0,
            shifts: Vec::new(),
            short_until: if pace == Pace::Sparse { u64::MAX } else { 0 },
            is_agile: false,
        }
    }

    /// Appends `N` observations.
    #[inline(always)]
    pub(crate) fn observe<const N: usize>(&mut self, observation: impl Fn(usize) -> Observation) {
        self.rows.append::<N>(observation);
    }

    /// Tells of an oscillator upstream that rises by `frequency` at a place among the observations,
    /// which is yet to come. The loops then feel nothing of it.
    pub(crate) fn shift(&mut self, place: f64, frequency: f32) {
        self.shifts
            .push((place.max(self.state.index as f64 + 1e-3), frequency));
    }

    /// The frequency that the best loop expects at a later observation, as if there had been no
    /// shifts. There is none while it coasts.
    pub(crate) fn frequency_at(&self, place: f64) -> Option<f64> {
        let State {
            loops,
            best,
            index,
            shifted,
            ..
        } = self.state;
        let drift = f64::from(loops.chirp[best]) * (place - index as f64);
        (best != COAST).then(|| shifted + f64::from(loops.frequency[best]) + drift)
    }

    /// Appends the estimates for all observations but the last `lag`.
    pub(crate) fn settle(&mut self, lag: usize, spans: &mut Vec<Span>) {
        dispatch!(self.level, simd => self.run(simd));
        let until = self.state.index.saturating_sub(lag as u64);
        let settled = self.ticks.partition_point(|tick| tick.before.index < until);
        if settled == 0 {
            return;
        }
        self.smooth(settled, spans);
        self.ticks.drain(..settled);
        let oldest = self.ticks.first().map_or(&self.state, |tick| &tick.before);
        let first = oldest.index;
        self.rows.drop_front((first - self.first) as usize);
        self.first = first;
        self.shifts.retain(|(place, _)| *place > first as f64);
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S) {
        let end = self.first + self.rows.len() as u64;
        while self.state.index < end {
            let (index, was_best) = (self.state.index, self.state.best);
            let is_steady = (COAST + 1..FIRST_MEDIUM).contains(&was_best) || !self.is_agile;
            let is_steady = is_steady && index + LONGEST_TICK as u64 <= end;
            let long_end = index + if is_steady { LONGEST_TICK } else { LONG_TICK } as u64;
            let is_inside =
                |(place, _): &(f64, f32)| *place > index as f64 && *place <= long_end as f64;
            let is_shifted = self.shifts.iter().any(is_inside);
            let is_long = index >= self.short_until && long_end <= end && !is_shifted;
            match (is_long, self.pace == Pace::Paired) {
                (true, _) if is_steady => self.tick::<S, LONGEST_TICK>(simd),
                (true, _) => self.tick::<S, LONG_TICK>(simd),
                (false, true) => self.tick::<S, PAIRED_TICK>(simd),
                (false, false) => self.tick::<S, 1>(simd),
            }
            if is_shifted {
                self.apply_shifts(index);
            }
            let best = self.state.best;
            if self.is_agile && (best >= FIRST_WIDE || (best == COAST) != (was_best == COAST)) {
                self.short_until = self.short_until.max(self.state.index + self.pace.calm());
                self.rewind(index.saturating_sub(self.pace.rewind()));
            }
        }
    }

    /// Undoes the ticks from the first long one that starts at observation `from` or later.
    fn rewind(&mut self, from: u64) {
        let recent = self.ticks.iter().enumerate().rev();
        let recent = recent.take_while(|(_, tick)| tick.before.index >= from);
        if let Some((place, tick)) = recent.filter(|(_, tick)| tick.len >= LONG_TICK).last() {
            (self.state, self.jumps) = (tick.before, None);
            self.ticks.truncate(place);
        }
    }

    /// Applies the shifts that lie after observation `from`, up to the next one.
    fn apply_shifts(&mut self, from: u64) {
        for (place, frequency) in &self.shifts {
            let since = self.state.index as f64 - place;
            if since >= 0.0 && *place > from as f64 {
                for loops in self.jumps.iter_mut().chain([&mut self.state.loops]) {
                    loops.phase = loops.phase.map(|phase| phase - frequency * since as f32);
                    loops.frequency = loops.frequency.map(|own| own - frequency);
                }
                self.state.shifted += f64::from(*frequency);
            }
        }
    }

    #[inline(always)]
    fn tick<S: Simd, const LEN: usize>(&mut self, simd: S) {
        let (before, bank, calm) = (self.state, &self.bank, self.pace.calm());
        let update = &self.updates[LEN / LONG_TICK];
        let seen = self.rows.run::<LEN>((before.index - self.first) as usize);
        let mut plain = Advanced::plain(simd, &before.loops, &seen, update);
        let mut flywheel = before.flywheel;
        let is_anchored = self.pace == Pace::Sparse && before.flywheel.anchors(before.index);
        if is_anchored {
            plain.retire_strays(COAST + 1, MOST_STRAY);
        } else if self.pace == Pace::Sparse && !before.flywheel.holds(before.index) {
            // The leader's turns have been given out, and a return to an old count is a new slip.
            plain.retire_strays(before.best, MOST_STRAY);
        } else if self.pace != Pace::Sparse
            && let Some(narrow) = flywheel.find_slip(&before.loops, before.best, before.index, calm)
        {
            plain.retire_strays(narrow, MOST_STRAY);
            self.jumps = None;
            // Where the narrow loops kept their states, their traceback must not pass through the slip.
            let has_kept = |tick: &&mut Tick| {
                tick.best >= FIRST_MEDIUM && tick.before.flywheel.holds(tick.before.index)
            };
            for tick in self.ticks.iter_mut().filter(has_kept) {
                tick.followers &= u16::MAX << FIRST_MEDIUM;
            }
        }
        let mut best = plain.best(before.best);
        let is_steady = LEN == LONGEST_TICK && best == before.best && self.is_agile;
        if is_steady && before.index % SWEEP < LEN as u64 && !flywheel.holds(before.index) {
            // With no noise, a loop that a burst has left a whole turn off never falls behind.
            plain.retire_strays(best, MOST_STRAY);
        }
        let mut leader = plain.lane(best);

        let has_jumps = LEN < LONG_TICK && self.is_agile;
        let (mut jumps, mut followers) = (None, 0);
        if has_jumps {
            let were = self.jumps.unwrap_or(Loops::BEATEN);
            let mut advanced = Advanced::jumping(simd, &were, &seen, update);
            if let Some(lane) = advanced.ahead_of(leader.metric) {
                (best, leader) = (FIRST_JUMP + lane, advanced.lane(lane));
                advanced.retire(lane);
            }
            let offers = &bank.offers[bank.heirs[best]];
            let (loops, follows) = advanced.jump_from(leader, offers, bank, self.pace.jump_age());
            (self.jumps, followers) = (Some(loops), u16::from(follows) << FIRST_JUMP);
            jumps = Some((were, advanced.errors()));
        } else {
            self.jumps = None;
        }

        let heir = if has_jumps { bank.heirs[best] } else { best };
        let (mut loops, mut follows) = plain.follow(leader, &bank.offers[heir]);
        let flywheel = flywheel.after(best, before.index, calm);
        if best >= FIRST_MEDIUM && flywheel.holds(before.index) {
            plain.restore(&mut loops, FIRST_MEDIUM);
            if is_anchored {
                // They took over no state, so their traceback must not pass through the leader.
                follows &= u8::MAX << FIRST_MEDIUM;
            }
        }
        self.state = State {
            loops,
            best: heir,
            index: before.index + LEN as u64,
            shifted: before.shifted,
            flywheel,
        };
        self.ticks.push(Tick {
            before,
            len: LEN,
            error: plain.errors(),
            jumps,
            best,
            followers: followers | u16::from(follows),
        });
    }

    /// Traces the best path back, smoothing along it, and appends the first `settled` ticks' spans.
    fn smooth(&self, settled: usize, spans: &mut Vec<Span>) {
        let (start, gains) = (spans.len(), &self.bank.gains);
        let mut lane = self.state.best;
        // The smoothed phase and frequency less the predicted ones, in the middle of the next tick.
        let (mut phase, mut frequency, mut next_len) = (0.0, 0.0, 1);
        for (index, tick) in self.ticks.iter().enumerate().rev() {
            if tick.followers >> lane & 1 == 1 {
                // A wider loop was chosen because something changed, which says little of the past.
                let is_wider = gains[lane] > gains[tick.best];
                let kept = if is_wider {
                    gains[tick.best] / gains[lane]
                } else {
                    1.0
                };
                (phase, frequency, lane) = (phase * kept, frequency * kept.powi(3), tick.best);
            }
            let (before, errors) = match &tick.jumps {
                Some((loops, errors)) if lane >= FIRST_JUMP => (loops, errors),
                _ => (&tick.before.loops, &tick.error),
            };
            let update = &self.updates[tick.len / LONG_TICK];
            let (alpha, beta) = (update.phase[lane], update.frequency[lane]);
            let (predicted, error) = (before.phase[lane % LANES], errors[lane % LANES]);
            frequency = frequency * (1.0 - alpha) + beta * phase;
            phase += alpha * error - frequency * ((tick.len + next_len) as f32 / 2.0);
            (frequency, next_len) = (frequency + beta * error, tick.len);
            if index < settled {
                spans.push(Span {
                    len: tick.len,
                    phase: predicted + phase - frequency * ((tick.len - 1) as f32 / 2.0),
                    frequency: before.frequency[lane % LANES] + frequency,
                    predicted,
                    shifted: tick.before.shifted,
                    is_coasting: lane == COAST,
                });
            }
        }
        spans[start..].reverse();
    }
}
