//! What the receivers give, in one stream: each frame once, and each signal under its number.

use fecflow_blocks::{Count, Counters, Event, FrameInfo, Output};

use super::repeats::SAME_PLACE_SYMBOLS;
use super::{Entry, MOST_KNOWN, Roster, most_drift};
use crate::detect::links::named;
use crate::detect::lock::MARGIN_DB;
use crate::detect::signal::{Input, Signal};
use crate::detect::track::Area;
use crate::detect::{Detection, Outcome};

impl Entry {
    /// Makes the signal of `frame` its own, as a receiver that is not tied goes from one to another.
    /// Returns whether that is a new one, which then has the `number`.
    fn visit(&mut self, frame: &FrameInfo, number: usize) -> bool {
        let (signal, carrier) = (&mut self.signal, frame.carrier.unwrap_or(0.0));
        let is_near = |it: &Detection| {
            let pause = frame.span.start.saturating_sub(it.span.end);
            (it.carrier.unwrap_or(0.0) - carrier).abs()
                < most_drift(&signal.link, pause) + signal.link.half_band()
        };
        let known = self
            .visited
            .iter()
            .rposition(is_near)
            .map(|index| self.visited.remove(index));
        let is_new = known.is_none() && !self.visited.is_empty();
        let detection = &mut signal.detection;
        if is_new {
            (detection.signal, detection.span.start) = (number, frame.span.start);
            detection.link.tie(carrier);
        } else if let Some(other) = known.filter(|it| it.signal != detection.signal) {
            *detection = other;
        }
        (detection.carrier, detection.span.end) = (Some(carrier), frame.span.end);
        self.visited
            .drain(..usize::from(self.visited.len() == MOST_KNOWN));
        self.visited.push(detection.clone());
        is_new
    }
}

impl Roster {
    /// Passes on what the receivers have given.
    pub(in crate::detect) fn deliver(&mut self, input: &Input, output: &mut Output<u8>) {
        let is_alone = self.entries.len() == 1 && self.others.is_empty();
        for index in 0..self.entries.len() {
            if self.entries.len() > 1 {
                self.remove_repeats(index, input);
            }
            let entry = &mut self.entries[index];
            let is_free = entry.signal.link.waveform.carrier.is_none();
            let mut made = std::mem::replace(&mut entry.signal.output, Output::traced());
            entry.frames += made
                .events
                .iter()
                .filter(|it| matches!(it.1, Event::Frame { .. }))
                .count() as u64;
            if entry.is_echo() {
                continue;
            }
            // A receiver's break is not one of the whole stream.
            made.events.retain(|it| it.1 != Event::Break);
            made.notices.retain(|it| it.event != Event::Break);
            for notice in made.notices.iter().filter(|_| is_free) {
                if let Event::FailedFrame(info) = &notice.event {
                    entry
                        .failures
                        .drain(..usize::from(entry.failures.len() == MOST_KNOWN));
                    entry.failures.push(info.span.start);
                }
            }
            let (mut told, channel) = (Output::traced(), entry.signal.link.channel);
            if !entry.is_announced {
                (entry.signal.detection.signal, self.numbered) = (self.numbered, self.numbered + 1);
            }
            let first = entry.signal.detection.signal;
            if (!entry.is_announced || !made.items.is_empty() && entry.visited.len() < 2)
                && (revise(&mut entry.signal, is_alone) | !entry.is_announced)
            {
                told.mark(Event::custom(entry.signal.detection.clone()));
            }
            entry.is_announced = true;
            self.given.enter(&mut told, channel, |_| first);
            output.append(&mut told);
            let mut changes = vec![(0, first)];
            for frame in made.frames().filter(|_| is_free).collect::<Vec<_>>() {
                if entry.visit(&frame.info, self.numbered) {
                    told.mark(Event::custom(entry.signal.detection.clone()));
                    self.given.enter(&mut told, channel, |_| self.numbered);
                    output.append(&mut told);
                    self.numbered += 1;
                }
                changes.push((frame.info.span.start, entry.signal.detection.signal));
            }
            changes.dedup_by_key(|it| it.1);
            let number_at = |place| {
                changes
                    .iter()
                    .rfind(|it| it.0 <= place)
                    .map_or(first, |it| it.1)
            };
            self.given.enter(&mut made, channel, number_at);
            if !made.items.is_empty() && self.entries.len() > 1 {
                self.excuse_failures();
            }
            output.append(&mut made);
        }
    }

    /// A receiver that was not tied may have left a frame for a neighbour, and another have given it.
    fn excuse_failures(&mut self) {
        for entry in &mut self.entries {
            let reach = SAME_PLACE_SYMBOLS * entry.signal.link.waveform.samples_per_symbol();
            let given = entry
                .failures
                .extract_if(.., |start| self.given.has_one_at(*start, reach as u64));
            entry.made_good += given.count() as u64;
        }
    }

    /// Of two receivers on one carrier that give the same frame, the one with the worse symbols retires.
    fn remove_repeats(&mut self, index: usize, input: &Input) {
        loop {
            let Entry {
                signal,
                is_announced,
                repeats: count,
                ..
            } = &mut self.entries[index];
            let own = is_announced.then_some(signal.detection.signal);
            let repeats = self.given.remove_repeats(signal, own, input);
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

    /// Tells listeners of a signal that gets no receiver, and returns whether it is a new one.
    pub(in crate::detect) fn list(
        &mut self,
        mut detection: Detection,
        output: &mut Output<u8>,
    ) -> bool {
        let area = detection.area();
        let is_received = |it: &Signal| {
            let is_silent = it.track.last_frame().is_none();
            let ever = Area {
                samples: 0..u64::MAX / 2,
                ..area.clone()
            };
            is_silent && it.detection.carrier.is_some() && it.detection.is_same_signal(&detection)
                || it.link.has_baud_of(&detection.link) && it.track.has_frames_in(&ever)
                // Each lobe of a preamble may look like FSK.
                || detection.outcome == Outcome::Fsk && it.track.has_signal_in(&area, 0)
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

    /// The sums over all signals, with the measurements of the one that gave the most frames.
    pub(in crate::detect) fn counters(&self) -> Counters {
        let (mut counters, mut entries) = (self.counters.clone(), Vec::from_iter(&self.entries));
        entries.sort_by_key(|it| it.frames);
        entries
            .iter()
            .for_each(|it| counters.merge(&self.counters_of(it)));
        counters
    }

    pub(super) fn counters_of(&self, entry: &Entry) -> Counters {
        let mut counters = entry.signal.counters();
        // A receiver for the given link may have had nothing but a stranger's signal.
        let is_unproven = entry.frames + counters.total(Count::FramesUndecided) == 0;
        if entry.is_echo() || is_unproven && self.entries.iter().any(|it| it.frames > 0) {
            return Counters::default();
        }
        for (count, excess) in [
            (Count::FramesOk, entry.repeats),
            (Count::FramesUnverified, entry.repeats),
            (Count::FramesFailed, entry.made_good),
            (Count::FramesLost, entry.made_good),
        ] {
            if let Some(frames) = counters.kept(count) {
                counters.set(count, frames.saturating_sub(excess));
            }
        }
        counters
    }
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
