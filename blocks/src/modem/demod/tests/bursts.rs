//! Bursts that follow one another on one frequency.

use std::ops::Range;

use rand::Rng;

use super::scene::*;
use crate::modem::Modulation::{self, Bpsk, Oqpsk, Qpsk};
use crate::testing::rng;

const BURSTS: usize = 6;

/// Sends bursts after `gaps` of noise, each with a carrier phase and a timing phase of its own.
/// Tells of each that has errors, but in the `fringe` of symbols at either end.
fn faults(scene: Scene, gaps: Range<usize>, fringe: usize) -> Vec<String> {
    let mut rng = rng(scene.seed);
    let (mut signal, mut bursts) = (Vec::new(), Vec::new());
    for _ in 0..BURSTS {
        let (gap, len) = (rng.random_range(gaps.clone()), rng.random_range(300..1800));
        let own = Scene {
            seed: rng.random::<u32>().into(),
            ..scene
        };
        let late = rng.random_range(0..scene.ratio as usize);
        signal.extend(scene.silence(gap));
        signal.resize(signal.len() + late, 0.0.into());
        bursts.push((signal.len() / scene.ratio as usize, gap, len, own));
        signal.extend(own.clean(&own.bits(len)));
    }
    signal.extend(scene.silence(700));
    let soft = scene.receive(&scene.noisy(signal));
    let fault = |(start, gap, len, own): (_, _, usize, Scene)| {
        let count = errors(&scene.score(&own.bits(len), fringe..len - fringe, &soft, start));
        (count > 0).then(|| format!("{count} errors after {start}, gap {gap}, in {scene:?}"))
    };
    bursts.into_iter().filter_map(fault).collect()
}

/// Live and from a file, after gaps too short to end a lock and too long for a chain to outlast.
fn expect_no_slip(modulation: Modulation, esn0_db: f64, fringe: usize) {
    let mut all = Vec::new();
    for gaps in [16..64, 64..150, 150..350, 350..700, 700..1400] {
        for run in 0..12 {
            let scene = Scene {
                modulation,
                esn0_db,
                live: run % 3 > 0,
                seed: 100 * gaps.start as u64 + run,
                ..USUAL
            };
            all.extend(faults(scene, gaps.clone(), fringe));
        }
    }
    assert!(all.is_empty(), "{}", all.join("\n"));
}

#[test]
fn bpsk_does_not_slip_after_a_gap() {
    expect_no_slip(Bpsk, 14.0, 16);
}

#[test]
fn qpsk_does_not_slip_after_a_gap() {
    expect_no_slip(Qpsk, 17.0, 32);
}

#[test]
fn oqpsk_does_not_slip_after_a_gap() {
    expect_no_slip(Oqpsk, 17.0, 48);
}
