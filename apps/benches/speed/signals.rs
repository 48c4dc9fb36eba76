//! The rows of `fecflow demod`, `rx` and `tx`.

use crate::process::Folder;
use crate::table::{Table, Unit};
use crate::{Filters, Outcome, inputs};

/// A signal, and the commands that are timed on it.
struct Signal {
    /// The flags of `tx`, but for the timing.
    link: &'static str,
    timing: &'static str,
    payload_bytes: usize,
    esn0_db: f64,
    /// More flags of `channel`, and what the table says of the signal.
    impairment: &'static str,
    remark: &'static str,
    commands: &'static [&'static str],
}

const PLAIN: Signal = Signal {
    link: "",
    timing: "--sps 4",
    payload_bytes: 400_000,
    esn0_db: 0.0,
    impairment: "",
    remark: "",
    commands: &[],
};

/// The first three have the same Eb/N0.
const SIGNALS: [Signal; 10] = [
    Signal {
        link: "--profile fast",
        esn0_db: 0.5,
        commands: &["demod --sps 4", "rx --profile fast", "tx --profile fast"],
        ..PLAIN
    },
    Signal {
        link: "--profile fast --modulation qpsk",
        esn0_db: 3.5,
        commands: &["demod --sps 4 --modulation qpsk"],
        ..PLAIN
    },
    Signal {
        link: "--profile fast --modulation oqpsk",
        esn0_db: 3.5,
        commands: &["demod --sps 4 --modulation oqpsk"],
        ..PLAIN
    },
    Signal {
        esn0_db: 7.0,
        impairment: "--bursts 50:20000",
        remark: ", 50 symbols of noise in 20,000",
        commands: &["demod --sps 4"],
        ..PLAIN
    },
    Signal {
        link: "--profile fast",
        timing: "--sps 4.17",
        commands: &["tx --profile fast --sps 4.17"],
        ..PLAIN
    },
    Signal {
        link: "--profile deep",
        esn0_db: -1.2,
        commands: &["rx --profile deep"],
        ..PLAIN
    },
    Signal {
        link: "--profile ccsds",
        esn0_db: 0.5,
        commands: &["rx --profile ccsds --sps 4"],
        ..PLAIN
    },
    Signal {
        link: "--profile packet",
        esn0_db: 2.0,
        commands: &["rx --profile packet --sps 4"],
        ..PLAIN
    },
    Signal {
        link: "--profile ao40-fec",
        esn0_db: 3.0,
        commands: &["rx --profile ao40-fec --sps 4"],
        ..PLAIN
    },
    Signal {
        link: "--profile ccsds --code none --unchecked --marker 6B2D90E7 --modulation qpsk",
        timing: "--rate 2.4M --baud 200k",
        payload_bytes: 200_000,
        esn0_db: 14.0,
        remark: ", QPSK in an unknown framing",
        commands: &["rx --rate 2.4M"],
        ..PLAIN
    },
];

const ON_NOISE: [&str; 2] = ["rx --profile ccsds --sps 4", "rx --rate 2.4M"];
const NOISE_SAMPLES: usize = 1 << 24;

const NOISY: &str = "noisy.cf32";
const SAMPLE_BYTES: f64 = 8.0;

pub(crate) fn print_rows(table: &Table, folder: &Folder, filters: &Filters) -> Outcome {
    let samples =
        |file| std::fs::metadata(folder.path(file)).map(|it| it.len() as f64 / SAMPLE_BYTES);
    for signal in SIGNALS {
        let Signal {
            link,
            timing,
            esn0_db,
            impairment,
            remark,
            ..
        } = signal;
        let commands: Vec<_> = signal
            .commands
            .iter()
            .filter(|it| filters.keep(it))
            .collect();
        if commands.is_empty() {
            continue;
        }
        inputs::write_payload(&folder.path("payload"), signal.payload_bytes)?;
        folder.run(&format!("tx payload -o clean.cf32 {link} {timing}"))?;
        folder.run(&format!(
            "channel clean.cf32 -o {NOISY} {timing} --esn0 {esn0_db} {impairment} \
             --carrier-offset 5% --clock-offset 50 --seed 1"
        ))?;
        let input = format!("Es/N0 {esn0_db} dB{remark}").replace('-', "−");
        for command in commands {
            match command.starts_with("tx") {
                true => table.row(
                    command,
                    ("payload", "bytes"),
                    samples("clean.cf32")?,
                    Unit::Samples,
                )?,
                false => table.row(command, (NOISY, &input), samples(NOISY)?, Unit::Samples)?,
            }
        }
    }
    for command in ON_NOISE.into_iter().filter(|it| filters.keep(it)) {
        inputs::write_noise(&folder.path(NOISY), NOISE_SAMPLES)?;
        table.row(command, (NOISY, "noise"), samples(NOISY)?, Unit::Samples)?;
    }
    Ok(())
}
