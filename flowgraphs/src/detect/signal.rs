//! A signal that the search has found, and the ordinary receiver that takes it from the history.

use std::collections::VecDeque;

use fecflow_blocks::dsp::History;
use fecflow_blocks::io::Channel;
use fecflow_blocks::{BoxKernel, Command, Complex32, Counters, Downstream, Kernel, Output};

use super::candidate::{Candidate, LEAD_IN_SYMBOLS};
use super::track::Track;
use super::{Detection, Link};
use crate::Result;

/// The samples that a new receiver demodulates at once, as it catches up.
const PIECE_SAMPLES: u64 = 1 << 17;

/// Gives one channel of a stream that it joins at some sample, with the true places of its samples.
pub(super) struct Feed {
    channel: Channel,
    next: u64,
}

impl Feed {
    /// `demodulator`, for a `channel` from the sample `start` on.
    pub(super) fn before(
        demodulator: BoxKernel<Complex32, i8>,
        channel: Channel,
        start: u64,
    ) -> BoxKernel<Complex32, i8> {
        match (channel, start) {
            (Channel::Iq, 0) => demodulator,
            _ => Self {
                channel,
                next: start,
            }
            .then(demodulator)
            .boxed(),
        }
    }
}

impl Kernel for Feed {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        output.locate(self.next as f64, 1.0);
        self.next += input.len() as u64;
        let start = output.items.len();
        output.items.extend_from_slice(input);
        self.channel.select(&mut output.items[start..]);
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

/// The samples that are held, and those at which their carriers step, each by some Hz.
pub(super) struct Input {
    pub(super) history: History<Complex32>,
    pub(super) steps: VecDeque<(u64, f64)>,
    /// Whether the samples may be audio, in which each signal has a mirror image as strong as itself.
    pub(super) may_be_real: bool,
}

/// The demodulator of a signal, with the next sample that it takes.
struct Front {
    demodulator: BoxKernel<Complex32, i8>,
    next: u64,
}

impl Front {
    /// Takes all samples that are new, or up to `most` of them.
    fn advance(&mut self, input: &Input, most: u64, symbols: &mut Output<i8>) {
        let end = input.history.span().end.min(self.next + most);
        while self.next < end {
            let mut until = end;
            for &(sample, hz) in &input.steps {
                if sample == self.next {
                    // The search has taken only steps that a demodulator takes.
                    let _ = self.demodulator.control(&Command::CarrierStep(hz));
                } else if sample > self.next {
                    until = until.min(sample);
                }
            }
            for samples in input.history.parts(self.next..until) {
                self.demodulator.process(samples, symbols);
            }
            self.next = until;
        }
    }
}

pub(super) struct Signal {
    /// The link that the receiver was made for.
    pub(super) link: Link,
    pub(super) detection: Detection,
    pub(super) track: Track,
    /// `None` while it is retired.
    front: Option<Front>,
    /// The sample at which its latest demodulator was started.
    pub(super) started: u64,
    /// What the demodulator has given, and the decoder has yet to take.
    symbols: Output<i8>,
    /// Room for the next of those. Fresh memory would cost page faults.
    later_symbols: Output<i8>,
    decoder: Downstream<BoxKernel<i8, u8>>,
    /// What the decoder has given, and the search has yet to deliver.
    pub(super) output: Output<u8>,
    /// The most samples from a lock to its notice, and from a frame's end to the frame.
    pub(super) lock_delay: u64,
    pub(super) frame_delay: u64,
    /// Of its earlier demodulators.
    counters: Counters,
}

impl Signal {
    /// A receiver that is retired until it is [started](Self::start).
    pub(super) fn new(detection: Detection) -> Result<Self> {
        let (link, receiver) = (detection.link.clone(), detection.link.receiver()?);
        let (lock_delay, burst_delay) = (
            receiver.demodulator.delay() as u64,
            receiver.delay_symbols(),
        );
        let decoder = receiver.decoder.then(receiver.deframer).boxed();
        let symbols = burst_delay.max(decoder.delay()) as f64;
        Ok(Self {
            track: Track::new(&link),
            lock_delay,
            frame_delay: lock_delay + (symbols * link.waveform.samples_per_symbol()) as u64,
            link,
            detection,
            front: None,
            started: 0,
            symbols: Output::traced(),
            later_symbols: Output::traced(),
            decoder: Downstream::new(decoder),
            output: Output::traced(),
            counters: Counters::default(),
        })
    }

    /// Receives `link` from the sample `start` or its last frame to the history's end. If the
    /// history no longer holds the start of the signal, it goes on from the symbols of its `candidate`.
    pub(super) fn start(
        &mut self,
        link: &Link,
        candidate: Option<Candidate>,
        input: &Input,
        start: u64,
    ) -> Result<()> {
        let held = input.history.span();
        self.retire();
        let start = self
            .track
            .last_frame()
            .map_or(start, |(end, _)| start.max(end));
        let mut front = Front {
            demodulator: Feed::before(link.demodulator()?, link.channel, start),
            next: start,
        };
        let is_older = |it: &Candidate| {
            let lead_in = it.samples(LEAD_IN_SYMBOLS);
            let first = it.first_lock.map(|sample| sample.saturating_sub(lead_in));
            first.is_some_and(|first| {
                first.max(it.start) < held.start && (start..=it.next).contains(&held.start)
            })
        };
        if let Some(candidate) = candidate.filter(is_older) {
            self.track
                .add_lock(candidate.lock.samples, Some(candidate.lock.carrier));
            for symbols in candidate.stretches.into_outputs() {
                self.symbols = symbols;
                self.decode();
            }
            (front.demodulator, front.next) = (candidate.demodulator, candidate.next);
        }
        (self.link.waveform.carrier, self.started) = (link.waveform.carrier, held.end);
        self.front = Some(front);
        while self.front.as_ref().is_some_and(|it| it.next < held.end) {
            self.advance(input, PIECE_SAMPLES);
            self.decode();
        }
        Ok(())
    }

    pub(super) fn is_active(&self) -> bool {
        self.front.is_some()
    }

    /// Whether its demodulator seeks a carrier in all of the band that is searched.
    pub(super) fn is_free(&self) -> bool {
        self.is_active() && self.link.waveform.carrier.is_none()
    }

    /// Keeps its demodulator near a carrier, given in cycles per sample.
    pub(super) fn tie(&mut self, carrier: f64) {
        self.link.tie(carrier);
        if let Some((front, hz)) = self.front.as_mut().zip(self.link.waveform.carrier) {
            // The demodulator itself has found this carrier.
            let _ = front.demodulator.control(&Command::Carrier(hz));
        }
    }

    /// Demodulates up to `most` new samples, and meanwhile decodes the symbols of the last call.
    pub(super) fn advance(&mut self, input: &Input, most: u64) {
        let Some(front) = &mut self.front else { return };
        if self.symbols.items.is_empty() {
            return front.advance(input, most, &mut self.symbols);
        }
        side_by_side(
            || front.advance(input, most, &mut self.later_symbols),
            || {
                decode(
                    &mut self.decoder,
                    &mut self.symbols,
                    &mut self.output,
                    &mut self.track,
                )
            },
        );
        std::mem::swap(&mut self.symbols, &mut self.later_symbols);
    }

    /// Decodes the symbols that wait.
    pub(super) fn decode(&mut self) {
        decode(
            &mut self.decoder,
            &mut self.symbols,
            &mut self.output,
            &mut self.track,
        );
    }

    pub(super) fn end_segment(&mut self) {
        if let Some(front) = &mut self.front {
            front.demodulator.end_segment(&mut self.symbols);
        }
        self.decode();
    }

    /// Gives all that it can, and frees its demodulator. The deframer keeps what it knows of the
    /// link, such as the next frame's number.
    pub(super) fn retire(&mut self) {
        self.end_segment();
        self.drop_front();
    }

    /// Ends its stream.
    pub(super) fn finish(&mut self) {
        self.retire();
        self.decoder.flush(&mut self.output);
    }

    /// Retires it, and drops all that it holds.
    pub(super) fn reset(&mut self) {
        self.drop_front();
        self.symbols.clear();
        self.decoder.kernel.reset();
    }

    fn drop_front(&mut self) {
        if let Some(front) = self.front.take() {
            front.demodulator.count(&mut self.counters);
        }
    }

    pub(super) fn control(&mut self, command: &Command) -> Result<bool> {
        let front = self
            .front
            .as_mut()
            .map(|it| it.demodulator.control(command));
        Ok(front.unwrap_or(Ok(false))? | self.decoder.kernel.control(command)?)
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = self.counters.clone();
        self.front
            .iter()
            .for_each(|it| it.demodulator.count(&mut counters));
        self.decoder.kernel.count(&mut counters);
        counters
    }
}

/// Does `here` on this thread, whose cache holds the new samples, and `elsewhere` on another.
pub(super) fn side_by_side(here: impl FnOnce(), elsewhere: impl FnOnce() + Send) {
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| elsewhere());
        here();
    });
}

fn decode(
    decoder: &mut Downstream<BoxKernel<i8, u8>>,
    symbols: &mut Output<i8>,
    output: &mut Output<u8>,
    track: &mut Track,
) {
    let known = output.notices.len();
    decoder.take(symbols, output);
    output.notices[known..].iter().for_each(|it| track.note(it));
}
