use std::f64::consts::TAU;

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Complex32, Event, Sink};

use super::*;
use crate::Waveform;

fn tone(amplitude: f32, cycles: f64, count: usize) -> Vec<Complex32> {
    let sample = |n| amplitude * Complex32::cis((TAU * (cycles * n as f64).fract()) as f32);
    (0..count).map(sample).collect()
}

fn seen(waveform: &Waveform, samples: &[Complex32]) -> State {
    let timeline = Timeline::default();
    let mut tap = timeline.waterfall_tap(waveform);
    samples
        .chunks(777)
        .for_each(|part| tap.write(part).unwrap());
    timeline.state()
}

#[test]
fn a_tone_stands_at_its_frequency_and_level() {
    let whole = Waveform::new(48e3, 1200.0);
    let (mut real, mut searched, mut given) = (whole, whole, whole);
    (real.real, searched.search, given.carrier) = (true, Some(3000.0), Some(5000.0));
    for (waveform, band) in [
        (whole, [-24e3, 24e3]),
        (real, [0.0, 24e3]),
        (searched, [-6600.0, 6600.0]),
        (given, [200.0, 9800.0]),
    ] {
        let snapshot = seen(&waveform, &tone(0.1, 6000.0 / 48e3, 10_000));
        let ([low, high], row) = (snapshot.band, &snapshot.rows[0]);
        assert!((low - band[0]).abs() < 100.0 && (high - band[1]).abs() < 100.0);
        let (column, peak) = row.iter().enumerate().max_by_key(|(_, db)| **db).unwrap();
        let hz = low + (high - low) * column as f64 / (row.len() - 1) as f64;
        assert_eq!((hz.round(), *peak), (6000.0, -20));
    }
}

#[test]
fn only_samples_that_are_cut_off_count_as_clipping() {
    let clips = |amplitude, format: SampleFormat| {
        let (mut stored, mut samples) = (Vec::new(), Vec::new());
        format.encode(&tone(amplitude, 0.0123, 5000), &mut stored);
        format.decode(&stored, &mut samples);
        let snapshot = seen(&Waveform::new(48e3, 1200.0), &samples);
        snapshot.level.unwrap().is_clipping
    };
    for format in [SampleFormat::CU8, SampleFormat::CS8, SampleFormat::CS16] {
        assert!(clips(1.1, format) && !clips(0.97, format), "{format}");
    }
    assert!(!clips(1.1, SampleFormat::CF32));
}

#[test]
fn a_long_or_broken_input_keeps_the_snapshot_small_and_finite() {
    let mut samples = vec![Complex32::ZERO; 330 * 1024];
    samples[5..]
        .iter_mut()
        .step_by(999)
        .for_each(|x| x.re = f32::NAN);
    let snapshot = seen(&Waveform::new(4.0, 1.0), &samples);
    assert_eq!(snapshot.rows.len(), 300);
    assert_eq!(snapshot.level.unwrap().rms_db, -200.0);

    let timeline = Timeline::default();
    let mut tap = timeline.frame_tap();
    for byte in 1..=50 {
        tap.event(&Event::frame(1000)).unwrap();
        (0..10).for_each(|_| tap.write(&[byte; 100]).unwrap());
    }
    let frames = timeline.state().frames;
    assert_eq!((frames.len(), frames[19].number), (20, 50));
    assert_eq!(frames[19].start, [50; 256]);
}
