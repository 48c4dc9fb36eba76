//! Several signals and several files, and what is logged of each frame.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use fecflow_blocks::io::{SignalSource, format_utc, parse_utc};
use fecflow_blocks::{Complex32, Kernel};
use fecflow_flowgraphs::{Profile, Transmitter, Waveform};
use rand::Rng;
use serde_json::{Value, json};

use crate::support::{Folder, Run, random_bytes, rng};

const RATE: f64 = 48e3;
const BAUD: f64 = 2400.0;
const CENTRE: f64 = 435e6;
const START: &str = "2026-06-01T12:00:00Z";
const START_MILLISECONDS: u64 = 1_780_315_200_000;
const ESN0_DB: f64 = 15.0;
/// `N0CALL-7` to `CQ`, a UI frame.
const AX25_HEADER: &[u8] = b"\x86\xa2\x40\x40\x40\x40\x60\x9c\x60\x86\x82\x98\x98\x6f\x03\xf0";
const AX25: &str = "--profile ax25 --baud 2400";

/// One transmission: its profile, its start in seconds, its carrier in Hz and its payload.
type Sent<'a> = (&'a str, f64, f64, &'a [u8]);

fn packet(seed: u64) -> Vec<u8> {
    [AX25_HEADER, b"\xc0\xdb", &random_bytes(80, seed)].concat()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Writes `NAME.sigmf-meta` and its samples.
fn record(folder: &Folder, name: &str, seconds: f64, signals: &[Sent]) {
    let mut rng = rng(3);
    // Twelve uniform numbers add up to a variance of 1.
    let mut part = || (0..12).map(|_| rng.random_range(-0.5..0.5)).sum::<f32>() * 0.5f32.sqrt();
    let noise = (0..(seconds * RATE) as usize).map(|_| Complex32::new(part(), part()));
    let mut samples = Vec::from_iter(noise);
    for &(profile, start, carrier, payload) in signals {
        let mut waveform = Waveform::new(RATE, BAUD);
        waveform.carrier = Some(carrier);
        let sender = Transmitter::new(&Profile::named(profile).unwrap(), &waveform).unwrap();
        let power = 10f64.powf(ESN0_DB / 10.0) * BAUD / RATE / sender.mean_power();
        let signal = sender.into_kernel().run(payload);
        let place = &mut samples[(start * RATE) as usize..][..signal.len()];
        (place.iter_mut().zip(signal)).for_each(|(sum, it)| *sum += it * power.sqrt() as f32);
    }
    folder.write_samples(&format!("{name}.sigmf-data"), &samples);
    let capture = json!({"core:sample_start": 0, "core:frequency": CENTRE, "core:datetime": START});
    let global = json!({"core:datatype": "cf32_le", "core:sample_rate": RATE});
    let metadata = json!({"global": global, "captures": [capture]});
    folder.write(&format!("{name}.sigmf-meta"), metadata.to_string());
}

fn lines(bytes: &[u8]) -> Vec<Value> {
    let lines = std::str::from_utf8(bytes).unwrap().lines();
    lines.map(|it| serde_json::from_str(it).unwrap()).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value}"))
}

/// Two AOS frames of spacecraft 0x9D on virtual channel 5.
fn aos_frames() -> Vec<u8> {
    let frame = |n| [&[0x67, 0x45, 0, 0, n, 0], &random_bytes(217, n.into())[..]].concat();
    [frame(1), frame(2)].concat()
}

fn two_at_once(folder: &Folder) {
    let (packet, frames) = (packet(1), aos_frames());
    let signals = [
        ("ccsds", 0.2, 9000.0, &frames[..]),
        ("ax25", 1.0, -6000.0, &packet),
    ];
    record(folder, "two", 5.0, &signals);
}

#[test]
fn each_signal_is_logged_listed_and_drawn_with_its_own_figures() {
    let folder = Folder::new();
    two_at_once(&folder);
    folder.write("log", "a line that was cut");
    let run = folder.ok("rx two --log log --report report.json --plot two.svg");
    assert!(run.stdout.is_empty());
    let log = folder.read("log");
    let log = lines(log.strip_prefix(b"a line that was cut\n").unwrap());
    let (report, plot) = (folder.json("report.json"), folder.read("two.svg"));
    assert_eq!((log.len(), &report["report_version"]), (3, &json!(1)));
    for (payload, profile, start, carrier, frames, header) in [
        (
            packet(1),
            "ax25",
            1.0,
            -6000.0,
            1,
            json!(["N0CALL-7", "CQ", null, null]),
        ),
        (
            aos_frames()[..223].into(),
            "ccsds",
            0.2,
            9000.0,
            2,
            json!([null, null, 0x9D, 5]),
        ),
    ] {
        let line = log.iter().find(|it| it["hex"] == hex(&payload)).unwrap();
        let keys = ["source", "destination", "spacecraft", "virtual_channel"];
        assert_eq!(json!(keys.map(|key| &line[key])), header);
        // A preamble comes first.
        assert!(
            (start..start + 1.2).contains(&number(&line["seconds"])),
            "{line}"
        );
        let time = parse_utc(line["time"].as_str().unwrap()).unwrap();
        let since = time.duration_since(parse_utc(START).unwrap()).unwrap();
        assert!((since.as_secs_f64() - number(&line["seconds"])).abs() < 1e-5);
        assert_eq!(line["file"], "two");
        let mut signals = report["signals"].as_array().unwrap().iter();
        let signal = signals.find(|it| it["signal"] == line["signal"]).unwrap();
        assert_eq!(signal["frames"], frames);
        for it in [line, signal] {
            assert!((number(&it["offset_hz"]) - carrier).abs() < 5.0, "{it}");
            assert!((number(&it["frequency_hz"]) - CENTRE - carrier).abs() < 5.0);
            assert!((number(&it["esn0_db"]) - ESN0_DB).abs() < 1.5, "{it}");
            assert!(it["flags"].as_str().unwrap().contains(profile));
        }
        let heading = format!("ignal {}", line["signal"]);
        assert!(run.stderr.contains(&heading), "{}", run.stderr);
        assert!(String::from_utf8_lossy(&plot).contains(&format!("{heading}: {frames} frame")));
    }
    let manual = std::fs::read_to_string(crate::support::in_checkout("docs/station.md")).unwrap();
    for keys in [&log[0], &report["signals"][0]].map(|it| it.as_object().unwrap().keys()) {
        let mut own = keys.filter(|key| report["detection"].get(key).is_none());
        assert_eq!(own.find(|key| !manual.contains(&format!("`{key}`"))), None);
    }
}

#[test]
fn a_plain_output_keeps_one_of_two_and_names_the_other() {
    let folder = Folder::new();
    two_at_once(&folder);
    let run = folder.run("rx two").exits(3).says("went nowhere");
    let other = if run.stdout == packet(1) {
        "ccsds"
    } else {
        "ax25"
    };
    assert!(run.stdout == packet(1) || run.stdout == aos_frames());
    assert!(
        run.stderr
            .lines()
            .last()
            .unwrap()
            .contains(&format!("--profile {other}"))
    );

    folder
        .ok("rx two --cadu two.cadu --frames all")
        .says("--cadu does not hold");
    assert_eq!(folder.read("two.cadu").len(), 2 * (4 + 255));
    assert_eq!(folder.read("all").split(|it| *it == b'\n').count(), 4);
}

#[test]
fn signals_that_follow_one_another_are_joined_and_those_that_take_turns_are_not() {
    let folder = Folder::new();
    let [a, b, c] = [1, 2, 3].map(packet);
    let sent = [
        ("ax25", 0.2, -9000.0, &a[..]),
        ("ax25", 2.0, 9000.0, &b),
        ("ax25", 4.0, -9000.0, &c),
    ];
    record(&folder, "after", 4.0, &sent[..2]);
    assert!(folder.ok("rx after").stdout == [&a[..], &b].concat());
    record(&folder, "turns", 6.0, &sent);
    let kept = folder.run("rx turns").exits(3).stdout;
    assert!(kept == [a, c].concat());
}

#[test]
fn a_frequency_picks_the_nearest_signal_of_a_file_with_a_known_centre() {
    let folder = Folder::new();
    two_at_once(&folder);
    assert!(folder.ok("rx two --frequency 434.99M").stdout == packet(1));
    assert!(folder.ok("rx two --frequency 435.004M").stdout == aos_frames());
    folder
        .run("rx two --frequency 436M")
        .exits(2)
        .says("434976000 to 435024000");
    folder.write("bare.cf32", folder.read("two.sigmf-data"));
    folder
        .run("rx bare.cf32 --rate 48k --frequency 435M")
        .exits(2)
        .says("--carrier");
}

#[test]
fn a_folder_is_written_in_its_order_whatever_a_bad_file_does() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("in/later")).unwrap();
    let [a, b] = [1, 2].map(packet);
    record(&folder, "in/a", 8.0, &[("ax25", 6.0, 0.0, &a)]);
    record(&folder, "in/later/b", 2.0, &[("ax25", 0.2, 3000.0, &b)]);
    folder.write("in/notes.txt", "no recording");
    let both = [&a[..], &b].concat();
    assert!(folder.ok(&format!("rx in in/a.sigmf-data {AX25}")).stdout == both);

    record(&folder, "in/empty", 0.5, &[]);
    folder
        .run(&format!("rx in {AX25} --frames hex"))
        .exits(3)
        .says("1 file(s) not named");
    folder.write("in/bad.wav", "RIFF");
    let run = folder.run(&format!("rx in {AX25} -o got --log - --report report.json"));
    let log = lines(&run.exits(1).says("\"in/bad.wav\" failed").stdout);
    assert!(folder.read("got") == both);
    let found = log
        .iter()
        .map(|it| (it["hex"].as_str().unwrap(), it["file"].as_str().unwrap()));
    let files = ["in/a.sigmf-data", "in/later/b.sigmf-data"]
        .map(|it| it.replace('/', std::path::MAIN_SEPARATOR_STR));
    assert_eq!(
        Vec::from_iter(found),
        [(&*hex(&a), &*files[0]), (&*hex(&b), &*files[1])]
    );
    assert!((number(&log[1]["offset_hz"]) - 3000.0).abs() < 5.0);
    let report = folder.json("report.json");
    let whole = report["files"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["complete"].clone());
    assert_eq!(Vec::from_iter(whole), [true, false, false, true]);
    assert_eq!(
        (&report["frames_ok"], &report["complete"]),
        (&json!(2), &json!(false))
    );

    folder
        .run("rx in --plot a.svg")
        .exits(2)
        .says("for one SIGNAL");
    folder
        .run("rx in -o in/a.sigmf-data")
        .exits(1)
        .says("overwrite");
}

/// With the carrier given, there is no search to tell of the link.
#[test]
fn a_given_link_is_logged_at_the_given_time_and_the_stated_one_after_a_pause() {
    let folder = Folder::new();
    let [a, b] = [1, 2].map(packet);
    record(
        &folder,
        "one",
        4.0,
        &[("ax25", 0.2, 0.0, &a), ("ax25", 2.2, 0.0, &b)],
    );
    let mut metadata = folder.json("one.sigmf-meta");
    let later = json!({"core:sample_start": 96_000, "core:datetime": "2026-06-01T13:00:00Z"});
    metadata["captures"].as_array_mut().unwrap().push(later);
    folder.write("one.sigmf-meta", metadata.to_string());
    let command = format!("rx one {AX25} --carrier 0 --log -");
    let times = |command: &str| {
        let log = lines(&folder.ok(command).stdout);
        assert!(log[0]["flags"].as_str().unwrap().starts_with(AX25));
        Vec::from_iter(
            log.iter()
                .map(|it| it["time"].as_str().unwrap()[..19].to_owned()),
        )
    };
    let stated = ["2026-06-01T12:00:00", "2026-06-01T13:00:00"];
    assert_eq!(times(&format!("{command} --record kept")), stated);
    assert_eq!(times(&command.replace("rx one", "rx kept")), stated);
    let given = times(&format!("{command} --start-time 2027-01-01T00:59:59+01:00"));
    assert_eq!(given, ["2026-12-31T23:59:59", "2027-01-01T00:00:01"]);
    folder
        .run(&format!("{command} --start-time 2027-01-01"))
        .exits(2)
        .says(START);
}

#[test]
fn a_stream_is_logged_at_the_time_of_its_arrival() {
    let folder = Folder::new();
    record(&folder, "one", 1.5, &[("ax25", 0.1, 0.0, &packet(1))]);
    let before = SystemTime::now() - Duration::from_secs(2);
    let mut rx = folder.command(&format!("rx - --rate 48k {AX25} --frequency 145M --log -"));
    let mut rx = (rx.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()).unwrap();
    (rx.stdin
        .as_mut()
        .unwrap()
        .write_all(&folder.read("one.sigmf-data")))
    .unwrap();
    let line = &lines(&Run::wait(rx).exits(0).stdout)[0];
    let time = parse_utc(line["time"].as_str().unwrap()).unwrap();
    assert!((before..SystemTime::now()).contains(&time));
    assert!((number(&line["frequency_hz"]) - 145e6).abs() < 5.0);
}

#[test]
#[cfg(unix)]
fn a_modem_logs_what_it_hears() {
    let folder = Folder::new();
    record(&folder, "one", 2.0, &[("ax25", 0.5, 0.0, &packet(1))]);
    let command = format!("modem --rx - --tx sent.cf32 --kiss 0 --rate 48k {AX25} --log -");
    let run = folder
        .shell(&format!("cat one.sigmf-data | fecflow {command}"))
        .exits(0);
    let line = &lines(&run.stdout)[0];
    assert_eq!([&line["source"], &line["flags"]], ["N0CALL-7", AX25]);
    assert!(line["time"].is_string() && line["hex"] == hex(&packet(1)));
}

#[test]
fn a_name_or_a_header_gives_the_start_only_in_utc() {
    let folder = Folder::new();
    let start = |name: &str, bytes: &[u8]| {
        folder.write(name, bytes);
        let source = SignalSource::open(folder.path(name), None).unwrap();
        source.info().start_time().and_then(format_utc)
    };
    let noon = Some("2026-06-01T12:00:00.000000Z");
    for (name, expected) in [
        ("gqrx_20260601_120000_435000000_48000_fc.raw", noon),
        ("SDRSharp_20260601_120000Z_435000000Hz_IQ.cs16", noon),
        ("satnogs_1234567_2026-06-01T12-00-00.cs16", noon),
        ("2026-06-01_12-00-00_48000SPS_435000000Hz.s16", noon),
        ("pass 2026-06-01 12.00.00 UTC.cs16", noon),
        (
            "2026-06-01_12-00-00-250_48000SPS_435000000Hz.s16",
            Some("2026-06-01T12:00:00.250000Z"),
        ),
        (
            "HackRF-20260601_120000-433_92MHz-2_4MSps-2MHz.complex16s",
            None,
        ),
        ("pass_20260601_120000.cs16", None),
        ("проход_20260631_120000Z.cs16", None),
    ] {
        assert_eq!(start(name, &[0; 64]).as_deref(), expected, "{name}");
    }
    for time in [START_MILLISECONDS, START_MILLISECONDS / 1000] {
        let header = [
            &48_000u32.to_le_bytes()[..],
            &[0; 8],
            &time.to_le_bytes(),
            &[16],
            &[0; 15],
        ];
        assert_eq!(start("a.sdriq", &header.concat()).as_deref(), noon);
    }
    let auxi = [2026u16, 6, 1, 1, 12, 0, 0, 0]
        .map(u16::to_le_bytes)
        .concat();
    let format = b"fmt \x10\0\0\0\x01\0\x02\0\x80\xbb\0\0\0\xee\x02\0\x04\0\x10\0";
    let wav = [
        b"RIFF\x40\0\0\0WAVE",
        &format[..],
        b"auxi\x10\0\0\0",
        &auxi,
        b"data\x04\0\0\0\0\0\0\0",
    ];
    assert_eq!(start("a.wav", &wav.concat()).as_deref(), noon);
}

/// Leaves one packet in `got.kiss`, and returns its time in Unix milliseconds.
fn write_kiss_file(folder: &Folder) -> u64 {
    record(folder, "one", 2.0, &[("ax25", 0.5, 0.0, &packet(1))]);
    let run = folder.ok(&format!("rx one {AX25} --kiss-file got.kiss --log -"));
    START_MILLISECONDS + (1e3 * number(&lines(&run.stdout)[0]["seconds"])) as u64
}

#[test]
fn a_kiss_file_has_the_time_before_each_frame() {
    let folder = Folder::new();
    let time = write_kiss_file(&folder);
    let file = folder.read("got.kiss");
    let stamp = [&[0xC0, 9], &time.to_be_bytes()[..], &[0xC0, 0xC0, 0]].concat();
    assert!(file.starts_with(&[&stamp[..], AX25_HEADER, b"\xdb\xdc\xdb\xdd"].concat()));
    folder.ok(&format!("rx one {AX25} --kiss-file got.kiss --append"));
    assert!(folder.read("got.kiss") == file.repeat(2));
}

#[test]
#[ignore = "needs gr-satellites"]
fn gr_satellites_reads_the_kiss_file() {
    let folder = Folder::new();
    write_kiss_file(&folder);
    let mut peer = Command::new("gr_satellites");
    peer.args(["ITASAT 1", "--kiss_in", "got.kiss", "--samp_rate", "48e3"])
        .current_dir(folder.path(""));
    peer.env("HOME", folder.path(""))
        .env("GR_SATELLITES_SUBMIT_TLM", "0");
    let printed = String::from_utf8(Run::of(peer).exits(0).stdout).unwrap();
    assert_eq!(printed.matches("N0CALL").count(), 1, "{printed}");
    assert!(
        printed.contains("ssid = 7") && printed.contains(r"b'\xc0\xdb"),
        "{printed}"
    );
}
