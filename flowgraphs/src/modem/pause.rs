//! Tells the end of a burst from a stall in the middle of one, when a stream of samples pauses.
//!
//! A receiver must be flushed after a burst, or it would hold back the last packet. A flush within
//! a packet loses it. So a spare receiver tries the flush first, on a copy of the latest samples.

use std::collections::VecDeque;

use fecflow_blocks::{BoxKernel, Complex32, Kernel, Output};

use crate::scope::keep_latest;
use crate::{Profile, Receiver, Result, Waveform};

/// The most samples that are kept, 64 MB. They hold the longest packet up to about 2 MS/s.
const MOST_SAMPLES: usize = 1 << 23;
/// What a receiver may need before a packet, to find the carrier.
const ACQUISITION_SYMBOLS: usize = 2000;
/// A signal has faded if the power of its last symbols is 20 dB under that of the ones before.
/// Shaped PSK never dips by 20 dB for `TAIL_SYMBOLS` symbols.
const TAIL_SYMBOLS: f64 = 2.0;
const BODY_SYMBOLS: f64 = 16.0;
const FADED_POWER_RATIO: f32 = 0.01;
/// A packet that comes out within this many symbols of the pause counts as the burst's last.
const LAST_SYMBOLS: f64 = 32.0;

pub(super) struct BurstEndDetector {
    spare: BoxKernel<Complex32, u8>,
    samples_per_symbol: f64,
    /// The latest samples since the last end of a burst.
    history: VecDeque<Complex32>,
    /// How many of them hold the longest packet.
    needed: usize,
}

impl BurstEndDetector {
    pub(super) fn new(
        profile: &Profile,
        waveform: &Waveform,
        longest_packet_symbols: usize,
    ) -> Result<Self> {
        let receiver = Receiver::new(profile, waveform)?;
        let symbols = longest_packet_symbols + receiver.delay_symbols() + ACQUISITION_SYMBOLS;
        let samples_per_symbol = waveform.samples_per_symbol();
        Ok(Self {
            spare: receiver.into_kernel(),
            samples_per_symbol,
            history: VecDeque::new(),
            needed: (symbols as f64 * samples_per_symbol) as usize,
        })
    }

    pub(super) fn push(&mut self, samples: &[Complex32]) {
        keep_latest(&mut self.history, samples, self.needed.min(MOST_SAMPLES));
    }

    /// Whether the samples so far end with the end of a burst. If so, they are forgotten.
    pub(super) fn take_end(&mut self) -> bool {
        // Without a packet's start there is no telling, and an end is the more likely.
        let is_cut = self.needed > MOST_SAMPLES && self.history.len() == MOST_SAMPLES;
        let is_end = is_cut || self.has_faded() || self.ends_with_packet();
        if is_end {
            self.history.clear();
        }
        is_end
    }

    fn samples_in(&self, symbols: f64) -> usize {
        (symbols * self.samples_per_symbol).ceil() as usize
    }

    fn has_faded(&self) -> bool {
        let (tail, body) = (self.samples_in(TAIL_SYMBOLS), self.samples_in(BODY_SYMBOLS));
        let power = |skipped, count| {
            let samples = self.history.iter().rev().skip(skipped).take(count);
            samples.map(Complex32::norm_sqr).sum::<f32>() / count as f32
        };
        power(0, tail) <= FADED_POWER_RATIO * power(tail, body)
    }

    fn ends_with_packet(&mut self) -> bool {
        let early = (self.history.len()).saturating_sub(self.samples_in(LAST_SYMBOLS));
        let (early, last) = self.history.make_contiguous().split_at(early);
        let mut bytes = Output::default();
        self.spare.process(early, &mut bytes);
        bytes.clear();
        self.spare.process(last, &mut bytes);
        self.spare.flush(&mut bytes);
        !bytes.items.is_empty()
    }
}
