//! Frames that wait for their turn, on disk if they are many.

use std::io::{self, BufReader, Read, Seek, Write};
use std::sync::Arc;

use fecflow_blocks::{Error, Event, FrameInfo, Result, Sink};
use parking_lot::Mutex;
use tempfile::SpooledTempFile;

const MEMORY_BYTES: usize = 1 << 20;

/// A frame's length and its [`FrameInfo`], in which NaN stands for what is unknown.
type Head = [u64; 7];

/// A sink that gives its frames, gaps and detections again. Its clones share them.
#[derive(Clone)]
pub(crate) struct Spool(Arc<Mutex<Held>>);

struct Held {
    file: SpooledTempFile,
    frames: u64,
    /// Each with the number of frames before it.
    events: Vec<(u64, Event)>,
    /// The frame that is coming, behind its head, and its length with that.
    record: Vec<u8>,
    record_bytes: usize,
}

impl Default for Spool {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Held {
            file: SpooledTempFile::new(MEMORY_BYTES),
            frames: 0,
            events: Vec::new(),
            record: Vec::new(),
            record_bytes: 0,
        })))
    }
}

fn failure(cause: io::Error) -> Error {
    Error::io("cannot keep frames in a temporary file", cause)
}

fn head_of(bytes: usize, info: &FrameInfo) -> Head {
    let float = |value: Option<f64>| value.unwrap_or(f64::NAN).to_bits();
    [
        bytes as u64,
        info.span.start,
        info.span.end,
        info.corrected_bits,
        info.signal as u64,
        float(info.carrier),
        float(info.esn0_db.map(f64::from)),
    ]
}

fn event_of([bytes, start, end, corrected_bits, signal, carrier, esn0_db]: Head) -> Event {
    let float = |bits| Some(f64::from_bits(bits)).filter(|it| !it.is_nan());
    let mut event = Event::frame(bytes as usize);
    if let Event::Frame { info, .. } = &mut event {
        *info = FrameInfo::new(start..end, corrected_bits);
        (info.signal, info.carrier) = (signal as usize, float(carrier));
        info.esn0_db = float(esn0_db).map(|db| db as f32);
    }
    event
}

impl Spool {
    /// Gives `sink` all that has come. Nothing may be added afterwards.
    pub(crate) fn replay(&self, sink: &mut impl Sink<Item = u8>) -> Result<()> {
        let held = &mut *self.0.lock();
        held.file.rewind().map_err(failure)?;
        let (mut file, mut events) = (
            BufReader::new(&mut held.file),
            held.events.iter().peekable(),
        );
        let (mut head, mut payload) = (Head::default(), Vec::new());
        for frame in 0..held.frames {
            while let Some((_, event)) = events.next_if(|(before, _)| *before == frame) {
                sink.event(event)?;
            }
            (file.read_exact(bytemuck::cast_slice_mut(&mut head))).map_err(failure)?;
            payload.resize(head[0] as usize, 0);
            file.read_exact(&mut payload).map_err(failure)?;
            sink.event(&event_of(head))?;
            if !payload.is_empty() {
                sink.write(&payload)?;
            }
        }
        events.try_for_each(|(_, event)| sink.event(event))
    }
}

impl Sink for Spool {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        let held = &mut *self.0.lock();
        held.record.extend_from_slice(items);
        if held.record.len() == held.record_bytes && !held.record.is_empty() {
            held.file.write_all(&held.record).map_err(failure)?;
            held.record.clear();
            held.frames += 1;
        }
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        match event {
            Event::Frame { bytes, info, .. } => {
                self.0.lock().record_bytes = size_of::<Head>() + bytes;
                self.write(bytemuck::cast_slice(&head_of(*bytes, info)))?;
            }
            Event::Gap { .. } | Event::Custom(_) => {
                let held = &mut *self.0.lock();
                held.events.push((held.frames, event.clone()));
            }
            _ => {}
        }
        Ok(())
    }
}
