//! Soft symbols of one byte each, in either of the two conventions.

use crate::{Counters, Event, Finding, Result, Source};

/// How many symbols at the start of a stream are judged.
const JUDGED_SYMBOLS: u32 = 16 * 1024;

/// A histogram of fewer symbols is too noisy to judge.
const MIN_SYMBOLS: u32 = 128;

/// The amplitude of a noiseless symbol.
const CLEAN_AMPLITUDE: f32 = 32.0;

/// Reads bytes as soft symbols: `i8`, where positive means 1.
///
/// Events: `Warning`, if the first 16,384 symbols look like those of the other convention.
/// Finding: `hint_soft_convention`, with that warning.
///
/// ```
/// use fecflow_blocks::Source;
/// use fecflow_blocks::io::{MemorySource, SoftBytes};
///
/// let bytes = || MemorySource::new(vec![160, 96, 128]);
/// assert_eq!(SoftBytes::offset(bytes()).read_to_end()?, [32, -32, 0]);
/// assert_eq!(SoftBytes::offset(bytes()).floats().read_to_end()?, [1.0, -1.0, 0.0]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct SoftBytes<S> {
    source: S,
    is_offset: bool,
    is_suspect: bool,
    /// `None` once the stream has been judged.
    histogram: Option<Box<Histogram>>,
}

impl<S: Source<Item = u8>> SoftBytes<S> {
    /// For bytes in two's complement, centred on zero: `--soft i8`.
    pub fn signed(source: S) -> Self {
        Self {
            source,
            is_offset: false,
            is_suspect: false,
            histogram: Some(Box::new(Histogram {
                counts: [0; 256],
                total: 0,
            })),
        }
    }

    /// For bytes centred on 128, as libfec and GNU Radio's decoders take them: `--soft u8`.
    pub fn offset(source: S) -> Self {
        Self {
            is_offset: true,
            ..Self::signed(source)
        }
    }

    /// The same symbols as `f32`, on which scale a clean one is ±1.
    pub fn floats(self) -> impl Source<Item = f32> {
        Floats {
            source: self,
            symbols: Vec::new(),
        }
    }

    fn warning(&self) -> Event {
        Event::Warning(String::from(match self.is_offset {
            false => "the soft symbols look like bytes centred on 128: if so, give --soft u8",
            true => "the soft symbols look like signed bytes: if so, give --soft i8",
        }))
    }
}

impl<S: Source<Item = u8>> Source for SoftBytes<S> {
    type Item = i8;

    fn read(&mut self, buffer: &mut [i8], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let count = self.source.read(bytemuck::cast_slice_mut(buffer), events)?;
        let symbols = &mut buffer[..count.unwrap_or(0)];
        if self.is_offset {
            symbols.iter_mut().for_each(|symbol| *symbol ^= i8::MIN);
        }
        let is_complete = |histogram: &mut Box<Histogram>| {
            histogram.add(symbols);
            histogram.total == JUDGED_SYMBOLS || count.is_none()
        };
        if (self.histogram.take_if(is_complete)).is_some_and(|seen| seen.is_off_centre()) {
            self.is_suspect = true;
            events.push(self.warning());
            // The warning must come before the end is told.
            return Ok(count.or(Some(0)));
        }
        Ok(count)
    }

    fn count(&self, counters: &mut Counters) {
        self.source.count(counters);
        if self.is_suspect {
            counters.note(Finding::OtherSoftConvention);
        }
    }
}

#[derive(Debug)]
struct Histogram {
    /// Indexed by the symbol's bits.
    counts: [u32; 256],
    total: u32,
}

impl Histogram {
    fn add(&mut self, symbols: &[i8]) {
        for symbol in symbols.iter().take((JUDGED_SYMBOLS - self.total) as usize) {
            self.counts[usize::from(*symbol as u8)] += 1;
            self.total += 1;
        }
    }

    fn of(&self, values: &[i8]) -> u32 {
        let count = |value: &i8| self.counts[usize::from(*value as u8)];
        values.iter().map(count).sum()
    }

    /// Whether the true centre lies at ±128, where a wrong convention puts it.
    ///
    /// The true ends of the range show as two spikes, where symbols were clipped. Without
    /// clipping, symbols lie nearer to the true centre than to the true ends. The thresholds are
    /// empirical, and the tests in `tests/soft.rs` pin them.
    fn is_off_centre(&self) -> bool {
        /// Random bytes have a mean size of 64.
        const LARGEST_USUAL_MEAN: u32 = 70;
        /// Without noise the two cannot be told apart, and only ±32 about 128, or less far from
        /// it, is suspect: 100 is a common size for signed symbols.
        const LARGEST_SUSPECT_LEVEL: u32 = 96;

        let is_spike =
            |end: &[i8], inside: &[i8]| self.of(end) > 2 * self.of(inside) + self.total / 256 + 4;
        let is_clipped_at_zero = is_spike(&[0], &[1, 2]) && is_spike(&[-1], &[-2, -3]);
        let is_clipped_at_ends =
            is_spike(&[127], &[126, 125]) && is_spike(&[-128, -127], &[-126, -125]);
        let sizes = (i8::MIN..=i8::MAX).map(|v| u32::from(v.unsigned_abs()) * self.of(&[v]));
        let mean = sizes.sum::<u32>() / self.total.max(1);
        let is_noiseless = self.counts.iter().filter(|count| **count > 0).count() <= 3;
        let is_far = mean > LARGEST_USUAL_MEAN && (!is_noiseless || mean <= LARGEST_SUSPECT_LEVEL);
        self.total >= MIN_SYMBOLS && (is_clipped_at_zero || (is_far && !is_clipped_at_ends))
    }
}

struct Floats<S> {
    source: S,
    symbols: Vec<i8>,
}

impl<S: Source<Item = i8>> Source for Floats<S> {
    type Item = f32;

    fn read(&mut self, buffer: &mut [f32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        self.symbols.resize(buffer.len(), 0);
        let count = self.source.read(&mut self.symbols, events)?;
        for (float, symbol) in buffer.iter_mut().zip(&self.symbols[..count.unwrap_or(0)]) {
            *float = f32::from(*symbol) / CLEAN_AMPLITUDE;
        }
        Ok(count)
    }

    crate::forward!(self.source: count);
}
