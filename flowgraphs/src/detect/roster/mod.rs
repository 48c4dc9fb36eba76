//! All signals of a search: when one gets a receiver, and when that is moved or retired.

mod delivery;
mod leftovers;
mod repeats;

use fecflow_blocks::{Command, Count, Counters, Output};
use rayon::prelude::*;

use self::leftovers::Leftovers;
use self::repeats::GivenFrames;
use super::candidate::{Candidate, LEAD_IN_SYMBOLS};
use super::link::Units;
use super::signal::{Input, Signal};
use super::track::{Area, Claim};
use super::{Detection, Link};
use crate::Result;

/// A receiver is retired after this long with no lock, which outlasts the pause between most beacons.
/// The second figure is for an unknown sample rate.
const IDLE_SECONDS: f64 = 60.0;
const IDLE_SAMPLES: u64 = 1 << 24;
/// The most signals that are remembered, with a receiver or without.
const MOST_KNOWN: usize = 64;
/// A link that comes back is the same signal if its carrier has moved no faster than this, in Hz
/// per second, and no farther than that, in Hz: the Doppler shift of a low orbit at 435 MHz.
const MOST_DRIFT: f64 = 200.0;
const MOST_SHIFT: f64 = 22_000.0;
/// A receiver that is tied to a carrier finds a signal within this many bauds of it.
const TIED_REACH: f64 = 1.2;
/// A demodulator tries this many signals at a time, so it overlooks none in a band that holds no more.
const MOST_TRIED: f64 = 4.0;
/// The share of the sampled band that a radio's filters leave to signals.
const USABLE_SHARE: f64 = 0.9;
/// With fewer new samples than this, threads would cost more than they save.
const LEAST_PARALLEL_SAMPLES: u64 = 1 << 15;

struct Entry {
    signal: Signal,
    /// Whether listeners have been told of it.
    is_announced: bool,
    /// The frames that it has given, and those that another receiver had given before.
    frames: u64,
    repeats: u64,
    /// The starts of its latest failed frames, and how many such another receiver has given.
    failures: Vec<u64>,
    made_good: u64,
    /// The signals that it has had while it was not tied to one, each with its latest frame.
    visited: Vec<Detection>,
    leftovers: Leftovers,
}

impl Entry {
    /// Whether it has had nothing but the frames of another.
    fn is_echo(&self) -> bool {
        self.repeats > 0 && self.frames == 0
    }
}

#[derive(Default)]
pub(super) struct Roster {
    entries: Vec<Entry>,
    /// The most receivers at once.
    most: usize,
    given: GivenFrames,
    /// The signals that have no receiver.
    others: Vec<Detection>,
    /// The numbers that signals have been given.
    numbered: usize,
    /// Of the signals that it has forgotten or passed over.
    counters: Counters,
}

impl Roster {
    pub(super) fn new(most: usize) -> Self {
        Self {
            most,
            ..Self::default()
        }
    }

    /// An empty one that goes on with the numbers and the counters of this one.
    pub(super) fn successor(&self) -> Self {
        Self {
            numbered: self.numbered,
            counters: self.counters(),
            ..Self::new(self.most)
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn signals(&self) -> impl Iterator<Item = &Signal> {
        self.entries.iter().map(|it| &it.signal)
    }

    pub(super) fn for_each(&mut self, action: impl Fn(&mut Signal)) {
        self.entries
            .iter_mut()
            .for_each(|it| action(&mut it.signal));
    }

    /// Gives the `samples` that are new to each receiver. Unless it `is_prompt`, their symbols are
    /// decoded during the next call.
    pub(super) fn advance(&mut self, input: &Input, samples: u64, is_prompt: bool) {
        let advance = |it: &mut Entry| {
            it.signal.advance(input, samples);
            if is_prompt {
                it.signal.decode();
            }
        };
        match samples < LEAST_PARALLEL_SAMPLES {
            true => self.entries.iter_mut().for_each(advance),
            false => self.entries.par_iter_mut().for_each(advance),
        }
    }

    /// `decoded` is the sample up to which the decoders have had all that the demodulators gave.
    /// Where the link `is_given`, a lock settles an area, as no other could be tried there.
    pub(super) fn claim(&self, area: &Area, decoded: u64, is_given: bool) -> Claim {
        let claim = |signal: &Signal| {
            let (track, waveform) = (&signal.track, &signal.link.waveform);
            let tied = waveform.carrier.map(|hz| hz / waveform.rate);
            let mut carriers = tied.into_iter().chain(track.last_lock().map(|it| it.1));
            let reach = TIED_REACH / waveform.samples_per_symbol();
            let is_in_reach = signal.is_free() && track.covers(area.centre, 0.0, area)
                || signal.is_active() && carriers.any(|it| track.covers(it, reach / 2.0, area));
            // Behind a long interleaver, frames come too late to settle anything.
            let is_given = is_given || signal.link.profile.has_sync_word();
            let delay = match is_given {
                true => signal.lock_delay,
                false => signal.frame_delay + track.longest_frame,
            };
            // A demodulator tells of its locks in order.
            let has_told = is_given && track.last_lock().is_some_and(|it| it.0 >= area.samples.end);
            if track.has_signal_in(area, delay) || is_given && track.locked_samples(area) > 0 {
                Claim::Received
            } else if is_in_reach && !has_told && decoded < area.samples.end + delay {
                Claim::Pending
            } else {
                Claim::Free
            }
        };
        self.signals().map(claim).max().unwrap_or(Claim::Free)
    }

    /// The sample up to which one receiver has attended to all of a narrow band: it has sought
    /// a signal everywhere, or had one that leaves no room for another. `None` if it has not lately.
    pub(super) fn attended_until(&self, decoded: u64) -> Option<u64> {
        let signal = self.signals().find(|it| it.is_free())?;
        let (width, told) = (
            2.0 * signal.link.half_band(),
            decoded.saturating_sub(signal.lock_delay),
        );
        let leaves_room = |carrier: f64| USABLE_SHARE / 2.0 + carrier.abs() - width / 2.0 >= width;
        let is_narrow = MOST_TRIED * width >= 1.0;
        (is_narrow && !signal.track.locks_after(told).any(|it| leaves_room(it.1))).then_some(told)
    }

    /// The bands of the signals that are on at the sample `now`, as far as their receivers have told.
    pub(super) fn bands_at(&self, now: u64) -> impl Iterator<Item = Area> {
        self.signals().filter_map(move |it| {
            let (end, centre) = it
                .track
                .last_lock()
                .filter(|lock| lock.0 + 2 * it.lock_delay > now)?;
            Some(Area {
                centre,
                samples: end..end,
                ..it.detection.area()
            })
        })
    }

    pub(super) fn has_frames_in(&self, area: &Area) -> bool {
        self.signals().any(|it| it.track.has_frames_in(area))
    }

    /// The sample up to which the band of `area` held a signal that was received.
    pub(super) fn occupied_until(&self, area: &Area) -> u64 {
        self.signals()
            .filter_map(|it| it.track.end_before(area))
            .max()
            .unwrap_or(0)
    }

    /// Receives a link from the history, unless a receiver already has its signal.
    pub(super) fn receive(
        &mut self,
        detection: Detection,
        candidate: Option<Candidate>,
        input: &Input,
        output: &mut Output<u8>,
    ) -> Result<()> {
        self.for_each(Signal::decode);
        self.deliver(input, output);
        let (link, held) = (detection.link.clone(), input.history.span());
        let (mut start, mut known) = (held.start, None);
        if let Some(area) = candidate.as_ref().map(Candidate::area) {
            let is_same = |it: &&mut Signal| it.link.is_same_as(&link);
            let mut same = self
                .entries
                .iter_mut()
                .map(|it| &mut it.signal)
                .filter(is_same);
            if let Some(signal) = same.find(|it| is_on(it, &area)) {
                signal.track.proof = area.samples;
                return Ok(());
            }
            let distance = |it: &Signal| {
                (it.track.last_lock()).map_or(0.0, |lock| (lock.1 - area.centre).abs())
            };
            let moved = self
                .signals()
                .enumerate()
                .filter(|it| has_moved_to(it.1, &link, &area));
            known = moved
                .min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)))
                .map(|it| it.0);
            if known.is_none_or(|index| !self.entries[index].signal.is_active())
                && !self.make_room(&link, &area)
            {
                self.pass_over(detection, output);
                return Ok(());
            }
            // A deframer that saw a header twice would take it for a new transmission.
            let heard = known.map_or(0, |index| {
                self.entries[index]
                    .signal
                    .track
                    .lock_end_before(area.samples.start)
            });
            // It takes all that its candidate had in lock, and what links of its baud have left.
            let first_lock = candidate.as_ref().and_then(|it| it.first_lock);
            let area = Area {
                samples: first_lock.unwrap_or(area.samples.start)..area.samples.end,
                ..area
            };
            let others = self.signals().filter(|it| !may_take_turns(it, &link));
            let occupied = others.filter_map(|it| it.track.end_before(&area));
            start = occupied.fold(start.max(heard), u64::max);
        }
        let index = known.unwrap_or(self.entries.len());
        if known.is_none() {
            self.tie_free_receivers();
            self.entries.push(Entry {
                signal: Signal::new(detection)?,
                is_announced: false,
                frames: 0,
                repeats: 0,
                failures: Vec::new(),
                made_good: 0,
                visited: Vec::new(),
                leftovers: Leftovers::default(),
            });
        }
        if let Some(candidate) = &candidate {
            self.entries[index].signal.track.proof = candidate.lock.samples.clone();
        }
        let result = self.entries[index]
            .signal
            .start(&link, candidate, input, start);
        self.deliver(input, output);
        result
    }

    /// Once all receivers have retired, lets one seek the given `link` in all of the band again, from
    /// the sample `start` on. It hears weaker bursts than the survey does.
    pub(super) fn stand_by(&mut self, link: &Link, input: &Input, start: u64) -> Result<()> {
        if self.signals().any(Signal::is_active) {
            return Ok(());
        }
        let heard = self.signals().filter(|it| it.track.last_frame().is_some());
        let visited = Vec::from_iter(heard.map(|it| it.detection.clone()));
        match self.entries.iter_mut().max_by_key(|it| it.frames) {
            Some(entry) => {
                entry.visited = visited;
                entry.signal.start(link, None, input, start)
            }
            None => Ok(()),
        }
    }

    /// A second receiver is about to start, so the first must not wander off to its signal.
    fn tie_free_receivers(&mut self) {
        for entry in self.entries.iter_mut().filter(|it| it.signal.is_free()) {
            let track = &entry.signal.track;
            match track.last_frame().or(track.last_lock()) {
                Some((_, carrier)) => entry.signal.tie(carrier),
                None => entry.signal.retire(),
            }
        }
    }

    /// Whether a receiver can be had for `link` in `area`, if need be by retiring one whose frames had
    /// ended. Links that take turns on one carrier count as one.
    fn make_room(&mut self, link: &Link, area: &Area) -> bool {
        let is_shared = |it: &Signal| may_take_turns(it, link) && it.track.locked_samples(area) > 0;
        if self
            .signals()
            .filter(|it| it.is_active() && !is_shared(it))
            .count()
            < self.most
        {
            return true;
        }
        let end = |it: &Signal| it.track.last_frame().map_or(0, |it| it.0);
        let middle = area.samples.start.midpoint(area.samples.end);
        let active = self
            .entries
            .iter_mut()
            .map(|it| &mut it.signal)
            .filter(|it| it.is_active());
        let is_quiet = |it: &&mut Signal| {
            let is_replaced = it.track.end_before(area).is_some() && end(it) < middle;
            let is_fruitless = end(it).max(it.started) + idle_samples(&it.link) < area.samples.end;
            is_replaced || is_fruitless || it.track.last_lock().is_none_or(|lock| lock.0 < middle)
        };
        active
            .filter(is_quiet)
            .min_by_key(|it| end(it))
            .map(Signal::retire)
            .is_some()
    }

    fn pass_over(&mut self, detection: Detection, output: &mut Output<u8>) {
        // Who asks for one signal does not miss the others.
        if self.most > 1 && self.list(detection, output) {
            self.counters.tally(Count::SignalsPassedOver, 1);
        }
    }

    /// Retires the receivers whose signals have gone, and forgets the oldest of the retired.
    pub(super) fn retire_idle(&mut self, input: &Input, output: &mut Output<u8>) {
        let now = input.history.span().end;
        self.for_each(|signal| {
            let heard = signal
                .track
                .last_lock()
                .map_or(0, |it| it.0)
                .max(signal.started);
            if !signal.is_free()
                && !signal.detection.is_pinned
                && now > heard + signal.lock_delay + idle_samples(&signal.link)
            {
                signal.retire();
            }
        });
        let retired = self.signals().position(|it| !it.is_active());
        if let Some(index) = retired.filter(|_| self.entries.len() > MOST_KNOWN) {
            self.entries[index].signal.finish();
            self.deliver(input, output);
            let entry = self.entries.remove(index);
            self.counters.merge(&self.counters_of(&entry));
        }
    }

    pub(super) fn control(&mut self, command: &Command) -> Result<bool> {
        let mut is_taken = false;
        for entry in &mut self.entries {
            is_taken |= entry.signal.control(command)?;
        }
        Ok(is_taken)
    }

    /// Keeps only the receiver that is nearest to a carrier in Hz, and moves it there.
    pub(super) fn move_to(&mut self, hz: f64) {
        let distance = |it: &Signal| it.link.waveform.carrier.map_or(0.0, |own| (own - hz).abs());
        let mut active = Vec::from_iter(
            self.entries
                .iter_mut()
                .map(|it| &mut it.signal)
                .filter(|it| it.is_active()),
        );
        active.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
        if let Some(nearest) = active.pop() {
            nearest.detection.is_pinned = true;
            nearest.tie(hz / nearest.link.waveform.rate);
        }
        active.into_iter().for_each(Signal::retire);
        self.most = 1;
    }
}

fn idle_samples(link: &Link) -> u64 {
    match link.units {
        Units::Hertz => (IDLE_SECONDS * link.waveform.rate) as u64,
        _ => IDLE_SAMPLES,
    }
}

/// How far the carrier of one signal may be from where it was `samples` ago, in cycles per sample.
fn most_drift(link: &Link, samples: u64) -> f64 {
    let waveform = &link.waveform;
    let doppler = match link.units {
        Units::Hertz => MOST_SHIFT.min(MOST_DRIFT * samples as f64 / waveform.rate),
        _ => 0.0,
    };
    (doppler + TIED_REACH * waveform.baud) / waveform.rate
}

/// Whether `link` is another than that of this receiver, at its baud.
fn may_take_turns(signal: &Signal, link: &Link) -> bool {
    signal.link.has_baud_of(link) && !signal.link.is_same_as(link)
}

/// Whether this receiver has had the signal in `area`. One that is not tied to it may have left it
/// for another for a while, or have come late.
fn is_on(signal: &Signal, area: &Area) -> bool {
    let samples = area.samples.end - area.samples.start;
    let missed = samples.saturating_sub(signal.track.locked_samples(area));
    match signal.link.waveform.carrier {
        Some(_) => missed < samples / 2,
        None => (missed as f64) < LEAD_IN_SYMBOLS / area.width,
    }
}

/// Whether `area` holds the signal of this receiver, which has lost it.
fn has_moved_to(signal: &Signal, link: &Link, area: &Area) -> bool {
    let track = &signal.track;
    let is_near = |(end, carrier): (u64, f64)| {
        let pause = area.samples.start.checked_sub(end);
        pause.is_some_and(|pause| track.covers(carrier, most_drift(link, pause), area))
    };
    let is_idle = !signal.is_active()
        || track
            .last_lock()
            .is_none_or(|(end, _)| end <= area.samples.start);
    let has_lost_it = match track.last_frame() {
        Some(frame) => is_near(frame) && (is_idle || signal.is_free()),
        None => is_idle || signal.link.waveform.carrier.is_none() && track.locked_samples(area) > 0,
    };
    signal.link.is_same_as(link) && has_lost_it
}
