//! The blocks, for any version of FutureSDR.
//!
//! The adapter for the current FutureSDR compiles this folder too. So it uses only public items of
//! this crate, and leaves all that differs between the two to the module `host` beside it.

pub(crate) mod buffers;
pub(crate) mod commands;
mod frame_output;
mod kernel_block;
mod packet_input;
pub(crate) mod pmt;
pub(crate) mod reporter;
mod sink_block;
mod source_block;
pub(crate) mod tags;

pub use frame_output::FrameOutput;
pub use kernel_block::KernelBlock;
pub use packet_input::{PacketInput, PacketPort};
pub use sink_block::SinkBlock;
pub use source_block::SourceBlock;

pub(crate) use super::host;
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
