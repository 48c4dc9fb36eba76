//! The satellites' framings and outputs, and soft symbols as the input.

use fecflow_blocks::Kernel;
use fecflow_blocks::framing::{Ax25Framer, CcsdsFramer};
use fecflow_blocks::modem::{DifferentialEncoder, Mapper};
use fecflow_flowgraphs::framing::ccsds_format;
use fecflow_flowgraphs::{Codec, Profile};
use rand::Rng;

use crate::support::{Folder, random_bytes, rng};

const VCDU_BYTES: usize = 892;

fn floats(bytes: &[u8]) -> impl Iterator<Item = f32> {
    let words = bytes.as_chunks().0.iter();
    words.map(|word| f32::from_le_bytes(*word))
}

#[test]
fn a_cadu_is_the_marker_and_the_descrambled_codeblock_and_goestools_gets_the_bare_frames() {
    let (folder, sent) = (Folder::new(), random_bytes(3 * VCDU_BYTES, 1));
    folder.write("sent", &sent);
    folder.ok("link sent --profile goes-hrit --esn0 2 --cadu got.cadu -o got.raw");
    assert!(folder.read("got.raw") == sent);
    let cadus = folder.read("got.cadu");
    assert_eq!(cadus.len(), 3 * 1024);
    for (cadu, frame) in cadus.chunks(1024).zip(sent.chunks(VCDU_BYTES)) {
        assert_eq!(cadu[..4], [0x1A, 0xCF, 0xFC, 0x1D]);
        assert!(cadu[4..][..VCDU_BYTES] == *frame);
    }
    // Read again as a signal with no inner code and no scrambler, the parity needs no correction.
    let bits = |byte: &u8| [7, 6, 5, 4, 3, 2, 1, 0].map(|place| (byte >> place & 1) * 255);
    folder.write("bits", cadus.iter().flat_map(bits).collect::<Vec<_>>());
    let plain = "--profile ccsds --code none --rs-depth 4 --no-scrambler";
    let run = folder.ok(&format!("rx bits --soft u8 {plain} --report report.json"));
    assert!(run.stdout == sent);
    assert_eq!(folder.json("report.json")["corrected_bytes"], 0);
}

#[test]
fn meteors_interleaved_symbols_are_found_and_survive_a_fade_a_slip_and_a_turn() {
    const BRANCH_DELAY: usize = 36 * 2048;
    let (folder, sent) = (Folder::new(), random_bytes(4 * VCDU_BYTES, 3));
    let plain = Profile::named("meteor-lrpt").unwrap();
    let framer = CcsdsFramer::new(&ccsds_format(&plain).unwrap());
    let encoder = Codec::new(&plain).unwrap().encoder().unwrap();
    let coded = (framer.then(DifferentialEncoder::new()).then(encoder)).run(&sent);
    // The recording lacks the first two branches of these frames, and the last two.
    let (mut rng, mut soft) = (rng(3), vec![0; 13]);
    for place in 2 * BRANCH_DELAY..34 * BRANCH_DELAY {
        if place % 72 == 0 {
            soft.extend([-50, -50, 50, -50, -50, 50, 50, 50]);
        }
        let bit = coded.get(place.wrapping_sub(place % 36 * BRANCH_DELAY));
        soft.push(if bit.map_or_else(|| rng.random(), |bit| *bit == 1) {
            50i8
        } else {
            -50
        });
    }
    for [i, q] in soft[1_000_001..].as_chunks_mut().0 {
        (*i, *q) = (-*q, *i);
    }
    soft.splice(1_500_000..1_560_000, vec![0; 59_989]);
    folder.write(
        "pass.s",
        Vec::from_iter(soft.iter().map(|it| it.cast_unsigned())),
    );
    let run = folder.ok("rx pass.s --soft i8");
    assert!(run.says("--profile meteor-lrpt-80k").stdout == sent);
}

#[test]
fn meteors_interleaved_signal_is_found_beside_a_spur() {
    let (folder, sent) = (Folder::new(), random_bytes(3 * VCDU_BYTES, 4));
    folder.write("sent", &sent);
    folder.ok("tx sent -o clean.cf32 --profile meteor-lrpt-80k --rate 160k");
    let air = "--rate 160k --baud 80k --esn0 5 --carrier-offset 2k --phase 100 --spur 0:6:-40";
    folder.ok(&format!("channel clean.cf32 -o pass.cf32 {air}"));
    let run = folder.ok("rx pass.cf32 --rate 160k");
    assert!(run.says("--profile meteor-lrpt-80k").stdout == sent);
}

#[test]
fn outputs_and_flags_that_do_not_fit_are_named() {
    let folder = Folder::new();
    folder.write("sent", "CQ");
    let run = folder.run("link sent --profile ax25 --cadu got.cadu");
    run.exits(1).says("only CCSDS frames");
    assert!(!folder.path("got.cadu").exists());
    let run = folder.ok("link sent --profile gk2a-lrit -o got.cadu");
    run.says("give --cadu");
    let run = folder.run("rx sent --soft i8 --plot got.svg");
    run.exits(2).says("--plot");
}

#[test]
fn soft_symbols_of_each_type_are_decoded_at_any_scale_and_polarity() {
    let (folder, sent) = (Folder::new(), random_bytes(4 * VCDU_BYTES, 2));
    folder.write("sent", &sent);
    folder.ok("tx sent -o clean.sigmf --profile gk2a-lrit");
    folder.ok("channel clean.sigmf -o noisy.sigmf --esn0 1");
    let symbols = folder.ok("demod noisy.sigmf").stdout;
    let scaled = |scale: f32| floats(&symbols).map(move |x| x * scale);
    let signed = |scale| scaled(scale).map(|x| (x.round() as i8).cast_unsigned());
    let inputs: [(_, Vec<u8>); 4] = [
        ("f32", scaled(-1e-3).flat_map(f32::to_le_bytes).collect()),
        ("i8", signed(8.0).collect()),
        ("i8", signed(-80.0).collect()),
        ("u8", signed(50.0).map(|byte| byte ^ 0x80).collect()),
    ];
    for (soft, bytes) in inputs {
        folder.write("soft", bytes);
        let run = folder.ok(&format!("rx soft --soft {soft} --profile gk2a-lrit"));
        assert!(run.stdout == sent, "{soft}");
    }
    // 0.3 s at 128,000 baud holds the filler and two frames.
    let run = folder.ok("rx soft --soft u8 --profile gk2a-lrit --duration 0.3");
    assert!(run.stdout == sent[..2 * VCDU_BYTES]);
}

#[test]
fn rescue_is_suggested_and_its_frames_are_counted_apart() {
    let (folder, sent) = (Folder::new(), random_bytes(4 * 256, 3));
    let mut symbols = Ax25Framer::new(true).then(Mapper::new()).run(&sent);
    let mut rng = rng(4);
    (symbols.iter_mut()).for_each(|x| *x *= rng.random_range(0.6..1.4));
    symbols[3500] /= -10.0;
    let bytes: Vec<_> = symbols.iter().flat_map(|x| x.to_le_bytes()).collect();
    folder.write("soft", bytes);
    let receive = "rx soft --soft f32 --profile ax25 --report report.json";
    assert_eq!(folder.ok(receive).says("--rescue").stdout.len(), 3 * 256);
    assert!(folder.ok(&format!("{receive} --rescue")).stdout == sent);
    let report = folder.json("report.json");
    assert_eq!([&report["frames_ok"], &report["frames_rescued"]], [4, 1]);
}

#[test]
fn another_marker_and_unchecked_frames_go_both_ways() {
    let (folder, sent) = (Folder::new(), random_bytes(300, 5));
    let chain = "--profile ccsds --marker 930B51DE --frame-bytes 100";
    assert_eq!(folder.carries(&sent, chain, "--esn0 3")["frames_ok"], 3);
    let run = folder.run("rx noisy.cf32 --profile ccsds --frame-bytes 100");
    run.exits(3).says("--marker");

    let report = folder.carries(&sent, &format!("{chain} --unchecked"), "--esn0 6");
    assert_eq!([&report["frames_ok"], &report["frames_unverified"]], [0, 3]);
    let run = folder.run(&format!("rx noisy.cf32 {chain}"));
    assert!(run.exits(3).says("--unchecked").stdout.is_empty());
}

#[test]
fn ao40_is_as_sensitive_with_manchester_coding_as_without() {
    let (folder, sent) = (Folder::new(), random_bytes(3 * 256, 6));
    folder.write("sent", &sent);
    // Without a filter matched to both chips, it would take 3 dB more.
    for flags in ["", "--manchester --baud 400 --sps 8"] {
        folder.ok(&format!(
            "link sent --profile ao40-fec --esn0 1.5 -o got {flags}"
        ));
        assert!(folder.read("got") == sent, "{flags}");
    }
}
