//! All signals of a search: when one gets a receiver, and when that is moved or retired.

use fecflow_blocks::{Command, Count, Counters, Event, FrameInfo, Output};
use rayon::prelude::*;

use super::candidate::{Candidate, LEAD_IN_SYMBOLS};
use super::delivery::{GivenFrames, SAME_PLACE_SYMBOLS};
use super::link::Units;
use super::links::named;
use super::lock::MARGIN_DB;
use super::signal::{Input, Signal};
use super::track::Area;
use super::{Detection, Link, Outcome};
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
/// With fewer new samples than this, threads would cost more than they save.
const LEAST_PARALLEL_SAMPLES: u64 = 1 << 15;

/// What the receivers make of an area in which the survey has seen something.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    Free,
    /// A receiver is tuned to it, and its frames from there may yet come.
    Pending,
    Received,
}

impl Claim {
    /// An area whose middle lies before the sample `latest` cannot wait, as its samples will soon be gone.
    pub(super) fn due_by(self, area: &Area, latest: u64) -> Self {
        match self {
            Self::Pending if area.samples.start.midpoint(area.samples.end) < latest => Self::Free,
            claim => claim,
        }
    }
}

struct Entry {
    signal: Signal,
    /// Whether listeners have been told of it.
    is_announced: bool,
    /// The frames that it has given, and those that another receiver had given before.
    frames: u64,
    repeats: u64,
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
        self.deliver(output);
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
            known = self.signals().position(|it| has_moved_to(it, &link, &area));
            if known.is_none_or(|index| !self.entries[index].signal.is_active())
                && !self.make_room(&area)
            {
                self.pass_over(detection, output);
                return Ok(());
            }
            start = start.max(self.occupied_until(&area));
        }
        let index = known.unwrap_or(self.entries.len());
        if known.is_none() {
            self.tie_free_receivers();
            self.entries.push(Entry {
                signal: Signal::new(detection)?,
                is_announced: false,
                frames: 0,
                repeats: 0,
            });
        }
        if let Some(candidate) = &candidate {
            self.entries[index].signal.track.proof = candidate.lock.samples.clone();
        }
        let result = self.entries[index]
            .signal
            .start(&link, candidate, input, start);
        self.deliver(output);
        result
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

    /// Whether a receiver can be had for `area`, if need be by retiring one whose frames had ended.
    fn make_room(&mut self, area: &Area) -> bool {
        if self.signals().filter(|it| it.is_active()).count() < self.most {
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
            is_replaced || it.track.last_lock().is_none_or(|lock| lock.0 < middle)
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

    /// Tells listeners of a signal that gets no receiver, and returns whether it is a new one.
    pub(super) fn list(&mut self, mut detection: Detection, output: &mut Output<u8>) -> bool {
        let area = detection.area();
        let is_received = |it: &Signal| {
            let is_silent = it.track.last_frame().is_none();
            let ever = Area {
                samples: 0..u64::MAX / 2,
                ..area.clone()
            };
            is_silent && it.detection.carrier.is_some() && it.detection.is_same_signal(&detection)
                || it.link.has_baud_of(&detection.link) && it.track.has_frames_in(&ever)
        };
        if detection.outcome != Outcome::Frames
            && (self.has_frames_in(&area) || self.signals().any(is_received))
        {
            return false;
        }
        let known = self
            .others
            .iter()
            .position(|it| it.is_same_signal(&detection));
        let earlier = known.map(|index| self.others.remove(index));
        let is_new = earlier
            .as_ref()
            .is_none_or(|it| it.outcome < detection.outcome);
        match earlier {
            Some(earlier) => {
                let span = earlier.span.start.min(detection.span.start)
                    ..earlier.span.end.max(detection.span.end);
                detection = Detection {
                    signal: earlier.signal,
                    span,
                    ..if is_new { detection } else { earlier }
                };
            }
            None => (detection.signal, self.numbered) = (self.numbered, self.numbered + 1),
        }
        output.announce(Event::custom(detection.clone()));
        if let Some(notice) = output.notices.last_mut() {
            notice.signal = Some(detection.signal);
        }
        self.others
            .drain(..usize::from(self.others.len() == MOST_KNOWN));
        self.others.push(detection);
        is_new
    }

    /// Retires the receivers whose signals have gone, and forgets the oldest of the retired.
    pub(super) fn retire_idle(&mut self, now: u64) {
        self.for_each(|signal| {
            let idle = match signal.link.units {
                Units::Hertz => (IDLE_SECONDS * signal.link.waveform.rate) as u64,
                _ => IDLE_SAMPLES,
            };
            let heard = signal
                .track
                .last_lock()
                .map_or(0, |it| it.0)
                .max(signal.started);
            if !signal.is_free()
                && !signal.detection.is_pinned
                && now > heard + signal.lock_delay + idle
            {
                signal.retire();
            }
        });
        let is_spent = |it: &Entry| !it.signal.is_active() && it.signal.output.notices.is_empty();
        if let Some(index) = self
            .entries
            .iter()
            .position(is_spent)
            .filter(|_| self.entries.len() > MOST_KNOWN)
        {
            let entry = self.entries.remove(index);
            self.counters.merge(&self.counters_of(&entry));
        }
    }

    /// Passes on what the receivers have given.
    pub(super) fn deliver(&mut self, output: &mut Output<u8>) {
        let is_alone = self.entries.len() == 1 && self.others.is_empty();
        for index in 0..self.entries.len() {
            if self.entries.len() > 1 {
                self.remove_repeats(index);
            }
            let entry = &mut self.entries[index];
            let mut made = std::mem::replace(&mut entry.signal.output, Output::traced());
            entry.frames += made
                .events
                .iter()
                .filter(|it| matches!(it.1, Event::Frame { .. }))
                .count() as u64;
            if entry.is_echo() {
                continue;
            }
            let mut told = Output::traced();
            if !entry.is_announced {
                (entry.signal.detection.signal, self.numbered) = (self.numbered, self.numbered + 1);
            }
            if (!entry.is_announced || !made.items.is_empty())
                && (revise(&mut entry.signal, is_alone) | !entry.is_announced)
            {
                told.mark(Event::custom(entry.signal.detection.clone()));
            }
            entry.is_announced = true;
            for part in [&mut told, &mut made] {
                self.given.enter(part, entry.signal.detection.signal);
                output.append(part);
            }
        }
    }

    /// Of two receivers on one carrier that give the same frame, the one with the worse symbols retires.
    fn remove_repeats(&mut self, index: usize) {
        loop {
            let Entry {
                signal,
                is_announced,
                repeats: count,
                ..
            } = &mut self.entries[index];
            let own = is_announced.then_some(signal.detection.signal);
            let reach = SAME_PLACE_SYMBOLS * signal.link.waveform.samples_per_symbol();
            let repeats = self
                .given
                .remove_repeats(&mut signal.output, own, reach as u64);
            *count += repeats.len() as u64;
            let half_band = signal.link.half_band();
            let is_twin = |[own, other]: &&[FrameInfo; 2]| {
                let carriers = own.carrier.zip(other.carrier);
                carriers.is_none_or(|(own, other)| (own.abs() - other.abs()).abs() < half_band)
            };
            let Some([own, other]) = repeats.iter().find(is_twin) else {
                return;
            };
            let is_other = |it: &Entry| {
                it.is_announced
                    && it.signal.detection.signal == other.signal
                    && it.signal.is_active()
            };
            let Some(twin) = self.entries.iter().position(is_other) else {
                return;
            };
            let is_better = own.esn0_db > other.esn0_db.map(|db| db + MARGIN_DB as f32);
            // What it still holds may be repeats too.
            self.entries[if is_better { twin } else { index }]
                .signal
                .retire();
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
            nearest.tie(hz / nearest.link.waveform.rate);
        }
        active.into_iter().for_each(Signal::retire);
        self.most = 1;
    }

    /// The sums over all signals, with the measurements of the one that gave the most frames.
    pub(super) fn counters(&self) -> Counters {
        let (mut counters, mut entries) = (self.counters.clone(), Vec::from_iter(&self.entries));
        entries.sort_by_key(|it| it.frames);
        entries
            .iter()
            .for_each(|it| counters.merge(&self.counters_of(it)));
        counters
    }

    fn counters_of(&self, entry: &Entry) -> Counters {
        let mut counters = entry.signal.counters();
        // A receiver for the given link may have had nothing but a stranger's signal.
        let is_unproven = entry.frames + counters.total(Count::FramesUndecided) == 0;
        if entry.is_echo() || is_unproven && self.entries.iter().any(|it| it.frames > 0) {
            return Counters::default();
        }
        for count in [Count::FramesOk, Count::FramesUnverified] {
            if let Some(frames) = counters.kept(count) {
                counters.set(count, frames.saturating_sub(entry.repeats));
            }
        }
        counters
    }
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
    let (waveform, track) = (&link.waveform, &signal.track);
    let is_near = |(end, carrier): (u64, f64)| {
        let seconds = area.samples.start.saturating_sub(end) as f64 / waveform.rate;
        let drift = match link.units {
            Units::Hertz => MOST_SHIFT.min(MOST_DRIFT * seconds),
            _ => 0.0,
        };
        end <= area.samples.start
            && track.covers(
                carrier,
                (drift + TIED_REACH * waveform.baud) / waveform.rate,
                area,
            )
    };
    let is_idle = track
        .last_lock()
        .is_none_or(|(end, _)| end <= area.samples.start);
    let has_lost_it = match track.last_frame() {
        Some(frame) => is_near(frame) && (is_idle || signal.is_free()),
        None => is_idle || signal.link.waveform.carrier.is_none() && track.locked_samples(area) > 0,
    };
    signal.link.is_same_as(link) && has_lost_it
}

/// Brings a signal's detection up to date, and tells whether its flags have changed. Those name
/// the carrier only where there are other signals.
fn revise(signal: &mut Signal, is_alone: bool) -> bool {
    let mut link = signal.link.with_found_layout(&signal.counters());
    let told = &mut signal.detection;
    told.span = signal.track.span().unwrap_or(told.span.clone());
    told.carrier = signal.track.last_frame().map(|it| it.1).or(told.carrier);
    if is_alone && !told.is_pinned {
        link.waveform.carrier = None;
    }
    let has_changed = link.profile.framing != told.link.profile.framing;
    let has_moved = link.waveform.carrier != told.link.waveform.carrier;
    told.link.waveform.carrier = link.waveform.carrier;
    if has_changed {
        told.link = named(link);
    }
    has_changed || has_moved
}
