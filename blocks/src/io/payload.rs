//! Sinks for what a deframer gives.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use super::RawSink;
use super::output::{Mode, OutputFile};
use crate::{Error, Event, Result, Sink};

/// Writes payload, keeping every byte at its place in a file.
///
/// At a `Gap` a regular file gets as many zeros as were lost, and a pipe gets nothing. Gaps alone
/// leave an existing file as it was, but an empty payload that arrives whole replaces it.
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
    /// The bytes lost so far, for as long as no payload has come. Their zeros wait for it.
    leading_gap_bytes: Option<u64>,
    has_frame: bool,
}

impl PayloadSink {
    /// Writes to `sink`. In a file, a gap of more than `max_gap_bytes` is an error.
    pub fn new(sink: RawSink<u8>, max_gap_bytes: u64) -> Self {
        Self {
            sink,
            max_gap_bytes,
            leading_gap_bytes: Some(0),
            has_frame: false,
        }
    }

    fn write_leading_gap(&mut self) -> Result<()> {
        match self.leading_gap_bytes.take() {
            Some(bytes @ 1..) => self.sink.output.write_zeros(bytes),
            _ => Ok(()),
        }
    }
}

impl Sink for PayloadSink {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        if !items.is_empty() {
            self.write_leading_gap()?;
        }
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
                match &mut self.leading_gap_bytes {
                    Some(leading) => *leading = leading.saturating_add(bytes),
                    None => self.sink.output.write_zeros(bytes)?,
                }
            }
            Event::Frame { .. } => self.has_frame = true,
            _ => {}
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let is_empty_and_whole = self.has_frame && self.leading_gap_bytes == Some(0);
        if is_empty_and_whole || !self.sink.output.exists() {
            self.sink.output.start()?;
            self.write_leading_gap()?;
        }
        self.sink.finish()
    }

    crate::forward!(self.sink: count);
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
    /// Line ends that wait for the next frame: that of a file which was cut within a line, and
    /// those of empty frames.
    owed_line_ends: usize,
    has_gap: bool,
    text: Vec<u8>,
}

impl HexSink {
    /// Checks that `path` can be written; `-` is standard output.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), Mode::Replace)
    }

    /// Like [`create`](Self::create), but an existing file is added to, from a new line on.
    pub fn append(path: impl AsRef<Path>) -> Result<Self> {
        Self::open(path.as_ref(), Mode::Append)
    }

    fn open(path: &Path, mode: Mode) -> Result<Self> {
        let output = OutputFile::open(path, mode)?;
        let is_line_open =
            mode == Mode::Append && output.holds_old_content() && ends_within_line(path);
        Ok(Self {
            output,
            awaited: 0,
            owed_line_ends: is_line_open.into(),
            has_gap: false,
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

/// Whether the text in a regular file lacks its last line feed, as after a power cut.
pub fn ends_within_line(path: &Path) -> bool {
    last_byte(path).is_ok_and(|byte| byte != b'\n')
}

fn last_byte(path: &Path) -> io::Result<u8> {
    let (mut file, mut byte) = (File::open(path)?, [0]);
    file.seek(SeekFrom::End(-1))?;
    file.read_exact(&mut byte)?;
    Ok(byte[0])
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
            self.owed_line_ends += usize::from(bytes == 0);
            // The bare end mark of a lost payload is no reason to replace a file.
            if bytes > 0 || !(self.has_gap && self.output.holds_old_content()) {
                let count = std::mem::take(&mut self.owed_line_ends);
                self.output.write(&b"\n".repeat(count))?;
            }
        }
        self.has_gap |= matches!(event, Event::Gap { .. });
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.output.finish()?;
        self.ensure_between_frames()
    }
}
