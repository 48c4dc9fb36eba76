//! What cheap radios add: a DC spike, and plain carriers that drift or step.

use super::scene::*;
use crate::modem::Modulation;

/// A plain carrier. Its frequency is in bauds from the signal's, when the signal starts.
#[derive(Clone, Copy, Debug)]
struct Spur {
    db: f64,
    offset: f64,
    hz_per_s: f64,
    /// Whether it makes its drift in one step each second.
    is_stepped: bool,
}

fn spur(db: f64, offset: f64, hz_per_s: f64) -> Spur {
    Spur {
        db,
        offset,
        hz_per_s,
        is_stepped: false,
    }
}

/// Expects no slip and little loss in a signal that starts `lead` symbols late.
fn expect(scene: Scene, spurs: &[Spur], lead: usize, count: usize, most_loss_db: f64) {
    let sent = scene.bits(count);
    let mut signal = [scene.silence(lead), scene.clean(&sent), scene.silence(300)].concat();
    for spur in spurs {
        let mut turns = 0.1 * scene.seed as f64;
        for (n, sample) in signal.iter_mut().enumerate() {
            let seconds = (n as f64 / scene.ratio - lead as f64) / BAUD;
            let seconds = if spur.is_stepped {
                seconds.round()
            } else {
                seconds
            };
            turns += (scene.carrier + spur.offset + spur.hz_per_s * seconds / BAUD) / scene.ratio;
            *sample += phasor(turns) * 10f32.powf(spur.db as f32 / 20.0);
        }
    }
    let soft = scene.receive(&scene.noisy(signal));
    let products = scene.score(&sent, 64..count - 8, &soft, lead);
    let loss = scene.esn0_db - scene.shown_esn0_db(&products);
    let slips = slipped_blocks(&products);
    assert!(
        loss < most_loss_db && slips == 0,
        "{loss:.2} dB and {slips} slips: {spurs:?} in {scene:?}"
    );
}

/// Each modulation, weak from a file and stronger on a live stream.
fn scenes() -> impl Iterator<Item = Scene> {
    let kinds = Modulation::ALL
        .iter()
        .flat_map(|it| [(*it, 5.0, false), (*it, 10.0, true)]);
    kinds
        .zip(1..)
        .map(|((modulation, esn0_db, live), seed)| Scene {
            modulation,
            esn0_db,
            live,
            seed,
            ratio: 7.3,
            ..USUAL
        })
}

#[test]
fn a_spike_that_was_there_long_before_the_signal() {
    for (db, offset) in [(0.0, 0.0), (20.0, 0.5), (20.0, -1.1), (35.0, 3.0)] {
        scenes().for_each(|scene| expect(scene, &[spur(db, offset, 0.0)], 9000, 4000, 1.0));
    }
}

#[test]
fn spurs_that_drift_through_the_signal() {
    for spurs in [
        vec![spur(6.0, 0.05, -10.0)],
        vec![spur(20.0, 0.3, -100.0)],
        vec![spur(10.0, -0.3, 40.0), spur(3.0, 0.25, 40.0)],
    ] {
        scenes().for_each(|scene| expect(scene, &spurs, 300, 6000, 0.9));
    }
}

#[test]
fn a_spur_that_drifts_in_from_afar() {
    scenes().for_each(|scene| expect(scene, &[spur(10.0, 3.2, -150.0)], 300, 36_000, 0.5));
}

#[test]
fn a_spur_that_steps_makes_no_slip() {
    let stepped = Spur {
        is_stepped: true,
        ..spur(15.0, 0.3, -5.0)
    };
    scenes().for_each(|scene| expect(scene, &[stepped], 300, 6000, 2.5));
}
