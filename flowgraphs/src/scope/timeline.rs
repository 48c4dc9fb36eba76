//! The one listener that every display shares.

use std::sync::Arc;

use fecflow_blocks::dsp::Welch;
use fecflow_blocks::framing::FrameSink;
use fecflow_blocks::{Complex32, Event, Notice, Sink};
use parking_lot::Mutex;

use super::lanes::Lanes;
use super::snapshots::{Snapshots, Spectrum};
use super::tap::ExcerptTap;
use super::{Slice, State};
use crate::detect::Detection;
use crate::{Report, Waveform};

/// All that the notices of a reception have told, in bounded memory. Its clones share one state.
#[derive(Clone, Default)]
pub struct Timeline(pub(super) Arc<Mutex<Heard>>);

#[derive(Default)]
pub(super) struct Heard {
    report: Report,
    pub(super) state: State,
    pub(super) lanes: Lanes,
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
        if notice.event.downcast::<Detection>().is_some() && heard.report.signals.is_empty() {
            // So far it has heard the search's candidates. The receiver now goes over the same samples.
            heard.lanes.forget_reception();
            heard
                .snapshots
                .iter_mut()
                .for_each(Snapshots::forget_symbols);
        }
        heard.report.note(&notice.event);
        heard.state.note(&notice.event);
        heard.lanes.note(notice);
        if let (Event::Symbols(symbols), Some(snapshots)) = (&notice.event, &mut heard.snapshots) {
            snapshots.add_symbols(notice.place, symbols);
        }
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
            timeline.0.lock().state.add_frame(frame);
            Ok(())
        })
    }

    /// The warnings, the losses and what a search has found. It has no counters.
    pub fn report(&self) -> Report {
        self.0.lock().report.clone()
    }

    /// The latest of everything. The receiver never waits for a display.
    pub fn state(&self) -> State {
        let heard = self.0.lock();
        State {
            samples: heard.lanes.samples,
            ..heard.state.clone()
        }
    }

    /// The whole reception.
    pub fn view(&self, waveform: &Waveform) -> View {
        let (heard, mut view) = (self.0.lock(), View::default());
        heard.lanes.clone().show(waveform.rate, &mut view);
        if let Some(snapshots) = &heard.snapshots {
            snapshots.clone().show(waveform, &mut view);
        }
        view
    }
}
