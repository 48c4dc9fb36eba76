//! Damage to a signal costs only the frames that it touches, and those are reported.

use std::f32::consts::TAU;

use fecflow_blocks::Complex32;
use rand::Rng;

use crate::support::{Folder, random_bytes, rng};

const FRAME: usize = 1024;
const FRAMES: usize = 10;

/// A recording of `FRAMES` frames, 3 dB above what its profile is made for.
struct Recording {
    folder: Folder,
    profile: &'static str,
    sent: Vec<u8>,
    samples: Vec<Complex32>,
}

impl Recording {
    fn new(profile: &'static str, esn0_db: f64) -> Self {
        let (folder, sent) = (Folder::new(), random_bytes(FRAMES * FRAME, 1));
        let channel = format!("--esn0 {esn0_db} --carrier-offset 7% --clock-offset 60 --seed 1");
        folder.carries(&sent, &format!("--profile {profile}"), &channel);
        Self {
            samples: folder.samples("noisy.cf32"),
            folder,
            profile,
            sent,
        }
    }

    /// The middle of the sixth frame.
    fn middle(&self) -> usize {
        self.samples.len() * 53 / 100
    }

    fn changed(&self, change: impl Fn(usize, Complex32) -> Complex32) -> Vec<Complex32> {
        let numbered = self.samples.iter().enumerate();
        numbered.map(|(n, sample)| change(n, *sample)).collect()
    }

    fn replaced(&self, count: usize, with: &[Complex32]) -> Vec<Complex32> {
        let (before, after) = self.samples.split_at(self.middle());
        [before, with, &after[count..]].concat()
    }

    /// The frames lost, after a check that all else is right and that the report names them.
    fn lost(&self, samples: &[Complex32], copies: usize) -> u64 {
        self.folder.write_samples("damaged.cf32", samples);
        let command = "rx damaged.cf32 -o got --report report.json --profile";
        let run = self.folder.run(&format!("{command} {}", self.profile));
        let report = self.folder.json("report.json");
        let mut expected = self.sent.repeat(copies);
        for range in report["lost_ranges"].as_array().unwrap() {
            let [start, end] = ["start", "end"].map(|key| range[key].as_u64().unwrap() as usize);
            expected[start..end].fill(0);
        }
        assert!(self.folder.read("got") == expected, "{}", run.stderr);
        let lost = report["frames_lost"].as_u64().unwrap();
        run.exits(if lost == 0 { 0 } else { 3 });
        lost
    }
}

fn noise(count: usize) -> Vec<Complex32> {
    let mut rng = rng(2);
    let sample = |_| Complex32::new(rng.random_range(-0.5..0.5), rng.random_range(-0.5..0.5));
    (0..count).map(sample).collect()
}

fn survives_damage(profile: &'static str, esn0_db: f64) {
    let good = Recording::new(profile, esn0_db);
    let after = |lead: Vec<Complex32>| [&lead[..], &good.samples].concat();
    let tone = |n: usize| Complex32::from_polar(10.0, TAU * (n % 10) as f32 * 0.3);
    let harmless = [
        ("zeros first", after(vec![Complex32::ZERO; 50_001])),
        // Two minutes at 1200 baud.
        ("noise first", after(noise(576_000))),
        ("a level of 1e-5", good.changed(|_, x| x * 1e-5)),
        ("a level of 1e3", good.changed(|_, x| x * 1e3)),
        ("DC", good.changed(|_, x| x + Complex32::new(1.0, 1.0))),
        ("swapped", good.changed(|_, x| Complex32::new(x.im, x.re))),
        ("a carrier beside", good.changed(|n, x| x + tone(n))),
    ];
    for (name, samples) in harmless {
        assert_eq!(good.lost(&samples, 1), 0, "{name}");
    }
    let turn = |n, x: Complex32| if n < good.middle() { x } else { -x };
    let local = [
        ("NaN", good.replaced(1, &[f32::NAN.into()])),
        ("infinity", good.replaced(400, &[f32::INFINITY.into(); 400])),
        ("10 samples dropped", good.replaced(10, &[])),
        ("4096 samples dropped", good.replaced(4096, &[])),
        ("a jump of 180°", good.changed(turn)),
        ("a fade", good.replaced(12_000, &noise(12_000))),
    ];
    for (name, samples) in local {
        assert!(good.lost(&samples, 1) <= 1, "{name}");
    }
}

#[test]
fn fast_survives_damage() {
    survives_damage("fast", 3.5);
}

#[test]
fn threshold_survives_damage() {
    survives_damage("threshold", 10.0);
}

#[test]
fn two_transmissions_are_written_one_after_the_other() {
    for (profile, esn0_db) in [("fast", 3.5), ("threshold", 10.0), ("burst", 13.0)] {
        let good = Recording::new(profile, esn0_db);
        for pause in [0, 40, 5000] {
            let both = [&good.samples[..], &noise(pause), &good.samples].concat();
            assert_eq!(good.lost(&both, 2), 0, "{profile}, {pause}");
        }
    }
}

#[test]
fn short_transmissions_in_a_row_all_arrive() {
    let folder = Folder::new();
    for profile in ["fast", "threshold", "guarded", "burst", "turbo", "short"] {
        let (mut sent, mut signals) = (Vec::new(), Vec::new());
        for seed in 0..8 {
            let message = random_bytes(10 + 70 * (seed as usize % 3), seed);
            folder.write("sent", &message);
            folder.ok(&format!("tx sent -o one.cf32 --profile {profile}"));
            signals.push(folder.samples("one.cf32"));
            sent.extend(message);
        }
        for pause in [0, 1234, 9000, 30_000] {
            folder.write_samples("all.cf32", &signals.join(&vec![Complex32::ZERO; pause][..]));
            folder.ok("channel all.cf32 -o noisy.cf32 --esn0 14");
            let got = folder
                .ok(&format!("rx noisy.cf32 --profile {profile}"))
                .stdout;
            assert!(got == sent, "{profile}, {pause}: {} bytes", got.len());
        }
    }
}

#[test]
fn carrier_and_search_pick_the_weaker_of_two_neighbours() {
    let folder = Folder::new();
    let flags = "--rate 24k --baud 1200 --profile threshold";
    let [weak, strong] = [(1, 2000), (2, 3800)].map(|(seed, carrier)| {
        folder.write("sent", random_bytes(500, seed));
        folder.ok(&format!("tx sent -o one.cf32 {flags} --carrier {carrier}"));
        folder.samples("one.cf32")
    });
    let both: Vec<_> = weak.iter().zip(strong).map(|(a, b)| a + 2.0 * b).collect();
    folder.write_samples("both.cf32", &both);
    let run = folder.run(&format!("rx both.cf32 {flags}")).exits(3);
    assert!(run.says("--carrier 2000) went nowhere").stdout == random_bytes(500, 2));
    for (choice, seed) in [
        ("--carrier 2000", 1),
        ("--carrier 2500 --search 600", 1),
        ("--search 2500", 1),
    ] {
        let got = folder.ok(&format!("rx both.cf32 {flags} {choice}")).stdout;
        assert!(got == random_bytes(500, seed), "{choice}");
    }
    let elsewhere = format!("rx both.cf32 {flags} --carrier 600 --search 100");
    folder.run(&elsewhere).exits(3);
}
