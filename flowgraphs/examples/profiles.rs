//! Measures the built-in profiles, for the table in docs/profiles.md.

use std::time::Instant;

use fecflow_blocks::{Complex32, Kernel, Output};
use fecflow_flowgraphs::{Impairments, Profile, Receiver, Result, Transmitter, Waveform};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const SPS: usize = 4;
const FILE_BYTES: usize = 1_000_000;
const STREAM_BYTES: usize = 100_000;
const MESSAGE_BYTES: usize = 16;
const STEP_DB: f64 = 0.5;

fn main() -> Result<()> {
    let mut payload = vec![0; FILE_BYTES];
    Xoshiro256PlusPlus::seed_from_u64(1).fill_bytes(&mut payload);
    println!("| Profile | Rate | Es/N0 | Latency | Message | Speed |");
    println!("|---|---|---|---|---|---|");
    for name in Profile::names() {
        let profile = Profile::named(name)?;
        let send = |bytes| {
            Ok(Transmitter::new(&profile, &waveform())?
                .into_kernel()
                .run(bytes))
        };
        let [stream, message]: [Result<_>; 2] =
            [&payload[..STREAM_BYTES], &payload[..MESSAGE_BYTES]].map(send);
        let (stream, message) = (stream?, message?.len() / SPS);
        let symbols_per_byte = (stream.len() / SPS - message) as f64 / STREAM_BYTES as f64;
        let (esn0_db, speed) = sensitivity(&profile, &payload)?;
        println!(
            "| `{name}` | {:.2} | {esn0_db:.1} dB | {:.0} | {message} | {speed:.0} |",
            8.0 / symbols_per_byte,
            latency(&profile, &stream, symbols_per_byte)?,
        );
    }
    Ok(())
}

fn waveform() -> Waveform {
    Waveform::new(SPS as f64, 1.0)
}

/// The most symbols from a byte's place in a long signal to its leaving the receiver.
fn latency(profile: &Profile, signal: &[Complex32], symbols_per_byte: f64) -> Result<f64> {
    const STEP: usize = 16;
    let mut receiver = Receiver::new(profile, &waveform())?.into_kernel();
    let (mut output, mut longest) = (Output::default(), 0.0_f64);
    for (index, piece) in signal.chunks(STEP * SPS).enumerate() {
        let oldest = output.items.len() as f64 * symbols_per_byte;
        longest = longest.max(((index + 1) * STEP) as f64 - oldest);
        receiver.process(piece, &mut output);
    }
    Ok(longest)
}

/// The least Es/N0 at which `payload` arrives whole, and the receiver's Msamples/s one step above.
fn sensitivity(profile: &Profile, payload: &[u8]) -> Result<(f64, f64)> {
    let mut esn0_db = profile.design_esn0_db;
    while carry(profile, payload, esn0_db)?.is_none() {
        esn0_db += STEP_DB;
    }
    while carry(profile, payload, esn0_db - STEP_DB)?.is_some() {
        esn0_db -= STEP_DB;
    }
    let speed = carry(profile, payload, esn0_db + STEP_DB)?;
    Ok((esn0_db, speed.unwrap_or(f64::NAN)))
}

/// The receiver's Msamples/s, if `payload` arrives whole.
fn carry(profile: &Profile, payload: &[u8], esn0_db: f64) -> Result<Option<f64>> {
    let transmitter = Transmitter::new(profile, &waveform())?;
    let mut impairments = Impairments::default();
    impairments.esn0_db = Some(esn0_db);
    impairments.carrier_offset = 0.05;
    impairments.clock_offset_ppm = 50.0;
    let channel = impairments.channel(&waveform(), transmitter.mean_power())?;
    let mut sender = transmitter.into_kernel().then(channel);
    let mut receiver = Receiver::new(profile, &waveform())?.into_kernel();

    let (mut signal, mut got) = (Output::default(), Output::default());
    let (mut samples, mut seconds) = (0, 0.0);
    for piece in payload.chunks(1024).map(Some).chain([None]) {
        match piece {
            Some(piece) => sender.process(piece, &mut signal),
            None => sender.flush(&mut signal),
        }
        let start = Instant::now();
        receiver.process(&signal.items, &mut got);
        seconds += start.elapsed().as_secs_f64();
        samples += signal.items.len();
        signal.clear();
    }
    receiver.flush(&mut got);
    // CCSDS frames have one length, so zeros fill the last.
    Ok(got
        .items
        .starts_with(payload)
        .then(|| samples as f64 / seconds / 1e6))
}
