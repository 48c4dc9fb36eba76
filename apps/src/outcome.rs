//! How a command ends, and what it says on the way.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use fecflow_blocks::Error;
use fecflow_blocks::io::{escape_controls, untouched_outputs};
use parking_lot::Mutex;

pub(crate) const USAGE_STATUS: u8 = 2;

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
    pub(crate) fn reason(&self) -> String {
        match self {
            Self::Error(error) => error.to_string(),
            Self::Usage(why) | Self::Incomplete(why) => why.clone(),
        }
    }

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
    for path in untouched_outputs() {
        tell(format!(
            "warning: nothing to write, so {path:?} is left as it was"
        ));
    }
    let (status, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        // A reader such as `head` has all that it wants, and the run had no other output.
        Err(Failure::Error(error)) if error.is_closed_pipe() => return ExitCode::SUCCESS,
        Err(Failure::Error(error)) => (1, format!("error: {error}")),
        Err(Failure::Usage(message)) => (USAGE_STATUS, format!("error: {message}")),
        Err(Failure::Incomplete(message)) => (3, format!("incomplete: {message}")),
    };
    tell(message);
    ExitCode::from(status)
}

/// Takes a closed pipe for success, where the run has more to do or to say.
pub(crate) fn unless_closed(written: Result<(), Error>) -> Result<(), Error> {
    match written {
        Err(error) if error.is_closed_pipe() => Ok(()),
        other => other,
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic when that is closed.
///
/// Every message passes here, and has its control characters escaped. That holds for a log too,
/// which is read on a terminal later.
pub(crate) fn tell(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", escape_controls(line.to_string()));
}

/// Whether a warning is to be shown. A block or a driver may repeat itself with every buffer.
pub(crate) fn is_new_warning(text: &str) -> bool {
    const MOST_WARNINGS: usize = 100;
    static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut shown = SHOWN.lock();
    shown.len() < MOST_WARNINGS && shown.insert(text.to_owned())
}

/// A name or the like, escaped so that it stays within its line and its column.
pub(crate) fn one_line(text: impl Display) -> String {
    let text = escape_controls(text.to_string());
    text.replace('\n', r"\x0a").replace('\t', r"\x09")
}

/// Writes a command's data to standard output: as it is, or escaped on a terminal.
pub(crate) fn print(text: impl Display) -> Outcome {
    let mut stdout = std::io::stdout();
    let text = match stdout.is_terminal() {
        true => escape_controls(text.to_string()),
        false => text.to_string(),
    };
    let written = write!(stdout, "{text}").and_then(|()| stdout.flush());
    Ok(written.map_err(|cause| Error::io("cannot write standard output", cause))?)
}
