//! Counts how many lone packets arrive with each code, for the figure in docs/modem.md.

use fecflow_blocks::{Complex32, Kernel, Output};
use fecflow_flowgraphs::profile::Code;
use fecflow_flowgraphs::{Codec, Impairments, Profile, Receiver, Result, Transmitter, Waveform};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Every listed code is tried, and also the best convolutional code of rate 1/2 with K = 9.
const UNLISTED_CODE: &str = "conv:561,753";
/// A code that makes a longer burst is left out.
const MOST_SYMBOLS: usize = 1400;
const ESN0_DB: [f64; 4] = [-1.0, 0.0, 1.0, 2.0];
const PACKETS: usize = 200;
const PACKET_BYTES: usize = 64;
const SPS: usize = 4;

fn main() -> Result<()> {
    let headings = ESN0_DB.map(|db| format!("{db} dB"));
    println!("| Code | Symbols | {} |", headings.join(" | "));
    println!("|---|---|{}", "---|".repeat(ESN0_DB.len()));
    let listed = Codec::list().into_iter().map(|code| code.name);
    for code in listed.chain([UNLISTED_CODE.into()]) {
        let mut profile = Profile::named("packet")?;
        profile.code = Code::named(&code);
        // Some entries of the list are patterns, and not codes.
        let Ok(transmitter) = Transmitter::new(&profile, &waveform()) else {
            continue;
        };
        let symbols = transmitter.into_kernel().run(&[0; PACKET_BYTES]).len() / SPS;
        if symbols <= MOST_SYMBOLS {
            print!("| `{code}` | {symbols} |");
            for esn0_db in ESN0_DB {
                let share = delivered(&profile, esn0_db)? as f64 / PACKETS as f64;
                print!(" {:.1}% |", 100.0 * share);
            }
            println!();
        }
    }
    Ok(())
}

fn waveform() -> Waveform {
    Waveform::new(SPS as f64, 1.0)
}

/// Each packet comes after noise alone, with its own phase and a carrier within 10% of the baud.
fn delivered(profile: &Profile, esn0_db: f64) -> Result<usize> {
    let transmitter = Transmitter::new(profile, &waveform())?;
    let power = transmitter.mean_power();
    let mut transmitter = transmitter.into_kernel();
    let mut receiver = Receiver::new(profile, &waveform())?.into_kernel();
    let (mut rng, mut got) = (Xoshiro256PlusPlus::seed_from_u64(1), Output::default());
    for seed in 0..PACKETS as u64 {
        let mut impairments = Impairments::default();
        (impairments.esn0_db, impairments.seed) = (Some(esn0_db), seed);
        impairments.carrier_offset = rng.random_range(-0.1..0.1);
        impairments.phase_degrees = rng.random_range(0.0..360.0);
        let mut signal = vec![Complex32::ZERO; rng.random_range(500 * SPS..3000 * SPS)];
        signal.extend(transmitter.run(&rng.random::<[u8; PACKET_BYTES]>()));
        let noisy = impairments.channel(&waveform(), power)?.run(&signal);
        receiver.process(&noisy, &mut got);
    }
    receiver.flush(&mut got);
    Ok(got.items.len() / PACKET_BYTES)
}
