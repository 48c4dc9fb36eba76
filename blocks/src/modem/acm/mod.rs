//! Adaptive coding and modulation (ACM): bursts of frames that each say their own [`Modcod`].
//!
//! A burst opens with two tones, which give the carrier. Each frame has a header that is found by
//! correlation, and one turbo codeword with pilots. So a frame is received at any Es/N0 at which
//! its code works, and a fade costs only the frames that it touches. `docs/on-air-format.md` gives
//! the signal bit for bit.
//!
//! ```
//! use fecflow_blocks::modem::acm::{AcmDemodulator, AcmModulator, Modcod};
//! use fecflow_blocks::{Kernel, Output};
//!
//! let (mut modulator, mut burst) = (AcmModulator::new(4.0, 0.35, 0.02)?, Output::default());
//! modulator.add_frame(b"slow, ", Modcod::LADDER[0], false)?;
//! modulator.add_frame(b"then fast", Modcod::for_esn0(12.0), true)?;
//! modulator.end_burst(&mut burst);
//! let mut demodulator = AcmDemodulator::new(4.0, 0.35, -0.1..=0.1)?;
//! assert_eq!(demodulator.run(&burst.items), b"slow, then fast");
//! # Ok::<(), fecflow_blocks::Error>(())
//! ```

mod codec;
mod constellation;
mod demodulator;
mod equalizer;
mod frame_sync;
mod layout;
mod modcod;
mod modulator;
mod phase;
mod tones;

pub use demodulator::AcmDemodulator;
pub use modcod::Modcod;
pub use modulator::AcmModulator;
