use super::*;
use crate::Source;
use crate::testing::{differences, random_bits, with_errors};

fn sent(bits: u64) -> (RandomBits, Vec<u8>) {
    let source = RandomBits::seeded(7).take(bits);
    (source.clone(), source.clone().read_to_end().unwrap())
}

fn inverted(bits: &[u8]) -> Vec<u8> {
    bits.iter().map(|bit| bit ^ 1).collect()
}

/// The result, which must not depend on the chunks.
fn count(source: &RandomBits, received: &[u8]) -> Result<BitErrors> {
    let results = [usize::MAX, 77].map(|chunk| {
        let mut counter = ErrorCounter::new(source);
        for bits in received.chunks(chunk) {
            counter.write(bits).unwrap();
        }
        assert!(counter.0.lock().held_bits() < 70_000);
        counter.result()
    });
    assert_eq!(results[0].as_ref().ok(), results[1].as_ref().ok());
    let [result, _] = results;
    result
}

#[test]
fn errors_are_exact_behind_any_delay_and_in_either_polarity() {
    let (source, bits) = sent(30_000);
    for (seed, p) in (0..).zip([0.0, 1e-3, 0.02, 0.1]) {
        for delay in [0, 1, 9, 300, 100_000] {
            let noisy = with_errors(&bits, p, seed);
            let received = [random_bits(delay, 1), noisy.clone(), random_bits(999, 2)].concat();
            for (received, is_inverted) in [(inverted(&received), true), (received, false)] {
                let expected = BitErrors {
                    compared: 30_000,
                    errors: differences(&noisy, &bits) as u64,
                    delay: delay as i64,
                    is_inverted,
                    ..BitErrors::default()
                };
                assert_eq!(count(&source, &received).unwrap(), expected, "{p}");
            }
        }
    }
    let rate = count(&source, &with_errors(&bits, 0.2, 9)).unwrap().rate();
    assert!((rate - 0.2).abs() < 0.01, "{rate}");
}

#[test]
fn bursts_and_outages_count_as_errors() {
    let (source, bits) = sent(400_000);
    let mut received = bits.clone();
    for (at, length) in [(500, 40), (3000, 700), (20_000, 200_000), (399_700, 200)] {
        received[at..at + length].copy_from_slice(&random_bits(length, at as u64));
    }
    let result = count(&source, &received).unwrap();
    assert_eq!(result.errors, differences(&received, &bits) as u64);
    assert_eq!(
        (result.compared, result.missed, result.slips),
        (400_000, 0, 0)
    );
}

#[test]
fn slips_and_inversions_are_told_and_are_no_errors() {
    let (source, bits) = sent(200_000);
    for at in (5000..5300).step_by(23) {
        let received = [
            &bits[..at],
            &bits[at + 1..20_000],
            &bits[19_997..30_000],
            &inverted(&bits[30_000..40_000]),
            &bits[140_000..],
        ];
        let result = count(&source, &received.concat()).unwrap();
        assert_eq!((result.errors, result.missed), (0, 100_001), "{at}");
        assert_eq!((result.slips, result.inversions), (3, 2), "{at}");
    }
}

#[test]
fn a_late_lock_and_an_early_end_are_missed_bits() {
    let (source, bits) = sent(50_000);
    let received = [&random_bits(7000, 1), &bits[6000..40_000], &[0; 90_000][..]];
    let result = count(&source, &received.concat()).unwrap();
    assert_eq!((result.errors, result.delay), (0, 1000));
    assert!(result.missed.abs_diff(16_000) < 16 && result.compared + result.missed == 50_000);
}

#[test]
fn an_endless_source_is_joined_anywhere_and_followed_through_its_period() {
    let (_, bits) = sent(3_300_000);
    let received = [&bits[1_900_000..3_200_000], &bits[3_200_005..]].concat();
    let result = count(&RandomBits::seeded(7), &received).unwrap();
    assert_eq!((result.errors, result.slips), (0, 1));
    assert_eq!(result.compared, received.len() as u64);
}

#[test]
fn what_never_aligns_has_no_count() {
    let (source, bits) = sent(300_000);
    let other_seed = RandomBits::seeded(8).take(300_000).read_to_end().unwrap();
    for received in [&other_seed[..], &[0; 9000], &bits[..40], &[]] {
        let error = count(&source, received).unwrap_err().to_string();
        assert!(error.contains("never aligned"), "{error}");
    }
    let counter = ErrorCounter::new(&RandomBits::seeded(1).take(0));
    let mut counters = Counters::default();
    counter.count(&mut counters);
    assert_eq!(counters.kept(Count::BitErrors), None);
}

#[test]
fn bits_of_ones_own_may_be_dull() {
    let text = crate::Kernel::run(&mut crate::bits::Unpack::new(), &b"fill ".repeat(500));
    for bits in [vec![0; 20_000], [1, 0].repeat(10_000), text] {
        let mut received = with_errors(&bits, 0.01, 3);
        received[..40].copy_from_slice(&bits[..40]);
        received[9000..9300].copy_from_slice(&random_bits(300, 4));
        let mut counter = ErrorCounter::for_bits(&bits).unwrap();
        counter.write(&received).unwrap();
        let result = counter.result().unwrap();
        assert_eq!(result.errors, differences(&received, &bits) as u64);
        assert_eq!((result.compared, result.slips), (20_000, 0));
    }
    assert!(ErrorCounter::for_bits(&[2; 1000]).is_err() && ErrorCounter::for_bits(&[]).is_err());
}
