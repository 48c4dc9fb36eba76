//! Surveys each channel, and ranks what it sees.

use std::cmp::Reverse;
use std::ops::Range;

use fecflow_blocks::Complex32;
use fecflow_blocks::dsp::History;
use fecflow_blocks::io::Channel;
use fecflow_blocks::survey::{Feature, Occupancy, SignalEstimate, Survey};

use super::Hints;
use super::budget::Budget;
use super::probes::FAIR_SYMBOLS;
use super::track::{Area, Claim};

/// Two bauds within this ratio are served by one demodulator.
const SAME_BAUD: f64 = 0.01;
/// A line is taken for a by-product of one whose strength is greater by this factor.
const BY_PRODUCT: f64 = 2.0;
/// Two bands overlap if their carriers are within this share of the sum of their bauds.
const OVERLAP: f64 = 0.6;
/// Distortion seldom gives a clock line of this strength, but at a multiple of the baud.
const SURE_STRENGTH: f64 = 40.0;
/// A band with no line counts as this strong, which is a little less than the weakest line.
const LEAST_STRENGTH: f64 = 10.0;
/// The most bauds and carriers whose estimates are counted.
const MOST_KNOWN: usize = 256;
/// However strong its neighbours, a signal keeps this share, unless it seems a by-product of one.
const LEAST_SHARE: f64 = 1.0 / 4.0;
const BY_PRODUCT_SHARE: f64 = 1.0 / 16.0;
/// The symbols for which a steady signal may go unexamined.
const UNSEEN_SYMBOLS: f64 = 32_768.0;
/// A signal is FSK if it has looked so for this share of the time that it has shown a line.
const FSK_SHARE: f64 = 0.2;
/// The work of examining a band: for each sample of its window, and for each cycle of its width.
const SAMPLE_WORK: f64 = 3.0;
const CYCLE_WORK: f64 = 150.0;

pub(super) fn is_same_baud(ratio: f64, other: f64) -> bool {
    (ratio / other - 1.0).abs() < SAME_BAUD
}

/// How far apart two carriers are. One channel alone is real, and shows no sign of its carrier.
pub(super) fn carrier_distance([a, b]: [(Channel, f64); 2]) -> f64 {
    match a.0 == b.0 {
        true => (a.1 - b.1).abs(),
        false => (a.1.abs() - b.1.abs()).abs(),
    }
}

fn length(estimate: &SignalEstimate) -> u64 {
    estimate.span.end - estimate.span.start
}

fn area_of(channel: Channel, estimate: &SignalEstimate) -> Area {
    Area {
        channel,
        centre: estimate.carrier,
        width: estimate.samples_per_symbol.recip(),
        samples: estimate.span.clone(),
    }
}

/// The latest estimate of one signal.
#[derive(Clone)]
pub(super) struct Ranked {
    pub(super) channel: Channel,
    pub(super) estimate: SignalEstimate,
    /// The samples over which its estimates have followed each other, and their greatest strength.
    run: Range<u64>,
    pub(super) strength: f64,
    /// The samples in all of those estimates.
    examined: u64,
    /// Its strength over that of the strongest signal at the time, which is its rank.
    pub(super) share: f64,
    /// How often it has had new candidates.
    pub(super) reopenings: u8,
}

impl Ranked {
    fn new(channel: Channel, estimate: SignalEstimate) -> Self {
        Self {
            channel,
            run: estimate.span.clone(),
            strength: estimate.strength.max(LEAST_STRENGTH),
            examined: length(&estimate),
            share: 1.0,
            reopenings: 0,
            estimate,
        }
    }

    pub(super) fn area(&self) -> Area {
        area_of(self.channel, &self.estimate)
    }

    /// Whether its span holds enough of its signal for a fair test of each modulation. A span may be
    /// mostly noise, but a line's strength grows only with the signal's own symbols.
    pub(super) fn gives_fair_probe(&self) -> bool {
        let estimate = &self.estimate;
        length(estimate) as f64 > FAIR_SYMBOLS * estimate.samples_per_symbol
            && (estimate.feature == Feature::Width || estimate.strength > SURE_STRENGTH)
    }

    pub(super) fn middle(&self) -> u64 {
        self.estimate.span.start.midpoint(self.estimate.span.end)
    }

    fn is_same(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.estimate, &other.estimate);
        self.channel == other.channel
            && is_same_baud(own.samples_per_symbol, theirs.samples_per_symbol)
            && (own.carrier - theirs.carrier).abs() * own.samples_per_symbol < 0.5
    }

    /// Whether its signal may have been on when `other` was seen.
    fn is_near_in_time(&self, other: &Self) -> bool {
        let reach = (UNSEEN_SYMBOLS * self.estimate.samples_per_symbol) as u64;
        (self.run.start.saturating_sub(reach)..self.run.end + reach).contains(&other.middle())
    }

    pub(super) fn reopened(mut self) -> Self {
        self.reopenings += 1;
        self
    }

    pub(super) fn is_by_product(&self) -> bool {
        self.share < LEAST_SHARE
    }

    /// Whether it has a clock line that neither noise nor a mere part of a signal gives.
    fn is_sure(&self) -> bool {
        self.estimate.feature == Feature::ClockLine && self.strength > SURE_STRENGTH
    }

    /// Distortion, a repeating pattern and the edges of its band all give a signal weak lines at
    /// other bauds, and each sideband of BPSK has strong lines of OQPSK. Manchester coding has two
    /// true ones.
    fn is_by_product_of(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.estimate, &other.estimate);
        let ratios = [own.samples_per_symbol, theirs.samples_per_symbol];
        let is_kin = |factor: f64| is_same_baud(factor * ratios[0], ratios[1]);
        let distance =
            carrier_distance([(self.channel, own.carrier), (other.channel, theirs.carrier)]);
        let is_weaker = match (own.feature, theirs.feature) {
            (Feature::ClockLine, Feature::OffsetLines) => {
                self.strength < 2.0 * LEAST_STRENGTH && other.strength > SURE_STRENGTH
            }
            (Feature::OffsetLines, Feature::ClockLine) => {
                other.strength > self.strength.min(SURE_STRENGTH)
            }
            _ => other.strength > BY_PRODUCT * self.strength,
        };
        is_weaker
            && !self.is_sure()
            && distance < OVERLAP * (ratios[0].recip() + ratios[1].recip())
            && !(is_kin(1.0) || own.has_null && (is_kin(0.5) || is_kin(2.0)))
    }
}

/// Takes the `bands` on which there is no `claim`, and leaves those that must wait. A band also waits
/// for one that overlaps it in its window: alone, a part of a signal passes for another signal.
fn take_free(
    bands: &mut Vec<Occupancy>,
    channel: Channel,
    claim: impl Fn(&Area) -> Claim,
) -> Vec<Occupancy> {
    let claim = |it: &Occupancy| {
        claim(&Area {
            channel,
            centre: it.centre(),
            width: it.width(),
            samples: it.window.clone(),
        })
    };
    let mut free = Vec::new();
    for window in std::mem::take(bands).chunk_by(|a, b| a.window == b.window) {
        let claims = Vec::from_iter(window.iter().map(|it| (it, claim(it))));
        for (band, _) in claims.iter().filter(|it| it.1 != Claim::Received) {
            let waits = claims.iter().any(|(other, claim)| {
                *claim == Claim::Pending
                    && (band.centre() - other.centre()).abs() < band.width().midpoint(other.width())
            });
            if waits { &mut *bands } else { &mut free }.push((*band).clone());
        }
    }
    free
}

/// The surveys of all channels.
pub(super) struct Ranking {
    /// Each with the bands that it has found, and that have yet to be examined.
    surveys: Vec<(Channel, Survey, Vec<Occupancy>)>,
    needs_no_work: bool,
    /// Whether the latest examination has left bands that no receiver has a claim on.
    pub(super) has_put_off: bool,
    /// Estimates that wait for those bands, which may show them to be by-products.
    unsure: Vec<Ranked>,
    /// The latest comes last.
    known: Vec<Ranked>,
    /// The longest estimates of FSK, the longest first.
    fsk: Vec<(Channel, SignalEstimate)>,
}

impl Ranking {
    pub(super) fn new(hints: &Hints) -> Self {
        let survey = |channel: &Channel| {
            let survey = Survey::new(*channel, hints.is_real(*channel));
            let survey = match hints
                .rate
                .filter(|_| hints.carrier.or(hints.search).is_some())
            {
                Some(rate) => {
                    let (centre, reach) = (
                        hints.search_centre(*channel, rate),
                        hints.search.unwrap_or(0.0),
                    );
                    survey.near(centre / rate, reach / rate)
                }
                None => survey,
            };
            let is_manchester = hints.profile.as_ref().is_none_or(|it| it.modem.manchester);
            let survey = match hints.known_ratio() {
                Some(ratio) => survey.at_ratio(ratio, if is_manchester { 2 } else { 1 }),
                None => survey,
            };
            (*channel, survey, Vec::new())
        };
        Self {
            surveys: (hints
                .channels()
                .iter()
                .filter(|_| !hints.are_symbols)
                .map(survey))
            .collect(),
            needs_no_work: hints.known_ratio().is_some(),
            has_put_off: false,
            unsure: Vec::new(),
            known: Vec::new(),
            fsk: Vec::new(),
        }
    }

    /// Whether the signal in the band of `area` has looked like FSK often enough. PSK may do so
    /// while it sends a pattern.
    pub(super) fn is_fsk(&self, area: &Area) -> bool {
        let is_near = |channel: Channel, it: &SignalEstimate| {
            carrier_distance([(channel, it.carrier), (area.channel, area.centre)])
                < area.width + it.samples_per_symbol.recip()
        };
        let fsk: u64 = (self.fsk.iter().filter(|it| is_near(it.0, &it.1)))
            .map(|it| length(&it.1))
            .sum();
        let psk = self
            .known
            .iter()
            .filter(|it| is_near(it.channel, &it.estimate));
        fsk as f64 > FSK_SHARE * psk.map(|it| it.examined).max().unwrap_or(0) as f64
    }

    /// The areas that held FSK, the longest first.
    pub(super) fn fsk_areas(&self) -> impl Iterator<Item = Area> {
        let areas = self
            .fsk
            .iter()
            .map(|(channel, estimate)| area_of(*channel, estimate));
        areas.filter(|area| self.is_fsk(area))
    }

    /// The samples in the longest window.
    pub(super) fn longest_window(&self) -> u64 {
        self.surveys.first().map_or(0, |it| it.1.longest_window())
    }

    pub(super) fn skip_to(&mut self, sample: u64) {
        self.surveys.iter_mut().for_each(|it| it.1.skip_to(sample));
    }

    /// Finds the bands that stand out in the new samples. `is_end` tells that there are no more.
    pub(super) fn scan(&mut self, history: &History<Complex32>, is_end: bool) {
        for (_, survey, bands) in &mut self.surveys {
            bands.extend(survey.scan(history, is_end));
        }
    }

    /// Examines the bands that no receiver has a `claim` on, as far as the budget goes, and gives the
    /// PSK signals in them, the strongest first. Once a channel has had `most_work`, its later bands
    /// are put off.
    pub(super) fn examine(
        &mut self,
        history: &History<Complex32>,
        (budget, most_work): (&mut Budget, f64),
        claim: impl Fn(&Area) -> Claim,
    ) -> Vec<Ranked> {
        let mut estimates = Vec::new();
        self.has_put_off = false;
        for (channel, survey, bands) in &mut self.surveys {
            let (free, mut spent) = (take_free(bands, *channel, &claim), 0.0);
            for window in free.chunk_by(|a, b| a.window == b.window) {
                let work = |it: &Occupancy| {
                    let samples = (it.window.end - it.window.start) as f64;
                    samples
                        * (SAMPLE_WORK + CYCLE_WORK * it.width())
                        * f64::from(!self.needs_no_work)
                };
                if spent > most_work {
                    self.has_put_off = true;
                    bands.extend_from_slice(window);
                } else if budget.holds(work(&window[0])) || self.needs_no_work {
                    let selected = survey.select(window.to_vec());
                    let work = selected.iter().map(work).sum();
                    budget.spend(work);
                    spent += work;
                    estimates.extend(
                        survey
                            .examine(history, &selected)
                            .into_iter()
                            .map(|it| (*channel, it)),
                    );
                }
            }
        }
        let mut ranked = std::mem::take(&mut self.unsure);
        for (channel, estimate) in estimates {
            match estimate.feature {
                Feature::FrequencyShift => self.fsk.push((channel, estimate)),
                _ => ranked.push(self.enter(channel, estimate)),
            }
        }
        // A band beside a signal, or around it, may show that signal's own line.
        ranked.retain(|seen| claim(&seen.area()) == Claim::Free);
        self.fsk.sort_by_key(|it| Reverse(length(&it.1)));
        self.fsk.truncate(MOST_KNOWN);
        for seen in &mut ranked {
            let near = Vec::from_iter(self.known.iter().filter(|it| it.is_near_in_time(seen)));
            let simultaneous = || near.iter();
            let strongest = simultaneous()
                .map(|it| it.strength)
                .fold(seen.strength, f64::max);
            let own = simultaneous().find(|it| it.is_same(seen));
            seen.strength = own.map_or(seen.strength, |it| it.strength.max(seen.strength));
            seen.share = match simultaneous().any(|other| seen.is_by_product_of(other)) {
                true => BY_PRODUCT_SHARE,
                false => {
                    (seen.strength / strongest.min(2.0 * SURE_STRENGTH)).clamp(LEAST_SHARE, 1.0)
                }
            };
        }
        if self.has_put_off {
            let is_unsure = |it: &mut Ranked| it.share < 1.0 || it.strength < SURE_STRENGTH;
            self.unsure.extend(ranked.extract_if(.., is_unsure));
        }
        ranked.sort_by(|a, b| {
            (b.share.total_cmp(&a.share)).then(b.estimate.strength.total_cmp(&a.estimate.strength))
        });
        ranked
    }

    fn enter(&mut self, channel: Channel, estimate: SignalEstimate) -> Ranked {
        let mut seen = Ranked::new(channel, estimate);
        let earlier = self.known.iter().position(|it| it.is_same(&seen));
        if let Some(earlier) = earlier
            .map(|it| self.known.remove(it))
            .filter(|it| it.is_near_in_time(&seen))
        {
            seen.run = earlier.run.start.min(seen.run.start)..earlier.run.end.max(seen.run.end);
            seen.strength = seen.strength.max(earlier.strength);
            seen.examined += earlier.examined;
        }
        self.known
            .drain(..self.known.len().saturating_sub(MOST_KNOWN - 1));
        self.known.push(seen.clone());
        seen
    }
}
