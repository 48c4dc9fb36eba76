//! How a command ends, and what it says on the way.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use fecflow_blocks::Error;

/// Why a command does not exit with 0.
#[derive(Debug)]
pub(crate) enum Failure {
    /// Exit status 1.
    Error(Error),
    /// Exit status 2: the arguments contradict each other, or one is missing.
    Usage(String),
    /// Exit status 3: no signal, or frames lost.
    Incomplete(String),
}

impl Failure {
    /// With these sentences after the reason for an incomplete run.
    pub(crate) fn advising(self, advice: impl IntoIterator<Item = String>) -> Self {
        match self {
            Self::Incomplete(why) => Self::Incomplete(
                advice
                    .into_iter()
                    .fold(why, |all, it| format!("{all}. {it}")),
            ),
            other => other,
        }
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(crate) fn usage<T>(message: impl Display) -> Outcome<T> {
    Err(Failure::Usage(message.to_string()))
}

pub(crate) fn exit_code(outcome: Outcome) -> ExitCode {
    let (status, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        // A reader such as `head` has all that it wants.
        Err(Failure::Error(Error::Io { cause, .. })) if cause.kind() == ErrorKind::BrokenPipe => {
            return ExitCode::SUCCESS;
        }
        Err(Failure::Error(error)) => (1, format!("error: {error}")),
        Err(Failure::Usage(message)) => (2, format!("error: {message}")),
        Err(Failure::Incomplete(message)) => (3, format!("incomplete: {message}")),
    };
    tell(message);
    ExitCode::from(status)
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic when that is closed.
pub(crate) fn tell(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Writes a command's data to standard output.
pub(crate) fn print(text: impl Display) -> Outcome {
    let mut stdout = std::io::stdout();
    let written = write!(stdout, "{text}").and_then(|()| stdout.flush());
    Ok(written.map_err(|cause| Error::io("cannot write standard output", cause))?)
}
