//! The profile's interleaver and burst parity, as kernels for both ends.

use fecflow_blocks::bits::Unpack;
use fecflow_blocks::burst::{BurstMonitor, BurstParity, Interval, Thresholds};
use fecflow_blocks::framing::{FrameFormat, Framer};
use fecflow_blocks::interleave::{Deinterleaver, Interleaver, Order};
use fecflow_blocks::modem::DifferentialEncoder;
use fecflow_blocks::sync::BranchSyncBuilder;
use fecflow_blocks::{BoxKernel, Kernel, Symbol};

use super::family::InnerCode;
use crate::profile::{Framing, FramingKind};
use crate::{Profile, Result};

/// What lies between the code and the modem.
pub(super) struct BurstStages {
    order: Option<Order>,
    parity: Option<(Interval, Thresholds)>,
    /// The coded bits that start each transmission, if they are known.
    preamble: Vec<u8>,
    /// What the interleaver starts and ends with.
    fill: fn(usize) -> u8,
}

/// The top bit of a hash of the index: two rounds of multiplying and folding.
fn random_bit(index: usize) -> u8 {
    const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
    let mix = |x: u64| (x ^ x >> 31).wrapping_mul(GOLDEN_RATIO);
    (mix(mix((index as u64).wrapping_mul(GOLDEN_RATIO))) >> 63) as u8
}

impl BurstStages {
    pub(super) fn new(profile: &Profile) -> Result<Self> {
        let parity = match &profile.burst_parity {
            Some(table) => Some((table.interval()?, table.thresholds()?)),
            None => None,
        };
        let order = profile.interleaver.as_ref().map(|table| table.order());
        Ok(Self {
            order: order.transpose()?,
            parity,
            preamble: Vec::new(),
            // Nothing whitens the symbols between sync words.
            fill: if profile.has_sync_word() {
                random_bit
            } else {
                |_| 0
            },
        })
    }

    /// Lets the synchronizer find each start by the filler of `framing`. Only fecflow's own filler
    /// will do: that of CCSDS is what a frame of zeros looks like.
    pub(super) fn expect_frames(&mut self, framing: &Framing, code: &dyn InnerCode) -> Result<()> {
        if self.is_empty() || framing.kind != FramingKind::Fecflow {
            return Ok(());
        }
        let burst = Framer::new(&FrameFormat::default()).run(&[]);
        let mut bits = Unpack::new().run(&burst[..Framer::DEFAULT_LEAD_BYTES]);
        if framing.differential {
            bits = DifferentialEncoder::new().run(&bits);
        }
        let mut encoder = code.encoder()?;
        let (k, n) = encoder.ratio().unwrap_or((1, 0));
        self.preamble = encoder.run(&bits);
        self.preamble.truncate(bits.len() / k * n);
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.order.is_none() && self.parity.is_none()
    }

    pub(super) fn rate(&self) -> f64 {
        self.parity.map_or(1.0, |(interval, _)| interval.rate())
    }

    /// The symbols in the interleaver's tail.
    pub(super) fn tail(&self) -> usize {
        match &self.order {
            Some(Order::Convolutional(order)) => order.delay(),
            _ => 0,
        }
    }

    /// Whether they always add whole bytes, so that packing pads a stream as it would without them.
    pub(super) fn add_whole_bytes(&self) -> bool {
        let pads = !matches!(self.order, None | Some(Order::Convolutional(_)));
        let columns = self.parity.map_or(0, |(interval, _)| interval.columns());
        !pads && self.tail().is_multiple_of(8) && columns.is_multiple_of(8)
    }

    pub(super) fn after_encoder(&self, mut encoder: BoxKernel<u8, u8>) -> BoxKernel<u8, u8> {
        if let Some(order) = &self.order {
            encoder = encoder
                .then(Interleaver::new(order.clone()).filled_with(self.fill))
                .boxed();
        }
        if let Some((interval, _)) = self.parity {
            encoder = encoder.then(BurstParity::new(interval)).boxed();
        }
        encoder
    }

    /// `decoder`, for a stream that starts where the encoder started.
    pub(super) fn before_aligned_decoder<T: Symbol>(
        &self,
        decoder: BoxKernel<T, u8>,
    ) -> BoxKernel<T, u8> {
        match self.monitor() {
            Some(monitor) => monitor.then(self.deinterleaved(decoder)).boxed(),
            None => self.deinterleaved(decoder),
        }
    }

    /// Lets a synchronizer find their phase, and take the burst parity out.
    pub(super) fn tell<T: Symbol>(&self, mut sync: BranchSyncBuilder<T>) -> BranchSyncBuilder<T> {
        if let Some(order) = &self.order {
            sync = sync.interleaver(order.clone());
        }
        if let Some(monitor) = self.monitor() {
            sync = sync.burst_monitor(monitor);
        }
        sync.preamble(&self.preamble)
    }

    /// The symbols after which the interleaver and a miniblock of `symbols` repeat together.
    pub(super) fn common_period(&self, symbols: usize) -> usize {
        let period = self.order.as_ref().map_or(1, Order::period);
        let mut multiples = (1..).map(|times| times * period);
        multiples.find(|it| it % symbols == 0).unwrap_or(period)
    }

    /// A whole stream with no burst parity, in the code's order.
    pub(super) fn deinterleave(&self, on_air: Vec<u8>) -> Vec<u8> {
        match &self.order {
            Some(order) => Deinterleaver::new(order.clone()).run(&on_air),
            None => on_air,
        }
    }

    fn monitor<T: Symbol>(&self) -> Option<BurstMonitor<T>> {
        let (interval, thresholds) = self.parity?;
        Some(BurstMonitor::new(interval, thresholds))
    }

    pub(super) fn deinterleaved<T: Symbol>(&self, decoder: BoxKernel<T, u8>) -> BoxKernel<T, u8> {
        match &self.order {
            Some(order) => Deinterleaver::new(order.clone()).then(decoder).boxed(),
            None => decoder,
        }
    }
}
