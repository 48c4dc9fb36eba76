use rand::Rng;

use super::*;
use crate::bits::{Pack, Unpack};
use crate::testing::*;
use crate::{Event, Kernel};

pub(super) fn code(text: &str) -> Code {
    text.parse().unwrap()
}

/// The named codes, and shapes that they lack.
pub(super) fn codes() -> Vec<Code> {
    let pairs = |count| (1..=count).map(|tap| [0, tap]).collect::<Vec<_>>();
    // 2pi + (i² mod p) has distinct differences for a prime p.
    let ruler = |marks, p: usize| (0..marks).map(|i| 2 * p * i + i * i % p).collect();
    let rulers: [Vec<usize>; 2] = [ruler(17, 17), ruler(64, 67)];
    let odd = [
        "csoc:0",
        "csoc:0+0",
        "csoc:0,64",
        "csoc:3,66,128",
        "csoc:5,6/0,2,9,30,70,81,200,333",
        "csoc:0,1000,4097,20000",
    ];
    let mut codes: Vec<_> = Code::names().chain(odd).map(code).collect();
    codes.extend([5, 6, 8, 12, 63].map(|k| Code::high_rate(&pairs(k)).unwrap()));
    codes.push(Code::low_rate(&pairs(10)).unwrap());
    codes.extend(rulers.map(|taps| Code::high_rate(&[taps]).unwrap()));
    codes
}

/// The checks on an information bit, as places of parity symbols in the coded stream.
fn checks_on(code: &Code, bit: usize) -> impl Iterator<Item = usize> + Clone {
    let (k, n) = (code.information_bits(), code.symbols());
    (0..n - k).flat_map(move |parity| {
        let taps = code.taps(bit % k, parity).iter();
        taps.map(move |tap| (bit / k + tap) * n + k + parity)
    })
}

fn reference_encode(code: &Code, bits: &[u8]) -> Vec<u8> {
    let (k, n) = (code.information_bits(), code.symbols());
    let mut coded = vec![0; (bits.len().div_ceil(k) + code.memory()) * n];
    for (index, bit) in bits.iter().enumerate() {
        coded[index / k * n + index % k] = *bit;
        checks_on(code, index).for_each(|check| coded[check] ^= bit);
    }
    coded
}

/// The decoded bits, and how many of them were flipped.
fn reference_decode(code: &Code, coded: &[u8], feedback: bool) -> (Vec<u8>, u64) {
    let (k, n) = (code.information_bits(), code.symbols());
    let miniblocks = coded.chunks_exact(n);
    let mut bits: Vec<u8> = miniblocks.flat_map(|block| &block[..k]).copied().collect();
    let again = reference_encode(code, &bits);
    let mut syndrome: Vec<u8> = coded.iter().zip(again).map(|(a, b)| a ^ b).collect();
    bits.truncate(bits.len().saturating_sub(code.memory() * k));
    let mut flips = 0;
    for (index, bit) in bits.iter_mut().enumerate() {
        let checks = checks_on(code, index);
        let failed = checks.clone().filter(|&check| syndrome[check] == 1).count();
        if 2 * failed > checks.clone().count() {
            *bit ^= 1;
            flips += 1;
            checks.for_each(|check| syndrome[check] ^= u8::from(feedback));
        }
    }
    (bits, flips)
}

fn decoders(code: &Code) -> [ThresholdDecoder; 2] {
    [ThresholdDecoder::new, ThresholdDecoder::definite].map(|make| make(code))
}

#[test]
fn names_give_the_rate_and_the_checks() {
    for name in Code::names() {
        let code = code(name);
        let (k, n, j) = (code.information_bits(), code.symbols(), code.checks());
        let names = [format!("csoc-r{k}{n}-j{j}"), format!("csoc-r{k}{n}-long")];
        assert_eq!(names[usize::from(code.memory() > 1000)], name);
        assert_eq!(code.to_string(), name);
    }
    for original in codes() {
        assert_eq!(code(&format!("{original:#}")), original);
    }
    assert_eq!(code("csoc:1, 0;0,3"), code("csoc-r13-j4"));
    assert_eq!(code("csoc-r23-j3").taps(1, 0), [0, 3, 8]);
    assert!(code("csoc-r23-j3").taps(0, 1).is_empty());
}

#[test]
fn bad_codes_are_refused_with_the_cause() {
    let many_branches = format!("csoc:{}0", "0/".repeat(63));
    let many_checks = format!("csoc:{}0", "0,".repeat(64));
    for (text, cause) in [
        ("csoc:0,1,2", "difference 1 occurs between taps 0 and 1"),
        ("csoc:0,1,7/0,3,9", "taps 3 and 9 of branch 2"),
        ("csoc:0,4+1,5", "difference 4"),
        ("csoc:0,3,3", "tap 3 twice"),
        ("csoc:", "not a tap"),
        ("csoc:0,-1", "not a tap"),
        ("csoc:0,1//0,2", "not a tap"),
        ("csoc:0,99999999999999999999999", "not a tap"),
        ("csoc:0,1048577", "the limit is 1048576"),
        ("csoc:0,1/0,2+0,3", "not both"),
        ("csoc-r99", "csoc-r23-j3"),
        (&many_branches, "1 to 63"),
        (&many_checks, "the limit is 64"),
    ] {
        let message = text.parse::<Code>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
    assert!(Code::high_rate(&[[0; 0]]).is_err());
    assert!(Code::low_rate(&[[0; 1]; 0]).is_err());
}

#[test]
fn kernels_equal_their_references() {
    for (seed, code) in (0..).zip(codes()) {
        let long = code.information_bits() <= 2 && code.checks() <= 8;
        let bits = random_bits(if long { 40_001 } else { 9_001 }, seed);
        let coded = reference_encode(&code, &bits);
        at_each_level(|level| assert!(Encoder::new(&code).run(&bits) == coded, "{code} {level}"));
        for p in [2e-3, 0.04, 0.5] {
            let received = with_errors(&coded[..coded.len() - 1], p, seed);
            let expected = [true, false].map(|back| reference_decode(&code, &received, back));
            at_each_level(|level| {
                for (decoder, (bits, flips)) in decoders(&code).iter_mut().zip(&expected) {
                    assert!(decoder.run(&received) == *bits, "{code} {p} {level}");
                    assert_eq!(decoder.counters().count("corrected_bits"), Some(*flips));
                }
            });
        }
    }
}

#[test]
fn packed_kernels_equal_unpacked_ones() {
    for code in codes() {
        let bytes = random_bytes(777, 1);
        let coded = PackedEncoder::new(&code).run(&bytes);
        let unpacked = Unpack::new().then(Encoder::new(&code));
        assert_eq!(coded, unpacked.then(Pack::new()).run(&bytes), "{code}");

        let received = with_errors(&Unpack::new().run(&coded), 0.05, 2);
        let packed = [
            PackedThresholdDecoder::new(&code),
            PackedThresholdDecoder::definite(&code),
        ];
        for (packed, mut plain) in packed.into_iter().zip(decoders(&code)) {
            let bits = plain.run(&received);
            let mut packed = Pack::new().then(packed).then(Unpack::new());
            assert!(
                packed.run(&received) == bits[..bits.len() / 8 * 8],
                "{code}"
            );
        }
    }
}

#[test]
fn packed_streams_keep_their_length_or_warn() {
    for code in codes().iter().filter(|code| code.memory() < 500) {
        let mut encoder = PackedEncoder::new(code);
        let mut decoder = PackedThresholdDecoder::new(code);
        for length in 0..70 {
            let bytes = random_bytes(length, 3);
            let coded = whole_output(&mut encoder, &bytes);
            let decoded = whole_output(&mut decoder, &coded.items);
            assert_eq!(decoded.events, []);
            let (data, extra) = decoded.items.split_at(length);
            assert_eq!(data, bytes, "{code}");
            assert!(extra.iter().all(|&byte| byte == 0));
            assert_eq!(extra.is_empty(), coded.events.is_empty(), "{code}");
            assert!(extra.is_empty() || matches!(code.information_bits(), 5 | 6 | 9..));
        }
    }
}

#[test]
fn cut_streams_give_a_warning() {
    let mut decoder = ThresholdDecoder::new(&code("csoc-r23-j3"));
    for (symbols, bits, warnings) in [(0, 0, 0), (6, 0, 1), (24, 0, 0), (30, 4, 0), (32, 4, 1)] {
        let output = whole_output(&mut decoder, &vec![0; symbols]);
        assert_eq!((output.items.len(), output.events.len()), (bits, warnings));
        let warning = |(_, event): &(_, Event)| matches!(event, Event::Warning(_));
        assert!(output.events.iter().all(warning));
    }
}

/// Calls `test` with `word` as it is, and with every choice of up to `errors` flips from `from` on.
fn each_pattern(word: &mut [u8], from: usize, errors: usize, test: &mut impl FnMut(&[u8])) {
    test(word);
    for place in (from..word.len()).filter(|_| errors > 0) {
        word[place] ^= 1;
        each_pattern(word, place + 1, errors - 1, test);
        word[place] ^= 1;
    }
}

#[test]
fn every_pattern_of_half_j_errors_is_corrected() {
    for code in Code::names().map(code).filter(|code| code.memory() < 1000) {
        let errors = code.checks() / 2;
        let bits = random_bits((code.memory() + 1) * code.information_bits(), 4);
        let mut coded = Encoder::new(&code).run(&bits);
        let mut decoders = decoders(&code);
        let mut test = |received: &[u8]| {
            for decoder in &mut decoders {
                assert!(decoder.run(received) == bits, "{code}: {received:?}");
            }
        };
        if (coded.len() as f64).powi(errors as i32) < 4e5 {
            each_pattern(&mut coded, 0, errors, &mut test);
            continue;
        }
        let mut rng = rng(5);
        for _ in 0..10_000 {
            let mut received = coded.clone();
            for _ in 0..errors {
                received[rng.random_range(0..coded.len())] ^= 1;
            }
            test(&received);
        }
    }
}

#[test]
fn feedback_recovers_from_garbage() {
    for code in Code::names().map(code).filter(|code| code.memory() < 1000) {
        let (k, n, span) = (code.information_bits(), code.symbols(), code.memory() + 1);
        let bits = random_bits(20 * span * k, 6);
        let mut coded = Encoder::new(&code).run(&bits);
        let mut decoder = ThresholdDecoder::new(&code);
        for seed in 0..200 {
            let garbage = match seed {
                0 => vec![1; 5 * span * n],
                _ => random_bits(5 * span * n, seed),
            };
            coded[..garbage.len()].copy_from_slice(&garbage);
            let settled = 10 * span * k;
            assert!(decoder.run(&coded)[settled..] == bits[settled..], "{code}");
        }
    }
}

#[test]
fn the_longest_memory_works() {
    let code = Code::high_rate(&[[0, 1, 70_000, Code::MAX_MEMORY]]).unwrap();
    let bytes = random_bytes(400_000, 7);
    let mut coded = PackedEncoder::new(&code).run(&bytes);
    coded[12_345] ^= 0x80;
    coded[700_000] ^= 0x02;
    let mut decoder = PackedThresholdDecoder::new(&code);
    assert!(decoder.run(&coded) == bytes);
    assert_eq!(decoder.counters().count("corrected_bits"), Some(2));
}

#[test]
fn chunking_does_not_matter() {
    let texts = [
        "csoc-r23-j3",
        "csoc-r14-j6",
        "csoc:0,64",
        "csoc:0,9,700,2000",
    ];
    for code in texts.map(code) {
        let (bits, bytes) = (random_bits(70_001, 8), random_bytes(20_001, 9));
        check_kernel(|| Encoder::new(&code), &bits);
        check_kernel(|| PackedEncoder::new(&code), &bytes);
        let received = with_errors(&Encoder::new(&code).run(&bits), 0.02, 10);
        check_kernel(
            || ThresholdDecoder::new(&code),
            &received[..received.len() - 1],
        );
        check_kernel(|| ThresholdDecoder::definite(&code), &received);
        check_kernel(|| PackedThresholdDecoder::new(&code), &bytes);
    }
}
