//! The `fecflow` command: arguments, progress and reports. The signal processing is in the
//! `fecflow-blocks` and `fecflow-flowgraphs` crates.

mod args;
mod commands;
mod frames;
mod interrupt;
mod outcome;
mod plot;
mod progress;
mod session;
mod status;
mod summary;
mod until_lock;
mod web;

use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = match commands::Cli::from_command_line() {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    let result = fecflow_blocks::runtime::ignore_local_config()
        .map_err(Into::into)
        .and_then(|()| cli.run());
    outcome::exit_code(result)
}
