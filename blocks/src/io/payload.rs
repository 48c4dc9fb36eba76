//! Sinks for what a deframer gives.

use std::path::Path;

use super::RawSink;
use super::output::OutputFile;
use crate::{Counters, Error, Event, Result, Sink};

/// Writes payload, keeping every byte at its place in a file.
///
/// At a `Gap` a regular file gets as many zeros as were lost, and a pipe gets nothing.
/// Counter: `items_written`, without those zeros.
///
/// ```no_run
/// use fecflow_blocks::io::{PayloadSink, RawSink};
///
/// let sink = PayloadSink::new(RawSink::create("received.bin")?, 1 << 30);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct PayloadSink {
    sink: RawSink<u8>,
    max_gap_bytes: u64,
}

impl PayloadSink {
    /// Writes to `sink`. In a file, a gap of more than `max_gap_bytes` is an error.
    pub fn new(sink: RawSink<u8>, max_gap_bytes: u64) -> Self {
        Self {
            sink,
            max_gap_bytes,
        }
    }
}

impl Sink for PayloadSink {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        self.sink.write(items)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        match *event {
            Event::Gap { bytes, .. } if bytes > 0 && self.sink.is_file() => {
                if bytes > self.max_gap_bytes {
                    return Err(Error::format(format!(
                        "lost frames would leave a gap of {bytes} bytes in {}, over the limit of \
                         {}: raise --max-gap, or write to a pipe, where gaps are left out",
                        self.sink.output.name(),
                        self.max_gap_bytes
                    )));
                }
                self.sink.output.write_zeros(bytes)
            }
            _ => Ok(()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }

    fn count(&self, counters: &mut Counters) {
        self.sink.count(counters);
    }
}

/// Writes each frame as one line of lower-case hex.
///
/// A `Frame` event starts a line, which ends with the frame's last byte. Bytes outside a frame,
/// and a frame that stops short, are errors.
///
/// ```no_run
/// let sink = fecflow_blocks::io::HexSink::create("frames.hex")?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct HexSink {
    output: OutputFile,
    /// Bytes of the present frame still to come.
    awaited: usize,
    text: Vec<u8>,
}

impl HexSink {
    /// Checks that `path` can be written; `-` is standard output.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            output: OutputFile::create(path.as_ref())?,
            awaited: 0,
            text: Vec::new(),
        })
    }

    fn ensure_between_frames(&self) -> Result<()> {
        match self.awaited {
            0 => Ok(()),
            missing => Err(Error::format(format!(
                "the last frame in {} lacks {missing} bytes",
                self.output.name()
            ))),
        }
    }
}

impl Sink for HexSink {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        if items.is_empty() {
            return Ok(());
        }
        self.awaited = self.awaited.checked_sub(items.len()).ok_or_else(|| {
            Error::format(format!(
                "bytes outside any frame came for {}: it must be fed by a deframer",
                self.output.name()
            ))
        })?;
        self.text.clear();
        let digits = |byte: &u8| [byte >> 4, byte & 15].map(|digit| DIGITS[usize::from(digit)]);
        self.text.extend(items.iter().flat_map(digits));
        if self.awaited == 0 {
            self.text.push(b'\n');
        }
        self.output.write(&self.text)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        if let Event::Frame { bytes, .. } = *event {
            self.ensure_between_frames()?;
            self.awaited = bytes;
            if bytes == 0 {
                self.output.write(b"\n")?;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.output.start()?;
        self.ensure_between_frames()
    }
}
