//! Times whole `fecflow` processes beside GNU Radio: `cargo bench --bench speed`.
//!
//! An argument that ends in `.py` names another script for the baseline. Any other keeps only the
//! rows that contain it.

mod baseline;
mod inputs;
mod process;

use baseline::Baseline;
use inputs::Noise;
use process::Folder;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The flags of `decode`, the noise on its input, and the information bits to decode.
const DECODERS: [(&str, Noise, usize); 4] = [
    ("csoc-r23-j3 --packed", Noise::Flips(1e-3), 1 << 31),
    ("csoc-r12-long --soft i8", Noise::Ebn0(3.2), 1 << 27),
    ("ccsds-k7 --soft i8", Noise::Ebn0(4.0), 1 << 26),
    ("turbo-k5 --soft i8", Noise::Ebn0(1.0), 1 << 24),
];
const SIGNAL_ESN0_DB: f64 = 0.5;
const PAYLOAD_BYTES: usize = 1_000_000;

fn main() -> Outcome {
    let arguments = std::env::args().skip(1).filter(|a| !a.starts_with("--"));
    let (scripts, filters): (Vec<_>, Vec<_>) = arguments.partition(|a| a.ends_with(".py"));
    let is_wanted = |row: &str| filters.is_empty() || filters.iter().any(|f| row.contains(f));
    let folder = Folder::new()?;
    let baseline = Baseline::measure(scripts.first().map(String::as_str))?;
    println!("{}, {}", processor(), fecflow_blocks::simd::level_name());
    println!("{baseline}\n");

    println!("| Command | Input | Per CPU-second | Times GNU Radio | Memory |");
    println!("|---|---|---|---|---|");
    for (flags, noise, bits) in DECODERS {
        let command = format!("decode --code {flags}");
        if !is_wanted(&command) {
            continue;
        }
        let code = flags.split(' ').next().unwrap_or_default();
        inputs::write_coded(&folder.path("coded"), code, noise, bits)?;
        let cost = folder.time(&format!("{command} coded"))?;
        let speed = bits as f64 / cost.cpu_seconds / 1e6;
        let (ratio, memory) = (ratio(speed, baseline.viterbi), cost.mebibytes);
        println!("| `{command}` | {noise} | {speed:.0} Mbit/s | {ratio} | {memory:.0} MiB |");
    }
    if ["demod", "tx", "rx"].into_iter().any(is_wanted) {
        time_the_modem(&folder, &baseline)?;
    }
    Ok(())
}

fn time_the_modem(folder: &Folder, baseline: &Baseline) -> Outcome {
    inputs::write_payload(&folder.path("payload"), PAYLOAD_BYTES)?;
    folder.run("tx payload -o clean.cf32 --profile fast")?;
    folder.run(&format!(
        "channel clean.cf32 -o noisy.cf32 --esn0 {SIGNAL_ESN0_DB} --carrier-offset 5% \
         --clock-offset 50 --seed 1"
    ))?;
    let millions = std::fs::metadata(folder.path("noisy.cf32"))?.len() as f64 / 8e6;

    let cost = folder.time("demod --sps 4 noisy.cf32")?;
    let speed = millions / cost.cpu_seconds;
    let (ratio, memory) = (ratio(speed, baseline.receiver), cost.mebibytes);
    println!(
        "| `demod --sps 4` | cf32, Es/N0 {SIGNAL_ESN0_DB} dB | {speed:.0} Msamples/s | {ratio} \
         | {memory:.0} MiB |\n"
    );

    println!("| Command | Per second | Per CPU-second | Memory |");
    println!("|---|---|---|---|");
    for (command, input) in [("tx", "payload"), ("rx", "noisy.cf32")] {
        let cost = folder.time(&format!("{command} {input} --profile fast"))?;
        println!(
            "| `{command} --profile fast` | {:.0} Msamples/s | {:.0} Msamples/s | {:.0} MiB |",
            millions / cost.seconds,
            millions / cost.cpu_seconds,
            cost.mebibytes
        );
    }
    Ok(())
}

fn ratio(speed: f64, baseline: Option<f64>) -> String {
    match baseline.map(|baseline| speed / baseline) {
        Some(ratio) if ratio < 1.0 => format!("{ratio:.2}"),
        Some(ratio) => format!("{ratio:.1}"),
        None => "–".into(),
    }
}

fn processor() -> String {
    let about = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = about.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split(": ").nth(1));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{}, {cores} cores", model.unwrap_or(std::env::consts::ARCH))
}
