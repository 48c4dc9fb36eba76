//! Seeded input files. They are written piece by piece, since a child process inherits the peak of
//! its parent's memory.

use std::fmt;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use bytemuck::NoUninit;
use fecflow_blocks::bits::{Pack, Unpack};
use fecflow_blocks::channel::{Awgn, BinarySymmetric};
use fecflow_blocks::modem::{Mapper, Quantizer};
use fecflow_blocks::{BoxKernel, Kernel, Output};
use fecflow_flowgraphs::{Codec, Profile};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Outcome;

const PIECE_BYTES: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) enum Noise {
    /// `i8` symbols at this Eb/N0 in dB.
    Soft(f64),
    /// Bits, each wrong with this probability.
    Hard(f64),
    /// The same, eight to a byte.
    Packed(f64),
}

impl Noise {
    /// What tells `decode` the form of its input.
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::Soft(_) => " --soft i8",
            Self::Hard(_) => "",
            Self::Packed(_) => " --packed",
        }
    }
}

impl fmt::Display for Noise {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Soft(db) => write!(f, "Eb/N0 {db:.1} dB"),
            Self::Hard(p) | Self::Packed(p) => write!(f, "hard, {}% wrong", (100.0 * p) as f32),
        }
    }
}

pub(crate) fn soft_channel(esn0_db: f64) -> Outcome<BoxKernel<u8, i8>> {
    let noisy = Mapper::new().then(Awgn::new(esn0_db, 1)?);
    Ok(noisy.then(Quantizer::new()).boxed())
}

pub(crate) fn hard_channel(p: f64) -> Outcome<BinarySymmetric> {
    Ok(BinarySymmetric::new(p, 1)?)
}

pub(crate) fn write_payload(path: &Path, bytes: usize) -> Outcome {
    write_through(path, (bytes, 0), Unpack::new().then(Pack::new()))
}

/// Writes `cf32` samples of white noise.
pub(crate) fn write_noise(path: &Path, samples: usize) -> Outcome {
    // Random signs are white too, and at this Es/N0 the sum is as good as Gaussian.
    let noise = Unpack::new().then(Mapper::new()).then(Awgn::new(-30.0, 1)?);
    write_through(path, (2 * samples / 8, 0), noise)
}

/// Writes the noisy code of random `bits`, but for the first `missed` bytes.
pub(crate) fn write_coded(
    path: &Path,
    profile: &Profile,
    noise: Noise,
    (bits, missed): (usize, usize),
) -> Outcome {
    let (codec, lengths) = (Codec::new(profile)?, (bits / 8, missed));
    let encoder = Unpack::new().then(codec.encoder()?);
    match noise {
        Noise::Soft(ebn0_db) => {
            let channel = soft_channel(ebn0_db + 10.0 * codec.rate().log10())?;
            write_through(path, lengths, encoder.then(channel))
        }
        Noise::Hard(p) => write_through(path, lengths, encoder.then(hard_channel(p)?)),
        Noise::Packed(p) => {
            let channel = hard_channel(p)?.then(Pack::new());
            write_through(path, lengths, encoder.then(channel))
        }
    }
}

/// Writes what `kernel` makes of random `bytes`, but for the first `missed` items.
fn write_through<K: Kernel<In = u8, Out: NoUninit>>(
    path: &Path,
    (bytes, mut missed): (usize, usize),
    mut kernel: K,
) -> Outcome {
    let (mut file, mut rng) = (File::create(path)?, Xoshiro256PlusPlus::seed_from_u64(1));
    let (mut piece, mut output) = ([0; PIECE_BYTES], Output::default());
    for start in (0..bytes).step_by(PIECE_BYTES) {
        rng.fill_bytes(&mut piece);
        kernel.process(&piece[..PIECE_BYTES.min(bytes - start)], &mut output);
        if start + PIECE_BYTES >= bytes {
            kernel.flush(&mut output);
        }
        let (dropped, kept) = output.items.split_at(missed.min(output.items.len()));
        file.write_all(bytemuck::cast_slice(kept))?;
        missed -= dropped.len();
        output.clear();
    }
    // Writing back to the disk must not compete with the timed runs.
    Ok(file.sync_all()?)
}
