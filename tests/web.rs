//! The live page.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Folder, Run};

/// It would change the page's title if it were taken as markup.
const PAYLOAD: &str = "<img src=x onerror=\"document.title='markup'\"> café";
const SPEED: &str = "--rate 48k --baud 2400";

/// `rx --web` on a pipe, which has had a transmission and stays open.
struct ServedRun {
    folder: Folder,
    rx: Child,
    /// The page's address and port.
    place: String,
}

impl ServedRun {
    fn start() -> Self {
        let folder = Folder::new();
        folder.write("sent", format!("{PAYLOAD}\x1b\n").repeat(100));
        folder.ok(&format!("tx sent -o air.cf32 {SPEED} --carrier 6k"));
        folder.ok(&format!("channel air.cf32 -o noisy.cf32 {SPEED} --esn0 12"));
        let mut rx = folder.command(&format!("rx - -o got {SPEED} --profile fast --web 0"));
        let mut rx = (rx.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn()).unwrap();
        let mut lines = BufReader::new(rx.stderr.as_mut().unwrap()).lines();
        let place = lines.find_map(|line| {
            let line = line.unwrap();
            Some(line.split_once("http://")?.1.replace('/', ""))
        });
        let place = place.expect("it names the page");
        let signal = folder.read("noisy.cf32");
        rx.stdin.as_mut().unwrap().write_all(&signal).unwrap();
        let reception = Self { folder, rx, place };
        let start = Instant::now();
        while reception.state(0)["frames"][0].is_null() {
            assert!(start.elapsed() < Duration::from_secs(60), "no frame came");
            std::thread::sleep(Duration::from_millis(50));
        }
        reception
    }

    fn ask(&self, request: &str) -> String {
        let (mut stream, mut answer) = (TcpStream::connect(&self.place).unwrap(), String::new());
        write!(stream, "{request}\r\n\r\n").unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer
    }

    fn state(&self, rows: u64) -> Value {
        let answer = self.ask(&format!(
            "GET /state?rows={rows} HTTP/1.1\r\nHost: {}",
            self.place
        ));
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    fn ends_whole(self) {
        Run::wait(self.rx).exits(0);
        assert!(self.folder.read("got") == self.folder.read("sent"));
    }
}

#[test]
fn the_state_is_that_of_the_signal_and_only_this_host_may_read_it() {
    let reception = ServedRun::start();
    assert!(reception.place.starts_with("127.0.0.1:"));
    // One browser that asks for nothing, and one that reads nothing.
    let [_idle, mut stalled] = [(); 2].map(|()| TcpStream::connect(&reception.place).unwrap());
    write!(stalled, "GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();

    let state = reception.state(0);
    let number = |value: &Value| value.as_f64().unwrap();
    assert!(
        (number(&state["esn0_db"]) - 12.0).abs() < 1.5,
        "{}",
        state["esn0_db"]
    );
    assert!((number(&state["carrier"]) - 6000.0).abs() < 5.0);
    assert_eq!(state["locks"]["carrier"], true);
    assert_eq!(state["level"]["clipping"], false);
    let text = state["frames"][0]["text"].as_str().unwrap();
    assert!(text.starts_with(&format!("{PAYLOAD}· <img")), "{text}");
    let rows = state["row_count"].as_u64().unwrap();
    let later = reception.state(rows - 2);
    let new_rows = later["rows"].as_array().unwrap().len() as u64;
    assert_eq!(later["row_count"], rows - 2 + new_rows);

    for (request, status) in [
        ("GET / HTTP/1.1\r\nHost: LocalHost:9", "200"),
        ("GET /page.js HTTP/1.1\r\nHost: [::1]", "200"),
        ("GET /state HTTP/1.1\r\nHost: example.org", "403"),
        ("GET /state HTTP/1.1\r\nHost: localhost.example.org", "403"),
        ("GET /state HTTP/1.1\r\nHost: 192.0.2.1", "403"),
        ("GET /state HTTP/1.0", "400"),
        ("hello", "400"),
        ("GET /sent HTTP/1.1\r\nHost: localhost", "404"),
        ("POST / HTTP/1.1\r\nHost: localhost", "405"),
    ] {
        let answer = reception.ask(request);
        assert!(
            answer.starts_with(&format!("HTTP/1.1 {status}")),
            "{request}"
        );
        assert!(answer.contains("default-src 'none'") && !answer.contains("://"));
    }
    let taken = format!("rx air.cf32 {SPEED} -o other --web {}", reception.place);
    reception.folder.run(&taken).exits(1).says("cannot listen");
    reception.ends_whole();
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_shows_the_reception_and_the_payload_as_text() {
    let reception = ServedRun::start();
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let mut chromium = Command::new("chromium");
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --enable-logging=stderr \
        --virtual-time-budget=1000 --dump-dom";
    chromium
        .args(flags.split(' '))
        .args(is_root.then_some("--no-sandbox"));
    // Chromium looks its maker's hosts up at every start.
    chromium.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
    chromium.arg(format!(
        "--user-data-dir={}",
        reception.folder.path("chromium").display()
    ));
    chromium.arg(format!("http://{}/", reception.place));
    let run = Run::of(chromium).exits(0);
    // A script's error, or a load that the policy refused, shows on the console.
    assert!(!run.stderr.contains(":CONSOLE"), "{}", run.stderr);
    let page = String::from_utf8(run.stdout).unwrap();
    for shown in [
        "<title>fecflow</title>",
        "<li id=\"lock-carrier\" class=\"locked\">",
        "2.4 kbaud",
        " dBFS<",
        "<td>&lt;img src=x",
    ] {
        assert!(page.contains(shown), "no {shown} in {page}");
    }
    assert!(!page.contains("<img"));
    reception.ends_whole();
}
