//! Bytes to CCSDS frames.

use super::codeblock::Coder;
use super::format::scrambler;
use super::{CcsdsFormat, MARKER};
use crate::{Event, Kernel, Output};

/// Filler around a burst, for receivers to lock on and for their decoders to run out.
pub(super) const LEAD_BYTES: usize = 128;
pub(super) const TRAIL_BYTES: usize = 32;

/// Bytes to the bits of CCSDS frames, the highest bit first.
///
/// The input is cut into frames, which follow each other with no gap and get no header. A flush
/// fills the last one with zeros. A burst has 128 bytes of the scrambler's sequence before it and
/// 32 after it. An [`Event::Break`] ends the burst, but an incomplete frame waits for the next one,
/// so that pauses in the input never move the frames' boundaries.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_blocks::framing::{CcsdsDeframer, CcsdsFormat, CcsdsFramer};
///
/// let format = CcsdsFormat::builder().frame_bytes(4).build()?;
/// let bits = CcsdsFramer::new(&format).run(b"beacon");
/// assert_eq!(CcsdsDeframer::new(&format).run(&bits), b"beacon\0\0");
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CcsdsFramer {
    coder: Coder,
    frame_bytes: usize,
    held: Vec<u8>,
    in_burst: bool,
}

impl CcsdsFramer {
    /// A framer.
    pub fn new(format: &CcsdsFormat) -> Self {
        Self {
            coder: Coder::new(format),
            frame_bytes: format.frame_bytes,
            held: Vec::new(),
            in_burst: false,
        }
    }

    fn send_frame(&mut self, output: &mut Output<u8>) {
        if !std::mem::replace(&mut self.in_burst, true) {
            send(scrambler().take(LEAD_BYTES), output);
        }
        self.coder.protect(&mut self.held);
        send(MARKER.to_be_bytes(), output);
        send(self.held.drain(..), output);
    }

    fn end_burst(&mut self, output: &mut Output<u8>) {
        if std::mem::take(&mut self.in_burst) {
            send(scrambler().take(TRAIL_BYTES), output);
        }
    }
}

fn send(bytes: impl IntoIterator<Item = u8>, output: &mut Output<u8>) {
    for byte in bytes {
        output.items.extend((0..8).rev().map(|i| (byte >> i) & 1));
    }
}

impl Kernel for CcsdsFramer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, mut input: &[u8], output: &mut Output<u8>) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.frame_bytes - self.held.len()));
            self.held.extend_from_slice(now);
            if self.held.len() == self.frame_bytes {
                self.send_frame(output);
            }
            input = later;
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        if !self.held.is_empty() {
            self.send_frame(output);
        }
        self.end_burst(output);
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.end_burst(output);
        output.mark(Event::Break);
    }

    fn delay(&self) -> usize {
        self.frame_bytes - 1
    }
}
