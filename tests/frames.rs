//! Each frame tells where it lay in the input, and how well it came.

use std::ops::Range;
use std::sync::mpsc;

use fecflow_blocks::channel::Awgn;
use fecflow_blocks::framing::{Ao40Deframer, Ax25Deframer, FrameSink, RotationResolver};
use fecflow_blocks::modem::{Demodulator, DifferentialDecoder, Modulation, Quantizer, Slicer};
use fecflow_blocks::prelude::*;
use fecflow_blocks::{Complex32, Count, Event, Frame, Kernel, Notice, Output, Stage};
use fecflow_flowgraphs::detect::{Hints, Search};
use fecflow_flowgraphs::{Profile, Receiver, Transmitter, Waveform};
use futuresdr::blocks::VectorSource;
use futuresdr::prelude::{Flowgraph, connect};

use crate::support::random_bytes;

pub(crate) const RATE: f64 = 48e3;
const BAUD: f64 = 9600.0;

pub(crate) struct Burst {
    pub(crate) payload: Vec<u8>,
    samples: Range<u64>,
    hertz: f64,
    esn0_db: f64,
}

/// Noise of unit power, and the bursts in it.
#[derive(Default)]
pub(crate) struct Air {
    pub(crate) samples: Vec<Complex32>,
    pub(crate) bursts: Vec<Burst>,
}

impl Air {
    /// Adds a burst, and returns the sample after it.
    pub(crate) fn add(
        &mut self,
        link: (&Profile, f64),
        bytes: usize,
        start: usize,
        (hertz, esn0_db): (f64, f64),
    ) -> usize {
        let mut waveform = Waveform::new(RATE, link.1);
        waveform.carrier = Some(hertz);
        let transmitter = Transmitter::new(link.0, &waveform).unwrap();
        let power = 10f64.powf(esn0_db / 10.0) / waveform.samples_per_symbol();
        let gain = (power / transmitter.mean_power()).sqrt() as f32;
        let payload = random_bytes(bytes, self.bursts.len() as u64);
        let signal = transmitter.into_kernel().run(&payload);
        let end = start + signal.len();
        self.samples
            .resize(self.samples.len().max(end + 4000), Complex32::ZERO);
        for (sum, sample) in self.samples[start..].iter_mut().zip(signal) {
            *sum += gain * sample;
        }
        self.bursts.push(Burst {
            payload,
            samples: start as u64..end as u64,
            hertz,
            esn0_db,
        });
        end
    }

    /// Bursts of one frame each, whose level and carrier alternate.
    fn alternating(profile: &Profile, bytes: usize, count: usize, levels: [f64; 2]) -> Self {
        let (mut air, mut start) = (Self::default(), 9000);
        for index in 0..count {
            let signal = (300.0 * (index % 3) as f64 - 300.0, levels[index % 2]);
            start = air.add((profile, BAUD), bytes, start, signal) + 3000 + 777 * index;
        }
        air
    }

    pub(crate) fn noisy(&self) -> Vec<Complex32> {
        let parts = Awgn::new(0.0, 5)
            .unwrap()
            .run(&vec![0.0; 2 * self.samples.len()]);
        let noise = parts
            .as_chunks()
            .0
            .iter()
            .map(|[i, q]| Complex32::new(*i, *q));
        noise
            .zip(&self.samples)
            .map(|(noise, sample)| noise + sample)
            .collect()
    }

    /// Holds each frame to the burst that carried it, and returns that burst's index.
    #[track_caller]
    pub(crate) fn check(&self, frame: &Frame) -> usize {
        let holds = |it: &Burst| {
            it.payload
                .windows(frame.len())
                .any(|part| part == &frame[..])
        };
        let index = self.bursts.iter().position(holds).unwrap();
        let (burst, info) = (&self.bursts[index], &frame.info);
        let is_within =
            burst.samples.start <= info.span.start && info.span.end <= burst.samples.end;
        assert!(is_within, "{info:?} in {:?}", burst.samples);
        let off_hertz = info.carrier.unwrap() * RATE - burst.hertz;
        let off_db = f64::from(info.esn0_db.unwrap()) - burst.esn0_db;
        assert!(
            off_hertz.abs() < BAUD / 500.0 && off_db.abs() < 1.0,
            "{index}: {off_hertz} Hz, {off_db} dB"
        );
        index
    }
}

pub(crate) fn whole(
    mut kernel: impl Kernel<In = Complex32, Out = u8>,
    samples: &[Complex32],
    piece: usize,
) -> Output<u8> {
    let mut output = Output::traced();
    samples
        .chunks(piece)
        .for_each(|it| kernel.process(it, &mut output));
    kernel.flush(&mut output);
    output
}

fn receiver(profile: &Profile, live: bool) -> Receiver {
    let mut waveform = Waveform::new(RATE, BAUD);
    waveform.live = live;
    Receiver::new(profile, &waveform).unwrap()
}

pub(crate) fn named(name: &str) -> Profile {
    Profile::named(name).unwrap()
}

#[test]
fn short_packets_that_alternate_in_level_each_have_their_own_figures() {
    let profile = named("packet");
    let air = Air::alternating(&profile, 40, 10, [15.0, 3.0]);
    for live in [false, true] {
        let output = whole(receiver(&profile, live).into_kernel(), &air.noisy(), 10_000);
        let frames = Vec::from_iter(output.frames());
        assert_eq!(
            Vec::from_iter(frames.iter().map(|it| air.check(it))),
            Vec::from_iter(0..10)
        );
        for pair in frames.chunks(2) {
            // At 3 dB, 2.3% of about 730 coded symbols are wrong.
            let [strong, weak] = [0, 1].map(|at| pair[at].info.corrected_bits);
            assert!(strong == 0 && (5..32).contains(&weak), "{strong} {weak}");
        }
        let other_pieces = whole(receiver(&profile, live).into_kernel(), &air.noisy(), 333);
        assert_eq!(Vec::from_iter(other_pieces.frames()), frames);
    }
}

#[test]
fn every_framing_and_synchronizer_keeps_the_places() {
    let mut qpsk = named("ccsds");
    qpsk.modem.modulation = "qpsk".parse().unwrap();
    let mut uncoded_qpsk = named("ax25");
    uncoded_qpsk.modem.modulation = qpsk.modem.modulation;
    let mut profiles = vec![(qpsk, 223, 6.0), (uncoded_qpsk, 100, 16.0)];
    for (name, bytes, weak_db) in [
        ("ax25", 40, 13.0),
        ("ccsds", 223, 3.0),
        ("ao40-fec", 256, 5.0),
        ("fast", 200, 3.0),
        ("deep", 200, 3.0),
        ("turbo", 200, 3.0),
        ("threshold", 200, 7.0),
        ("burst", 200, 12.0),
        ("short", 100, 9.0),
    ] {
        profiles.push((named(name), bytes, weak_db));
    }
    for (profile, bytes, weak_db) in profiles {
        let air = Air::alternating(&profile, bytes, 4, [20.0, weak_db]);
        for live in [false, true] {
            println!("{}, live: {live}", profile.description);
            let output = whole(receiver(&profile, live).into_kernel(), &air.noisy(), 5000);
            let frames = Vec::from_iter(output.frames().filter(|it| !it.is_empty()));
            assert_eq!(
                Vec::from_iter(frames.iter().map(|it| air.check(it))),
                [0, 1, 2, 3]
            );
            let corrected = [0, 1, 2, 3].map(|at| frames[at].info.corrected_bits);
            assert_eq!([corrected[0], corrected[2]], [0, 0]);
            assert!(
                weak_db > 6.0 || corrected[1].min(corrected[3]) > 0,
                "{corrected:?}"
            );
        }
    }
}

#[test]
fn the_frames_of_a_stream_follow_each_other_and_share_out_the_corrections() {
    for (name, esn0_db) in [
        ("fast", 1.0),
        ("deep", 0.0),
        ("turbo", -1.0),
        ("turbo-majority", 3.0),
        ("threshold", 6.0),
        ("ccsds", 1.0),
    ] {
        let (profile, mut air) = (named(name), Air::default());
        air.add((&profile, BAUD), 223 * 56, 0, (200.0, esn0_db));
        let (mut kernel, mut output) = (receiver(&profile, false).into_kernel(), Output::default());
        kernel.process(
            &air.noisy()[..air.bursts[0].samples.end as usize],
            &mut output,
        );
        kernel.flush(&mut output);
        let frames = Vec::from_iter(output.frames());
        assert_eq!(output.items.len(), 223 * 56, "{name}");
        for pair in frames.windows(2) {
            // A marker of the synchronizer, of 128 symbols, may lie between them.
            let gap = pair[1].info.span.start.abs_diff(pair[0].info.span.end);
            assert!(gap <= 5 * 130, "{name}: {gap}");
        }
        let own: u64 = frames.iter().map(|it| it.info.corrected_bits).sum();
        let share = own as f64 / kernel.counters().total(Count::CorrectedBits) as f64;
        assert!((0.93..1.03).contains(&share), "{name}: {share}");
    }
}

#[test]
fn blocks_that_are_wired_by_hand_give_the_same_frames_and_tell_their_places()
-> fecflow_blocks::Result<()> {
    let air = Air::alternating(&named("ax25"), 40, 4, [20.0, 13.0]);
    let (sent, frames) = mpsc::channel();
    let source = VectorSource::<Complex32>::new(air.noisy());
    let demodulate = Demodulator::builder(RATE, BAUD).build()?.into_block();
    let slice = Slicer::<f32>::new().into_block();
    let deframe = Ax25Deframer::new(true).into_block();
    let sink = FrameSink::new(move |frame| {
        sent.send(frame.clone()).unwrap();
        Ok(())
    });
    let sink = sink.into_block();
    let mut graph = Flowgraph::new();
    connect!(graph, source > demodulate > slice > deframe > sink);
    let (monitor, (heard, notices)) = (Monitor::new(), mpsc::channel());
    monitor.on_notice(move |notice| heard.send(notice.clone()).unwrap());
    monitor.run(graph)?;

    let frames = Vec::from_iter(frames.try_iter());
    let expected = whole(
        receiver(&named("ax25"), true).into_kernel(),
        &air.noisy(),
        5000,
    );
    assert_eq!(frames, Vec::from_iter(expected.frames()));
    assert_eq!(frames.len(), 4);
    let notices: Vec<Notice> = notices.try_iter().collect();
    let locks = Vec::from_iter(
        notices
            .iter()
            .filter(|it| it.event == Event::Lock(Stage::Carrier)),
    );
    assert_eq!(locks.len(), 4);
    for (lock, burst) in locks.iter().zip(&air.bursts) {
        assert_eq!(lock.block, Some(demodulate.id().0));
        assert!(
            lock.place.abs_diff(burst.samples.start) < 5 * 100,
            "{lock:?}"
        );
    }
    let first = notices
        .iter()
        .find(|it| matches!(it.event, Event::Frame { .. }))
        .unwrap();
    assert_eq!(
        (first.block, first.place),
        (Some(deframe.id().0), frames[0].info.span.start)
    );
    Ok(())
}

#[test]
fn ao40_and_uncoded_qpsk_can_be_wired_by_hand() -> fecflow_blocks::Result<()> {
    let mut qpsk = named("ax25");
    qpsk.modem.modulation = Modulation::Qpsk;
    let ax25 = || Slicer::new().then(Ax25Deframer::new(true));
    let chains: [(_, _, _, &dyn Fn() -> _); 2] = [
        (named("ao40-fec"), 256, 5.0, &|| {
            Ok(DifferentialDecoder::soft()
                .then(Ao40Deframer::new())
                .boxed())
        }),
        (qpsk, 100, 16.0, &|| {
            RotationResolver::new(|| Ok(ax25())).map(Kernel::boxed)
        }),
    ];
    for (profile, bytes, weak_db, deframer) in chains {
        let air = Air::alternating(&profile, bytes, 4, [20.0, weak_db]);
        // A mirrored spectrum is never in the plain orientation.
        let mirrored = air.noisy().iter().map(Complex32::conj).collect();
        for samples in [air.noisy(), mirrored] {
            let demodulator = Demodulator::builder(RATE, BAUD).modulation(profile.modem.modulation);
            let chain = demodulator
                .build()?
                .then(Quantizer::new())
                .then(deframer()?);
            let by_hand = whole(chain, &samples, 777);
            let expected = whole(receiver(&profile, true).into_kernel(), &samples, 5000);
            let frames = Vec::from_iter(by_hand.frames());
            assert_eq!(frames, Vec::from_iter(expected.frames()));
            assert!(
                frames
                    .iter()
                    .map(|it| &it.bytes)
                    .eq(air.bursts.iter().map(|it| &it.payload))
            );
        }
    }
    Ok(())
}

#[test]
fn places_run_on_through_a_break() {
    let profile = named("threshold");
    let air = Air::alternating(&profile, 300, 2, [15.0, 9.0]);
    let (samples, cut) = (air.noisy(), air.bursts[1].samples.start as usize - 500);
    let (mut kernel, mut output) = (receiver(&profile, true).into_kernel(), Output::traced());
    kernel.process(&samples[..cut], &mut output);
    kernel.end_segment(&mut output);
    kernel.process(&samples[cut..], &mut output);
    kernel.flush(&mut output);
    assert_eq!(
        Vec::from_iter(output.frames().map(|it| air.check(&it))),
        [0, 1]
    );
    let estimates = output.events.iter().filter_map(|(_, event)| match event {
        Event::Estimate { sample, .. } => Some(*sample),
        _ => None,
    });
    let estimates = Vec::from_iter(estimates);
    assert!(estimates.is_sorted() && estimates.last() > Some(&(cut as u64)));
}

#[test]
fn a_frame_that_outlasts_the_history_of_a_search_is_still_given() {
    let (profile, mut air) = (named("ax25"), Air::default());
    // The frame takes 2.1 million samples. At a known baud, the history has 1.6 million.
    air.add((&profile, 48.0), 256, 100_000, (5e3, 15.0));
    let mut hints = Hints::default();
    (hints.rate, hints.baud) = (Some(RATE), Some(48.0));
    let output = whole(
        Search::builder(hints).build().unwrap(),
        &air.noisy(),
        50_000,
    );
    assert_eq!(
        Vec::from_iter(output.frames().map(|it| air.check(&it))),
        [0]
    );
}
