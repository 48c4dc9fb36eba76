use super::{Code, Encoder, TableDecoder};
use crate::sync::BranchSync;
use crate::testing::*;
use crate::{Event, Kernel};

fn code(text: &str) -> Code {
    text.parse().unwrap()
}

fn bits(word: usize, count: usize) -> Vec<u8> {
    (0..count).map(|at| (word >> at & 1) as u8).collect()
}

#[test]
fn the_designs_code_has_the_published_rows_syndromes_and_entries() {
    let code = code("block-10-3");
    let rows = Encoder::new(&code).run(&[1, 0, 0, 0, 1, 0, 0, 0, 1]);
    let rows: String = rows.iter().map(u8::to_string).collect();
    assert_eq!(rows, ["1101110000", "0011011100", "0000110111"].concat());
    assert!(code.syndromes().eq([15, 1, 54, 2, 8, 4, 16, 32, 108, 64]));
    let entries = [0, 1, 2, 3, 10].map(|depth| TableDecoder::new(&code).depth(depth).entries());
    assert_eq!(entries, [0, 10, 55, 94, 94]);
}

#[test]
fn four_errors_are_always_detected_only_at_depth_0() {
    let undetected = |depth| {
        let mut decoder = TableDecoder::new(&code("block-10-3")).depth(depth);
        let words = (0..1024usize).filter(|word| word.count_ones() == 4);
        words
            .filter(|word| {
                whole_output(&mut decoder, &bits(*word, 10))
                    .events
                    .is_empty()
            })
            .count()
    };
    assert_eq!((undetected(0), undetected(3)), (0, 149));
}

#[test]
fn the_top_bit_of_a_generator_is_its_first_tap() {
    assert_eq!(
        Encoder::new(&code("block:15,3/1")).run(&[1]),
        [1, 0, 1, 0, 0, 1, 1, 1]
    );
}

#[test]
fn every_word_decodes_to_its_one_nearest_codeword() {
    for text in [
        "block-10-3",
        "block:15,17/4",
        "block:5,7,7/2",
        "block:2,3/5",
        "block:1,1/2",
    ] {
        let code = code(text);
        let (k, n) = (code.information_bits(), code.symbols());
        let encode = |message| Encoder::new(&code).run(&bits(message, k));
        let codewords: Vec<_> = (0..1 << k).map(encode).collect();
        for depth in [1, n] {
            let mut decoder = TableDecoder::new(&code).depth(depth);
            for word in (0..1 << n).map(|word| bits(word, n)) {
                let distances = codewords
                    .iter()
                    .map(|codeword| differences(codeword, &word));
                let mut ranked: Vec<_> = distances.zip(0..).collect();
                ranked.sort();
                let output = whole_output(&mut decoder, &word);
                if ranked[0].0 < ranked[1].0 && ranked[0].0 <= depth {
                    assert_eq!(
                        (output.items, output.events),
                        (bits(ranked[0].1, k), vec![])
                    );
                } else {
                    assert_eq!(output.events, [(0, Event::DetectedError { bits: k })]);
                }
            }
        }
    }
}

#[test]
fn bad_codes_are_refused() {
    for (text, reason) in [
        ("block:5,3/3", "catastrophic"),
        ("block:7,11/3", "catastrophic"),
        ("block:5,7/17", "too large"),
        ("block:5,7/18446744073709551615", "too large"),
        ("block:7/3", "two or more"),
        ("block:5,0/3", "none of them 0"),
        ("block:5,7/0", "at least one"),
        ("block:5,8/3", "octal"),
        ("block-9-3", "unknown"),
    ] {
        let error = text.parse::<Code>().unwrap_err().to_string();
        assert!(error.contains(reason), "{text}: {error}");
    }
}

#[test]
fn the_synchronizer_finds_the_block_from_every_phase_and_polarity() {
    for text in [
        "block-10-3",
        "block:15,17/6",
        "block:5,7,7/4",
        "block:171,133/8",
    ] {
        let code = code(text);
        let n = code.symbols();
        let clean = Encoder::new(&code).run(&random_bits(3000 * code.information_bits(), 1));
        let noisy = with_errors(&clean, 0.01, 2);
        let mut sync = BranchSync::<u8>::builder(&code).build().unwrap();
        for (skip, invert) in (0..n).flat_map(|skip| [(skip, 0), (skip, 1)]) {
            let received: Vec<_> = noisy[skip..].iter().map(|bit| bit ^ invert).collect();
            let aligned = sync.run(&received);
            assert!(
                aligned.ends_with(&noisy[500 * n..]),
                "{text} {skip} {invert}"
            );
        }
        assert_eq!(sync.counters().count("branch_losses"), Some(0), "{text}");
    }
}

#[test]
fn chunking_does_not_matter() {
    let code = code("block:15,17/5");
    check_kernel(|| Encoder::new(&code), &random_bits(5003, 3));
    check_kernel(|| TableDecoder::new(&code), &random_bits(9001, 4));
}
