//! What a candidate tells of its signal. A modulation or a code is named only on evidence.
//!
//! A lock is not enough. Demodulators also lock on FSK, on tones, on one sideband of a signal, on QAM
//! and on-off keying, and on noise that is not Gaussian.

use fecflow_blocks::dsp::History;
use fecflow_blocks::modem::Modulation;
use fecflow_blocks::{Complex32, Measurement};

use super::candidate::Candidate;
use super::excerpt::Excerpt;
use super::links::{Links, keying_of, named};
use super::lock::{Lock, MARGIN_DB};
use super::ranking::Ranking;
use super::track::overlap;
use super::trial::Trial;
use super::{Detection, Link, Outcome};

/// Noise gives a line of this strength in about one of ten million examinations.
const LEAST_STRENGTH: f64 = 25.0;
/// In a real signal, PSK lies at least this many bauds from 0 Hz. What lies nearer is one half of
/// data with no carrier, such as an FM receiver makes of FSK.
const LEAST_REAL_CARRIER: f64 = 0.6;
/// For PSK in Gaussian noise, the demodulator's Es/N0 and that of the M2M4 estimator agree within
/// this many dB.
const AGREEMENT_DB: f64 = 1.5;
/// Below this Es/N0 in dB, no loop holds the carrier of QPSK, so such a lock is on something else.
const LEAST_QPSK_DB: f64 = 0.0;
/// PSK suppresses its carrier. On-off keying leaves half of its power there, and shallower keying more.
const MOST_CARRIER_SHARE: f64 = 0.3;
/// The excerpts in which that is measured, and the symbols between them: a preamble may be a carrier.
const MOST_EXCERPTS: usize = 3;
const EXCERPT_SYMBOLS: f64 = 512.0;
/// A sidelobe lies within this many half bauds of its place, and the strongest is 13 dB down.
const SIDELOBE_REACH: f64 = 0.02;
const SIDELOBE_DB: f64 = 10.0;

impl Candidate {
    /// What it tells of its signal, with `link` in place of its own.
    pub(super) fn describe(&self, outcome: Outcome, mut link: Link, links: &Links) -> Detection {
        let hints = &links.hints;
        if let Some(ppm) = self
            .measured(Measurement::ClockPpm)
            .filter(|_| hints.known_ratio().is_none())
        {
            link.correct_clock(ppm);
        }
        // One that the survey has tied keeps to its signal.
        if link.waveform.carrier != hints.carrier {
            link.tie(self.lock.first_carrier);
        }
        let code = match outcome {
            Outcome::Frames | Outcome::Markers => Some(link.profile.code.name.as_str()),
            // Most codes have a codeword with any short period.
            _ if self.stretches.are_periodic() => None,
            _ => self.trials.iter().find_map(Trial::confirmed_code),
        };
        let code = code.map(String::from);
        let link = if hints.profile.is_none() {
            named(link)
        } else {
            link
        };
        let mut detection = Detection::new(outcome, link, hints);
        let lock = self.best_lock().unwrap_or(&self.lock);
        (detection.carrier, detection.span) = (Some(lock.carrier), lock.samples.clone());
        (detection.code, detection.esn0_db) = (code, self.measured(Measurement::Esn0Db));
        detection
    }

    /// What it tells of a signal that gave no frame.
    pub(super) fn describe_undecoded(&self, links: &Links) -> Detection {
        match self.marked() {
            Some(attempt) => self.describe(Outcome::Markers, attempt.link.clone(), links),
            None => self.describe(Outcome::Symbols, self.link.clone(), links),
        }
    }

    /// Whether the symbols of `lock` are those of its modulation in Gaussian noise.
    fn fits(&self, lock: &Lock) -> bool {
        let bits = self.link.profile.modem.modulation.bits_per_symbol() as f64;
        let esn0_db = self.measured(Measurement::Esn0Db);
        let esn0_db = esn0_db.filter(|db| bits == 1.0 || *db > LEAST_QPSK_DB);
        esn0_db.is_some_and(|db| (db - 10.0 * bits.log10() - lock.level()).abs() < AGREEMENT_DB)
    }

    /// Whether its signal, which it takes for PSK, has proved to be something else.
    pub(super) fn is_refuted(&self, ranking: &Ranking) -> bool {
        self.may_be_fsk() && ranking.is_fsk(&self.area())
            || self.marked().is_none() && self.is_amplitude_keyed()
    }

    /// Looks for a line at the carrier of its lock, while `history` holds that.
    pub(super) fn measure_carrier(&mut self, history: &History<Complex32>) {
        let (lock, shares) = (&self.lock, &self.carrier_shares);
        let due = shares
            .last()
            .map_or(0, |it| it.0 + self.samples(EXCERPT_SYMBOLS));
        if self.is_promising()
            && shares.len() < MOST_EXCERPTS
            && lock.samples.end > due
            && let Some(excerpt) = Excerpt::new(history, &self.link, &lock.samples)
        {
            let powers = excerpt.powers(lock.carrier);
            (self.carrier_shares).push((lock.samples.end, powers.tone / powers.band));
        }
    }

    /// A demodulator cancels a line at the carrier, which turns two amplitudes into BPSK.
    fn is_amplitude_keyed(&self) -> bool {
        let shares = &self.carrier_shares;
        let lines = shares.iter().filter(|it| it.1 > MOST_CARRIER_SHARE);
        2 * lines.count() > shares.len()
            || self.best_lock().is_some_and(|it| !it.levels.are_of_psk())
    }

    /// Whether its signal may be FSK after all. FSK with a continuous phase can give clean symbols
    /// of QPSK and OQPSK.
    fn may_be_fsk(&self) -> bool {
        let is_sure = self
            .best_lock()
            .is_some_and(|it| it.is_clean() && self.fits(it));
        self.marked().is_none()
            && (!is_sure || self.link.profile.modem.modulation != Modulation::Bpsk)
    }

    fn has_carrier(&self, lock: &Lock) -> bool {
        !self.link.waveform.real || lock.carrier.abs() * self.ratio() > LEAST_REAL_CARRIER
    }

    /// Whether `other` has had better symbols, at the same time, from data with no carrier whose
    /// band holds its own.
    pub(super) fn is_part_of(&self, other: &Self) -> bool {
        let locks = self.best_lock().zip(other.best_lock());
        locks.is_some_and(|(own, theirs)| {
            !other.has_carrier(theirs)
                && own.carrier.abs() * other.ratio() < 1.0
                && overlap(&own.samples, &theirs.samples) > 0
                && theirs.level() > own.level()
        })
    }

    /// Whether its signal is a sidelobe of that of `other`. Unshaped pulses have such, with the same
    /// clock, and they lock at whole numbers of half bauds from the carrier.
    pub(super) fn is_sidelobe_of(&self, other: &Self) -> bool {
        let locks = self.best_lock().zip(other.best_lock());
        locks.is_some_and(|(own, theirs)| {
            let half_bauds = 2.0 * (own.carrier - theirs.carrier) * other.ratio();
            self.link.has_baud_of(&other.link)
                && self.marked().is_none()
                && (half_bauds - half_bauds.round()).abs() < SIDELOBE_REACH
                && own.is_covered_by(theirs)
                && theirs.level() > own.level() + SIDELOBE_DB
        })
    }

    /// Whether there is evidence that its signal is PSK of its baud.
    pub(super) fn has_psk(&self, links: &Links) -> bool {
        if links.hints.are_symbols {
            return self.best_lock().is_some() || self.marked().is_some();
        }
        let has_run = self.measured(Measurement::Esn0Db).is_some();
        let Some(lock) = self.best_lock().filter(|_| has_run) else {
            return false;
        };
        let has_baud = links.hints.known_ratio().is_some() || self.strength > LEAST_STRENGTH;
        // Periodic symbols are a few tones.
        let has_data = || (self.fits(lock) || lock.is_clean()) && !self.stretches.are_periodic();
        has_baud && self.has_carrier(lock) && (self.marked().is_some() || has_data())
    }
}

/// The candidate with the most markers, unless another has better symbols of its signal. Else,
/// among those that were in lock for long, and at about the best level, the one with the simplest
/// modulation: a QPSK demodulator locks on BPSK too.
pub(super) fn likeliest(candidates: &[Candidate]) -> Option<usize> {
    let all = candidates.iter().enumerate();
    let is_best =
        |(_, own): &(usize, &Candidate)| !candidates.iter().any(|it| own.is_outranked_by(it));
    let markers = |(index, it): (usize, &Candidate)| Some((it.marked()?.markers, index));
    let marked = all.clone().filter(is_best).filter_map(markers);
    if let Some((_, index)) = marked.min_by_key(|(markers, _)| u64::MAX - markers) {
        return Some(index);
    }
    let locks = all.filter_map(|(index, it)| Some((index, it, it.best_lock()?)));
    let longest = locks.clone().map(|(.., lock)| lock.length()).max()?;
    let steady = locks.filter(|(.., lock)| lock.length() >= longest / 4);
    let best = steady
        .clone()
        .map(|(.., lock)| lock.level())
        .reduce(f64::max)?;
    let good = steady.filter(|(.., lock)| lock.level() > best - MARGIN_DB);
    let order = |it: &Candidate| {
        let (modulation, is_manchester) = keying_of(&it.link.profile);
        let place = Modulation::ALL.iter().position(|it| *it == modulation);
        (place, !is_manchester)
    };
    let first = good.min_by(|a, b| {
        let by_level = b.2.level().total_cmp(&a.2.level());
        order(a.1).cmp(&order(b.1)).then(by_level)
    });
    first.map(|(index, ..)| index)
}
