//! Streaming PSK and convolutional-code elements.
//!
//! Every element is a [`Kernel`]: a plain struct that works on slices and knows nothing of
//! FutureSDR. With the `futuresdr` feature, which is on by default, `into_block()` makes a
//! FutureSDR block of any kernel, [`Source`] or [`Sink`].
//!
//! ```
//! use fecflow_blocks::channel::BinarySymmetric;
//! use fecflow_blocks::csoc::{Code, Encoder, ThresholdDecoder};
//! use fecflow_blocks::prelude::*;
//!
//! let code: Code = "csoc-r12-j8".parse()?;
//! let noisy = Encoder::new(&code).then(BinarySymmetric::new(0.01, 1)?);
//! assert_eq!(noisy.then(ThresholdDecoder::new(&code)).run(&[1; 5000]), [1; 5000]);
//! # Ok::<(), fecflow_blocks::Error>(())
//! ```
//!
//! Streams follow GNU Radio's conventions:
//!
//! | Stream | Form |
//! |---|---|
//! | Bits | one `u8` per bit, 0 or 1; packed, the first bit is the most significant |
//! | Soft symbols | `f32`, or `i8` with ±32 for a clean symbol; positive means 1 |
//! | Samples | [`Complex32`]; BPSK maps 0 to −1 and 1 to +1 |

pub mod bits;
pub mod burst;
pub mod channel;
pub mod convolutional;
pub mod csoc;
pub mod diffuse;
pub mod dsp;
pub mod framing;
pub mod interleave;
#[cfg(feature = "files")]
pub mod io;
/// What needs no file. The feature `files` adds the sources and sinks of files and pipes.
#[cfg(not(feature = "files"))]
pub mod io {
    mod channel;
    mod memory;
    #[allow(dead_code, reason = "only the sinks of files escape a stream")]
    mod terminal;

    pub use channel::Channel;
    pub use memory::MemorySource;
    pub use terminal::escape_controls;
}
pub mod mac;
#[cfg(feature = "messages")]
pub mod messages;
pub mod modem;
pub mod puncture;
pub mod recursive;
#[cfg(feature = "futuresdr")]
pub mod runtime;
pub mod simd;
pub mod survey;
pub mod sync;
pub mod table;
pub mod turbo;
// For the project's other crates.
#[doc(hidden)]
pub mod units;

mod decoding;
mod error;
mod stream;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
pub use num_complex::Complex32;
pub use stream::{
    BoxKernel, Chain, Command, Control, Controlled, Count, Counters, Custom, Downstream, Driver,
    Event, Finding, Frame, FrameInfo, Item, Kernel, LastEvents, Measurement, Notice, Output, Sink,
    Source, Stage, Symbol, Symbols, Trail,
};

/// The traits that give kernels, sources and sinks their methods, and what runs a graph of them.
///
/// FutureSDR's preludes have a `Kernel` and a `Sink` of their own, so these two come without their
/// names. To implement one, import it from the crate's root.
pub mod prelude {
    #[cfg(feature = "futuresdr")]
    pub use crate::runtime::{IntoBlock, Monitor};
    pub use crate::{Kernel as _, Sink as _, Source};
}
