//! A process that serves KISS, and its clients.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use crate::support::{Folder, interrupt};

pub(super) struct Server {
    child: Child,
    stderr: BufReader<ChildStderr>,
    pub(super) port: u16,
    /// What it said before it served.
    pub(super) greeting: String,
}

impl Server {
    pub(super) fn start(folder: &Folder, arguments: &str) -> Self {
        Self::of(folder.command(arguments))
    }

    pub(super) fn of(mut command: Command) -> Self {
        command.args(["--kiss", "0"]);
        command.stdin(Stdio::piped()).stdout(Stdio::null());
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (mut stderr, mut said) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        while !said.contains("listening on 127.0.0.1:") {
            assert!(stderr.read_line(&mut said).unwrap() > 0, "{said}");
        }
        Self {
            port: said.trim().rsplit(':').next().unwrap().parse().unwrap(),
            greeting: said,
            child,
            stderr,
        }
    }

    pub(super) fn client(&self) -> Client {
        let stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        let patience = Some(Duration::from_secs(60));
        stream.set_read_timeout(patience).unwrap();
        Client(BufReader::new(stream))
    }

    /// Gives what it said since its greeting.
    #[track_caller]
    fn exits(mut self, status: i32) -> String {
        let mut said = String::new();
        self.stderr.read_to_string(&mut said).unwrap();
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "{said}");
        said
    }

    #[track_caller]
    pub(super) fn exits_well(self) -> String {
        self.exits(0)
    }

    #[track_caller]
    pub(super) fn stop_after_loss(self) -> String {
        interrupt(&self.child);
        self.exits(3)
    }

    /// Sends it a signal, such as `TERM`, and waits for its end.
    pub(super) fn end_by(mut self, signal: &str) {
        let script = format!("kill -{signal} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
        self.child.wait().unwrap();
    }

    #[track_caller]
    pub(super) fn stop(self) -> String {
        interrupt(&self.child);
        self.exits_well()
    }
}

/// A failed test leaves no process behind.
impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(super) struct Client(BufReader<TcpStream>);

fn kiss_frame(packet: &[u8]) -> Vec<u8> {
    let escaped = packet.iter().flat_map(|byte| match byte {
        0xC0 => vec![0xDB, 0xDC],
        0xDB => vec![0xDB, 0xDD],
        other => vec![*other],
    });
    [0xC0, 0].into_iter().chain(escaped).chain([0xC0]).collect()
}

impl Client {
    pub(super) fn send(&mut self, packet: &[u8]) {
        self.0.get_mut().write_all(&kiss_frame(packet)).unwrap();
    }

    #[track_caller]
    pub(super) fn gets(&mut self, packet: &[u8]) {
        let expected = kiss_frame(packet);
        let mut got = vec![0; expected.len()];
        self.0.read_exact(&mut got).unwrap();
        assert!(got == expected, "not the packet of {} bytes", packet.len());
    }
}
