//! Keeps simultaneous signals from mixing in an output that does not tell them apart.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use fecflow_blocks::io::Channel;
use fecflow_blocks::survey::Survey;
use fecflow_blocks::{Error, Event, FrameInfo, Result, Sink};
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::log::BySignal;
use parking_lot::Mutex;

use super::{EndOfInput, Origin, Spool};
use crate::args::BoxSink;

/// On a stream, a signal has gone after this long with no frame, as it has for the search. The
/// second figure is for an unknown sample rate.
const QUIET_SECONDS: f64 = 60.0;
const QUIET_SAMPLES: u64 = 1 << 24;
/// A search finds a signal at most this long after it began, and so perhaps after a later one.
const HISTORY_SAMPLES: u64 = Survey::HOLD_SAMPLES as u64;
/// With more signals waiting than this, they wait no longer.
const MOST_FOLLOWERS: usize = 64;
/// As many as a report lists.
const MOST_LEFT_OUT: usize = 1000;
const MOST_RANGES: usize = 10_000;

/// What a [`OneSignal`] has made of an input.
#[derive(Default)]
pub(crate) struct Selected {
    /// The frames that it has left out, by signal.
    pub(crate) left_out: BTreeMap<usize, u64>,
    /// Where payload is missing in its output.
    pub(crate) lost_ranges: Vec<Range<u64>>,
}

/// Gives that once the sink has gone into a graph.
#[derive(Clone, Default)]
pub(crate) struct Selection(Arc<Mutex<Selected>>);

impl Selection {
    /// Of the input that has just ended.
    pub(crate) fn take(&self) -> Selected {
        std::mem::take(&mut self.0.lock())
    }

    fn leave_out(&self, signal: usize, frames: u64) {
        let left_out = &mut self.0.lock().left_out;
        *left_out.entry(signal).or_default() += frames;
        if left_out.len() > MOST_LEFT_OUT {
            left_out.pop_first();
        }
    }
}

/// Some frames of one signal.
#[derive(Clone)]
struct Run {
    link: Detection,
    last: FrameInfo,
    /// From the start of the first to the end of the last; for those written, of any signal.
    span: Range<u64>,
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Run {
    fn extend(&mut self, later: Self) {
        let span = self.span.start.min(later.span.start)..self.span.end.max(later.span.end);
        *self = Self { span, ..later };
    }

    fn excludes(&self, other: &Self) -> bool {
        overlap(&self.span, &other.span) && !self.goes_on_as(other)
    }

    /// Whether `next` is this signal, or has taken its place, as after a change of baud.
    fn goes_on_as(&self, next: &Self) -> bool {
        let place = |it: &Self| -> (Channel, f64, f64) {
            let baud = it.link.link.waveform.samples_per_symbol().recip();
            (it.link.link.channel, it.last.carrier.unwrap_or(0.0), baud)
        };
        let (own, other) = (place(self), place(next));
        let shares_carrier = own.0 == other.0 && (own.1 - other.1).abs() < own.2.min(other.2) / 2.0;
        self.last.signal == next.last.signal
            || shares_carrier && !overlap(&self.last.span, &next.last.span)
    }
}

/// A signal that has not overlapped those written so far, but still may.
struct Follower {
    run: Run,
    frames: u64,
    spool: Spool,
}

/// The sink, and the count of its bytes with their gaps.
struct Written {
    sink: BoxSink<u8>,
    position: u64,
    has_frames: bool,
    selection: Selection,
}

impl Sink for Written {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        self.position += items.len() as u64;
        self.sink.write(items)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.has_frames |= matches!(event, Event::Frame { .. });
        if let Event::Gap {
            bytes: bytes @ 1.., ..
        } = *event
        {
            let (start, ranges) = (self.position, &mut self.selection.0.lock().lost_ranges);
            self.position = start.saturating_add(bytes);
            ranges.extend((ranges.len() < MOST_RANGES).then_some(start..self.position));
        }
        self.sink.event(event)
    }

    fecflow_blocks::forward!(self.sink: control, count);
}

enum Route {
    Out,
    Wait(Spool),
    Nowhere,
}

/// Passes on the earliest signal, and after it those that overlap none before them.
///
/// A signal may pause, so whether another follows it or is simultaneous shows only later. That
/// one's frames wait: in a file to its end, and on a stream until the first signal has gone.
pub(crate) struct OneSignal {
    out: Written,
    /// Why a link's frames do not suit the sink, if they do not.
    check: fn(&Detection) -> Result<()>,
    /// The first such reason. It is an error if no link suits.
    refusal: Option<Error>,
    links: BySignal<Detection>,
    quiet_samples: Option<u64>,
    /// Whether the first frames wait until no earlier signal can be found. On a stream they cannot.
    awaits_earliest: bool,
    kept: Option<Run>,
    followers: Vec<Follower>,
    /// A gap does not name its signal, which is that of the frame after it.
    gaps: Vec<Event>,
    route: Route,
}

impl OneSignal {
    pub(crate) fn new(sink: BoxSink<u8>, check: fn(&Detection) -> Result<()>) -> Self {
        Self {
            out: Written {
                sink,
                position: 0,
                has_frames: false,
                selection: Selection::default(),
            },
            check,
            refusal: None,
            links: BySignal::default(),
            quiet_samples: None,
            awaits_earliest: false,
            kept: None,
            followers: Vec::new(),
            gaps: Vec::new(),
            route: Route::Out,
        }
    }

    pub(crate) fn selection(&self) -> Selection {
        self.out.selection.clone()
    }

    fn route(&mut self, info: &FrameInfo) -> Result<Route> {
        let Some(link) = self.links.of(info).cloned() else {
            return Ok(Route::Out);
        };
        let suits = (self.check)(&link).map_err(|it| _ = self.refusal.get_or_insert(it));
        let run = Run {
            link,
            last: info.clone(),
            span: info.span.clone(),
        };
        let end = self.kept.as_ref().map(|it| it.span.end);
        let is_gone =
            (end.zip(self.quiet_samples)).is_some_and(|(end, quiet)| run.span.start > end + quiet);
        if is_gone || self.followers.len() > MOST_FOLLOWERS {
            self.write_followers(usize::MAX)?;
        }
        let is_earliest = |it: &Follower| run.span.start > it.run.span.start + HISTORY_SAMPLES;
        if self.kept.is_none() && self.followers.iter().any(is_earliest) {
            self.write_followers(1)?;
        }
        let selection = self.selection();
        if suits.is_err() || selection.0.lock().left_out.contains_key(&info.signal) {
            selection.leave_out(info.signal, 1);
            return Ok(Route::Nowhere);
        }
        let waiting = self
            .followers
            .iter()
            .position(|it| it.run.last.signal == info.signal);
        let end = self.kept.as_ref().map_or(0, |it| it.span.end);
        let is_next = self
            .quiet_samples
            .is_some_and(|quiet| run.span.start > end + quiet);
        let route = match (waiting, &self.kept) {
            (None, Some(kept)) if !kept.goes_on_as(&run) && !is_next => self.hold(None, run)?,
            (None, None) if self.awaits_earliest => self.hold(None, run)?,
            (Some(index), _) => self.hold(Some(index), run)?,
            (None, kept) => {
                if kept.as_ref().is_none_or(|it| it.link != run.link) {
                    self.out.event(&Event::custom(run.link.clone()))?;
                }
                self.kept.get_or_insert(run.clone()).extend(run);
                Route::Out
            }
        };
        let clashes = |it: &mut Follower| {
            self.kept
                .as_ref()
                .is_some_and(|kept| kept.excludes(&it.run))
        };
        for follower in self.followers.extract_if(.., clashes) {
            selection.leave_out(follower.run.last.signal, follower.frames);
        }
        Ok(route)
    }

    fn hold(&mut self, index: Option<usize>, run: Run) -> Result<Route> {
        if index.is_none() {
            self.followers.push(Follower {
                run: run.clone(),
                frames: 0,
                spool: Spool::default(),
            });
        }
        let index = index.unwrap_or(self.followers.len() - 1);
        let follower = &mut self.followers[index];
        if follower.frames == 0 || follower.run.link != run.link {
            follower.spool.event(&Event::custom(run.link.clone()))?;
        }
        follower.run.extend(run);
        follower.frames += 1;
        Ok(Route::Wait(follower.spool.clone()))
    }

    /// Takes up to `most` of them, the earliest first.
    fn write_followers(&mut self, most: usize) -> Result<()> {
        self.followers.sort_by_key(|it| it.run.span.start);
        let count = self.followers.len().min(most);
        for Follower { run, frames, spool } in self.followers.drain(..count) {
            if self.kept.as_ref().is_some_and(|it| it.excludes(&run)) {
                self.out.selection.leave_out(run.last.signal, frames);
            } else {
                spool.replay(&mut self.out)?;
                self.kept.get_or_insert(run.clone()).extend(run);
            }
        }
        Ok(())
    }

    fn pass(&mut self, event: &Event) -> Result<()> {
        match &mut self.route {
            Route::Out => self.out.event(event),
            Route::Wait(spool) => spool.event(event),
            Route::Nowhere => Ok(()),
        }
    }

    fn pass_gaps(&mut self) -> Result<()> {
        let gaps = std::mem::take(&mut self.gaps);
        gaps.iter().try_for_each(|gap| self.pass(gap))
    }

    fn end_input(&mut self) -> Result<()> {
        self.pass_gaps()?;
        self.write_followers(usize::MAX)?;
        (self.kept, self.links, self.route) = (None, BySignal::default(), Route::Out);
        Ok(())
    }
}

impl Sink for OneSignal {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        match &mut self.route {
            Route::Out => self.out.write(items),
            Route::Wait(spool) => spool.write(items),
            Route::Nowhere => Ok(()),
        }
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        match event {
            Event::Frame { info, .. } => {
                self.route = self.route(info)?;
                self.pass_gaps()?;
                self.pass(event)?;
            }
            // Only the end of a transmission that was cut off has no length, and no frame after it.
            Event::Gap { bytes: 1.., .. } => self.gaps.push(event.clone()),
            _ if let Some(link) = event.downcast::<Detection>() => {
                self.links.insert(link.signal, link.clone());
            }
            _ if let Some(origin) = event.downcast::<Origin>() => {
                self.awaits_earliest = !origin.is_live && origin.link.is_none();
                let quiet = origin.rate.map(|rate| (QUIET_SECONDS * rate) as u64);
                self.quiet_samples = origin.is_live.then(|| quiet.unwrap_or(QUIET_SAMPLES));
            }
            _ if event.downcast::<EndOfInput>().is_some() => self.end_input()?,
            _ => self.out.event(event)?,
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.end_input()?;
        match self.refusal.take().filter(|_| !self.out.has_frames) {
            Some(refusal) => Err(refusal),
            None => self.out.sink.finish(),
        }
    }

    fecflow_blocks::forward!(self.out: control, count);
}
