//! Times kernels through the library: on long calls, and on short calls or packets.

use std::hint::black_box;
use std::ops::RangeInclusive;
use std::time::Instant;

use fecflow_blocks::bits::Unpack;
use fecflow_blocks::channel::Channel;
use fecflow_blocks::convolutional::{Encoder, ViterbiDecoder};
use fecflow_blocks::framing::{
    Ao40Deframer, Ao40Framer, Ax25Deframer, Ax25Framer, CcsdsDeframer, CcsdsFormat, CcsdsFramer,
    Deframer, FrameFormat, Framer, PacketCode, PacketDeframer, PacketFramer,
};
use fecflow_blocks::modem::{Demodulator, Modulator};
use fecflow_blocks::{Kernel, Output};
use fecflow_flowgraphs::Codec;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::decoders::{DECODERS, profile};
use crate::inputs::{Noise, hard_channel, soft_channel};
use crate::table::level_title;
use crate::{Filters, Outcome};

const RUNS: usize = 3;
/// The faster of these counts as a kernel's best.
const LONG_CALLS: [usize; 2] = [1 << 13, 1 << 17];
const SHORT_CALL: usize = 1000;
const PAYLOAD_BYTES: usize = 1 << 18;
/// The bytes of a long and of a short packet.
const LONG_PACKET: usize = 1500;
const SHORT_PACKET: usize = 64;
/// At this Es/N0 in dB, every packet and frame passes.
const FRAMES_ESN0_DB: f64 = 2.0;
const SAMPLES_PER_SYMBOL: f64 = 4.0;

/// Whether each call is a stream of its own.
#[derive(Clone, Copy, PartialEq)]
enum Calls {
    OneStream,
    Packets,
}

/// The least seconds that a new kernel takes for `calls`. They are clock time, so the machine must
/// be idle.
fn time<K: Kernel>(
    make: &impl Fn() -> Outcome<K>,
    calls: &[&[K::In]],
    kind: Calls,
) -> Outcome<f64> {
    let (mut least, mut output) = (f64::INFINITY, Output::default());
    for _ in 0..RUNS {
        let (mut kernel, mut given) = (make()?, 0);
        let start = Instant::now();
        for (index, call) in calls.iter().enumerate() {
            output.clear();
            kernel.process(call, &mut output);
            if kind == Calls::Packets || index + 1 == calls.len() {
                kernel.flush(&mut output);
            }
            given += black_box(&output).items.len();
        }
        least = least.min(start.elapsed().as_secs_f64());
        if given == 0 {
            return Err("a kernel gave nothing for its input, so its time means nothing".into());
        }
    }
    Ok(least)
}

/// Prints the row of a kernel that took these `seconds` for the payload, at its best and in `case`.
fn print_row(name: &str, case: &str, seconds: [f64; 2]) {
    let [best, speed] = seconds.map(|seconds| 8.0 * PAYLOAD_BYTES as f64 / seconds / 1e6);
    let best = best.max(speed);
    let share = 100.0 * speed / best;
    println!("| {name} | {best:.0} Mbit/s | {case} | {speed:.0} Mbit/s | {share:.0}% |");
}

struct Rows<'a> {
    filters: &'a Filters,
    payload: Vec<u8>,
    bits: Vec<u8>,
}

impl Rows<'_> {
    /// The row of a kernel on short calls. Its `input` carries the payload.
    fn on_short_calls<K: Kernel>(
        &self,
        name: &str,
        make: impl Fn() -> Outcome<K>,
        input: impl FnOnce() -> Outcome<Vec<K::In>>,
    ) -> Outcome {
        if self.filters.keep(name) {
            let input = input()?;
            let on = |call| time(&make, &Vec::from_iter(input.chunks(call)), Calls::OneStream);
            let seconds = [on(LONG_CALLS[0])?.min(on(LONG_CALLS[1])?), on(SHORT_CALL)?];
            print_row(name, "calls of 1,000", seconds);
        }
        Ok(())
    }

    /// The row of a kernel on packets of these `lengths` in bytes. At its best they have `longest`.
    /// `send` makes the kernel's input of one packet.
    fn on_packets<K: Kernel>(
        &self,
        (name, kind): (&str, Calls),
        (longest, lengths): (usize, RangeInclusive<usize>),
        make: impl Fn() -> Outcome<K>,
        mut send: impl FnMut(&[u8]) -> Outcome<Vec<K::In>>,
    ) -> Outcome {
        if !self.filters.keep(name) {
            return Ok(());
        }
        let case = match (lengths.start(), lengths.end()) {
            (least, most) if least == most => format!("packets of {most} bytes"),
            (least, most) => format!("packets of {least} to {most} bytes"),
        };
        let mut on = |lengths: RangeInclusive<usize>| {
            let (mut rng, mut rest) = (Xoshiro256PlusPlus::seed_from_u64(2), &self.payload[..]);
            let mut inputs = Vec::new();
            while let Some(packet) = rest.split_off(..rng.random_range(lengths.clone())) {
                inputs.push(send(packet)?);
            }
            let share = 1.0 - rest.len() as f64 / self.payload.len() as f64;
            time(
                &make,
                &Vec::from_iter(inputs.iter().map(Vec::as_slice)),
                kind,
            )
            .map(|it| it / share)
        };
        let seconds = [on(longest..=longest)?, on(lengths)?];
        print_row(name, &case, seconds);
        Ok(())
    }

    fn decoders(&self) -> Outcome {
        let mut last = "";
        for (flags, noise, _) in DECODERS {
            if !flags.contains("--sync") || std::mem::replace(&mut last, flags) == flags {
                continue;
            }
            let (name, codec) = (
                format!("decoder of `{flags}`"),
                Codec::new(&profile(flags)?)?,
            );
            let coded = || Outcome::Ok(codec.encoder()?.run(&self.bits));
            match noise {
                Noise::Soft(ebn0_db) => self.on_short_calls(
                    &name,
                    || Ok(codec.synchronized_decoder()?),
                    || Ok(soft_channel(ebn0_db + 10.0 * codec.rate().log10())?.run(&coded()?)),
                )?,
                Noise::Hard(p) | Noise::Packed(p) => self.on_short_calls(
                    &name,
                    || Ok(codec.synchronized_decoder()?),
                    || Ok(hard_channel(p)?.run(&coded()?)),
                )?,
            }
        }
        let code = "ccsds-k7".parse()?;
        let viterbi = || Ok(ViterbiDecoder::new(&code).terminated());
        let channel = soft_channel(FRAMES_ESN0_DB)?;
        let mut sender = Unpack::new().then(Encoder::new(&code)).then(channel);
        let name = "`ViterbiDecoder`, K = 7";
        self.on_short_calls(name, viterbi, || Ok(sender.run(&self.payload)))?;
        let lengths = (PAYLOAD_BYTES, SHORT_PACKET..=SHORT_PACKET);
        self.on_packets((name, Calls::Packets), lengths, viterbi, |it| {
            Ok(sender.run(it))
        })
    }

    fn framings(&self) -> Outcome {
        let (payload, soft) = (&self.payload, || soft_channel(FRAMES_ESN0_DB));
        let short = || (LONG_PACKET, SHORT_PACKET..=SHORT_PACKET);
        let varied = || (LONG_PACKET, 20..=LONG_PACKET);

        let framer = || Ok(PacketFramer::new(PacketCode::turbo()));
        let deframer = || Ok(PacketDeframer::new(PacketCode::turbo()));
        let mut sender = framer()?.then(soft()?);
        for lengths in [short(), varied()] {
            let name = ("`PacketFramer`", Calls::Packets);
            self.on_packets(name, lengths, framer, |it| Ok(it.to_vec()))?;
        }
        self.on_short_calls("`PacketDeframer`", deframer, || Ok(sender.run(payload)))?;
        for lengths in [short(), varied()] {
            let name = ("`PacketDeframer`", Calls::OneStream);
            self.on_packets(name, lengths, deframer, |it| Ok(sender.run(it)))?;
        }

        let format = FrameFormat::default();
        let sent = || Ok(Framer::new(&format).then(Unpack::new()).run(payload));
        self.on_short_calls("`Deframer`", || Ok(Deframer::new(&format)), sent)?;
        let format = CcsdsFormat::default();
        let sent = || Ok(CcsdsFramer::new(&format).run(payload));
        self.on_short_calls("`CcsdsDeframer`", || Ok(CcsdsDeframer::new(&format)), sent)?;
        let sent = || Ok(Ao40Framer::new().then(soft()?).run(payload));
        self.on_short_calls("`Ao40Deframer`", || Ok(Ao40Deframer::new()), sent)?;
        let sent = || Ok(Ax25Framer::new(true).run(payload));
        self.on_short_calls("`Ax25Deframer`", || Ok(Ax25Deframer::new(true)), sent)
    }

    fn modem(&self) -> Outcome {
        let modulator = || Outcome::Ok(Modulator::builder(SAMPLES_PER_SYMBOL).build()?);
        self.on_short_calls("`Modulator`, BPSK", modulator, || Ok(self.bits.clone()))?;
        let demodulator = || Ok(Demodulator::builder(SAMPLES_PER_SYMBOL * 1e6, 1e6).build()?);
        self.on_short_calls("`Demodulator`, BPSK", demodulator, || {
            let modulator = modulator()?;
            let symbol_energy = modulator.mean_power() * SAMPLES_PER_SYMBOL;
            let channel = Channel::builder().noise(FRAMES_ESN0_DB, symbol_energy);
            Ok(modulator.then(channel.build()?).run(&self.bits))
        })
    }
}

pub(crate) fn print_table(filters: &Filters) -> Outcome {
    let level = level_title(fecflow_blocks::simd::level_name());
    println!("\n| Kernel | At its best, with {level} | Small input | Speed there | Share |");
    println!("|{}", "---|".repeat(5));
    let rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let payload: Vec<u8> = rng.random_iter().take(PAYLOAD_BYTES).collect();
    let rows = Rows {
        filters,
        bits: Unpack::new().run(&payload),
        payload,
    };
    rows.decoders()?;
    rows.framings()?;
    rows.modem()
}
