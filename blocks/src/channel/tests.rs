//! The channels against theory.

use std::f64::consts::{SQRT_2, TAU};

use num_complex::Complex64;
use statrs::function::erf::erfc;

use super::gaussian::exponential;
use super::*;
use crate::testing::{at_each_level, check_chunking, random_bits};
use crate::{Complex32, Kernel};

/// Holds a count of independent events to 4.5 standard deviations.
#[track_caller]
fn assert_count(count: usize, trials: usize, p: f64) {
    let mean = trials as f64 * p;
    let slack = 4.5 * (mean * (1.0 - p)).sqrt();
    assert!((count as f64 - mean).abs() <= slack, "{count}, not {mean}");
}

fn q(x: f64) -> f64 {
    erfc(x / SQRT_2) / 2.0
}

fn ones(bits: &[u8]) -> usize {
    bits.iter().filter(|bit| **bit == 1).count()
}

fn errors(channel: &impl Kernel) -> usize {
    channel.counters().count("channel_errors").unwrap() as usize
}

fn mean_power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
}

fn phasor(cycles: f64) -> Complex32 {
    let z = Complex64::cis(TAU * cycles);
    Complex32::new(z.re as f32, z.im as f32)
}

#[test]
fn noise_is_white_and_gaussian_far_into_its_tails() {
    const N: usize = 8_000_000;
    // At 0 dB the variance is ½.
    let noise = Awgn::new(0.0, 1).unwrap().run(&vec![0.0; N]);
    for x in [0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 4.5] {
        let bound = (x / SQRT_2) as f32;
        assert_count(noise.iter().filter(|v| **v > bound).count(), N, q(x));
        assert_count(noise.iter().filter(|v| **v < -bound).count(), N, q(x));
    }
    for lag in [0, 1, 2, 512, 1024] {
        let products = noise.iter().zip(&noise[lag..]).map(|(a, b)| a * b);
        let mean = products.map(f64::from).sum::<f64>() / N as f64;
        assert!((mean - if lag == 0 { 0.5 } else { 0.0 }).abs() < 1e-3);
    }
    // A negative value here would become NaN.
    assert!((u32::MAX - 9999..=u32::MAX).all(|draw| exponential(draw) >= 0.0));
}

#[test]
fn symbol_errors_follow_the_q_function() {
    for esn0_db in [-4.0, 3.0, 7.0] {
        let mut channel = Awgn::new(esn0_db, 2).unwrap();
        let received = channel.run(&vec![-1.0; 1_000_000]);
        let wrong = received.iter().filter(|x| **x >= 0.0).count();
        assert_eq!(errors(&channel), wrong);
        let p = q((2.0 * 10f64.powf(esn0_db / 10.0)).sqrt());
        assert_count(wrong, received.len(), p);
    }
}

#[test]
fn the_symmetric_channel_flips_independently() {
    for p in [0.0, 1e-4, 0.03, 0.5, 1.0] {
        let mut channel = BinarySymmetric::new(p, 3).unwrap();
        let flips = channel.run(&vec![0; 1_000_000]);
        assert_count(ones(&flips), flips.len(), p);
        assert_eq!(errors(&channel), ones(&flips));
        let pairs = flips.chunks(2).filter(|pair| *pair == [1, 1]).count();
        assert_count(pairs, flips.len() / 2, p * p);
    }
}

#[test]
fn gilbert_elliott_has_geometric_stays_and_its_stationary_rate() {
    let (builder, zeros) = (GilbertElliott::builder(0.01, 0.1), vec![0; 4_000_000]);
    let mut certain = builder.clone().bad_error_rate(1.0).build().unwrap();
    let states = certain.run(&zeros);
    for (state, leave) in [(0, 0.01), (1, 0.1)] {
        let runs = states.chunk_by(|a, b| a == b).filter(|run| run[0] == state);
        let stays: Vec<usize> = runs.map(<[u8]>::len).collect();
        for length in [1, 10, 40] {
            let longer = stays.iter().filter(|stay| **stay > length).count();
            assert_count(longer, stays.len(), f64::powi(1.0 - leave, length as i32));
        }
    }
    let builder = builder.good_error_rate(0.005).bad_error_rate(0.3);
    let rate = ones(&builder.build().unwrap().run(&zeros)) as f64 / 4e6;
    assert!((rate / ((10.0 * 0.005 + 0.3) / 11.0) - 1.0).abs() < 0.025);
}

#[test]
fn fixed_bursts_keep_their_places() {
    for (length, gap) in [(1, 0), (1, 9), (2, 3), (50, 200)] {
        let mut channel = FixedBursts::new(length, gap, 4).unwrap();
        let flips = channel.run(&vec![0; 1000 * (length + gap)]);
        for period in flips.chunks(length + gap) {
            assert_eq!(ones(&period[..gap]), 0);
            assert_eq!((period[gap], period[gap + length - 1]), (1, 1));
        }
        let ends = 1000 * length.min(2);
        assert_count(errors(&channel) - ends, 1000 * length - ends, 0.5);
    }
}

#[test]
fn the_carrier_turns_by_phase_offset_and_drift() {
    at_each_level(|_| {
        let builder = Channel::builder().phase(1.0).carrier_offset(-0.123);
        let mut channel = builder.carrier_drift(3e-7).build().unwrap();
        for (n, got) in channel
            .run(&vec![Complex32::ONE; 300_000])
            .iter()
            .enumerate()
        {
            let n = n as f64;
            assert!((got - phasor(1.0 / TAU - 0.123 * n + 1.5e-7 * n * n)).norm() < 1e-5);
        }
    });
}

#[test]
fn a_clock_offset_stretches_time() {
    for (ppm, frequency) in [(200.0, 0.1), (-200.0, -0.42), (1e5, 0.3), (-1e5, 0.3)] {
        let tone: Vec<Complex32> = (0..20_000).map(|n| phasor(frequency * n as f64)).collect();
        let step = 1.0 + ppm * 1e-6;
        at_each_level(|_| {
            let mut channel = Channel::builder().clock_offset_ppm(ppm).build().unwrap();
            let got = channel.run(&tone);
            assert!((got.len() as f64 - 20_000.0 / step).abs() <= 1.0);
            for (n, got) in got[..got.len() - 20].iter().enumerate().skip(20) {
                assert!((got - phasor(frequency * step * n as f64)).norm() < 2e-3);
            }
        });
    }
}

#[test]
fn sample_noise_and_bursts_have_the_stated_power() {
    let mut noisy = Channel::builder().noise(10.0, 4.0).build().unwrap();
    let noise = noisy.run(&vec![Complex32::ZERO; 500_000]);
    assert!((mean_power(&noise) / 0.4 - 1.0).abs() < 0.007);
    // Circular noise has no line in its square.
    assert!(noise.iter().map(|x| x * x).sum::<Complex32>().norm() / 5e5 < 0.004);

    let mut bursty = Channel::builder().bursts(400.0, 1000.0).build().unwrap();
    let mut struck = Vec::new();
    for (n, x) in bursty
        .run(&vec![Complex32::ONE; 200_000])
        .into_iter()
        .enumerate()
    {
        assert_eq!(x != Complex32::ONE, (300..700).contains(&(n % 1000)));
        struck.extend((x != Complex32::ONE).then_some(x));
    }
    assert!((mean_power(&struck) - 2.0).abs() < 0.04);
}

fn check_seeding<K: Kernel<Out: PartialEq>>(make: impl Fn(u64) -> K, input: &[K::In]) {
    check_chunking(|| make(1), input);
    let mut channel = make(1);
    let first = channel.run(input);
    at_each_level(|level| assert!(make(1).run(input) == first, "{level}"));
    assert!(make(2).run(input) != first);
    assert!(channel.run(input) != first, "a flush restarted the noise");
}

#[test]
fn the_seed_alone_picks_the_noise() {
    let bits = random_bits(20_000, 5);
    check_seeding(|seed| BinarySymmetric::new(0.01, seed).unwrap(), &bits);
    check_seeding(|seed| FixedBursts::new(20, 77, seed).unwrap(), &bits);
    let builder = GilbertElliott::builder(0.01, 0.1).good_error_rate(0.01);
    check_seeding(|seed| builder.clone().seed(seed).build().unwrap(), &bits);
    check_seeding(|seed| Awgn::new(3.0, seed).unwrap(), &vec![1.0; 20_000]);
    let builder = Channel::builder().noise(3.0, 2.0).bursts(50.0, 700.0);
    let builder = builder.carrier_drift(1e-6).clock_offset_ppm(-300.0);
    let samples: Vec<Complex32> = bits.iter().map(|bit| f32::from(*bit).into()).collect();
    check_seeding(|seed| builder.clone().seed(seed).build().unwrap(), &samples);
}

#[test]
fn absurd_parameters_are_refused() {
    let radio = Channel::builder;
    for bad in [f64::NAN, f64::INFINITY, -1e7, 1e300] {
        assert!(Awgn::new(bad, 0).is_err() && BinarySymmetric::new(bad, 0).is_err());
        for builder in [
            GilbertElliott::builder(bad, 0.1),
            GilbertElliott::builder(0.1, bad),
            GilbertElliott::builder(0.1, 0.1).good_error_rate(bad),
            GilbertElliott::builder(0.1, 0.1).bad_error_rate(bad),
        ] {
            assert!(builder.build().is_err());
        }
        for builder in [
            radio().noise(bad, 1.0),
            radio().noise(3.0, bad),
            radio().carrier_offset(bad),
            radio().carrier_drift(bad),
            radio().phase(bad),
            radio().clock_offset_ppm(bad),
        ] {
            assert!(builder.build().is_err());
        }
    }
    assert!(FixedBursts::new(0, 5, 0).is_err());
    for builder in [
        radio().noise(3.0, 0.0),
        radio().bursts(0.0, 5.0),
        radio().bursts(5.0, 5.0),
    ] {
        assert!(builder.build().is_err());
    }
}

/// The turn from each sample to the next, in cycles, of a bare carrier through `builder`.
fn frequencies(builder: ChannelBuilder, count: usize) -> Vec<f64> {
    let carrier = builder.build().unwrap().run(&vec![Complex32::ONE; count]);
    let turn = |pair: &[Complex32]| f64::from((pair[1] * pair[0].conj()).arg()) / TAU;
    carrier.windows(2).map(turn).collect()
}

#[test]
fn steps_wobble_and_phase_noise_move_the_carrier_as_stated() {
    let sawtooth = frequencies(Channel::builder().carrier_steps(0.02, 100.0), 300);
    for (n, expected) in [
        (0, 0.01),
        (50, 0.0),
        (99, -0.0098),
        (100, 0.01),
        (275, -0.005),
    ] {
        assert!((sawtooth[n] - expected).abs() < 1e-6, "{n}");
    }
    let sine = frequencies(Channel::builder().carrier_wobble(0.02, 100.0), 300);
    for (n, expected) in [(0, 0.0), (25, 0.02), (175, -0.02)] {
        assert!((sine[n] - expected).abs() < 1e-6, "{n}");
    }
    // A Lorentzian line of width w has the autocorrelation exp(−π·w·lag).
    let mut noisy = Channel::builder().phase_noise(0.01).build().unwrap();
    let carrier = noisy.run(&vec![Complex32::ONE; 200_000]);
    let products = carrier[20..]
        .iter()
        .zip(&carrier)
        .map(|(a, b)| a * b.conj());
    let correlation = f64::from(products.sum::<Complex32>().re) / 199_980.0;
    assert!((correlation - (-TAU / 2.0 * 0.01 * 20.0).exp()).abs() < 0.02);
}

#[test]
fn echoes_have_the_frequency_response_of_their_paths() {
    let paths = [
        (Complex32::new(0.0, 0.6), 2.3),
        (Complex32::new(-0.5, 0.0), 40.0),
    ];
    let builder = Channel::builder().echo(paths[0].0, paths[0].1);
    let channel = builder.echo(paths[1].0, paths[1].1).build().unwrap();
    for frequency in [-0.3, 0.04, 0.21] {
        let at = |time: f64| Complex32::cis((TAU * (frequency * time).fract()) as f32);
        let tone: Vec<_> = (0..300).map(|n| at(n.into())).collect();
        let echoes = paths.iter().map(|(gain, delay)| gain * at(150.0 - delay));
        let expected = (at(150.0) + echoes.sum::<Complex32>()) / 1.61_f32.sqrt();
        let got = channel.clone().run(&tone);
        assert!(got.len() == 300 && (got[150] - expected).norm() < 1e-3);
        crate::testing::check_kernel(|| channel.clone(), &tone);
    }
}

#[test]
fn impulses_have_the_stated_rate_and_magnitude() {
    let channel = Channel::builder().impulses(0.002, 30.0).build().unwrap();
    let silence = vec![Complex32::ZERO; 500_000];
    let mut struck = channel.clone().run(&silence);
    struck.retain(|sample| *sample != Complex32::ZERO);
    assert!(struck.len().abs_diff(2000) < 200, "{}", struck.len());
    assert!(struck.iter().all(|x| (x.norm() - 30.0).abs() < 1e-3));
    crate::testing::check_chunking(|| channel.clone(), &silence[..20_000]);
}
