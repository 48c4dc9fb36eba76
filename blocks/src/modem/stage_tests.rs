//! Each stage of the receiver alone, against theory.

use std::f64::consts::TAU;

use rand::Rng;
use rand_distr::StandardNormal;

use super::manchester::ChipCombiner;
use super::tones::{ToneCanceller, ToneSearch};
use super::{
    Blanker, CarrierRecovery, DownConverter, Equalizer, Modulation, Modulator, TimingRecovery,
};
use crate::channel::Channel;
use crate::dsp::History;
use crate::dsp::line::LineFinder;
use crate::dsp::planes::Planes;
use crate::testing::{check_kernel, random_bits, rng};
use crate::{Complex32, Count, Kernel};

fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

/// Complex Gaussian noise of this power.
fn noise(count: usize, power: f32, seed: u64) -> Vec<Complex32> {
    let mut rng = rng(seed);
    let mut part = || (power / 2.0).sqrt() * rng.sample::<f32, _>(StandardNormal);
    (0..count).map(|_| Complex32::new(part(), part())).collect()
}

fn plus(a: impl IntoIterator<Item = Complex32>, b: &[Complex32]) -> Vec<Complex32> {
    a.into_iter().zip(b).map(|(a, b)| a + b).collect()
}

fn power(values: &[Complex32]) -> f32 {
    values.iter().map(Complex32::norm_sqr).sum::<f32>() / values.len() as f32
}

fn levels(bits: &[u8]) -> Vec<Complex32> {
    bits.iter()
        .map(|bit| Complex32::from(f32::from(*bit) * 2.0 - 1.0))
        .collect()
}

/// In dB, the power of what `got` has of `sent` at its best complex gain, over that of the rest.
fn snr_db(sent: &[Complex32], got: &[Complex32]) -> f32 {
    let gain = got
        .iter()
        .zip(sent)
        .map(|(got, sent)| got * sent.conj())
        .sum::<Complex32>()
        / (sent.len() as f32 * power(sent));
    let rest: Vec<_> = got
        .iter()
        .zip(sent)
        .map(|(got, sent)| got - gain * sent)
        .collect();
    10.0 * (gain.norm_sqr() * power(sent) / power(&rest)).log10()
}

/// The [`snr_db`] at the best of the first few alignments.
fn aligned_snr_db(sent: &[Complex32], got: &[Complex32]) -> f32 {
    (0..20)
        .map(|start| snr_db(sent, &got[start..][..sent.len()]))
        .fold(f32::MIN, f32::max)
}

#[test]
fn the_blanker_takes_every_impulse_and_almost_no_noise() {
    for is_real in [false, true] {
        let mut samples = noise(1 << 19, 1.0, 1);
        samples
            .iter_mut()
            .for_each(|sample| sample.im *= f32::from(!is_real));
        samples
            .iter_mut()
            .step_by(1009)
            .for_each(|sample| sample.re = 30.0);
        let mut blanker = Blanker::new(40.0).real_input(is_real);
        let blanked = blanker.run(&samples);
        assert!(
            blanked
                .iter()
                .step_by(1009)
                .all(|sample| *sample == Complex32::ZERO)
        );
        // The true median would take 2⁻¹⁶ of the noise. One of 32 samples takes a few times that.
        let others =
            blanker.counters().total(Count::BlankedSamples) - samples.len().div_ceil(1009) as u64;
        assert!((1..100).contains(&others), "{others}");
        check_kernel(|| Blanker::new(4.0).real_input(is_real), &samples[..20_000]);
    }
}

#[test]
fn the_blanker_keeps_the_start_of_a_strong_burst() {
    let burst = [noise(500, 1.0, 2), vec![Complex32::new(100.0, 0.0); 500]].concat();
    assert_eq!(Blanker::new(4.0).run(&burst)[500..], burst[500..]);
}

#[test]
fn the_down_converter_is_flat_in_its_band_and_70_db_down_where_it_folds() {
    let make = || DownConverter::new(1e6, 123e3, 4e3).unwrap();
    let output_rate = 1e6 / make().decimation() as f64;
    let gain_db = |offset: f64| {
        let tone: Vec<_> = (0..40_000)
            .map(|n| phasor(f64::from(n) * (123e3 + offset) / 1e6))
            .collect();
        10.0 * power(&make().run(&tone)[40..160]).log10()
    };
    for offset in [-2e3, -700.0, 0.0, 1500.0, 2e3] {
        assert!(gain_db(offset).abs() < 0.02, "{offset}");
        for fold in [-16.0, -1.0, 1.0, 2.0, 10.0] {
            assert!(
                gain_db(offset + fold * output_rate) < -70.0,
                "{offset} {fold}"
            );
        }
    }
    check_kernel(make, &noise(30_000, 1.0, 3));
}

#[test]
fn timing_recovery_reaches_the_matched_filter_bound() {
    let bits = random_bits(30_000, 4);
    for (ratio, ppm) in [(2.0, 0.0), (3.3, 500.0), (8.0, -15_000.0)] {
        let mut modulator = Modulator::builder(ratio).build().unwrap();
        let energy = modulator.mean_power() * ratio;
        let channel = Channel::builder()
            .clock_offset_ppm(ppm)
            .phase(1.0)
            .noise(6.0, energy);
        let samples = channel.build().unwrap().run(&modulator.run(&bits));
        let make = || TimingRecovery::new(ratio, 0.35).unwrap();
        let expected = 6.0 - 10.0 * (1.0 + ppm * 1e-6).log10() as f32;
        let snr = aligned_snr_db(&levels(&bits[..29_900]), &make().run(&samples));
        assert!((snr - expected).abs() < 0.15, "{snr} dB at {ratio}");
        check_kernel(make, &samples[..20_000]);
    }
}

#[test]
fn carrier_recovery_loses_nothing_on_an_offset_carrier() {
    let (i, q) = (
        levels(&random_bits(30_000, 5)),
        levels(&random_bits(30_000, 6)),
    );
    let qpsk: Vec<_> = i
        .iter()
        .zip(&q)
        .map(|(i, q)| i + q * Complex32::I)
        .collect();
    for (modulation, sent, esn0_db) in
        [(Modulation::Bpsk, &i, -2.0), (Modulation::Qpsk, &qpsk, 4.0)]
    {
        let turning = sent
            .iter()
            .zip(0..)
            .map(|(symbol, k)| symbol * phasor(0.3 + 0.07 * f64::from(k)));
        let got = plus(
            turning,
            &noise(30_000, power(sent) / 10f32.powf(esn0_db / 10.0), 7),
        );
        let snr = snr_db(sent, &CarrierRecovery::new(modulation).run(&got));
        assert!((snr - esn0_db).abs() < 0.15, "{snr} dB in {modulation}");
        check_kernel(|| CarrierRecovery::new(modulation), &got[..5000]);
    }
}

#[test]
fn the_equalizer_nears_the_wiener_filter_and_is_bypassed_without_an_echo() {
    let bits = random_bits(20_000, 8);
    let strobes = |gain: f32| {
        let mut modulator = Modulator::builder(4.0).build().unwrap();
        let channel = Channel::builder()
            .echo(gain.into(), 8.0)
            .noise(15.0, 4.0 * modulator.mean_power());
        let samples = channel.build().unwrap().run(&modulator.run(&bits));
        TimingRecovery::new(4.0, 0.35)
            .unwrap()
            .with_midpoints()
            .run(&samples)
    };
    let make = || Equalizer::new(Modulation::Bpsk);
    let plain = strobes(0.0);
    assert!(make().run(&plain).iter().eq(plain.iter().step_by(2)));

    // With the paths' powers 1 and g², and an Es/N0 of ρ on the first, the least mean square
    // error is 1/√((1 + ρ + ρg²)² − (2ρg)²).
    let (g, rho) = (0.6_f32, 10f32.powf(1.5));
    let best =
        10.0 * (((1.0 + rho + rho * g * g).powi(2) - (2.0 * rho * g).powi(2)).sqrt() - 1.0).log10();
    let snr = aligned_snr_db(
        &levels(&bits[8000..19_900]),
        &make().run(&strobes(g))[8000..],
    );
    assert!(
        (best - 1.5..best + 0.2).contains(&snr),
        "{snr} dB against {best}"
    );
    check_kernel(make, &strobes(g)[..9000]);
}

#[test]
fn a_line_is_measured_near_the_cramer_rao_bound() {
    const LEN: usize = 256;
    let mut finder = LineFinder::new();
    let squared_error = |seed: u64| {
        let (frequency, mut series) = (0.1 + 1e-4 * seed as f64, Planes::default());
        series.extend(plus(
            (0..LEN).map(|n| phasor(frequency * n as f64)),
            &noise(LEN, 1.0, seed),
        ));
        let peak = finder.search(&series, 0.3, 0.0, 0);
        let line = finder.refine(&series, (peak.frequency, 1.0 / LEN as f64), 0.0, |_| 0.0);
        (line.frequency - frequency).powi(2)
    };
    let bound = 6.0 / (TAU * TAU * (LEN as f64).powi(3));
    let excess = (0..200).map(squared_error).sum::<f64>() / 200.0 / bound;
    assert!((0.75..1.35).contains(&excess), "{excess}");
}

#[test]
fn a_tone_is_cancelled_down_to_the_noise_from_before_its_window() {
    for drift in [0.0, 2e-5, -1e-7] {
        let floor = noise(40_000, 1.0, 9);
        let tone = |n: f64| phasor(0.2 + n * (0.1234 + drift * (n / 2.0 - 3500.0))) * 100.0;
        let mut samples = plus((0..).map(f64::from).map(tone), &floor);
        let (mut history, mut finder) = (History::new(4096), LineFinder::new());
        history.push(&samples[..4001]);
        let tone = ToneSearch::new(&history, (0, 3000..4001), 4.0, &mut finder).next_near(0.125);
        ToneCanceller::new(&[tone.unwrap()], 0).cancel(&mut samples);
        let left = snr_db(&floor, &samples);
        assert!(left > 15.0, "{left} dB with a drift of {drift}");
    }
}

#[test]
fn combining_chips_gains_3_db_from_either_pairing() {
    let sent = levels(&random_bits(20_000, 10));
    for skips_first in [false, true] {
        let mut values = Planes::default();
        values.extend(plus(
            sent.iter().flat_map(|symbol| [*symbol, -symbol]),
            &noise(40_000, 1.0, 11),
        ));
        ChipCombiner::new(skips_first).combine(&mut values, true);
        let symbols: Vec<_> = values.iter().collect();
        let snr = aligned_snr_db(&sent[1010..19_900], &symbols[1000..]);
        assert!((snr - 3.01).abs() < 0.15, "{snr} dB");
    }
}
