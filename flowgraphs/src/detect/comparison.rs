//! How a candidate stands to the others, and to what the survey sees.

use fecflow_blocks::modem::Modulation;

use super::Link;
use super::candidate::Candidate;
use super::lock::MARGIN_DB;
use super::probes::FAIR_SYMBOLS;
use super::ranking::{Ranked, carrier_distance, is_same_baud};
use super::track::{Area, Claim, overlap};

/// Two locks are on one signal within this share of their half bands. Neighbours may share their
/// roll-offs.
const SAME_BAND: f64 = 0.7;
/// A candidate yields to one whose prior is this many times its own with no probe of its own.
const LIKELIER: f64 = 4.0;
/// A signal may be only a part of a band that is wider than this many of its half bands.
const PART_HALF_BANDS: f64 = 2.4;

impl Candidate {
    /// The band and the time of its latest lock.
    pub(super) fn area(&self) -> Area {
        Area {
            channel: self.link.channel,
            centre: self.lock.carrier,
            width: self.ratio().recip(),
            samples: self.lock.samples.clone(),
        }
    }

    /// Until it has locked, the band that it is tied to and the time in which it was seen there.
    pub(super) fn expected_area(&self) -> Area {
        let waveform = &self.link.waveform;
        match waveform.carrier.filter(|_| self.lock.samples.is_empty()) {
            Some(hz) => Area {
                centre: hz / waveform.rate,
                samples: self.start..self.last_seen,
                ..self.area()
            },
            None => self.area(),
        }
    }

    pub(super) fn has_baud_of(&self, seen: &Ranked) -> bool {
        is_same_baud(self.ratio(), seen.estimate.samples_per_symbol)
    }

    /// Whether it would find the signal of a new candidate for `link`.
    pub(super) fn serves(&self, link: &Link) -> bool {
        let (own, theirs) = (&self.link.waveform, &link.waveform);
        let is_near = |(tied, wanted): (f64, f64)| {
            let locked = (!self.lock.samples.is_empty()).then_some(self.lock.carrier * own.rate);
            (locked.unwrap_or(tied) - wanted).abs() < 0.5 * own.baud
        };
        let carriers = own.carrier.zip(theirs.carrier);
        self.end.is_none()
            && self.link.is_keyed_like(link)
            && (own.carrier == theirs.carrier || carriers.is_some_and(is_near))
    }

    /// Whether the bands of the two locks overlap.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let distance = carrier_distance([self, other].map(|it| (it.link.channel, it.lock.carrier)));
        distance < SAME_BAND * (self.link.half_band() + other.link.half_band())
    }

    /// Whether it has, or may yet find, a signal whose band overlaps that of the lock of `other`.
    pub(super) fn may_overlap(&self, other: &Self) -> bool {
        let distance = carrier_distance(
            [self.expected_area(), other.area()].map(|it| (it.channel, it.centre)),
        );
        self.link.waveform.carrier.is_none()
            || distance < self.link.half_band() + other.link.half_band()
    }

    /// Whether its latest lock is on the signal of `other`, or on a part of that.
    pub(super) fn is_on_signal_of(&self, other: &Self) -> bool {
        overlap(&self.lock.samples, &other.lock.samples) > 0 && self.overlaps(other)
    }

    /// Whether `other` has lately had the same signal, with clearly better symbols, or with the same
    /// ones and no tie to a carrier.
    pub(super) fn is_outranked_by(&self, other: &Self) -> bool {
        let is_tied = |it: &Self| it.link.waveform.carrier.is_some();
        let is_spare = is_tied(self) && !is_tied(other) && self.link.is_keyed_like(&other.link);
        self.overlaps(other)
            && (self.lock.is_worse_than(&other.lock)
                || is_spare && self.lock.is_covered_by(&other.lock))
    }

    fn is_in_band(&self, area: &Area) -> bool {
        area.is_explained_by(
            self.link.channel,
            self.lock.carrier,
            self.link.half_band(),
            0.0,
        )
    }

    fn has_lock_in(&self, area: &Area) -> bool {
        self.is_in_band(area) && overlap(&self.lock.samples, &area.samples) > 0
    }

    /// Whether its present lock may go on into `area`.
    fn is_yet_to_tell_of(&self, area: &Area) -> bool {
        self.is_in_band(area)
            && self.is_locked
            && !self.is_flushed
            && self.lock.samples.end <= area.samples.start
    }

    /// What it makes of an area in which the survey has seen something. Only a clean lock settles that,
    /// and only if the other modulations have had a fair test.
    pub(super) fn claim(&self, area: &Area) -> Claim {
        // One sideband of BPSK is clean OQPSK, in a band that is twice as wide.
        let may_be_part = self.link.profile.modem.modulation == Modulation::Oqpsk
            && area.width > PART_HALF_BANDS * self.link.half_band();
        let is_settled = self.is_fairly_probed
            && self.lock.is_clean()
            && !self.lock.is_on_diagonal()
            && !self.is_outranked;
        if !self.is_in_band(area) || may_be_part || !is_settled {
            Claim::Free
        } else if self.has_lock_in(area) {
            Claim::Received
        } else if self.is_yet_to_tell_of(area) {
            Claim::Pending
        } else {
            Claim::Free
        }
    }

    /// Drops or holds back the probes on which there is a `claim`.
    pub(super) fn sort_out_probes(&mut self, claim: impl Fn(&Area) -> Claim) {
        let area = self.expected_area();
        if let Some(probes) = &mut self.probes {
            probes.sort_out(|samples| {
                claim(&Area {
                    samples,
                    ..area.clone()
                })
            });
        }
    }

    /// Drops its probes on the signal that `other` has in lock, once enough of them have failed.
    pub(super) fn yield_to(&mut self, other: &Self) {
        let Some(probes) = self
            .probes
            .as_ref()
            .filter(|_| self.lock.samples.is_empty())
        else {
            return;
        };
        // A clean signal may still be the chips of Manchester coding, or half of a modulation.
        let is_kin = [0.5, 1.0, 2.0]
            .iter()
            .any(|factor| is_same_baud(factor * self.ratio(), other.ratio()));
        let is_sure = other.strength > 0.0 && other.prior.min(1.0) >= LIKELIER * self.prior
            || other.lock.is_clean() && other.strength >= self.strength;
        // Where its symbols are much worse than on its probe, it may have locked on another signal.
        let is_sure = is_sure && other.lock.level() > other.found_level - 2.0 * MARGIN_DB;
        let least = if is_kin {
            other.samples(FAIR_SYMBOLS)
        } else {
            0
        };
        let is_bpsk = self.link.profile.modem.modulation == Modulation::Bpsk;
        let may_be_better = is_kin && is_bpsk && other.lock.is_on_diagonal();
        if !may_be_better
            && probes.done_in(&other.lock.samples, least)
                >= usize::from(is_kin) + usize::from(!is_sure)
        {
            self.sort_out_probes(|area| match other.has_lock_in(area) {
                true => Claim::Received,
                false if other.is_yet_to_tell_of(area) && !is_kin => Claim::Pending,
                false => Claim::Free,
            });
        }
    }
}
