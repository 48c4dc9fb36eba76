//! `modem --peer`, `--tun`, `--level` and `--ptt`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Child, Command};
use std::time::Duration;

use super::converse;
use super::server::{Client, Server};
use crate::support::{Folder, free_port, random_bytes};

const NAMES: [&str; 2] = [
    "--callsign n0aaa --peer N0BBB-1",
    "--callsign N0BBB-1 --peer N0AAA",
];

/// The status after the peer's first packet brings them, and comes before its second.
fn await_acknowledgements(client: &mut Client, peer: &Server) {
    let mut other = peer.client();
    for _ in 0..2 {
        other.send(b"answer");
        client.gets(b"answer");
    }
}

#[test]
fn a_link_carries_packets_both_ways_and_reports_on_itself() {
    for flags in [
        "--baud 48k",
        "--baud 48k --full-duplex --real --format rs16 --level 20",
    ] {
        let folder = Folder::new();
        folder.shell("mkfifo ab ba").exits(0);
        let start = |ends, names| Server::start(&folder, &format!("modem {ends} {names} {flags}"));
        let a = start("--rx ba --tx ab --report a.json --log a.jsonl", NAMES[0]);
        let b = start("--rx ab --tx ba", NAMES[1]);
        converse(&a, &b);
        await_acknowledgements(&mut a.client(), &b);
        let said = a.stop_after_loss();
        assert!(
            said.contains("N0BBB-1") && said.contains("1 packet(s) were refused"),
            "{said}"
        );
        let report = folder.json("a.json");
        let counts = [
            "packets_sent",
            "bytes_acknowledged",
            "payload_bytes",
            "packets_unsent",
        ];
        assert_eq!(counts.map(|key| &report[key]), [4, 2128, 22, 0], "{report}");
        assert_eq!(report["peer"], "N0BBB-1");
        let log = String::from_utf8(folder.read("a.jsonl")).unwrap();
        assert!(
            log.contains(r#""source":"N0BBB-1","destination":"N0AAA""#),
            "{log}"
        );
        for (key, least) in [
            ("esn0_db", 15.0),
            ("peer_esn0_db", 15.0),
            ("bits_per_symbol", 2.0),
        ] {
            assert!(report[key].as_f64().unwrap() > least, "{report}");
        }
    }
}

#[test]
fn a_link_waits_for_its_peer_and_outlives_its_restart() {
    let folder = Folder::new();
    let free = || std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let ports = [free(), free()].map(|socket| socket.local_addr().unwrap().port());
    let start = |side: usize| {
        let ends = format!(
            "--rx udp://:{} --tx udp://:{}",
            ports[side],
            ports[1 - side]
        );
        let rest = "--baud 24k --sps 2 --append --frames";
        Server::start(
            &folder,
            &format!("modem {ends} {} {rest} {side}.hex", NAMES[side]),
        )
    };
    let a = start(0);
    let mut caller = a.client();
    caller.send(b"early");
    for round in 0..2 {
        let b = start(1);
        caller.send(b"late");
        let has_come = |_| {
            std::thread::sleep(Duration::from_millis(50));
            let log = std::fs::read_to_string(folder.path("1.hex")).unwrap_or_default();
            log.lines().count() == 2 + round
        };
        assert!((0..1200).any(has_come));
        await_acknowledgements(&mut caller, &b);
    }
    let log = String::from_utf8(folder.read("1.hex"))
        .unwrap()
        .to_lowercase();
    assert_eq!(log, "6561726c79\n6c617465\n6c617465\n");
    assert!(a.stop().contains("1 restart"));
}

#[test]
fn what_a_link_cannot_do_is_explained() {
    let (folder, closed) = (Folder::new(), format!("--ptt rigctld://:{}", free_port()));
    for (flags, status, cause) in [
        ("--peer N0BBB", 2, "--callsign"),
        ("--callsign N0A.A --peer N0BBB", 2, "letters, digits"),
        ("--callsign N0AAA --peer n0aaa", 1, "different callsigns"),
        ("--callsign A --peer B --profile ax25", 1, "chooses its own"),
        ("--callsign A --peer B --sps 1.1", 1, "rate"),
        ("--tun 10.9.0.1", 2, "10.9.0.1/24"),
        ("--level 90", 2, "60 dB"),
        ("--ptt /dev/null", 1, "rigctld://HOST:PORT"),
        (&closed, 1, "check that it runs"),
    ] {
        let run = folder.run(&format!("modem --rx - --tx - --kiss 0 {flags}"));
        run.exits(status).says(cause);
    }
}

#[test]
fn ssb_stays_in_its_band_and_under_its_level() {
    let folder = Folder::new();
    let modem = Server::start(
        &folder,
        "modem --rx - --tx out.cf32 --profile ssb --real --format rf32 --level -12",
    );
    modem.client().send(&random_bytes(100, 1));
    let has_sent = |_| {
        std::thread::sleep(Duration::from_millis(50));
        folder
            .path("out.cf32")
            .metadata()
            .is_ok_and(|it| it.len() > 4 * 8500)
    };
    assert!((0..1200).any(has_sent));
    modem.stop();
    let bytes = folder.read("out.cf32");
    let audio: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|it| f32::from_le_bytes(*it))
        .collect();
    let peak = audio.iter().fold(0.0f32, |peak, it| peak.max(it.abs()));
    assert!((0.15..0.252).contains(&peak), "{peak}");
    let power_at = |hz: f32| {
        let phasor = |n: usize| {
            fecflow_blocks::Complex32::cis(std::f32::consts::TAU * (hz / 8e3 * n as f32).fract())
        };
        let terms = audio.iter().enumerate().map(|(n, it)| phasor(n) * it);
        terms.sum::<fecflow_blocks::Complex32>().norm_sqr()
    };
    let band = |from: u16| {
        (from..from + 100)
            .step_by(5)
            .map(|hz| power_at(hz.into()))
            .sum::<f32>()
    };
    assert!(band(150).max(band(2750)) < 1e-3 * band(600).min(band(2300)));
}

/// Hamlib's dummy rig.
struct Rig(Child, u16);

impl Rig {
    fn start() -> Self {
        let port = free_port();
        let mut command = Command::new("rigctld");
        command.args([
            "-m",
            "1",
            "-P",
            "RIG",
            "-T",
            "127.0.0.1",
            "-t",
            &port.to_string(),
        ]);
        let rig = Self(command.spawn().unwrap(), port);
        rig.becomes("0");
        rig
    }

    #[track_caller]
    fn becomes(&self, keyed: &str) {
        let state = || {
            std::thread::sleep(Duration::from_millis(50));
            let mut stream = TcpStream::connect(("127.0.0.1", self.1)).ok()?;
            stream.write_all(b"t\n").ok()?;
            BufReader::new(stream).lines().next()?.ok()
        };
        assert!((0..600).any(|_| state().is_some_and(|it| it == keyed)));
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs rigctld, from the package libhamlib-utils"]
fn hamlibs_rig_is_keyed_for_a_burst_and_unkeyed_on_every_way_out() {
    let (folder, rig) = (Folder::new(), Rig::start());
    let line = format!(
        "modem --rx - --tx - --profile ssb --real --ptt rigctld://127.0.0.1:{}",
        rig.1
    );
    for signal in ["INT", "TERM", "HUP", "USR1"] {
        let modem = Server::start(&folder, &line);
        let mut client = modem.client();
        client.send(b"short");
        rig.becomes("1");
        rig.becomes("0");
        client.send(&[7; 2000]);
        rig.becomes("1");
        modem.end_by(signal);
        rig.becomes("0");
    }
}

#[test]
#[ignore = "needs root, and ping from the package iputils-ping"]
fn ping_and_tcp_pass_between_two_network_namespaces() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(100_000, 1));
    folder.write(
        "station.sh",
        r#"fecflow modem --baud 96k --sps 2 --tun 10.9.0.$1/24 --rx $2 --tx $3 --callsign $2 --peer $3 2>$1.log &
        trap "kill $!" EXIT
        until grep -qs interface $1.log; do kill -0 $!; sleep 0.1; done
        eval "$4""#,
    );
    let script = r#"mkfifo ab ba
        listen='import socket; c = socket.create_server(("10.9.0.2", 9)); open("up", "w"); open("got", "wb").write(c.accept()[0].makefile("rb").read())'
        export listen
        timeout 90 unshare -n bash -e station.sh 2 ab ba 'python3 -c "$listen"; touch done' &
        timeout 90 unshare -n bash -e station.sh 1 ba ab 'until [ -e up ]; do sleep 0.1; done
            ping -c 2 -w 60 10.9.0.2; cat sent >/dev/tcp/10.9.0.2/9; until [ -e done ]; do sleep 0.1; done'
        wait $!"#;
    folder.shell(script).exits(0);
    assert!(folder.read("got") == folder.read("sent"));
    let unprivileged = "unshare -n setpriv --bounding-set -net_admin fecflow modem --rx - --tx - --tun 10.9.0.1/24";
    folder.shell(unprivileged).exits(1).says("CAP_NET_ADMIN");
}
