//! `modem` and `rx --kiss`, as packet software uses them.

mod acm;
mod latency;
mod link;
mod packets;
#[cfg(feature = "soapy")]
mod radio;
mod server;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use self::server::Server;
use crate::support::{Folder, Run, free_port, interrupt, random_bytes};

/// Sends packets one way and an answer back, with a second client listening.
fn converse(a: &Server, b: &Server) {
    let [mut caller, mut called, mut listener] = [a.client(), b.client(), b.client()];
    let packets = [1, 2048, 64, 15].map(|length| random_bytes(length, length as u64));
    caller.send(&[0; 2049]);
    packets.iter().for_each(|packet| caller.send(packet));
    for client in [&mut called, &mut listener] {
        packets.iter().for_each(|packet| client.gets(packet));
    }
    called.send(b"\xC0 answer \xDB");
    caller.gets(b"\xC0 answer \xDB");
}

fn joined_by_pipes(folder: &Folder, flags: &str) -> [Server; 2] {
    folder.shell("mkfifo ab ba").exits(0);
    ["--rx ba --tx ab --report a.json", "--rx ab --tx ba"]
        .map(|ends| Server::start(folder, &format!("modem {ends} {flags}")))
}

#[test]
fn two_modems_talk_through_named_pipes() {
    for flags in [
        "",
        "--real",
        "--modulation qpsk",
        "--modulation oqpsk",
        "--profile ax25 --format cs16 --full-duplex --continuous",
    ] {
        let folder = Folder::new();
        let [a, b] = joined_by_pipes(&folder, &format!("--baud 96k {flags}"));
        converse(&a, &b);
        let said = a.stop_after_loss();
        assert!(said.contains("at most 2048 bytes") && said.contains("1 packet(s) were refused"));
        // Its input has ended.
        b.exits_well();
        let report = folder.json("a.json");
        let counts = ["packets_sent", "packets_oversized", "frames_ok"].map(|key| &report[key]);
        assert_eq!(counts, [4, 1, 1]);
    }
}

#[test]
fn a_modem_on_addresses_outlives_its_peer() {
    let folder = Folder::new();
    let udp = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr();
    let (udp, zmq) = (udp.unwrap().port(), free_port());
    let start = |ends: String| Server::start(&folder, &format!("modem {ends} --baud 96k --sps 2"));
    let a = start(format!("--rx zmq+sub://:{zmq} --tx udp://:{udp}"));
    for _ in 0..2 {
        let b = start(format!("--rx udp://:{udp} --tx zmq+pub://:{zmq}"));
        converse(&a, &b);
        b.stop();
    }
    assert!(a.stop_after_loss().contains("2 packet(s) were refused"));
}

#[test]
fn a_slow_burst_is_not_taken_for_a_pause() {
    let folder = Folder::new();
    let [a, b] = joined_by_pipes(&folder, "--baud 300 --sps 4");
    let mut called = b.client();
    a.client().send(&[7; 20]);
    called.gets(&[7; 20]);
}

/// Starts a modem, and gives it a packet. With `awaits_warning`, it returns once the modem has taken that.
fn modem_with_a_packet(mut command: Command, awaits_warning: bool) -> Child {
    let port = free_port();
    command.args(["--kiss", &port.to_string()]);
    command.stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut await_text = |text: &str| {
        let (mut said, mut byte) = (Vec::new(), [0]);
        while !said.ends_with(text.as_bytes()) {
            (child.stderr.as_mut().unwrap().read_exact(&mut byte)).unwrap();
            said.extend(byte);
        }
    };
    await_text("listening on");
    // An oversized packet follows, whose warning shows that the first has been read.
    let packets = [b"\xC0\0anyone?\xC0\xC0\0", &[7; 2049][..], b"\xC0"].concat();
    let mut client = TcpStream::connect(("127.0.0.1", port)).unwrap();
    client.write_all(&packets).unwrap();
    if awaits_warning {
        await_text("at most 2048 bytes");
    }
    child
}

#[test]
fn a_modem_whose_peer_never_comes_still_stops() {
    let folder = Folder::new();
    folder.shell("mkfifo in out").exits(0);
    let modem = modem_with_a_packet(
        folder.command("modem --rx in --tx out --report r.json"),
        true,
    );
    interrupt(&modem);
    Run::wait(modem).exits(3).says("1 left unsent");
    assert_eq!(folder.json("r.json")["packets_unsent"], 1);
}

#[test]
fn a_packet_that_finds_the_output_closed_is_not_passed_off_as_sent() {
    let folder = Folder::new();
    let mut command = folder.command("modem --rx - --tx -");
    let (mut reader, writer) = std::io::pipe().unwrap();
    command.stdout(writer);
    // The burst is longer than the pipe holds.
    command.args(["--sps", "100"]);
    // A modem whose output is full gives no warning, so its first sample is awaited.
    let modem = modem_with_a_packet(command, false);
    reader.read_exact(&mut [0]).unwrap();
    drop(reader);
    Run::wait(modem).exits(3).says("1 left unsent");
}

#[test]
fn a_modem_serves_the_live_page() {
    let folder = Folder::new();
    let [a, b] = joined_by_pipes(&folder, "--baud 96k --web 0");
    let mut called = b.client();
    a.client().send(b"on the page");
    called.gets(b"on the page");
    let (_, place) = b.greeting.split_once("http://").unwrap();
    let place = place.split('/').next().unwrap();
    let shows_it = |_| {
        std::thread::sleep(Duration::from_millis(50));
        let (mut browser, mut state) = (TcpStream::connect(place).unwrap(), String::new());
        write!(browser, "GET /state HTTP/1.1\r\nHost: {place}\r\n\r\n").unwrap();
        browser.read_to_string(&mut state).unwrap();
        state.contains("on the page")
    };
    assert!((0..1000).any(shows_it));
}

#[test]
fn rx_serves_the_frames_of_a_recording() {
    let (folder, sent) = (Folder::new(), random_bytes(600, 1));
    folder.write("sent", &sent);
    folder.ok("tx sent -o pass.sigmf --profile ax25 --frame-bytes 200");
    folder.ok("demod pass.sigmf -o soft");
    for input in ["pass.sigmf", "soft --soft f32 --profile ax25"] {
        let rx = Server::start(&folder, &format!("rx {input}"));
        let mut client = rx.client();
        sent.chunks(200).for_each(|frame| client.gets(frame));
        rx.exits_well();
    }
}

#[test]
fn rx_takes_clients_before_its_signal_starts() {
    let folder = Folder::new();
    folder.write("sent", "early");
    folder.shell("mkfifo air").exits(0);
    let rx = Server::start(&folder, "rx air --profile packet --sps 4");
    let mut client = rx.client();
    folder.ok("tx sent -o air --profile packet");
    client.gets(b"early");
    rx.exits_well();
}

#[test]
fn what_a_modem_cannot_do_is_explained() {
    let folder = Folder::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let on_taken_port = format!("--rx - --tx - --kiss {}", taken.local_addr().unwrap());
    for (flags, status, cause) in [
        ("--rx - --kiss 0", 2, "--tx"),
        ("--rx - --tx - --kiss 0 --profile ccsds", 1, "one length"),
        ("--rx - --tx - --kiss 0 --txdelay 9999", 2, "2550"),
        (&on_taken_port, 1, "cannot listen"),
    ] {
        let run = folder.run(&format!("modem {flags}"));
        run.exits(status).says(cause);
    }
}

#[test]
#[ignore = "needs kissutil, from the package direwolf"]
fn kissutil_talks_to_kissutil() {
    for profile in ["packet", "ax25"] {
        let folder = Folder::new();
        let [a, b] = joined_by_pipes(&folder, &format!("--profile {profile}"));
        let [mut caller, mut called] = [&a, &b].map(|modem| {
            let mut command = Command::new("stdbuf");
            command.args([
                "-oL",
                "kissutil",
                "-h",
                "127.0.0.1",
                "-p",
                &modem.port.to_string(),
            ]);
            command.stdin(Stdio::piped()).stdout(Stdio::piped());
            command.spawn().unwrap()
        });
        // kissutil drops what is typed before it has connected, and does not say when it has.
        std::thread::sleep(Duration::from_secs(2));
        let line = "N0CALL-1>APRS,WIDE1-1:>through fecflow";
        writeln!(caller.stdin.as_mut().unwrap(), "d 10\np 255\ns 5\n{line}").unwrap();
        let mut heard = BufReader::new(called.stdout.take().unwrap()).split(b'\n');
        assert!(heard.any(|text| String::from_utf8_lossy(&text.unwrap()).contains(line)));
        a.stop();
        b.exits_well();
        assert_eq!(folder.json("a.json")["kiss_frames_ignored"], 0);
        for mut kissutil in [caller, called] {
            let _ = kissutil.kill();
            kissutil.wait().unwrap();
        }
    }
}
