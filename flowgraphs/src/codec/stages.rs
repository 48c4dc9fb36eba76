//! A profile's code and the stages around it, as kernels.

use fecflow_blocks::bits::{Pack, Unpack};
use fecflow_blocks::burst::Interval;
use fecflow_blocks::modem::Modulation;
use fecflow_blocks::sync::{Checks, Design, Measurement};
use fecflow_blocks::{BoxKernel, Kernel, Symbol};

use super::bursts::BurstStages;
use super::family::{CodeListing, InnerCode};
use super::registry;
use super::sync::{self, SyncKind};
use crate::profile::Synchronizer;
use crate::{Error, Profile, Result};

/// Makes the encoders and decoders of a profile: all that lies between the frames and the modem.
///
/// ```
/// use fecflow_blocks::Kernel;
/// use fecflow_flowgraphs::{Codec, Profile};
///
/// let codec = Codec::new(&Profile::for_code("csoc-r12-j4"))?;
/// let mut symbols = codec.encoder()?.run(&[1, 0, 1, 1]);
/// symbols[2] ^= 1;
/// assert_eq!(codec.decoder::<u8>()?.run(&symbols), [1, 0, 1, 1]);
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
pub struct Codec {
    pub(super) code: Box<dyn InnerCode>,
    pub(super) sync: Synchronizer,
    pub(super) modulation: Modulation,
    pub(super) bursts: BurstStages,
    /// Of the burst parity.
    pub(super) interval: Option<Interval>,
}

impl Codec {
    /// The codec of a profile, if its code and decoder exist and suit each other.
    pub fn new(profile: &Profile) -> Result<Self> {
        Ok(Self {
            code: registry::select(&profile.code)?,
            sync: profile.sync.clone(),
            modulation: profile.modem.modulation,
            bursts: BurstStages::new(profile)?,
            interval: (profile.burst_parity.as_ref().map(|it| it.interval())).transpose()?,
        })
    }

    pub(super) fn checks(&self) -> Option<Checks> {
        match self.modulation {
            Modulation::Bpsk => self.code.checks(),
            _ => self.code.qpsk_checks(),
        }
    }

    /// The named codes.
    pub fn list() -> Vec<CodeListing> {
        registry::list()
    }

    /// Information bits per channel symbol, tails aside.
    pub fn rate(&self) -> f64 {
        self.code.rate() * self.bursts.rate()
    }

    /// The decoder in use, as `--decoder` takes it.
    pub fn decoder_name(&self) -> &'static str {
        self.code.decoder_name()
    }

    /// Bits to channel bits.
    pub fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        let mut encoder = self.code.encoder()?;
        if let Some(sequence) = sync::sequence(&self.sync, self.checks())? {
            encoder = encoder.then(sequence).boxed();
        }
        Ok(self.bursts.after_encoder(encoder))
    }

    /// Hard or soft symbols to bits, for a stream that starts where the encoder started.
    pub fn decoder<T: Symbol>(&self) -> Result<BoxKernel<T, u8>> {
        Ok(self.bursts.before_aligned_decoder(self.code_decoder()?))
    }

    /// The part of [`decoder`](Self::decoder) that follows the deinterleaver.
    pub(super) fn code_decoder<T: Symbol>(&self) -> Result<BoxKernel<T, u8>> {
        let decoder = self.code.decoder()?.taking();
        Ok(match sync::sequence(&self.sync, self.checks())? {
            Some(sequence) => sequence.then(decoder).boxed(),
            None => decoder,
        })
    }

    /// The symbols to a multiple of which the interleaver pads a stream.
    pub(super) fn interleaver_block(&self) -> usize {
        match self.bursts.tail() {
            0 => self.bursts.common_period(1),
            _ => 1,
        }
    }

    /// What [`synchronized_decoder`](Self::synchronized_decoder) finds the code's phase from.
    pub fn sync_kind(&self) -> SyncKind {
        SyncKind::choose(&*self.code, &self.bursts, false)
    }

    /// The synchronizer of [`synchronized_decoder`](Self::synchronized_decoder) alone, if the code has
    /// a phase. Its symbols start at a miniblock.
    pub fn branch_sync<T: Symbol>(&self) -> Result<Option<BoxKernel<T, T>>> {
        self.synchronizer(false, usize::MAX)
    }

    /// The synchronizer, if the code has a phase. It holds at most `max_delay` back, unless the code
    /// has blocks that take longer anyway.
    pub(super) fn synchronizer<T: Symbol>(
        &self,
        short_bursts: bool,
        max_delay: usize,
    ) -> Result<Option<BoxKernel<T, T>>> {
        let blocks = self.code.block_structure();
        let max_delay = blocks.as_ref().map_or(max_delay, |_| usize::MAX);
        let options = match (blocks.or(self.checks().map(Into::into)), self.sync_kind()) {
            // The user is told that [sync] has no effect here.
            (Some(code), SyncKind::Block) => sync::options(&Synchronizer::default(), code),
            (Some(code), _) => sync::options(&self.sync, code),
            (None, SyncKind::None) => return Ok(None),
            (None, _) => {
                return Err(Error::parameter(
                    "the phase of an interleaver or a burst parity is found from the code's \
                     checks; choose a convolutional code",
                ));
            }
        };
        // A report has a diagnosis of its own, which knows the other stages too.
        let options = self.bursts.tell(options).short_bursts(short_bursts).quiet();
        let sync = options.build()?.modulation(self.modulation);
        Ok(Some(sync.max_delay(max_delay).boxed()))
    }

    /// [`encoder`](Self::encoder) on packed bytes.
    pub fn packed_encoder(&self) -> Result<BoxKernel<u8, u8>> {
        let is_plain = self.bursts.is_empty() && !self.sync.method.needs_sequence();
        match self.code.packed_encoder() {
            Some(encoder) if is_plain => Ok(encoder),
            _ => Ok(Unpack::new()
                .then(self.encoder()?)
                .then(Pack::new())
                .boxed()),
        }
    }

    /// The parameters of the branch synchronizer, and the times predicted for it.
    pub fn sync_design(&self) -> Result<Design> {
        sync::options::<u8>(&self.sync, sync::required(self.checks())?).design()
    }

    /// Measures the branch synchronizer, as
    /// [`BranchSyncBuilder::measure`](fecflow_blocks::sync::BranchSyncBuilder::measure) does.
    pub fn measure_sync(&self, symbols: u64, seed: u64) -> Result<Measurement> {
        sync::options(&self.sync, sync::required(self.checks())?).measure(
            self.code.encoder()?,
            symbols,
            seed,
        )
    }
}
