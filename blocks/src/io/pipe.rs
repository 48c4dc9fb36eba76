//! Standard streams, and reading with a time limit: all that differs between platforms.

use std::fs::File;
use std::io;
use std::path::Path;

#[cfg(unix)]
pub(super) use polled::Pipe;
#[cfg(not(unix))]
pub(super) use threaded::Pipe;

pub(super) fn is_stdin(path: &Path) -> bool {
    ["-", "/dev/stdin", "/dev/fd/0"]
        .iter()
        .any(|name| path.as_os_str() == *name)
}

/// Opened by name, a redirected standard output would lose its position and its `>>`.
pub(super) fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"]
        .iter()
        .any(|name| path.as_os_str() == *name)
}

/// A standard stream without the standard library's buffer.
#[cfg(unix)]
pub(super) fn unbuffered(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// A standard stream without the standard library's buffer.
#[cfg(windows)]
pub(super) fn unbuffered(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

#[cfg(unix)]
mod polled {
    use std::fs::File;
    use std::io::{self, ErrorKind, Read};
    use std::time::Duration;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    /// An input that cannot seek, and may keep its reader waiting.
    #[derive(Debug)]
    pub(in crate::io) struct Pipe(File);

    impl Pipe {
        pub(in crate::io) fn new(file: File) -> Self {
            Self(file)
        }

        /// Reads what has come: `Some(0)` at the end, `None` if nothing comes within `wait`.
        pub(in crate::io) fn read(
            &mut self,
            buffer: &mut [u8],
            wait: Duration,
        ) -> io::Result<Option<usize>> {
            let wait = Timespec::try_from(wait).map_err(io::Error::other)?;
            let result = match poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&wait)) {
                Ok(0) => return Ok(None),
                Ok(_) => self.0.read(buffer),
                Err(errno) => Err(errno.into()),
            };
            match result {
                Err(e) if matches!(e.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {
                    Ok(None)
                }
                result => result.map(Some),
            }
        }
    }
}

#[cfg(not(unix))]
mod threaded {
    use std::fs::File;
    use std::io::{self, Cursor, Read};
    use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
    use std::time::Duration;

    const BLOCK_BYTES: usize = 64 * 1024;

    /// An input that cannot seek, and may keep its reader waiting.
    #[derive(Debug)]
    pub(in crate::io) struct Pipe {
        blocks: Receiver<io::Result<Vec<u8>>>,
        block: Cursor<Vec<u8>>,
    }

    impl Pipe {
        pub(in crate::io) fn new(mut file: File) -> Self {
            let (sender, blocks) = sync_channel(4);
            std::thread::spawn(move || {
                let mut buffer = vec![0; BLOCK_BYTES];
                loop {
                    let block = file.read(&mut buffer).map(|n| buffer[..n].to_vec());
                    let last = !block.as_ref().is_ok_and(|block| !block.is_empty());
                    if sender.send(block).is_err() || last {
                        return;
                    }
                }
            });
            let block = Cursor::default();
            Self { blocks, block }
        }

        /// Reads what has come: `Some(0)` at the end, `None` if nothing comes within `wait`.
        pub(in crate::io) fn read(
            &mut self,
            buffer: &mut [u8],
            wait: Duration,
        ) -> io::Result<Option<usize>> {
            if self.block.position() == self.block.get_ref().len() as u64 {
                match self.blocks.recv_timeout(wait) {
                    Ok(block) => self.block = Cursor::new(block?),
                    Err(RecvTimeoutError::Timeout) => return Ok(None),
                    Err(RecvTimeoutError::Disconnected) => return Ok(Some(0)),
                }
            }
            self.block.read(buffer).map(Some)
        }
    }
}
