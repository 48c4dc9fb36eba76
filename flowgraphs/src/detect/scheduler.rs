//! The one loop of the search, in which the demodulators and the trials take turns.

use std::collections::VecDeque;

use fecflow_blocks::dsp::History;
use fecflow_blocks::{Complex32, Notice};

use super::budget::{Budget, Surplus};
use super::candidate::Candidate;
use super::candidates::Candidates;
use super::links::{Links, keying_of};
use super::ranking::{Ranked, Ranking, is_same_baud};
use super::risk::Exposure;
use super::roster::Roster;
use super::track::{Area, Claim};
use super::trial::Trial;
use super::{Detection, Outcome};
use crate::Result;

/// The factor on the weight of a demodulator that another has outranked.
const OUTRANKED_FACTOR: f64 = 1.0 / 16.0;
/// The factor on the weight of a trial on symbols that are not promising.
const UNPROMISING_FACTOR: f64 = 1.0 / 64.0;
/// The least weight of a candidate that has locked, however unlikely it was, and the least factor on
/// that of its trials.
const LOCKED_WEIGHT: f64 = 0.25;
/// The most estimates that are kept: those of a few blocks.
const MOST_FOLLOWED: usize = 1024;
/// How often one gets new candidates, which bounds the links on one carrier and baud in one block.
const MOST_REOPENINGS: u8 = 2;
/// The survey and the jobs take turns, since a signal that is received needs no more examination. The
/// first turn in a block has this limit on the survey's work and on a job's price.
const FIRST_LIMIT: f64 = 4e6;
/// The factor from one turn's limit to the next.
const LIMIT_GROWTH: f64 = 2.0;

#[derive(Clone, Copy)]
enum Job {
    /// With the index of its candidate,
    Demodulate(usize),
    /// and that of its trial.
    Decode(usize, usize),
}

/// A link that the search has ended on.
pub(super) struct Found {
    pub(super) detection: Detection,
    /// The candidate that had its signal, if any had.
    pub(super) candidate: Option<Candidate>,
}

pub(super) struct Scheduler {
    pub(super) links: Links,
    pub(super) ranking: Ranking,
    pub(super) candidates: Candidates,
    /// The latest estimates that have had candidates, and those that are to get new ones.
    followed: VecDeque<Ranked>,
    reopened: Vec<Ranked>,
    budget: Budget,
    limit: f64,
    tried: Exposure,
}

impl Scheduler {
    /// For a stream that is joined at the sample `start`.
    pub(super) fn new(links: Links, start: u64) -> Result<Self> {
        Ok(Self {
            ranking: Ranking::new(&links.hints),
            candidates: Candidates::new(&links, start)?,
            budget: Budget::new(&links.hints, start),
            limit: FIRST_LIMIT,
            followed: VecDeque::new(),
            reopened: Vec::new(),
            tried: Exposure::default(),
            links,
        })
    }

    /// Opens candidates for the signals in the new samples that no receiver has a `claim` on, nor a
    /// candidate. What lies before the sample `latest` cannot wait for either.
    pub(super) fn follow_survey(
        &mut self,
        history: &History<Complex32>,
        roster: &Roster,
        latest: u64,
        claim: impl Fn(&Area) -> Claim,
    ) {
        self.budget.advance(history.span().end);
        let claim = |area: &Area| {
            let locked = self
                .candidates
                .all
                .iter()
                .filter(|it| it.is_promising() && it.is_locked);
            if area.is_crowded(
                roster
                    .bands_at(area.samples.start)
                    .chain(locked.map(Candidate::area)),
            ) {
                return Claim::Received;
            }
            let claims = self.candidates.all.iter().map(|it| it.claim(area));
            claims.fold(claim(area), Claim::max).due_by(area, latest)
        };
        let mut estimates = self
            .ranking
            .examine(history, (&mut self.budget, self.limit), claim);
        for seen in std::mem::take(&mut self.reopened) {
            match claim(&seen.area()) {
                Claim::Free => estimates.push(seen),
                Claim::Pending => self.reopened.push(seen),
                Claim::Received => {}
            }
        }
        for seen in estimates {
            let earliest = roster.occupied_until(&seen.area());
            self.candidates
                .follow(&seen, earliest, history, &self.links);
            if !seen.is_by_product() && seen.reopenings < MOST_REOPENINGS {
                self.followed
                    .drain(..usize::from(self.followed.len() == MOST_FOLLOWED));
                self.followed.push_back(seen);
            }
        }
    }

    /// A new receiver has taken the place of the candidates in the band of `area`. What they were
    /// opened for gets new ones, unless that receiver has it: another link may use the same carrier.
    pub(super) fn reopen(&mut self, area: &Area) {
        let (near, far): (VecDeque<_>, _) = (self.followed.drain(..)).partition(|it| {
            it.area()
                .is_explained_by(area.channel, area.centre, area.width / 2.0, 0.0)
        });
        self.reopened.extend(near.into_iter().map(Ranked::reopened));
        self.followed = far;
    }

    /// Opens a candidate for the next burst from which a receiver got no frame, and tells whether there
    /// was one. `decoded` is as for [`Roster::next_leftover`].
    pub(super) fn follow_leftover(
        &mut self,
        history: &History<Complex32>,
        roster: &mut Roster,
        decoded: u64,
    ) -> bool {
        // A given profile leaves no other link to try.
        let leftover =
            (self.links.hints.profile.is_none()).then(|| roster.next_leftover(history, decoded));
        let Some((link, span)) = leftover.flatten() else {
            return false;
        };
        let ratio = link.waveform.samples_per_symbol();
        if let Some(mut keyed) = self
            .links
            .keyed(ratio, link.channel, keying_of(&link.profile))
        {
            (keyed.waveform.carrier, keyed.waveform.search) = (link.waveform.carrier, None);
            self.candidates.open_for(keyed, span, history.span());
        }
        true
    }

    /// Works through the history until a link has passed, or as far as the budget goes, or until it
    /// is the turn of the bands that the survey [has put off](Ranking::has_put_off).
    pub(super) fn run(&mut self, history: &History<Complex32>, is_end: bool) -> Option<Found> {
        let mut has_renewed = false;
        loop {
            while let Some(job) = self.next_job(history, is_end) {
                let work = self.step(job, history, is_end);
                self.budget.spend(work);
            }
            if let Some(found) = self.take_winner() {
                return Some(found);
            }
            if self.ranking.has_put_off {
                self.limit *= LIMIT_GROWTH;
                return None;
            }
            if std::mem::replace(&mut has_renewed, true) {
                self.candidates.close_idle(history, &self.links);
                self.limit = FIRST_LIMIT;
                return None;
            }
            let surplus = if is_end {
                Surplus::Ample
            } else {
                self.budget.surplus()
            };
            (self.candidates.all.iter_mut())
                .for_each(|it| it.start_round(history.span().end, surplus));
        }
    }

    /// What the best demodulator has last seen, for a display.
    pub(super) fn take_notices(&mut self) -> Vec<Notice> {
        let all = &mut self.candidates.all;
        let best = all.iter().position(|it| it.is_locked && it.is_promising());
        let best = all.get_mut(best.unwrap_or(0));
        best.map_or_else(Vec::new, |it| std::mem::take(&mut it.notices))
    }

    /// The cheapest job that the budget holds. Once a link has passed, only those run that may
    /// still give a better one for the same signal.
    fn next_job(&self, history: &History<Complex32>, is_end: bool) -> Option<Job> {
        let winner = self.candidates.winner().map(|(index, _)| index);
        let mut cheapest: Option<(Job, f64)> = None;
        let mut offer = |job, price: Option<f64>| {
            if let Some(price) = price.filter(|price| cheapest.is_none_or(|it| *price < it.1))
                && self.budget.holds(price)
                && match winner {
                    Some(winner) => self.contests(job, winner),
                    None => price <= self.limit || !self.ranking.has_put_off,
                }
            {
                cheapest = Some((job, price));
            }
        };
        for (index, candidate) in self.candidates.all.iter().enumerate() {
            let weight = match candidate.probes {
                _ if candidate.is_promising() => candidate.prior.max(LOCKED_WEIGHT),
                None if candidate.is_outranked => candidate.prior * OUTRANKED_FACTOR,
                _ => candidate.prior,
            };
            let price = |work| candidate.account.price(work, weight);
            offer(
                Job::Demodulate(index),
                candidate.next_work(history, is_end).map(price),
            );

            let weight = match candidate.is_promising() {
                true => (2.0 * candidate.prior).clamp(LOCKED_WEIGHT, 1.0),
                false => UNPROMISING_FACTOR,
            };
            for (number, trial) in candidate.trials.iter().enumerate() {
                offer(
                    Job::Decode(index, number),
                    trial.price(&candidate.stretches, weight),
                );
            }
        }
        cheapest.map(|(job, _)| job)
    }

    /// Whether `job` may find a better link than that which has passed on the candidate `winner`.
    fn contests(&self, job: Job, winner: usize) -> bool {
        let (all, winning) = (&self.candidates.all, &self.candidates.all[winner]);
        let passes = |trial: &&Trial| trial.attempts.iter().any(|it| it.evidence.suffices());
        match job {
            // Half of a signal gives frames too: one sideband, or I and Q of which one is noise.
            Job::Demodulate(index) => {
                let (other, link) = (&all[index], &winning.link);
                let is_other_speed = !is_same_baud(other.ratio(), winning.ratio())
                    || other.link.profile.modem.manchester != link.profile.modem.manchester;
                let may_be_better = other.link.channel != link.channel
                    || is_other_speed && !winning.lock.is_clean();
                may_be_better
                    && other.may_overlap(winning)
                    && other.next < winning.next
                    && other.last_seen > winning.start
            }
            // Two codes or profiles may fit one signal, and the likelier gives it its name.
            Job::Decode(index, number) if index == winner => {
                let trial = &winning.trials[number];
                let mut passed = winning.trials.iter().filter(passes);
                passed.all(|it| trial.prior >= it.prior && trial.cursor < it.cursor)
            }
            Job::Decode(index, _) => winning.is_outranked_by(&all[index]),
        }
    }

    /// Takes one step of `job`, and returns the work.
    fn step(&mut self, job: Job, history: &History<Complex32>, is_end: bool) -> f64 {
        match job {
            Job::Demodulate(index) => {
                let candidate = &mut self.candidates.all[index];
                let work = candidate.step(history, is_end, &self.links);
                // Those that the hints give are few, and always at work.
                let work = if candidate.last_seen == u64::MAX {
                    0.0
                } else {
                    work
                };
                self.candidates.compare();
                work
            }
            Job::Decode(index, number) => {
                let candidate = &mut self.candidates.all[index];
                candidate.trials[number].step(&candidate.stretches, &mut self.tried)
            }
        }
    }

    /// The link that has passed. Its candidate is closed, with all others on its signal, and the
    /// survey takes over from those that the hints gave.
    fn take_winner(&mut self) -> Option<Found> {
        let (index, attempt) = self.candidates.winner()?;
        let link = attempt.found_link();
        let candidate = self.candidates.all.remove(index);
        self.candidates
            .all
            .retain(|it| it.last_seen < u64::MAX && !it.is_on_signal_of(&candidate));
        if !self.links.known.iter().any(|it| it.is_same_as(&link)) {
            self.links.known.push(link.clone());
        }
        Some(Found {
            detection: candidate.describe(Outcome::Frames, link, &self.links),
            candidate: Some(candidate),
        })
    }

    /// The signals that have gone with no frame. Unless others have `had_frames`, the likeliest is
    /// kept for the end.
    pub(super) fn take_undecoded(&mut self, had_frames: bool) -> Vec<Detection> {
        let closed = self.candidates.take_closed(had_frames).into_iter();
        let psk = closed.filter(|it| !it.is_refuted(&self.ranking));
        psk.map(|it| it.describe_undecoded(&self.links)).collect()
    }

    /// Once the stream has ended: the signals that gave no frame, the likeliest first.
    pub(super) fn finish(mut self, history: &History<Complex32>, had_frames: bool) -> Vec<Found> {
        let (links, hints) = (&self.links, &self.links.hints);
        if hints.known_ratio().is_some() && !had_frames {
            // Only a survey for any baud tells FSK.
            let mut open = hints.clone();
            (open.baud, open.samples_per_symbol, open.profile) = (None, None, None);
            self.ranking = Ranking::new(&open);
            self.ranking.scan(history, true);
            self.ranking
                .examine(history, (&mut Budget::new(&open, 0), f64::INFINITY), |_| {
                    Claim::Free
                });
        }
        let closed = self.candidates.close_all(links).into_iter();
        let psk = closed
            .filter(|it| !it.is_refuted(&self.ranking))
            .map(|it| Found {
                detection: it.describe_undecoded(links),
                candidate: Some(it),
            });
        let fsk = self.ranking.fsk_areas().map(|area| {
            let mut detection = Detection::new(Outcome::Fsk, links.default.clone(), hints);
            (detection.carrier, detection.width, detection.span) =
                (Some(area.centre), area.width, area.samples);
            Found {
                detection,
                candidate: None,
            }
        });
        psk.chain(fsk).collect()
    }
}
