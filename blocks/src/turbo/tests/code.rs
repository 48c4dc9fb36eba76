use crate::Kernel;
use crate::convolutional;
use crate::interleave::{Interleaver, Permutation};
use crate::testing::{at_each_level, check_kernel, random_bits};
use crate::turbo::spread::spread;
use crate::turbo::{Code, Encoder};

#[test]
fn names_parse_and_bad_ones_are_explained() {
    for name in ["turbo-k5", "turbo-k5:8", "turbo-k5:1001"] {
        assert_eq!(name.parse::<Code>().unwrap().to_string(), name);
    }
    for length in ["0", "7", "131073", "-1", "", "x", "99999999999999999999999"] {
        let error = format!("turbo-k5:{length}").parse::<Code>().unwrap_err();
        assert!(error.to_string().contains("8 to 131072 bits"), "{error}");
    }
    assert!("turbo-k4".parse::<Code>().is_err());
}

/// The figures come from a separate program that follows the manual's definition.
#[test]
fn the_interleaver_is_the_documented_one() {
    for (bits, start, weighted_sum) in [
        (8, [4, 6, 5, 7], 66),
        (40, [20, 17, 28, 9], 14_794),
        (1024, [369, 664, 898, 431], 266_312_158),
        (4096, [589, 3074, 1796, 1639], 17_107_895_009),
        (10_000, [7416, 2476, 198, 1627], 250_307_573_054),
    ] {
        let code = Code::new(bits).unwrap();
        let sources = code.permutation().sources();
        assert_eq!(sources[..4], start);
        let products = sources.iter().zip(0..).map(|(s, i)| u64::from(*s) * i);
        assert_eq!(products.sum::<u64>(), weighted_sum);
    }
}

/// The manual's definition, entry by entry.
fn defined_order(bits: usize) -> Vec<u32> {
    let mut order = Permutation::seeded(bits, 0).unwrap().sources().to_vec();
    let (spread, mut state) = (spread(bits), 1u64);
    let is_crowded = |order: &[u32], at: usize| {
        let distance =
            |other: usize| at.abs_diff(other) + order[at].abs_diff(order[other]) as usize;
        let mut near = at.saturating_sub(spread)..bits.min(at + spread);
        2 * (bits - 1) - at - (order[at] as usize) < 2 * spread
            || near.any(|other| other != at && distance(other) < spread)
    };
    for place in 0..bits {
        for _ in 0..1000 * usize::from(is_crowded(&order, place)) {
            state = state.wrapping_mul(6_364_136_223_846_793_005);
            state = state.wrapping_add(1_442_695_040_888_963_407);
            let other = ((u128::from(state) * bits as u128) >> 64) as usize;
            order.swap(place, other);
            if !is_crowded(&order, place) && !is_crowded(&order, other) {
                break;
            }
            order.swap(place, other);
        }
    }
    order
}

#[test]
fn the_interleaver_follows_its_definition_at_each_level() {
    for bits in (Code::MIN_BITS..130).chain([544, 2048, 32_703, 32_704, 70_000]) {
        let expected = defined_order(bits);
        at_each_level(|level| {
            let code = Code::new(bits).unwrap();
            assert!(
                code.permutation().sources() == expected,
                "{bits} at {level}"
            );
        });
    }
}

#[test]
fn every_length_reaches_its_spread() {
    for bits in (Code::MIN_BITS..300).chain([1023, 4096, 6144, 7396, 20_011]) {
        let code = Code::new(bits).unwrap();
        let sources = code.permutation().sources();
        for (place, source) in sources.iter().enumerate() {
            for (other, apart) in sources[place + 1..].iter().zip(1..spread(bits)) {
                let distance = apart + source.abs_diff(*other) as usize;
                assert!(distance >= spread(bits), "{bits} bits, place {place}");
            }
        }
    }
}

#[test]
fn each_constituent_is_the_terminated_recursive_code() {
    let (code, bits) = (Code::new(333).unwrap(), random_bits(333, 1));
    let coded = Encoder::new(&code).run(&bits);
    let interleaved = Interleaver::new(code.permutation().clone()).run(&bits);
    let constituent: convolutional::Code = "rsc:23,35".parse().unwrap();
    assert!(coded.iter().step_by(3).take(333).eq(&bits));
    for (side, input) in [bits, interleaved].iter().enumerate() {
        let expected = convolutional::Encoder::new(&constituent).run(input);
        let parity = coded[1 + side..999].iter().step_by(3);
        assert!(parity.eq(expected[1..666].iter().step_by(2)));
        assert_eq!(coded[999 + 8 * side..][..8], expected[666..]);
    }
}

/// The light words come from lone ones near the end, and from pairs that return a constituent to
/// state zero, which are a multiple of 15 apart, or that lie near its end.
#[test]
fn the_default_code_has_no_light_word_of_one_or_two_ones() {
    let code = Code::default();
    let (bits, mut encoder) = (code.information_bits(), Encoder::new(&code));
    let places = code.permutation().inverse();
    let places = places.sources();
    // A parity stream gains 8 ones in every 15 steps for which its register is not zero.
    let active = |a: usize, b: usize| match a.abs_diff(b) % 15 {
        0 if a != b => a.abs_diff(b),
        _ => bits - a.min(b),
    };
    let mut lightest = usize::MAX;
    for a in 0..bits {
        for b in a..bits.min(a + 120) {
            if active(a, b) + active(places[a] as usize, places[b] as usize) <= 120 {
                let mut input = vec![0; bits];
                (input[a], input[b]) = (1, 1);
                let ones = encoder.run(&input).into_iter().map(usize::from).sum();
                lightest = lightest.min(ones);
            }
        }
    }
    assert_eq!(lightest, 38);
}

#[test]
fn the_encoder_pads_with_zeros_and_keeps_the_kernel_contract() {
    let (code, mut bits) = (Code::new(100).unwrap(), random_bits(1234, 2));
    check_kernel(|| Encoder::new(&code), &bits);
    let mut encoder = Encoder::new(&code);
    let coded = encoder.run(&bits);
    bits.resize(1300, 0);
    assert_eq!(coded, encoder.run(&bits));
    assert!(encoder.run(&[]).is_empty());
}
