//! Chains of single blocks, from seeded bits to their error count, as a new user wires them.

use fecflow_blocks::bits::{BitErrors, ErrorCounter, RandomBits};
use fecflow_blocks::channel::{Awgn, BinarySymmetric};
use fecflow_blocks::interleave::{
    Convolutional, Deinterleaver, Direction, Interleaver, Order, Permutation,
};
use fecflow_blocks::modem::{Mapper, Modulation, Quantizer, Slicer};
use fecflow_blocks::prelude::*;
use fecflow_blocks::puncture::{Depuncturer, Pattern, Puncturer};
use fecflow_blocks::sync::{BranchSync, CodeStructure, MarkerSync, Markers, Method};
use fecflow_blocks::{BoxKernel, Event, Output, Symbol};
use fecflow_blocks::{convolutional, csoc, diffuse, recursive, table, turbo};
use fecflow_flowgraphs::{Impairments, Waveform};
use futuresdr::runtime::dev::prelude::*;

use crate::support::{Folder, random_bytes};

fn bits(count: u64) -> Vec<u8> {
    RandomBits::seeded(1).take(count).read_to_end().unwrap()
}

fn errors(count: u64, received: &[u8]) -> BitErrors {
    let mut counter = ErrorCounter::new(&RandomBits::seeded(1).take(count));
    counter.write(received).unwrap();
    counter.result().unwrap()
}

fn triangle(branches: usize, step: usize) -> Order {
    let order = Convolutional::new(branches, step, Direction::Rising);
    order.unwrap().into()
}

/// The output of a stream that comes in chunks of this size.
fn output<I: Symbol, O: Symbol>(
    mut kernel: BoxKernel<I, O>,
    input: &[I],
    chunk: usize,
) -> Output<O> {
    let mut output = Output::default();
    for items in input.chunks(chunk) {
        kernel.process(items, &mut output);
    }
    kernel.flush(&mut output);
    output
}

fn warnings<O>(output: &Output<O>) -> Vec<&str> {
    let texts = output.events.iter().filter_map(|(_, event)| match event {
        Event::Warning(text) => Some(text.as_str()),
        _ => None,
    });
    texts.collect()
}

/// Channel bits through a modem, with noise, bursts and a carrier that starts at `degrees`.
fn over_the_air(sent: &[u8], modulation: Modulation, degrees: f64, burst: usize) -> Vec<f32> {
    let waveform = Waveform::new(38_400.0, 9600.0);
    let modulator = waveform.modulator().modulation(modulation).build().unwrap();
    let mut noise = Impairments::default();
    (noise.esn0_db, noise.carrier_offset) = (Some(10.0), 300.0);
    (noise.phase_degrees, noise.bursts) = (degrees, (burst > 0).then_some((burst, 9000)));
    let channel = noise.channel(&waveform, modulator.mean_power()).unwrap();
    let demodulator = waveform.demodulator().modulation(modulation).build();
    modulator.then(channel).then(demodulator.unwrap()).run(sent)
}

struct Family {
    name: &'static str,
    code: CodeStructure,
    encoder: BoxKernel<u8, u8>,
    decoder: BoxKernel<f32, u8>,
}

fn family<'a, C>(
    name: &'static str,
    code: &'a C,
    encoder: impl fecflow_blocks::Kernel<In = u8, Out = u8>,
    decoder: impl fecflow_blocks::Kernel<In = f32, Out = u8>,
) -> Family
where
    &'a C: Into<CodeStructure>,
{
    Family {
        name,
        code: code.into(),
        encoder: encoder.boxed(),
        decoder: decoder.boxed(),
    }
}

/// Those with a soft decoder come first.
fn families() -> Vec<Family> {
    let csoc: csoc::Code = "csoc-r12-j8".parse().unwrap();
    let recursive: recursive::Code = "recursive-r12".parse().unwrap();
    let k7: convolutional::Code = "ccsds-k7-uninverted".parse().unwrap();
    let turbo = turbo::Code::new(1000).unwrap();
    let diffuse: diffuse::Code = "diffuse:16".parse().unwrap();
    let table: table::Code = "block-10-3".parse().unwrap();
    let pattern = Pattern::ccsds(3).unwrap();
    let hard = Slicer::<f32>::new;
    vec![
        family(
            "app",
            &csoc,
            csoc::Encoder::new(&csoc),
            csoc::AppDecoder::new(&csoc).unwrap(),
        ),
        family(
            "iterative",
            &csoc,
            csoc::Encoder::new(&csoc),
            csoc::IterativeDecoder::new(&csoc).unwrap(),
        ),
        family(
            "recursive",
            &recursive,
            recursive::Encoder::new(&recursive),
            recursive::Decoder::new(&recursive),
        ),
        family(
            "viterbi",
            &k7,
            convolutional::Encoder::new(&k7),
            convolutional::ViterbiDecoder::new(&k7),
        ),
        family(
            "turbo",
            &turbo,
            turbo::Encoder::new(&turbo),
            turbo::IterativeDecoder::new(&turbo),
        ),
        Family {
            name: "punctured",
            code: pattern.checks(&k7).unwrap().into(),
            encoder: convolutional::Encoder::new(&k7)
                .then(Puncturer::new(&pattern))
                .boxed(),
            decoder: Depuncturer::new(&pattern)
                .then(convolutional::ViterbiDecoder::new(&k7))
                .boxed(),
        },
        family(
            "three-path",
            &turbo,
            turbo::Encoder::new(&turbo),
            hard().then(turbo::MajorityDecoder::new(&turbo)),
        ),
        family(
            "threshold",
            &csoc,
            csoc::Encoder::new(&csoc),
            hard().then(csoc::ThresholdDecoder::new(&csoc)),
        ),
        family(
            "diffuse",
            &diffuse,
            diffuse::Encoder::new(&diffuse),
            hard().then(diffuse::ThresholdDecoder::new(&diffuse)),
        ),
        family(
            "table",
            &table,
            table::Encoder::new(&table),
            hard().then(table::TableDecoder::new(&table)),
        ),
    ]
}

fn sync<T: Symbol>(code: impl Into<CodeStructure>, order: Option<&Order>) -> BranchSync<T> {
    let builder = BranchSync::builder(code);
    let builder = match order {
        Some(order) => builder.interleaver(order.clone()),
        None => builder,
    };
    builder.build().unwrap()
}

#[test]
fn every_code_locks_with_any_interleaver_on_hard_and_soft_symbols() {
    const BITS: u64 = 20_000;
    let block = Order::from(Permutation::block(30, 40).unwrap());
    let mut faults = Vec::new();
    for (index, order) in [None, Some(triangle(25, 4)), Some(block)]
        .iter()
        .enumerate()
    {
        for mut family in families() {
            let mut sent = family.encoder.run(&bits(BITS));
            if let Some(order) = order {
                sent = Interleaver::new(order.clone()).run(&sent);
            }
            for (is_hard, degrees) in [(true, 10.0), (false, 190.0)] {
                let burst = order.as_ref().map_or(0, |_| 10);
                let symbols = over_the_air(&sent, Modulation::Bpsk, degrees, burst);
                let (code, order) = (family.code.clone(), order.as_ref());
                let sync = match is_hard {
                    true => Slicer::new()
                        .then(sync(code, order))
                        .then(Mapper::new())
                        .boxed(),
                    false => sync(code, order).boxed(),
                };
                let mut aligned = output(sync, &symbols, 5000);
                if let Some(order) = order {
                    aligned.items = Deinterleaver::new(order.clone()).run(&aligned.items);
                }
                let result = errors(BITS, &family.decoder.run(&aligned.items));
                let lost = result.errors + result.missed + result.slips + result.inversions;
                // A decoder takes the noise before the signal for its start.
                if lost > 8 || !warnings(&aligned).is_empty() {
                    let (name, warnings) = (family.name, warnings(&aligned));
                    faults.push(format!("{name} {index} {is_hard}: {result} {warnings:?}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn an_interleavers_fill_does_not_prove_a_phase() {
    const BITS: u64 = 8000;
    // Behind this interleaver, every wrong phase of the code passes most checks.
    let (code, order) = ("diffuse:25".parse().unwrap(), triangle(25, 4));
    let coded = diffuse::Encoder::new(&code).run(&bits(BITS));
    let sent = Interleaver::new(order.clone()).run(&coded);
    let mut faults = Vec::new();
    for (zeros, inversion) in (0..50).chain([1003, 9008]).flat_map(|n| [(n, 0), (n, 1)]) {
        let line = [&vec![0; zeros], &sent[..]].concat();
        let line = Vec::from_iter(line.iter().map(|bit| bit ^ inversion));
        let mut receiver = sync::<u8>(&code, Some(&order))
            .then(Deinterleaver::new(order.clone()))
            .then(diffuse::ThresholdDecoder::new(&code));
        let result = errors(BITS, &receiver.run(&line));
        if result.errors + result.missed + result.slips + result.inversions > 0 {
            faults.push(format!("{zeros} {inversion}: {result}"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn an_interleaved_turbo_code_is_joined_anywhere_and_follows_a_slip_and_an_inversion() {
    const BITS: u64 = 120_000;
    let code = turbo::Code::default();
    let orders = [
        triangle(25, 2),
        triangle(48, 3),
        Permutation::block(32, 64).unwrap().into(),
        Permutation::seeded(500, 1).unwrap().into(),
    ];
    let mut faults = Vec::new();
    for (index, order) in orders.iter().enumerate() {
        let sender = turbo::Encoder::new(&code).then(Interleaver::new(order.clone()));
        let noise = BinarySymmetric::new(0.03, 2).unwrap();
        let mut received = sender.then(noise).run(&bits(BITS)).split_off(1234);
        received.remove(120_000);
        received[240_000..].iter_mut().for_each(|bit| *bit ^= 1);
        let aligned = output(sync(&code, Some(order)).boxed(), &received, 777);
        let decoder = turbo::MajorityDecoder::new(&code);
        let decoded = Deinterleaver::new(order.clone())
            .then(decoder)
            .run(&aligned.items);
        let result = errors(BITS, &decoded);
        // The join costs the first block, and each change a part of one at most.
        if result.missed > 4096 || result.errors > 1000 || result.is_inverted {
            faults.push(format!("{index}: {result}"));
        }
        assert_eq!(result.inversions, 0, "{index}: {result}");
        if index == 0 {
            assert!(aligned == output(sync(&code, Some(order)).boxed(), &received, usize::MAX));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn an_interleaved_turbo_code_is_found_near_its_limit_and_on_qpsk() {
    const BITS: u64 = 20 * 4096;
    let (code, order) = (turbo::Code::default(), triangle(25, 2));
    let sender = turbo::Encoder::new(&code).then(Interleaver::new(order.clone()));
    let sent = sender.boxed().run(&bits(BITS));
    // An Eb/N0 of 1.5 dB.
    let weak = Mapper::new()
        .then(Awgn::new(-3.3, 3).unwrap())
        .run(&sent[7..]);
    let turned = over_the_air(&sent, Modulation::Qpsk, 100.0, 20);
    for (symbols, modulation) in [(weak, Modulation::Bpsk), (turned, Modulation::Qpsk)] {
        let sync = sync::<f32>(&code, Some(&order)).modulation(modulation);
        let decoder = Deinterleaver::new(order.clone()).then(turbo::IterativeDecoder::new(&code));
        let result = errors(BITS, &sync.then(decoder).run(&symbols));
        assert!(
            result.errors == 0 && result.missed <= 4096,
            "{modulation:?}: {result}"
        );
    }
}

#[test]
fn a_profile_may_interleave_the_turbo_code() {
    let folder = Folder::new();
    let interleaver = "[interleaver]\nkind = 'convolutional'\nbranches = 25\nstep = 2";
    folder.write(
        "it.toml",
        format!("[code]\nname = 'turbo-k5:1024'\n{interleaver}"),
    );
    folder.write("sent", bits(40 * 1024));
    folder.ok("link --profile it.toml --esn0 3");
    folder.ok("encode sent -o coded.u8 --profile it.toml");
    assert!(folder.ok("decode coded.u8 --profile it.toml --sync").stdout == folder.read("sent"));
}

#[test]
fn soft_decoders_take_floats_at_any_scale() {
    for mut family in families().into_iter().take(6) {
        let sent = bits(10_000);
        let noise = Awgn::new(2.5, 1).unwrap();
        let symbols = Mapper::new().then(noise).run(&family.encoder.run(&sent));
        let expected = family.decoder.run(&symbols);
        let hard = family
            .decoder
            .run(&Slicer::new().then(Mapper::new()).run(&symbols));
        let wrong = |bits: &[u8]| sent.iter().zip(bits).filter(|(a, b)| a != b).count();
        assert!(wrong(&expected) <= wrong(&hard).min(30), "{}", family.name);
        // Powers of two change no rounding.
        for scale in [2f32.powi(-40), 1.0 / 256.0, 65_536.0] {
            let scaled = Vec::from_iter(symbols.iter().map(|x| x * scale));
            assert!(
                family.decoder.run(&scaled) == expected,
                "{} {scale}",
                family.name
            );
        }
        assert!(output(family.decoder, &symbols, 37).items == expected);
    }
}

#[test]
fn a_synchronizer_that_ends_unlocked_names_the_cause() {
    let code: csoc::Code = "csoc-r12-j8".parse().unwrap();
    let coded = csoc::Encoder::new(&code).run(&bits(20_000));
    let interleaved = Interleaver::new(triangle(25, 2)).run(&coded);
    let says = |sync: BranchSync<u8>, received: &[u8], cause: &str| {
        let output = output(sync.boxed(), received, 1000);
        let warnings = warnings(&output);
        assert!(
            warnings.len() == 1 && warnings[0].contains(cause),
            "{cause}: {warnings:?}"
        );
    };
    says(sync(&code, None), &interleaved, ".interleaver()");
    says(
        sync(&code, Some(&triangle(16, 3))),
        &interleaved,
        "another code, interleaver",
    );
    says(sync(&code, None), &random_bytes(9000, 1), "Unpack");
    says(sync(&code, None), &[0; 9000], "constant");
    says(sync(&code, None), &coded[..20], "too short");
    says(
        sync(&code, None),
        &[coded.clone(), bits(9000)].concat(),
        "lost lock",
    );
    let turbo = turbo::Code::new(100).unwrap();
    says(sync(&turbo, None), &coded, ".interleaver()");
    says(sync(&turbo, Some(&triangle(25, 2))), &coded, "another code");
    says(
        sync(&turbo, Some(&triangle(25, 2))),
        &coded[..500],
        "too short",
    );

    let quiet = BranchSync::builder(&code).quiet().build().unwrap();
    assert!(warnings(&output(quiet.boxed(), &bits(9000), 1000)).is_empty());
    let markers = MarkerSync::new(&Markers::new(128, 4096).unwrap());
    let output = output(Quantizer::new().then(markers).boxed(), &coded, 1000);
    assert!(warnings(&output)[0].contains("markers"));
}

#[test]
fn options_that_would_have_no_effect_are_refused() {
    let (csoc, turbo) = (
        "csoc-r23-j3".parse::<csoc::Code>().unwrap(),
        turbo::Code::default(),
    );
    let interleaved = BranchSync::<u8>::builder(&csoc).interleaver(triangle(9, 1));
    assert!(interleaved.design().is_err());
    assert!(interleaved.method(Method::TwoStage).build().is_err());
    assert!(
        BranchSync::<u8>::builder(&turbo)
            .error_rate(0.1)
            .build()
            .is_err()
    );
}

#[test]
fn every_encoder_warns_once_of_packed_bytes() {
    let packed = [vec![0; 5000], vec![1; 9], random_bytes(3000, 1)].concat();
    let outputs = |input: &[u8], chunk| {
        let families = families().into_iter();
        Vec::from_iter(families.map(|family| output(family.encoder, input, chunk)))
    };
    let whole = outputs(&packed, usize::MAX);
    assert!(whole == outputs(&packed, 13));
    for (packed, unpacked) in whole.iter().zip(outputs(&bits(9000), 13)) {
        assert!(matches!(warnings(packed)[..], [text] if text.contains("Unpack")));
        assert!(warnings(&unpacked).is_empty());
    }
}

/// Runs itself again, to read its own standard error.
#[test]
fn a_warning_is_printed_unless_something_listens() {
    const MODE: &str = "FECFLOW_TEST_LISTENS";
    let Ok(listens) = std::env::var(MODE) else {
        for (listens, lines) in [("no", 1), ("yes", 0)] {
            let mut test = std::process::Command::new(std::env::current_exe().unwrap());
            let test = test.arg("a_warning_is_printed_unless").env(MODE, listens);
            let printed = String::from_utf8(test.output().unwrap().stderr).unwrap();
            assert_eq!(
                printed.matches("warning: an encoder").count(),
                lines,
                "{printed}"
            );
        }
        return;
    };
    let (mut graph, monitor) = (Flowgraph::new(), Monitor::new());
    let source = fecflow_blocks::io::MemorySource::new(b"packed".to_vec()).into_block();
    let encode = turbo::Encoder::new(&turbo::Code::default()).into_block();
    let sink = ErrorCounter::new(&RandomBits::seeded(1)).into_block();
    let connect = || -> Result<()> {
        connect!(graph, source > encode > sink);
        Ok(())
    };
    connect().unwrap();
    if listens == "yes" {
        monitor.on_event(|_| {});
    }
    monitor.run(graph).unwrap();
}

/// With both preludes, these names are FutureSDR's, and are not ambiguous.
#[expect(dead_code)]
fn the_preludes_share_no_name(_: impl Kernel, _: impl Sink<u8>, _: impl Source) {}
