//! Commands to kernels, with no graph.

use std::f64::consts::TAU;

use fecflow_blocks::bits::Pack;
use fecflow_blocks::channel::{Awgn, BinarySymmetric, Fading, Gain};
use fecflow_blocks::modem::{DownConverter, Modulator, ModulatorBuilder};
use fecflow_blocks::{BoxKernel, Command, Driver, Event, Measurement, Output, Stage};
use fecflow_flowgraphs::Impairments;
use fecflow_flowgraphs::detect::{Hints, Search};

use super::*;

fn waveform(carrier: Option<f64>) -> Waveform {
    let mut waveform = Waveform::new(48e3, 2400.0);
    waveform.carrier = carrier;
    waveform
}

fn search() -> BoxKernel<Complex32, u8> {
    let mut hints = Hints::default();
    hints.rate = Some(48e3);
    Search::builder(hints).build().unwrap().boxed()
}

#[test]
fn noise_changes_to_what_theory_says() {
    let mut awgn = Awgn::new(100.0, 1).unwrap();
    awgn.run(&[1.0; 1000]);
    awgn.apply(&Command::Esn0Db(0.0)).unwrap();
    assert_refused(awgn.apply(&Command::Esn0Db(f64::NAN)), "±200 dB");
    awgn.run(&vec![1.0; 100_000]);
    let rate = awgn.counters().total(Count::ChannelErrors) as f64 / 1e5;
    assert!((rate - 0.0786).abs() < 0.004, "Q(√2), not {rate}");

    let mut binary = BinarySymmetric::new(0.0, 1).unwrap();
    for p in [0.1, 0.0, 0.5] {
        binary.apply(&Command::ErrorRate(p)).unwrap();
        assert_refused(binary.apply(&Command::ErrorRate(1.1)), "from 0 to 1");
        let flips = binary.run(&vec![0; 100_000]).into_iter().map(f64::from);
        assert!((flips.sum::<f64>() / 1e5 - p).abs() <= 0.05 * p);
    }

    let mut channel = Channel::builder().noise(50.0, 4.0).build().unwrap();
    channel.apply(&Command::Esn0Db(10.0)).unwrap();
    let noise = channel.run(&vec![Complex32::ZERO; 100_000]);
    let power = noise.iter().map(Complex32::norm_sqr).sum::<f32>() / 1e5;
    assert!((power - 0.4).abs() < 0.01, "{power}");
    let mut quiet = Channel::builder().build().unwrap();
    assert_refused(quiet.apply(&Command::Esn0Db(3.0)), "noise()");

    let mut gain = Gain::new(1.0);
    gain.apply(&Command::Gain(20.0)).unwrap();
    assert_refused(gain.apply(&Command::Gain(f64::INFINITY)), "±200 dB");
    assert_eq!(gain.run(&[Complex32::ONE]), [10.0.into()]);
}

#[test]
fn offsets_change_with_no_jump_of_phase_or_time() {
    for (first, drift) in [(0.0, 0.0), (0.01, 0.0), (0.01, 1e-6)] {
        let builder = Channel::builder().carrier_offset(first);
        let mut channel = builder.carrier_drift(drift).build().unwrap();
        channel.run(&[Complex32::ONE; 1000]);
        channel.apply(&Command::CarrierOffset(-0.2)).unwrap();
        assert_refused(channel.apply(&Command::CarrierOffset(0.6)), "±0.5");
        let cycles = |f: f64, n: f64| (f + drift * n / 2.0) * n;
        for (n, sample) in channel.run(&[Complex32::ONE; 1000]).iter().enumerate() {
            let phase = (cycles(first, 1000.0) + cycles(-0.2, n as f64)).fract();
            assert!((sample - Complex32::cis((TAU * phase) as f32)).norm() < 1e-3);
        }
    }

    let tone = |time: f64| Complex32::cis((TAU * (0.01 * time).fract()) as f32);
    let input: Vec<_> = (0..20_000).map(|n| tone(n.into())).collect();
    let (mut channel, mut output) = (Channel::builder().build().unwrap(), Output::default());
    channel.process(&input[..5000], &mut output);
    channel.apply(&Command::ClockOffsetPpm(1000.0)).unwrap();
    assert_refused(channel.apply(&Command::ClockOffsetPpm(1e6)), "ppm");
    channel.process(&input[5000..], &mut output);
    for (n, sample) in output.items[5000..19_900].iter().enumerate() {
        assert!((sample - tone(5000.0 + 1.001 * n as f64)).norm() < 0.01);
    }
}

/// Receives through carriers that hop among `offsets` from the middle, every 2,500 symbols or so.
fn hop(
    receiver: &mut BoxKernel<Complex32, u8>,
    (sent, waveform): (&Sent, &Waveform),
    offsets: [f64; 3],
    is_told: bool,
) -> Output<u8> {
    let (mut channel, mut output) = (noisy(waveform).build().unwrap(), Output::default());
    if waveform.real {
        // Dropping the imaginary part costs 3 dB.
        channel.apply(&Command::Esn0Db(10.0)).unwrap();
    }
    let mut last = 0.0;
    for (piece, hz) in sent.signal.chunks(50_021).zip(offsets.iter().cycle()) {
        let offset = Command::CarrierOffset(hz / waveform.rate);
        channel.apply(&offset).unwrap();
        if is_told {
            receiver.apply(&Command::CarrierStep(hz - last)).unwrap();
        }
        last = *hz;
        let mut heard = channel.run(piece);
        if waveform.real {
            heard.iter_mut().for_each(|sample| sample.im = 0.0);
        }
        receiver.process(&heard, &mut output);
    }
    receiver.flush(&mut output);
    output
}

#[test]
fn a_receiver_that_is_told_of_steps_loses_no_frame() {
    for (real, live, byte) in [
        (false, true, None),
        (false, false, Some(0)),
        (true, true, None),
    ] {
        let mut waveform = waveform(Some(10e3));
        let payload = byte.map_or(random_bytes(4000, 1), |byte| vec![byte; 4000]);
        let sent = Sent::new(payload, &waveform);
        (waveform.real, waveform.live) = (real, live);
        let offsets = [0.0, 700.0, -1500.0];
        let mut told = receiver(&waveform).into_kernel();
        let output = hop(&mut told, (&sent, &waveform), offsets, true);
        assert!(output.items == sent.payload, "real: {real}");
        let counters = told.counters();
        assert_eq!(counters.total(Count::FramesOk), sent.frames);
        assert_eq!(counters.total(Count::CarrierLocks), 1);
        let last = 10e3 + offsets[(sent.signal.len() / 50_021) % 3];
        let carrier = counters.measured(Measurement::CarrierHz).unwrap();
        assert!((carrier - last).abs() < 30.0, "{carrier}, not {last}");

        let mut untold = receiver(&waveform).into_kernel();
        hop(&mut untold, (&sent, &waveform), offsets, false);
        let frames = untold.counters().total(Count::FramesOk);
        assert!(frames < sent.frames, "these steps are too easy");
    }
}

#[test]
fn a_search_follows_steps_from_before_it_found_the_link() {
    let waveform = waveform(None);
    let (sent, mut search) = (Sent::random(2500, &waveform), search());
    let output = hop(&mut search, (&sent, &waveform), [0.0, 300.0, -200.0], true);
    assert!(output.items == sent.payload);
    assert_eq!(search.counters().total(Count::CarrierLocks), 1);
    assert_refused(search.apply(&Command::Carrier(30e3)), "±24000 Hz");
    let mut blind = Search::builder(Hints::default()).build().unwrap();
    assert_refused(blind.apply(&Command::Carrier(0.0)), "sample rate");
}

#[test]
fn a_reset_search_finds_another_link_at_its_true_place() {
    let (mut search, mut output) = (search(), Output::default());
    let first = Sent::random(9000, &Waveform::new(48e3, 12e3));
    search.process(&first.signal, &mut output);
    assert!(!output.items.is_empty());
    search.apply(&Command::Reset).unwrap();

    let second = Sent::random(500, &Waveform::new(48e3, 7000.0));
    output.clear();
    search.process(&second.signal, &mut output);
    search.flush(&mut output);
    assert!(output.items == second.payload);
    let start = output.frames().next().unwrap().info.span.start as usize;
    assert!((0..second.signal.len()).contains(&(start - first.signal.len())));
}

#[test]
fn a_moved_carrier_changes_the_signal_and_a_near_one_keeps_it() {
    let [low, high] = [-9e3, 9e3].map(|hz| Sent::random(2000, &waveform(Some(hz))));
    let both = low.signal.iter().zip(&high.signal).map(|(a, b)| a + b);
    let both: Vec<_> = both.collect();
    for (moved_to, locks) in [(-8.5e3, 1), (9e3, 2)] {
        let mut demodulator = Receiver::demodulator(&profile(), &waveform(Some(-9e3))).unwrap();
        let mut output = Output::default();
        let (before, after) = both.split_at(both.len() / 2);
        demodulator.process(before, &mut output);
        demodulator.apply(&Command::Carrier(moved_to)).unwrap();
        assert_refused(demodulator.apply(&Command::Carrier(25e3)), "±24000 Hz");
        assert_refused(demodulator.apply(&Command::CarrierStep(f64::NAN)), "finite");
        demodulator.process(after, &mut output);
        let is_loss = |(_, event): &&(usize, Event)| *event == Event::Loss(Stage::Carrier);
        assert!(output.events.iter().filter(is_loss).count() >= locks as usize - 1);
        let counters = demodulator.counters();
        assert_eq!(counters.total(Count::CarrierLocks), locks);
        let carrier = counters.measured(Measurement::CarrierHz).unwrap();
        assert!(
            (carrier - 9e3f64.copysign(moved_to)).abs() < 10.0,
            "{carrier}"
        );
    }
}

#[test]
fn a_transmitters_carrier_moves_within_its_band() {
    let mut sender = transmitter(&waveform(None)).into_kernel();
    sender.apply(&Command::Carrier(9e3)).unwrap();
    assert_refused(sender.apply(&Command::Carrier(23e3)), "to 22380 Hz");
    let expected = Sent::random(100, &waveform(Some(9e3)));
    let signal = sender.run(&expected.payload);
    assert_eq!(signal.len(), expected.signal.len());
    let mut pairs = signal.iter().zip(&expected.signal);
    assert!(pairs.all(|(a, b)| (a - b).norm() < 1e-4));
    let mut bare = Modulator::builder(4.0).build().unwrap();
    assert_refused(bare.apply(&Command::Carrier(100.0)), "rate()");
}

#[test]
fn a_retuned_down_converter_tells_the_receiver_after_it() {
    let sent = Sent::random(3000, &waveform(Some(10e3)));
    let heard = noisy(&waveform(None)).build().unwrap().run(&sent.signal);
    let converter = DownConverter::new(48e3, 10e3, 8e3).unwrap();
    let narrow = Waveform::new(48e3 / converter.decimation() as f64, 2400.0);
    let mut both = converter.then(receiver(&narrow).into_kernel());
    let mut output = Output::default();
    for (piece, hz) in heard
        .chunks(40_001)
        .zip([10e3, 10.6e3, 9.1e3].iter().cycle())
    {
        both.apply(&Command::Frequency(*hz)).unwrap();
        both.process(piece, &mut output);
    }
    both.flush(&mut output);
    assert!(output.items == sent.payload);
    assert_eq!(both.counters().total(Count::CarrierLocks), 1);
    assert_refused(both.apply(&Command::Frequency(30e3)), "±24000 Hz");
}

#[test]
fn a_step_waits_for_its_sample_to_pass_a_filter() {
    let waveform = waveform(Some(10e3));
    let sent = Sent::random(4000, &waveform);
    let converter = DownConverter::new(48e3, 10e3, 8e3).unwrap();
    let narrow = Waveform::new(48e3 / converter.decimation() as f64, 2400.0);
    let mut both = converter.then(receiver(&narrow).into_kernel()).boxed();
    let output = hop(&mut both, (&sent, &waveform), [0.0, 700.0, -1500.0], true);
    assert!(output.items == sent.payload);
    assert_eq!(both.counters().total(Count::CarrierLocks), 1);
}

#[test]
fn a_reset_receiver_drops_what_it_holds_and_takes_a_new_stream() {
    let waveform = waveform(None);
    let (sent, mut receiver) = (
        Sent::random(1000, &waveform),
        receiver(&waveform).into_kernel(),
    );
    let mut output = Output::default();
    receiver.process(&sent.signal[..sent.signal.len() / 2], &mut output);
    let frames = receiver.counters().total(Count::FramesOk);
    receiver.apply(&Command::Reset).unwrap();
    assert_eq!(receiver.counters().total(Count::FramesOk), frames);
    assert!(receiver.run(&sent.signal) == sent.payload);
}

#[test]
fn a_reset_in_mid_stream_costs_only_the_frames_under_way() {
    let waveform = waveform(None);
    let sent = Sent::random(6000, &waveform);
    let (mut receiver, mut output) = (receiver(&waveform).into_kernel(), Output::default());
    let (before, after) = sent.signal.split_at(sent.signal.len() * 3 / 5);
    receiver.process(before, &mut output);
    receiver.apply(&Command::Reset).unwrap();
    receiver.process(after, &mut output);
    receiver.flush(&mut output);
    let counters = receiver.counters();
    let lost = counters.total(Count::FramesLost);
    assert!((1..sent.frames / 2).contains(&lost), "{lost}");
    assert_eq!(output.frames().count() as u64 + lost, sent.frames);
    assert_eq!(counters.total(Count::StreamBytes), 6000);
}

#[test]
fn builders_and_commands_count_in_hz_at_a_given_rate() {
    let (rate, bits) = (8192.0, [1, 0, 0, 1].repeat(500));
    let modulate = |builder: ModulatorBuilder| builder.build().unwrap().run(&bits);
    let signal = modulate(Modulator::builder(4.0).carrier(0.125));
    assert!(signal == modulate(Modulator::builder(4.0).carrier(1024.0).rate(rate)));
    let mut moved = Waveform::new(rate, 2048.0).modulator().build().unwrap();
    moved.apply(&Command::Carrier(1024.0)).unwrap();
    let moved = moved.run(&bits);
    assert!(
        moved
            .iter()
            .zip(&signal)
            .all(|(a, b)| (a - b).norm() < 1e-4)
    );

    let impaired = |hz: f64| {
        let builder = Channel::builder().rate(hz).carrier_offset(0.01 * hz);
        let builder = builder.carrier_drift(1e-6 * hz * hz).phase_noise(1e-4 * hz);
        let builder = builder
            .carrier_steps(0.002 * hz, 500.0 / hz)
            .echo(Complex32::I, 2.0 / hz)
            .bursts(5.0 / hz, 100.0 / hz)
            .spur(0.25 * hz, 2.0)
            .spur_drift(1e-6 * hz * hz)
            .impulses(0.01 * hz, 3.0);
        builder
            .carrier_wobble(0.003 * hz, 700.0 / hz)
            .build()
            .unwrap()
            .run(&signal)
    };
    assert!(impaired(rate) == impaired(1.0));
    let spur = Channel::builder().rate(48e3).spur(12e3, 2.0).build();
    let sum = spur.unwrap().run(&[Complex32::ONE; 2])[1];
    assert!((sum - Complex32::new(1.0, 2.0)).norm() < 1e-6);
    let faded = |hz: f64| {
        Fading::builder(64.0 / hz)
            .rate(hz)
            .build()
            .unwrap()
            .run(&signal)
    };
    assert!(faded(1024.0) == faded(1.0));
    let mut channel = (Impairments::default().channel(&waveform(None), 1.0)).unwrap();
    channel.apply(&Command::CarrierOffset(12e3)).unwrap();
    assert!((channel.run(&[Complex32::ONE; 2])[1] - Complex32::I).norm() < 1e-4);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(Channel::builder().rate(bad).build().map(drop), "rate");
        assert_refused(Modulator::builder(4.0).rate(bad).build().map(drop), "rate");
    }
}

#[test]
fn a_reset_follows_the_output_that_waits_for_room() {
    let mut driver = Driver::new(Pack::new(), |event| event);
    let (mut bytes, mut tags) = (Vec::new(), Vec::new());
    let mut send_one = |driver: &mut Driver<u8, u8, Event>| {
        let (mut space, sent) = ([0], bytes.len());
        let count = driver.send(&mut space, |index, tag| tags.push((sent + index, tag)));
        bytes.extend(&space[..count]);
    };
    driver.process(&[1; 19]);
    send_one(&mut driver);
    assert!(driver.control(&Command::Reset).unwrap());
    send_one(&mut driver);
    driver.process(&[0; 8]);
    send_one(&mut driver);
    assert_eq!((bytes, tags), (vec![255, 255, 0], vec![(2, Event::Break)]));
}
