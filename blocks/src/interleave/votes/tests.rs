use super::*;
use crate::Kernel;
use crate::interleave::{Deinterleaver, Interleaver};
use crate::testing::*;

/// Whether every burst of up to `length` that starts in `starts` is decoded to zeros.
fn corrects_all(
    decoder: &mut impl Kernel<In = u8, Out = u8>,
    symbols: usize,
    starts: std::ops::Range<usize>,
    length: usize,
) -> bool {
    starts.into_iter().all(|start| {
        (1..1usize << length).step_by(2).all(|pattern| {
            let mut received = vec![0; symbols];
            (0..length).for_each(|at| received[start + at] = (pattern >> at) as u8 & 1);
            !decoder.run(&received).contains(&1)
        })
    })
}

#[test]
fn the_tolerance_is_what_the_decoder_does_with_every_pattern() {
    for (name, branches, step) in [
        ("csoc-r45-j2", 9, 2),
        ("csoc:0,1/0,2", 9, 1),
        ("csoc-r23-j3", 8, 3),
        ("csoc-r12-j4", 5, 2),
        ("csoc-r13-j4", 4, 2),
        ("csoc-r12-j6", 1, 1),
    ] {
        let code: csoc::Code = name.parse().unwrap();
        for direction in [Direction::Rising, Direction::Falling] {
            let order = Convolutional::new(branches, step, direction).unwrap();
            let burst = Votes::from(&code).tolerance(Some(order)).burst;
            let mut decoder = Deinterleaver::new(order).then(csoc::ThresholdDecoder::new(&code));
            let starts = 250..250 + branches * code.symbols();
            assert!(
                corrects_all(&mut decoder, 750, starts.clone(), burst),
                "{name}"
            );
            assert!(
                !corrects_all(&mut decoder, 750, starts, burst + 1),
                "{name}"
            );
        }
    }
}

#[test]
fn the_smallest_interleaver_is_smallest_and_holds_at_its_guard_space() {
    let code: csoc::Code = "csoc-r45-j2".parse().unwrap();
    let votes = Votes::from(&code);
    let order = votes.smallest_interleaver(50).unwrap();
    for (branches, step) in (2..60).flat_map(|i| (1..order.delay()).map(move |t| (i, t))) {
        for direction in [Direction::Rising, Direction::Falling] {
            let other = Convolutional::new(branches, step, direction).unwrap();
            assert!(other.cells() >= order.cells() || votes.tolerance(Some(other)).burst < 50);
        }
    }
    let data = random_bits(800_000, 6);
    let mut sent = csoc::Encoder::new(&code)
        .then(Interleaver::new(order))
        .run(&data);
    let cycle = 50 + votes.tolerance(Some(order)).guard_space;
    for (index, burst) in sent.chunks_exact_mut(cycle).enumerate() {
        let hit = with_errors(&burst[..50], [0.5, 1.0][index % 2], index as u64);
        burst[..50].copy_from_slice(&hit);
    }
    let mut receiver = Deinterleaver::new(order).then(csoc::ThresholdDecoder::new(&code));
    assert_eq!(differences(&receiver.run(&sent), &data), 0);
}

#[test]
fn the_diffuse_code_corrects_every_pair_and_every_burst_of_twice_its_spread() {
    for spread in [2, 3, 4, 5, 6, 7, 25] {
        let code = diffuse::Code::new(spread).unwrap();
        assert_eq!(Votes::from(&code).tolerance(None).burst, 2 * spread);
        let mut decoder = diffuse::ThresholdDecoder::new(&code);
        let data = random_bits(2 * code.memory() + 4, 7);
        let sent = diffuse::Encoder::new(&code).run(&data);
        for (a, b) in (0..sent.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let mut received = sent.clone();
            (received[a], received[b]) = (sent[a] ^ 1, sent[b] ^ 1);
            assert!(decoder.run(&received) == data, "β = {spread}: {a} and {b}");
        }
        if spread < 8 {
            assert!(corrects_all(&mut decoder, 200, 60..62, 2 * spread));
            assert!(!corrects_all(&mut decoder, 200, 60..62, 2 * spread + 1));
        }
    }
}
