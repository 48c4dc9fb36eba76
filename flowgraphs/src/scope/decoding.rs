//! Places branch lock and frames at the symbols that carried them.
//!
//! A decoder may give a bit long after its symbols came, so bits are counted, from an anchor.

use std::collections::VecDeque;

use fecflow_blocks::modem::Quantizer;
use fecflow_blocks::{BoxKernel, Count, Counters, Event, Kernel, Output, Stage};

use super::Shared;
use super::probe::{Step, Watcher};
use super::timeline::{Lane, Timeline};
use crate::Result;
use crate::codec::LinkCodec;

/// How finely a frame's end, and a marker, are placed.
const STEP_BITS: usize = 256;
const STEP_SYMBOLS: usize = 512;

/// A decoded bit, and the place of its symbols. Later bits follow at a steady rate.
#[derive(Clone, Copy)]
struct Anchor {
    bit: u64,
    symbol: f64,
    symbols_per_bit: f64,
}

impl Anchor {
    fn place(&self, bit: u64) -> f64 {
        self.symbol + (bit as f64 - self.bit as f64) * self.symbols_per_bit
    }
}

pub(super) fn watchers(
    codec: &LinkCodec,
    timeline: &Shared<Timeline>,
) -> Result<(DecoderWatcher, DeframerWatcher)> {
    let anchor = Anchor {
        bit: 0,
        symbol: 0.0,
        symbols_per_bit: codec.symbols_per_bit()?,
    };
    let anchors = Shared::default();
    let decoder = DecoderWatcher {
        timeline: timeline.clone(),
        anchor,
        anchors: anchors.clone(),
        locked_since: None,
        bursts: codec.marker_sync().map(|sync| BurstFinder {
            sync: Quantizer::<f32>::new().then(sync).boxed(),
            overhead: codec.marker_overhead(),
            found: Output::default(),
            starts: VecDeque::new(),
            locked_since: None,
        }),
    };
    let deframer = DeframerWatcher {
        timeline: timeline.clone(),
        anchor,
        anchors,
        last_good: None,
        longest: 0.0,
        counted: Counters::default(),
        unsettled: None,
        last_header: None,
        spacing: f64::INFINITY,
    };
    Ok((decoder, deframer))
}

/// A decoder with markers gives nothing between bursts. This twin of its synchronizer tells where
/// they start.
struct BurstFinder {
    sync: BoxKernel<f32, i8>,
    overhead: f64,
    found: Output<i8>,
    /// The starts of the bursts whose bits have not yet come.
    starts: VecDeque<f64>,
    locked_since: Option<f64>,
}

impl BurstFinder {
    fn watch(&mut self, step: &Step<f32>, timeline: &Shared<Timeline>) {
        self.found.clear();
        match step.is_end {
            true => self.sync.flush(&mut self.found),
            false => self.sync.process(step.input, &mut self.found),
        }
        let now = step.taken as f64;
        let cover = |since: f64| timeline.lock().cover(Lane::BranchLock, since..now);
        for (index, event) in &self.found.events {
            match event {
                Event::Lock(_) => {
                    // A burst that is joined late starts with erasures.
                    let given = (self.found.items.len() - index) as f64 * self.overhead;
                    let marker = now - step.input.len() as f64 / 2.0;
                    self.starts.push_back(marker - given);
                    self.locked_since = Some(marker);
                }
                Event::Loss(_) => self.locked_since = None,
                Event::Break => self.locked_since.take().into_iter().for_each(cover),
                _ => {}
            }
        }
        if let Some(since) = self.locked_since.filter(|_| !self.found.items.is_empty()) {
            cover(since);
            self.locked_since = Some(now);
        }
    }
}

pub(super) struct DecoderWatcher {
    timeline: Shared<Timeline>,
    anchor: Anchor,
    /// Those that the deframer has not yet reached.
    anchors: Shared<VecDeque<Anchor>>,
    locked_since: Option<f64>,
    bursts: Option<BurstFinder>,
}

impl DecoderWatcher {
    fn drop_anchor(&mut self, bit: u64, symbol: f64) {
        (self.anchor.bit, self.anchor.symbol) = (bit, symbol);
        let mut anchors = self.anchors.lock();
        anchors.pop_back_if(|last| last.bit == bit);
        anchors.push_back(self.anchor);
    }

    fn cover_lock(&mut self, place: f64) {
        if let Some(since) = &mut self.locked_since {
            self.timeline.lock().cover(Lane::BranchLock, *since..place);
            *since = place;
        }
    }
}

impl Watcher<f32> for DecoderWatcher {
    fn step_items(&self) -> usize {
        usize::MAX
    }

    fn watch(&mut self, step: &Step<f32>) {
        if let Some(bursts) = &mut self.bursts {
            let mut taken = step.taken - step.input.len() as u64;
            for input in step.input.chunks(STEP_SYMBOLS) {
                taken += input.len() as u64;
                bursts.watch(
                    &Step {
                        input,
                        taken,
                        ..*step
                    },
                    &self.timeline,
                );
            }
            if step.is_end {
                bursts.watch(step, &self.timeline);
            }
        }
        for (bit, event) in step.events {
            let place = self.anchor.place(*bit);
            match (event, &mut self.bursts) {
                (Event::Lock(Stage::Branch), Some(bursts)) => {
                    let start = bursts.starts.pop_front().unwrap_or(place);
                    self.drop_anchor(*bit, start);
                }
                (Event::Lock(Stage::Branch), None) => {
                    self.locked_since.get_or_insert(place);
                }
                (Event::Loss(Stage::Branch), None) => {
                    self.cover_lock(place);
                    self.locked_since = None;
                }
                (Event::Replay { symbols, .. }, _) => {
                    self.drop_anchor(*bit, place - *symbols as f64);
                }
                (Event::Burst { .. }, _) => self.timeline.lock().mark(Lane::Burst, place),
                _ => {}
            }
        }
        if step.is_end {
            self.cover_lock(step.taken as f64);
            self.locked_since = None;
            self.drop_anchor(step.given, step.taken as f64);
        } else {
            self.cover_lock(self.anchor.place(step.given));
        }
    }
}

pub(super) struct DeframerWatcher {
    timeline: Shared<Timeline>,
    anchor: Anchor,
    anchors: Shared<VecDeque<Anchor>>,
    /// The end of the last good frame of this transmission.
    last_good: Option<f64>,
    /// The symbols of the longest payload so far.
    longest: f64,
    /// As of the last step.
    counted: Counters,
    /// The start of a frame that has been neither given nor refused.
    unsettled: Option<f64>,
    /// The place of the latest header, and its distance from the one before.
    last_header: Option<f64>,
    spacing: f64,
}

impl DeframerWatcher {
    /// Repair frames are never given, and the frames after a loss only once it is repaired. Such a
    /// frame was good if the next header comes with no failure in between.
    fn pass_header(&mut self, now: f64, timeline: &mut Timeline) {
        if let Some(start) = self.unsettled.replace(now) {
            timeline.cover(Lane::GoodFrame, start..now.min(start + self.spacing));
        }
        if let Some(earlier) = self.last_header.replace(now) {
            self.spacing = now - earlier;
        }
    }
}

impl Watcher<u8> for DeframerWatcher {
    fn step_items(&self) -> usize {
        STEP_BITS
    }

    fn watch(&mut self, step: &Step<u8>) {
        while let Some(anchor) = self.anchors.lock().pop_front_if(|a| a.bit < step.taken) {
            self.anchor = anchor;
        }
        // A deframer gives a frame as soon as its last bit is in.
        let now = self.anchor.place(step.taken - step.input.len() as u64 / 2);
        let counters = (step.counters)();
        let earlier = std::mem::replace(&mut self.counted, counters.clone());
        let has_risen = |count| earlier.total(count) < counters.total(count);
        let timeline = self.timeline.clone();
        let mut timeline = timeline.lock();
        if has_risen(Count::FramesFailed) {
            timeline.mark(Lane::FailedCheck, now);
        }
        let is_refused = has_risen(Count::FramesFailed) || has_risen(Count::FramesUnsupported);
        if is_refused || has_risen(Count::FramesOk) {
            self.unsettled = None;
        }
        let are_numbered = counters.kept(Count::Transmissions).is_some();
        if are_numbered && has_risen(Count::Markers) && !is_refused {
            self.pass_header(now, &mut timeline);
        }
        // How much a cut has cost is unknown: at least the next frame.
        if has_risen(Count::CutTransmissions)
            && let Some(end) = self.last_good.take()
        {
            timeline.cover(Lane::LostFrame, end..end + self.longest);
        }
        let symbols = |bytes: u64| 8.0 * bytes as f64 * self.anchor.symbols_per_bit;
        for (index, (_, event)) in step.events.iter().enumerate() {
            match *event {
                Event::Frame { bytes, .. } => {
                    let length = symbols(bytes.max(1) as u64);
                    // The header and the checks, where no frame fits between two.
                    let joined = self.last_good.filter(|good| now - good < 1.3 * length);
                    timeline.cover(Lane::GoodFrame, joined.unwrap_or(now - length)..now);
                    self.longest = self.longest.max(length);
                    self.last_good = Some(now);
                }
                Event::Gap { bytes, .. } => {
                    let end = match step.events.get(index + 1) {
                        Some((_, Event::Frame { bytes, .. })) => now - symbols(*bytes as u64),
                        _ => now,
                    };
                    // After a silence between transmissions, the last good frame is no guide.
                    let length = symbols(bytes);
                    let start = self.last_good.filter(|good| end - good < 1.5 * length);
                    let start = start.unwrap_or((end - length).max(self.last_good.unwrap_or(0.0)));
                    // Where samples were dropped, the lost frames take up no time.
                    let end = end.max(1.0);
                    timeline.cover(Lane::LostFrame, start.min(end - 1.0)..end);
                    self.last_good = None;
                }
                _ => {}
            }
        }
    }
}
