//! Frame error rates, whole profiles, bursts in noise, and a user's own channel.

use fecflow_blocks::channel::{Awgn, BinarySymmetric};
use fecflow_blocks::modem::Mapper;
use fecflow_blocks::{Kernel, bits::Pack};
use fecflow_flowgraphs::Profile;
use fecflow_flowgraphs::ber::{Noise, Point, Simulation, uncoded_ber};
use serde_json::Value;

use crate::support::{Folder, in_checkout};

pub(crate) fn points(arguments: &str) -> Vec<Value> {
    points_in(&Folder::new(), arguments)
}

fn points_in(folder: &Folder, arguments: &str) -> Vec<Value> {
    let run = folder.ok(&format!("ber --json {arguments}"));
    let mut all: Value = serde_json::from_slice(&run.stdout).unwrap();
    serde_json::from_value(all["points"].take()).unwrap()
}

pub(crate) fn number(point: &Value, key: &str) -> f64 {
    point[key].as_f64().unwrap()
}

/// The probability of more than `most` errors among `count` items.
fn binomial_tail(count: i32, p: f64, most: i32) -> f64 {
    let (mut term, mut tail) = ((1.0 - p).powi(count), 1.0);
    for errors in 0..=most {
        tail -= term;
        term *= f64::from(count - errors) / f64::from(errors + 1) * p / (1.0 - p);
    }
    tail
}

#[track_caller]
fn assert_fer(point: &Value, expected: f64) {
    let frames = number(point, "frames");
    let deviation = (expected * (1.0 - expected) / frames).sqrt();
    assert!(
        (number(point, "fer") - expected).abs() < 3.5 * deviation,
        "{expected}: {point}"
    );
    assert_eq!(number(point, "fer"), number(point, "frame_errors") / frames);
    assert!(["fer_ci_low", "fer", "fer_ci_high"].is_sorted_by_key(|key| number(point, key)));
}

#[test]
fn uncoded_frames_fail_as_often_as_one_of_their_bits() {
    for (flags, bits, p) in [
        ("", 8192, 1e-4),
        ("--frame-bits 100", 100, 5e-3),
        ("--frame-bits 1", 1, 0.1),
    ] {
        let point = &points(&format!("--code none --bsc {p} --bits 2M {flags}"))[0];
        assert_eq!(point["frame_bits"], bits);
        assert_fer(point, binomial_tail(bits, p, 0));
    }
    assert!(points("--code none --bsc 0.1 --bits 8191")[0]["fer"].is_null());
    let run = Folder::new().run("ber --code none --bsc 0.1 --frame-bits 1M");
    run.exits(1).says("131072");
}

#[test]
fn the_frame_of_a_block_code_is_its_codeword() {
    let all = points("--code turbo-k5:1001 --code block-10-3 --code ccsds-k7 --bsc 0 --bits 20k");
    let lengths: Vec<_> = all.iter().map(|point| &point["frame_bits"]).collect();
    assert_eq!(lengths, [1001, 3, 8192]);
    // Each fade takes one codeword of 10 symbols. Frames that straddled two would fail more often.
    let sweep = "--code block-10-3 --ebn0 10 --fading rayleigh:10 --bits 300k";
    let [one, two] = ["", "--frame-bits 6"].map(|flag| points(&format!("{sweep} {flag}")));
    assert_fer(&two[0], binomial_tail(2, number(&one[0], "fer"), 0));
}

#[test]
fn a_seed_keeps_the_counts_of_a_stored_sweep() {
    let stored = std::fs::read(in_checkout("tests/released/ber-sweep.json")).unwrap();
    let stored: Value = serde_json::from_slice(&stored).unwrap();
    let new = points("--code csoc-r23-j3 --ebn0 5,7 --bits 300k");
    for index in 0..2 {
        assert_eq!(new[index]["errors"], stored["points"][index]["errors"]);
    }
}

#[test]
fn a_stored_shard_without_frames_merges_with_a_new_one() {
    let stored = std::fs::read(in_checkout("tests/released/ber-shard-1.json")).unwrap();
    let mut stored: Value = serde_json::from_slice(&stored).unwrap();
    let stored = serde_json::from_value(stored["points"][0]["trials"].take()).unwrap();
    let simulation = Simulation::new(&Profile::for_code("ccsds-k7")).unwrap();
    let new = simulation.bits(500_000).shard(2, 2).run(Noise::Awgn(2.0));
    let merged = Point::merge(&[new.unwrap(), stored]).unwrap();
    assert_eq!((merged.errors(), merged.frames()), (2363, None));
}

#[test]
fn frames_are_in_the_table_and_in_csv() {
    let folder = Folder::new();
    let text = |form: &str| {
        let sweep = format!("ber --code none --bsc 1,0 --bits 1000 --frame-bits 100 {form}");
        String::from_utf8(folder.ok(&sweep).stdout).unwrap()
    };
    let table = text("");
    let words = table.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "frames of 100 bits",
        "FER",
        " 10 10 1.00e0 ",
        " 10 0 < 3.1e-1",
    ] {
        assert!(words.contains(part), "{table}");
    }
    assert!(text("--csv").contains(",none,1.0,10,10,1.0,0.69"));
}

#[test]
fn shards_end_on_wrong_frames_where_a_single_run_does() {
    let folder = Folder::new();
    let sweep = "ber --json --code block-10-3 --profile ccsds --ebn0 2.2,9 --fading rice:20:50 \
                 --bits 400k --frame-errors 25";
    for number in 1..=2 {
        folder.ok(&format!("{sweep} --shard {number}/2 -o {number}.json"));
    }
    let merged = folder.ok("ber --json --merge 2.json 1.json").stdout;
    assert_eq!(
        String::from_utf8(merged),
        String::from_utf8(folder.ok(sweep).stdout)
    );

    let point = &points("--code none --bsc 2e-5 --frame-errors 25")[0];
    assert!(
        (25.0..32.0).contains(&number(point, "frame_errors")),
        "{point}"
    );
    for (number, bits) in [(1, 100), (2, 200)] {
        let sweep = "ber --code none --bsc 0.1 --bits 1000";
        folder.ok(&format!(
            "{sweep} --frame-bits {bits} --shard {number}/2 -o {number}.json"
        ));
    }
    folder
        .run("ber --merge 1.json 2.json")
        .exits(1)
        .says("frames differ");
}

#[test]
fn reed_solomon_frames_fail_as_often_as_theory_says() {
    let folder = Folder::new();
    folder.write(
        "rs.toml",
        "[code]\nname = 'none'\n[framing]\nkind = 'ccsds'",
    );
    let point = &points_in(&folder, "--profile rs.toml --bsc 0.007 --bits 1M")[0];
    assert_eq!(point["frame_bits"], 8 * 223);
    assert!((number(point, "rate") - 223.0 / 259.0).abs() < 1e-9);
    let byte = binomial_tail(8, 0.007, 0);
    assert_fer(point, binomial_tail(255, byte, 16));
    // The wrong bits of the codewords that are passed on uncorrected.
    let ber = 0.007 * binomial_tail(254, byte, 15);
    assert!(
        (number(point, "ber") / ber - 1.0).abs() < 0.25,
        "{ber}: {point}"
    );
}

#[test]
fn the_whole_rate_is_charged() {
    // Plain frames have 28 bytes of marker, header and check.
    let folder = Folder::new();
    folder.write(
        "p.toml",
        "[code]\nname = 'none'\n[framing]\nframe_bytes = 28",
    );
    let point = &points_in(&folder, "--profile p.toml --ebn0 9.0103 --bits 500k")[0];
    assert_eq!(point["rate"], 0.5);
    assert_fer(point, binomial_tail(8 * 56, uncoded_ber(6.0), 0));
}

#[test]
fn reed_solomon_takes_the_errors_that_the_inner_code_of_ccsds_leaves() {
    let errors = |flags| {
        points(&format!("--profile ccsds --ebn0 3.2 --bits 400k {flags}"))[0]["errors"].as_u64()
    };
    assert!(errors("") == Some(0) && errors("--code-only") > Some(30));
}

#[test]
fn every_profile_is_clean_on_a_good_channel_and_lost_on_a_bad_one() {
    // The rates of docs/profiles.md, which are from counting a transmitter's symbols.
    let rates = [
        ("fast", 0.43),
        ("deep", 0.46),
        ("packet", 0.5),
        ("burst", 0.75),
        ("ax25", 0.96),
    ];
    for name in Profile::names() {
        let simulation = Simulation::framed(&Profile::named(name).unwrap()).unwrap();
        let simulation = simulation.bits(20_000);
        let [good, bad] = [15.0, -6.0].map(|db| simulation.run(Noise::Awgn(db)).unwrap());
        let frames = bad.frames().unwrap();
        assert_eq!(frames.count() * frames.bits(), bad.bits(), "{name}");
        assert_eq!((good.errors(), frames.fer()), (0, 1.0), "{name}");
        assert!((0.2..0.6).contains(&bad.ber()), "{name}: {}", bad.ber());
        for (_, rate) in rates.iter().filter(|it| it.0 == name) {
            assert!(
                (simulation.rate() - rate).abs() < 0.012,
                "{name}: {}",
                simulation.rate()
            );
        }
    }
}

#[test]
fn frames_of_one_byte_and_repair_frames_are_counted() {
    let folder = Folder::new();
    let run = |framing: &str, flags: &str| {
        folder.write(
            "p.toml",
            format!("[code]\nname = 'none'\n[framing]\n{framing}"),
        );
        points_in(&folder, &format!("--profile p.toml {flags}")).remove(0)
    };
    let point = run("frame_bytes = 1", "--bsc 1e-3 --bits 16k");
    assert_fer(&point, binomial_tail(8 * 25, 1e-3, 0));
    let [plain, repaired] = ["", "repair_percent = 50"].map(|it| run(it, "--bsc 2e-5 --bits 500k"));
    assert!(
        number(&plain, "fer") > 0.05 && repaired["fer"] == 0.0,
        "{repaired}"
    );
    assert!((number(&plain, "rate") / number(&repaired, "rate") - 1.5).abs() < 0.05);
}

#[test]
fn bursts_add_to_noise() {
    let noise = uncoded_ber(4.0);
    let all = points("--code none --ebn0 4 --bursts 10,40:960 --bits 500k");
    let random = points("--code none --ebn0 4 --gilbert 5:95 --bits 500k --hard");
    for (point, bursts) in all.iter().chain(&random).zip([6.0 / 970.0, 0.021, 0.025]) {
        let expected = noise + bursts - 2.0 * noise * bursts;
        assert!(
            (number(point, "ber") / expected - 1.0).abs() < 0.05,
            "{point}"
        );
    }
    let ber = |flags| {
        number(
            &points(&format!(
                "--code ccsds-k7 --ebn0 4 --bursts 2:500 --bits 200k {flags}"
            ))[0],
            "ber",
        )
    };
    assert!(ber("--hard") > 10.0 * ber(""));
    for flags in [
        "--bsc 0.1 --bursts 5:50",
        "--bsc 0.1 --ebn0 3",
        "--bursts 5:50 --gilbert 5:50",
        "--bursts 5:50 --hard",
    ] {
        Folder::new()
            .run(&format!("ber --code none {flags}"))
            .exits(2);
    }
}

#[test]
fn a_weaker_signal_takes_more_iterations() {
    let all = points("--code turbo-k5 --code none --ebn0 -3,5 --bits 20k");
    assert_eq!(all[0]["mean_iterations"], 16.0);
    assert!((1.0..3.0).contains(&number(&all[1], "mean_iterations")));
    assert!(all[2]["mean_iterations"].is_null());
    for code in ["csoc-r12-long", "recursive-r12"] {
        let all = points(&format!("--code {code} --ebn0 -1,2.5,8 --bits 20k"));
        let [lost, weak, strong] = [0, 1, 2].map(|index| number(&all[index], "mean_iterations"));
        let is_falling = lost > weak && weak > strong && (1.0..4.0).contains(&strong);
        assert!(is_falling, "{code}: {lost} {weak} {strong}");
    }
}

#[test]
fn fewer_iterations_leave_more_errors() {
    for code in ["turbo-k5 --ebn0 1", "csoc-r12-long --ebn0 2.5"] {
        let all = points(&format!(
            "--code none --code {code} --iterations 1,2,12 --bits 50k"
        ));
        let limits: Vec<_> = all.iter().map(|it| it["iterations"].as_u64()).collect();
        assert_eq!(limits, [None, Some(1), Some(2), Some(12)]);
        let errors = [1, 2, 3].map(|index| number(&all[index], "errors"));
        assert!(errors[0] > errors[1] && errors[1] > errors[2], "{errors:?}");
        assert_eq!(all[1]["mean_iterations"], 1.0);
    }
    for (flags, status) in [
        ("--code ccsds-k7 --iterations 2", 2),
        ("--code turbo-k5 --iterations 0", 2),
        ("--code turbo-k5 --iterations 101", 1),
        ("--code recursive-r12 --iterations 2", 1),
        ("--profile packet --iterations 2", 1),
    ] {
        let run = Folder::new().run(&format!("ber --ebn0 1 {flags}"));
        assert!(run.exits(status).says("iterations").stdout.is_empty());
    }
}

#[test]
fn a_channel_of_ones_own_is_swept_like_a_built_in_one() {
    let simulation = || {
        Simulation::new(&Profile::for_code("ccsds-k7"))
            .unwrap()
            .bits(200_000)
    };
    let soft =
        simulation().own_channel(|it| Ok(Mapper::new().then(Awgn::new(it.esn0_db(), it.seed)?)));
    let hard = simulation().own_channel(|it| BinarySymmetric::new(it.level, it.seed));
    for (own, noise) in [
        (soft, Noise::Awgn(2.0)),
        (hard, Noise::BinarySymmetric(0.05)),
    ] {
        let own = own.run(Noise::Own(noise.level().1)).unwrap();
        let built_in = simulation().run(noise).unwrap();
        assert!(own.errors() > 0);
        assert_eq!(
            (own.errors(), own.frames()),
            (built_in.errors(), built_in.frames())
        );
    }
    let refusal = |simulation: Simulation| simulation.run(Noise::Own(1.0)).unwrap_err().to_string();
    assert!(refusal(simulation()).contains("own_channel"));
    assert!(refusal(simulation().own_channel(|_| Ok(Pack::new()))).contains("one for each"));
}
