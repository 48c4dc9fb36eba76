//! `rx --plot` and `link --plot`, what they measure, and the stage that a failed `rx` names.

use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Complex32, Event, Kernel, Output, Result, Sink, Source};
use fecflow_flowgraphs::scope::{Lane, Timeline, View};
use fecflow_flowgraphs::{Profile, Receiver, Recorder, Waveform, graphs};
use rand::Rng;

#[cfg(unix)]
use crate::support::Run;
use crate::support::{Folder, random_bytes, rng};

/// The texts of a plot, which must be whole and hold nothing that XML forbids.
fn texts(folder: &Folder, name: &str) -> String {
    let svg = String::from_utf8(folder.read(name)).unwrap();
    assert!(svg.starts_with("<svg") && svg.ends_with("</svg>\n"));
    assert!(svg.len() < 400_000, "{} bytes", svg.len());
    assert!(!svg.contains(|c: char| c.is_control() && c != '\n'));
    assert!(!svg.contains("NaN"));
    let lines = svg.lines().filter(|line| !line.starts_with('<'));
    let texts = lines.collect::<Vec<_>>().join(" ");
    assert!(!texts.contains(['<', '>']), "{texts}");
    texts
}

#[track_caller]
fn shows(folder: &Folder, name: &str, expected: &[&str]) {
    let texts = texts(folder, name);
    for text in expected {
        assert!(texts.contains(text), "no {text:?} in: {texts}");
    }
}

fn noise(count: usize) -> Vec<Complex32> {
    let mut rng = rng(7);
    let mut part = || (0..4).map(|_| rng.random_range(-0.1..0.1)).sum();
    (0..count).map(|_| Complex32::new(part(), part())).collect()
}

/// Leaves the signal in `signal.cf32`, at 4 samples per symbol.
fn send(folder: &Folder, bytes: usize, profile: &str, channel: &str) -> Vec<Complex32> {
    folder.write("sent", random_bytes(bytes, 1));
    folder.ok(&format!("tx sent -o clean.cf32 --profile {profile}"));
    folder.ok(&format!("channel clean.cf32 -o signal.cf32 {channel}"));
    folder.samples("signal.cf32")
}

/// With a baud of 1, so that times are in symbols.
fn watch(profile: &str, samples: &[Complex32]) -> (View, Vec<u8>) {
    let profile = Profile::load(profile).unwrap();
    let (timeline, waveform) = (Timeline::default(), Waveform::new(4.0, 1.0));
    let mut receiver = Receiver::new(&profile, &waveform).unwrap().into_kernel();
    let (mut tap, mut output) = (timeline.spectrum_tap(4.0), Output::traced());
    tap.write(samples).and_then(|()| tap.finish()).unwrap();
    receiver.process(samples, &mut output);
    receiver.flush(&mut output);
    output.notices.iter().for_each(|it| timeline.note(it));
    (timeline.view(&waveform), output.items)
}

/// From the first slice of `lane` to the last.
fn extent(view: &View, lane: Lane) -> (f64, f64) {
    let mut shares = view.slices.iter().map(|slice| slice.share(lane));
    let first = shares.clone().position(|share| share > 0.0).unwrap();
    let last = shares.rposition(|share| share > 0.0).unwrap();
    let time = |slice| slice as f64 * view.slice_seconds;
    (time(first), time(last + 1))
}

#[test]
fn a_failed_reception_names_its_stage_in_words_and_in_the_plot() {
    let folder = Folder::new();
    folder.write_samples("noise.cf32", &noise(60_000));
    send(&folder, 2000, "ax25", "--esn0 7.5");
    std::fs::rename(folder.path("signal.cf32"), folder.path("ax25.cf32")).unwrap();
    send(&folder, 600, "ccsds --rs-basis dual", "--esn0 8");
    std::fs::rename(folder.path("signal.cf32"), folder.path("ccsds.cf32")).unwrap();
    send(&folder, 2000, "threshold", "--esn0 10");
    for (arguments, stage, advice) in [
        ("noise.cf32", "no carrier", "too weak"),
        (
            "signal.cf32 --profile threshold --sps 5.3",
            "no clock",
            "--baud",
        ),
        (
            "signal.cf32 --profile threshold --sps 3.1",
            "no clock",
            "--baud",
        ),
        ("ax25.cf32 --profile ax25 --sps 8", "no clock", "--baud"),
        ("signal.cf32 --profile guarded", "no branch lock", "profile"),
        ("signal.cf32 --profile fast", "no branch lock", "profile"),
        ("ax25.cf32 --profile ax25-plain", "no marker", "--profile"),
        (
            "ccsds.cf32 --profile ccsds --rs-basis conventional",
            "failed checks",
            "--rs-basis",
        ),
    ] {
        let run = folder.run(&format!("rx {arguments} --plot p.svg"));
        run.exits(3)
            .says(&format!("incomplete: {stage}:"))
            .says(advice);
        shows(&folder, "p.svg", &[stage, advice]);
    }
}

#[test]
fn a_weak_signal_on_two_rails_has_a_clock() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(3000, 1));
    for modulation in ["qpsk", "oqpsk"] {
        let signal = format!("--sps 4 --modulation {modulation}");
        folder.run(&format!("tx sent -o a.cf32 {signal}")).exits(0);
        for db in [3.5, 6.0] {
            let channel = format!("channel a.cf32 -o b.cf32 --sps 4 --esn0 {db}");
            folder.run(&channel).exits(0);
            folder.run(&format!("demod b.cf32 -o c {signal}")).exits(0);
        }
    }
}

#[test]
fn a_link_is_drawn_in_the_units_that_are_known() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(3000, 1));
    folder.ok("link sent -o got --profile threshold --plot p.svg");
    assert_eq!(folder.read("got"), folder.read("sent"));
    let always = ["3 frames received", "Constellation", "branch lock"];
    shows(&folder, "p.svg", &always);
    shows(&folder, "p.svg", &["frequency, bauds", "of symbols"]);

    folder.write("sent", "short");
    folder.ok("link sent --profile ax25 --rate 96k --baud 1200 --plot p.svg");
    shows(
        &folder,
        "p.svg",
        &["1 frame received", "Close-up", "time, s"],
    );
    assert!(!texts(&folder, "p.svg").contains("lost"));
}

#[test]
fn any_input_gives_a_plot() {
    let folder = Folder::new();
    let odd = [f32::NAN, f32::INFINITY, 1e30, 1e14, 1e-44, 0.0, 1.0];
    let mixed = (0..9000).map(|n| Complex32::new(odd[n % 7], odd[n % 5]));
    let mut inputs = vec![Vec::new(), noise(1), noise(300), mixed.collect()];
    inputs.extend(odd.map(|x| vec![Complex32::new(x, x); 5000]));
    for samples in inputs {
        folder.write_samples("odd.cf32", &samples);
        let run = folder.run("rx odd.cf32 --format cf32 --profile threshold --plot p.svg");
        run.exits(3);
        shows(&folder, "p.svg", &["Spectrum", "good frames"]);
    }
}

#[cfg(unix)]
#[test]
fn a_name_stays_text() {
    let folder = Folder::new();
    let name = "<b>&\u{1}спутник\n.cf32";
    folder.write_samples(name, &noise(100));
    let mut command = folder.command("rx --plot p.svg");
    command.arg(name);
    Run::of(command).exits(3);
    shows(&folder, "p.svg", &["&lt;b&gt;&amp;\u{fffd}спутник .cf32"]);
}

#[test]
fn the_plot_is_checked_before_the_run() {
    let folder = Folder::new();
    folder.write_samples("in.cf32", &noise(100));
    folder.write("old", "kept");
    for (arguments, status, cause) in [
        ("rx in.cf32 --plot in.cf32", 1, "overwrite the input"),
        ("link old --plot old", 1, "overwrite the input"),
        ("rx in.cf32 -o old --plot old", 1, "the same file"),
        ("rx in.cf32 -o old --plot no/p.svg", 1, "no/p.svg"),
        ("rx in.cf32 -o no/got --plot old", 1, "no/got"),
        ("rx in.cf32 -o old --plot p.png", 2, ".svg"),
    ] {
        folder.run(arguments).exits(status).says(cause);
        assert_eq!(folder.read("old"), b"kept");
        assert_eq!(folder.samples("in.cf32").len(), 100);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_is_broken_off_still_draws() {
    use std::io::{Read, Write};
    use std::process::Stdio;

    let folder = Folder::new();
    send(&folder, 2500, "threshold", "--esn0 10");
    let run = folder.run("rx signal.cf32 --profile threshold -o /dev/full --plot p.svg");
    run.exits(1);
    shows(&folder, "p.svg", &["/dev/full", "in lock"]);

    let mut command = folder.command("rx - --format cf32 --profile threshold --plot q.svg");
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let signal = folder.read("signal.cf32");
    input.write_all(&signal[..signal.len() * 3 / 4]).unwrap();
    let output = child.stdout.as_mut().unwrap();
    output.read_exact(&mut [0]).unwrap();
    crate::support::interrupt(&child);
    Run::wait(child).exits(3);
    shows(&folder, "q.svg", &["is missing", "in lock"]);
}

#[test]
fn frames_and_locks_are_placed_at_their_true_time() {
    const SILENCE: usize = 30_000;
    for profile in ["fast", "threshold", "turbo", "burst"] {
        let folder = Folder::new();
        let signal = send(&folder, 6 * 1024, profile, "--esn0 14");
        let (start, length) = (SILENCE as f64, signal.len() as f64 / 4.0);
        let frame = length / 6.0;
        // The middle of the fourth frame is wiped out.
        let mut samples = [noise(4 * SILENCE), signal, noise(4 * SILENCE)].concat();
        let hole = 4 * (start + 3.2 * frame) as usize..4 * (start + 3.5 * frame) as usize;
        samples[hole.clone()].copy_from_slice(&noise(hole.len()));

        let (view, payload) = watch(profile, &samples);
        assert_eq!(payload.len(), 5 * 1024, "{profile}");
        let whole = (start, start + length);
        for (lane, expected, frames_off) in [
            (Lane::CarrierLock, whole, 0.1),
            (Lane::BranchLock, whole, 0.8),
            (Lane::GoodFrame, whole, 0.6),
            (
                Lane::LostFrame,
                (start + 3.0 * frame, start + 4.0 * frame),
                0.6,
            ),
        ] {
            let found = extent(&view, lane);
            let off = (found.0 - expected.0)
                .abs()
                .max((found.1 - expected.1).abs());
            assert!(
                off < frames_off * frame,
                "{profile} {lane:?}: {found:?}, not {expected:?}"
            );
        }
    }
}

#[test]
fn frames_that_wait_for_a_repair_are_placed_where_they_came() {
    let options = "threshold --frame-bytes 200 --repair 25%";
    let mut samples = send(&Folder::new(), 4000, options, "--esn0 12");
    // Each of the 25 frames takes 3,648 symbols, and the second is lost.
    samples[4 * 6000..4 * 7000].copy_from_slice(&noise(4000));
    let (view, payload) = watch("threshold", &samples);
    assert_eq!(payload.len(), 4000);
    let share_at =
        |symbol: f64| view.slices[(symbol / view.slice_seconds) as usize].share(Lane::GoodFrame);
    assert_eq!(share_at(6500.0), 0.0);
    for frame in 2..24 {
        assert!(
            share_at(2600.0 + 3648.0 * f64::from(frame)) > 0.9,
            "{frame}"
        );
    }
}

#[test]
fn the_constellation_and_the_spectrum_match_theory() {
    let folder = Folder::new();
    let offsets = "--carrier-offset 30% --clock-offset 2000 --phase 70 --baud 1200 --drift 10";
    let samples = send(&folder, 1500, "threshold", &format!("--esn0 10 {offsets}"));
    let (view, _) = watch("threshold", &samples);

    // Half of the noise is in Q, and the other half spreads I: each 1/22 of the power at 10 dB.
    let points = &view.constellation;
    let mean =
        |f: &dyn Fn(&Complex32) -> f32| points.iter().map(f).sum::<f32>() / points.len() as f32;
    let level = mean(&|x| x.re.abs());
    for spread in [
        mean(&|x| x.im * x.im),
        mean(&|x| (x.re.abs() - level).powi(2)),
    ] {
        assert!((0.85..1.2).contains(&(22.0 * spread)), "{spread}");
    }

    // The carrier is 0.3 bauds at first, and 0.47 at the end. The signal's density is Es + N0.
    let carrier = view.carrier.unwrap();
    assert!((0.36..0.41).contains(&carrier), "{carrier}");
    let db_near = |bauds: f64| {
        let bin = ((bauds / 4.0 + 0.5) * view.locked_spectrum.len() as f64) as usize;
        view.locked_spectrum[bin - 8..bin + 8].iter().sum::<f32>() / 16.0
    };
    let rise = db_near(carrier) - db_near(-1.2);
    assert!((rise - 10.4).abs() < 0.7, "{rise}");
    for reading in view.slices.iter().filter_map(|slice| slice.esn0_db) {
        assert!((reading.mean - 10.0).abs() < 1.0, "{reading:?}");
    }
}

#[test]
fn noise_looks_round_and_a_long_stream_takes_no_more_room() {
    let (view, _) = watch("threshold", &noise(1_000_000));
    assert!(view.locked_spectrum.is_empty());
    assert!(view.slices.len() <= 512 && (1000..=1500).contains(&view.constellation.len()));
    let squares: Complex32 = view.constellation.iter().map(|x| x * x).sum();
    assert!(squares.norm() < 0.2 * view.constellation.len() as f32);
}

#[test]
fn an_overflow_is_placed_at_its_sample() {
    struct Overflowing(usize);
    impl Source for Overflowing {
        type Item = Complex32;
        fn read(&mut self, _: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
            self.0 += 1;
            events.extend((self.0 == 6).then_some(Event::Overflow));
            Ok((self.0 <= 8).then_some(1000))
        }
    }
    let (monitor, waveform) = (Monitor::new(), Waveform::new(4000.0, 1000.0));
    let recorder = Recorder::new(&monitor);
    let receiver = Receiver::new(&Profile::for_code("none"), &waveform).unwrap();
    let graph = graphs::receive(Overflowing(0), Vec::new(), receiver, Vec::new());
    monitor.run(graph.unwrap()).unwrap();
    let (from, to) = extent(&recorder.timeline().view(&waveform), Lane::Overflow);
    assert!(1.48 < from && to < 1.52, "{from} to {to}");
}
