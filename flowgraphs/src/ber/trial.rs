//! One stream of random bits through the encoder, a channel and the decoder.

use std::ops::AddAssign;

use fecflow_blocks::bits::Unpack;
use fecflow_blocks::{BoxKernel, Count, Kernel, Output};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

use super::framed::{Framed, differences};
use super::frames::{FrameTally, Grid};
use super::tally::{Batches, Tally};
use crate::{Codec, Error, Profile, Result};

/// Bytes of payload sent at a time, which keeps every stage in the cache.
const CHUNK_BYTES: usize = 1024;
const SHORTEST_STRETCH_BITS: usize = 1 << 12;
pub(super) const STRETCHES_PER_TRIAL: usize = 32;
/// About one in this many bits is wrong in a frame that is just beyond its own code.
const BITS_PER_ERROR_OF_LOST_FRAME: u64 = 16;

/// How the bits of a point are cut up. It does not depend on the channel.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// Sent before and after the counted bits: the known start and tail of a finite stream would
    /// flatter the decoder.
    margin_bits: usize,
    stretch_bits: usize,
    /// The errors to fear from one failure of an iterative decoder, which are the bits that the code
    /// spans, or of an outer code. Other decoders fail often and by a few bits, which a run cannot
    /// miss; for them it is 0.
    pub(super) failure_bits: u64,
    pub(super) grid: Grid,
}

impl Plan {
    pub(super) fn new(codec: &Codec, profile: &Profile) -> Result<Self> {
        let reach = codec.encoder()?.run(&[1]).len() as f64 * codec.rate();
        let margin_bits = (reach.ceil() as usize).next_multiple_of(8);
        Ok(Self {
            margin_bits,
            stretch_bits: margin_bits.next_power_of_two().max(SHORTEST_STRETCH_BITS),
            failure_bits: match codec.decoder_name() {
                "iterative" => margin_bits as u64,
                _ => 0,
            },
            grid: Grid::of_code(profile, margin_bits as u64)?,
        })
    }

    /// The same in whole frames.
    pub(super) fn in_frames(self, framed: &Framed) -> Self {
        let bits = 8 * framed.frame_bytes;
        let lost_frame = match framed.corrects_errors() {
            true => bits as u64 / BITS_PER_ERROR_OF_LOST_FRAME,
            false => 0,
        };
        Self {
            margin_bits: self.margin_bits.max(1).next_multiple_of(bits),
            stretch_bits: self.stretch_bits.next_multiple_of(bits),
            failure_bits: self.failure_bits.max(lost_frame),
            grid: Grid {
                bits: bits as u64,
                offset: 0,
            },
        }
    }

    pub(super) fn trial_bits(&self) -> u64 {
        (self.stretch_bits * STRETCHES_PER_TRIAL) as u64
    }

    /// The bytes of payload in a trial that counts `bits`.
    pub(super) fn payload_bytes(&self, bits: usize) -> usize {
        bits.div_ceil(8) + self.margin_bits / 4
    }
}

/// The work of a decoder that counts its iterations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Iterations {
    pub(super) total: u64,
    /// Blocks of the turbo code, or parity checks of another.
    pub(super) blocks: u64,
}

impl AddAssign for Iterations {
    fn add_assign(&mut self, other: Self) {
        self.total = self.total.saturating_add(other.total);
        self.blocks = self.blocks.saturating_add(other.blocks);
    }
}

/// What one trial found.
pub(super) struct Counts {
    pub(super) tally: Tally,
    pub(super) frames: FrameTally,
    pub(super) iterations: Iterations,
}

/// The source of a trial's payload and of its channel's seed.
pub(super) fn trial_rng(seed: u64, level: f64, trial: u64) -> Xoshiro256PlusPlus {
    let mix = |seed: u64, value| SplitMix64::seed_from_u64(seed).next_u64() ^ value;
    Xoshiro256PlusPlus::seed_from_u64(mix(mix(seed, level.to_bits()), trial))
}

/// The kernels and buffers of one thread.
pub(super) struct Bench<'a> {
    plan: Plan,
    framed: Option<&'a Framed>,
    encoder: BoxKernel<u8, u8>,
    decoder: BoxKernel<i8, u8>,
    sent: Output<u8>,
    coded: Output<u8>,
    received: Output<i8>,
    /// All that was received, if the deframer takes that.
    symbols: Vec<i8>,
    decoded: Output<u8>,
}

impl<'a> Bench<'a> {
    pub(super) fn new(codec: &Codec, framed: Option<&'a Framed>, plan: Plan) -> Result<Self> {
        let uncoded = Codec::new(&Profile::for_code("none"))?;
        let codec = match framed {
            Some(framed) if framed.is_on_channel => &uncoded,
            _ => codec,
        };
        Ok(Self {
            plan,
            framed,
            encoder: codec.encoder()?,
            decoder: codec.decoder()?,
            sent: Output::default(),
            coded: Output::default(),
            received: Output::default(),
            symbols: Vec::new(),
            decoded: Output::default(),
        })
    }

    /// Counts the errors in `bits` bits. The result depends on the arguments alone.
    pub(super) fn run(
        &mut self,
        channel: BoxKernel<u8, i8>,
        mut rng: Xoshiro256PlusPlus,
        bits: usize,
    ) -> Result<Counts> {
        let mut payload = vec![0; self.plan.payload_bytes(bits)];
        rng.fill_bytes(&mut payload);
        self.sent.clear();
        let before = self.iterations();
        let (mut tally, errors) = match self.framed {
            Some(framed) => self.run_frames(framed, payload, channel, bits)?,
            None => self.run_bits(&payload, channel, bits)?,
        };
        let mut frames = FrameTally {
            count: self.plan.grid.frames_in(tally.bits),
            errors,
            ..FrameTally::new(self.plan.grid)
        };
        if tally.bits == self.plan.trial_bits() {
            tally.trials = Batches::of_one(tally.errors);
            frames.trials = Batches::of_one(frames.errors);
        }
        let after = self.iterations();
        Ok(Counts {
            tally,
            frames,
            iterations: Iterations {
                total: after.total - before.total,
                blocks: after.blocks - before.blocks,
            },
        })
    }

    fn iterations(&self) -> Iterations {
        let counters = self.decoder.counters();
        // A decoder keeps one pair or the other.
        Iterations {
            total: counters.total(Count::TurboIterations) + counters.total(Count::CheckUpdates),
            blocks: counters.total(Count::TurboBlocks) + counters.total(Count::ChecksDecoded),
        }
    }

    /// The errors in the bits, and the number of wrong frames.
    fn run_bits(
        &mut self,
        payload: &[u8],
        channel: BoxKernel<u8, i8>,
        bits: usize,
    ) -> Result<(Tally, u64)> {
        Unpack::new().process(payload, &mut self.sent);
        let counted = self.plan.margin_bits..self.plan.margin_bits + bits;
        self.transfer(channel, counted.end)?;
        let (sent, decoded) = (
            &self.sent.items[counted.clone()],
            &self.decoded.items[counted],
        );
        let stretch = self.plan.stretch_bits;
        let mut tally = Tally::default();
        for (sent, decoded) in sent.chunks(stretch).zip(decoded.chunks(stretch)) {
            tally += Tally::of_stretch(sent.len() as u64, differences(sent, decoded) as u64);
        }
        let wrong_frames = match tally.errors {
            0 => 0,
            _ => self.plan.grid.wrong_frames(sent, decoded),
        };
        Ok((tally, wrong_frames))
    }

    /// The same with the profile's own frames.
    fn run_frames(
        &mut self,
        framed: &Framed,
        payload: Vec<u8>,
        channel: BoxKernel<u8, i8>,
        bits: usize,
    ) -> Result<(Tally, u64)> {
        let sent = framed.send(payload, &mut self.sent)?;
        self.transfer(channel, self.sent.items.len())?;
        let frame_bits = 8 * framed.frame_bytes;
        let first = self.plan.margin_bits / frame_bits;
        let errors = framed.errors(
            &sent,
            [&self.sent.items, &self.decoded.items],
            &self.symbols,
            first..first + bits / frame_bits,
        )?;
        let mut tally = Tally::default();
        for stretch in errors.chunks(self.plan.stretch_bits / frame_bits) {
            tally += Tally::of_stretch((stretch.len() * frame_bits) as u64, stretch.iter().sum());
        }
        Ok((tally, errors.iter().filter(|it| **it > 0).count() as u64))
    }

    /// Encodes `sent`, passes it through `channel`, and decodes at least `needed_bits` of it.
    fn transfer(&mut self, mut channel: BoxKernel<u8, i8>, needed_bits: usize) -> Result<()> {
        let keeps_symbols = self.framed.is_some_and(|framed| framed.is_on_channel);
        self.symbols.clear();
        self.decoded.clear();
        let (mut taken, mut given) = (0, 0);
        let chunks = self.sent.items.chunks(CHUNK_BYTES * 8).map(Some);
        for chunk in chunks.chain([None]) {
            self.coded.clear();
            self.received.clear();
            match chunk {
                Some(bits) => self.encoder.process(bits, &mut self.coded),
                None => self.encoder.flush(&mut self.coded),
            }
            channel.process(&self.coded.items, &mut self.received);
            if chunk.is_none() {
                channel.flush(&mut self.received);
            }
            taken += self.coded.items.len();
            given += self.received.items.len();
            if keeps_symbols {
                self.symbols.extend(&self.received.items);
            }
            self.decoder
                .process(&self.received.items, &mut self.decoded);
        }
        self.decoder.flush(&mut self.decoded);
        if given != taken {
            return Err(Error::parameter(format!(
                "the channel gave {given} symbols for {taken} bits; it must give one for each, \
                 by the end of its flush"
            )));
        }
        if self.decoded.items.len() < needed_bits {
            return Err(Error::Runtime("the decoder gave too few bits".into()));
        }
        Ok(())
    }
}
