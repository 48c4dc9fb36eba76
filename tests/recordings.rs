//! Satellites off the air, from `../shared/recordings` beside the checkout.

use crate::support::{Folder, Run, in_checkout};

/// Returns the frames found beyond those listed.
fn finds_every_frame(name: &str, options: &str) -> Vec<String> {
    let recording = |kind| in_checkout(&format!("../shared/recordings/{name}.{kind}"));
    let folder = Folder::new();
    let mut command = folder.command(&format!("rx {options} --frames found.hex"));
    command.arg(recording("wav"));
    Run::of(command).exits(0);

    let found = String::from_utf8(folder.read("found.hex")).unwrap();
    let mut found: Vec<_> = found.lines().collect();
    let listed = std::fs::read_to_string(recording("hex")).unwrap();
    assert!(listed.lines().count() > 0);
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
}

#[test]
#[ignore = "needs the recordings"]
fn by701() {
    let options = "--frame-bytes 114 --rs-basis conventional --differential";
    let others = finds_every_frame("by701", &format!("--profile ccsds --baud 9600 {options}"));
    assert!(others.is_empty(), "{others:?}");
}
