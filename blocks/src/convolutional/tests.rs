use proptest::prelude::*;

use super::double_steps::Convention;
use super::trellis::Trellis;
use super::{Code, Encoder, ViterbiDecoder};
use crate::testing::*;
use crate::{BoxKernel, Kernel, Symbol, csoc};

const CODES: [&str; 12] = [
    "ccsds-k7",
    "conv:3,1",
    "conv:7,5",
    "conv:15,6,~13",
    "conv:753,561",
    "conv:~25,27,33,37,25,~33,37,35",
    "rsc:23,35",
    "rsc:13,~15,17",
    "csoc-r23-j3",
    "csoc-r45-j2",
    "csoc-r14-j6",
    "csoc:0,2,9",
];

fn code(text: &str) -> Code {
    text.parse().unwrap()
}

fn encoder(text: &str) -> BoxKernel<u8, u8> {
    match text.parse() {
        Ok(code) => csoc::Encoder::new(&code).boxed(),
        Err(_) => Encoder::new(&code(text)).boxed(),
    }
}

fn decoder<T: Symbol>(text: &str) -> ViterbiDecoder<T> {
    match text.parse() {
        Ok(code) => ViterbiDecoder::self_orthogonal(&code).unwrap(),
        Err(_) => ViterbiDecoder::new(&code(text)),
    }
}

/// Random bits, and their symbols after a Gaussian channel.
fn sent(text: &str, count: usize, ebn0_db: f64, seed: u64) -> (Vec<u8>, Vec<f32>) {
    let (bits, mut encoder) = (random_bits(count, seed), encoder(text));
    let (k, n) = encoder.ratio().unwrap();
    let esn0_db = ebn0_db + 10.0 * (k as f64 / n as f64).log10();
    let symbols = with_noise(&encoder.run(&bits), esn0_db, seed + 1);
    (bits, symbols)
}

fn hard(symbols: &[f32]) -> Vec<u8> {
    symbols.iter().map(|symbol| symbol.bit()).collect()
}

/// The likeliest input of a terminated feed-forward code, with no windows and no rounding.
fn exact(code: &Code, symbols: &[f32]) -> Vec<u8> {
    let m = code.memory();
    let labels: Vec<_> = (0..2 << m).map(|r| code.miniblock(r)).collect();
    let mut scores = vec![f64::NEG_INFINITY; 1 << m];
    scores[0] = 0.0;
    let mut oldest_bits = Vec::new();
    for miniblock in symbols.chunks(code.symbols()) {
        let score = |register: usize| {
            let weigh = |(i, s): (_, &f32)| f64::from(*s) * f64::from(labels[register] >> i & 1);
            scores[register % (1 << m)] + miniblock.iter().enumerate().map(weigh).sum::<f64>()
        };
        let pairs = (0..1 << m).map(|state| (score(2 * state), score(2 * state + 1)));
        let (next, oldest): (_, Vec<_>) = pairs.map(|(a, b)| (a.max(b), b > a)).unzip();
        scores = next;
        oldest_bits.push(oldest);
    }
    let (mut bits, mut state) = (vec![0; oldest_bits.len()], 0);
    for (bit, oldest) in bits.iter_mut().zip(&oldest_bits).rev() {
        *bit = (state >> (m - 1)) as u8;
        state = (2 * state + usize::from(oldest[state])) % (1 << m);
    }
    bits[..bits.len() - m].to_vec()
}

#[test]
fn text_round_trips_and_faults_are_named() {
    for name in Code::names() {
        assert_eq!(code(&format!("{:#}", code(name))).to_string(), name);
    }
    assert_eq!(code("conv:171, -133"), code("ccsds-k7"));
    assert_eq!(Code::recursive(0o23, &[0o35]).unwrap(), code("rsc:23,35"));
    for (text, fault) in [
        ("conv:171", "2 to 8 generators"),
        ("conv:171,", "not a generator"),
        ("conv:171,138", "not a generator"),
        ("conv:171,0", "taps nothing"),
        ("conv:1,1", "K must be"),
        ("conv:1171,133", "K must be"),
        ("conv:6,5", "catastrophic"),
        ("conv:171,171", "catastrophic"),
        ("conv:16,12", "halve"),
        ("rsc:3,7", "newest bit"),
        ("ccsds", "ccsds-k7"),
    ] {
        let error = text.parse::<Code>().unwrap_err().to_string();
        assert!(error.contains(fault), "{text}: {error}");
    }
    for text in ["csoc-r23-j4", "csoc:0,1048576", "csoc:0,3/2,3"] {
        let refusal = ViterbiDecoder::<i8>::self_orthogonal(&text.parse().unwrap());
        assert!(refusal.unwrap_err().to_string().contains("another decoder"));
    }
}

#[test]
fn an_impulse_spells_the_generators() {
    let branch = |coded: &[u8], i| coded[i..].iter().step_by(2).fold(0, |g, b| 2 * g + b);
    let coded = encoder("ccsds-k7").run(&[1]);
    assert_eq!(
        [branch(&coded, 0), branch(&coded, 1)],
        [0o171, 0o133 ^ 0o177]
    );
    // The feedback polynomial, as input, leaves a single 1 in the register.
    let coded = encoder("rsc:23,35").run(&[1, 0, 0, 1, 1]);
    assert_eq!(
        [branch(&coded[..10], 0), branch(&coded[..10], 1)],
        [0o23, 0o35]
    );
    assert_eq!(coded[10..], [0; 8]);
    // Its tail does the same.
    assert_eq!(encoder("rsc:23,35").run(&[1]), coded[..10]);
}

#[test]
fn short_blocks_decode_to_a_nearest_codeword() {
    for text in CODES {
        let (mut encoder, mut decoder) = (encoder(text), decoder::<u8>(text).terminated());
        let word = |value: usize| (0..8).map(|i| (value >> i & 1) as u8).collect::<Vec<_>>();
        let codewords: Vec<_> = (0..256).map(|value| encoder.run(&word(value))).collect();
        // A high-rate trellis also allows tails of other bits than zeros, so it gets fewer errors.
        let p = if encoder.ratio().unwrap().0 > 1 {
            0.01
        } else {
            0.12
        };
        for seed in 0..40 {
            let got = with_errors(&codewords[seed * 6], p, seed as u64);
            let least = codewords.iter().map(|c| differences(c, &got)).min();
            let chosen = encoder.run(&decoder.run(&got));
            assert_eq!(Some(differences(&chosen, &got)), least, "{text}, {seed}");
        }
    }
}

#[test]
fn errors_are_those_of_exact_decoding_at_any_scale() {
    let (bits, symbols) = sent("ccsds-k7", 300_000, 2.0, 1);
    let least = differences(&exact(&code("ccsds-k7"), &symbols), &bits);
    // At this slope, 0.03 dB is 7% more errors.
    for scale in [6.0, 32.0, 64.0] {
        let scaled: Vec<_> = symbols.iter().map(|s| (s * scale).round() as i8).collect();
        let errors = differences(&decoder("ccsds-k7").run(&scaled), &bits);
        assert!(errors * 100 < least * 107, "{scale}: {errors}, {least}");
    }
}

#[test]
fn a_short_delay_costs_no_errors() {
    let (bits, symbols) = sent("ccsds-k7", 200_001, 2.0, 5);
    let least = differences(&exact(&code("ccsds-k7"), &symbols), &bits);
    // Floats wait for their level control besides.
    assert_eq!(decoder::<f32>("ccsds-k7").max_delay(0).delay(), 160 + 64);
    let symbols = Vec::from_iter(symbols.iter().map(|symbol| symbol.soft()));
    for (asked, delay) in [(0, 160), (220, 192), (1000, 640)] {
        let make = || decoder::<i8>("ccsds-k7").max_delay(asked);
        assert_eq!(make().delay(), delay);
        let errors = differences(&make().run(&symbols), &bits);
        assert!(errors < least * 105 / 100, "{errors} against {least}");
        check_kernel(make, &symbols[..6001]);
    }
    for text in CODES {
        let (bits, symbols) = sent(text, 1200, 9.0, 6);
        let mut prompt = decoder::<f32>(text).traceback(1024).max_delay(0);
        assert_eq!(prompt.run(&symbols), bits, "{text}");
    }
}

#[test]
fn a_deep_traceback_decodes_rate_7_8_about_as_well_as_exact_decoding() {
    let (bits, mut symbols) = sent("ccsds-k7-uninverted", 200_000, 6.0, 7);
    let kept = [1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0u8];
    for (symbol, kept) in symbols.iter_mut().zip(kept.iter().cycle()) {
        *symbol *= f32::from(*kept);
    }
    let least = differences(&exact(&code("ccsds-k7-uninverted"), &symbols), &bits);
    let errors = |depth, delay| {
        let decoder = decoder::<f32>("ccsds-k7-uninverted").traceback(depth);
        differences(&decoder.max_delay(delay).run(&symbols), &bits)
    };
    assert!(least > 200, "too few errors to compare");
    // The errors come in some fifty clusters, so chance alone moves their count by a seventh.
    for errors in [errors(160, usize::MAX), errors(160, 0)] {
        assert!(errors < least * 135 / 100, "{errors} against {least}");
    }
    assert!(errors(32, 0) > least * 135 / 100);

    let usual = || decoder::<f32>("ccsds-k7-uninverted");
    let deep = usual().traceback(160).run(&symbols);
    assert!(usual().run(&symbols) == deep && usual().traceback(64).run(&symbols) != deep);
    assert!(differences(&usual().max_delay(384).run(&symbols), &bits) < least * 135 / 100);
    // A signal that starts late is noticed too.
    let late = [&vec![0.0; 20_480], &symbols[..]].concat();
    assert!(differences(&usual().run(&late)[10_240..], &bits) < least * 135 / 100);
    check_kernel(usual, &late[..50_000]);
    check_kernel(|| usual().max_delay(400), &late[..50_000]);
}

#[test]
fn full_scale_symbols_decode_like_hard_ones() {
    for text in CODES {
        let hard = hard(&sent(text, 4000, 3.0, 2).1);
        let expected = decoder(text).run(&hard);
        for levels in [[-128i8, 127], [-1, 1]] {
            let soft: Vec<_> = hard.iter().map(|&bit| levels[usize::from(bit)]).collect();
            assert!(decoder(text).run(&soft) == expected, "{text}, {levels:?}");
        }
    }
}

#[test]
fn errors_do_not_gather_at_window_edges() {
    for (text, ebn0_db) in [("ccsds-k7", 1.0), ("rsc:23,35", 0.0), ("csoc-r23-j3", 0.5)] {
        let (bits, symbols) = sent(text, 2_000_000, ebn0_db, 3);
        let decoded = decoder(text).run(&symbols);
        // Every window here is a multiple of 256 bits, and at most 1024.
        let mut errors = [0.0; 128];
        for (at, (a, b)) in decoded.iter().zip(&bits).enumerate() {
            errors[at % 1024 / 8] += f64::from(a ^ b);
        }
        let mean = errors.iter().sum::<f64>() / 128.0;
        let worst = errors.into_iter().fold(0.0, f64::max);
        assert!(
            mean > 300.0 && worst < 1.3 * mean,
            "{text}: {worst}, {mean}"
        );
    }
}

#[test]
fn soft_csoc_r23_j3_gains_what_its_design_claims() {
    let (bits, symbols) = sent("csoc-r23-j3", 2_000_000, 6.0, 4);
    assert!(differences(&decoder("csoc-r23-j3").run(&symbols), &bits) <= 20);
}

#[test]
fn kernels_keep_the_contract_and_agree_at_each_level() {
    for text in CODES {
        let (bits, symbols) = sent(text, 5_200, 1.0, 5);
        check_kernel(|| encoder(text), &bits);
        check_kernel(|| decoder(text), &symbols);
        let mut results = Vec::new();
        at_each_level(|_| {
            let mut decoder = decoder(text);
            results.push((decoder.run(&symbols), decoder.counters()));
        });
        assert!(results.iter().all(|r| *r == results[0]), "{text}");
    }
    let symbols = sent("ccsds-k7", 80_000, 1.0, 6).1;
    at_each_level(|_| check_chunking(|| decoder("ccsds-k7"), &symbols));
}

#[test]
fn double_steps_find_the_paths_of_single_ones() {
    for text in Code::names().chain(["conv:~171,133", "conv:133,~171", "rsc:171,133"]) {
        let double = Trellis::new(&code(text));
        assert!(Convention::of(&double).is_some(), "{text}");
        // This leaves only the kernel that follows the edges one by one.
        let mut single = double.clone();
        single.sections[0].shifts = false;
        // The stream ends on either step of a pair.
        for count in [2500, 2501] {
            let symbols = sent(text, count, 0.0, 12).1;
            let run = |trellis: &Trellis| {
                let mut decoder = ViterbiDecoder::on(trellis.clone());
                (decoder.run(&symbols), decoder.counters())
            };
            let expected = run(&single);
            at_each_level(|_| assert!(run(&double) == expected, "{text}, {count}"));
        }
    }
    for text in ["conv:117,155", "conv:133,165", "conv:171,133,165"] {
        assert!(
            Convention::of(&Trellis::new(&code(text))).is_none(),
            "{text}"
        );
    }
}

#[test]
fn few_windows_give_the_bits_and_corrections_of_many() {
    for text in ["ccsds-k7", "conv:117,155", "rsc:371,247", "conv:753,~561"] {
        // Noise alone, with bursts at full scale, has the most ties and saturated metrics.
        let level = |at: usize| if at % 900 < 40 { 127.0 } else { 4.0 };
        let noise = sent(text, 9000, -20.0, 13).1.into_iter().enumerate();
        let symbols: Vec<_> = noise.map(|(at, it)| (it * level(at) / 8.0) as i8).collect();
        for (max_delay, length) in [(usize::MAX, 18_001), (0, 1000), (700, 4097), (0, 420)] {
            let make = || decoder::<i8>(text).max_delay(max_delay).terminated();
            check_chunking(make, &symbols[..length]);
        }
        // This leaves only the kernel that gives each window a lane.
        let mut in_lanes = Trellis::new(&code(text));
        in_lanes.sections[0].shifts = false;
        for bits in [1, 16, 511, 512, 513, 1030, 2566] {
            let symbols = sent(text, bits, 0.0, 14).1;
            let run =
                |mut decoder: ViterbiDecoder<f32>| (decoder.run(&symbols), decoder.counters());
            let expected = run(ViterbiDecoder::on(in_lanes.clone()));
            at_each_level(|_| assert!(run(decoder(text)) == expected, "{text}, {bits}"));
        }
    }
}

#[test]
fn corrections_are_counted() {
    for (text, n, compared) in [
        ("ccsds-k7", 2, 2),
        ("rsc:13,~15,17", 3, 3),
        ("csoc-r23-j3", 3, 2),
    ] {
        let bits = random_bits(40_100, 7);
        let mut coded = encoder(text).run(&bits);
        let places = (0..80_000.min(coded.len() - 30)).step_by(101);
        places.clone().for_each(|at| coded[at] ^= 1);
        let mut decoder = decoder(text);
        assert!(decoder.run(&coded) == bits, "{text}");
        let expected = places.filter(|at| at % n < compared).count() as u64;
        assert_eq!(decoder.counters().count("corrected_bits"), Some(expected));
    }
}

#[test]
fn a_clean_stream_may_be_joined_and_cut_anywhere() {
    let bits = random_bits(1500, 8);
    for text in Code::names() {
        let coded = encoder(text).run(&bits);
        let mut usual = decoder(text);
        for start in 0..150 {
            let end = 640 + start;
            let part = &coded[2 * start..2 * end];
            assert!(usual.run(part) == bits[start..end - 6], "{text}, {start}");
        }
        assert!(usual.run(&coded[..coded.len() - 1]) == bits);
    }
}

#[test]
fn errors_at_the_ends_are_corrected() {
    let bits = random_bits(40, 9);
    for (text, errors) in [("ccsds-k7", 2), ("rsc:23,35", 2), ("csoc-r23-j3", 1)] {
        let (coded, mut decoder) = (encoder(text).run(&bits), decoder(text));
        for at in 0..=coded.len() - errors {
            let mut got = coded.clone();
            got[at..at + errors].iter_mut().for_each(|bit| *bit ^= 1);
            assert_eq!(decoder.run(&got), bits, "{text}, {at}");
        }
    }
}

#[test]
fn the_synchronizer_finds_phase_and_polarity_at_2_db() {
    for text in [
        "ccsds-k7",
        "nasa-dsn-k7",
        "conv:7,~5",
        "conv:15,~13,17",
        "rsc:23,35",
    ] {
        let (code, (bits, symbols)) = (code(text), sent(text, 200_000, 2.0, 10));
        let turned: Vec<_> = symbols[101..].iter().map(|symbol| -symbol).collect();
        let sync = crate::sync::BranchSync::builder(&code).build().unwrap();
        let output = whole_output(&mut sync.then(decoder(text)), &turned);
        let is_lock = |(_, event): &&_| matches!(event, crate::Event::Lock(_));
        assert_eq!(output.events.iter().filter(is_lock).count(), 1, "{text}");
        let count = output.items.len();
        assert!(count > 199_000, "{text}: {count}");
        let flip = u8::from(code.generators().iter().all(|g| g.count_ones() % 2 == 1));
        let upright: Vec<_> = output.items.iter().map(|bit| bit ^ flip).collect();
        let errors = differences(&upright[count - 199_000..], &bits[1000..]);
        assert!(errors < 4000, "{text}: {errors}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_code_and_length_comes_back(
        generators in prop::collection::vec(1..512u32, 2..5),
        shorter in 0..7,
        recursive: bool,
        count in 0..1300usize,
    ) {
        let generators: Vec<_> = generators.iter().map(|g| g >> shorter).collect();
        let code = match recursive {
            true => Code::recursive(generators[0], &generators[1..]),
            false => Code::new(generators, false),
        };
        prop_assume!(code.is_ok());
        let (code, bits) = (code.unwrap(), random_bits(count, 11));
        let coded = Encoder::new(&code).run(&bits);
        prop_assert_eq!(ViterbiDecoder::new(&code).run(&coded), bits);
    }
}
