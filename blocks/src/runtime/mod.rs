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
//! The blocks also run on FutureSDR's own `Runtime`; [`Monitor`] says what it adds.
//!
//! In FutureSDR 0.0.40, a block that ends before its neighbour has started hangs the graph, and
//! stopping drops what is in flight. So a monitor starts all blocks together, and stops sources.

mod buffers;
pub(crate) mod commands;
mod failure;
mod frame_output;
mod kernel_block;
mod monitor;
mod packet_input;
pub(crate) mod reporter;
mod roster;
mod scheduler;
mod seat;
mod setup;
mod sink_block;
mod source_block;
pub(crate) mod tags;
#[cfg(test)]
mod tests;
mod unheard;
pub(crate) mod waking;

pub use frame_output::FrameOutput;
pub use kernel_block::KernelBlock;
pub use monitor::{BlockCounters, Monitor, Running};
pub use packet_input::{PacketInput, PacketPort};
pub use setup::{flowgraph, ignore_local_config};
pub use sink_block::SinkBlock;
pub use source_block::SourceBlock;

use crate::{Kernel, Sink, Source};

/// Makes a FutureSDR block of any [`Kernel`], [`Source`] or [`Sink`].
///
/// `Role` only keeps the three implementations apart, and is always inferred.
pub trait IntoBlock<Role> {
    /// The block's type.
    type Block;

    /// The block. Its stream ports are `input` and `output`, its message input is `cmd`, and its
    /// message outputs are `counters` and `events`.
    fn into_block(self) -> Self::Block;
}

impl<K: Kernel> IntoBlock<KernelBlock<K::In, K::Out>> for K {
    type Block = KernelBlock<K::In, K::Out>;

    fn into_block(self) -> Self::Block {
        KernelBlock::new(self)
    }
}

impl<S: Source> IntoBlock<SourceBlock<S::Item>> for S {
    type Block = SourceBlock<S::Item>;

    fn into_block(self) -> Self::Block {
        SourceBlock::new(self)
    }
}

impl<S: Sink> IntoBlock<SinkBlock<S::Item>> for S {
    type Block = SinkBlock<S::Item>;

    fn into_block(self) -> Self::Block {
        SinkBlock::new(self)
    }
}
