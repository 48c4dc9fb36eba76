//! Satellites off the air, from `../shared/recordings` beside the checkout.

use std::path::{Path, PathBuf};

use fecflow_blocks::Kernel;
use fecflow_blocks::bits::Unpack;
use fecflow_blocks::modem::{Modulation, Modulator};

use crate::support::{Folder, Run, in_checkout};

fn recording(name: &str, extension: &str) -> PathBuf {
    in_checkout(&format!("../shared/recordings/{name}.{extension}"))
}

/// How many frames are known to be in a recording.
fn known_frames(name: &str) -> usize {
    match name {
        "picsat_9k6" => 53,
        "by701" => 27,
        "meteor_80k" => 83,
        "meteor_m2_2" => 8,
        "pwsat2" => 4,
        _ => 1,
    }
}

/// Returns the frames found beyond the known ones. With no list of those, only their number counts.
fn finds_every_frame(name: &str, options: &str) -> Vec<String> {
    finds_them_in(&recording(name, "wav"), name, options)
}

fn finds_them_in(input: &Path, name: &str, options: &str) -> Vec<String> {
    let folder = Folder::new();
    let mut command = folder.command(&format!("rx {options} --frames found.hex"));
    command.arg(input);
    Run::of(command).exits(0);

    let found = String::from_utf8(folder.read("found.hex")).unwrap();
    let mut found: Vec<_> = found.lines().collect();
    let known = known_frames(name);
    assert!(found.len() >= known, "{name}: {} of {known}", found.len());
    let list = recording(name, "hex");
    let listed = match list.exists() {
        true => std::fs::read_to_string(list).unwrap(),
        false => found[..known].join("\n"),
    };
    assert_eq!(listed.lines().count(), known, "{name}");
    for frame in listed.lines() {
        let place = found.iter().position(|line| *line == frame);
        found.swap_remove(place.unwrap_or_else(|| panic!("{name}: {frame} is missing")));
    }
    found.into_iter().map(str::to_owned).collect()
}

macro_rules! recordings {
    ($($name:ident: $options:literal,)*) => {$(
        #[test]
        #[ignore = "needs the recordings"]
        fn $name() {
            finds_every_frame(stringify!($name), $options);
            finds_every_frame(stringify!($name), "");
        }
    )*};
}

recordings! {
    picsat_9k6: "--profile ax25 --baud 9600",
    entrysat: "--profile ax25 --baud 9600",
    pwsat2: "--profile ax25 --baud 1200",
    kr01: "--profile ax25 --baud 1200",
    gr01: "--profile ax25 --baud 1200",
    itasat1: "--profile ax25-plain --baud 1200",
    ua01: "--profile ax25 --baud 9600 --differential",
    ao73: "--profile ao40-fec",
}

#[test]
#[ignore = "needs the recordings"]
fn by701() {
    let options = "--frame-bytes 114 --rs-basis conventional --differential";
    let others = finds_every_frame("by701", &format!("--profile ccsds --baud 9600 {options}"));
    assert!(others.is_empty(), "{others:?}");
    assert!(finds_every_frame("by701", "").is_empty());
}

#[test]
#[ignore = "needs the recordings"]
fn by02_has_no_check_and_is_written_only_when_that_is_accepted() {
    let folder = Folder::new();
    let receive = |flags: &str| {
        let chain = "--profile ccsds --baud 9600 --differential --report report.json";
        let mut command = folder.command(&format!("rx {chain} {flags}"));
        command.arg(recording("by02", "wav"));
        Run::of(command)
    };
    let refused = receive("").exits(3).says("--unchecked --frame-bytes 116");
    assert!(refused.stdout.is_empty());
    let frames = receive("--unchecked --frame-bytes 116").exits(0).stdout;
    let report = folder.json("report.json");
    assert_eq!(report["frames_ok"], 0);
    assert_eq!(report["frames_unverified"], frames.len() / 116);
    assert!(frames.len() >= 8 * 116, "{}", frames.len());
}

#[test]
#[ignore = "needs the recordings"]
fn rescue_keeps_every_frame_of_a_recording() {
    finds_every_frame("picsat_9k6", "--profile ax25 --baud 9600 --rescue");
    finds_every_frame("ua01", "--profile ax25 --baud 9600 --differential --rescue");
}

#[test]
#[ignore = "needs the recordings"]
fn meteor_m2() {
    let chain = "--code ccsds-k7-uninverted --rs-depth 4 --rs-basis conventional";
    finds_every_frame(
        "meteor_m2",
        &format!("--profile ccsds --modulation qpsk --baud 72k {chain}"),
    );
}

#[test]
#[ignore = "needs the recordings"]
fn meteor_80k_with_its_profile_and_with_none() {
    let (input, name) = (recording("meteor_80k", "s"), "meteor_80k");
    for options in ["--soft i8 --profile meteor-lrpt-80k", "--soft i8"] {
        finds_them_in(&input, name, options);
    }
}

#[test]
#[ignore = "needs the recordings"]
fn meteor_m2_2_as_soft_symbols_and_modulated_again() {
    let (folder, name) = (Folder::new(), "meteor_m2_2");
    let bits = Unpack::new().run(&std::fs::read(recording(name, "bits")).unwrap());
    folder.write("soft", bits.iter().map(|bit| bit * 255).collect::<Vec<_>>());
    finds_them_in(
        &folder.path("soft"),
        name,
        "--soft u8 --profile meteor-lrpt",
    );

    let modulator = Modulator::builder(4.0).modulation(Modulation::Oqpsk);
    folder.write_samples(
        "clean.cf32",
        &modulator.rolloff(0.5).build().unwrap().run(&bits),
    );
    let channel = "--rate 288k --baud 72k --esn0 7 --carrier-offset 3k --phase 100";
    folder.ok(&format!("channel clean.cf32 -o noisy.cf32 {channel}"));
    finds_them_in(
        &folder.path("noisy.cf32"),
        name,
        "--rate 288k --profile meteor-lrpt",
    );
}
