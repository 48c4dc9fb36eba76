//! Runs the binary, and tells what that cost.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;
use wait4::Wait4;

use crate::Outcome;

const RUNS: usize = 3;

pub(crate) struct Cost {
    /// User and system time, of all threads.
    pub(crate) cpu_seconds: f64,
    /// The peak of resident memory.
    pub(crate) mebibytes: f64,
    /// Whether it found no link, or left errors. Near a code's threshold, a few blocks may stay unsettled.
    pub(crate) is_incomplete: bool,
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Outcome<Self> {
        Ok(Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs `fecflow` once, with its standard output discarded.
    pub(crate) fn run(&self, arguments: &str) -> Outcome<Cost> {
        self.run_at(arguments, fecflow_blocks::simd::level_name())
    }

    fn run_at(&self, arguments: &str, simd_level: &str) -> Outcome<Cost> {
        let ended = Command::new(env!("CARGO_BIN_EXE_fecflow"))
            .args(arguments.split_whitespace())
            .env("FECFLOW_SIMD", simd_level)
            .current_dir(self.0.path())
            .stdout(Stdio::null())
            .stderr(std::fs::File::create(self.path("log"))?)
            .spawn()?
            .wait4()?;
        let is_incomplete = ended.status.code() == Some(3);
        if !ended.status.success() && !is_incomplete {
            let log = std::fs::read_to_string(self.path("log"))?;
            return Err(format!("`fecflow {arguments}` failed: {log}").into());
        }
        Ok(Cost {
            cpu_seconds: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
            mebibytes: ended.rusage.maxrss as f64 / f64::from(1 << 20),
            is_incomplete,
        })
    }

    /// The least time and the most memory of several runs.
    pub(crate) fn time(&self, arguments: &str, simd_level: &str) -> Outcome<Cost> {
        (1..RUNS).try_fold(self.run_at(arguments, simd_level)?, |best, _| {
            let cost = self.run_at(arguments, simd_level)?;
            Ok(Cost {
                cpu_seconds: best.cpu_seconds.min(cost.cpu_seconds),
                mebibytes: best.mebibytes.max(cost.mebibytes),
                ..cost
            })
        })
    }
}
