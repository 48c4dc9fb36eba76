//! Finds AO-40 FEC frames by soft correlation, and decodes them.
//!
//! The statistic is z², the squared [normalized correlation](crate::sync::correlator) with the sync
//! vector. It weighs faded symbols less, and is 65 for a clean frame.

use fearless_simd::{Level, dispatch};

use super::layout::{
    self, CODED_SYMBOLS, COLUMNS, CORRECTABLE_BYTES, FRAME_BYTES, FRAME_SYMBOLS, ROWS,
};
use crate::bits::{differing_bits, pack_byte};
use crate::convolutional::ViterbiDecoder;
use crate::framing::ccsds::Coder;
use crate::sync::correlator::{correlate, exceeds, sliding_energy, taps};
use crate::{Count, Counters, Event, FrameInfo, Kernel, Output, Symbol};

/// The z² from which a place is decoded. Noise reaches it once in 10,000 places, and the weakest
/// frames that decode have about 35.
const WORTH_DECODING: f64 = 14.0;
/// The z² from which a failure is counted. Noise reaches it once in 10⁹ places.
const SURELY_A_FRAME: f64 = 29.0;
/// The erasures put before and after a stream. A frame that lacks more symbols cannot be decoded.
const MARGIN: usize = FRAME_SYMBOLS / 4;
/// The places that are correlated at once.
const BATCH: usize = 2048;

/// Soft symbols, after differential decoding and in either polarity, to the 256 bytes of AO-40 FEC
/// frames, each after an [`Event::Frame`].
///
/// A frame is given with its last symbol, if both its Reed–Solomon words pass. One that the start
/// or the end of the stream has cut is decoded with erasures.
///
/// It counts `frames_ok`, `frames_failed` (after a clear sync vector), `markers` (their sum) and
/// `corrected_bytes`.
///
/// ```
/// use fecflow_blocks::framing::{Ao40Deframer, Ao40Framer};
/// use fecflow_blocks::{Kernel, modem::Quantizer};
///
/// let mut symbols = Ao40Framer::new().then(Quantizer::new()).run(&[7; 256]);
/// symbols[2000..2800].fill(0);
/// assert_eq!(Ao40Deframer::new().run(&symbols), [7; 256]);
/// ```
#[derive(Clone, Debug)]
pub struct Ao40Deframer {
    level: Level,
    inner: ViterbiDecoder<i8>,
    outer: Coder,
    held: Vec<i8>,
    /// The place of the first symbol held, among all that it has taken.
    first: i64,
    /// The next place at which a frame may start.
    cursor: usize,
    /// The symbols of the convolutional code, its decoded bits, and their bytes.
    coded: Vec<i8>,
    bits: Output<u8>,
    block: Vec<u8>,
    frames_ok: u64,
    frames_failed: u64,
    corrected_bytes: u64,
}

impl Ao40Deframer {
    /// A deframer.
    pub fn new() -> Self {
        Self {
            level: crate::simd::level(),
            inner: ViterbiDecoder::new(&layout::inner_code()).terminated(),
            outer: layout::outer_code(),
            held: vec![0; MARGIN],
            first: -(MARGIN as i64),
            cursor: 0,
            coded: Vec::new(),
            bits: Output::default(),
            block: Vec::new(),
            frames_ok: 0,
            frames_failed: 0,
            corrected_bytes: 0,
        }
    }

    /// Tries the next `count` places, whose frames are held.
    fn search(&mut self, count: usize, output: &mut Output<u8>) {
        let symbols = &self.held[self.cursor..];
        let (mut correlations, mut energies) = ([0; BATCH], [0; BATCH]);
        let has_candidate = dispatch!(self.level, _ => {
            correlate(symbols, taps(layout::sync_vector(), ROWS), &mut correlations[..count]);
            sliding_energy(symbols, COLUMNS, ROWS, &mut energies[..count]);
            // Unlike the loop below, this one is vectorized.
            let mut has_candidate = false;
            for (correlation, energy) in correlations[..count].iter().zip(&energies) {
                has_candidate |= exceeds(i32::from(*correlation), *energy, WORTH_DECODING);
            }
            has_candidate
        });
        let tried = &correlations[..count * usize::from(has_candidate)];
        for (offset, (correlation, energy)) in tried.iter().zip(&energies).enumerate() {
            let exceeds = |threshold| exceeds(i32::from(*correlation), *energy, threshold);
            if exceeds(WORTH_DECODING) {
                let start = self.cursor + offset;
                let place = |index: usize| (self.first + index as i64).max(0) as u64;
                let span = place(start)..place(start + FRAME_SYMBOLS);
                if let Some(corrected) = self.decode(start, correlation.signum() as i8) {
                    output.push_frame(&self.block[..FRAME_BYTES], FrameInfo::new(span, corrected));
                    self.frames_ok += 1;
                } else if exceeds(SURELY_A_FRAME) {
                    output.announce(Event::FailedFrame(FrameInfo::new(span, 0)));
                    self.frames_failed += 1;
                }
            }
        }
        self.cursor += count;
    }

    /// Leaves the frame that starts at `start` in `block`, and returns the bits that both codes
    /// corrected, if it passes.
    fn decode(&mut self, start: usize, polarity: i8) -> Option<u64> {
        let inner_corrections =
            |inner: &ViterbiDecoder<i8>| inner.counters().total(Count::CorrectedBits);
        let earlier = inner_corrections(&self.inner);
        let (frame, places) = (&self.held[start..][..FRAME_SYMBOLS], layout::places());
        self.coded.resize(CODED_SYMBOLS, 0);
        let coded = &mut self.coded[..];
        (places.enumerate())
            .for_each(|(at, place)| coded[at] = polarity.wrapping_mul(frame[place]));
        self.bits.clear();
        self.inner.process(&self.coded, &mut self.bits);
        self.inner.flush(&mut self.bits);
        self.block.clear();
        let octets = self.bits.items.as_chunks().0.iter();
        self.block.extend(octets.map(|octet| pack_byte(*octet)));
        let received = self.block.clone();
        self.corrected_bytes += self.outer.repair(&mut self.block, CORRECTABLE_BYTES)? as u64;
        let outer = differing_bits(&received, &self.block);
        self.outer.scramble(&mut self.block[..FRAME_BYTES]);
        Some(inner_corrections(&self.inner) - earlier + outer)
    }
}

impl Default for Ao40Deframer {
    fn default() -> Self {
        Self::new()
    }
}

impl Kernel for Ao40Deframer {
    type In = i8;
    type Out = u8;

    fn process(&mut self, input: &[i8], output: &mut Output<u8>) {
        for batch in input.chunks(BATCH) {
            self.held.extend(batch.iter().map(|symbol| symbol.soft()));
            let ready = (self.held.len() + 1).saturating_sub(self.cursor + FRAME_SYMBOLS);
            if ready > 0 {
                self.search(ready, output);
            }
            if self.cursor >= FRAME_SYMBOLS {
                self.first += self.cursor as i64;
                self.held.drain(..std::mem::take(&mut self.cursor));
            }
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.process(&[0; MARGIN], output);
        self.first -= MARGIN as i64;
        self.reset();
    }

    fn reset(&mut self) {
        self.first += self.held.len() as i64 - MARGIN as i64;
        self.held.clear();
        self.held.resize(MARGIN, 0);
        self.cursor = 0;
    }

    fn delay(&self) -> usize {
        FRAME_SYMBOLS
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::FramesOk, self.frames_ok);
        counters.tally(Count::FramesFailed, self.frames_failed);
        counters.tally(Count::Markers, self.frames_ok + self.frames_failed);
        counters.tally(Count::CorrectedBytes, self.corrected_bytes);
    }
}
