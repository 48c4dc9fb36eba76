//! What every reader of a header gives, and the joining of recordings that follow one another.

use std::io::BufRead;

use super::feed::BLOCK_BYTES;
use super::format::SampleFormat;
use super::info::SignalInfo;
use super::input::Input;
use super::span::{End, Span};
use crate::{Event, Result};

/// How to find a further recording behind this one, as `cat` puts it there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sequel {
    /// The search starts here, or at the end of the samples if that is later.
    pub(super) from: u64,
    /// How many bytes `is_start` needs to see.
    pub(super) bytes: usize,
    pub(super) is_start: fn(&[u8]) -> bool,
    /// Takes the input over if a recording starts there, and otherwise moves it on.
    pub(super) open: fn(&mut Input) -> Result<Option<Recording>>,
}

impl Sequel {
    /// Searches the bytes that have come. If true, `input` is at a start.
    fn search_block(&self, input: &mut Input) -> Result<bool> {
        let (ahead, is_last) = input.peek_promptly(self.bytes, BLOCK_BYTES)?;
        let found = ahead.windows(self.bytes).position(self.is_start);
        let undecided = if is_last { 0 } else { self.bytes - 1 };
        let passed = found.unwrap_or(ahead.len().saturating_sub(undecided));
        input.consume(passed);
        Ok(found.is_some())
    }
}

/// A signal whose headers have been read.
#[derive(Debug)]
pub(super) struct Recording {
    /// Each item holds one sample of each channel.
    pub(super) span: Span,
    pub(super) format: SampleFormat,
    pub(super) channels: usize,
    /// Whether I and Q are stored as two real channels, which may really be two signals.
    pub(super) is_stereo: bool,
    pub(super) info: SignalInfo,
    pub(super) sequel: Option<Sequel>,
}

impl Recording {
    /// A recording of one channel.
    pub(super) fn new(span: Span, format: SampleFormat, info: SignalInfo) -> Self {
        Self {
            span,
            format,
            channels: 1,
            is_stereo: false,
            info,
            sequel: None,
        }
    }

    /// A recording of one channel, whose samples are all the rest of `input`.
    pub(super) fn to_end(input: Input, format: SampleFormat, info: SignalInfo) -> Self {
        let span = Span::new(input, format.bytes(), End::Input, Vec::new());
        Self::new(span, format, info)
    }

    /// Says that each item holds `channels` samples. Two real ones are taken for I and Q.
    pub(super) fn with_channels(mut self, channels: usize) -> Self {
        if self.format.real && channels == 2 {
            (self.format.real, self.is_stereo) = (false, true);
        } else {
            self.channels = channels;
        }
        self
    }

    /// The number of samples in a regular file that holds no further recording.
    pub(super) fn count_samples(&mut self) -> Result<Option<u64>> {
        let (Some(items), Some(sequel)) = (self.span.items(), self.sequel) else {
            return Ok(self.span.items());
        };
        let input = &mut self.span.input;
        let (start, mut has_sequel) = (input.position(), false);
        input.go_to(sequel.from)?;
        while !has_sequel && !input.is_spent() {
            has_sequel = sequel.search_block(input)?;
        }
        input.go_to(start)?;
        Ok((!has_sequel).then_some(items))
    }

    /// As [`Span::read`], and on through the recordings that follow. It reads a stream to its end,
    /// so that a pipe's writer can finish and a decompressor's checksum is verified.
    pub(super) fn read(
        &mut self,
        buffer: &mut [u8],
        events: &mut Vec<Event>,
    ) -> Result<Option<usize>> {
        let count = self.span.read(buffer, events)?;
        let input = &mut self.span.input;
        let (None, Some(sequel), false) = (count, &mut self.sequel, input.is_spent()) else {
            return Ok(count);
        };
        let from = std::mem::take(&mut sequel.from);
        if from > input.position() {
            input.go_to(from)?;
        }
        if sequel.search_block(input)? {
            match (sequel.open)(input) {
                Ok(Some(next)) => self.join(next),
                Ok(None) => {}
                Err(error) => self.leave_rest(&format!("that cannot be read ({error})")),
            }
        }
        Ok(Some(0))
    }

    fn join(&mut self, next: Self) {
        let differs = |field: fn(&SignalInfo) -> Option<f64>| matches!((field(&self.info), field(&next.info)), (Some(a), Some(b)) if a != b);
        let profiles = self.info.profile.as_ref().zip(next.info.profile.as_ref());
        let differences = [
            (self.format != next.format, "sample format"),
            (self.channels != next.channels, "number of channels"),
            (differs(|info| info.rate), "sample rate"),
            (differs(|info| info.baud), "baud"),
            (differs(|info| info.samples_per_symbol), "baud"),
            (profiles.is_some_and(|(a, b)| a != b), "profile"),
        ];
        if let Some((_, what)) = differences.iter().find(|(differs, _)| *differs) {
            return self.leave_rest(&format!("with another {what}"));
        }
        if differs(|info| info.frequency) {
            (self.span)
                .warn("holds recordings of several frequencies: they are read as one signal");
        }
        if !next.info.times.is_empty() {
            (self.span)
                .warn("holds several recordings: all times count from the start of the first");
        }
        self.sequel = next.sequel;
        self.span.continue_with(next.span);
    }

    fn leave_rest(&mut self, which: &str) {
        self.sequel = None;
        self.span.fault(format!(
            "holds a further recording {which}, and from there on is left out: give each recording \
             as a file of its own"
        ));
    }
}
