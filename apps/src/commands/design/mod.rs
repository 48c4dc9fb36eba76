//! `fecflow design`: parameters from requirements.

mod code;
mod interleaver;
mod sync;

use clap::{Args, Subcommand};

use crate::outcome::Outcome;

/// Find a code, an interleaver or a synchronizer that meets your requirements
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow design code --rate 3/4 --checks 4")]
pub(crate) struct Design {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(Subcommand)]
enum Subject {
    Code(code::DesignCode),
    Sync(sync::DesignSync),
    Interleaver(interleaver::DesignInterleaver),
}

impl Design {
    pub(crate) fn run(self) -> Outcome {
        match self.subject {
            Subject::Code(code) => code.run(),
            Subject::Sync(sync) => sync.run(),
            Subject::Interleaver(command) => command.run(),
        }
    }
}
