//! The bytes of a file or a pipe, with look-ahead.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::Duration;

use super::pipe::{self, Pipe};
use crate::{Error, Result};

/// The longest that a source waits for a pipe.
pub(super) const PATIENCE: Duration = Duration::from_millis(100);

#[derive(Debug)]
enum Handle {
    /// `start` is not zero when standard input is a file that was partly read.
    File {
        file: File,
        start: u64,
        length: u64,
    },
    Pipe(Pipe),
}

impl Handle {
    fn read(&mut self, buffer: &mut [u8], wait: Duration) -> io::Result<Option<usize>> {
        match self {
            Self::File { file, .. } => match file.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => Ok(None),
                result => result.map(Some),
            },
            Self::Pipe(pipe) => pipe.read(buffer, wait),
        }
    }
}

/// An open input. Its [`Read`] and [`Seek`] wait as long as it takes, and are for headers.
#[derive(Debug)]
pub(super) struct Input {
    handle: Handle,
    /// What messages call it.
    name: String,
    ahead: Vec<u8>,
    position: u64,
    /// Kept because a terminal tells of its end only once.
    ended: bool,
}

impl Input {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (name, file) = if pipe::is_stdin(path) {
            ("standard input".into(), pipe::unbuffered(io::stdin()))
        } else {
            (format!("{path:?}"), File::open(path))
        };
        let handle = file.and_then(|mut file| {
            let metadata = file.metadata()?;
            if metadata.is_dir() {
                return Err(ErrorKind::IsADirectory.into());
            }
            if !metadata.is_file() {
                return Ok(Handle::Pipe(Pipe::new(file)));
            }
            let start = file.stream_position()?;
            let length = metadata.len().saturating_sub(start);
            Ok(Handle::File {
                file,
                start,
                length,
            })
        });
        Ok(Self {
            handle: handle.map_err(|cause| Error::io(format!("cannot open {name}"), cause))?,
            name,
            ahead: Vec::new(),
            position: 0,
            ended: false,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The size of a regular file.
    pub(super) fn length(&self) -> Option<u64> {
        match self.handle {
            Handle::File { length, .. } => Some(length),
            Handle::Pipe(_) => None,
        }
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// Whether a read or a peek has met the end.
    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }

    /// An error in the content; `fault` continues a sentence that starts with the input's name.
    pub(super) fn malformed(&self, fault: impl Display) -> Error {
        Error::format(format!("{} {fault}", self.name))
    }

    pub(super) fn unreadable(&self, cause: io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), cause)
    }

    /// Fills the start of `buffer`: `None` at the end, `Some(0)` if nothing comes in time.
    pub(super) fn read_promptly(&mut self, buffer: &mut [u8]) -> Result<Option<usize>> {
        self.take_bytes(buffer).map_err(|e| self.unreadable(e))
    }

    fn take_bytes(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let mut count = self.ahead.len().min(buffer.len());
        buffer[..count].copy_from_slice(&self.ahead[..count]);
        self.ahead.drain(..count);
        if count < buffer.len() && !self.ended {
            let wait = if count == 0 { PATIENCE } else { Duration::ZERO };
            let more = self.handle.read(&mut buffer[count..], wait)?;
            self.ended = more == Some(0);
            count += more.unwrap_or(0);
        }
        self.position += count as u64;
        Ok((count > 0 || !self.ended).then_some(count))
    }

    /// The next `count` bytes, left unread; fewer at the end, or after a pause of `wait`.
    pub(super) fn peek_within(&mut self, count: usize, wait: Duration) -> Result<&[u8]> {
        while self.ahead.len() < count && !self.ended {
            let had = self.ahead.len();
            self.ahead.resize(count, 0);
            let result = self.handle.read(&mut self.ahead[had..], wait);
            let more = result.map_err(|cause| self.unreadable(cause));
            self.ahead
                .truncate(had + if let Ok(Some(n)) = more { n } else { 0 });
            match more? {
                Some(n) => self.ended = n == 0,
                None => break,
            }
        }
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// The next `count` bytes, left unread; fewer only at the end.
    pub(super) fn peek(&mut self, count: usize) -> Result<&[u8]> {
        while self.peek_within(count, PATIENCE)?.len() < count && !self.ended {}
        self.peek_within(count, PATIENCE)
    }

    /// Reads `count` bytes; fewer only at the end.
    pub(super) fn read_up_to(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let result = self.take(count).read_to_end(&mut bytes);
        result.map(|_| bytes).map_err(|e| self.unreadable(e))
    }

    /// Moves to `position`, or to the end if that comes first. A pipe only moves forward.
    pub(super) fn go_to(&mut self, position: u64) -> Result<()> {
        let result = self.seek(SeekFrom::Start(position));
        result.map(drop).map_err(|cause| self.unreadable(cause))
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.take_bytes(buffer)? {
                Some(0) if !buffer.is_empty() => {}
                count => return Ok(count.unwrap_or(0)),
            }
        }
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(target) => target,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(_) => return Err(ErrorKind::Unsupported.into()),
        };
        if let Handle::File {
            file,
            start,
            length,
        } = &mut self.handle
        {
            self.position = target.min(*length);
            file.seek(SeekFrom::Start(*start + self.position))?;
            self.ahead.clear();
            self.ended = false;
        } else {
            let step = target.checked_sub(self.position);
            let step = step.ok_or(ErrorKind::NotSeekable)?;
            io::copy(&mut self.take(step), &mut io::sink())?;
        }
        Ok(self.position)
    }
}
