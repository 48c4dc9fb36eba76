//! What users have stored with a release must open in every later one. The files in `released/`
//! are never changed or made again; a new format adds new ones.

use fecflow_flowgraphs::Profile;

use crate::support::{Folder, Run, in_checkout};

fn receive(folder: &Folder, name: &str, flags: &str) -> Vec<u8> {
    let mut command = folder.command(&format!("rx --report report.json {flags}"));
    command.arg(in_checkout(&format!("tests/released/{name}.sigmf")));
    Run::of(command).exits(0).stdout
}

#[test]
fn each_profiles_signal_decodes_by_its_name_and_by_its_stored_profile() {
    let stored =
        |name: &str| std::fs::read(in_checkout(&format!("tests/released/{name}"))).unwrap();
    let (folder, payload) = (Folder::new(), stored("payload.txt"));
    // The shortest signal of meteor-lrpt-80k lasts 18 s. A test in `satellites` pins its format.
    for name in Profile::names().filter(|name| *name != "meteor-lrpt-80k") {
        // Frames of a fixed length are filled with zeros.
        let mut payload = payload.clone();
        match name {
            "ao40-fec" => payload.resize(256, 0),
            "goes-hrit" | "gk2a-lrit" | "meteor-lrpt" => payload.resize(892, 0),
            _ => {}
        }
        assert!(receive(&folder, name, "") == payload, "{name}");
        folder.write("stored.toml", stored(&format!("{name}.toml")));
        let got = receive(&folder, name, "--profile stored.toml");
        assert!(got == payload, "{name}.toml");
    }
}

#[test]
fn a_signal_of_each_code_and_keying_that_no_profile_has_decodes() {
    let payload = std::fs::read(in_checkout("tests/released/payload.txt")).unwrap();
    for name in [
        "ccsds-k7-r23",
        "ccsds-k7-r34",
        "ccsds-k7-r56",
        "ccsds-k7-r78",
        "recursive-r34",
        "qpsk",
        "oqpsk",
        "manchester",
    ] {
        assert!(receive(&Folder::new(), name, "") == payload, "{name}");
    }
}

#[test]
fn each_written_format_decodes() {
    let payload = std::fs::read(in_checkout("tests/released/payload.txt")).unwrap();
    for (name, flags) in [
        ("short.wav", ""),
        ("short.sdriq", "--profile short --baud 24k"),
        ("short.ziq", "--profile short --baud 24k"),
        ("short.s16", "--profile short --sps 2 --format cs16"),
        ("short.s8", "--profile short --sps 2 --format cs8"),
        ("short.u8", "--profile short --sps 2 --format cu8"),
    ] {
        let folder = Folder::new();
        let mut command = folder.command(&format!("rx {flags}"));
        command.arg(in_checkout(&format!("tests/released/{name}")));
        assert!(Run::of(command).exits(0).stdout == payload, "{name}");
    }
}

#[test]
fn a_report_keeps_its_keys_and_their_types() {
    let text = std::fs::read(in_checkout("tests/released/burst.json")).unwrap();
    let stored: serde_json::Map<_, _> = serde_json::from_slice(&text).unwrap();
    let folder = Folder::new();
    receive(&folder, "burst", "");
    let report = folder.json("report.json");
    let kind = std::mem::discriminant;
    for (key, value) in &stored {
        assert_eq!(report.get(key).map(kind), Some(kind(value)), "{key}");
    }
}

#[test]
fn a_stored_sweep_and_stored_shards_merge_with_their_counts() {
    let mut command = Folder::new().command("ber --json --merge");
    let names = ["ber-sweep.json", "ber-shard-1.json", "ber-shard-2.json"];
    command
        .args(names)
        .current_dir(in_checkout("tests/released"));
    let merged: serde_json::Value =
        serde_json::from_slice(&Run::of(command).exits(0).stdout).unwrap();
    let points = merged["points"].as_array().unwrap();
    let errors: Vec<_> = points.iter().map(|point| &point["errors"]).collect();
    assert_eq!(errors, [2363, 5156, 287]);
}

#[test]
fn stored_repair_frames_rebuild_the_data_frames_that_a_fade_takes() {
    let folder = Folder::new();
    let mut archive = std::fs::read(in_checkout("tests/released/repair.sigmf")).unwrap();
    archive[6000..16_000].fill(0);
    folder.write("faded.sigmf", archive);
    let got = folder.ok("rx faded.sigmf --report report.json").stdout;
    assert!(got == std::fs::read(in_checkout("tests/released/payload.txt")).unwrap());
    assert!(
        folder.json("report.json")["frames_repaired"]
            .as_u64()
            .unwrap()
            >= 2
    );
}
