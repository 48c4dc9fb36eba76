use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::testing::{at_each_level, check_kernel, random_bits, whole_output, with_noise};
use crate::{Event, Kernel, Stage, Symbol};

const PERIOD: usize = 1000;
const SPACING: usize = PERIOD + 128;
const LOCK: Event = Event::Lock(Stage::Branch);
const LOSS: Event = Event::Loss(Stage::Branch);

fn markers() -> Markers {
    Markers::new(128, PERIOD).unwrap()
}

fn soft<T: Symbol>(symbols: &[T]) -> Vec<i8> {
    symbols.iter().map(|symbol| symbol.soft()).collect()
}

/// Twenty blocks, and their clean signal.
fn burst() -> (Vec<i8>, Vec<i8>) {
    let bits = random_bits(20 * PERIOD, 1);
    (
        soft(&bits),
        soft(&MarkerInserter::new(&markers()).run(&bits)),
    )
}

fn noise(count: usize, seed: u64) -> Vec<i8> {
    soft(&with_noise(&random_bits(count, seed), -6.0, seed))
}

fn weakened(symbols: &[i8]) -> Vec<i8> {
    symbols.iter().map(|symbol| symbol / 4).collect()
}

#[test]
fn the_stream_follows_its_definition() {
    let mut sequence: Vec<u8> = (0..31)
        .rev()
        .map(|bit| (0x2545_F491 >> bit) as u8 & 1)
        .collect();
    for n in 31..31 + 64 + 70 {
        sequence.push(sequence[n - 28] ^ sequence[n - 31]);
    }
    let (marker, whitening) = sequence[31..].split_at(64);
    let with = |mask: u8| {
        (0..64)
            .map(|i| marker[i] ^ (mask >> (3 - i / 16) & 1))
            .collect::<Vec<_>>()
    };
    let inverted: Vec<u8> = whitening.iter().map(|bit| bit ^ 1).collect();
    let expected = [
        &with(0b0011),
        &inverted,
        marker,
        &inverted[..1],
        &whitening[1..],
        &with(0b0101),
    ];
    let sent = MarkerInserter::new(&Markers::new(64, 70).unwrap()).run(&[1; 71]);
    assert_eq!(sent, expected.concat());
}

#[test]
fn weak_bursts_are_found_exactly_and_noise_gives_nothing() {
    let bits = random_bits(3 * PERIOD, 2);
    let sent = MarkerInserter::new(&markers()).run(&bits);
    let mut received = noise(1_000_000, 3);
    for seed in 0..100 {
        let sign = if seed % 2 == 0 { 1.0 } else { -0.3 };
        received.extend(
            with_noise(&sent, -3.0, seed)
                .iter()
                .map(|x| (x * sign).soft()),
        );
        received.extend(noise(777, seed));
    }
    let output = whole_output(&mut MarkerSync::new(&markers()), &received);
    let ends = |burst| {
        [
            (burst * bits.len(), LOCK),
            ((burst + 1) * bits.len(), Event::Break),
        ]
    };
    assert_eq!(output.events, (0..100).flat_map(ends).collect::<Vec<_>>());
    let pairs = output.items.iter().zip(bits.iter().cycle());
    let wrong = pairs.filter(|(symbol, bit)| symbol.bit() != **bit).count();
    // Q(1) is 15.8%.
    assert!((46_500..48_500).contains(&wrong), "{wrong}");
}

#[test]
fn a_slip_a_jump_or_a_fade_costs_only_its_blocks() {
    let (blocks, clean) = burst();
    let at = 5 * SPACING + 500;
    let jumped: Vec<i8> = clean[at..].iter().map(|symbol| -symbol).collect();
    for (rest, spoilt) in [
        (clean[at + 3..].to_vec(), 1),
        (clean[at - 16..].to_vec(), 1),
        (jumped, 1),
        (
            [&noise(7 * SPACING, 4), &clean[at + 7 * SPACING..]].concat(),
            8,
        ),
    ] {
        let output = whole_output(
            &mut MarkerSync::new(&markers()),
            &[&clean[..at], &rest].concat(),
        );
        assert_eq!(output.events, [(0, LOCK), (blocks.len(), Event::Break)]);
        assert_eq!(output.items[..5 * PERIOD], blocks[..5 * PERIOD]);
        assert_eq!(
            output.items[(5 + spoilt) * PERIOD..],
            blocks[(5 + spoilt) * PERIOD..]
        );
    }
}

#[test]
fn a_late_start_and_a_cut_end_are_padded_with_erasures() {
    let (blocks, clean) = burst();
    let heard = &clean[2 * SPACING + 128 + 300..6 * SPACING + 128 + 400];
    let output = whole_output(&mut MarkerSync::new(&markers()).erasures(50), heard);
    let expected = [
        &[0; 50 + 300][..],
        &weakened(&blocks[2300..3000]),
        &blocks[3000..6400],
        &[0; 600 + 50],
    ];
    assert_eq!(output.items, expected.concat());
    assert_eq!(
        output.events,
        [(0, LOCK), (5100, LOSS), (5100, Event::Break)]
    );
}

#[test]
fn dropped_symbols_split_the_burst_and_lose_nothing_else() {
    let (blocks, clean) = burst();
    let heard = [
        &clean[..5 * SPACING + 128 + 200],
        &clean[5 * SPACING + 128 + 700..],
    ]
    .concat();
    let output = whole_output(&mut MarkerSync::new(&markers()), &heard);
    assert_eq!(
        output.events[1..4],
        [(6000, LOSS), (6000, Event::Break), (6000, LOCK)]
    );
    assert_eq!(output.items[5000..5200], weakened(&blocks[5000..5200]));
    assert_eq!(
        output.items[6700..],
        [&weakened(&blocks[5700..6000]), &blocks[6000..]].concat()
    );
}

#[test]
fn both_ends_keep_the_kernel_contract_at_every_level() {
    check_kernel(|| MarkerInserter::new(&markers()), &random_bits(5555, 5));
    let (_, clean) = burst();
    let damaged = [
        &noise(3000, 6),
        &clean[700..9000],
        &noise(12_000, 7),
        &clean,
        &clean[..4000],
    ]
    .concat();
    let expected = whole_output(&mut MarkerSync::new(&markers()), &damaged);
    check_kernel(|| MarkerSync::new(&markers()).erasures(9), &damaged);
    at_each_level(|_| {
        assert!(whole_output(&mut MarkerSync::new(&markers()), &damaged) == expected)
    });
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_splice_gives_whole_blocks(
        pieces in prop::collection::vec((0..20 * SPACING, 0..3000usize, any::<i8>()), 0..8),
    ) {
        let (_, clean) = burst();
        let piece = |&(start, count, gain): &(usize, usize, i8)| {
            clean[start..].iter().take(count).map(move |symbol| (symbol / 32).saturating_mul(gain))
        };
        let spliced: Vec<i8> = pieces.iter().flat_map(piece).collect();
        prop_assert_eq!(MarkerSync::new(&markers()).run(&spliced).len() % PERIOD, 0);
    }
}
