//! Interleavers, the burst monitor and the diffuse code.

use fecflow_blocks::modem::Modulation;
use fecflow_blocks::{Complex32, Kernel};
use fecflow_flowgraphs::{Impairments, Profile, Receiver, Transmitter, Waveform};
use rand::Rng;
use serde_json::{Value, json};

use crate::support::{Folder, random_bits, random_bytes, rng};

const BURSTS: usize = 100;

/// Decodes `data` after bursts of `length`, whose inner symbols are wrong with probability
/// `density`; returns whether it came back, and the verdicts.
fn through_bursts(data: &[u8], length: usize, density: f64, options: &str) -> (bool, Value) {
    let (folder, mut rng) = (Folder::new(), rng(1));
    folder.write("sent", data);
    folder.ok("encode sent -o coded --profile burst");
    let mut coded = folder.read("coded");
    for cycle in coded.chunks_exact_mut(16_001 + length).take(BURSTS) {
        for (at, symbol) in cycle[8000..][..length].iter_mut().enumerate() {
            *symbol ^= u8::from(at == 0 || at == length - 1 || rng.random_bool(density));
        }
    }
    folder.write("coded", coded);
    let decode = format!("decode coded -o got --profile burst --report r.json {options}");
    let status = if length > 50 { 3 } else { 0 };
    folder.run(&decode).exits(status).says("uncorrectable");
    (
        folder.read("got") == data,
        folder.json("r.json")["bursts"].take(),
    )
}

#[test]
fn bursts_of_50_are_corrected_and_bursts_of_200_are_reported() {
    let data = random_bits(12_500 * BURSTS, 2);
    for (density, options) in [(0.5, ""), (1.0, ""), (0.5, "--sync"), (1.0, "--sync")] {
        let (whole, verdicts) = through_bursts(&data, 50, density, options);
        assert!(whole, "{density} {options}");
        let (correctable, uncertain) = if density < 1.0 {
            (BURSTS, 0)
        } else {
            (0, BURSTS)
        };
        let expected =
            json!({"correctable": correctable, "uncertain": uncertain, "uncorrectable": 0});
        assert_eq!(verdicts, expected);
        let (whole, verdicts) = through_bursts(&data, 200, density, options);
        let expected = json!({"correctable": 0, "uncertain": 0, "uncorrectable": BURSTS});
        assert_eq!((whole, verdicts), (false, expected), "{density} {options}");
    }
    assert!(through_bursts(&vec![0; data.len()], 50, 1.0, "--sync").0);
}

#[test]
fn packed_bytes_come_back_exactly() {
    let folder = Folder::new();
    for code in ["--profile burst", "--code diffuse:25"] {
        for length in [0, 1, 2, 3, 378, 379, 1001] {
            folder.write("sent", random_bytes(length, 3));
            folder.ok(&format!("encode sent -o coded --packed {code}"));
            let run = folder.ok(&format!("decode coded --packed {code}"));
            assert_eq!(run.stdout, folder.read("sent"), "{code}");
            assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        }
    }
}

#[test]
fn the_burst_profile_carries_files_through_bursts() {
    let folder = Folder::new();
    for payload in [vec![], vec![7], vec![0; 5000], random_bytes(20_000, 4)] {
        let channel = "--bursts 50:16000 --seed 1";
        let report = folder.carries(&payload, "--profile burst", channel);
        assert_eq!(report["bursts"]["uncorrectable"], 0, "{}", payload.len());
    }
    folder.write("late.cf32", &folder.read("noisy.cf32")[8 * 123_457..]);
    folder.run("rx late.cf32 -o got --profile burst").exits(3);
    assert!(folder.read("got").ends_with(&folder.read("sent")[5000..]));
}

#[test]
fn every_kind_of_interleaver_and_the_diffuse_code_carry_a_file() {
    let folder = Folder::new();
    let code = "[code]\nname = 'csoc-r12-j4'\n[interleaver]\nkind =";
    for profile in [
        format!("{code} 'block'\nrows = 32\ncolumns = 30"),
        format!("{code} 'seeded'\nsize = 512\nseed = 9"),
        format!("{code} 'permutation'\norder = [2, 0, 3, 1, 4]"),
        "[code]\nname = 'diffuse:25'".into(),
    ] {
        folder.write("mine.toml", profile);
        folder.carries(
            &random_bytes(3000, 5),
            "--profile mine.toml",
            "--esn0 10 --seed 1",
        );
    }
}

#[test]
fn a_design_is_a_profile_that_holds_its_burst() {
    let folder = Folder::new();
    let design = "design interleaver --code csoc-r45-j2 --burst 50";
    folder.write("mine.toml", folder.ok(design).stdout);
    let ber = folder.ok("ber --profile mine.toml --bursts 51,52:1400 --bits 2e5 --json");
    let points = &serde_json::from_slice::<Value>(&ber.stdout).unwrap()["points"];
    assert!(
        points[0]["errors"] == 0 && points[1]["errors"] != 0,
        "{points}"
    );
    let json: Value =
        serde_json::from_slice(&folder.ok(&format!("{design} --json")).stdout).unwrap();
    assert!(json["burst"].as_u64() >= Some(50));
    folder
        .run(&format!("{design} --columns 25"))
        .exits(1)
        .says("columns");
    folder
        .run("design interleaver --code none --burst 5")
        .exits(2);
    folder
        .run("design interleaver --code csoc:0 --burst 5")
        .exits(1)
        .says("J of 2");
}

#[test]
fn a_clean_signal_has_no_burst() {
    for bytes in [100, 223, 1000, 3000] {
        let report = Folder::new().carries(&random_bytes(bytes, 1), "--profile burst", "");
        let counts = report["bursts"].as_object().unwrap();
        assert!(counts.values().all(|count| count == 0), "{counts:?}");
    }
}

/// Sends runs of transmissions, end to end or with silence or noise between them, to the receivers
/// of a file and of a live stream. The transmissions last from 1 byte to a few periods of any code.
fn assert_joins(name: &str, profile: &Profile, runs: u64) {
    let mut waveform = Waveform::new(4800.0, 1200.0);
    let transmitter = Transmitter::new(profile, &waveform).unwrap();
    let mut impairments = Impairments::default();
    impairments.esn0_db = Some(15.0);
    let mut noise = (impairments.channel(&waveform, transmitter.mean_power())).unwrap();
    let (mut transmitter, mut rng) = (transmitter.into_kernel(), rng(6));
    let mut alone = Receiver::new(profile, &waveform).unwrap().into_kernel();
    for run in 0..runs {
        let (mut signal, mut sent, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for index in 0..4 {
            let length = rng.random_range(1..=[1, 60, 600, 1500][(run + index) as usize % 4]);
            let payload = match index {
                2 => vec![run as u8; length],
                _ => random_bytes(length, rng.random()),
            };
            let burst = transmitter.run(&payload);
            let samples = rng.random_range(0..=[0, 0, 200, 9000][run as usize % 4]);
            let mut gap = vec![Complex32::ZERO; samples];
            if index % 2 == 1 {
                gap = noise.run(&gap);
            }
            let polarity = if rng.random() { 1.0 } else { -1.0 };
            signal.extend(burst.iter().map(|sample| sample * polarity).chain(gap));
            // Frames of a fixed length are filled up.
            let received = alone.run(&burst);
            assert!(received.starts_with(&payload), "{name}: {length} bytes");
            sent.extend(received);
            lengths.push((length, samples));
        }
        for live in [false, true] {
            waveform.live = live;
            let mut receiver = Receiver::new(profile, &waveform).unwrap().into_kernel();
            let got = receiver.run(&signal);
            let lost = receiver.counters().count("frames_lost");
            assert!(
                got == sent && lost.unwrap_or(0) == 0,
                "{name}, live: {live}, {lengths:?}: {} bytes, {lost:?} lost",
                got.len()
            );
        }
    }
}

#[test]
fn each_built_in_profile_receives_transmissions_that_follow_each_other() {
    // Each transmission of meteor-lrpt-80k lasts 18 s.
    for name in Profile::names().filter(|name| *name != "meteor-lrpt-80k") {
        let runs = if name == "burst" { 24 } else { 4 };
        assert_joins(name, &Profile::named(name).unwrap(), runs);
    }
}

#[test]
fn each_kind_of_interleaver_receives_transmissions_that_follow_each_other() {
    let block = "[interleaver]\nkind = 'block'\nrows = 32\ncolumns = 30\n";
    let parity = "[burst_parity]\nrows = 8\ncolumns = 120\nburst = 30\n";
    let convolutional = "[interleaver]\nkind = 'convolutional'\nbranches = 12\nstep = 5\n";
    for stages in [
        block,
        parity,
        "[interleaver]\nkind = 'seeded'\nsize = 512\nseed = 9",
        "[interleaver]\nkind = 'permutation'\norder = [2, 0, 3, 1, 4]",
        &format!("{block}{parity}"),
        &format!("{convolutional}direction = 'falling'"),
        &format!("{convolutional}{parity}[modem]\nmodulation = 'qpsk'"),
        &format!("{block}[framing]\ndifferential = true"),
    ] {
        let profile = Profile::from_toml(&format!("[code]\nname = 'csoc-r12-j4'\n{stages}"));
        assert_joins(stages, &profile.unwrap(), 8);
    }
}

/// Sends a short transmission and another, with no noise, and receives them live.
fn assert_pair(profile: &Profile, samples_per_symbol: f64, payloads: [&[u8]; 2], gap: usize) {
    let waveform = Waveform::new(1200.0 * samples_per_symbol, 1200.0);
    let mut transmitter = Transmitter::new(profile, &waveform).unwrap().into_kernel();
    let [first, second] = payloads.map(|payload| transmitter.run(payload));
    let mut receiver = Receiver::new(profile, &waveform).unwrap().into_kernel();
    let got = receiver.run(&[first, vec![Complex32::ZERO; gap], second].concat());
    let counts = ["transmissions", "frames_lost"].map(|key| receiver.counters().count(key));
    assert!(
        got == payloads.concat() && counts == [Some(2), Some(0)],
        "{:?}, {samples_per_symbol} samples per symbol, {:?} bytes, gap {gap}: {} bytes, {counts:?}",
        profile.modem.modulation,
        payloads.map(<[u8]>::len),
        got.len(),
    );
}

#[test]
fn a_live_receiver_gives_each_of_two_transmissions_once() {
    let (mut profile, mut rng) = (Profile::named("burst").unwrap(), rng(7));
    assert_pair(&profile, 4.0, [b"hello", &[0; 1024]], 0);
    assert_pair(&profile, 4.0, [&random_bytes(26, 1), &[0; 1024]], 1);
    for run in 0..120 {
        let first = random_bytes(1 + run % 40, rng.random());
        let length = [1024, rng.random_range(1..40)][run % 2];
        let second = match run % 3 {
            0 => vec![0; length],
            1 => vec![b'a'; length],
            _ => random_bytes(length, rng.random()),
        };
        profile.modem.modulation = [Modulation::Bpsk, Modulation::Qpsk][run / 80];
        let samples_per_symbol = [2.0, 3.3, 4.0, 5.0][rng.random_range(0..4)];
        let gap = rng.random_range(0..=[1, 10, 100][run / 6 % 3]);
        assert_pair(&profile, samples_per_symbol, [&first, &second], gap);
    }
}

#[test]
fn a_live_receiver_keeps_the_rails_of_oqpsk_after_a_join() {
    let mut profile = Profile::named("burst").unwrap();
    profile.modem.modulation = Modulation::Oqpsk;
    for samples_per_symbol in [2.0, 3.3, 4.0] {
        for gap in [0, 1, 2, 3, 5, 21, 100, 410] {
            assert_pair(&profile, samples_per_symbol, [&[0; 5], &[0; 1500]], gap);
        }
    }
}

/// An odd gap at four samples per symbol leaves the old clock half-way between the rails of OQPSK.
#[test]
fn a_live_receiver_joins_short_transmissions_at_any_phase_of_the_clock() {
    let (mut profile, mut rng) = (Profile::named("burst").unwrap(), rng(8));
    for run in 0..120 {
        profile.modem.modulation = [Modulation::Oqpsk, Modulation::Qpsk][run / 90];
        let lengths = [[33, 64, 77, 90][run % 4], rng.random_range(1..100)];
        let [first, second] = lengths.map(|length| random_bytes(length, rng.random()));
        assert_pair(
            &profile,
            4.0,
            [&first, &second],
            [1, 3, 5, 7, 21, 2, 0][run % 7],
        );
    }
}
