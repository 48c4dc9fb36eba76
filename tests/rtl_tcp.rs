//! Reception from a radio, with a simulated `rtl_tcp` server as the radio.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::thread;

use crate::support::{Folder, random_bytes};

const SPEED: &str = "--rate 250k --baud 10k";
/// The radio tunes a quarter of its rate above the signal.
const CARRIER: &str = "--carrier -62.5k";

/// A folder with `sent`, and its signal as a dongle would give it.
fn transmission() -> (Folder, Vec<u8>) {
    let folder = Folder::new();
    folder.write("sent", random_bytes(200, 1));
    folder.ok(&format!(
        "tx sent -o air.cu8 --profile threshold {SPEED} {CARRIER}"
    ));
    let signal = folder.read("air.cu8");
    (folder, signal)
}

/// Serves each of `streams` to one connection, and hangs up. Returns the flags that reach it.
fn radio(streams: Vec<Vec<u8>>) -> String {
    format!("{} {SPEED} --profile threshold", server(streams))
}

/// Like [`radio`], with no flags that describe the signal.
fn server(streams: Vec<Vec<u8>>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let place = listener.local_addr().unwrap();
    thread::spawn(move || {
        for (bytes, client) in streams.iter().zip(listener.incoming()) {
            let mut client = client.unwrap();
            let _ = client.write_all(&[b"RTL0\0\0\0\x05\0\0\0\x1d", &bytes[..]].concat());
            let _ = client.shutdown(Shutdown::Write);
            let _ = client.read_to_end(&mut Vec::new());
        }
    });
    format!("--device rtl_tcp={place} --frequency 435M")
}

#[test]
fn the_link_is_found_on_a_radio_too() {
    let (folder, signal) = transmission();
    let radio = server(vec![signal]);
    let run = folder.run(&format!("rx {radio} --rate 250k --report r.json"));
    assert!(run.stdout == folder.read("sent"));
    let flags = &folder.json("r.json")["detection"]["flags"];
    assert_eq!(flags, "--profile threshold --baud 10000");
}

#[test]
fn a_log_takes_a_radios_whole_band() {
    let (folder, signal) = transmission();
    let log = folder
        .run(&format!("rx {} --log -", radio(vec![signal])))
        .stdout;
    let line: serde_json::Value =
        serde_json::from_slice(log.split(|it| *it == b'\n').next().unwrap()).unwrap();
    // The radio is then tuned 10 kHz up, and the signal lies beyond 75 ppm.
    let frequency = line["frequency_hz"].as_f64().unwrap();
    assert!(
        (frequency - 434_947_500.0).abs() < 5.0 && line["time"].is_string(),
        "{line}"
    );
}

#[test]
fn what_came_before_a_loss_is_decoded_and_recorded_in_the_radios_own_type() {
    let (folder, signal) = transmission();
    for (format, datatype, bytes) in [("", "cu8", 2), ("--format cs16", "ci16_le", 4)] {
        let radio = radio(vec![signal.clone()]);
        let run = folder.run(&format!("rx {radio} --record kept {format}"));
        assert!(run.exits(1).says("closed the connection").stdout == folder.read("sent"));
        let metadata = folder.json("kept.sigmf-meta");
        assert_eq!(metadata["global"]["core:datatype"], datatype);
        assert_eq!(
            folder.read("kept.sigmf-data").len(),
            signal.len() / 2 * bytes
        );
        assert!(folder.ok("rx kept").stdout == folder.read("sent"));
    }
}

#[test]
fn a_recorded_band_is_smaller_and_decodes_with_no_flags() {
    let (folder, signal) = transmission();
    // The search reaches 75 ppm of 435 MHz to each side, so the band is 79 kHz wide.
    for (width, decimation) in [("", 2), ("16k", 10)] {
        let radio = radio(vec![signal.clone()]);
        (folder.run(&format!("rx {radio} --record kept --record-band {width}"))).exits(1);
        let metadata = folder.json("kept.sigmf-meta");
        assert_eq!(metadata["global"]["core:datatype"], "ci16_le");
        assert_eq!(
            metadata["global"]["core:sample_rate"],
            250e3 / decimation as f64
        );
        let samples = folder.read("kept.sigmf-data").len() / 4;
        assert_eq!(samples, (signal.len() / 2).div_ceil(decimation));
        assert!(folder.ok("rx kept").stdout == folder.read("sent"));
    }
    let name = "SDRSharp_435000000Hz.cu8";
    folder.write(name, folder.read("air.cu8"));
    let file = format!("rx {name} --profile threshold {SPEED} --record kept");
    folder.ok(&format!("{file} {CARRIER} --record-band"));
    assert_eq!(
        folder.json("kept.sigmf-meta")["captures"][0]["core:frequency"],
        434_937_500.0
    );
    assert!(folder.ok("rx kept").stdout == folder.read("sent"));
    for (flags, cause) in [
        ("--record-band", "a width"),
        ("--record-band 9k", "13500 Hz wide"),
    ] {
        folder.run(&format!("{file} {flags}")).exits(2).says(cause);
    }
}

#[test]
fn reception_goes_on_when_the_server_is_back() {
    let (folder, signal) = transmission();
    let radio = radio(vec![vec![128; 1001], signal]);
    let run = folder.run(&format!("rx {radio} --reconnect 0.1"));
    let run = run.exits(1).says("is back").says("gave up reconnecting");
    assert!(run.stdout == folder.read("sent"));
}

#[test]
fn a_duration_ends_a_radio_or_a_file_at_its_sample() {
    let (folder, signal) = transmission();
    for input in [radio(vec![signal]), format!("air.cu8 {SPEED}")] {
        let run = folder.ok(&format!(
            "demod {input} --duration 0.3 --report report.json"
        ));
        assert_eq!(folder.json("report.json")["samples_read"], 75_000);
        let symbols = run.stdout.len() / 4;
        assert!((2900..3100).contains(&symbols), "{symbols}");
    }
}

#[test]
fn flags_that_cannot_apply_are_refused() {
    let (folder, _) = transmission();
    let absent = "--device rtlsdr,serial=absent --frequency 435M --baud 9600";
    for (arguments, status, cause) in [
        ("rx air.cu8 --duration 1".into(), 2, "--rate or --baud"),
        (format!("rx {absent} --format cs16"), 2, "--record"),
        (format!("rx {absent} --gain 20,30"), 2, "name each stage"),
        (format!("rx {absent} --gain LNA=8"), 1, "choose TUNER"),
        (format!("rx {absent} --reconnect"), 1, "only an rtl_tcp"),
    ] {
        folder.run(&arguments).exits(status).says(cause);
    }
}
