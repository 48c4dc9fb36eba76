use rand::Rng;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::*;
use crate::interleave::{Convolutional, Deinterleaver, Direction, Interleaver};
use crate::testing::*;
use crate::{Event, Kernel, csoc, diffuse};

fn interval() -> Interval {
    Interval::new(4, 200).unwrap()
}

fn monitor() -> BurstMonitor<u8> {
    let thresholds = Thresholds::design(200, 50, Lengths::Fixed(200), 1e-3, 1e-3);
    BurstMonitor::new(interval(), thresholds.unwrap())
}

fn verdicts(received: &[u8]) -> Vec<(Verdict, usize)> {
    let events = whole_output(&mut monitor(), received).events.into_iter();
    let verdict = |(_, event)| match event {
        Event::Burst {
            verdict,
            failed_columns,
        } => (verdict, failed_columns),
        other => panic!("{other:?}"),
    };
    events.map(verdict).collect()
}

#[test]
fn clean_streams_of_any_length_come_back_with_no_verdict() {
    for length in [0, 1, 199, 200, 201, 799, 800, 801, 1600, 2345] {
        let data = random_bits(length, 1);
        let sent = BurstParity::new(interval()).run(&data);
        assert_eq!(sent.len(), length + length.div_ceil(800) * 200);
        let got = whole_output(&mut monitor(), &sent);
        assert!(got.items == data && got.events.is_empty(), "{length}");
    }
}

#[test]
fn a_burst_gives_one_verdict_on_all_its_errors_at_every_phase() {
    let sent = BurstParity::new(interval()).run(&random_bits(2345, 2));
    for (length, verdict) in [
        (1, Verdict::Correctable),
        (30, Verdict::Correctable),
        (50, Verdict::Uncertain),
        (200, Verdict::Uncorrectable),
    ] {
        for start in 0..=sent.len() - length {
            let mut received = sent.clone();
            received[start..][..length].iter_mut().for_each(|x| *x ^= 1);
            assert_eq!(verdicts(&received), [(verdict, length)], "at {start}");
        }
    }
}

#[test]
fn a_burst_over_many_intervals_gives_one_verdict() {
    for start in (0..1000).step_by(7) {
        let mut received = vec![0; 8000];
        received[1000 + start..][..3500].copy_from_slice(&random_bits(3500, start as u64));
        let verdicts = verdicts(&received);
        assert!(
            matches!(verdicts[..], [(Verdict::Uncorrectable, _)]),
            "{verdicts:?}"
        );
    }
}

#[test]
fn scattered_errors_do_not_split_a_burst() {
    for start in (3000..5000).step_by(13) {
        let mut received = with_errors(&[0; 8000], 3e-3, start as u64);
        received[start..][..200]
            .iter_mut()
            .step_by(2)
            .for_each(|x| *x ^= 1);
        let mut verdicts = verdicts(&received);
        verdicts.retain(|(verdict, _)| *verdict != Verdict::Correctable);
        assert!(
            matches!(verdicts[..], [(Verdict::Uncorrectable, _)]),
            "{verdicts:?}"
        );
    }
}

#[test]
fn the_kernels_are_sound() {
    let data = random_bits(30_001, 3);
    check_kernel(|| BurstParity::new(interval()), &data);
    let received = with_errors(&BurstParity::new(interval()).run(&data), 1e-3, 4);
    check_kernel(monitor, &received);
    let code = diffuse::Code::new(5).unwrap();
    check_kernel(|| diffuse::Encoder::new(&code), &data);
    check_kernel(|| diffuse::ThresholdDecoder::new(&code), &data);
}

#[test]
fn fixed_lengths_give_the_binomial_quantiles() {
    let thresholds = Thresholds::design(200, 50, Lengths::Fixed(200), 1e-2, 1e-4).unwrap();
    let at_most = |length: u64, count: usize| {
        let inside = Binomial::new(0.5, length - 2).unwrap();
        inside.cdf(count as u64 - 2)
    };
    let (low, high) = (thresholds.correctable(), thresholds.uncorrectable());
    assert!(1.0 - at_most(50, low) <= 1e-2 && 1.0 - at_most(50, low - 1) > 1e-2);
    assert!(at_most(200, high - 1) <= 1e-4 && at_most(200, high) > 1e-4);
    assert!(Thresholds::design(50, 50, Lengths::Fixed(200), 1e-2, 1e-2).is_err());
    assert!(Thresholds::design(200, 50, Lengths::Fixed(50), 1e-2, 1e-2).is_err());
    assert!(Thresholds::design(200, 50, Lengths::Geometric(f64::NAN), 1e-2, 1e-2).is_err());
    assert!(Thresholds::design(200, 50, Lengths::Fixed(200), f64::NAN, 1e-2).is_err());
}

#[test]
fn geometric_lengths_meet_both_probabilities_in_simulation() {
    let thresholds = Thresholds::design(200, 50, Lengths::Geometric(40.0), 0.02, 0.02).unwrap();
    let (mut rng, mut seen, mut wrong) = (rng(5), [0.0; 2], [0.0; 2]);
    for _ in 0..100_000 {
        let length = (1..).find(|_| rng.random_bool(1.0 / 40.0)).unwrap();
        let mut columns = [false; 200];
        (0..length).for_each(|at| columns[at % 200] ^= at == 0 || at == length - 1 || rng.random());
        let verdict = thresholds.verdict(columns.iter().filter(|x| **x).count());
        let kind = usize::from(length > 50);
        seen[kind] += 1.0;
        wrong[kind] += f64::from(verdict == [Verdict::Uncorrectable, Verdict::Correctable][kind]);
    }
    for share in [wrong[0] / seen[0], wrong[1] / seen[1]] {
        assert!((0.01..0.022).contains(&share), "{share}");
    }
}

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
