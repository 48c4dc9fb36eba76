use rand::Rng;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::*;
use crate::testing::*;
use crate::{Event, Kernel, diffuse};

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
