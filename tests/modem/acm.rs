//! The link's signal, and whole link modems in simulated time.

use std::f32::consts::{PI, TAU};
use std::time::Duration;

use fecflow_blocks::channel::{Channel, ChannelBuilder};
use fecflow_blocks::io::SignalSource;
use fecflow_blocks::mac::ChannelAccess;
use fecflow_blocks::modem::acm::{AcmDemodulator, AcmModulator, Modcod};
use fecflow_blocks::{Complex32, Frame, Kernel, Output, Source};
use fecflow_flowgraphs::arq::{Link, ReceivedFrame};
use fecflow_flowgraphs::modem::LinkSimulation;
use fecflow_flowgraphs::{Profile, Waveform};

use crate::support::{in_checkout, random_bytes};

const SPS: f64 = 2.5;

/// One burst with a frame for each payload, between silences, and its energy per symbol.
fn burst(payloads: &[Vec<u8>], modcod: Modcod) -> (Vec<Complex32>, f64) {
    let (mut modulator, mut samples) = (
        AcmModulator::new(SPS, 0.35, 0.0).unwrap(),
        Output::default(),
    );
    samples.grow(333);
    for (number, payload) in (1..).zip(payloads) {
        modulator
            .add_frame(payload, modcod, number == payloads.len())
            .unwrap();
    }
    modulator.end_burst(&mut samples);
    samples.grow(500);
    (samples.items, modulator.mean_power() * SPS)
}

fn receive(samples: &[Complex32], chunk: usize) -> Vec<Frame> {
    let (mut demodulator, mut output) = (
        AcmDemodulator::new(SPS, 0.35, -0.2..=0.2).unwrap(),
        Output::default(),
    );
    samples
        .chunks(chunk)
        .for_each(|it| demodulator.process(it, &mut output));
    demodulator.flush(&mut output);
    output.frames().collect()
}

/// Random, and dull.
fn payloads(modcod: Modcod, count: u64) -> Vec<Vec<u8>> {
    let bytes = modcod.payload_bytes(4096);
    let payload = |seed| match seed % 3 {
        0 => random_bytes(bytes, seed),
        dull => vec![[0, 0xFF][dull as usize - 1]; bytes - seed as usize],
    };
    (0..count).map(payload).collect()
}

/// The frames that arrive through a channel, `margin_db` above the modcod's threshold.
fn through(channel: ChannelBuilder, modcod: Modcod, margin_db: f32) -> Vec<Frame> {
    let sent = payloads(modcod, 9);
    let ((samples, energy), db) = (
        burst(&sent, modcod),
        modcod.least_esn0_db().unwrap() + margin_db,
    );
    let mut channel = channel.noise(db.into(), energy).seed(1).build().unwrap();
    let frames = receive(&channel.run(&samples), 4000);
    assert!(frames.iter().all(|frame| sent.contains(&frame.bytes)));
    frames
}

#[test]
fn each_modcod_works_just_above_its_threshold_and_not_far_below() {
    for modcod in Modcod::LADDER {
        let channel = || {
            Channel::builder()
                .carrier_offset(-0.13)
                .clock_offset_ppm(80.0)
        };
        let (least, frames) = (
            modcod.least_esn0_db().unwrap(),
            through(channel(), modcod, 0.7),
        );
        assert!(frames.len() >= 8, "{modcod}: {}", frames.len());
        assert!(through(channel(), modcod, -1.5).len() <= 2, "{modcod}");
        let mean = frames
            .iter()
            .map(|it| it.info.esn0_db.unwrap())
            .sum::<f32>()
            / frames.len() as f32;
        assert!((mean - least - 0.7).abs() < 0.6, "{modcod}: {mean} dB");
        assert!((frames[0].info.carrier.unwrap() + 0.13).abs() < 1e-4);
        let shannon_db = 10.0 * (2f64.powf(modcod.bits_per_symbol()) - 1.0).log10();
        assert!(
            (1.0..4.6).contains(&(f64::from(least) - shannon_db)),
            "{modcod}"
        );
    }
}

#[test]
fn a_strong_signal_loses_no_frame() {
    for modcod in [-4.0, 4.0, 13.0].map(Modcod::for_esn0) {
        for margin_db in [2.0, 5.0, 10.0, 20.0, 40.0, 80.0] {
            let arrived = through(Channel::builder().carrier_offset(0.0317), modcod, margin_db);
            assert_eq!(arrived.len(), 9, "{modcod}, {margin_db} dB");
        }
    }
}

#[test]
fn drift_phase_noise_and_an_echo_cost_little() {
    for modcod in [Modcod::for_esn0(1.5), Modcod::for_esn0(9.5)] {
        for (name, channel, margin_db) in [
            ("drift", Channel::builder().carrier_drift(1e-8), 1.0),
            ("phase noise", Channel::builder().phase_noise(4e-6), 1.5),
            (
                "echo",
                Channel::builder().echo(Complex32::new(0.3, 0.3), 4.0),
                3.0,
            ),
        ] {
            let arrived = through(channel, modcod, margin_db).len();
            assert!(arrived >= 8, "{modcod}, {name}: {arrived}");
        }
    }
}

#[test]
fn a_fade_or_bad_samples_cost_only_their_frames_however_the_input_is_cut() {
    let modcod = Modcod::for_esn0(8.0);
    let sent = payloads(modcod, 5);
    let (mut samples, _) = burst(&sent, modcod);
    samples[15_000..19_000].fill(Complex32::new(f32::NAN, 1e30));
    samples[19_000..26_000].fill(Complex32::ZERO);
    let frames = receive(&samples, usize::MAX);
    assert!(
        frames
            .iter()
            .map(|it| &it.bytes)
            .eq([0, 3, 4].map(|at| &sent[at]))
    );
    assert!(
        [1, 777]
            .iter()
            .all(|chunk| receive(&samples, *chunk) == frames)
    );
    // The pulses peak 8 symbols late, and the preamble has 160.
    assert!(frames[0].info.span.start.abs_diff(333 + 420) <= 1);
}

/// A burst from N0BBB to N0AAA, whose frames take each modulation in turn.
/// Another program made it, from the manual alone.
#[test]
fn the_stored_signal_of_a_link_decodes() {
    let path = in_checkout("tests/released/link.sigmf");
    let samples = SignalSource::open(path, None)
        .unwrap()
        .read_to_end()
        .unwrap();
    let (mut demodulator, mut output) = (
        AcmDemodulator::new(2.0, 0.35, 0.0..=0.0).unwrap(),
        Output::default(),
    );
    demodulator.process(&samples, &mut output);
    demodulator.flush(&mut output);
    let mut frames: Vec<_> = output.frames().collect();
    let status = frames.pop().unwrap();
    let stream = frames.iter().flat_map(|frame| &frame[10..]);
    let payload = std::fs::read(in_checkout("tests/released/payload.txt")).unwrap();
    assert!(frames.len() >= 3 && stream.skip(2).eq(&payload));

    let mut link = Link::new(
        "N0AAA".parse().unwrap(),
        "N0BBB".parse().unwrap(),
        9600.0,
        1,
    )
    .unwrap();
    let (payload, esn0_db, symbols) = (Some(&status[..]), 20.0, 0.0);
    link.receive(
        ReceivedFrame {
            payload,
            esn0_db,
            symbols,
        },
        1.0,
    );
    assert_eq!(link.state().peer_esn0_db, Some(7.0));
    assert!(link.start_burst(1.0, false), "it polls");
}

pub(super) fn simulation(baud: f64, pairs: usize) -> LinkSimulation {
    let mut access = ChannelAccess::default();
    access.key_up_delay = Duration::from_millis(30);
    let (profile, waveform) = (
        Profile::named("packet").unwrap(),
        Waveform::new(2.0 * baud, baud),
    );
    LinkSimulation::new(&profile, &waveform, access, pairs, 3).unwrap()
}

#[test]
fn goodput_follows_the_channel() {
    type Course = fn(f64) -> f64;
    let cases: [(Course, f64, f64); 8] = [
        (|_| -3.0, 4.0, 0.25),
        (|_| 0.0, 4.0, 0.55),
        (|_| 6.0, 4.0, 1.3),
        (|_| 10.0, 4.0, 1.75),
        (|t| if t % 1.8 > 1.7 { -8.0 } else { 12.0 }, 4.0, 1.45),
        (|t| if t < 3.0 { 12.0 } else { 0.0 }, 6.0, 0.5),
        (|t| if t < 3.0 { 0.0 } else { 10.0 }, 6.0, 1.7),
        (
            |t| if (2.0..7.0).contains(&t) { -20.0 } else { 10.0 },
            10.0,
            1.7,
        ),
    ];
    for (case, (esn0_db_at, from, least)) in cases.into_iter().enumerate() {
        let carried = simulation(48e3, 1)
            .goodput(200, from..from + 6.0, esn0_db_at)
            .unwrap();
        assert!(
            carried[0] / 48e3 > least,
            "case {case}: {}",
            carried[0] / 48e3
        );
    }
}

#[test]
fn two_pairs_each_get_nearly_half() {
    let carried = simulation(9600.0, 2)
        .goodput(200, 15.0..60.0, |_| 10.0)
        .unwrap();
    assert!(carried.iter().all(|it| it / 9600.0 > 0.75), "{carried:?}");
}

#[test]
fn an_idle_round_trip_is_short() {
    for (esn0_db, most) in [(0.0, 0.7), (10.0, 0.4)] {
        let mut air = simulation(9600.0, 1);
        for pause in [0, 0, 0, 40, 100, 300] {
            (0..pause).for_each(|_| drop(air.step(esn0_db)));
            let start = air.now();
            air.link(0)
                .send(&random_bytes(64, start.to_bits()))
                .unwrap();
            let is_back = (0..200).any(|_| match air.step(esn0_db).pop() {
                Some((1, packet)) => air.link(1).send(&packet).is_err(),
                back => back.is_some(),
            });
            // The first also has the stations meet.
            let seconds = air.now() - start;
            assert!(
                is_back && (start == 0.0 || seconds < most),
                "{esn0_db} dB: {seconds} s"
            );
        }
    }
}

/// The real part, through Butterworth filters of order 6 at 300 and 2,700 Hz, at 8 kHz.
struct SsbFilter([[f32; 2]; 6]);

impl Kernel for SsbFilter {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        let mut audio: Vec<_> = input.iter().map(|it| it.re).collect();
        for (section, state) in self.0.iter_mut().enumerate() {
            let (hz, sign) = [(300.0, 1.0), (2700.0, -1.0)][section % 2];
            let (sin, cos) = (TAU * hz / 8000.0).sin_cos();
            let damping = sin * ((section | 1) as f32 * PI / 12.0).cos();
            let gain = (1.0 + sign * cos) / 2.0;
            for x in &mut audio {
                let y = (gain * *x + state[0]) / (1.0 + damping);
                let next = state[1] - 2.0 * sign * gain * *x + 2.0 * cos * y;
                (*state, *x) = ([next, gain * *x - (1.0 - damping) * y], y);
            }
        }
        output.items.extend(audio.into_iter().map(Complex32::from));
    }
}

#[test]
fn ssb_carries_3_kbits_through_a_transceivers_filter_at_10_db() {
    let (mut waveform, mut access) = (Waveform::new(8000.0, 2000.0), ChannelAccess::shared());
    (waveform.real, access.tail) = (true, Duration::from_millis(200));
    let air =
        LinkSimulation::new(&Profile::named("ssb").unwrap(), &waveform, access, 1, 1).unwrap();
    // Taking the real part folds twice the noise into the signal's band.
    let esn0_db = 10.0 + 10.0 * (2.0 * 3000.0 / 2000f64).log10();
    let air = air.through(|| SsbFilter([[0.0; 2]; 6]));
    let carried = air.goodput(200, 15.0..105.0, |_| esn0_db).unwrap()[0];
    println!("{carried} bit/s");
    assert!(carried > 3700.0, "{carried}");
}
