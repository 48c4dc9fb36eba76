use rand::Rng;

use super::GuardedDecoder;
use crate::csoc::{Code, Encoder, ThresholdDecoder};
use crate::testing::*;
use crate::{Event, Kernel};

fn design() -> (Code, GuardedDecoder) {
    let code = "csoc-r23-j3".parse().unwrap();
    let decoder = GuardedDecoder::new(&code).unwrap();
    (code, decoder)
}

/// Every burst of these lengths that starts in miniblock 0.
fn bursts(n: usize, lengths: std::ops::RangeInclusive<usize>) -> Vec<Vec<usize>> {
    let shapes = (1usize << (lengths.start() - 1)..1 << lengths.end()).filter(|x| x & 1 == 1);
    let at = |shape: usize, first| {
        (0..16)
            .filter(move |i| shape >> i & 1 == 1)
            .map(move |i| first + i)
    };
    shapes
        .flat_map(|shape| (0..n).map(move |first| at(shape, first).collect()))
        .collect()
}

/// How many patterns, placed at a miniblock of a stream of 200, are corrected and made worse.
fn outcomes(
    code: &Code,
    decoder: &mut GuardedDecoder,
    miniblock: usize,
    patterns: &[Vec<usize>],
) -> (usize, usize) {
    let (k, n) = (code.information_bits(), code.symbols());
    let sent = random_bits(200 * k, 1);
    let clean = Encoder::new(code).run(&sent);
    let (mut corrected, mut worse) = (0, 0);
    for pattern in patterns {
        let mut received = clean.clone();
        pattern
            .iter()
            .for_each(|at| received[miniblock * n + at] ^= 1);
        let left = differences(&decoder.run(&received), &sent);
        corrected += usize::from(left == 0);
        worse += usize::from(left > pattern.iter().filter(|at| *at % n < k).count());
    }
    (corrected, worse)
}

#[test]
fn the_designs_code_meets_its_counts() {
    let (code, mut decoder) = design();
    assert_eq!((decoder.burst_length(), decoder.recovery_length()), (4, 54));
    let doubles = (0..3).flat_map(|first| (1..27).map(move |apart| vec![first, first + apart]));
    let kinds = [
        bursts(3, 1..=4),
        doubles.collect(),
        bursts(3, 5..=5),
        bursts(3, 5..=8),
    ];
    assert_eq!(kinds.each_ref().map(Vec::len), [24, 78, 24, 360]);
    for miniblock in [20, 60, 63, 64, 127] {
        let [short, doubles, five, long] = kinds
            .each_ref()
            .map(|kind| outcomes(&code, &mut decoder, miniblock, kind));
        assert_eq!((short.0, doubles.0), (24, 71));
        assert!(five.0 >= 21 && long.1 <= 9, "{five:?} {long:?}");
    }
}

#[test]
fn every_supported_code_corrects_its_bursts_and_half_of_j_errors() {
    let codes = Code::names().chain(["csoc:0", "csoc:3,5,9", "csoc:0,1/0,2,7"]);
    let codes = codes.map(|name| name.parse::<Code>().unwrap());
    for code in codes.filter(GuardedDecoder::supports) {
        let mut decoder = GuardedDecoder::new(&code).unwrap();
        let (n, mut rng) = (code.symbols(), rng(2));
        let mut patterns = bursts(n, 1..=decoder.burst_length());
        let span = (code.memory() + 1) * n;
        let scattered = |_| {
            (0..code.checks() / 2)
                .map(|_| rng.random_range(0..span))
                .collect()
        };
        patterns.extend((0..300).map(scattered));
        for miniblock in [0, 100, 199] {
            let (corrected, _) = outcomes(&code, &mut decoder, miniblock, &patterns);
            assert_eq!(corrected, patterns.len(), "{code} at {miniblock}");
        }
    }
}

#[test]
fn it_leaves_under_half_the_errors_of_the_plain_decoder() {
    let (code, mut decoder) = design();
    let sent = random_bits(3_000_000, 3);
    let received = with_errors(&Encoder::new(&code).run(&sent), 2e-3, 4);
    let plain = differences(&ThresholdDecoder::new(&code).run(&received), &sent);
    let guarded = differences(&decoder.run(&received), &sent);
    assert!(plain > 300 && 2 * guarded <= plain, "{guarded} and {plain}");
}

#[test]
fn garbage_is_tagged_and_forgotten_within_the_recovery_length() {
    let (code, mut decoder) = design();
    let sent = random_bits(2000, 5);
    let clean = Encoder::new(&code).run(&sent);
    let short = bursts(3, 1..=4);
    for seed in 0..1500 {
        let (start, end) = (300, 301 + seed);
        let mut received = clean.clone();
        received[start..end].copy_from_slice(&random_bits(end - start, seed as u64));
        let recovered = end + decoder.recovery_length();
        short[seed % 24]
            .iter()
            .for_each(|at| received[recovered + at] ^= 1);
        let output = whole_output(&mut decoder, &received);
        let from = (end / 3 + 1 + code.memory()) * 2;
        assert_eq!(output.items[from..], sent[from..], "{seed}");
        assert!(seed < 300 || !output.events.is_empty(), "{seed}");
        for (at, event) in output.events {
            if let Event::Uncorrectable { bits } = event {
                assert!(at + 16 >= start / 3 * 2 && at + bits <= from);
                let as_received = |bit: usize| output.items[bit] == received[bit / 2 * 3 + bit % 2];
                assert!((at..at + bits).all(as_received), "{seed}: not inhibited");
            }
        }
    }
}

#[test]
fn a_clean_stream_cut_anywhere_is_left_alone() {
    let (code, mut decoder) = design();
    let sent = random_bits(1000, 6);
    let clean = Encoder::new(&code).run(&sent);
    for length in 0..clean.len() {
        let got = decoder.run(&clean[..length]);
        assert_eq!(got, sent[..(length / 3).saturating_sub(8) * 2]);
    }
    assert!(decoder.counters().counts().all(|(_, count)| count == 0));
}

#[test]
fn chunking_and_simd_level_do_not_matter_and_tags_are_counted() {
    for (name, p) in [
        ("csoc-r23-j3", 0.03),
        ("csoc-r23-j3", 0.5),
        ("csoc-r14-j6", 0.1),
    ] {
        let code = name.parse().unwrap();
        let received = with_errors(&Encoder::new(&code).run(&random_bits(20_001, 7)), p, 8);
        let fresh = GuardedDecoder::new(&code).unwrap();
        check_kernel(|| fresh.clone(), &received);
        let expected = whole_output(&mut fresh.clone(), &received);
        at_each_level(|level| {
            let mut decoder = GuardedDecoder::new(&code).unwrap();
            assert!(whole_output(&mut decoder, &received) == expected, "{level}");
            let count = |name| decoder.counters().count(name).unwrap() as usize;
            let tagged = count("uncorrectable_stretches") + count("partly_corrected_stretches");
            assert!(tagged > 0 && tagged == expected.events.len());
        });
    }
}

#[test]
fn large_tables_are_refused() {
    for name in ["csoc-r12-j8", "csoc-r12-j10", "csoc-r14-j12", "csoc:0,1000"] {
        let error = GuardedDecoder::new(&name.parse().unwrap()).unwrap_err();
        assert!(error.to_string().contains("too large"), "{error}");
    }
}
