//! The power of a signal, known before it is read.

use crate::{Complex32, Event, Result, Source};

/// Enough symbols for 0.02 dB, at any usual number of samples per symbol.
const GAUGED_SAMPLES: usize = 1 << 20;
/// On a pipe that pauses, this many will do.
const FEWEST_SAMPLES: usize = 1 << 10;
/// Fewer zeros in a row are part of the signal: at a quarter of the rate, every other sample of a
/// real carrier is one.
const SHORTEST_SILENCE: usize = 32;
const ZERO: Complex32 = Complex32::new(0.0, 0.0);

/// A source whose start has been read ahead to measure its power, so that noise can be set against
/// it. It gives the same samples as the source within.
///
/// ```
/// use fecflow_blocks::{Complex32, Source, channel::Gauged, io::MemorySource};
///
/// let signal = [0.0, 0.0, 2.0, -2.0].map(Complex32::from).to_vec();
/// let mut source = Gauged::new(MemorySource::new(signal.clone()))?;
/// assert_eq!(source.power(), Some(4.0));
/// assert_eq!(source.read_to_end()?, signal);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct Gauged<S> {
    source: S,
    /// Counted rather than kept: there may be any number.
    leading_zeros: u64,
    ahead: Vec<Complex32>,
    given: usize,
    events: Vec<Event>,
    has_ended: bool,
}

impl<S: Source<Item = Complex32>> Gauged<S> {
    /// Reads up to about a million samples past any leading zeros.
    pub fn new(mut source: S) -> Result<Self> {
        let (mut leading_zeros, mut ahead, mut events) = (0, Vec::new(), Vec::new());
        let mut buffer = vec![ZERO; 1 << 14];
        let mut has_ended = false;
        while !has_ended && ahead.len() < GAUGED_SAMPLES {
            let room = buffer.len().min(GAUGED_SAMPLES - ahead.len());
            let count = source.read(&mut buffer[..room], &mut events)?;
            has_ended = count.is_none();
            if count == Some(0) && ahead.len() >= FEWEST_SAMPLES {
                break;
            }
            let fresh = &buffer[..count.unwrap_or(0)];
            let is_leading = |x: &&Complex32| ahead.is_empty() && **x == ZERO;
            let zeros = fresh.iter().take_while(is_leading).count();
            leading_zeros += zeros as u64;
            ahead.extend(&fresh[zeros..]);
        }
        Ok(Self {
            source,
            leading_zeros,
            ahead,
            given: 0,
            events,
            has_ended,
        })
    }

    /// The mean power of the samples read ahead, silence aside; `None` if all were silent.
    pub fn power(&self) -> Option<f64> {
        let runs = self.ahead.chunk_by(|a, b| *a == ZERO && *b == ZERO);
        let heard = runs.filter(|run| run.len() < SHORTEST_SILENCE).flatten();
        let powers = heard.map(|x| f64::from(x.norm_sqr()));
        let powers = powers.filter(|power| power.is_finite());
        let (count, sum) = powers.fold((0.0, 0.0), |(count, sum), it| (count + 1.0, sum + it));
        (sum > 0.0).then(|| sum / count)
    }
}

impl<S: Source<Item = Complex32>> Source for Gauged<S> {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        if self.leading_zeros > 0 {
            let count = self.leading_zeros.min(buffer.len() as u64) as usize;
            buffer[..count].fill(ZERO);
            self.leading_zeros -= count as u64;
            return Ok(Some(count));
        }
        let held = &self.ahead[self.given..];
        if held.is_empty() && self.events.is_empty() {
            return match self.has_ended {
                true => Ok(None),
                false => self.source.read(buffer, events),
            };
        }
        let count = held.len().min(buffer.len());
        buffer[..count].copy_from_slice(&held[..count]);
        self.given += count;
        if self.given == self.ahead.len() {
            events.append(&mut self.events);
        }
        Ok(Some(count))
    }

    crate::forward!(self.source: control, count);
}
