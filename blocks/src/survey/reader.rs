//! The history as the survey sees it: one channel, with impulses blanked.

use std::collections::VecDeque;
use std::ops::Range;

use crate::dsp::History;
use crate::dsp::blanker::Blanker;
use crate::io::Channel;
use crate::{Complex32, Count, Kernel, Output};

/// The baud is not known yet. This one makes the blanker remove impulses of up to 64 samples, which
/// is shorter than any burst that can be found.
const BLANKER_SAMPLES_PER_SYMBOL: f64 = 16.0;
/// Samples that are read at once, so that they stay in the cache.
pub(super) const CHUNK: usize = 1 << 12;

/// Each sample is read several times, so its impulses are sought once, and their places kept.
pub(super) struct Reader {
    channel: Channel,
    pub(super) is_real: bool,
    impulses: VecDeque<u64>,
    /// The sample up to which they have been sought.
    pub(super) checked: u64,
}

impl Reader {
    pub(super) fn new(channel: Channel, is_real: bool) -> Self {
        Self {
            channel,
            is_real,
            impulses: VecDeque::new(),
            checked: 0,
        }
    }

    /// Finds the impulses in the samples that are new, and forgets those that are no longer held.
    pub(super) fn find_impulses(&mut self, history: &History<Complex32>) {
        let held = history.span();
        self.impulses
            .drain(..self.impulses.partition_point(|it| *it < held.start));
        let mut blanker = Blanker::new(BLANKER_SAMPLES_PER_SYMBOL).real_input(self.is_real);
        let first = held
            .start
            .max(self.checked.saturating_sub(blanker.delay() as u64));
        let (mut samples, mut output) = (Vec::new(), Output::default());
        let (mut place, mut blanked) = (first, 0);
        let mut chunks = (history.parts(first..held.end).into_iter())
            .flat_map(|part| part.chunks(CHUNK))
            .peekable();
        while let Some(mut chunk) = chunks.next() {
            if self.channel != Channel::Iq {
                chunk.clone_into(&mut samples);
                self.channel.select(&mut samples);
                chunk = &samples;
            }
            blanker.process(chunk, &mut output);
            if chunks.peek().is_none() {
                blanker.flush(&mut output);
            }
            let counters = blanker.counters();
            let total = counters.total(Count::BlankedSamples) + counters.total(Count::BadSamples);
            if std::mem::replace(&mut blanked, total) < total {
                let zeros = (place..)
                    .zip(&output.items)
                    .filter(|it| *it.1 == Complex32::ZERO);
                self.impulses
                    .extend(zeros.map(|it| it.0).filter(|it| *it >= self.checked));
            }
            place += output.items.len() as u64;
            output.clear();
        }
        self.checked = held.end;
    }

    /// Appends the samples in `span`. Zeros stand for the ones that are not held.
    pub(super) fn read(
        &self,
        history: &History<Complex32>,
        span: Range<u64>,
        samples: &mut Vec<Complex32>,
    ) {
        let (start, length) = (samples.len(), span.end - span.start);
        let gone = history.span().start.saturating_sub(span.start).min(length);
        samples.resize(start + gone as usize, Complex32::ZERO);
        for part in history.parts(span.clone()) {
            samples.extend_from_slice(part);
        }
        samples.resize(start + length as usize, Complex32::ZERO);
        let samples = &mut samples[start..];
        self.channel.select(samples);
        let first = self.impulses.partition_point(|it| *it < span.start);
        for place in self
            .impulses
            .range(first..)
            .take_while(|it| **it < span.end)
        {
            samples[(place - span.start) as usize] = Complex32::ZERO;
        }
    }
}
