//! What ground stations meet: retuning, phase noise, impulses, echoes, and extreme sample rates.

use super::scene::*;
use crate::channel::{Channel, ChannelBuilder};
use crate::dsp::polyphase::sinc;
use crate::modem::Modulation;
use crate::{Complex32, Kernel};

const FILE: Scene = Scene {
    live: false,
    ..USUAL
};

/// The products of `count` symbols that went through `channel`, and then got their noise.
fn through(scene: Scene, channel: ChannelBuilder, count: usize) -> Vec<f32> {
    let sent = scene.bits(count);
    let mut signal = channel
        .seed(scene.seed)
        .build()
        .unwrap()
        .run(&scene.clean(&sent));
    let size = (signal.iter().map(Complex32::norm_sqr).sum::<f32>() / signal.len() as f32).sqrt();
    signal.iter_mut().for_each(|sample| *sample /= size);
    scene.score(&sent, 8..count - 8, &scene.receive(&scene.noisy(signal)), 0)
}

/// Expects no slip, and no more than `most_loss_db`.
fn expect(scene: Scene, products: &[f32], most_loss_db: f64) {
    let loss = scene.esn0_db - scene.shown_esn0_db(products);
    assert_eq!(slipped_blocks(products), 0, "{scene:?}");
    assert!(loss < most_loss_db, "{loss:.2} dB in {scene:?}");
}

#[test]
fn qpsk_oqpsk_and_manchester_lose_under_a_fifth_of_a_decibel() {
    use Modulation::{Bpsk, Oqpsk, Qpsk};
    for (modulation, manchester) in [(Qpsk, false), (Oqpsk, false), (Bpsk, true), (Qpsk, true)] {
        for (esn0_db, ratio) in [(2.0, 5.3), (10.0, 4.0)] {
            // The fourth power of chips, which are 3 dB weaker, shows the carrier only from 5 dB up.
            let least_db = if manchester && modulation == Qpsk {
                5.0
            } else {
                0.0
            };
            let esn0_db = f64::max(esn0_db, least_db);
            let scene = Scene {
                modulation,
                manchester,
                esn0_db,
                ratio,
                ..FILE
            };
            expect(scene, &through(scene, Channel::builder(), 40_000), 0.2);
        }
    }
}

#[test]
fn strong_qpsk_is_never_given_up_for_an_alias() {
    for seed in 0..24 {
        let (modulation, ratio) = (Modulation::Qpsk, 3.0 + 0.013 * seed as f64);
        let scene = Scene {
            modulation,
            ratio,
            rolloff: Some(0.6),
            esn0_db: 22.0,
            seed,
            ..USUAL
        };
        assert_eq!(
            errors(&through(scene, Channel::builder(), 10_000)),
            0,
            "{scene:?}"
        );
    }
}

#[test]
fn steps_of_the_carrier() {
    for (modulation, step, esn0_db) in [
        (Modulation::Bpsk, 0.05, 14.0),
        (Modulation::Qpsk, 0.03, 16.0),
        (Modulation::Oqpsk, 0.005, 14.0),
    ] {
        for live in [false, true] {
            let scene = Scene {
                modulation,
                esn0_db,
                live,
                ..USUAL
            };
            let channel = Channel::builder().carrier_steps(step / 4.0, 4.0 * 1200.0);
            expect(scene, &through(scene, channel, 12_000), 0.5);
        }
    }
}

#[test]
fn wobble_and_phase_noise() {
    let wobble = || Channel::builder().carrier_wobble(20.0 / BAUD / 4.0, 4.0 * BAUD / 5.0);
    let scene = Scene {
        esn0_db: 8.0,
        ..USUAL
    };
    expect(scene, &through(scene, wobble(), 12_000), 0.3);
    let scene = Scene {
        esn0_db: 16.0,
        ..USUAL
    };
    expect(
        scene,
        &through(
            scene,
            Channel::builder().phase_noise(7.0 / BAUD / 4.0),
            12_000,
        ),
        1.0,
    );
}

#[test]
fn impulses_40_db_over_the_signal() {
    for &modulation in Modulation::ALL {
        let scene = Scene {
            modulation,
            ratio: 25.0,
            esn0_db: 8.0,
            ..USUAL
        };
        let (sent, mut impulses) = (
            scene.bits(8000),
            Channel::builder().impulses(2e-3, 100.0).build().unwrap(),
        );
        let soft = scene.receive(&impulses.run(&scene.signal(&sent)));
        expect(scene, &scene.score(&sent, 8..7992, &soft, 0), 0.25);
    }
}

#[test]
fn an_echo_in_quadrature_is_not_taken_for_noise() {
    for (esn0_db, gain) in [(4.0, 0.5), (12.0, 0.5), (12.0, 0.2), (20.0, 0.3)] {
        let scene = Scene {
            esn0_db,
            carrier: 0.0,
            ..USUAL
        };
        let echo = Channel::builder().echo(Complex32::I * gain, 3.0 * scene.ratio);
        let signal = echo.build().unwrap().run(&scene.clean(&scene.bits(12_000)));
        let mut demodulator = scene.demodulator();
        demodulator.run(&scene.noisy(signal));
        let measured = demodulator.counters().level("esn0_db").unwrap();
        // The echo disturbs the loops a little, and the receiver may also gather its energy.
        let expected = esn0_db - 1.5..esn0_db + 1.5;
        assert!(expected.contains(&measured), "{measured} for {esn0_db} dB");
    }
}

#[test]
fn echoes_are_equalized_from_the_first_symbol() {
    use Modulation::{Bpsk, Oqpsk, Qpsk};
    for (modulation, gain, late, esn0_db) in [
        (Bpsk, Complex32::new(0.7, 0.0), 1.0, 18.0),
        (Bpsk, Complex32::new(-0.7, 0.0), 2.0, 3.0),
        (Bpsk, Complex32::new(0.8, 0.0), 3.0, 6.0),
        (Bpsk, Complex32::new(0.0, 0.8), 4.0, 10.0),
        (Qpsk, Complex32::new(0.3, 0.4), 2.0, 16.0),
        (Oqpsk, Complex32::new(0.3, 0.4), 2.0, 16.0),
    ] {
        // The best linear equalizer of unlimited length; BPSK has only half of the noise on its axis.
        let halves = 2.0 / modulation.bits_per_symbol() as f64;
        let density = halves * 10f64.powf(esn0_db / 10.0) / f64::from(1.0 + gain.norm_sqr());
        let error_at = |k: u32| {
            let response = 1.0 + gain * phasor(f64::from(k) / 256.0);
            1.0 / (1.0 + density * f64::from(response.norm_sqr()))
        };
        let best_db = 10.0 * ((256.0 / (0..256).map(error_at).sum::<f64>() - 1.0) / halves).log10();
        let scene = Scene {
            modulation,
            esn0_db,
            carrier: 0.0,
            ..FILE
        };
        let products = through(scene, Channel::builder().echo(gain, 4.0 * late), 12_000);
        expect(scene, &products, esn0_db - best_db + 1.3);
    }
}

#[test]
fn sample_rates_that_barely_hold_the_band() {
    for &modulation in Modulation::ALL {
        for ratio in [1.36, 1.66] {
            let scene = Scene {
                modulation,
                ratio,
                carrier: 0.03,
                esn0_db: 6.0,
                ..FILE
            };
            expect(scene, &through(scene, Channel::builder(), 30_000), 0.2);
        }
    }
}

#[test]
fn sample_rates_that_cut_the_roll_off() {
    for &modulation in Modulation::ALL {
        for (ratio, decimation, most_loss_db) in [(8.0, 6, 0.3), (6.0, 5, 0.5)] {
            // 96 kS/s for 72,000 and for 80,000 baud, behind a radio's filter.
            let wide = Scene {
                modulation,
                ratio,
                carrier: 0.02,
                rolloff: Some(0.5),
                esn0_db: 6.0,
                ..FILE
            };
            let sent = wide.bits(20_000);
            let tap = |n: i32| {
                sinc(f64::from(n) / decimation as f64) * (f64::from(n) / 64.0).cos().powi(2)
            };
            let taps = Vec::from_iter((-100..=100).map(|n| tap(n) as f32));
            let padded = [vec![Complex32::ZERO; 100], wide.signal(&sent)].concat();
            let filter = |near: &[Complex32]| near.iter().zip(&taps).map(|(x, tap)| x * tap).sum();
            let signal = Vec::from_iter(padded.windows(taps.len()).step_by(decimation).map(filter));
            let scene = Scene {
                ratio: ratio / decimation as f64,
                ..wide
            };
            let products = scene.score(&sent, 8..19_900, &scene.receive(&signal), 0);
            expect(scene, &products, most_loss_db);
        }
    }
}

#[test]
fn a_signal_is_followed_from_one_narrow_band_into_the_next() {
    let scene = Scene {
        ratio: 300.0,
        carrier: -70.0,
        drift_hz_per_s: 690.0,
        esn0_db: 10.0,
        ..USUAL
    };
    // It drifts by 12 bauds.
    expect(scene, &through(scene, Channel::builder(), 25_000), 0.3);
}

#[test]
fn receives_31_baud_at_2_4_megasamples() {
    let scene = Scene {
        ratio: 77_419.0,
        carrier: 9000.0,
        ..USUAL
    };
    let sent = scene.bits(150);
    assert_eq!(
        errors_in(&sent, 2..148, &scene.receive(&scene.signal(&sent)), 0),
        0
    );
}
