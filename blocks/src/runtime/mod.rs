//! FutureSDR blocks made of kernels, sources and sinks, and a safe way to run them.
//!
//! ```
//! use fecflow_blocks::bits::Unpack;
//! use fecflow_blocks::runtime::{IntoBlock, Monitor};
//! use futuresdr::blocks::{VectorSink, VectorSource};
//! use futuresdr::prelude::*;
//!
//! let mut fg = Flowgraph::new();
//! let bytes = VectorSource::<u8>::new(vec![0xF0]);
//! let unpack = Unpack::new().into_block();
//! let bits = VectorSink::<u8>::new(8);
//! connect!(fg, bytes > unpack > bits);
//!
//! let fg = Monitor::new().run(fg)?;
//! assert_eq!(fg.block(&bits)?.items(), &[1, 1, 1, 1, 0, 0, 0, 0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Packets enter by a [`PacketInput`], and frames leave by a [`FrameOutput`]:
//!
//! ```
//! use fecflow_blocks::framing::{Ax25Deframer, Ax25Framer};
//! use fecflow_blocks::runtime::{FrameOutput, IntoBlock, Monitor, PacketInput};
//! use futuresdr::prelude::{Flowgraph, connect};
//!
//! let (sender, input) = PacketInput::new(1..=Ax25Framer::DEFAULT_FRAME_BYTES)?;
//! let framer = Ax25Framer::new(true).into_block();
//! let deframer = Ax25Deframer::new(true).into_block();
//! let mut output = FrameOutput::new();
//! let frames = output.channel();
//! let mut graph = Flowgraph::new();
//! connect!(graph, input > framer > deframer > output);
//!
//! let run = std::thread::spawn(|| Monitor::new().run(graph));
//! sender.send_blocking(b"CQ")?;
//! assert_eq!(frames.recv_blocking()?.bytes, b"CQ");
//! drop(sender);
//! run.join().unwrap()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The blocks also run on FutureSDR's own `Runtime`; [`Monitor`] says what it adds.
//!
//! In FutureSDR 0.0.40, a block that ends before its neighbour has started hangs the graph, and
//! stopping drops what is in flight. So a monitor starts all blocks together, and stops sources.

mod failure;
pub(crate) mod host;
mod monitor;
mod portable;
mod roster;
mod scheduler;
mod seat;
mod setup;
#[cfg(test)]
mod tests;
mod waking;

pub use monitor::{BlockCounters, Monitor, Running};
pub use portable::{
    FrameOutput, IntoBlock, KernelBlock, PacketInput, PacketPort, SinkBlock, SourceBlock,
};
pub(crate) use portable::{buffers, commands, pmt, reporter, tags};
pub use setup::{flowgraph, ignore_local_config};
