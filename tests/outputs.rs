//! Outputs are not emptied for nothing, can be added to, and outlive a closed pipe.

#[cfg(unix)]
use crate::support::Run;
use crate::support::{Folder, random_bits, random_bytes};

const OLD: &[u8] = b"precious";

#[test]
fn a_run_with_nothing_to_write_leaves_every_output_and_says_so() {
    let folder = Folder::new();
    folder.write("empty.cf32", []);
    folder.write("few", [1, 0, 1]);
    folder.write("zeros", [0; 16_000]);
    folder.write("noise", random_bits(40_000, 1));
    for (arguments, status, outputs) in [
        ("tx - -o e.wav --profile ccsds", 0, "e.wav"),
        ("tx empty.cf32 -o a --profile meteor-lrpt", 0, "a"),
        ("tx empty.cf32 -o a --profile ao40-fec", 0, "a"),
        ("decode few -o a --code turbo-k5", 3, "a"),
        ("decode few -o a --code turbo-k5 --packed", 3, "a"),
        ("decode few -o a --code ccsds-k7", 3, "a"),
        ("decode zeros -o a --code ccsds-k7 --sync", 3, "a"),
        ("decode noise -o a --code turbo-k5 --sync", 3, "a"),
        ("decode noise -o a --profile burst --sync", 3, "a"),
        ("rx empty.cf32 -o a --frames b --cadu c", 3, "a b c"),
        ("rx empty.cf32 --profile ccsds --cadu c", 3, "c"),
        ("rx empty.cf32 --soft f32 -o a", 3, "a"),
        ("rx empty.cf32 --record d", 3, "d.sigmf-meta d.sigmf-data"),
        ("rx empty.cf32 --record d.sigmf", 3, "d.sigmf"),
        ("demod empty.cf32 -o a", 3, "a"),
        ("channel empty.cf32 -o e.wav", 0, "e.wav"),
        ("decode empty.cf32 --code none -o a", 0, "a"),
        (
            "modem --rx - --kiss 0 --tx e.wav -o a --frames b",
            0,
            "e.wav a b",
        ),
    ] {
        outputs.split(' ').for_each(|name| folder.write(name, OLD));
        let mut run = folder.run(arguments).exits(status);
        for name in outputs.split(' ') {
            assert_eq!(folder.read(name), OLD, "{arguments}");
            run = run.says(&format!("{name:?} is left as it was"));
        }
    }
}

#[test]
fn a_failed_run_still_creates_new_outputs_and_replaces_its_report() {
    let folder = Folder::new();
    folder.write("empty.cf32", []);
    folder.write("r.json", OLD);
    let run = folder.run("rx empty.cf32 -o new --report r.json").exits(3);
    assert!(!run.stderr.contains("left as it was"));
    assert_eq!(folder.read("new"), b"");
    assert_eq!(folder.json("r.json")["complete"], false);
}

#[test]
fn an_empty_payload_replaces_a_file() {
    let folder = Folder::new();
    folder.write("got", OLD);
    folder.carries(b"", "", "--esn0 10");
    folder.write("got", OLD);
    folder.ok("encode sent --code csoc-r23-j3 -o coded");
    folder.ok("decode coded --code csoc-r23-j3 -o got");
    folder.ok("encode sent --code none -o coded");
    assert_eq!([folder.read("got"), folder.read("coded")], [b""; 2]);
}

#[test]
fn demod_replaces_a_file_only_with_a_signal() {
    let folder = Folder::new();
    folder.write("noise.cs8", random_bytes(200_000, 4));
    folder.write("old", OLD);
    let run = folder.run("demod noise.cs8 -o old").exits(3);
    run.says("left as it was");
    assert_eq!(folder.read("old"), OLD);

    folder.write("sent", random_bytes(500, 5));
    let signal = folder.ok("tx sent --format cs8").stdout;
    folder.write("late.cs8", [folder.read("noise.cs8"), signal].concat());
    folder.ok("demod late.cs8 -o old");
    assert!(folder.read("old") == folder.ok("demod late.cs8").stdout);
}

#[test]
fn decode_replaces_a_file_with_all_its_bits_once_it_locks() {
    let folder = Folder::new();
    folder.write("sent", random_bits(20_000, 6));
    for code in ["ccsds-k7", "turbo-k5", "csoc-r12-j4", "none"] {
        let coded = folder.ok(&format!("encode sent --code {code}")).stdout;
        folder.write("late", [random_bits(100_000, 7), coded].concat());
        folder.write("old", OLD);
        let decode = format!("decode late --code {code} --sync");
        folder.run(&format!("{decode} -o old"));
        let bits = folder.run(&decode).stdout;
        assert!(bits.len() >= 20_000 && folder.read("old") == bits, "{code}");
    }
}

#[test]
fn append_replaces_no_recording() {
    let folder = Folder::new();
    folder.write("sent", "pass");
    folder.ok("tx sent -o a.sigmf --profile packet");
    for (name, file) in [("b", "b.sigmf-data"), ("c.sigmf", "c.sigmf")] {
        let rx = format!("rx a.sigmf -o got --append --record {name}");
        folder.ok(&rx);
        folder.write(file, OLD);
        folder.run(&rx).exits(2).says("give --record a new name");
        assert_eq!(folder.read(file), OLD);
    }
    assert_eq!(folder.read("got"), b"passpass");
}

#[test]
fn appended_payload_keeps_its_gaps() {
    let (folder, sent) = (Folder::new(), random_bytes(8 * 1024, 1));
    folder.write("sent", &sent);
    folder.ok("tx sent -o a.cf32 --profile threshold");
    let signal = folder.read("a.cf32");
    folder.write("late.cf32", &signal[signal.len() / 16 * 8..]);
    let rx = "rx late.cf32 --profile threshold --sps 4";
    folder.run(&format!("{rx} -o once --frames hex")).exits(3);
    let (once, hex) = (folder.read("once"), folder.read("hex"));
    assert!(once.len() == sent.len() && once[..1024] == [0; 1024]);

    folder.write("added", OLD);
    let append = format!("{rx} -o added --frames hex --append");
    folder.run(&append).exits(3);
    assert!(folder.read("added") == [OLD, &once].concat());
    assert!(folder.read("hex") == hex.repeat(2));
    folder.shell(&format!("fecflow {rx} >> added")).exits(3);
    assert!(folder.read("added") == [OLD, &once, &once].concat());
}

/// Runs a command whose standard output has no reader.
#[cfg(unix)]
fn into_closed_pipe(folder: &Folder, arguments: &str) -> Run {
    let mut command = folder.command(arguments);
    command.stdout(std::io::pipe().unwrap().1);
    Run::of(command)
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_cuts_no_other_output() {
    let (folder, sent) = (Folder::new(), random_bytes(50_000, 2));
    folder.write("sent", &sent);
    folder.ok("tx sent -o a.sigmf --sps 2");
    let run = |arguments| into_closed_pipe(&folder, arguments);
    assert_eq!(run("rx a.sigmf").exits(0).stderr, "");
    run("rx a.sigmf --frames - -o got").exits(0).says("go on");
    assert!(folder.read("got") == sent);
    run("rx a.sigmf --record copy.sigmf").exits(0);
    assert!(folder.ok("rx copy.sigmf").stdout == sent);
    run("rx a.sigmf --report r.json").exits(0);
    assert_eq!(folder.json("r.json")["payload_bytes"], sent.len());
    run("ber --code none --ebn0 1,2 --bits 1k --plot p.svg").exits(0);
    assert!(folder.read("p.svg").starts_with(b"<svg"));
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_hides_no_loss() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(8 * 1024, 3));
    folder.ok("tx sent -o a.cf32");
    let signal = folder.read("a.cf32");
    folder.write("late.cf32", &signal[signal.len() / 16 * 8..]);
    for outputs in ["", "-o got --report -", "-o got --frames -"] {
        let arguments = format!("rx late.cf32 --profile fast --sps 4 {outputs}");
        into_closed_pipe(&folder, &arguments).exits(3).says("lost");
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_compressed_file_is_incomplete() {
    use std::io::Read;
    use std::process::Stdio;

    let folder = Folder::new();
    // Its output is far more than the pipe and the buffers hold.
    let script = "head -c 20000000 /dev/zero | gzip -1 > a.cs8.gz";
    folder.shell(script).exits(0);
    let mut command = folder.command("channel a.cs8.gz");
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    crate::support::interrupt(&child);
    let mut said = [0; 9];
    (child.stderr.as_mut().unwrap().read_exact(&mut said)).unwrap();
    assert_eq!(&said, b"\nstopping");
    Run::wait(child).exits(3).says("interrupted");
}

#[cfg(target_os = "linux")]
#[test]
fn a_sweep_with_no_finished_point_leaves_the_earlier_results() {
    let folder = Folder::new();
    folder.write("out.json", OLD);
    folder.write("out.svg", OLD);
    // The output is opened after the handler of signals is in place.
    let script = "fecflow ber --code none --ebn0 30 --bits 1e15 -o out.json --plot out.svg &
        until ls -l /proc/$!/fd | grep out.json; do sleep 0.01; done; kill -TERM $!; wait $!";
    folder.shell(script).exits(3).says("left as it was");
    assert_eq!([folder.read("out.json"), folder.read("out.svg")], [OLD; 2]);
}
