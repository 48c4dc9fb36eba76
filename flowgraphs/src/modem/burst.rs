//! Packets and filler to the samples of a burst, a little at a time.

use std::collections::VecDeque;
use std::time::Duration;

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::modem::Modulator;
use fecflow_blocks::{BoxKernel, Complex32, Kernel, Output};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Error, Profile, Receiver, Result, Transmitter, Waveform, framing};

/// About how many samples are made at a time. A whole packet at a radio's rate takes 200 MB.
const PIECE_SAMPLES: f64 = 4096.0;
/// At a low rate a piece is shorter, or a receiver would take the wait for the next to be a pause.
const PIECE_SECONDS: f64 = 0.05;

pub(super) fn piece_symbols(waveform: &Waveform) -> usize {
    let samples = PIECE_SAMPLES.min(PIECE_SECONDS * waveform.rate);
    (samples / waveform.samples_per_symbol()).ceil() as usize
}

pub(super) struct BurstModulator {
    /// Payload to channel bits. Each packet is a whole stream to it, and so stands alone.
    coder: BoxKernel<u8, u8>,
    modulator: Modulator,
    bits_per_symbol: usize,
    baud: f64,
    piece_bits: usize,
    receiver_delay_symbols: usize,
    bits: VecDeque<u8>,
}

impl BurstModulator {
    pub(super) fn new(profile: &Profile, waveform: &Waveform) -> Result<Self> {
        if !framing::keeps_length(profile)? {
            return Err(Error::parameter(format!(
                "{} frames all have one length, so packets would lose theirs; \
                 use the profile packet or ax25",
                profile.framing.name()
            )));
        }
        let mut profile = profile.clone();
        profile.framing.frame_bytes = Some(TransmitQueue::MAX_PACKET_BYTES);
        let transmitter = Transmitter::new(&profile, waveform)?;
        let receiver = Receiver::new(&profile, &Waveform::new(waveform.rate, waveform.baud))?;
        let bits_per_symbol = profile.modem.modulation.bits_per_symbol();
        Ok(Self {
            coder: transmitter.framer.then(transmitter.encoder).boxed(),
            modulator: transmitter.modulator,
            bits_per_symbol,
            baud: waveform.baud,
            piece_bits: piece_symbols(waveform) * bits_per_symbol,
            receiver_delay_symbols: receiver.delay_symbols(),
            bits: VecDeque::new(),
        })
    }

    /// The most symbols that must follow a burst before a receiver has given all of it.
    pub(super) fn receiver_delay_symbols(&self) -> usize {
        self.receiver_delay_symbols
    }

    pub(super) fn longest_packet_symbols(&mut self) -> usize {
        // Ones are the worst case for a framing that stuffs bits.
        let bits = self.coder.run(&[0xFF; TransmitQueue::MAX_PACKET_BYTES]);
        bits.len().div_ceil(self.bits_per_symbol)
    }

    /// Random bits, on which a receiver can lock and which other stations hear as a carrier.
    pub(super) fn add_filler(&mut self, time: Duration) {
        let symbols = (time.as_secs_f64() * self.baud).round() as usize;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let bits = std::iter::repeat_with(|| u8::from(rng.random::<bool>()));
        self.bits.extend(bits.take(symbols * self.bits_per_symbol));
    }

    pub(super) fn add_packet(&mut self, packet: &[u8]) {
        let mut bits = self.coder.run(packet);
        bits.resize(bits.len().next_multiple_of(self.bits_per_symbol), 0);
        self.bits.extend(bits);
    }

    /// Whether all that was added has been modulated.
    pub(super) fn is_empty(&self) -> bool {
        self.bits.is_empty()
    }

    pub(super) fn modulate_piece(&mut self, samples: &mut Output<Complex32>) {
        let count = self.piece_bits.min(self.bits.len());
        let bits: Vec<u8> = self.bits.drain(..count).collect();
        self.modulator.process(&bits, samples);
    }

    /// Gives the tails of the last pulses.
    pub(super) fn end_burst(&mut self, samples: &mut Output<Complex32>) {
        self.modulator.flush(samples);
    }
}
