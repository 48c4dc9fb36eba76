use std::f64::consts::TAU;

use super::planes::Planes;
use super::*;
use crate::channel::Awgn;
use crate::testing::at_each_level;
use crate::{Complex32, Kernel};

fn cis(cycles: f64) -> Complex32 {
    Complex32::cis((TAU * cycles.fract()) as f32)
}

#[test]
fn a_history_keeps_the_latest_items_at_their_places() {
    let mut history = History::new(10);
    let mut end = 0u64;
    for count in [3, 9, 4, 25, 7] {
        history.push(&(end..end + count).collect::<Vec<_>>());
        end += count;
        let read = history.parts(0..end - 1).concat();
        assert_eq!(history.span(), end.saturating_sub(10)..end);
        assert_eq!(read, (history.span().start..end - 1).collect::<Vec<_>>());
    }
}

#[test]
fn the_fourier_transform_meets_its_definition() {
    for size in [256, 1, 2, 8, 128] {
        let samples: Vec<_> = (0..size).map(|n| cis(f64::from(n).powf(2.3))).collect();
        let mut spectrum = samples.clone();
        fft::forward(&mut spectrum);
        let back = fft::inverse(&spectrum, 0..size as isize, size as usize);
        for (bin, value) in (0..).zip(&spectrum) {
            let term = |n| samples[n as usize] * cis(-f64::from(bin * n) / f64::from(size));
            let sum: Complex32 = (0..size).map(term).sum();
            assert!((sum - value).norm() < 1e-3, "{bin} of {size}");
            assert!((back[bin as usize] / size as f32 - samples[bin as usize]).norm() < 1e-5);
        }
    }
}

#[test]
fn a_tone_has_the_spectrum_of_the_hann_window() {
    let tone: Vec<_> = (0..300).map(|n| cis(f64::from(n) * -5.0 / 64.0)).collect();
    for (bin, power) in (-32..).zip(Welch::new(64).spectrum(&tone)) {
        let expected = match bin {
            -5 => 1.0,
            -6 | -4 => 0.25,
            _ => 0.0,
        };
        assert!((power - expected).abs() < 1e-5, "{power} at {bin}");
    }
    assert_eq!(Welch::new(64).spectrum(&tone[..63]), [0.0; 64]);
}

#[test]
fn the_mixer_keeps_its_phase_through_drift_chunks_and_retuning() {
    at_each_level(|level| {
        let (mut mixer, mut samples) = (Mixer::chirped(0.3, -0.11, 2e-6), [Complex32::ONE; 3000]);
        samples.chunks_mut(701).for_each(|chunk| mixer.mix(chunk));
        for (n, sample) in (0..).map(f64::from).zip(samples) {
            let expected = cis(0.3 - 0.11 * n + 1e-6 * n * n);
            assert!((sample - expected).norm() < 1e-5, "{level} at {n}");
        }
        let (mut mixer, mut mixed) = (Mixer::new(0.013), Planes::default());
        mixer.mix_into(&[Complex32::ONE; 300], &mut mixed);
        mixer.retune(-0.4);
        mixer.mix_into(&[Complex32::ONE; 600], &mut mixed);
        for (n, sample) in (0..).map(f64::from).zip(mixed.iter()) {
            let expected = cis(0.013 * n.min(300.0) - 0.4 * (n - 300.0).max(0.0));
            assert!((sample - expected).norm() < 1e-5, "{level} at {n}");
        }
    });
}

#[test]
fn m2m4_gives_the_share_of_the_channel_and_forgets() {
    let mut recent = M2m4::forgetting(5000.0);
    assert_eq!(recent.signal_share(), 0.0);
    for esn0_db in [15.0, -3.0, 3.0] {
        let mut channel = Awgn::new(esn0_db, 1).unwrap();
        let symbols = channel.run(&[1.0, -1.0].repeat(30_000));
        let mut whole = M2m4::default();
        whole.add(symbols.clone());
        symbols
            .chunks(1000)
            .for_each(|chunk| recent.add(chunk.to_vec()));
        let share = 1.0 / (1.0 + 0.5 * 10f64.powf(-esn0_db / 10.0));
        assert!((whole.signal_share() - share).abs() < 0.02, "{whole:?}");
        assert!((recent.signal_share() - share).abs() < 0.06, "{recent:?}");
    }
    assert_eq!(recent.count(), 180_000);
}

/// Such a signal is zero at every second sample, and the median may fall on those.
#[test]
fn a_real_burst_at_a_quarter_of_the_rate_is_not_blanked_in_complex_input() {
    for (start, ratio) in
        (1000..1004).flat_map(|start| [4.0, 8.0, 9.99, 10.0].map(|it| (start, it)))
    {
        let carrier = (0..6000).map(|n| {
            if n < start {
                0.0
            } else {
                [1.0, 0.0, -1.0, 0.0][n % 4]
            }
        });
        let parts = Vec::from_iter(carrier.flat_map(|re| [re, 0.0]));
        let noisy = Awgn::new(30.0, start as u64).unwrap().run(&parts);
        let samples: &[Complex32] = bytemuck::cast_slice(&noisy);
        let given = blanker::Blanker::new(ratio).run(samples);
        assert!(given[start..] == samples[start..], "{start} {ratio}");
    }
}
