//! What the demodulator promises as a kernel.

use super::scene::*;
use crate::modem::{Demodulator, Modulation};
use crate::testing::{at_each_level, check_kernel, whole_output};
use crate::{Complex32, Event, Kernel, Output, Stage};

/// Noise, a burst beside a tone, and noise again: every path runs.
fn eventful(scene: Scene) -> Vec<Complex32> {
    let burst = scene.clean(&symbols(7000, 3));
    let mut signal = [scene.silence(3000), burst, scene.silence(2000)].concat();
    for (n, sample) in signal.iter_mut().enumerate() {
        *sample += phasor(n as f64 * 0.63 / scene.ratio);
    }
    scene.noisy(signal)
}

#[test]
fn output_does_not_depend_on_chunking() {
    for (ratio, live) in [(2.5, true), (4.0, false), (11.3, true)] {
        let scene = Scene {
            ratio,
            live,
            ..USUAL
        };
        check_kernel(|| scene.demodulator(), &eventful(scene));
    }
    for (modulation, manchester, ratio) in [
        (Modulation::Oqpsk, false, 4.0),
        (Modulation::Qpsk, true, 300.0),
    ] {
        let scene = Scene {
            modulation,
            manchester,
            ratio: 2.0 * ratio,
            ..USUAL
        };
        check_kernel(|| scene.demodulator(), &scene.signal(&scene.bits(400)));
    }
}

#[test]
fn every_simd_level_gives_the_same_bits() {
    for ratio in [2.0, 4.0, 5.0, 40.0] {
        let scene = Scene { ratio, ..USUAL };
        let (signal, mut first) = (eventful(scene), None);
        at_each_level(|level| {
            let output = whole_output(&mut scene.demodulator(), &signal);
            assert!(
                *first.get_or_insert(output.clone()) == output,
                "{level} at {ratio}"
            );
        });
    }
}

/// The most samples by which the output is late, from symbol `from` on.
fn longest_delay(mut demodulator: Demodulator, signal: &[Complex32], from: usize) -> usize {
    let mut output = Output::default();
    let delays = signal.chunks(4).enumerate().map(|(index, symbol)| {
        demodulator.process(symbol, &mut output);
        4 * (index + 1).saturating_sub(output.items.len())
    });
    delays.skip(from).max().unwrap()
}

#[test]
fn the_stated_delay_holds_and_is_tight() {
    let signal = Scene { ppm: 0.0, ..USUAL }.signal(&symbols(20_000, 4));
    let builder = Demodulator::builder(4.0 * BAUD, BAUD).live(false);
    let demodulator = builder.build().unwrap();
    let stated = demodulator.delay();
    let longest = longest_delay(demodulator, &signal, 0);
    assert!(
        (stated - 140..=stated).contains(&longest),
        "{longest} against {stated}"
    );
}

#[test]
fn a_live_burst_and_the_noise_after_it_are_about_200_symbols_late() {
    for (esn0_db, count) in [(2.0, 400), (12.0, 400), (-2.0, 3000), (25.0, 3000)] {
        let scene = Scene {
            esn0_db,
            ppm: 0.0,
            ..USUAL
        };
        let burst = scene.clean(&symbols(count, 4));
        let signal = scene.noisy([scene.silence(2000), burst, scene.silence(700)].concat());
        let late = longest_delay(scene.demodulator(), &signal, 2000 + count + 400) / 4;
        assert!(
            4 * late <= scene.demodulator().burst_delay() && late < 260,
            "{late} symbols in {scene:?}"
        );
    }
}

#[test]
fn holds_one_window_however_much_it_is_given() {
    let mut demodulator = USUAL.demodulator();
    demodulator.process(&USUAL.signal(&symbols(200_000, 5)), &mut Output::default());
    let acquisition = &demodulator.acquisition;
    assert!(acquisition.bands.all[0].history.span().count() < 3 * demodulator.delay());
    assert!(acquisition.buffer.segments().len() < 500);
}

#[test]
fn marks_lock_and_loss_at_the_ends_of_a_burst() {
    let output = whole_output(&mut USUAL.demodulator(), &eventful(USUAL));
    let changes = output.events.iter();
    let changes: Vec<_> = changes
        .filter(|(_, event)| !matches!(event, Event::Estimate { .. }))
        .collect();
    let [
        (start, Event::Lock(Stage::Carrier)),
        (end, Event::Loss(Stage::Carrier)),
    ] = changes[..]
    else {
        panic!("{changes:?}");
    };
    assert!(
        start.abs_diff(3000) < 64 && end.abs_diff(10_000) < 64,
        "{changes:?}"
    );
}

#[test]
fn noise_gives_no_lock_and_small_symbols_at_the_nominal_rate() {
    for real in [false, true] {
        let scene = Scene { real, ..USUAL };
        let mut demodulator = scene.demodulator();
        let soft = demodulator.run(&scene.signal(&vec![0.0; 300_000]));
        assert_eq!(demodulator.counters().count("carrier_locks"), Some(0));
        assert!(soft.len().abs_diff(300_000) < 600, "{}", soft.len());
        assert!(soft.iter().map(|x| x * x).sum::<f32>() < 0.4 * soft.len() as f32);
    }
}

#[test]
fn a_hopeless_signal_gives_finite_symbols_at_the_nominal_rate() {
    let scene = Scene {
        esn0_db: -8.0,
        ..USUAL
    };
    let soft = scene.receive(&scene.signal(&symbols(200_000, 6)));
    assert!(soft.len().abs_diff(200_000) < 1000, "{}", soft.len());
    assert!(soft.iter().all(|x| x.abs() <= 8.0));
}

#[test]
fn takes_streams_of_any_shortness() {
    for ratio in [2.0, 7.9, 40.0] {
        let scene = Scene { ratio, ..USUAL };
        let signal = scene.signal(&symbols(300, 7));
        for len in (0..40).chain([100, 255, 599]) {
            let count = scene.receive(&signal[..len]).len() as f64;
            assert!(
                (count - len as f64 / ratio).abs() < 2.0 + 0.03 * count,
                "{count} of {len}"
            );
        }
    }
}

#[test]
fn refuses_bad_parameters_by_name() {
    let usual = || Demodulator::builder(48e3, 1200.0);
    for (builder, cause) in [
        (Demodulator::builder(0.0, 1200.0), "sample rate"),
        (Demodulator::builder(f64::INFINITY, 1200.0), "sample rate"),
        (Demodulator::builder(48e3, f64::NAN), "baud"),
        (Demodulator::builder(48e3, 43_000.0), "higher rate"),
        (Demodulator::builder(48e3, 0.04), "decimate"),
        (usual().rolloff(0.0), "roll-off"),
        (usual().rolloff(f64::NAN), "roll-off"),
        (usual().carrier(24_001.0), "outside the sampled band"),
        (usual().carrier(f64::NAN), "outside the sampled band"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
