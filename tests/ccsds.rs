//! The profile `ccsds`.

use crate::support::{Folder, random_bytes};

#[test]
fn every_option_carries_whole_frames() {
    for (options, frame_bytes) in [
        ("", 223),
        ("--code nasa-dsn-k7 --rs-depth 5", 1115),
        (
            "--code ccsds-k7-uninverted --rs-parity 16 --no-scrambler",
            239,
        ),
        (
            "--frame-bytes 114 --rs-basis conventional --differential",
            114,
        ),
    ] {
        let payload = random_bytes(3 * frame_bytes, 1);
        let profile = format!("--profile ccsds {options}");
        let report = Folder::new().carries(&payload, &profile, "--esn0 1.5 --seed 1");
        assert_eq!(report["frames_ok"], 3, "{options}");
    }
}

#[test]
fn the_last_frame_is_filled_with_zeros() {
    let folder = Folder::new();
    folder.write("sent", [0xAB; 5]);
    folder.ok("link sent --profile ccsds --code none --esn0 9 --frame-bytes 4 --frames got");
    assert_eq!(folder.read("got"), b"abababab\nab000000\n");
}

#[test]
fn a_wrong_option_is_named() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(1000, 2));
    for (options, advice) in [
        ("--rs-basis conventional", "the other --rs-basis"),
        ("--differential", "--differential added or removed"),
        (
            "--frame-bytes 300 --rs-depth 2",
            "--frame-bytes 300 --rs-depth 2",
        ),
        ("--code nasa-dsn-k7", "nasa-dsn-k7"),
    ] {
        folder.ok(&format!("tx sent -o signal.cf32 --profile ccsds {options}"));
        let run = folder.run("rx signal.cf32 -o got --profile ccsds");
        run.exits(3).says(advice);
    }
}

#[test]
fn options_that_do_not_fit_are_refused() {
    for (options, cause) in [
        ("ccsds --frame-bytes 224", "to 223 bytes"),
        ("ccsds --frame-bytes 223 --rs-depth 2", "multiple"),
        ("ccsds --rs-depth 9", "from 1 to 8"),
        ("ccsds --rs-parity 8", "32 or 16"),
        ("ax25 --rs-basis dual", "CCSDS frames alone"),
    ] {
        let run = Folder::new().run(&format!("link --profile {options}"));
        assert!(matches!(run.says(cause).status, 1 | 2), "{options}");
    }
}
