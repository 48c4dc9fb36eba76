//! Files and pipes of plain items: bytes, bits and soft symbols.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::path::Path;
use std::time::{Duration, Instant};

use super::input::{Input, MAX_WAIT};
use super::output::{Mode, OutputFile};
use super::span::{End, Span};
use crate::{Count, Counters, Event, Item, Result, Sink, Source};

/// How long a trickle goes on before it is broken.
const TRICKLE_TIME: Duration = Duration::from_millis(300);
/// Input slower than this is a trickle.
const TRICKLE_BYTES_PER_SECOND: f64 = 32_768.0;
/// Lets a writer that has just written its last bytes close the pipe.
const CLOSING_TIME: Duration = Duration::from_millis(10);

/// What a raw file can hold: `u8`, `i8` or little-endian `f32`.
pub trait RawItem: Item + sealed::Sealed {
    /// Turns the bytes of items from this machine's order to little-endian, or back.
    fn reorder(bytes: &mut [u8]) {
        if cfg!(target_endian = "big") {
            bytes
                .chunks_mut(size_of::<Self>())
                .for_each(<[u8]>::reverse);
        }
    }
}

/// What is wrong with `bytes`, which start at `position` in their stream, unless all are bits.
#[doc(hidden)]
pub fn fault_in_bits(bytes: &[u8], position: u64) -> Option<String> {
    // The fold vectorizes, which a search does not.
    if bytes.iter().fold(0, |all, byte| all | byte) <= 1 {
        return None;
    }
    let (at, value) = (position..).zip(bytes).find(|(_, byte)| **byte > 1)?;
    Some(format!(
        "has the value {value} at byte {at}, where a bit (0 or 1) should be: give --packed if each \
         byte holds eight bits"
    ))
}

impl RawItem for u8 {}
impl RawItem for i8 {}
impl RawItem for f32 {}

mod sealed {
    pub trait Sealed: bytemuck::Pod {}
    impl Sealed for u8 {}
    impl Sealed for i8 {}
    impl Sealed for f32 {}
}

/// Reads items from a file or a pipe with no header.
///
/// Events: `Warning` for a partial last item; `Break`, see [`breaks`](Self::breaks).
/// Counter: `items_read`.
///
/// ```no_run
/// use fecflow_blocks::{Source, io::RawSource};
///
/// let soft_symbols = RawSource::<f32>::open("soft.f32")?.read_to_end()?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct RawSource<T> {
    span: Span,
    only_bits: bool,
    breaks: bool,
    /// When the present stretch of input began, and its bytes so far.
    stretch: Option<(Instant, usize)>,
    items_read: u64,
    item: PhantomData<T>,
}

impl<T: RawItem> RawSource<T> {
    /// Opens `path`; `-` is standard input.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let input = Input::open(path.as_ref())?;
        Ok(Self {
            span: Span::new(input, size_of::<T>(), End::Input, Vec::new()),
            only_bits: false,
            breaks: false,
            stretch: None,
            items_read: 0,
            item: PhantomData,
        })
    }

    /// How many items a regular file holds.
    pub fn items(&self) -> Option<u64> {
        self.span.items()
    }

    /// Makes slow input on a pipe go out promptly, by a `Break` after it.
    ///
    /// The break comes with the last items before a pause of 100 ms, and every 300 ms in a trickle
    /// of under 32 KiB/s. A regular file, a fast writer and the end of the input give none.
    #[must_use]
    pub fn breaks(mut self) -> Self {
        self.breaks = self.items().is_none();
        self
    }

    fn is_break_due(&mut self, bytes_read: usize) -> Result<bool> {
        let (since, bytes) = self.stretch.get_or_insert_with(|| (Instant::now(), 0));
        *bytes += bytes_read;
        let elapsed = since.elapsed();
        let is_long = elapsed >= TRICKLE_TIME;
        let is_slow = (*bytes as f64) < TRICKLE_BYTES_PER_SECOND * elapsed.as_secs_f64();
        let input = &mut self.span.input;
        let is_due = if is_long && is_slow {
            let is_empty = input.peek_within(1, Duration::ZERO)?.is_empty();
            if is_empty {
                input.peek_within(1, CLOSING_TIME)?;
            }
            is_empty
        } else {
            input.peek_within(1, MAX_WAIT)?.is_empty()
        };
        if is_due || (is_long && !is_slow) {
            self.stretch = None;
        }
        Ok(is_due && !input.has_ended())
    }
}

impl RawSource<u8> {
    /// Makes it an error for a byte to be anything but 0 or 1.
    #[must_use]
    pub fn bits(mut self) -> Self {
        self.only_bits = true;
        self
    }
}

impl<T: RawItem> Source for RawSource<T> {
    type Item = T;

    fn read(&mut self, buffer: &mut [T], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let bytes = bytemuck::cast_slice_mut(buffer);
        let Some(count) = self.span.read(bytes, events)? else {
            return Ok(None);
        };
        let bytes = &mut bytes[..count * size_of::<T>()];
        T::reorder(bytes);
        if self.only_bits
            && let Some(fault) = fault_in_bits(bytes, self.items_read)
        {
            return Err(self.span.input.malformed(fault));
        }
        self.items_read += count as u64;
        if self.breaks && count > 0 && self.is_break_due(bytes.len())? {
            events.push(Event::Break);
        }
        Ok(Some(count))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::ItemsRead, self.items_read);
    }
}

/// Writes items to a file or a pipe with no header.
///
/// Counter: `items_written`.
///
/// ```no_run
/// use fecflow_blocks::{Sink, io::RawSink};
///
/// let mut sink = RawSink::<u8>::create("bits.u8")?;
/// sink.write(&[1, 0, 1])?;
/// sink.finish()?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct RawSink<T> {
    pub(super) output: OutputFile,
    items_written: u64,
    item: PhantomData<T>,
}

impl<T: RawItem> RawSink<T> {
    /// Checks that `path` can be written; `-` is standard output.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), Mode::Replace)
    }

    /// Like [`create`](Self::create), but an existing file is added to.
    pub fn append(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), Mode::Append)
    }

    fn open(path: &Path, mode: Mode) -> Result<Self> {
        Ok(Self {
            output: OutputFile::open(path, mode)?,
            items_written: 0,
            item: PhantomData,
        })
    }

    /// Whether the output is a regular file, as a redirected standard output can be.
    pub fn is_file(&self) -> bool {
        self.output.is_file()
    }

    /// Whether the output is a file that was there before, and has not been written to.
    pub fn holds_old_content(&self) -> bool {
        self.output.holds_old_content()
    }
}

impl<T: RawItem> Sink for RawSink<T> {
    type Item = T;

    fn write(&mut self, items: &[T]) -> Result<()> {
        let mut bytes = Cow::<[u8]>::Borrowed(bytemuck::cast_slice(items));
        if cfg!(target_endian = "big") {
            T::reorder(bytes.to_mut());
        }
        self.output.write(&bytes)?;
        self.items_written += items.len() as u64;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.output.finish()
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::ItemsWritten, self.items_written);
    }
}
