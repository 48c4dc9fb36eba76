//! Ctrl-C and termination signals, and what they and a panic do to a transmitter.

#[cfg(unix)]
mod signals;
mod unkeyed;

use std::time::{Duration, Instant};

use crate::outcome::tell;

pub(crate) use unkeyed::{Transmitter, Unkeyed};

/// What a shell reports for a process that Ctrl-C killed.
const INTERRUPTED_STATUS: i32 = 130;
/// `timeout` and job schedulers signal a process and then its group, which is one request.
const ECHO: Duration = Duration::from_millis(300);

/// Calls `stop` at the first signal, and exits at the second.
pub(crate) fn on_interrupt(stop: impl Fn() + Send + 'static) {
    let mut first: Option<Instant> = None;
    let handler = move || match first {
        None => {
            stop();
            tell("\nstopping; press Ctrl-C again to drop what is still on its way");
            first = Some(Instant::now());
        }
        Some(first) if first.elapsed() < ECHO => {}
        Some(_) => {
            let _off = unkeyed::hold(unkeyed::Radio::Closed);
            std::process::exit(INTERRUPTED_STATUS);
        }
    };
    #[cfg(unix)]
    let handled = signals::on_stop(handler);
    #[cfg(not(unix))]
    let handled = ctrlc::set_handler(handler);
    if let Err(error) = handled {
        tell(format!(
            "warning: Ctrl-C will not end the run cleanly: {error}"
        ));
    }
}
