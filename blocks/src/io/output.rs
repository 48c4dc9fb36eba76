//! An output that is left untouched until there is something to write.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;

use super::distinct::destination;
use super::pipe;
use super::terminal::Escaper;
use crate::{Error, Result};

static UNTOUCHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// The existing files for which this process has made a sink that has written nothing. They still
/// hold what they held before, which a program should tell its user as it ends.
pub fn untouched_outputs() -> Vec<PathBuf> {
    UNTOUCHED.lock().iter().cloned().collect()
}

/// What the first write does to a file that exists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Replace,
    Append,
}

impl Mode {
    fn options(self) -> OpenOptions {
        let mut options = OpenOptions::new();
        options.write(true).append(self == Self::Append);
        options
    }
}

#[derive(Debug)]
pub(super) struct OutputFile {
    path: PathBuf,
    /// What messages call it.
    name: String,
    mode: Mode,
    /// `None` while the file does not exist.
    file: Option<File>,
    is_file: bool,
    holds_old_content: bool,
    /// Only a terminal has one.
    escaper: Option<Escaper>,
}

impl OutputFile {
    pub(super) fn create(path: &Path) -> Result<Self> {
        Self::open(path, Mode::Replace)
    }

    /// Checks that `path` can be written. A FIFO waits here for its reader.
    pub(super) fn open(path: &Path, mode: Mode) -> Result<Self> {
        let is_stdout = pipe::is_stdout(path);
        let is_new = !path.exists();
        let (name, opened) = if is_stdout {
            ("standard output".into(), pipe::unbuffered(io::stdout()))
        } else {
            // Several runs may append to one file, so none may remove it after a trial.
            let opened = mode.options().create(mode == Mode::Append).open(path);
            (format!("{path:?}"), opened)
        };
        let checked = match opened {
            Ok(file) => pipe::regular_length(&file).map(|length| (Some(file), length.is_some())),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let trial = destination(path);
                let created = File::create_new(&trial).map(drop);
                created
                    .and_then(|()| fs::remove_file(&trial))
                    .map(|()| (None, true))
            }
            Err(error) => Err(error),
        };
        let (file, is_file) = checked.map_err(|e| Error::io(format!("cannot write {name}"), e))?;
        let holds_old_content = file.is_some() && is_file && !is_stdout && !is_new;
        if holds_old_content {
            UNTOUCHED.lock().insert(path.into());
        }
        Ok(Self {
            path: path.into(),
            name,
            mode,
            escaper: (file.as_ref().is_some_and(File::is_terminal)).then(Escaper::default),
            file,
            is_file,
            holds_old_content,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a regular file.
    pub(super) fn is_file(&self) -> bool {
        self.is_file
    }

    /// Whether the file exists, or has been created.
    pub(super) fn exists(&self) -> bool {
        self.file.is_some()
    }

    /// Whether it is a file that was there before, and has not been written to.
    pub(super) fn holds_old_content(&self) -> bool {
        self.holds_old_content
    }

    /// Does what the first write does: creates the file, or empties one that is to be replaced.
    pub(super) fn start(&mut self) -> Result<()> {
        self.with_file(|_| Ok(()))
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let escaped = self.escaper.as_mut().map(|it| it.escape(bytes));
        let bytes = escaped.as_ref().map_or(bytes, String::as_bytes);
        self.with_file(|file| write_all(file, bytes))
    }

    /// If nothing was written, this creates a missing file, and leaves an existing one alone.
    pub(super) fn finish(&mut self) -> Result<()> {
        if self.holds_old_content {
            return Ok(());
        }
        let rest = self.escaper.as_mut().map(Escaper::finish);
        self.with_file(|file| write_all(file, rest.unwrap_or_default().as_bytes()))
    }

    /// Replaces bytes already written to a regular file.
    pub(super) fn overwrite(&mut self, position: u64, bytes: &[u8]) -> Result<()> {
        self.with_file(|file| {
            file.seek(SeekFrom::Start(position))?;
            file.write_all(bytes)?;
            file.seek(SeekFrom::End(0)).map(drop)
        })
    }

    /// Adds zeros to a regular file, as a hole where it can.
    pub(super) fn write_zeros(&mut self, count: u64) -> Result<()> {
        self.with_file(|file| {
            let position = file.stream_position()?;
            // A redirected standard output need not be at its end, and Windows cannot set the
            // length of a file that is open for appending.
            if position == file.metadata()?.len()
                && file.set_len(position.saturating_add(count)).is_ok()
            {
                file.seek(SeekFrom::End(0)).map(drop)
            } else {
                io::copy(&mut io::Read::take(io::repeat(0), count), file).map(drop)
            }
        })
    }

    fn with_file(&mut self, action: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        let result = self.started().and_then(action);
        result.map_err(|cause| Error::io(format!("cannot write {}", self.name), cause))
    }

    fn started(&mut self) -> io::Result<&mut File> {
        let file = match self.file.take() {
            Some(file) => file,
            None => (self.mode.options().create(true))
                .truncate(self.mode == Mode::Replace)
                .open(&self.path)?,
        };
        let file = self.file.insert(file);
        if self.holds_old_content {
            match self.mode {
                Mode::Replace => file.set_len(0)?,
                Mode::Append => file.seek(SeekFrom::End(0)).map(drop)?,
            }
            self.holds_old_content = false;
            UNTOUCHED.lock().remove(&self.path);
        }
        Ok(file)
    }
}

/// Unlike `Write::write_all`, this bears with a pipe that another program made non-blocking.
fn write_all(file: &mut File, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(error) => match error.kind() {
                ErrorKind::Interrupted => {}
                ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(1)),
                _ => return Err(error),
            },
        }
    }
    Ok(())
}
