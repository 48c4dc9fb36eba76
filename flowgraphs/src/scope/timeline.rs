//! The one listener that every display shares.

use std::sync::Arc;

use fecflow_blocks::dsp::Welch;
use fecflow_blocks::framing::FrameSink;
use fecflow_blocks::{Complex32, Event, Notice, Sink};
use parking_lot::Mutex;

use super::receptions::Receptions;
use super::snapshots::{Snapshots, Spectrum};
use super::tap::ExcerptTap;
use super::{LastLock, Slice, State};
use crate::{Report, Waveform};

/// All that the notices of a reception have told, in bounded memory. Its clones share one state.
#[derive(Clone, Default)]
pub struct Timeline(pub(super) Arc<Mutex<Heard>>);

#[derive(Default)]
pub(super) struct Heard {
    report: Report,
    /// Of the input as a whole: its samples, its waterfall and its frames.
    pub(super) state: State,
    receptions: Receptions,
    snapshots: Option<Snapshots>,
}

/// A reception so far, for a picture. Times and frequencies are in the units of its [`Waveform`].
///
/// The spectra and the constellation need a [`spectrum_tap`](Timeline::spectrum_tap). Spectra are
/// in dB below the highest point of any of them, in even steps from minus half the rate up to half
/// the rate. One that has nothing to show is empty.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The number of the signal whose locks and symbols it shows, where a search gives several.
    pub signal: Option<usize>,
    /// The length of the input.
    pub seconds: f64,
    /// The length of each slice; the last may reach past the end.
    pub slice_seconds: f64,
    /// The reception from its start, in at most 512 steps.
    pub slices: Vec<Slice>,
    /// The mean spectrum of the times in lock.
    pub locked_spectrum: Vec<f32>,
    /// The mean spectrum of the other times.
    pub unlocked_spectrum: Vec<f32>,
    /// If there never was a lock, the spectrum of the moments likeliest to hold a signal.
    pub likeliest_spectrum: Vec<f32>,
    /// The receiver's symbols, with a mean power of 1: from the times in lock, or else from the
    /// likeliest moments.
    pub constellation: Vec<Complex32>,
    /// The median of the carriers then; where there was none, that of the strongest signal.
    pub carrier: Option<f64>,
}

impl Timeline {
    /// Enters a notice.
    pub fn note(&self, notice: &Notice) {
        let heard = &mut *self.0.lock();
        let main = heard.receptions.main();
        heard.report.hear(notice);
        (heard.receptions).note(notice, heard.state.row_seconds > 0.0);
        if let Some(snapshots) = heard.snapshots.as_mut()
            && heard.receptions.main() != main
        {
            snapshots.forget_symbols();
        }
        if let Event::Symbols(symbols) = &notice.event {
            let end = notice.place + symbols.samples as u64;
            heard.state.samples = heard.state.samples.max(end);
            if let Some(snapshots) = &mut heard.snapshots
                && notice.signal == heard.receptions.main()
            {
                snapshots.add_symbols(notice.place, symbols);
            }
        }
    }

    /// Gives the [`Report`] the input's samples per second, and the radio frequency at its 0 Hz.
    pub fn describe_input(&self, rate: Option<f64>, frequency: Option<f64>) {
        let report = &mut self.0.lock().report;
        (report.rate, report.frequency) = (rate, frequency);
    }

    /// A sink for the receiver's input, which gives a [`View`] its spectra and its constellation.
    /// They resolve a signal of up to `samples_per_symbol`.
    pub fn spectrum_tap(&self, samples_per_symbol: f64) -> impl Sink<Item = Complex32> + use<> {
        let snapshots = Snapshots::new(samples_per_symbol);
        let (grid, timeline) = (snapshots.grid, self.clone());
        self.0.lock().snapshots = Some(snapshots);
        let welch = Welch::new(grid.bins());
        ExcerptTap::new(self, grid, move |samples, last| {
            if let Some(spectrum) = Spectrum::of(samples, &welch, grid)
                && let Some(snapshots) = &mut timeline.0.lock().snapshots
            {
                snapshots.add_spectrum(last, spectrum);
            }
        })
    }

    /// A sink for the receiver's output, which gives a [`State`] its frames.
    pub fn frame_tap(&self) -> FrameSink {
        let timeline = self.clone();
        FrameSink::new(move |frame| {
            let heard = &mut *timeline.0.lock();
            let (number, headers) = (frame.info.signal, &mut heard.receptions);
            let kind = heard
                .report
                .signal(number)
                .map(|it| it.link.profile.framing.kind);
            let header = kind.and_then(|kind| headers.header_reader(number).read(kind, frame));
            heard.state.add_frame(frame, header);
            Ok(())
        })
    }

    /// The warnings, the losses and what a search has found. It has no counters.
    pub fn report(&self) -> Report {
        self.0.lock().report.clone()
    }

    /// The latest of everything, with the locks of the signal that is heard or was so last. The
    /// receiver never waits for a display.
    pub fn state(&self) -> State {
        let heard = self.0.lock();
        heard.receptions.latest().state.within(&heard.state)
    }

    /// The same with the locks of one signal, if that has had a receiver lately.
    pub fn state_of(&self, signal: usize) -> Option<State> {
        let heard = self.0.lock();
        Some(heard.receptions.get(signal)?.state.within(&heard.state))
    }

    /// Whether that signal [is heard](State::is_heard), and how it was last heard.
    pub fn lock_of(&self, signal: usize) -> Option<(bool, LastLock)> {
        let heard = self.0.lock();
        let state = &heard.receptions.get(signal)?.state;
        Some((state.is_heard, state.last_lock?))
    }

    /// The whole reception. Of several signals, it shows the first that gave a frame.
    pub fn view(&self, waveform: &Waveform) -> View {
        let (heard, mut view) = (self.0.lock(), View::default());
        let lanes = heard.receptions.of_main().lanes.clone();
        lanes.show(heard.state.samples, waveform.rate, &mut view);
        view.signal = heard.receptions.main();
        if let Some(snapshots) = &heard.snapshots {
            snapshots.clone().show(waveform, &mut view);
        }
        view
    }

    /// The slices of one signal, if that has had a receiver lately, with no spectra and no symbols.
    pub fn view_of(&self, signal: usize, waveform: &Waveform) -> Option<View> {
        let (heard, mut view) = (self.0.lock(), View::default());
        let lanes = heard.receptions.get(signal)?.lanes.clone();
        lanes.show(heard.state.samples, waveform.rate, &mut view);
        view.signal = Some(signal);
        Some(view)
    }
}
