//! A profile's own frames and outer code, around the inner code of a trial.

use std::collections::HashMap;
use std::ops::Range;

use fecflow_blocks::modem::Quantizer;
use fecflow_blocks::{Kernel, Output};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::codec::LinkCodec;
use crate::framing::FrameKernels;
use crate::profile::FramingKind;
use crate::{Codec, Error, Profile, Result};

/// Payloads of these lengths are tried until one fills several frames.
const PROBE_BYTES: [usize; 4] = [1 << 12, 1 << 15, 1 << 18, 1 << 21];
/// Over this many bits, one marker more or less changes the rate by about 1e-4 at most.
const MARKER_PROBE_BITS: usize = 1 << 20;

pub(super) struct Framed {
    profile: Profile,
    /// The payload of a full frame.
    pub(super) frame_bytes: usize,
    /// Whether the framer gives channel bits, so that the deframer takes the channel's symbols.
    pub(super) is_on_channel: bool,
}

/// Frames on their way.
pub(super) struct Sent {
    payload: Vec<u8>,
    /// Where each frame starts in the framer's output. One more entry ends the last.
    starts: Vec<usize>,
}

impl Framed {
    pub(super) fn new(profile: &Profile) -> Result<Self> {
        let profile = profile.for_input(false);
        Ok(Self {
            frame_bytes: frame_bytes(&profile)?,
            is_on_channel: FrameKernels::new(&profile)?.applies_code || profile.is_uncoded(),
            profile,
        })
    }

    /// Whether the frames have a code of their own, which fails by many bits at once.
    pub(super) fn corrects_errors(&self) -> bool {
        let framing = &self.profile.framing;
        match framing.kind {
            FramingKind::Fecflow => framing.reed_solomon > 0 || framing.repair_percent > Some(0.0),
            FramingKind::Ax25 | FramingKind::Ax25Plain => false,
            _ => !framing.unchecked,
        }
    }

    /// Payload bits per channel bit, in transmissions of about `frames` frames. The filler and the
    /// tails at a transmission's ends are left out.
    pub(super) fn rate(&self, frames: usize) -> Result<f64> {
        let bytes = frames * self.frame_bytes;
        let payload = random_bytes(2 * bytes);
        let length = |bytes: usize| -> Result<f64> {
            let mut framer = FrameKernels::new(&self.profile)?.framer;
            Ok(framer.run(&payload[..bytes]).len() as f64)
        };
        let framing = 8.0 * bytes as f64 / (length(2 * bytes)? - length(bytes)?);
        if self.is_on_channel {
            return Ok(framing);
        }
        let codec = Codec::new(&self.profile)?;
        let mut markers = 1.0;
        if self.profile.markers.is_some() {
            let encoders = [codec.encoder()?, LinkCodec::new(&self.profile)?.encoder()?];
            let [plain, marked] = encoders.map(|mut encoder| {
                let mut coded = Output::default();
                encoder.process(&vec![0; MARKER_PROBE_BITS], &mut coded);
                coded.items.len().max(1) as f64
            });
            markers = plain / marked;
        }
        Ok(framing * codec.rate() * markers)
    }

    /// Appends the bits of one transmission of `payload`, which is whole frames.
    pub(super) fn send(&self, payload: Vec<u8>, bits: &mut Output<u8>) -> Result<Sent> {
        let mut framer = FrameKernels::new(&self.profile)?.framer;
        // A framer gives a frame with its last byte, or with the next one.
        let look_ahead = usize::from(framer.delay() >= self.frame_bytes);
        let (first, rest) = payload.split_at(look_ahead);
        framer.process(first, bits);
        let mut starts = vec![0];
        for frame in rest.chunks(self.frame_bytes) {
            framer.process(frame, bits);
            starts.push(bits.items.len());
        }
        framer.flush(bits);
        // The last frame may have waited for the flush.
        starts.truncate(payload.len() / self.frame_bytes);
        starts.push(bits.items.len());
        Ok(Sent { payload, starts })
    }

    /// The wrong payload bits in each of the `counted` frames. `bits` are what the framer gave and
    /// what is left of them for the deframer; `symbols` are the channel's.
    ///
    /// A deframer drops a frame that fails. It counts as if it were passed on uncorrected: with the
    /// share of wrong bits that it arrived with, and with at least one.
    pub(super) fn errors(
        &self,
        sent: &Sent,
        [framed, decoded]: [&[u8]; 2],
        symbols: &[i8],
        counted: Range<usize>,
    ) -> Result<Vec<u64>> {
        let (mut deframer, mut output) = (
            FrameKernels::new(&self.profile)?.deframer,
            Output::default(),
        );
        match self.is_on_channel {
            true => deframer.process(symbols, &mut output),
            false => deframer.process(&Quantizer::<u8>::new().run(decoded), &mut output),
        }
        deframer.flush(&mut output);
        let mut delivered: HashMap<Vec<u8>, usize> = HashMap::new();
        for frame in output.frames() {
            *delivered.entry(frame.bytes).or_default() += 1;
        }

        let uncorrected = |span: &[usize]| {
            let (framed, decoded) = (&framed[span[0]..span[1]], &decoded[span[0]..span[1]]);
            let share = differences(framed, decoded) as f64 / framed.len().max(1) as f64;
            (share * 8.0 * self.frame_bytes as f64).round() as u64
        };
        let mut errors: Vec<_> = sent.starts.windows(2).map(uncorrected).collect();
        let payloads: Vec<_> = sent.payload.chunks(self.frame_bytes).collect();
        // Short frames may be alike. Of those, the least damaged ones are taken to have arrived.
        let mut order: Vec<_> = (0..payloads.len()).collect();
        order.sort_by_key(|&frame| errors[frame]);
        for frame in order {
            match delivered.get_mut(payloads[frame]) {
                Some(copies @ 1..) => (*copies, errors[frame]) = (*copies - 1, 0),
                _ => errors[frame] = errors[frame].max(1),
            }
        }
        Ok(errors[counted].to_vec())
    }
}

/// The places at which two equally long slices differ.
pub(super) fn differences(a: &[u8], b: &[u8]) -> usize {
    // Most are alike, and comparing slices is fast in any build.
    match a == b {
        true => 0,
        false => a.iter().zip(b).filter(|(a, b)| a != b).count(),
    }
}

fn random_bytes(count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    Xoshiro256PlusPlus::seed_from_u64(0).fill_bytes(&mut bytes);
    bytes
}

/// Found by trying the framing, which may be a user's own.
fn frame_bytes(profile: &Profile) -> Result<usize> {
    for bytes in PROBE_BYTES {
        let kernels = FrameKernels::new(profile)?;
        let mut clean = (kernels.framer.then(Quantizer::<u8>::new())).then(kernels.deframer);
        let mut output = Output::default();
        clean.process(&random_bytes(bytes), &mut output);
        clean.flush(&mut output);
        let lengths: Vec<_> = output.frames().map(|frame| frame.bytes.len()).collect();
        match lengths[..] {
            [first, second, _, ..] if first > 0 && first == second => return Ok(first),
            _ => {}
        }
    }
    Err(Error::parameter(format!(
        "the framing {} gives no frames of one length, so its errors cannot be counted; \
         measure its code alone",
        profile.framing.name()
    )))
}
