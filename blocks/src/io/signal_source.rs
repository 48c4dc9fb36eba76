//! Samples from a file or a pipe.

use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::convert::{BATCH, Converter};
use super::recording::{self, Recording};
use super::{SampleFormat, SignalInfo};
use crate::{Counters, Event, Result, Source};

/// Reads a raw, WAV or SigMF signal.
///
/// Integers are scaled to ±1, and real samples get an imaginary part of zero. On a pipe, `read`
/// gives what has come, and waits 100 ms at most.
///
/// Events: `Warning`, for a fault that leaves the samples usable, such as a cut end.
/// Counter: `samples_read`.
///
/// ```no_run
/// use fecflow_blocks::{Source, io::SignalSource};
///
/// let mut source = SignalSource::open("pass.wav", None)?;
/// let rate = source.info().rate;
/// let samples = source.read_to_end()?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct SignalSource {
    recording: Recording,
    paths: Vec<PathBuf>,
    converter: Converter,
    stored: Vec<u8>,
    samples_read: u64,
}

impl SignalSource {
    /// Opens `path` and reads its header, for which it waits on a pipe; `-` is standard input.
    ///
    /// The container is known by its content, then by its name. `format` is for raw samples: it
    /// overrides the name, but a header overrides it, with a warning. If nothing tells the format,
    /// a pipe or standard input is cf32, and a file is refused.
    pub fn open(path: impl AsRef<Path>, format: Option<SampleFormat>) -> Result<Self> {
        let (recording, paths) = recording::open(path.as_ref(), format)?;
        let Recording {
            format, channels, ..
        } = recording;
        Ok(Self {
            recording,
            paths,
            converter: Converter::new(format),
            stored: vec![0; BATCH.div_ceil(channels) * channels * format.bytes()],
            samples_read: 0,
        })
    }

    /// What the header or the name says.
    pub fn info(&self) -> &SignalInfo {
        &self.recording.info
    }

    /// Every file that it reads, for [`ensure_distinct`](super::ensure_distinct).
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    fn read_converted(
        &mut self,
        buffer: &mut [Complex32],
        events: &mut Vec<Event>,
    ) -> Result<Option<usize>> {
        let Recording {
            span,
            format,
            channels,
            ..
        } = &mut self.recording;
        let size = format.bytes();
        let stride = size * *channels;
        let room = self.stored.len().min(buffer.len().saturating_mul(stride));
        let Some(count) = span.read(&mut self.stored[..room], events)? else {
            return Ok(None);
        };
        if *channels > 1 {
            for index in 1..count {
                let from = index * stride;
                self.stored.copy_within(from..from + size, index * size);
            }
        }
        self.converter
            .decode(&mut self.stored[..count * size], &mut buffer[..count]);
        Ok(Some(count))
    }
}

impl Source for SignalSource {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let count = if self.recording.format.is_native() && self.recording.channels == 1 {
            self.recording
                .span
                .read(bytemuck::cast_slice_mut(buffer), events)?
        } else {
            self.read_converted(buffer, events)?
        };
        self.samples_read += count.unwrap_or(0) as u64;
        Ok(count)
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("samples_read", self.samples_read);
    }
}
