//! Runs the binary in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use fecflow_blocks::Complex32;
use fecflow_blocks::io::SampleFormat;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

pub(crate) fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut rng = rng(seed);
    (0..count).map(|_| rng.random()).collect()
}

pub(crate) fn random_bits(count: usize, seed: u64) -> Vec<u8> {
    random_bytes(count, seed).iter().map(|x| x & 1).collect()
}

/// A path from the top of the checkout.
pub(crate) fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Does to `child` what Ctrl-C would.
#[cfg(unix)]
pub(crate) fn interrupt(child: &Child) {
    signal(child, "kill -INT $0");
}

/// Does to `child` what `timeout` would.
#[cfg(unix)]
pub(crate) fn interrupt_twice(child: &Child) {
    signal(child, "kill -TERM $0; sleep 0.001; kill -TERM $0");
}

#[cfg(unix)]
fn signal(child: &Child, script: &str) {
    let mut kill = Command::new("sh");
    kill.args(["-c", script, &child.id().to_string()]);
    assert!(kill.status().unwrap().success());
}

/// A TCP port on loopback that was free a moment ago.
pub(crate) fn free_port() -> u16 {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// How a command ended.
pub(crate) struct Run {
    pub(crate) status: i32,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl Run {
    pub(crate) fn of(mut command: Command) -> Self {
        Self::from(command.output().expect("the command starts"))
    }

    /// Closes the child's input, and waits for it.
    pub(crate) fn wait(child: Child) -> Self {
        Self::from(child.wait_with_output().unwrap())
    }

    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().expect("no signal ends the command"),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(
            self.stderr.contains(text),
            "no {text:?} in:\n{}",
            self.stderr
        );
        self
    }
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn samples(&self, name: &str) -> Vec<Complex32> {
        let mut samples = Vec::new();
        SampleFormat::CF32.decode(&self.read(name), &mut samples);
        samples
    }

    pub(crate) fn write_samples(&self, name: &str, samples: &[Complex32]) {
        let mut stored = Vec::new();
        SampleFormat::CF32.encode(samples, &mut stored);
        self.write(name, stored);
    }

    pub(crate) fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// `fecflow`, with arguments that are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fecflow"));
        command.args(arguments.split_whitespace());
        self.confine(&mut command);
        command
    }

    /// SoapySDR looks for its modules in this folder too, and so loads none of the machine's.
    fn confine(&self, command: &mut Command) {
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command.env("SOAPY_SDR_ROOT", self.0.path());
        command.env_remove("SOAPY_SDR_PLUGIN_PATH");
    }

    pub(crate) fn run(&self, arguments: &str) -> Run {
        Run::of(self.command(arguments))
    }

    #[track_caller]
    pub(crate) fn ok(&self, arguments: &str) -> Run {
        self.run(arguments).exits(0)
    }

    /// Runs a shell script, with `fecflow` on its path.
    pub(crate) fn shell(&self, script: &str) -> Run {
        let binaries = Path::new(env!("CARGO_BIN_EXE_fecflow")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-e", "-o", "pipefail", "-c", script])
            .env("PATH", path);
        self.confine(&mut command);
        Run::of(command)
    }

    /// Asserts that `payload` comes whole through `tx`, `channel` and `rx`; returns the report.
    #[track_caller]
    pub(crate) fn carries(&self, payload: &[u8], profile: &str, channel: &str) -> Value {
        self.write("sent", payload);
        self.ok(&format!("tx sent -o clean.cf32 {profile}"));
        self.ok(&format!("channel clean.cf32 -o noisy.cf32 {channel}"));
        self.ok(&format!(
            "rx noisy.cf32 -o got --report report.json {profile}"
        ));
        assert!(
            self.read("got") == payload,
            "{profile} {channel}: the payload changed"
        );
        self.json("report.json")
    }
}
