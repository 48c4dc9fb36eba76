//! Frames to the samples of a burst, a little at a time.

use std::collections::VecDeque;
use std::f32::consts::SQRT_2;

use super::Modcod;
use super::codec::Codec;
use super::constellation::{level, point};
use super::layout::{GROUP_DATA, Header, TONE_SYMBOLS, pilot};
use crate::dsp::Mixer;
use crate::modem::Modulator;
use crate::modem::shaper::{PASS_PULSES, PulseShaper};
use crate::{Complex32, Error, Output, Result};

/// Makes the bursts that an [`AcmDemodulator`](super::AcmDemodulator) receives. Every modcod has
/// the same mean power, and no sample's magnitude exceeds 1.
///
/// The [module](super) has an example.
pub struct AcmModulator {
    codec: Codec,
    shaper: PulseShaper,
    carrier: Mixer,
    symbols: VecDeque<Complex32>,
    /// Whether the next frame follows another of its burst, and so needs no tones.
    is_in_burst: bool,
}

impl AcmModulator {
    /// With root-raised-cosine pulses, and a `carrier` in cycles per sample.
    pub fn new(samples_per_symbol: f64, rolloff: f64, carrier: f64) -> Result<Self> {
        // The limits are those of any modulator.
        let plain = Modulator::builder(samples_per_symbol).rolloff(rolloff);
        plain.carrier(carrier).build()?;
        Ok(Self {
            codec: Codec::default(),
            shaper: PulseShaper::new(samples_per_symbol, rolloff, &[0.0, 0.0]),
            carrier: Mixer::new(carrier),
            symbols: VecDeque::new(),
            is_in_burst: false,
        })
    }

    /// The mean of |sample|² in a burst.
    pub fn mean_power(&self) -> f64 {
        self.shaper.mean_power()
    }

    /// Adds alternating symbols, for a key-up delay. Receivers take them for the start of a burst.
    pub fn add_tones(&mut self, symbols: usize) {
        let signs = (0..symbols).rev().map(|left| level(left as u8 & 1));
        self.symbols.extend(signs.map(Complex32::from));
    }

    /// Adds a plain carrier, for the tail after the last frame. Receivers ignore it.
    pub fn add_tail(&mut self, symbols: usize) {
        (self.symbols).extend(std::iter::repeat_n(Complex32::ONE, symbols));
    }

    /// Adds a frame, after a preamble if it is the first of a burst. It fails for a payload that
    /// has no [`Modcod::frame_symbols`].
    pub fn add_frame(&mut self, payload: &[u8], modcod: Modcod, is_last: bool) -> Result<()> {
        let header = Header::for_payload(payload.len(), modcod, is_last).ok_or_else(|| {
            Error::parameter(format!(
                "a frame of {modcod} holds at most {} bytes, not {}: cut the payload",
                modcod.payload_bytes(usize::MAX),
                payload.len()
            ))
        })?;
        if !std::mem::replace(&mut self.is_in_burst, !is_last) {
            self.add_tones(TONE_SYMBOLS);
        }
        self.symbols.extend(header.symbols().map(Complex32::from));
        let (bits, width) = (self.codec.encode(header, payload), modcod.channel_bits());
        for (group, bits) in bits.chunks(GROUP_DATA * width).enumerate() {
            self.symbols.extend(bits.chunks(width).map(point));
            self.symbols.push_back(pilot(group).into());
        }
        Ok(())
    }

    /// The symbols that have been added, and not yet modulated.
    pub fn waiting_symbols(&self) -> usize {
        self.symbols.len()
    }

    /// Appends the samples of at most so many of the waiting symbols.
    pub fn modulate(&mut self, symbols: usize, output: &mut Output<Complex32>) {
        let (start, mut left) = (output.items.len(), symbols.min(self.symbols.len()));
        while left > 0 {
            let count = left.min(PASS_PULSES);
            for rail in 0..2 {
                let pulses = &mut self.shaper.next_pulses(rail)[..count];
                for (pulse, symbol) in pulses.iter_mut().zip(&self.symbols) {
                    // The shaper's full scale is that of QPSK with ±1 on each rail.
                    *pulse = SQRT_2 * [symbol.re, symbol.im][rail];
                }
            }
            self.shaper.shape(count, output);
            self.symbols.drain(..count);
            left -= count;
        }
        self.carrier.mix(&mut output.items[start..]);
    }

    /// Appends the samples of all waiting symbols, and the tails of their pulses.
    pub fn end_burst(&mut self, output: &mut Output<Complex32>) {
        let tails = std::iter::repeat_n(Complex32::ZERO, self.shaper.span() - 1);
        self.symbols.extend(tails);
        self.modulate(usize::MAX, output);
        self.shaper.restart();
        self.is_in_burst = false;
    }
}
