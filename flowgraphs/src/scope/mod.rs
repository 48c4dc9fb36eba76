//! What a receiver saw: one bounded [`Timeline`], of which a report, a plot and a live page are views.
//!
//! A [`Recorder`](crate::Recorder) keeps one for a running graph. With no graph, pass it the notices.
//!
//! ```
//! use fecflow_blocks::{Kernel, Output};
//! use fecflow_flowgraphs::scope::{Lane, Timeline};
//! use fecflow_flowgraphs::{Profile, Receiver, Transmitter, Waveform};
//!
//! let (profile, waveform) = (Profile::named("threshold")?, Waveform::new(4800.0, 1200.0));
//! let signal = Transmitter::new(&profile, &waveform)?.into_kernel().run(&[7; 500]);
//! let mut receiver = Receiver::new(&profile, &waveform)?.into_kernel();
//! let (timeline, mut output) = (Timeline::default(), Output::traced());
//! receiver.process(&signal, &mut output);
//! receiver.flush(&mut output);
//! output.notices.iter().for_each(|notice| timeline.note(notice));
//!
//! let slices = timeline.view(&waveform).slices;
//! assert_eq!(slices[slices.len() / 2].share(Lane::GoodFrame), 1.0);
//! # Ok::<(), fecflow_flowgraphs::Error>(())
//! ```

mod course;
mod header;
mod lanes;
mod level;
mod receptions;
mod snapshots;
mod state;
mod tap;
#[cfg(test)]
mod tests;
mod timeline;
mod waterfall;

pub use self::course::{Lane, Reading, Slice};
pub use self::header::{Header, HeaderReader};
pub use self::level::Level;
pub(crate) use self::state::keep_latest;
pub use self::state::{Frame, LastLock, State};
pub use self::timeline::{Timeline, View};
