//! What happens to frames on their way out: their time and origin, the log, and the choice of one signal.

mod log;
mod one_signal;
mod origin;
mod spool;

pub(crate) use fecflow_flowgraphs::log::{Clock, rounded, sender};
pub(crate) use log::{LogArgs, kiss_file};
pub(crate) use one_signal::{OneSignal, Selection};
pub(crate) use origin::{EndOfInput, Origin};
pub(crate) use spool::Spool;
