//! Fading and spurs, as kernels and in `ber`, `channel` and `link`, against theory.

use std::f64::consts::{PI, TAU};

use fecflow_blocks::channel::{Awgn, Fading, FadingBuilder};
use fecflow_blocks::{Command, Complex32, Kernel, Output};
use fecflow_flowgraphs::FlatFading;
use fecflow_flowgraphs::ber::{Noise, shannon_limit, uncoded_ber, uncoded_ber_in_fading};

use crate::error_rates::{number, points};
use crate::support::{Folder, random_bytes};

fn gains(builder: FadingBuilder, count: usize) -> Vec<Complex32> {
    builder.build().unwrap().run(&vec![Complex32::ONE; count])
}

fn correlation(gains: &[Complex32], lag: usize) -> f64 {
    let products = gains.iter().zip(&gains[lag..]).map(|(a, b)| a.conj() * b);
    products.map(|it| f64::from(it.re)).sum::<f64>() / (gains.len() - lag) as f64
}

/// The mean of `f` from 0 to `end`.
fn mean(end: f64, f: impl Fn(f64) -> f64) -> f64 {
    let values = (0..400).map(|step| f(end * (f64::from(step) + 0.5) / 400.0));
    values.sum::<f64>() / 400.0
}

/// Of the power gain, as textbooks write it with the Bessel function I₀.
fn rice_density(k: f64, power: f64) -> f64 {
    let x = 2.0 * (k * (k + 1.0) * power).sqrt();
    (k + 1.0) * (-k - (k + 1.0) * power).exp() * mean(PI, |angle| (x * angle.cos()).exp())
}

fn rayleigh_ber(ebn0_db: f64) -> f64 {
    let ebn0 = 10f64.powf(ebn0_db / 10.0);
    (1.0 - (ebn0 / (1.0 + ebn0)).sqrt()) / 2.0
}

#[test]
fn gains_have_unit_power_and_the_distribution_of_rayleigh_or_rice() {
    let smooth = Fading::builder(3.0);
    for (seed, builder) in [(1, smooth), (2, Fading::builder(1.0).in_blocks())] {
        let builder = builder.seed(seed);
        for (k, builder) in [(0.0, builder.clone()), (3.981, builder.rice(6.0))] {
            let gains = gains(builder, 300_000);
            assert!((correlation(&gains, 0) - 1.0).abs() < 0.01, "{seed} {k}");
            for power in [0.1, 0.5, 1.0, 2.5] {
                let below = gains.iter().filter(|it| it.norm_sqr() < power as f32);
                let share = below.count() as f64 / gains.len() as f64;
                let expected = power * mean(power, |it| rice_density(k, it));
                let margin = 0.06 * expected.min(1.0 - expected);
                assert!(
                    (share - expected).abs() < margin,
                    "{seed} {k} {power}: {share}"
                );
            }
        }
    }
}

#[test]
fn smooth_gains_have_clarkes_autocorrelation_and_no_steps() {
    for seed in 0..2 {
        let gains = gains(Fading::builder(100.0).seed(seed), 400_000);
        for lag in [0, 25, 50, 100, 160, 230] {
            let x = 2.4048 * lag as f64 / 100.0;
            let bessel = mean(PI, |angle| (x * angle.cos()).cos());
            let measured = correlation(&gains, lag);
            assert!((measured - bessel).abs() < 0.05, "{lag}: {measured}");
        }
        assert!(gains.windows(2).all(|it| (it[1] - it[0]).norm() < 0.08));
    }
}

#[test]
fn commands_change_the_speed_with_no_step_and_the_k_factor() {
    let mut fading = Fading::builder(1e5).build().unwrap();
    let slow = fading.run(&[Complex32::ONE; 1000]);
    fading.apply(&Command::CoherenceTime(100.0)).unwrap();
    assert!(fading.apply(&Command::CoherenceTime(0.0)).is_err());
    assert!(fading.apply(&Command::KFactorDb(f64::NAN)).is_err());
    let fast = fading.run(&vec![Complex32::ONE; 400_000]);
    assert!((fast[0] - slow[999]).norm() < 1e-3);
    assert!(correlation(&fast, 100).abs() < 0.05 && correlation(&fast, 25) > 0.85);
    // Beyond the scattered paths' correlation, the direct one's share of the power is left.
    fading.apply(&Command::KFactorDb(6.02)).unwrap();
    let rice = fading.run(&vec![Complex32::ONE; 400_000]);
    assert!((correlation(&rice, 100) - 0.8).abs() < 0.05);
}

#[test]
fn block_gains_hold_and_are_independent() {
    let gains = gains(Fading::builder(7.0).in_blocks(), 280_000);
    assert!(gains.chunks(7).all(|it| it.iter().all(|x| *x == it[0])));
    assert!(correlation(&gains, 7).abs() < 0.02);
}

#[test]
fn fading_does_not_depend_on_chunks() {
    fn check<K: Kernel<Out: PartialEq> + Clone>(mut kernel: K, item: K::In) {
        let (whole, mut pieces) = (kernel.clone().run(&[item; 3000]), Output::default());
        for piece in [item; 3000].chunks(37) {
            kernel.process(piece, &mut pieces);
        }
        assert!(pieces.items == whole);
    }
    for builder in [Fading::builder(333.3), Fading::builder(50.0).in_blocks()] {
        let fading = builder.rice(3.0).build().unwrap();
        check(Awgn::new(3.0, 1).unwrap().faded(fading.clone()), -1.0);
        check(fading, Complex32::I);
    }
}

#[test]
fn soft_symbols_are_log_likelihood_ratios() {
    // A ratio L of a symbol +1 has E tanh(L/2) = E tanh²(L/2). Unweighted symbols do not.
    let fading = Fading::builder(1.0).in_blocks().build().unwrap();
    let symbols = (Awgn::new(0.0, 1).unwrap().faded(fading)).run(&vec![1.0; 200_000]);
    let beliefs = symbols.iter().map(|y| f64::from(2.0 * y).tanh());
    assert!((beliefs.map(|it| it - it * it).sum::<f64>() / 2e5).abs() < 0.003);
}

#[test]
fn theory_has_the_closed_forms_and_the_known_limits() {
    for ebn0_db in [-10.0, 0.0, 10.0, 40.0] {
        let ber = uncoded_ber_in_fading(ebn0_db, FlatFading::rayleigh(1));
        assert!((ber / rayleigh_ber(ebn0_db) - 1.0).abs() < 1e-6);
    }
    let faded = |gain: f64| uncoded_ber(5.0 + 20.0 * gain.log10());
    let density = |gain: f64| 2.0 * gain * rice_density(3.981, gain * gain);
    let averaged = 3.0 * mean(3.0, |gain| faded(gain) * density(gain));
    assert!((uncoded_ber_in_fading(5.0, FlatFading::rice(6.0, 1)) / averaged - 1.0).abs() < 1e-3);

    for (fading, known) in [
        (FlatFading::rayleigh(1), 1.83),
        (FlatFading::rice(100.0, 1), 0.19),
    ] {
        let channel = Noise::Impaired {
            ebn0_db: 0.0,
            hard: false,
            fading: Some(fading),
            bursts: None,
        };
        let limit = shannon_limit(channel, 0.5).unwrap();
        assert!((limit - known).abs() < 0.01, "{limit}");
    }
}

#[test]
fn uncoded_error_rates_are_those_of_theory() {
    let rice = |ebn0_db| uncoded_ber_in_fading(ebn0_db, FlatFading::rice(6.0, 1));
    for (flags, expected) in [
        ("--ebn0 0 --fading rayleigh:20", rayleigh_ber(0.0)),
        ("--ebn0 20 --fading rayleigh:1", rayleigh_ber(20.0)),
        ("--ebn0 10 --fading rayleigh:4 --hard", rayleigh_ber(10.0)),
        ("--ebn0 8 --fading rice:6:2", rice(8.0)),
    ] {
        let point = &points(&format!("--code none --bits 1M {flags}"))[0];
        assert!(
            (number(point, "ber") / expected - 1.0).abs() < 0.05,
            "{point}"
        );
    }
}

#[test]
fn long_fades_and_hard_decisions_cost_a_code_its_gain() {
    let ber = |flags: &str| {
        let flags = format!("--code ccsds-k7 --ebn0 6 --bits 200k --fading {flags}");
        number(&points(&flags)[0], "ber")
    };
    let best = ber("rayleigh:1");
    assert!(best < 3e-4 && ber("rayleigh:1 --hard") > 1e-2 && ber("rayleigh:200") > 1e-2);
}

#[test]
fn a_bad_fading_is_refused() {
    let folder = Folder::new();
    for fading in [
        "rayleigh",
        "rayleigh:0",
        "rice:5",
        "rice:nan:5",
        "nakagami:5",
    ] {
        (folder.run(&format!("ber --code none --ebn0 3 --fading {fading}"))).exits(2);
    }
    for channel in ["--bsc 0.1", "--bursts 5:50", ""] {
        (folder.run(&format!("ber --code none --fading rayleigh:5 {channel}"))).exits(2);
    }
    let run = folder.run("ber --code none --ebn0 3 --fading rice:500:5");
    assert!(run.exits(1).says("K factor").stdout.is_empty());
    folder
        .run("link --fading rayleigh:1e19")
        .exits(1)
        .says("a fade");
}

/// What `channel` makes of a constant 0.5 at 4 samples per symbol.
fn impaired(flags: &str, count: usize) -> Vec<Complex32> {
    let folder = Folder::new();
    folder.write(
        "in.cf32",
        [0.5f32, 0.0].map(f32::to_le_bytes).concat().repeat(count),
    );
    folder.ok(&format!(
        "channel in.cf32 -o out.cf32 --rate 4000 --baud 1000 {flags}"
    ));
    let bytes = folder.read("out.cf32");
    let parts = bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it));
    let parts: Vec<_> = parts.collect();
    (parts.chunks(2).map(|it| Complex32::new(it[0], it[1]))).collect()
}

#[test]
fn channel_fades_in_units_of_symbols() {
    let samples = impaired("--fading rayleigh:10", 200_000);
    for (lag, bessel) in [(0, 1.0), (20, 0.67), (40, 0.0)] {
        assert!((correlation(&samples, lag) / 0.25 - bessel).abs() < 0.05);
    }
    assert!(samples[..9] != impaired("--fading rayleigh:10 --seed 2", 9));
}

#[test]
fn a_spur_has_its_frequency_power_and_drift() {
    let samples = impaired("--spur -300:6.0206:50 --spur 10%:0", 8000);
    for (index, sample) in samples.iter().enumerate() {
        let seconds = index as f64 / 4000.0;
        let tone = |hertz: f64| Complex32::cis((TAU * (hertz * seconds).fract()) as f32);
        let expected = 0.5 + tone(-300.0 + 25.0 * seconds) + 0.5 * tone(100.0);
        assert!((sample - expected).norm() < 1e-3, "{index}");
    }
    let run = Folder::new().run("link --rate 4000 --baud 1000 --spur 3000:0");
    run.exits(1).says("spur");
}

#[test]
fn a_link_survives_shallow_fades_and_not_deep_ones() {
    let folder = Folder::new();
    folder.write("in", random_bytes(20_000, 1));
    let link = "link in -o out --profile threshold --esn0 10 --fading";
    folder.ok(&format!("{link} rice:20:5000"));
    assert!(folder.read("out") == folder.read("in"));
    folder.run(&format!("{link} rayleigh:5000")).exits(3);
}
