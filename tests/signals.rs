//! A search receives every signal in the band, and says only what it knows of the others.

use std::collections::BTreeMap;
use std::f32::consts::TAU;

use fecflow_blocks::dsp::Mixer;
use fecflow_blocks::modem::{Modulation, Modulator};
use fecflow_blocks::{Complex32, Count, Kernel, Output};
use fecflow_flowgraphs::detect::{Detection, Hints, Outcome, Search};
use fecflow_flowgraphs::scope::Timeline;
use rand::Rng;

use crate::frames::{Air, RATE, named, whole};
use crate::support::{random_bytes, rng};

fn hints(profile: Option<&str>, baud: Option<f64>) -> Hints {
    let mut hints = Hints::default();
    (hints.rate, hints.baud, hints.profile) = (Some(RATE), baud, profile.map(named));
    hints
}

fn search(hints: Hints, samples: &[Complex32]) -> Output<u8> {
    let piece = if hints.live { 4096 } else { 50_000 };
    whole(Search::builder(hints).build().unwrap(), samples, piece)
}

/// The last that listeners heard of each signal.
fn signals(output: &Output<u8>) -> BTreeMap<usize, &Detection> {
    let found = output
        .notices
        .iter()
        .filter_map(|it| it.event.downcast::<Detection>());
    found.map(|it| (it.signal, it)).collect()
}

/// Asserts that the `wanted` bursts came whole and once, and no other. Gives the signal of each.
#[track_caller]
fn received(air: &Air, output: &Output<u8>, wanted: &[usize]) -> Vec<usize> {
    let mut got = BTreeMap::<usize, (usize, Vec<u8>)>::new();
    for frame in output.frames() {
        let holds = |payload: &[u8]| payload.windows(frame.len()).any(|it| it == &frame[..]);
        let burst = air.bursts.iter().position(|it| holds(&it.payload)).unwrap();
        let (signal, payload) = got.entry(burst).or_insert((frame.info.signal, Vec::new()));
        assert_eq!(*signal, frame.info.signal, "burst {burst}");
        payload.extend(frame.bytes);
    }
    assert_eq!(Vec::from_iter(got.keys().copied()), wanted);
    for (burst, (_, payload)) in &got {
        assert!(*payload == air.bursts[*burst].payload, "burst {burst}");
    }
    got.into_values().map(|it| it.0).collect()
}

#[test]
fn each_frame_comes_once_under_its_signal() {
    let mut air = Air::default();
    let end = air.add((&named("ax25"), 4800.0), 1024, 20_000, (-12e3, 20.0));
    air.add((&named("ccsds"), 9600.0), 223 * 4, 31_000, (9e3, 6.0));
    air.add(
        (&named("ax25-plain"), 2400.0),
        512,
        end + 600_000,
        (-12e3, 16.0),
    );
    let output = search(hints(None, None), &air.noisy());
    output.frames().for_each(|it| _ = air.check(&it));
    let (numbers, signals) = (received(&air, &output, &[0, 1, 2]), signals(&output));
    let bauds = Vec::from_iter(numbers.iter().map(|it| signals[it].link.waveform.baud));
    assert_eq!((bauds, signals.len()), (vec![4800.0, 9600.0, 2400.0], 3));
}

#[test]
fn a_right_flag_costs_no_frame_beside_a_neighbour_that_is_20_db_stronger() {
    let mut air = Air::default();
    air.add((&named("ax25"), 4800.0), 1024, 9000, (0.0, 34.0));
    air.add((&named("ax25"), 4800.0), 768, 20_000, (7200.0, 14.0));
    air.add((&named("ccsds"), 4800.0), 446, 4000, (-8000.0, 8.0));
    let samples = air.noisy();
    for (profile, baud, live, wanted) in [
        (None, None, false, &[0, 1, 2][..]),
        (None, Some(4800.0), true, &[0, 1, 2]),
        (Some("ax25"), Some(4800.0), false, &[0, 1]),
        (Some("ax25"), Some(4800.0), true, &[0, 1]),
        (Some("ccsds"), Some(4800.0), false, &[2]),
    ] {
        let mut hints = hints(profile, baud);
        hints.live = live;
        received(&air, &search(hints, &samples), wanted);
    }
    let mut one = hints(None, None);
    one.carrier = Some(7000.0);
    received(&air, &search(one, &samples), &[1]);
}

#[test]
fn a_sender_may_change_its_baud_or_its_link() {
    let (mut air, mut start) = (Air::default(), 3000);
    for (profile, baud, bytes) in [
        ("ax25", 9600.0, 1024),
        ("ax25", 1200.0, 100),
        ("ax25", 4800.0, 512),
        ("ccsds", 9600.0, 223),
    ] {
        start = 5000 + air.add((&named(profile), baud), bytes, start, (500.0, 15.0));
    }
    received(
        &air,
        &search(hints(None, None), &air.noisy()),
        &[0, 1, 2, 3],
    );
}

#[test]
fn a_live_stream_gives_each_lone_burst_however_it_is_cut() {
    let mut air = Air::default();
    for index in 0..6 {
        let hertz = -18e3 + 5200.0 * f64::from(index as u8 * 3 % 8);
        air.add(
            (&named("ax25"), 1200.0),
            50,
            26_000 + 63_456 * index,
            (hertz, 15.0),
        );
    }
    let samples = air.noisy();
    for piece in [1024, 4800, 20_000] {
        let mut hints = hints(None, None);
        hints.live = true;
        let output = whole(Search::builder(hints).build().unwrap(), &samples, piece);
        received(&air, &output, &[0, 1, 2, 3, 4, 5]);
    }
}

#[test]
fn links_may_take_turns_on_one_carrier_and_baud() {
    for (gap, live, carrier) in [
        (4800, false, None),
        (48_000, false, Some(700.0)),
        (0, false, None),
        (0, true, None),
    ] {
        let (mut air, mut start) = (Air::default(), 9000);
        for (profile, bytes) in [("ax25", 60), ("ccsds", 223), ("packet", 90)].repeat(2) {
            start = gap + air.add((&named(profile), 9600.0), bytes, start, (700.0, 16.0));
        }
        let mut hints = hints(None, None);
        (hints.live, hints.carrier) = (live, carrier);
        let output = search(hints, &air.noisy());
        let numbers = received(&air, &output, &[0, 1, 2, 3, 4, 5]);
        assert_eq!((&numbers[..3], signals(&output).len()), (&numbers[3..], 3));
    }
}

#[test]
fn a_signal_keeps_its_number_as_it_drifts_and_one_far_off_gets_another() {
    let mut air = Air::default();
    for (index, hertz) in [9000.0, -15e3, 7400.0, -15e3, 5800.0]
        .into_iter()
        .enumerate()
    {
        air.add(
            (&named("ax25"), 1200.0),
            60,
            10_000 + 300_000 * index,
            (hertz, 14.0),
        );
    }
    for baud in [None, Some(1200.0)] {
        let output = search(hints(baud.map(|_| "ax25"), baud), &air.noisy());
        let numbers = received(&air, &output, &[0, 1, 2, 3, 4]);
        assert!(
            numbers[0] != numbers[1] && numbers[2..] == numbers[..3],
            "{numbers:?}"
        );
    }
}

#[test]
fn a_lock_on_another_signal_is_not_shown_as_that_of_the_receiver() {
    let mut air = Air::default();
    let own_end = air.add((&named("ax25"), 9600.0), 50, 9000, (2000.0, 20.0)) as u64;
    air.add((&named("ccsds"), 9600.0), 446, 60_000, (-4000.0, 10.0));
    let (mut hints, timeline, mut has_locked) = (hints(None, None), Timeline::default(), false);
    hints.live = true;
    for notice in &search(hints, &air.noisy()).notices {
        timeline.note(notice);
        if let Some(state) = timeline.state_of(0).filter(|_| notice.place > 60_000) {
            has_locked |= state.has_carrier_lock;
            assert!(!state.is_heard && state.esn0_db.is_none());
        }
    }
    let (_, last) = timeline.lock_of(0).unwrap();
    assert!(has_locked && last.sample <= own_end, "{last:?}");
    assert!((last.carrier * RATE - 2000.0).abs() < 20.0 && (last.esn0_db - 20.0).abs() < 1.0);
}

#[test]
fn a_mirror_image_gives_no_second_frame() {
    let mut air = Air::default();
    air.add((&named("ax25"), 4800.0), 1024, 9000, (11e3, 30.0));
    air.samples.iter_mut().for_each(|it| *it += 0.2 * it.conj());
    for baud in [None, Some(4800.0)] {
        let output = search(hints(baud.map(|_| "ax25"), baud), &air.noisy());
        received(&air, &output, &[0]);
    }
}

#[test]
fn nor_does_a_harmonic_a_sideband_or_the_other_half_of_a_real_signal() {
    let mut air = Air::default();
    air.add((&named("ax25"), 2400.0), 256, 9000, (5e3, 30.0));
    let mut modulated = Air::default();
    let on_subcarrier = |it: &Complex32| Complex32::from(8.0 + 0.5 * it.re);
    modulated
        .samples
        .extend(air.samples.iter().map(on_subcarrier));
    let changed = |change: fn(&Complex32) -> Complex32| air.noisy().iter().map(change).collect();
    for samples in [
        changed(|it| Complex32::new(it.re.signum(), it.im.signum())),
        changed(|it| it.re.into()),
        changed(|it| Complex32::new(it.re, -0.7 * it.re)),
        modulated.noisy(),
    ] {
        received(&air, &search(hints(None, None), &samples), &[0]);
    }
}

#[test]
fn two_senders_of_the_same_frames_at_one_moment_are_two_signals() {
    for carriers in [[-12e3, 12e3], [-5e3, 15e3]] {
        let [mut air, other] = [(carriers[0], 18.0), (carriers[1], 17.0)].map(|signal| {
            let mut air = Air::default();
            air.add((&named("ax25"), 4800.0), 512, 9000, signal);
            air
        });
        (air.samples.iter_mut().zip(other.samples)).for_each(|(sum, it)| *sum += it);
        let mut payloads = BTreeMap::<_, Vec<u8>>::new();
        for frame in search(hints(None, None), &air.noisy()).frames() {
            payloads
                .entry(frame.info.signal)
                .or_default()
                .extend(frame.bytes);
        }
        assert_eq!(
            Vec::from_iter(payloads.values()),
            [&air.bursts[0].payload; 2]
        );
    }
}

#[test]
fn a_slow_signal_whose_bursts_outlast_the_history_comes_once() {
    let mut air = Air::default();
    let end = air.add((&named("ax25"), 50.0), 300, 50_000, (5e3, 15.0));
    air.add((&named("ax25"), 50.0), 600, end + 900_000, (5e3, 15.0));
    let output = search(hints(Some("ax25"), Some(50.0)), &air.noisy());
    assert_eq!(received(&air, &output, &[0, 1]), [0, 0]);
}

#[test]
fn signals_beyond_the_most_are_counted_and_named() {
    let mut air = Air::default();
    for hertz in [-14e3, 0.0, 14e3] {
        air.add((&named("ax25"), 4800.0), 8192, 1000, (hertz, 16.0));
    }
    let (mut search, mut output) = (
        Search::builder(hints(None, None))
            .signals(2)
            .build()
            .unwrap(),
        Output::traced(),
    );
    search.process(&air.noisy()[..1 << 19], &mut output);
    assert_eq!(search.counters().total(Count::SignalsPassedOver), 1);
    let signals = signals(&output);
    assert!(signals.len() == 3 && signals.values().all(|it| it.outcome == Outcome::Frames));
}

#[test]
fn a_signal_in_no_known_framing_is_listed_beside_one_that_is_received() {
    let (mut air, mut stranger) = (Air::default(), named("ccsds"));
    stranger.framing.marker = Some("930B51DE".parse().unwrap());
    stranger.code = named("ax25").code;
    air.add((&named("ax25"), 2400.0), 256, 9000, (-10e3, 15.0));
    air.add((&stranger, 6000.0), 1115, 3000, (8e3, 12.0));
    let output = search(hints(None, None), &air.noisy());
    received(&air, &output, &[0]);
    let signals = signals(&output);
    let other = signals[&1];
    assert_eq!(
        (signals.len(), other.outcome, &other.code),
        (2, Outcome::Symbols, &None)
    );
    assert_eq!(other.link.waveform.baud, 6000.0);
    assert!((other.carrier.unwrap() * RATE - 8e3).abs() < 20.0);
}

#[test]
fn what_is_not_psk_is_not_called_so() {
    const SAMPLES: usize = 150_000;
    let (mut rng, bits) = (rng(1), random_bytes(SAMPLES, 1));
    let data = |n: usize, ratio: usize| f32::from(bits[n / ratio] & 1) * 2.0 - 1.0;
    let smoothed = |n: usize| (n..n + 4).map(|n| data(n, 5)).sum::<f32>() / 4.0;
    let tone = |n: usize, period: usize| (TAU * (n % period) as f32 / period as f32).cos();
    let mut phase = 0.0;
    let mut afsk = |n: usize| {
        phase = (phase + TAU * (1700.0 + 500.0 * data(n, 40)) / RATE as f32) % TAU;
        phase.cos()
    };
    type Audio<'a> = &'a mut dyn FnMut(usize) -> f32;
    let kinds: [(&str, Audio, f32); 4] = [
        ("uniform noise", &mut |_| 0.0, 1.0),
        ("an FM receiver's FSK", &mut { smoothed }, 0.2),
        ("AFSK", &mut afsk, 0.2),
        ("two tones", &mut |n| tone(n, 40) + tone(n, 20), 0.2),
    ];
    for (name, signal, noise) in kinds {
        let audio = (0..SAMPLES).map(|n| (signal(n) + rng.random_range(-noise..noise)).into());
        let mut hints = hints(None, None);
        hints.real = true;
        for found in signals(&search(hints, &Vec::from_iter(audio))).values() {
            assert!(
                found.outcome <= Outcome::Fsk && found.code.is_none(),
                "{name}: {found:?}"
            );
        }
    }
}

#[test]
fn keyed_amplitudes_are_not_called_psk() {
    let rail = |seed: u64| {
        let bits = Vec::from_iter(random_bytes(5000, seed).iter().map(|it| it & 1));
        Modulator::builder(10.0).build().unwrap().run(&bits)
    };
    let [a, b, c, d] = [1, 2, 3, 4].map(rail);
    let bits = random_bytes(a.len(), 5);
    type Keying<'a> = &'a dyn Fn(usize) -> Complex32;
    let kinds: [(Keying, &[Modulation]); 4] = [
        (&|n| a[n] + b[n] * Complex32::I, &[Modulation::Qpsk]),
        (
            &|n| a[n] + 2.0 * b[n] + (c[n] + 2.0 * d[n]) * Complex32::I,
            &[],
        ),
        (&|n| a[n] + 2.0 * b[n], &[]),
        (&|n| f32::from(bits[n / 20] & 1).into(), &[]),
    ];
    for (index, (keying, wanted)) in kinds.into_iter().enumerate() {
        let mut air = Air::default();
        air.samples.extend((0..a.len()).map(keying));
        let power = air.samples.iter().map(Complex32::norm_sqr).sum::<f32>() / a.len() as f32;
        air.samples
            .iter_mut()
            .for_each(|it| *it *= (20.0 / power).sqrt());
        Mixer::new(0.02).mix(&mut air.samples);
        let output = search(hints(None, None), &air.noisy());
        let psk = signals(&output)
            .into_values()
            .filter(|it| it.outcome > Outcome::Fsk);
        let named = Vec::from_iter(psk.map(|it| it.link.profile.modem.modulation));
        assert_eq!(named, wanted, "{index}");
    }
}

#[test]
fn a_transmission_keeps_its_numbers_through_a_fade_that_retires_its_receiver() {
    let mut air = Air::default();
    let end = air.add((&named("threshold"), 9600.0), 6 * 1024, 5000, (2e3, 12.0));
    let fade = vec![Complex32::ZERO; 70 * RATE as usize];
    air.samples.splice(end * 6 / 10..end * 6 / 10, fade);
    let (mut search, mut output) = (
        Search::builder(hints(None, None)).build().unwrap(),
        Output::default(),
    );
    search.process(&air.noisy(), &mut output);
    search.flush(&mut output);
    let counts = [Count::FramesOk, Count::FramesLost, Count::Transmissions];
    assert_eq!(counts.map(|it| search.counters().total(it)), [5, 1, 1]);
}
