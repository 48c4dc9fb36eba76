//! Keeps FutureSDR's process-wide defaults from surprising a program.

use std::{env, fs};

use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{Flowgraph, Runtime, config};
use futuresdr::tracing::subscriber::{NoSubscriber, set_global_default};
use parking_lot::Mutex;

use crate::{Error, Result};

/// An empty flowgraph, after a check that its buffers can be made. FutureSDR maps them from files
/// in the temporary directory, and panics if it cannot.
pub fn flowgraph() -> Result<Flowgraph> {
    let directory = env::temp_dir();
    if cfg!(unix) {
        tempfile::tempfile_in(&directory).map_err(|cause| {
            let action = "set TMPDIR to a writable directory: cannot make stream buffers in";
            Error::io(format!("{action} {directory:?}"), cause)
        })?;
    }
    Ok(Flowgraph::new())
}

/// Keeps FutureSDR from reading `./config.toml`, which may belong to another program and make it
/// panic. Call this first in `main`: it changes the working directory for a moment.
pub fn ignore_local_config() -> Result<()> {
    if fs::metadata("config.toml").is_err() {
        return Ok(());
    }
    let step_aside = || {
        let home = env::current_dir()?;
        env::set_current_dir(if cfg!(unix) {
            "/dev".into()
        } else {
            env::temp_dir()
        })?;
        config::config();
        env::set_current_dir(home)
    };
    step_aside().map_err(|cause| Error::io("cannot step around ./config.toml", cause))
}

/// A runtime with no control port and no logger of its own.
pub(super) fn quiet_runtime<S: Scheduler + Sync>(scheduler: impl FnOnce() -> S) -> Runtime<S> {
    static CHANGING_CONFIG: Mutex<()> = Mutex::new(());
    let _alone = CHANGING_CONFIG.lock();

    // This fails if the program has a logger, which then stays.
    let _ = set_global_default(NoSubscriber::new());
    let was_enabled = config::config().ctrlport_enable;
    config::set("ctrlport_enable", false);
    let runtime = Runtime::with_scheduler(scheduler());
    config::set("ctrlport_enable", was_enabled);
    runtime
}
