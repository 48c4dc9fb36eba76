//! Ending an input after a given length of signal.

use clap::Args;
use fecflow_blocks::{Event, Item, Result, Source};

use super::number;
use super::place::Signal;
use super::signal::Timing;
use crate::outcome::{Outcome, usage};

#[derive(Args)]
pub(crate) struct DurationArgs {
    /// Stop after this much signal
    #[arg(long, value_name = "SECONDS", value_parser = number::positive)]
    duration: Option<f64>,
}

impl DurationArgs {
    pub(crate) fn limit_signal(&self, mut signal: Signal, timing: &Timing) -> Outcome<Signal> {
        let rate = timing.in_hertz.then_some(timing.waveform.rate);
        signal.source = self.limit(signal.source, rate, &mut signal.info.samples)?;
        Ok(signal)
    }

    /// For a source of `rate` items a second. Its `length` is shortened too, if it is known.
    pub(crate) fn limit<T: Item>(
        &self,
        source: Box<dyn Source<Item = T>>,
        rate: Option<f64>,
        length: &mut Option<u64>,
    ) -> Outcome<Box<dyn Source<Item = T>>> {
        let left = match (self.duration, rate) {
            (None, _) => return Ok(source),
            (Some(seconds), Some(rate)) => (seconds * rate).round() as u64,
            (_, None) => return usage("--duration is in seconds, so give --rate or --baud too"),
        };
        *length = length.map(|length| length.min(left));
        Ok(Box::new(Head { source, left }))
    }
}

/// The first items of a source.
struct Head<S> {
    source: S,
    left: u64,
}

impl<S: Source> Source for Head<S> {
    type Item = S::Item;

    fn read(&mut self, buffer: &mut [S::Item], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let room = self.left.min(buffer.len() as u64) as usize;
        if room == 0 {
            return Ok(None);
        }
        let count = self.source.read(&mut buffer[..room], events)?;
        self.left -= count.unwrap_or(0) as u64;
        Ok(count)
    }

    fecflow_blocks::forward!(self.source: control, count);
}
