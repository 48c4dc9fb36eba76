//! What a command says after an ordinary mistake.

use crate::support::{Folder, random_bytes};

#[test]
fn another_parity_is_named_and_not_taken_for_a_newer_format() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(500, 1));
    folder.ok("tx sent -o a.cf32 --rs-parity 32");
    let run = folder.run("rx a.cf32 --profile fast --sps 4").exits(3);
    assert!(
        run.stderr.ends_with("give --rs-parity 32\n"),
        "{}",
        run.stderr
    );
    let run = folder.ok("rx a.cf32 --profile fast --sps 4 --rs-parity 32");
    assert!(run.stdout == folder.read("sent"));
}

#[test]
fn a_ccsds_frame_length_that_is_too_great_gives_the_right_one_and_no_data() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(600, 1));
    folder.ok("tx sent -o a.cf32 --profile ccsds --frame-bytes 200");
    for (flags, advice) in [
        ("--profile ccsds", "--frame-bytes 200"),
        ("", "leave it out"),
    ] {
        let run = folder.run(&format!("rx a.cf32 --frame-bytes 204 {flags}"));
        assert!(run.exits(3).says(advice).stdout.is_empty());
    }
}

#[test]
fn link_blames_its_channel_and_never_the_flags_of_a_receiver() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(3000, 1));
    for flags in ["--esn0 -3", "--esn0 -20", "--profile ccsds --esn0 -4"] {
        let run = folder.run(&format!("link sent {flags}")).exits(3);
        assert!(!run.says("too hard").stderr.contains("--"), "{flags}");
    }
    let faded = "link sent --profile threshold --frame-bytes 100 --repair 5% --bursts 20000:30000";
    folder.run(faded).exits(3).says("A higher --repair");
}

#[test]
fn a_receiver_names_what_narrowed_its_search() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(300, 1));
    folder.ok("tx sent -o a.cf32 --profile short --rate 48k --baud 1200 --carrier 15k");
    // With no noise, even what leaks through the filters would be received.
    folder.ok("channel a.cf32 -o b.cf32 --rate 48k --baud 1200 --esn0 30 --seed 1");
    let narrow = "rx b.cf32 --profile short --rate 48k --baud 1200 --search 2k";
    folder.run(narrow).exits(3).says("2000 Hz to each side");
    folder.run("demod a.cf32 -o soft").exits(3).says("assumed");
}

#[test]
fn a_flag_that_may_not_mean_what_was_meant_gets_a_word() {
    let sweep = "ber --code none --bits 1k";
    for (command, status, words) in [
        (format!("{sweep} --ebn0 0:0.5:3"), 0, "FIRST:LAST:STEP"),
        (format!("{sweep} --ebn0 3 -o a.svg"), 0, "--plot"),
        (format!("{sweep} --ebn0 3dB"), 2, "no unit"),
        (
            format!("{sweep} --ebn0 3 --profile packet --code-only"),
            0,
            "punctures",
        ),
        (
            format!("{sweep} --ebn0 3 --code ccsds-k7,turbo-k5"),
            1,
            "repeat --code",
        ),
        ("link --sync-method two-stage".into(), 1, "no --sync-method"),
        ("rx --device absent --frequency 435.5".into(), 1, "435.5M"),
    ] {
        Folder::new().run(&command).exits(status).says(words);
    }
    let meant = Folder::new().ok(&format!("{sweep} --ebn0 2:3:1 --profile ao40-fec"));
    assert!(!meant.stderr.contains("warning"), "{}", meant.stderr);
}

#[test]
fn the_help_of_a_sender_lists_no_flag_of_a_receiver() {
    for command in ["tx", "channel"] {
        let help = Folder::new().ok(&format!("{command} --help")).stdout;
        let help = String::from_utf8(help).unwrap();
        assert!(help.contains("--baud") && !help.contains("--search"));
    }
}
