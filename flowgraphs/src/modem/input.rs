//! The samples that a modem receives.

use std::time::{Duration, Instant};

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::units::check_rate;
use fecflow_blocks::{Complex32, Event, Source};

use super::carrier::ChannelState;
use super::output::ModemOutput;
use super::pause::BurstEndDetector;
use crate::Result;

/// How long a receiving radio may take to hand over the end of our own burst. The other stations'
/// key-up delay must cover it.
const ECHO_TIME: Duration = Duration::from_millis(50);
/// The most that early samples count toward a later silence, for a peer that sends in blocks.
const MOST_CREDIT: Duration = Duration::from_secs(1);
/// How far the input may fall behind real time before it counts as paused. It grows with the time
/// for which the input has flowed, since a steady stream that halts has more likely just stalled.
const LEAST_PATIENCE: Duration = Duration::from_millis(100);
const MOST_PATIENCE: Duration = Duration::from_secs(1);
const FLOWING_TIME_PER_PATIENCE: u32 = 8;

/// A source as a modem needs it.
///
/// A peer may send nothing between its bursts. A receiver would then hold back the end of each, and
/// take the channel to be busy. So a pause clears the channel, and becomes a break unless it is a
/// stall within a burst. In half duplex, our own transmission is silenced. The end of the input
/// closes the transmit queue.
pub(super) struct ModemInput<S> {
    source: S,
    rate: f64,
    queue: TransmitQueue,
    channel: ChannelState,
    flow: Option<Flow>,
    /// `None` for a radio, whose samples do not come in bursts, and for a link, whose receiver
    /// holds nothing back.
    burst_ends: Option<BurstEndDetector>,
}

/// The input since its last pause.
struct Flow {
    since: Instant,
    /// When the samples so far run out, in real time.
    lasts_until: Instant,
}

impl Flow {
    fn has_paused(&self, now: Instant) -> bool {
        let patience = LEAST_PATIENCE + (self.lasts_until - self.since) / FLOWING_TIME_PER_PATIENCE;
        now > self.lasts_until + patience.min(MOST_PATIENCE)
    }
}

impl<S> ModemInput<S> {
    pub(super) fn new(
        source: S,
        rate: f64,
        output: &ModemOutput,
        burst_ends: Option<BurstEndDetector>,
    ) -> Result<Self> {
        check_rate(rate)?;
        Ok(Self {
            source,
            rate,
            queue: output.queue.clone(),
            channel: output.channel.clone(),
            flow: None,
            burst_ends,
        })
    }

    /// Whether what follows the present pause will not continue the signal before it.
    fn is_pause_a_break(&mut self) -> bool {
        match &mut self.burst_ends {
            Some(burst_ends) => burst_ends.take_end(),
            // A radio may stop receiving while it transmits.
            None => self.channel.was_keyed_within(MOST_CREDIT + MOST_PATIENCE),
        }
    }

    fn note_arrival(&mut self, samples: usize, now: Instant) {
        let flow = self.flow.get_or_insert(Flow {
            since: now,
            lasts_until: now,
        });
        let seconds = (samples as f64 / self.rate).min(MOST_CREDIT.as_secs_f64());
        let end = flow.lasts_until.max(now) + Duration::from_secs_f64(seconds);
        flow.lasts_until = end.min(now + MOST_CREDIT);
    }
}

impl<S: Source<Item = Complex32>> Source for ModemInput<S> {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let Some(count) = self.source.read(buffer, events)? else {
            self.queue.close();
            return Ok(None);
        };
        let now = Instant::now();
        if count > 0 {
            self.note_arrival(count, now);
            self.channel.set_input_paused(false);
            if let Some(burst_ends) = &mut self.burst_ends {
                burst_ends.push(&buffer[..count]);
            }
        } else if self.flow.take_if(|flow| flow.has_paused(now)).is_some() {
            self.channel.set_input_paused(true);
            if self.is_pause_a_break() {
                // An event needs a sample to travel on.
                buffer[0] = Complex32::ZERO;
                events.push(Event::Break);
                return Ok(Some(1));
            }
        }
        if self.channel.was_keyed_within(ECHO_TIME) && !self.queue.access().full_duplex {
            buffer[..count].fill(Complex32::ZERO);
        }
        Ok(Some(count))
    }

    fecflow_blocks::forward!(self.source: control, count);
}
