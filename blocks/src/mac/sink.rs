//! Received frames, each as a whole.

use crate::Sink;
use crate::framing::FrameSink;

/// Hands each frame that a deframer gives to a function: a [`FrameSink`] for the bytes alone.
///
/// ```
/// use fecflow_blocks::mac::PacketSink;
///
/// let sink = PacketSink::new(|packet: &[u8]| println!("{} bytes", packet.len()));
/// ```
pub struct PacketSink(FrameSink);

impl PacketSink {
    /// Calls `deliver` on the sink's thread, so the receiver waits for it. An empty frame is left
    /// out.
    pub fn new(mut deliver: impl FnMut(&[u8]) + Send + 'static) -> Self {
        Self(FrameSink::new(move |frame| {
            deliver(frame);
            Ok(())
        }))
    }
}

impl Sink for PacketSink {
    type Item = u8;

    crate::forward!(self.0: write, event);
}
