//! CCSDS frames from bits, in a layout that is given or found.
//!
//! A [`Synchronizer`] follows the layout in use, and a [`LayoutFinder`] looks at the markers that
//! gave no frame. Frames are held back by keeping their bits, and released by reading those again.

mod decisions;

use super::format::CcsdsFormat;
use super::history::BitHistory;
use super::layout_finder::{LayoutFinder, MarkerCounts};
use super::marker::Tolerances;
use super::selector::{Allowed, CcsdsOpenOptions, Selector};
use super::synchronizer::{Position, SLACK_BITS, Synchronizer};
use crate::{Count, Counters, Event, Finding, Kernel, Output};

/// The bits between two runs of the layout finder over the held frames.
const REVIEW_BITS: u64 = 512;

/// Frames that have passed, and wait for evidence of their layout.
#[derive(Clone, Copy, Debug)]
struct HeldFrame {
    /// The synchronizer's position at the first, and the place of the last.
    start: Position,
    last: u64,
    frames: u64,
    /// Whether the next marker has confirmed the length of a periodic one.
    is_spaced: bool,
}

/// All that outlasts a stream.
#[derive(Clone, Debug, Default)]
struct Totals {
    given: u64,
    undecided: u64,
    flywheel_frames: u64,
    corrected_bytes: u64,
    markers: MarkerCounts,
    /// The layout of the latest frame that was given or held.
    used: Option<CcsdsFormat>,
    /// That of the latest frame that was given.
    told: Option<CcsdsFormat>,
    /// The likeliest layout of the signal, allowed or not.
    found: Option<CcsdsFormat>,
    /// The frames that have proven a layout in which they were not given, and the latest such layout.
    refused: u64,
    refused_layout: Option<CcsdsFormat>,
}

/// Hard bits, in either polarity, to the bytes of CCSDS frames, each after an [`Event::Frame`].
///
/// It tries the code after each marker with up to six wrong bits in 32 or an intact end, before
/// each clear marker, and at the four places after a good frame. A frame is given if all its
/// codewords pass, unless the markers leave its place, length or polarity in doubt.
///
/// A shortened, scrambled frame comes out with its last bit, as a rule. Any other waits one marker's
/// length more, since only the next marker can show that the polarity jumped at the frame's start.
///
/// Passing the code does not prove the layout: a word near zeros, a constant or a short period
/// passes in many. Such frames are held back until another proves the layout, and dropped if one
/// proves a different layout. If neither comes within 64 frames, or before a break, they are given
/// where the next marker or the end of their pattern confirms their length. Once the layout is
/// proven, the last frame of a burst does not wait either, unless the deframer is
/// [patient](Self::patient).
///
/// If the format is [unchecked](super::CcsdsFormatBuilder::unchecked), a frame is given after a
/// marker with at most one wrong bit in 32, or after a worse one if a neighbouring frame confirms it.
///
/// It counts `frames_ok`, `frames_failed` (after a clear marker), `frames_unverified` (unchecked
/// ones), `flywheel_frames` (good ones whose marker had over four wrong bits in 32), `markers` and
/// `corrected_bytes`, and `frames_undecided` for those that it withholds. Until a frame passes, it
/// also reports the options that seem wrong. After that, frames that prove another layout count as
/// withheld, and it reports their options.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::framing::{CcsdsDeframer, CcsdsFormat, CcsdsFramer};
///
/// let format = CcsdsFormat::default();
/// let mut bits = CcsdsFramer::new(&format).run(&[7; 223]);
/// bits[2000..2100].fill(0);
/// assert_eq!(CcsdsDeframer::new(&format).run(&bits), [7; 223]);
/// ```
#[derive(Clone, Debug)]
pub struct CcsdsDeframer {
    is_patient: bool,
    most_wrong: Tolerances,
    history: BitHistory,
    sync: Synchronizer,
    finder: LayoutFinder,
    selector: Selector,
    held: Option<HeldFrame>,
    /// Where another layout would start: after the last frame given, as far as bits are kept.
    checkpoint: Position,
    /// Frames before this place have had their wait.
    released_until: u64,
    totals: Totals,
}

impl CcsdsDeframer {
    /// A deframer for frames of `format`.
    pub fn new(format: &CcsdsFormat) -> Self {
        Self::with_open(format, CcsdsOpenOptions::default())
    }

    /// A deframer that starts with `format`, and changes the `open` options to fit the frames, also
    /// in mid-stream. Its findings tell how the layout in use differs from `format`. Before the first
    /// frame, and at each change, the new [`CcsdsFormat`] comes as an [`Event::Custom`].
    ///
    /// It withholds frames that fit several lengths. Where only their content can tell the
    /// scrambler, it waits eight frames for their bytes or headers to do so, and then warns that it keeps to `format`.
    /// An unchecked format has no open options.
    ///
    /// ```
    /// use fecflow_blocks::Kernel;
    /// use fecflow_blocks::framing::{CcsdsDeframer, CcsdsFormat, CcsdsFramer, CcsdsOpenOptions};
    ///
    /// let format = CcsdsFormat::builder().frame_bytes(12).depth(2).build()?;
    /// let bits = CcsdsFramer::new(&format).run(b"twelve bytes");
    /// let mut deframer = CcsdsDeframer::with_open(&CcsdsFormat::default(), CcsdsOpenOptions::ALL);
    /// assert_eq!(deframer.run(&bits), b"twelve bytes");
    /// assert_eq!(deframer.counters().count("found_rs_depth"), Some(2));
    /// # Ok::<(), fecflow_blocks::Error>(())
    /// ```
    pub fn with_open(format: &CcsdsFormat, open: CcsdsOpenOptions) -> Self {
        let allowed = Allowed {
            expected: *format,
            open: if format.is_checked() {
                open
            } else {
                CcsdsOpenOptions::default()
            },
        };
        let (most_wrong, start) = (Tolerances::of(format.marker), Position::start(0));
        Self {
            is_patient: false,
            most_wrong,
            history: BitHistory::new(0),
            sync: Synchronizer::new(*format, most_wrong, start),
            finder: LayoutFinder::new(format.marker, most_wrong),
            selector: Selector::new(allowed, format),
            held: None,
            checkpoint: start,
            released_until: 0,
            totals: Totals::default(),
        }
    }

    /// Whether latency does not matter, as in a recording. It then waits a million bits for
    /// evidence, across breaks, and also for evidence of a scrambler that is not open.
    #[must_use]
    pub fn patient(mut self, is_patient: bool) -> Self {
        self.is_patient = is_patient;
        self
    }

    /// Tries all that has come, as no more will follow it. Held frames are given if it `must_decide`.
    fn finish(&mut self, must_decide: bool, output: &mut Output<u8>) {
        // Zeros stand for the next marker, and for a lost end if there is a code to restore it.
        let format = self.sync.format;
        (self.history).pad(format.marker.bits() + SLACK_BITS * usize::from(format.is_checked()));
        self.deframe(u64::MAX, output);
        self.review(output);
        // A frame that is released may still change the scrambler, and be held again.
        while must_decide && self.can_release() {
            self.release_unproven(u64::MAX, output);
        }
    }

    /// Drops the bits, and with them any held frames.
    fn forget_bits(&mut self) {
        self.withhold();
        self.history = BitHistory::new(self.history.taken());
        self.checkpoint = Position::start(self.sync.position.failed);
        self.sync.position = self.checkpoint;
        self.finder = LayoutFinder::new(self.sync.format.marker, self.most_wrong);
        (self.released_until, self.selector.chosen_at) = (0, 0);
    }

    /// Notes what the markers and the other layouts suggest, where no frame has been verified.
    fn advise(&self, counters: &mut Counters) {
        let (expected, markers) = (self.selector.allowed.expected, &self.totals.markers);
        // Noise imitates a short marker too often for the markers alone to show anything.
        if expected.marker.is_short() {
            return;
        }
        if markers.show_other_differential() {
            counters.note(Finding::OtherDifferential);
        }
        let Some(bytes) = markers.spacing else { return };
        if 8 * bytes != expected.period_bits() {
            counters.note(Finding::MarkerSpacing(bytes as u64));
        }
        let frame_bytes = bytes - expected.marker.bits() / 8;
        let is_news = expected.is_checked() || frame_bytes != expected.frame_bytes;
        if is_news && self.totals.found.is_none() {
            counters.note(Finding::UncheckedBytes(frame_bytes as u64));
        }
    }
}

impl Kernel for CcsdsDeframer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, mut input: &[u8], output: &mut Output<u8>) {
        while !input.is_empty() {
            let room = (REVIEW_BITS - self.history.end() % REVIEW_BITS) as usize;
            let (now, later) = input.split_at(room.min(input.len()));
            self.history.push(now);
            self.deframe(u64::MAX, output);
            if now.len() == room {
                self.review(output);
            }
            input = later;
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.finish(true, output);
        self.reset();
    }

    /// What is known of the layout outlasts a break, and so do frames that wait for it.
    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.finish(!self.is_patient, output);
        if self.held.is_none() {
            self.forget_bits();
        }
        output.mark(Event::Break);
    }

    fn reset(&mut self) {
        self.forget_bits();
        let allowed = self.selector.allowed;
        if self.sync.format != allowed.expected {
            self.sync = Synchronizer::new(allowed.expected, self.most_wrong, self.checkpoint);
        }
        self.selector = Selector::new(allowed, &allowed.expected);
    }

    fn delay(&self) -> usize {
        self.sync.format.period_bits()
    }

    fn count(&self, counters: &mut Counters) {
        let (totals, allowed) = (&self.totals, &self.selector.allowed);
        let given = totals.given;
        // Beside frames that were given, a mere failure would pass for a complete run.
        let refused = if given > 0 { totals.refused } else { 0 };
        let failed = self.sync.position.failed.saturating_sub(refused);
        let undecided = totals.undecided + refused + self.held.map_or(0, |held| held.frames);
        let verified = given * u64::from(allowed.expected.is_checked());
        let has_frames = given + undecided > 0;
        counters.tally(Count::FramesOk, verified);
        counters.tally(Count::FramesFailed, failed);
        counters.tally(Count::FlywheelFrames, totals.flywheel_frames);
        counters.tally(Count::CorrectedBytes, totals.corrected_bytes);
        // A search has many deframers on noise, and one of them would count a few chance markers.
        let markers = match allowed.is_open() && !has_frames {
            true => totals.markers.regular,
            false => given + failed + undecided,
        };
        counters.tally(Count::Markers, markers);
        match allowed.expected.is_checked() {
            true => counters.tally(Count::FramesUndecided, undecided),
            false => counters.tally(Count::FramesUnverified, given),
        }
        let layout = if allowed.is_open() && has_frames {
            totals.used
        } else if refused > 0 {
            counters.note(Finding::MixedLayouts);
            totals.refused_layout
        } else {
            totals.found.filter(|_| given == 0)
        };
        if let Some(format) = layout {
            allowed.note_differences(format, counters);
        }
        if verified == 0 {
            self.advise(counters);
        }
        if given == 0 {
            counters.note(Finding::NoCcsdsFrame);
        }
    }
}
