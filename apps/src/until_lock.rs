//! Keeps what was made of mere noise from replacing a file.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use fecflow_blocks::io::{RawItem, RawSink};
use fecflow_blocks::{Error, Event, Result, Sink, Stage};

use crate::args::{BoxSink, Place};
use crate::outcome::Outcome;

/// How much of the held items is copied at a time. It is a multiple of each item's size.
const PIECE_BYTES: u64 = 1 << 16;

/// A sink that leaves an existing file as it was unless `stage` locks.
pub(crate) fn create<T: RawItem>(place: &Place, stage: Stage) -> Outcome<BoxSink<T>> {
    let Some(path) = place.file() else {
        return place.create();
    };
    let sink = RawSink::create(path)?;
    if !sink.holds_old_content() {
        return Ok(Box::new(sink));
    }
    // The output's own disk has room for them, where the temporary folder may be memory.
    let held = tempfile::tempfile_in(path.with_file_name(".")).or_else(|_| tempfile::tempfile());
    let held = Some(held.map_err(failure)?);
    Ok(Box::new(UntilLock { sink, stage, held }))
}

fn failure(cause: io::Error) -> Error {
    Error::io("cannot keep the output in a temporary file", cause)
}

struct UntilLock<T> {
    sink: RawSink<T>,
    stage: Stage,
    /// The items so far, until the first lock.
    held: Option<File>,
}

impl<T: RawItem> UntilLock<T> {
    fn release(&mut self, mut held: File) -> Result<()> {
        held.rewind().map_err(failure)?;
        let mut piece = Vec::new();
        while ((&held).take(PIECE_BYTES).read_to_end(&mut piece)).map_err(failure)? > 0 {
            let items = piece
                .chunks_exact(size_of::<T>())
                .map(bytemuck::pod_read_unaligned);
            self.sink.write(&items.collect::<Vec<_>>())?;
            piece.clear();
        }
        Ok(())
    }
}

impl<T: RawItem> Sink for UntilLock<T> {
    type Item = T;

    fn write(&mut self, items: &[T]) -> Result<()> {
        let Some(held) = &mut self.held else {
            return self.sink.write(items);
        };
        held.write_all(bytemuck::cast_slice(items)).map_err(failure)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        let held = self.held.take_if(|_| *event == Event::Lock(self.stage));
        held.map_or(Ok(()), |held| self.release(held))
    }

    fecflow_blocks::forward!(self.sink: finish, control, count);
}
