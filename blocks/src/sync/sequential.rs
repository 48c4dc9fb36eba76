//! The sequential test: one cumulative sum (CUSUM) for each alignment.
//!
//! This is Page's test: Wald's, begun anew whenever it favours noise (P. Granjon, "The CuSum
//! algorithm: a small review", hal-00914697). With g the log-likelihood ratio (LLR) of an alignment
//! in one step, and c that of the locked alignment where it exceeds its past maximum,
//!
//! ```text
//! score    ← max(0, score + g − c)          lock on the alignment whose score reaches `lock`
//! loss_sum ← max(0, loss_sum − g of lock)   drop the lock when this reaches `loss`
//! ```
//!
//! In noise, a score reaches a threshold h with a probability below e⁻ʰ each time that it leaves
//! zero. In lock, only the locked alignment's checks are read. When their LLR falls, the search of
//! all alignments restarts from where the fall began.

use super::alignment::{Alignment, LockDecision, TimedDecision};
use super::glance::Glance;
use super::layout::STEP_MINIBLOCKS;
use super::metric::{IDLE_CHANGES, LlrWeights, SyndromeMetric};
use super::scores::{accumulate, accumulate_step};
use super::soft_bits::SoftBits;

/// The search starts when the lock's LLR has stayed below `MEAN_FRACTION` of its mean by a total of
/// `ALARM_FRACTION` of the lock threshold. A nearly right phase has a lower LLR, yet above zero.
/// A turbo block has no such phase, and its search is slow, so that waits for the whole threshold.
const MEAN_FRACTION: f32 = 0.6;
const ALARM_FRACTION: f32 = 0.75;
/// The time constant of that mean, in steps.
const MEAN_STEPS: f32 = 16.0;
/// On a strong signal, up to `SKIPPED_STEPS` go unread after each clean step. At least one step in
/// `SKIP_SYMBOLS` symbols, or in the reach of the checks, is read, so that the shortest burst is
/// still seen.
pub(super) const SKIPPED_STEPS: usize = 3;
const SKIP_SYMBOLS: usize = 600;
/// A glance may stand in for a reading, but for one in `GLANCES`, and for the first
/// `SETTLING_READINGS` of a lock. Those keep the mean LLR up to date.
const GLANCES: u32 = 32;
const SETTLING_READINGS: u32 = 48;
/// A turbo block of `SAMPLED_STEPS` or more is judged by its first checks, which span all of it: at least
/// `LEAST_SAMPLE`, and as many as put their mean `SAMPLE_DEVIATIONS` above noise. `SAMPLE_CHANGES` of
/// the symbols must differ from the one a miniblock later, as on sparse data a wrong phase fails
/// few checks.
const SAMPLED_STEPS: usize = 6;
const LEAST_SAMPLE: f32 = 256.0;
const SAMPLE_DEVIATIONS: f32 = 4.0;
const SAMPLE_CHANGES: f32 = 7.0 / 16.0;
/// In a short layout, the best score must exceed that of every other phase by this fraction of one
/// check's part in it, because periodic data can fit several phases.
const MARGIN_FRACTION: f32 = 0.6;
/// In a long layout, scores this close are a tie, which goes to the smallest slip.
const TIE: f32 = 2.0;
/// The groups for which a lock in a long layout is provisional, beyond the reach of its checks.
const VERIFY_GROUPS: usize = 2;
/// A nearly right phase of a long layout fails few checks. So all phases are re-tested when the
/// failures in a group reach `RETEST_RATIO` times the baseline plus `RETEST_MARGIN`, for
/// `RETEST_GROUPS` groups in a row.
const RETEST_RATIO: f32 = 1.5;
const RETEST_MARGIN: f32 = 4.0;
const RETEST_GROUPS: u32 = 3;
/// From `ROUTINE_GROUPS` after the last re-test, one group will do, if its failures do not look like
/// random errors: they are twice that limit, or there are `ROUTINE_FAILURES` and some check has
/// failed `ROUTINE_REPEATS` times. Those counts halve every `ROUTINE_GROUPS`.
const ROUTINE_GROUPS: u32 = 16;
const ROUTINE_FAILURES: f32 = 2.0;
const ROUTINE_REPEATS: f32 = 4.0;
/// A gate may open falsely, which costs only time.
const GATE: CusumThresholds = CusumThresholds::new(9.0, 5.0, 9.0);

/// Thresholds on the LLR of a signal against noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CusumThresholds {
    /// The score at which an alignment is locked on.
    pub(crate) lock: f32,
    /// The same for a stream that is ending and has never locked.
    pub(crate) guess: f32,
    /// The fall in LLR at which a lock is dropped.
    pub(crate) loss: f32,
    /// The LLR per check that other alignments are charged while the lock is weak or lost. Without
    /// it, one that shares most checks with the lock could overtake it in noise.
    pub(crate) hysteresis: f32,
    /// Places for a slip that fail up to this many checks more than the best are as likely.
    pub(crate) slip_tolerance: f32,
}

impl CusumThresholds {
    pub(crate) const fn new(lock: f32, guess: f32, loss: f32) -> Self {
        Self {
            lock,
            guess,
            loss,
            hysteresis: 0.0,
            slip_tolerance: 0.0,
        }
    }

    /// The thresholds that keep the rate of false locks when the alignments are multiplied by
    /// `times`.
    pub(crate) fn among(mut self, times: usize) -> Self {
        let choice = (times.max(1) as f32).ln();
        (self.lock, self.guess) = (self.lock + choice, self.guess + choice);
        self
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct CusumState {
    /// The next step to read.
    next: i64,
    /// The last step at which the lock was sound, from which a search restarts.
    checkpoint: i64,
    /// The last lock, and the one before it.
    current: Option<Alignment>,
    previous: Alignment,
    locked: bool,
    /// The CUSUM that drops the lock.
    loss_sum: f32,
    /// The lock's mean LLR per check, and the CUSUM of its shortfall, which starts a search.
    mean_llr: f32,
    shortfall: f32,
    /// The lock's failed checks in this group, and in the last group that was not raised.
    failures: f32,
    baseline_failures: Option<f32>,
    /// The steps of this lock that were read or glanced at.
    readings: u32,
    /// The last step that a glance vouched for.
    glanced_at: Option<i64>,
    /// The LLR and the number of the checks that were read of this turbo block.
    sample: (f32, f32),
    /// Whether only a part of this group was counted, which leaves its failures unknown.
    is_partial: bool,
    /// The groups in a row with raised failures, and the groups since the last re-test.
    raised_groups: u32,
    groups_since_retest: u32,
    /// In lock, the search runs at least to this step.
    search_until: Option<i64>,
    /// Until this step, the scores from before the lock run on, and may correct it.
    verify_until: Option<i64>,
    /// Whether that lock came from none, so that no data have yet confirmed its phase.
    is_unconfirmed: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Cusum {
    pub(super) metric: SyndromeMetric,
    pub(super) thresholds: CusumThresholds,
    /// How many symbols the search may go back.
    look_back: i64,
    pub(super) may_skip: bool,
    /// The symbols after a clean step that may then go unread.
    skip: i64,
    glance: Option<Glance>,
    /// A test of cheap checks, which spares a costly search while it has no lock.
    gate: Option<Box<Self>>,
    scores: Vec<f32>,
    /// Room for the scores after a step.
    next_scores: Vec<f32>,
    llrs: Vec<f32>,
    state: CusumState,
}

impl Cusum {
    pub(super) fn new(
        metric: SyndromeMetric,
        thresholds: CusumThresholds,
        gate: Option<SyndromeMetric>,
        look_back: usize,
    ) -> Self {
        let (layout, step) = (&metric.layout, metric.layout.step);
        let skipped = (SKIP_SYMBOLS.max(layout.reach) / step).saturating_sub(1);
        Self {
            may_skip: !layout.has_near_phases,
            skip: (skipped.min(SKIPPED_STEPS) * step) as i64,
            glance: layout.is_short.then(|| Glance::new(layout.period)),
            gate: gate.map(|it| Box::new(Self::new(it, GATE, None, metric.layout.step))),
            metric,
            thresholds,
            look_back: (look_back / step * step) as i64,
            next_scores: Vec::new(),
            scores: Vec::new(),
            llrs: Vec::new(),
            state: CusumState::default(),
        }
    }

    /// Keeps the rate of false locks when the alignments are multiplied by `times`.
    pub(super) fn allow_for(&mut self, times: usize) {
        self.thresholds = self.thresholds.among(times);
        self.gate.iter_mut().for_each(|gate| gate.allow_for(times));
    }

    pub(super) fn reset(&mut self) {
        self.metric.reset();
        self.scores.clear();
        self.state = CusumState::default();
        self.gate.iter_mut().for_each(|gate| gate.reset());
    }

    /// The symbols before a step that a glance at it may read.
    pub(super) fn glance_reach(&self) -> i64 {
        self.glance
            .as_ref()
            .map_or(0, |_| Glance::reach(&self.metric.layout))
    }

    /// Passes over the steps before `place`, whose checks straddle a change.
    pub(super) fn resume_at(&mut self, place: i64) {
        let step = self.metric.layout.step as i64;
        self.state.next = self.state.next.max((place + step - 1) / step * step);
        self.state.checkpoint = self.state.next;
    }

    /// Locks on a signal that is known to start at `place`, and forgets all evidence before it.
    pub(super) fn start_at(&mut self, place: i64, alignment: Alignment) {
        self.reset();
        self.take_lock(alignment);
        self.resume_at(place);
    }

    /// Reads the steps up to the one at `newest`, and stops at a decision. `end` is that of the
    /// stream, once it is known.
    pub(super) fn test_step(
        &mut self,
        soft_bits: &mut SoftBits,
        newest: i64,
        end: Option<i64>,
    ) -> Option<TimedDecision> {
        let step = self.metric.layout.step as i64;
        let oldest = newest - self.look_back;
        if let Some(gate) = self.gate.as_mut().filter(|_| !self.state.locked) {
            let gate_step = gate.metric.layout.step as i64;
            let last = (newest + step - 1) / gate_step * gate_step;
            while gate.test_step(soft_bits, last, end).is_some() {}
            if !gate.state.locked {
                return None;
            }
        }
        while self.state.next <= newest {
            let at = self.state.next.max(oldest);
            self.state.next = at + step;
            if self.state.locked && self.state.search_until.is_none() {
                if !self.skips(at, end) {
                    self.monitor_lock(soft_bits, at, end);
                }
            } else if let Some(decision) = self.search(soft_bits, at, end) {
                return Some(decision);
            }
        }
        None
    }

    /// Whether some checks of the step at `at` reach beyond the end of the stream.
    fn is_cut(&self, at: i64, end: Option<i64>) -> bool {
        end.is_some_and(|end| self.metric.layout.read_by_step(at).end > end)
    }

    /// Reads the lock's own checks in one step, or a `sample` of them, and returns their LLR.
    fn read_lock(&mut self, soft_bits: &mut SoftBits, at: i64, sample: Option<usize>) -> f32 {
        let lock = self.state.current.unwrap_or_default();
        let [llr, least, checks] = self.metric.llr(soft_bits, at, lock, sample);
        let (LlrWeights { alpha, beta, .. }, state) = (self.metric.weights, &mut self.state);
        state.failures += ((alpha - beta) * checks - llr) / (2.0 * alpha);
        let due = (MEAN_FRACTION * state.mean_llr * checks).max(least);
        state.shortfall = (state.shortfall + due - llr).clamp(0.0, self.thresholds.lock);
        let change = (llr - state.mean_llr * checks) / (MEAN_STEPS * self.metric.step_checks);
        state.mean_llr = (state.mean_llr + change).max(0.0);
        state.sample = (state.sample.0 + llr, state.sample.1 + checks);
        llr
    }

    /// Whether a glance vouches for the step at `at` of a short layout.
    fn glance_holds(&mut self, soft_bits: &mut SoftBits, at: i64) -> bool {
        let (metric, state) = (&self.metric, &self.state);
        let (lock, stream) = (
            state.current.unwrap_or_default(),
            (&metric.layout, &mut *soft_bits),
        );
        !state.readings.is_multiple_of(GLANCES)
            && (self.glance.as_mut()).is_some_and(|it| it.holds(stream, at, lock, MEAN_FRACTION))
            && metric.changes(soft_bits, at) >= IDLE_CHANGES
    }

    /// How many checks to read in the step at `at` of a turbo block: none once those before it have
    /// shown the lock to be sound.
    fn sample_left(&mut self, soft_bits: &SoftBits, at: i64) -> usize {
        let (metric, state) = (&self.metric, &mut self.state);
        let (layout, weights) = (&metric.layout, metric.weights);
        let phase = state.current.unwrap_or_default().phase as i64;
        if (at - phase).rem_euclid(layout.period as i64) < layout.step as i64 {
            state.sample = (0.0, 0.0);
        }
        let ratio = SAMPLE_DEVIATIONS * weights.alpha / (state.mean_llr + weights.beta);
        let (size, (llr, checks)) = (LEAST_SAMPLE.max(ratio * ratio), state.sample);
        let left = (size - checks).max(0.0).ceil();
        let is_sound = llr >= MEAN_FRACTION * state.mean_llr * checks;
        let saves = left < metric.step_checks
            && is_sound
            && metric.changes(soft_bits, at) >= SAMPLE_CHANGES;
        state.is_partial |= saves;
        if saves { left as usize } else { usize::MAX }
    }

    /// Whether the step at `at` goes unread in lock.
    fn skips(&self, at: i64, end: Option<i64>) -> bool {
        let state = &self.state;
        if !self.metric.layout.is_short {
            // The few checks that are left at the end of an interleaver could favour a wrong phase.
            return state.shortfall == 0.0 && self.is_cut(at, end);
        }
        let step_llr = state.mean_llr * self.metric.step_checks;
        let is_strong = step_llr * SKIPPED_STEPS as f32 >= self.thresholds.lock / 2.0;
        let is_sure = is_strong || state.glanced_at == Some(state.checkpoint);
        self.may_save(end) && is_sure && at <= state.checkpoint + self.skip
    }

    /// Whether the lock may be followed by less than all its checks.
    fn may_save(&self, end: Option<i64>) -> bool {
        self.may_skip && self.state.shortfall == 0.0 && end.is_none()
    }

    /// One step in lock, with no search. Most are skipped, which is quicker with this out of line.
    #[inline(never)]
    fn monitor_lock(&mut self, soft_bits: &mut SoftBits, at: i64, end: Option<i64>) {
        let layout = &self.metric.layout;
        let (group, step) = (layout.group as i64, layout.step as i64);
        let is_settled = self.may_save(end) && self.state.readings >= SETTLING_READINGS;
        let most = match is_settled && layout.period >= SAMPLED_STEPS * layout.step {
            true => self.sample_left(soft_bits, at),
            false => usize::MAX,
        };
        if is_settled && self.glance_holds(soft_bits, at) {
            self.state.glanced_at = Some(at);
        } else if most > 0 {
            self.read_lock(soft_bits, at, Some(most));
        }
        let is_retest = group > 0 && at % group < step && self.is_retest_due();
        let state = &mut self.state;
        state.readings = state.readings.wrapping_add(1);
        if state.shortfall == 0.0 && most > 0 {
            state.checkpoint = at;
        }
        let fraction = self.metric.telling.as_ref().map_or(ALARM_FRACTION, |_| 1.0);
        if is_retest
            || state.shortfall >= (fraction * self.thresholds.lock).min(self.thresholds.loss)
        {
            // A glance may pass over a change in its last two steps.
            let back = i64::from(state.glanced_at == Some(state.checkpoint)) * step;
            state.next = state.checkpoint - back - i64::from(is_retest) * 2 * group / step * step;
            (state.loss_sum, state.shortfall, state.search_until) = (0.0, 0.0, Some(at));
            self.scores.clear();
        }
    }

    fn is_retest_due(&mut self) -> bool {
        let state = &mut self.state;
        let failures = std::mem::take(&mut state.failures);
        if std::mem::take(&mut state.is_partial) {
            state.raised_groups = 0;
            return false;
        }
        state.raised_groups += 1;
        state.groups_since_retest = state.groups_since_retest.wrapping_add(1);
        let baseline = state.baseline_failures.unwrap_or(failures);
        let limit = RETEST_RATIO * baseline + RETEST_MARGIN;
        if failures < limit {
            (state.baseline_failures, state.raised_groups) = (Some(failures), 0);
        }
        let counts = &mut self.metric.table.failures;
        let repeats = || counts.iter().filter(|it| **it >= ROUTINE_REPEATS).count();
        // A turbo block is too slow to search as a routine, and its phases differ widely.
        let is_routine = state.groups_since_retest >= ROUTINE_GROUPS
            && self.metric.layout.has_near_phases
            && (failures >= 2.0 * limit || failures >= ROUTINE_FAILURES && repeats() > 0);
        let is_due = is_routine || state.raised_groups >= RETEST_GROUPS;
        if is_due {
            state.baseline_failures = Some(failures);
            (state.raised_groups, state.groups_since_retest) = (0, 0);
            counts.fill(0.0);
        } else if state.groups_since_retest % ROUTINE_GROUPS == 1 {
            // Whole numbers never become denormal.
            counts
                .iter_mut()
                .for_each(|it| *it = (*it as u32 / 2) as f32);
        }
        is_due
    }

    /// One step of every alignment.
    #[inline(never)]
    fn search(
        &mut self,
        soft_bits: &mut SoftBits,
        at: i64,
        end: Option<i64>,
    ) -> Option<TimedDecision> {
        let hysteresis = self.thresholds.hysteresis * self.metric.step_checks;
        let mut offset = self.state.current.map_or(0.0, |_| hysteresis);
        if self.state.locked {
            let llr = self.read_lock(soft_bits, at, None);
            offset *= f32::from(self.state.shortfall > 0.0);
            offset += (llr - self.state.loss_sum).max(0.0);
            self.state.loss_sum = (self.state.loss_sum - llr).max(0.0);
        }
        let limit = match (self.state.current, end) {
            (None, Some(_)) => self.thresholds.guess.min(self.thresholds.lock),
            _ => self.thresholds.lock,
        };
        let own = self.state.current.unwrap_or_default();
        // An open gate has found the orientation.
        let gate = self.gate.as_ref().filter(|_| !self.state.locked);
        let only = gate.and_then(|gate| Some(gate.state.current?.orientation));
        let is_idle = (self.metric).llrs(soft_bits, at, (own, only), &mut self.llrs);
        self.scores.resize(self.metric.hypotheses(soft_bits), 0.0);
        let layout = &self.metric.layout;
        let time = layout.read_by_step(at).end;
        let decision = match layout.is_short {
            true => self.decide_short(soft_bits, at, offset, limit),
            false => self
                .decide_long(soft_bits, at, offset, limit, is_idle)
                .map(|it| (time, it)),
        };
        let is_cut = self.is_cut(at, end);
        let state = &mut self.state;
        if decision.is_some() || !state.locked || state.verify_until.is_some() {
            return decision;
        }
        if state.loss_sum >= self.thresholds.loss && !is_cut {
            (state.locked, state.search_until) = (false, None);
            return Some((time, LockDecision::Lose));
        }
        let is_sound =
            state.shortfall == 0.0 && state.loss_sum == 0.0 && state.search_until <= Some(at);
        // The lock's own score holds what it regained after a fall, and never decays.
        let (before, from_own) = self.scores.split_at(self.metric.index(own));
        let is_low = |scores: &[f32]| scores.iter().all(|score| *score < limit / 4.0);
        if is_sound && is_low(before) && is_low(&from_own[1..]) {
            // The failures in the rest of this group would be too low a baseline for a turbo code.
            state.is_partial = !self.metric.layout.has_near_phases;
            (state.search_until, state.checkpoint, state.failures) = (None, at, 0.0);
        }
        None
    }

    /// A short layout, miniblock by miniblock: the first alignment to reach `limit` is locked on,
    /// if its margin over the other phases is enough.
    fn decide_short(
        &mut self,
        soft_bits: &SoftBits,
        at: i64,
        offset: f32,
        limit: f32,
    ) -> Option<TimedDecision> {
        let (layout, rows) = (&self.metric.layout, STEP_MINIBLOCKS as f32);
        let (period, offset) = (layout.period, offset / rows);
        self.next_scores.clone_from(&self.scores);
        let (level, llrs) = (self.metric.level, (&mut self.llrs, period));
        if accumulate_step(level, &mut self.next_scores, llrs, offset, limit) {
            std::mem::swap(&mut self.scores, &mut self.next_scores);
            return None;
        }
        let ratio = 1.0 - MARGIN_FRACTION * rows / self.metric.step_checks;
        for row in 0..STEP_MINIBLOCKS {
            let mut reached = false;
            for (scores, llrs) in self
                .scores
                .chunks_mut(period)
                .zip(self.llrs.chunks(layout.step))
            {
                reached |= accumulate(scores, &llrs[row * period..], offset, limit);
            }
            if !reached {
                continue;
            }
            let (top, best) =
                self.best_alignment(soft_bits, 0.0, self.state.current.unwrap_or_default());
            let has_margin = self.second_best_score(soft_bits, best) <= ratio * top;
            self.scores.fill(0.0);
            if has_margin {
                let time = at + (row * layout.period + layout.shapes[0].0.span()) as i64;
                self.take_lock(best);
                self.state.search_until = None;
                return Some((time, LockDecision::Lock(best)));
            }
        }
        None
    }

    /// A long layout, step by step. Many of its phases differ only in checks that are yet to come,
    /// so a lock is corrected if another alignment overtakes it.
    ///
    /// Idle steps, such as an interleaver's fill, fit every phase but count only for the one in use.
    /// So they may give a lock, but only data can verify it.
    fn decide_long(
        &mut self,
        soft_bits: &SoftBits,
        at: i64,
        offset: f32,
        limit: f32,
        is_idle: bool,
    ) -> Option<LockDecision> {
        let (state, layout) = (self.state, &self.metric.layout);
        let current = state.current.unwrap_or_default();
        let deadline = at + (VERIFY_GROUPS * layout.group + layout.reach) as i64;
        if let Some(until) = state
            .verify_until
            .filter(|_| is_idle && state.is_unconfirmed)
        {
            let has_data = self.scores.iter().any(|score| *score >= limit);
            let until = if has_data { until } else { deadline };
            self.state.verify_until = Some(until).filter(|until| at < *until);
            if at >= until {
                self.scores.fill(0.0);
            }
            return None;
        }
        let offset = state.verify_until.map_or(offset, |_| 0.0);
        let reached = accumulate(&mut self.scores, &self.llrs, offset, limit);
        let own = self.scores[self.metric.index(current)];
        let Some(until) = state.verify_until else {
            // A lock that recovers may have come back in a phase that is only nearly the same.
            let recovers = layout.has_near_phases && state.locked && own >= limit / 2.0;
            if !reached && !recovers {
                return None;
            }
            let (_, best) = self.best_alignment(soft_bits, TIE, current);
            self.take_lock(best);
            (self.state.previous, self.state.search_until) = (current, Some(at));
            (self.state.verify_until, self.state.is_unconfirmed) = (Some(deadline), !state.locked);
            if is_idle && !state.locked {
                self.scores.fill(0.0);
            }
            return Some(LockDecision::Lock(best));
        };
        let (top, best) = self.best_alignment(soft_bits, TIE, state.previous);
        if top - own > TIE && (reached || !state.is_unconfirmed) {
            self.take_lock(best);
            return Some(LockDecision::Correct(best));
        }
        let is_verified = own - self.second_best_score(soft_bits, current) >= self.thresholds.lock;
        if is_verified || at >= until || state.loss_sum >= self.thresholds.lock / 2.0 {
            self.state.verify_until = None;
            self.scores.fill(0.0);
        }
        None
    }

    fn take_lock(&mut self, alignment: Alignment) {
        let state = &mut self.state;
        (state.current, state.locked, state.checkpoint) = (Some(alignment), true, state.next);
        (state.loss_sum, state.shortfall) = (0.0, 0.0);
        (state.raised_groups, state.groups_since_retest) = (0, 0);
        state.mean_llr = self.metric.weights.drift();
        state.readings = 0;
        self.metric.table.failures.fill(0.0);
        self.glance.iter_mut().for_each(|it| it.bias = None);
    }

    /// The best score, and of the alignments within `tie` of it the one closest to `near`.
    fn best_alignment(&self, soft_bits: &SoftBits, tie: f32, near: Alignment) -> (f32, Alignment) {
        let best = self.scores.iter().copied().fold(0.0, f32::max);
        let tied = (0..self.scores.len()).filter(|index| self.scores[*index] >= best - tie);
        let distance = |it: &Alignment| {
            let slip = near.slip_to(*it, self.metric.layout.period).abs();
            let (a, b) = (it.orientation, near.orientation);
            (slip, a.index() != b.index(), a.inverted != b.inverted)
        };
        let tied = tied.map(|index| self.metric.alignment(soft_bits, index));
        (best, tied.min_by_key(distance).unwrap_or(near))
    }

    /// The best score of an alignment that takes the symbols in another order than `best`.
    fn second_best_score(&self, soft_bits: &SoftBits, best: Alignment) -> f32 {
        let period = self.metric.layout.period;
        let mut top = 0.0f32;
        for (reading, scores) in self.scores.chunks(period).enumerate() {
            let first = self.metric.alignment(soft_bits, reading * period);
            let own = (first.orientation.swap == best.orientation.swap).then_some(best.phase);
            let others = scores.iter().enumerate().filter(|it| Some(it.0) != own);
            top = others.fold(top, |top, (_, score)| top.max(*score));
        }
        top
    }
}
