//! All candidates of a search: when one is opened and closed, and which is the best.

use std::ops::Range;

use fecflow_blocks::Complex32;
use fecflow_blocks::dsp::History;
use fecflow_blocks::io::Channel;
use fecflow_blocks::modem::Modulation;
use fecflow_blocks::survey::Feature;

use super::Link;
use super::candidate::{Candidate, LEAD_IN_SYMBOLS};
use super::description::likeliest;
use super::links::{GIVEN_PRIOR, Keying, Links};
use super::lock::{Lock, MARGIN_DB};
use super::probes::Probes;
use super::ranking::Ranked;
use super::roster::Roster;
use super::track::{Area, Claim};
use super::trial::Attempt;
use crate::Result;

const MOST_CANDIDATES: usize = 64;
/// The samples for which the default link is tried at a baud that nothing has given, unless it locks,
/// and its prior then. It serves signals that are too short for the survey.
const DEFAULT_SAMPLES: u64 = 1 << 14;
const ASSUMED_PRIOR: f64 = 1.0 / 8.0;
/// The prior of each other modulation and channel at a known baud.
const HINTED_PRIOR: f64 = 1.0;
/// The prior of the strongest estimate. That of another is less in proportion.
const SURVEYED_PRIOR: f64 = 1.0;
/// The prior of one for what a receiver has left, and the symbols that it takes to each side of that,
/// which are too few for that receiver's sender to give a lock.
const LEFTOVER_PRIOR: f64 = 1.0 / 4.0;
const LEFTOVER_MARGIN_SYMBOLS: f64 = 32.0;

pub(super) struct Candidates {
    pub(super) all: Vec<Candidate>,
    /// Closed ones that held a signal and gave no frame, until they are taken.
    closed: Vec<Candidate>,
}

impl Candidates {
    /// Those that the hints give, from the sample `start` on: the default link first, and at a known
    /// baud each other channel and modulation. Those take the strongest signal, and stay open until
    /// a link has passed.
    pub(super) fn new(links: &Links, start: u64) -> Result<Self> {
        let prior = links
            .hints
            .known_ratio()
            .map_or(ASSUMED_PRIOR, |_| GIVEN_PRIOR);
        let mut default = Candidate::new(links.default.clone(), start, prior)?;
        default.last_seen = start + DEFAULT_SAMPLES;
        let mut candidates = Self {
            // A link that is given has a receiver from the start.
            all: Vec::from_iter((!links.hints.give_link()).then_some(default)),
            closed: Vec::new(),
        };
        if let Some(ratio) = links
            .hints
            .known_ratio()
            .filter(|_| !links.hints.give_link())
        {
            let is_manchester = links.default.profile.modem.manchester;
            for channel in links.hints.channels() {
                for keying in keyings(is_manchester).chain([(Modulation::Bpsk, true)]) {
                    let link = links.keyed(ratio, *channel, keying);
                    link.map(|link| candidates.open(link, start, HINTED_PRIOR, links));
                }
            }
            candidates
                .all
                .iter_mut()
                .for_each(|it| it.last_seen = u64::MAX);
        }
        Ok(candidates)
    }

    /// Opens the candidates that an estimate calls for, or keeps them open. None goes back before
    /// the sample `earliest`.
    pub(super) fn follow(
        &mut self,
        seen: &Ranked,
        earliest: u64,
        history: &History<Complex32>,
        links: &Links,
    ) {
        let (estimate, ratio) = (&seen.estimate, seen.estimate.samples_per_symbol);
        if !links.hints.may_hold(estimate.carrier, ratio, seen.channel) {
            return;
        }
        for it in self
            .all
            .iter_mut()
            .filter(|it| it.link.waveform.carrier.is_none() && it.has_baud_of(seen))
        {
            it.strength = it.strength.max(seen.strength);
        }
        let mut options: Vec<_> = keyings(false).map(|keying| (ratio, keying)).collect();
        // The square of QPSK has no lines.
        options.retain(|it| it.1.0 != Modulation::Qpsk || estimate.feature != Feature::OffsetLines);
        if estimate.has_null || links.default.profile.modem.manchester {
            // The line may be that of the chips or of the bits.
            options.extend(keyings(true).map(|keying| (2.0 * ratio, keying)));
            options.push((ratio, (Modulation::Bpsk, true)));
        }
        let lead_in = (LEAD_IN_SYMBOLS * ratio) as u64;
        let start = estimate.span.start.saturating_sub(lead_in);
        let prior = SURVEYED_PRIOR * seen.share;
        for (ratio, keying) in options {
            let Some(mut link) = links.keyed(ratio, seen.channel, keying) else {
                continue;
            };
            if link.waveform.carrier.is_none() || link.waveform.search.is_some() {
                link.tie(estimate.carrier);
            }
            // Most PSK is BPSK, and OQPSK has no clock line.
            let prior = match (keying.0, estimate.feature) {
                (Modulation::Bpsk, _) | (Modulation::Oqpsk, Feature::OffsetLines) => prior,
                (Modulation::Oqpsk, Feature::ClockLine) => prior / 8.0,
                _ => prior / 2.0,
            };
            if seen.is_by_product()
                && self
                    .all
                    .iter()
                    .any(|it| it.serves(&link) && it.prior > prior)
            {
                continue;
            }
            if let Some(it) = self.open(link, start.max(history.span().start), prior, links) {
                if it.strength == 0.0 && it.last_seen == it.start {
                    it.probes = Some(Probes::default());
                }
                it.probes.iter_mut().for_each(|probes| probes.add(seen));
                it.is_fairly_probed |= seen.gives_fair_probe();
                (it.last_seen, it.earliest) = (it.last_seen.max(estimate.span.end), earliest);
                (it.strength, it.prior) = (it.strength.max(seen.strength), it.prior.max(prior));
            }
        }
    }

    /// Opens one that takes only what is `held` of `span`, and is closed once it has had its turn.
    pub(super) fn open_for(&mut self, link: Link, span: Range<u64>, held: Range<u64>) {
        let margin = (LEFTOVER_MARGIN_SYMBOLS * link.waveform.samples_per_symbol()) as u64;
        let start = span.start.saturating_sub(margin).max(held.start);
        if start < span.end
            && let Ok(mut candidate) = Candidate::new(link, start, LEFTOVER_PRIOR)
        {
            candidate.end = Some(held.end.min(span.end + margin));
            self.all.push(candidate);
        }
    }

    /// The candidate for `link`: one like it, or a new one if there is room beside likelier ones.
    fn open(
        &mut self,
        link: Link,
        start: u64,
        prior: f64,
        links: &Links,
    ) -> Option<&mut Candidate> {
        if let Some(index) = self.all.iter().position(|it| it.serves(&link)) {
            self.all[index].start_by(start);
            return Some(&mut self.all[index]);
        }
        if self.all.len() >= MOST_CANDIDATES {
            let worth = |it: &Candidate| match it.is_promising() {
                true => it.prior + SURVEYED_PRIOR,
                false => {
                    it.prior
                        * f64::from(
                            it.probes
                                .as_ref()
                                .is_some_and(|it| it.are_left(&(0..u64::MAX))),
                        )
                }
            };
            let open = self
                .all
                .iter()
                .enumerate()
                .filter(|(_, it)| it.last_seen < u64::MAX);
            let worths = open.map(|(index, it)| (index, worth(it)));
            let (index, _) = worths
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|it| it.1 < prior)?;
            self.close(index, links);
        }
        // A baud at which no demodulator can work is not the signal's.
        self.all.push(Candidate::new(link, start, prior).ok()?);
        self.all.last_mut()
    }

    fn close(&mut self, index: usize, links: &Links) {
        let candidate = self.all.remove(index);
        let mut open = self.all.iter();
        if !candidate.has_psk(links)
            || open.any(|it| candidate.is_outranked_by(it) || candidate.is_part_of(it))
            || self
                .all
                .iter()
                .chain(&self.closed)
                .any(|it| candidate.is_sidelobe_of(it))
        {
            return;
        }
        // Of those on one band, the likeliest stays.
        let mut rivals = Vec::from_iter(self.closed.extract_if(.., |it| it.overlaps(&candidate)));
        rivals.push(candidate);
        self.closed
            .extend(likeliest(&rivals).map(|index| rivals.swap_remove(index)));
    }

    /// Closes all, and gives those that held a signal, the likeliest first.
    pub(super) fn close_all(&mut self, links: &Links) -> Vec<Candidate> {
        let mut all = std::mem::take(&mut self.closed);
        let (psk, others): (Vec<_>, Vec<_>) = self.all.drain(..).partition(|it| it.has_psk(links));
        all.extend(psk);
        all.retain(|it| !others.iter().any(|other| it.is_part_of(other)));
        let mut best = Vec::new();
        while let Some(index) = likeliest(&all) {
            let candidate = all.remove(index);
            all.retain(|it| !it.is_on_signal_of(&candidate) && !it.is_sidelobe_of(&candidate));
            best.push(candidate);
        }
        best
    }

    /// Takes the closed ones that none of the open ones can still replace. Unless it may `take_all`,
    /// the likeliest stays.
    pub(super) fn take_closed(&mut self, take_all: bool) -> Vec<Candidate> {
        let kept = likeliest(&self.closed)
            .filter(|_| !take_all)
            .map(|index| self.closed.remove(index));
        let is_settled = |it: &mut Candidate| !self.all.iter().any(|open| open.is_on_signal_of(it));
        let taken = self.closed.extract_if(.., is_settled).collect();
        self.closed.extend(kept);
        taken
    }

    /// Drops those whose signal a receiver has, and the probes on any signal that is known.
    pub(super) fn drop_received(&mut self, roster: &Roster, claim: impl Fn(&Area) -> Claim) {
        self.all
            .retain(|it| !roster.has_frames_in(&it.area()) || it.lock.samples.is_empty());
        for candidate in &mut self.all {
            candidate.probes.iter_mut().for_each(Probes::resume);
            candidate.sort_out_probes(&claim);
            candidate.skip_received(roster);
        }
        self.compare();
    }

    /// Closes those that have lost their signal, unless they have lately had a frame.
    pub(super) fn close_idle(&mut self, history: &History<Complex32>, links: &Links) {
        self.all.retain(|it| it.end.is_none());
        self.all
            .iter_mut()
            .for_each(|it| it.measure_carrier(history));
        for index in (0..self.all.len()).rev() {
            let it = &self.all[index];
            let has_frames =
                it.next >= history.span().start && it.attempts().any(|it| it.evidence.frames() > 0);
            let reached = match &it.probes {
                Some(probes) if !probes.are_left(&history.span()) => history.span().end,
                _ => it.next.max(history.span().start),
            };
            if reached > it.deadline() && !has_frames {
                self.close(index, links);
            }
        }
    }

    /// Compares each with the others again.
    pub(super) fn compare(&mut self) {
        for index in 0..self.all.len() {
            let (earlier, rest) = self.all.split_at_mut(index);
            let Some((own, later)) = rest.split_first_mut() else {
                return;
            };
            let others = || earlier.iter().chain(&*later);
            own.is_outranked = others().any(|it| !it.is_outranked && own.is_outranked_by(it));
            if own.is_outranked && own.probes.is_some() {
                own.lock = Lock::default();
            }
            for other in others().filter(|it| it.is_promising()) {
                own.yield_to(other);
            }
        }
    }

    /// The attempt whose frames suffice, with its candidate's index. Of several, the best signal
    /// wins, then the most frames, then the fewest flags.
    pub(super) fn winner(&self) -> Option<(usize, &Attempt)> {
        let attempts = self.all.iter().enumerate().flat_map(|(index, candidate)| {
            let passing = candidate.attempts().filter(|it| it.evidence.suffices());
            passing.map(move |attempt| (index, attempt))
        });
        let attempts: Vec<_> = attempts.collect();
        let level = |index: usize| self.all[index].lock.level();
        let best = attempts.iter().map(|it| level(it.0)).reduce(f64::max)?;
        let good = attempts
            .into_iter()
            .filter(|it| level(it.0) >= best - MARGIN_DB);
        good.min_by_key(|(_, Attempt { link, evidence, .. })| {
            let is_plain = !link.profile.modem.manchester;
            let is_part = link.channel != Channel::Iq;
            let is_tied = link.waveform.carrier.is_some();
            let lacking_frames = u64::MAX - evidence.frames();
            (is_plain, is_part, lacking_frames, is_tied, link.changes())
        })
    }
}

fn keyings(is_manchester: bool) -> impl Iterator<Item = Keying> {
    Modulation::ALL.iter().map(move |it| (*it, is_manchester))
}
