//! `fecflow completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::Cli;
use crate::outcome::{Outcome, print};

/// Print a script with which a shell completes fecflow's commands and flags
#[derive(Args)]
#[command(after_help = "Example:
  fecflow completions bash > ~/.local/share/bash-completion/completions/fecflow")]
pub(crate) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "fecflow", &mut script);
        print(String::from_utf8_lossy(&script))
    }
}
