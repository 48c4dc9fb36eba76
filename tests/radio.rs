//! `tx`, `rx` and `devices` through SoapySDR, on the simulated radio.

#[path = "soapy/module.rs"]
pub(crate) mod module;

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Folder, Run, interrupt, random_bytes};

const TUNING: &str = "--frequency 435M --rate 96k --baud 9600";

fn on_air(folder: &Folder, command: &str, faults: &str) -> Command {
    let device = format!("--device driver=fecloop,path=air{faults}");
    let mut command = folder.command(&format!("{command} {device} {TUNING}"));
    command.envs(module::environment());
    command
}

fn transmitted(bytes: usize, faults: &str) -> Folder {
    let folder = Folder::new();
    folder.write("sent", random_bytes(bytes, 1));
    let run = Run::of(on_air(&folder, "tx sent --report tx.json", faults));
    // A loaded machine may be late by the clock, though this radio waits and leaves no gap.
    let is_late = folder.json("tx.json")["underflows"].as_u64().unwrap() > 0;
    run.exits(if is_late { 3 } else { 0 });
    folder
}

#[test]
fn an_underflow_is_a_loss() {
    let folder = Folder::new();
    folder.write("sent", random_bytes(3000, 1));
    let run = Run::of(on_air(&folder, "tx sent", ",underflow_at=9000"));
    run.exits(3).says("left gaps in the signal");
}

/// Receives until `bytes` have come, and then presses Ctrl-C.
fn receive(folder: &Folder, flags: &str, faults: &str, bytes: usize) -> (Vec<u8>, Run) {
    let mut command = on_air(folder, &format!("rx --report report.json {flags}"), faults);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut child, mut got) = (command.spawn().unwrap(), vec![0; bytes]);
    child.stdout.as_mut().unwrap().read_exact(&mut got).unwrap();
    interrupt(&child);
    (got, Run::wait(child))
}

#[test]
fn a_file_crosses_between_radios_with_bad_crystals_and_is_recorded() {
    let folder = transmitted(3000, ",ppm=-12,partial=1000,timeout_at=5000");
    let (got, run) = receive(&folder, "--record kept", ",ppm=25,timeout_at=9000", 3000);
    run.exits(0).says(", 1 time-out\n");
    assert!(got == folder.read("sent"));
    let carrier = folder.json("report.json")["carrier_hz"].as_f64().unwrap();
    assert!((carrier + 37.0 * 435.0).abs() < 20.0, "{carrier}");

    assert!(folder.ok("rx kept").stdout == got);
    let metadata = folder.json("kept.sigmf-meta");
    assert_eq!(metadata["captures"][0]["core:frequency"], 435e6);
}

#[test]
fn an_overflow_costs_one_frame_and_is_counted() {
    let folder = transmitted(4096, "");
    let faults = ",overflow_at=450000,overflow_drops=20000";
    let (got, run) = receive(&folder, "", faults, 3072);
    run.exits(3).says("1 overflow,").says("2048-3071");
    let sent = folder.read("sent");
    assert!(got == [&sent[..2048], &sent[3072..]].concat());
}

#[test]
fn a_lost_radio_is_an_error() {
    let folder = transmitted(3000, "");
    let receiver = on_air(&folder, "rx --report report.json", ",lost_after=100000");
    Run::of(receiver).exits(1).says("lost");
    assert_eq!(folder.json("report.json")["complete"], false);
    let transmitter = on_air(&folder, "tx sent", ",lost_after=100000");
    Run::of(transmitter).exits(1).says("lost");
}

fn is_keyed(folder: &Folder) -> bool {
    let state = std::fs::read_to_string(folder.path("air.tx")).unwrap_or_default();
    state.contains("active 1")
}

fn wait_until(child: &mut Child, is_done: impl Fn() -> bool) {
    while !is_done() {
        assert!(child.try_wait().unwrap().is_none());
        sleep(Duration::from_millis(10));
    }
}

/// A long transmission in real time, once it is on the air.
fn keyed(folder: &Folder) -> Child {
    folder.write("sent", random_bytes(100_000, 2));
    let mut command = on_air(folder, "tx sent --report report.json", ",pace=1");
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    wait_until(&mut child, || is_keyed(folder));
    child
}

/// Sends a signal from a shell.
fn send(signal: &str, child: &Child) {
    let script = format!("kill -{signal} {}", child.id());
    let status = Command::new("sh").args(["-c", &script]).status();
    assert!(status.unwrap().success());
}

#[test]
fn a_second_ctrl_c_turns_the_transmitter_off() {
    let folder = Folder::new();
    let mut child = keyed(&folder);
    while child.try_wait().unwrap().is_none() {
        interrupt(&child);
        sleep(Duration::from_millis(100));
    }
    assert_ne!(Run::wait(child).status, 0);
    assert!(!is_keyed(&folder));
}

#[test]
fn a_fatal_signal_turns_the_transmitter_off_and_then_kills() {
    // A shell's background job ignores SIGQUIT, and its children would too.
    let always = std::sync::Arc::new(true.into());
    signal_hook::flag::register_conditional_default(signal_hook::consts::SIGQUIT, always).unwrap();
    for (signal, number) in [("QUIT", 3), ("ABRT", 6), ("ALRM", 14)] {
        let folder = Folder::new();
        let mut child = keyed(&folder);
        send(signal, &child);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(!is_keyed(&folder), "{signal}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_suspended_transmitter_is_off_until_it_is_continued() {
    let folder = Folder::new();
    let mut child = keyed(&folder);
    let status = format!("/proc/{}/status", child.id());
    let is_suspended = || {
        std::fs::read_to_string(&status)
            .unwrap()
            .contains("(stopped)")
    };
    for signal in ["TSTP", "TTIN", "TTOU"] {
        send(signal, &child);
        wait_until(&mut child, is_suspended);
        let was_keyed = is_keyed(&folder);
        send("CONT", &child);
        assert!(!was_keyed, "{signal}");
        wait_until(&mut child, || is_keyed(&folder));
    }
    send("QUIT", &child);
    child.wait().unwrap();
    let state = String::from_utf8(folder.read("air.tx")).unwrap();
    assert!(state.contains("active 0\nbursts 4\n"), "{state}");
}

#[test]
fn a_hang_up_breaks_the_transmission_off_and_is_reported() {
    let folder = Folder::new();
    let child = keyed(&folder);
    send("HUP", &child);
    Run::wait(child).exits(1).says("broken off");
    assert!(!is_keyed(&folder));
    assert_eq!(folder.json("report.json")["complete"], false);
}

#[test]
fn devices_lists_what_device_takes() {
    let mut command = Folder::new().command("devices driver=fecloop");
    command.envs(module::environment()).current_dir(".");
    let listing = String::from_utf8(Run::of(command).exits(0).stdout).unwrap();
    assert!(listing.contains("fecloop"), "{listing}");
}
