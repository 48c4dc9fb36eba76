//! The loss against an ideal receiver.

use statrs::function::erf::erfc_inv;

use super::scene::*;
use crate::Kernel;
use crate::modem::Modulation;

/// Each ratio with complex input, and those that have room for it with real input.
fn layouts() -> impl Iterator<Item = Scene> {
    let complex = [2.0, 2.5, 4.0, 5.0, 40.0].map(|ratio| (ratio, false, 0.2));
    let real = [(4.0, true, 1.2), (5.0, true, 1.45), (40.0, true, 1.45)];
    let scene = |(ratio, real, carrier)| Scene {
        ratio,
        real,
        carrier,
        ..USUAL
    };
    complex.into_iter().chain(real).map(scene)
}

fn received(scene: Scene, count: usize) -> Vec<f32> {
    let sent = scene.bits(count);
    scene.score(&sent, 8..count - 8, &scene.receive(&scene.signal(&sent)), 0)
}

#[test]
fn loses_under_a_fifth_of_a_decibel_at_each_ratio() {
    for (scene, seed) in layouts().zip(1..) {
        for esn0_db in [0.0, 8.0] {
            let scene = Scene {
                esn0_db,
                seed,
                ..scene
            };
            let count = if scene.ratio > 10.0 { 30_000 } else { 60_000 };
            let loss = esn0_db - super::scene::esn0_db(&received(scene, count));
            assert!(loss.abs() < 0.2, "{loss:.2} dB in {scene:?}");
        }
    }
}

#[test]
fn does_not_slip_in_a_million_symbols_at_minus_4_db() {
    let products = received(
        Scene {
            esn0_db: -4.0,
            // This noise winds the phase of a carrier window that is too short.
            ratio: 2.5,
            seed: 2,
            ..USUAL
        },
        1_000_000,
    );
    assert_eq!(slipped_blocks(&products), 0);
    let loss = -4.0 - esn0_db(&products);
    assert!((0.0..0.1).contains(&loss), "{loss:.2} dB");
}

#[test]
fn decimates_from_2_4_megasamples_to_1200_baud() {
    let scene = Scene {
        ratio: 2000.0,
        carrier: -312.3,
        esn0_db: 6.0,
        ..USUAL
    };
    let loss = 6.0 - esn0_db(&received(scene, 3000));
    assert!(loss.abs() < 0.4, "{loss:.2} dB");
}

#[test]
fn estimates_esn0_carrier_and_clock() {
    for esn0_db in [-3.0, 2.0, 10.0, 20.0] {
        let scene = Scene {
            esn0_db,
            carrier: -0.7,
            ppm: -900.0,
            ..USUAL
        };
        let mut demodulator = scene.demodulator();
        demodulator.run(&scene.signal(&symbols(40_000, 2)));
        let counters = demodulator.counters();
        let off = |name, truth: f64| (counters.level(name).unwrap() - truth).abs();
        assert!(off("esn0_db", esn0_db) < 0.4, "{esn0_db} dB: {counters:?}");
        assert!(off("carrier_hz", -840.0) < 1.0, "{counters:?}");
        assert!(off("clock_ppm", -900.0) < 20.0, "{counters:?}");
        assert_eq!(counters.count("carrier_locks"), Some(1), "{counters:?}");
        assert!(
            counters.count("locked_symbols") > Some(39_800),
            "{counters:?}"
        );
    }
}

/// The loss that `docs/synchronization.md` states.
#[test]
#[ignore = "takes a minute"]
fn loss_table() {
    let others = [
        Scene {
            ratio: 1.4,
            carrier: 0.02,
            ..USUAL
        },
        Scene {
            ratio: 2000.0,
            ..USUAL
        },
        Scene {
            ratio: 8.0,
            manchester: true,
            ..USUAL
        },
        Scene {
            modulation: Modulation::Qpsk,
            ..USUAL
        },
        Scene {
            modulation: Modulation::Oqpsk,
            ..USUAL
        },
    ];
    for scene in layouts().chain(others) {
        let Scene {
            modulation,
            ratio,
            real,
            manchester,
            ..
        } = scene;
        print!("{modulation:5} {ratio:6} real={real:5} manchester={manchester:5}");
        let least_db = match (modulation, manchester) {
            (Modulation::Bpsk, false) => -4.0,
            (Modulation::Bpsk, true) => 0.0,
            _ => 2.0,
        };
        for esn0_db in [-4.0, 0.0, 2.0, 8.0]
            .into_iter()
            .filter(|db| *db >= least_db)
        {
            let count = ((4e6 / ratio) as usize).clamp(8000, 1_000_000);
            let run = |seed| {
                received(
                    Scene {
                        esn0_db,
                        seed,
                        live: false,
                        ..scene
                    },
                    count,
                )
            };
            let products: Vec<f32> = (1..=3).flat_map(run).collect();
            let rate = errors(&products) as f64 / products.len() as f64;
            let by_errors = esn0_db
                - 10.0
                    * (modulation.bits_per_symbol() as f64 * erfc_inv(2.0 * rate).powi(2)).log10();
            let by_variance = esn0_db - scene.shown_esn0_db(&products);
            print!(
                " | {esn0_db} dB: {by_errors:5.2} {by_variance:5.2} slipped {}",
                slipped_blocks(&products)
            );
        }
        println!();
    }
}
