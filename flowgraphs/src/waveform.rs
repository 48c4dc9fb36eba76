//! How a signal lies in its samples.

use fecflow_blocks::modem::{Demodulator, DemodulatorBuilder, Modulator, ModulatorBuilder};

/// On a live stream, a payload is due within 512 symbols or 0.1 s of its burst's end, whichever is
/// longer. This is the share of all that follows the demodulator.
const LIVE_SYMBOLS: usize = 280;
const LIVE_SECONDS: f64 = 0.04;

/// How a signal lies in its samples. Where only their ratio is known, give the samples per symbol
/// as the rate, and 1 as the baud.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waveform {
    /// Samples per second.
    pub rate: f64,
    /// Symbols per second.
    pub baud: f64,
    /// The carrier in Hz. With `None`, a transmitter uses 0 and a receiver searches.
    pub carrier: Option<f64>,
    /// How far from the carrier, or else from the centre, a receiver searches, in Hz. With `None`,
    /// it searches 1.2 bauds around a given carrier, and else the whole band.
    pub search: Option<f64>,
    /// Whether only the real part of the samples counts, as in a receiver's audio.
    pub real: bool,
    /// Whether the samples arrive in real time, as they do by default. A receiver then gives each
    /// burst's payload promptly. For a file, `false` lets it work in longer, faster steps.
    pub live: bool,
}

impl Waveform {
    /// A complex signal with no given carrier.
    pub fn new(rate: f64, baud: f64) -> Self {
        Self {
            rate,
            baud,
            carrier: None,
            search: None,
            real: false,
            live: true,
        }
    }

    /// Starts the modulator of this signal.
    pub fn modulator(&self) -> ModulatorBuilder {
        let builder = Modulator::builder(self.samples_per_symbol()).rate(self.rate);
        builder.carrier(self.carrier.unwrap_or(0.0))
    }

    /// Starts its demodulator.
    pub fn demodulator(&self) -> DemodulatorBuilder {
        let mut builder = Demodulator::builder(self.rate, self.baud);
        if let Some(hz) = self.carrier {
            builder = builder.carrier(hz);
        }
        if let Some(hz) = self.search {
            builder = builder.search(hz);
        }
        builder.real_input(self.real).live(self.live)
    }

    /// The symbols that a synchronizer and a decoder may hold back, if the stream is live.
    pub(crate) fn decoding_latency(&self) -> Option<usize> {
        let symbols = LIVE_SYMBOLS.max((LIVE_SECONDS * self.baud) as usize);
        self.live.then_some(symbols)
    }

    /// The rate over the baud.
    pub fn samples_per_symbol(&self) -> f64 {
        self.rate / self.baud
    }
}
