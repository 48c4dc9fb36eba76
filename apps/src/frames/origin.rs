//! What is known of an input beside its frames.

use fecflow_blocks::{Complex32, Event, Notice, Result};
use fecflow_flowgraphs::Recorder;
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::graphs::Sinks;

use super::Clock;
use crate::args::{Signal, Timing};

/// An input. The outputs hear of it as an event, before its frames.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Its path, if it has one.
    pub(crate) file: Option<String>,
    /// Samples, or soft symbols, per second.
    pub(crate) rate: Option<f64>,
    /// The radio frequency at 0 Hz.
    pub(crate) centre: Option<f64>,
    pub(crate) clock: Clock,
    pub(crate) is_live: bool,
    /// The link, where no search will tell of it.
    pub(crate) link: Option<Detection>,
}

/// The event after the last frame of one input among several.
#[derive(Debug, PartialEq)]
pub(crate) struct EndOfInput;

impl Origin {
    /// Of a modem that hears `signal`, and is tuned to `frequency`.
    pub(crate) fn of_modem(
        signal: &Signal,
        timing: &Timing,
        frequency: Option<f64>,
        link: Option<Detection>,
    ) -> Self {
        let rate = timing.waveform.rate;
        Self {
            file: (signal.files.first()).map(|it| it.to_string_lossy().into_owned()),
            rate: Some(rate),
            centre: frequency.or(signal.info.frequency),
            clock: match signal.is_live {
                true => Clock::arrival(rate, true),
                false => Clock::Stated(signal.info.times.clone(), rate),
            },
            is_live: signal.is_live,
            link,
        }
    }

    /// Tells the recorder of the input, and lets the clock see its samples.
    pub(crate) fn watch(&self, recorder: &Recorder, taps: &mut Sinks<Complex32>) {
        recorder.timeline().describe_input(self.rate, self.centre);
        if let Some(link) = self.link.clone() {
            (recorder.timeline()).note(&Notice::new(Event::custom(link), 0));
        }
        if let Some(tap) = self.clock.tap() {
            taps.push(Box::new(tap));
        }
    }

    /// Tells the outputs whose frames follow.
    pub(crate) fn introduce(&self, sinks: &mut Sinks<u8>) -> Result<()> {
        let link = self.link.clone().map(Event::custom);
        for event in [Event::custom(self.clone())].into_iter().chain(link) {
            sinks.iter_mut().try_for_each(|sink| sink.event(&event))?;
        }
        Ok(())
    }
}
