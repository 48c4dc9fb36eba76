//! Where and when a receiver has had its signal.

use std::collections::VecDeque;
use std::ops::Range;

use fecflow_blocks::io::Channel;
use fecflow_blocks::{Event, Notice};

use super::Link;
use super::ranking::carrier_distance;

/// The most spans of each kind that are kept. They outlast the history.
const MOST_SPANS: usize = 1024;
/// Spans that are this many symbols apart, or fewer, are joined.
const GAP_SYMBOLS: f64 = 256.0;
/// A lock holds a link's signal up to this many symbols from one of its frames. Farther off, the
/// sender may have changed its link.
const IDLE_SYMBOLS: f64 = 16_384.0;

/// A band of one channel, for some time. Frequencies are in cycles per sample.
#[derive(Clone, Debug)]
pub(super) struct Area {
    pub(super) channel: Channel,
    pub(super) centre: f64,
    pub(super) width: f64,
    pub(super) samples: Range<u64>,
}

impl Area {
    /// Whether two much narrower `signals` lie side by side in it, and so make it stand out.
    pub(super) fn is_crowded(&self, signals: impl Iterator<Item = Self>) -> bool {
        let mut inside = signals.filter(|it| {
            let distance = carrier_distance([it, self].map(|it| (it.channel, it.centre)));
            4.0 * it.width < self.width && distance < 0.6 * self.width
        });
        let first = inside.next();
        first.is_some_and(|first| {
            inside.any(|it| (it.centre - first.centre).abs() > it.width + first.width)
        })
    }

    /// Whether a signal in its band, or with its centre in the signal's, accounts for it. The carrier
    /// may be off by `reach`. A much wider band may be another signal, under that one.
    pub(super) fn is_explained_by(
        &self,
        channel: Channel,
        carrier: f64,
        half_band: f64,
        reach: f64,
    ) -> bool {
        let distance = carrier_distance([(channel, carrier), (self.channel, self.centre)]);
        distance < half_band.max(self.width / 2.0) + reach && self.width < 6.0 * half_band
    }
}

/// What a receiver or a candidate makes of an area in which the survey has seen something.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    Free,
    /// It is tuned there, and has yet to tell of that time.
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

/// The samples that two spans have in common.
pub(super) fn overlap(a: &Range<u64>, b: &Range<u64>) -> u64 {
    a.end.min(b.end).saturating_sub(a.start.max(b.start))
}

/// Spans of samples in the order of time, each with the carrier at its start.
type Spans = VecDeque<(Range<u64>, f64)>;

fn after(spans: &Spans, start: u64) -> impl Iterator<Item = &(Range<u64>, f64)> {
    spans.range(spans.partition_point(|it| it.0.end <= start)..)
}

pub(super) struct Track {
    channel: Channel,
    ratio: f64,
    half_band: f64,
    locks: Spans,
    frames: Spans,
    /// The lock on which a trial has proved its link.
    pub(super) proof: Range<u64>,
    /// The samples in its longest frame.
    pub(super) longest_frame: u64,
}

impl Track {
    pub(super) fn new(link: &Link) -> Self {
        Self {
            channel: link.channel,
            ratio: link.waveform.samples_per_symbol(),
            half_band: link.half_band(),
            locks: Spans::new(),
            frames: Spans::new(),
            proof: 0..0,
            longest_frame: 0,
        }
    }

    pub(super) fn note(&mut self, notice: &Notice) {
        match &notice.event {
            Event::Symbols(symbols) if symbols.locked => {
                let span = notice.place..notice.place + symbols.samples as u64;
                self.add_lock(span, symbols.carrier);
            }
            Event::Frame { info, .. } | Event::RepairFrame(info) => {
                self.longest_frame = self.longest_frame.max(info.span.end - info.span.start);
                self.add(true, info.span.clone(), info.carrier);
            }
            _ => {}
        }
    }

    pub(super) fn add_lock(&mut self, span: Range<u64>, carrier: Option<f64>) {
        self.add(false, span, carrier);
    }

    fn add(&mut self, is_frame: bool, span: Range<u64>, carrier: Option<f64>) {
        let spans = if is_frame {
            &mut self.frames
        } else {
            &mut self.locks
        };
        let carrier = carrier.or(spans.back().map(|it| it.1)).unwrap_or(0.0);
        match spans.back_mut() {
            Some((last, first_carrier))
                if span.start <= last.end + (GAP_SYMBOLS * self.ratio) as u64
                    && (carrier - *first_carrier).abs() < self.half_band / 4.0 =>
            {
                last.end = last.end.max(span.end);
            }
            _ => {
                spans.drain(..usize::from(spans.len() == MOST_SPANS));
                spans.push_back((span, carrier));
            }
        }
    }

    /// The end and the carrier of its latest frames.
    pub(super) fn last_frame(&self) -> Option<(u64, f64)> {
        self.frames
            .back()
            .map(|(span, carrier)| (span.end, *carrier))
    }

    /// The end and the carrier of its latest lock.
    pub(super) fn last_lock(&self) -> Option<(u64, f64)> {
        self.locks
            .back()
            .map(|(span, carrier)| (span.end, *carrier))
    }

    /// Its locks that end after the sample `start`, each with its carrier.
    pub(super) fn locks_after(&self, start: u64) -> impl Iterator<Item = &(Range<u64>, f64)> {
        after(&self.locks, start)
    }

    /// Likewise its runs of frames, within `reach` of a carrier on some channel.
    pub(super) fn frames_after(
        &self,
        start: u64,
        carrier: (Channel, f64),
        reach: f64,
    ) -> impl Iterator<Item = &Range<u64>> {
        let near = after(&self.frames, start)
            .filter(move |it| carrier_distance([(self.channel, it.1), carrier]) < reach);
        near.map(|it| &it.0)
    }

    /// The samples from its first frame that is still known to its last.
    pub(super) fn span(&self) -> Option<Range<u64>> {
        Some(self.frames.front()?.0.start..self.frames.back()?.0.end)
    }

    /// Whether a signal at `carrier`, which may be off by `reach`, would account for the band of `area`.
    pub(super) fn covers(&self, carrier: f64, reach: f64, area: &Area) -> bool {
        area.is_explained_by(self.channel, carrier, self.half_band, reach)
    }

    fn within<'a>(
        &'a self,
        spans: &'a Spans,
        area: &'a Area,
        margin: u64,
    ) -> impl Iterator<Item = &'a Range<u64>> {
        let recent = spans
            .iter()
            .rev()
            .take_while(move |it| it.0.end + margin > area.samples.start);
        let near = recent.filter(move |it| {
            it.0.start < area.samples.end + margin && self.covers(it.1, 0.0, area)
        });
        near.map(|it| &it.0)
    }

    /// The samples of `area` in which it was in lock there.
    pub(super) fn locked_samples(&self, area: &Area) -> u64 {
        self.within(&self.locks, area, 0)
            .map(|it| overlap(it, &area.samples))
            .sum()
    }

    pub(super) fn has_frames_in(&self, area: &Area) -> bool {
        self.within(&self.frames, area, 0).next().is_some()
    }

    /// Whether `area` holds one of its frames, the idle signal beside one, or the signal that proved
    /// the link while the first frame is held back. Frames come up to `delay` samples late.
    pub(super) fn has_signal_in(&self, area: &Area, delay: u64) -> bool {
        let idle = ((IDLE_SYMBOLS * self.ratio) as u64).max(delay);
        let holds_frames = |lock| {
            self.frames.is_empty() && overlap(&self.proof, lock) > 0
                || self
                    .within(&self.frames, area, idle)
                    .any(|it| overlap(it, lock) > 0)
        };
        self.has_frames_in(area) || self.within(&self.locks, area, 0).any(holds_frames)
    }

    /// The end of its last lock that was over before the sample `start`.
    pub(super) fn lock_end_before(&self, start: u64) -> u64 {
        let mut ends = self.locks.iter().map(|it| it.0.end);
        ends.rfind(|end| *end <= start).unwrap_or(0)
    }

    /// The end of its last frame in the band of `area`, before that starts.
    pub(super) fn end_before(&self, area: &Area) -> Option<u64> {
        let mut earlier = self
            .frames
            .iter()
            .rev()
            .filter(|it| it.0.start < area.samples.start);
        let (span, _) = earlier.find(|it| self.covers(it.1, area.width / 2.0, area))?;
        Some(span.end.min(area.samples.start))
    }
}
