use std::f64::consts::{PI, TAU};

use rand::Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::Kernel;
use crate::modem::{Modulation, Modulator};
use crate::testing::{random_bits, rng};

fn noise(length: usize, seed: u64) -> Vec<Complex32> {
    let mut rng = rng(seed);
    let mut part = || rng.sample::<f32, _>(StandardNormal) * 0.5f32.sqrt();
    (0..length)
        .map(|_| Complex32::new(part(), part()))
        .collect()
}

/// `burst` at an Es/N0, in noise of unit power that starts earlier and ends later.
fn in_noise(burst: &[Complex32], samples_per_symbol: f64, esn0_db: f64) -> Vec<Complex32> {
    let energy = baseband::mean_power(burst) * samples_per_symbol;
    let gain = (10f64.powf(esn0_db / 10.0) / energy).sqrt() as f32;
    let mut samples = noise(4 * burst.len(), burst.len() as u64);
    for (sample, x) in samples[burst.len() * 7 / 3..].iter_mut().zip(burst) {
        *sample += x * gain;
    }
    samples
}

fn psk(modulation: Modulation, symbols: usize, ratio: f64, carrier: f64) -> Vec<Complex32> {
    let modulator = Modulator::builder(ratio)
        .modulation(modulation)
        .carrier(carrier);
    let bits = random_bits(symbols * modulation.bits_per_symbol(), symbols as u64);
    modulator.build().unwrap().run(&bits)
}

fn survey(samples: &[Complex32], is_real: bool) -> Vec<SignalEstimate> {
    let mut history = History::new(Survey::HOLD_SAMPLES);
    history.push(samples);
    let channel = if is_real { Channel::Left } else { Channel::Iq };
    Survey::new(channel, is_real).estimates(&history)
}

#[track_caller]
fn find(estimates: &[SignalEstimate], ratio: f64, carrier: f64) -> &SignalEstimate {
    let fits = |it: &&SignalEstimate| {
        (it.samples_per_symbol / ratio - 1.0).abs() < 0.003
            && (it.carrier - carrier).abs() < 0.2 / ratio
    };
    let found = estimates.iter().find(fits);
    found.unwrap_or_else(|| panic!("{ratio} at {carrier} is not in {estimates:?}"))
}

fn has_fsk(samples: &[Complex32], is_real: bool) -> bool {
    let estimates = survey(samples, is_real);
    estimates
        .iter()
        .any(|it| it.feature == Feature::FrequencyShift)
}

#[test]
fn short_and_weak_bursts_are_found_at_odd_bauds() {
    for (modulation, symbols, esn0_db, feature) in [
        (Modulation::Bpsk, 300, 7.0, Feature::ClockLine),
        (Modulation::Bpsk, 1400, 1.0, Feature::ClockLine),
        (Modulation::Bpsk, 6000, -2.5, Feature::ClockLine),
        (Modulation::Qpsk, 1500, 3.0, Feature::ClockLine),
        (Modulation::Oqpsk, 1500, 3.5, Feature::OffsetLines),
    ] {
        for (ratio, carrier) in [(2.17, 0.05), (6.83, -0.31), (23.4, 0.11)] {
            let samples = in_noise(&psk(modulation, symbols, ratio, carrier), ratio, esn0_db);
            let mut estimates = survey(&samples, false);
            // The square of BPSK has the lines of OQPSK too.
            estimates.retain(|it| modulation != Modulation::Bpsk || it.feature == feature);
            let found = find(&estimates, ratio, carrier);
            assert!(found.feature == feature && !found.has_null, "{found:?}");
        }
    }
}

#[test]
fn a_spur_in_the_band_or_at_its_edge_hides_no_modulation() {
    for &modulation in Modulation::ALL {
        for (db, bauds, drift) in [(3.0, 0.02, 0.0), (10.0, 0.45, -1e-5), (30.0, 0.75, -7e-6)] {
            let (ratio, burst) = (5.0, psk(modulation, 3000, 5.0, 0.0));
            // The signal's power is 8 dB over that of the noise in one baud.
            let mut samples = in_noise(&burst, ratio, 8.0);
            let amplitude = (10f64.powf((db + 8.0) / 10.0) / ratio).sqrt() as f32;
            for (n, sample) in samples.iter_mut().enumerate() {
                let time = n as f64 / ratio - 7000.0;
                let turns = time * (bauds + drift * time / 2.0);
                *sample += Complex32::from_polar(amplitude, (TAU * turns.fract()) as f32);
            }
            find(&survey(&samples, false), ratio, 0.0);
        }
    }
}

#[test]
fn audio_with_coloured_noise_tones_and_impulses_is_no_obstacle() {
    let (ratio, carrier) = (37.3, 0.033);
    let mut samples = in_noise(&psk(Modulation::Bpsk, 1500, ratio, carrier), ratio, 8.0);
    // A resonator tilts signal and noise alike, as a receiver's audio filter does.
    let mut state = Complex32::ZERO;
    for (n, sample) in samples.iter_mut().enumerate() {
        state = state * Complex32::from_polar(0.85, 0.1) + *sample;
        let tone = |frequency: f64| Complex32::cis((TAU * frequency * n as f64 % TAU) as f32);
        *sample = state + tone(0.036) * 10.0 + tone(0.2) * 20.0;
        sample.re += if n % 487 == 0 { 1000.0 } else { 0.0 };
    }
    find(&survey(&samples, true), ratio, carrier);
}

#[test]
fn manchester_coding_shows_by_its_null() {
    let modulator = Modulator::builder(19.4).manchester(true).carrier(0.2);
    let burst = modulator.build().unwrap().run(&random_bits(3000, 1));
    assert!(find(&survey(&in_noise(&burst, 19.4, 2.0), false), 9.7, 0.2).has_null);
}

#[test]
fn fsk_is_told_from_psk() {
    let ratio = 20;
    let bits = random_bits(2000, 1);
    let steps = bits
        .iter()
        .flat_map(|bit| std::iter::repeat_n(f64::from(*bit) * 2.0 - 1.0, ratio));
    let steps: Vec<f64> = steps.collect();
    let smooth = |window: &[f64]| window.iter().sum::<f64>() / window.len() as f64;
    let levels: Vec<f64> = steps.windows(ratio * 3 / 4).map(smooth).collect();
    for index in [0.5, 1.0, 3.0] {
        let turn = |phase: &mut f64, level: &f64| {
            *phase = (*phase + 1.3 + PI * index * level / ratio as f64) % TAU;
            Some(Complex32::cis(*phase as f32))
        };
        let fsk: Vec<_> = levels.iter().scan(0.0, turn).collect();
        assert!(
            has_fsk(&in_noise(&fsk, ratio as f64, 20.0), false),
            "{index}"
        );
    }
    let audio: Vec<Complex32> = levels.iter().map(|x| (*x as f32).into()).collect();
    assert!(has_fsk(&in_noise(&audio, ratio as f64, 15.0), true));
    for (modulation, is_real) in Modulation::ALL.iter().zip([true, false, false]) {
        let burst = psk(*modulation, 2000, 20.0, 0.06);
        assert!(
            !has_fsk(&in_noise(&burst, 20.0, 30.0), is_real),
            "{modulation:?}"
        );
    }
}

#[test]
fn a_sweep_is_not_taken_for_fsk() {
    let shapes: [fn(f64) -> f64; 2] = [|time| time.fract() - 0.5, |time| (TAU * time).sin() / 2.0];
    for shape in shapes {
        for period in [800.0, 1600.0, 5000.0] {
            let turn = |phase: &mut f64, n: u32| {
                *phase = (*phase + TAU * shape(f64::from(n) / period) / 6.0) % TAU;
                Some(Complex32::cis(*phase as f32))
            };
            let sweep: Vec<_> = (0..40_000).scan(0.0, turn).collect();
            assert!(!has_fsk(&in_noise(&sweep, 6.0, 18.0), false), "{period}");
        }
    }
}

#[test]
fn noise_and_degenerate_input_give_nothing() {
    assert_eq!(survey(&noise(500_000, 1), false), []);
    for value in [0.0, 1.0, 1e-30, 1e11, 1e30, f32::NAN, f32::INFINITY] {
        for length in [0, 1, 1000, 20_001] {
            assert_eq!(
                survey(&vec![Complex32::new(value, value); length], false),
                []
            );
        }
    }
}

#[test]
fn crashes_of_static_give_no_estimates() {
    let mut samples = noise(1 << 18, 1);
    for stretch in samples.chunks_mut(30_011) {
        let crash = stretch.iter_mut().skip(9000).take(200);
        crash.for_each(|sample| *sample *= 30.0);
    }
    assert_eq!(survey(&samples, false), []);
}
