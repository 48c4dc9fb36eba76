//! Bytes to a signal.

use std::ops::RangeInclusive;

use fecflow_blocks::modem::{Modulator, Spacer};
use fecflow_blocks::runtime::{IntoBlock, KernelBlock, Monitor};
use fecflow_blocks::{BoxKernel, Complex32, Control, Kernel};
use futuresdr::prelude::{BlockRef, Flowgraph, connect};

use crate::cut::UnlessCut;
use crate::empty::UnlessEmpty;
use crate::framing::Transmission;
use crate::{Error, Profile, Receiver, Result, Waveform};

/// Bytes and bits grow many times over on their way to samples. Small buffers for them keep the
/// queue before a radio short.
const BIT_BUFFER_BYTES: usize = 32 * 1024;

type Ends = (
    BlockRef<KernelBlock<u8, u8>>,
    BlockRef<KernelBlock<u8, Complex32>>,
);

/// The framer, encoder and modulator of a profile.
///
/// An [`Event::Break`](fecflow_blocks::Event::Break) in its input ends a burst: all that came
/// before goes out, followed by enough silence to push it through a receiver.
pub struct Transmitter {
    pub(crate) framer: BoxKernel<u8, u8>,
    pub(crate) encoder: BoxKernel<u8, u8>,
    pub(crate) modulator: Modulator,
    /// The channel bits in a symbol.
    pub(crate) rails: usize,
}

impl Transmitter {
    /// A transmitter, if the profile is sound and the signal fits the sample rate.
    pub fn new(profile: &Profile, waveform: &Waveform) -> Result<Self> {
        let modulator = waveform
            .modulator()
            .rolloff(profile.modem.rolloff)
            .modulation(profile.modem.modulation)
            .manchester(profile.modem.manchester)
            .carrier(carrier_in_band(profile, waveform)?)
            .tuning_range(carriers(profile, waveform))
            .build()?;
        let receiver = Receiver::new(profile, &Waveform::new(waveform.rate, waveform.baud))?;
        let pause =
            Spacer::new(receiver.delay_symbols() * profile.modem.modulation.bits_per_symbol());
        let Transmission { framer, encoder } = Transmission::new(profile)?;
        Ok(Self {
            framer,
            encoder: UnlessEmpty::new(encoder.then(pause).boxed()).boxed(),
            modulator,
            rails: profile.modem.modulation.bits_per_symbol(),
        })
    }

    /// Leaves the end mark out if `monitor` is stopped in mid-payload, so that a receiver knows
    /// that it has only a part: before `payload_bytes` or, if those are unknown, other than in a
    /// pause. It counts `cut_payloads`.
    #[must_use]
    pub fn cut_by(mut self, monitor: &Monitor, payload_bytes: Option<u64>) -> Self {
        self.framer = UnlessCut::new(self.framer, monitor, payload_bytes).boxed();
        self
    }

    /// The mean power of its samples, which never exceed 1 in magnitude.
    pub fn mean_power(&self) -> f64 {
        self.modulator.mean_power()
    }

    /// All of it as one kernel, for use without a flowgraph.
    pub fn into_kernel(self) -> BoxKernel<u8, Complex32> {
        self.framer.then(self.encoder).then(self.modulator).boxed()
    }

    /// Adds its blocks to `graph`, and returns the one that takes bytes and the one that gives
    /// samples, for `connect!`.
    pub fn add_to(self, graph: &mut Flowgraph) -> Result<Ends> {
        self.add_with_control(graph).map(|(ends, _)| ends)
    }

    /// Like [`add_to`](Self::add_to), with a handle for all of its blocks.
    pub fn add_with_control(self, graph: &mut Flowgraph) -> Result<(Ends, Control)> {
        let framer = self.framer.into_block().named("framer");
        let encoder = self.encoder.into_block().named("encoder");
        let [framer, encoder] = [framer, encoder].map(|it| it.buffer_bytes(BIT_BUFFER_BYTES));
        let modulator = self.modulator.into_block().named("modulator");
        let control = (framer.control().and(&encoder.control())).and(&modulator.control());
        let mut graph = graph;
        connect!(graph, framer > encoder > modulator);
        Ok(((framer, modulator), control))
    }
}

/// The carriers at which the signal fits the band, in Hz.
pub(crate) fn carriers(profile: &Profile, waveform: &Waveform) -> RangeInclusive<f64> {
    let half_width = waveform.baud * profile.modem.bandwidth() / 2.0;
    let highest = waveform.rate / 2.0 - half_width;
    let lowest = if waveform.real { half_width } else { -highest };
    lowest..=highest
}

/// That of the waveform, or else for a real signal that of the profile.
pub(crate) fn given_carrier(profile: &Profile, waveform: &Waveform) -> Option<f64> {
    (waveform.carrier).or(profile.modem.audio_carrier.filter(|_| waveform.real))
}

pub(crate) fn carrier_in_band(profile: &Profile, waveform: &Waveform) -> Result<f64> {
    let (lowest, highest) = carriers(profile, waveform).into_inner();
    let carrier = given_carrier(profile, waveform).unwrap_or((lowest + highest) / 2.0);
    // A rate that is too low for any complex signal is the modulator's to explain.
    if (lowest..=highest).contains(&carrier) || (carrier == 0.0 && !waveform.real) {
        Ok(carrier)
    } else if lowest > highest {
        Err(Error::parameter(format!(
            "a signal of {} baud with a carrier does not fit {} samples/s; raise the rate",
            waveform.baud, waveform.rate
        )))
    } else {
        Err(Error::parameter(format!(
            "a carrier of {carrier} Hz puts the signal outside the band; \
             give one from {lowest} to {highest} Hz, or raise the rate"
        )))
    }
}
