//! A codec as a link uses it: synchronized by markers, if the profile has them.

use fecflow_blocks::sync::{MarkerInserter, MarkerSync, Markers, SyncWord, WordSync};
use fecflow_blocks::{BoxKernel, Kernel};

use super::ambiguity;
use super::ends::Ends;
use super::known_past::KnownPast;
use super::stages::Codec;
use super::sync::{self, SyncKind};
use crate::profile::{FramingKind, Synchronizer};
use crate::{Error, Profile, Result};

/// Short enough to follow a slip at once; the markers then cost 3%.
const USUAL_PERIOD: usize = 4096;
/// Checks that span this many symbols reach past the filler that starts a burst, into its frames.
const LONG_SPAN: usize = 1024;

enum Marking {
    /// With the symbols in the code's tail.
    Markers(Markers, usize),
    Word(SyncWord),
}

/// The coding between a link's frames and its modem.
pub(crate) struct LinkCodec {
    codec: Codec,
    markers: Option<Marking>,
    /// CCSDS frames come in short, weak bursts, and the synchronizer is tuned to those unless the
    /// profile tunes it.
    short_bursts: bool,
}

impl LinkCodec {
    pub(crate) fn new(profile: &Profile) -> Result<Self> {
        let mut codec = Codec::new(profile)?;
        codec.bursts.expect_frames(&profile.framing, &*codec.code)?;
        let Some(table) = &profile.markers else {
            let is_ccsds = profile.framing.kind == FramingKind::Ccsds;
            return Ok(Self {
                short_bursts: is_ccsds && profile.sync == Synchronizer::default(),
                codec,
                markers: None,
            });
        };
        if profile.sync != Synchronizer::default() {
            return Err(Error::parameter(
                "this profile finds the code's phase from [markers], so it takes no --sync-method \
                 and no [sync]; leave those out, or choose one with no markers, such as threshold",
            ));
        }
        if profile.burst_parity.is_some() || profile.interleaver.is_some() && table.word.is_none() {
            return Err(Error::parameter(
                "[markers] cannot give the phase of a [burst_parity], nor with no word that of an \
                 [interleaver]; remove one or the other",
            ));
        }
        let mut encoder = codec.code.encoder()?;
        let block = codec
            .bursts
            .common_period(encoder.ratio().map_or(1, |(_, given)| given));
        let period = table.period.unwrap_or(USUAL_PERIOD.next_multiple_of(block));
        if !period.is_multiple_of(block) {
            return Err(Error::parameter(format!(
                "the period in [markers] must be a multiple of {block}, \
                 the symbols in a block of {}{}",
                profile.code.name,
                if codec.bursts.is_empty() {
                    ""
                } else {
                    " and its interleaver"
                }
            )));
        }
        let marking = match table.word {
            Some(word) => Marking::Word(SyncWord::new(word, table.length, period)?),
            None => {
                let tail = encoder.run(&[0]).len().saturating_sub(block);
                Marking::Markers(Markers::new(table.length, period)?, tail)
            }
        };
        Ok(Self {
            codec,
            short_bursts: false,
            markers: Some(marking),
        })
    }

    /// The information bits that make up the interleaver's tail.
    pub(crate) fn spread_bits(&self) -> usize {
        (self.codec.bursts.tail() as f64 * self.codec.code.rate()).ceil() as usize
    }

    pub(crate) fn sync_kind(&self) -> SyncKind {
        SyncKind::choose(
            &*self.codec.code,
            &self.codec.bursts,
            self.markers.is_some(),
        )
    }

    /// The periodic masks that a mirror of QPSK may leave on the decoded bits.
    pub(crate) fn hidden_masks(&self) -> Result<Vec<Vec<u8>>> {
        match self.sync_kind() {
            SyncKind::Markers => Ok(Vec::new()),
            _ => ambiguity::bit_masks(&self.codec),
        }
    }

    pub(crate) fn encoder(&self) -> Result<BoxKernel<u8, u8>> {
        let encoder = self.codec.encoder()?;
        Ok(match &self.markers {
            Some(Marking::Markers(markers, _)) => {
                encoder.then(MarkerInserter::new(markers)).boxed()
            }
            Some(Marking::Word(word)) => encoder.then(MarkerInserter::of_word(word)).boxed(),
            None => encoder,
        })
    }

    /// The decoder, and the soft symbols that must follow a burst to push it through.
    ///
    /// On a live stream, that should be at most `latency`, if a burst ends in `trail_bits` of filler.
    pub(crate) fn decoder(
        &self,
        latency: Option<usize>,
        trail_bits: usize,
    ) -> Result<(BoxKernel<i8, u8>, usize)> {
        let codec = &self.codec;
        match &self.markers {
            None => {
                let trail = (trail_bits as f64 / codec.code.rate()) as usize;
                let max_delay = latency.map(|latency| latency.saturating_add(trail));
                let decoder = self.decoder_behind_checks(max_delay)?;
                let delay = decoder.delay();
                Ok((decoder, delay))
            }
            Some(Marking::Markers(markers, tail)) => {
                let sync = MarkerSync::new(markers).erasures(*tail).quiet();
                let sync = sync.modulation(codec.modulation);
                // The last marker of a burst flushes the decoder.
                Ok((sync.then(codec.decoder()?).boxed(), 0))
            }
            Some(Marking::Word(word)) => {
                let sync = WordSync::new(word).erasures(codec.bursts.tail());
                let (sync, decoder) = (sync.modulation(codec.modulation), codec.code_decoder()?);
                // The interleaver's tail is a part of the burst. The words take up to half of the symbols.
                let delay = sync.delay() + 2 * decoder.delay();
                Ok((
                    sync.then(codec.bursts.deinterleaved(decoder)).boxed(),
                    delay,
                ))
            }
        }
    }

    /// The decoder of a link with no markers. It holds at most `max_delay` symbols back, if it can.
    fn decoder_behind_checks(&self, max_delay: Option<usize>) -> Result<BoxKernel<i8, u8>> {
        let (codec, code) = (&self.codec, &*self.codec.code);
        let (decoder, delay) = sync::share_delay(code, max_delay)?;
        let Some(mut sync) = codec.synchronizer(self.short_bursts, delay)? else {
            return codec.decoder();
        };
        if let Some(checks) = codec.checks()
            && checks.span() >= LONG_SPAN
            && codec.bursts.is_empty()
            && codec.decoder_name() == "iterative"
        {
            sync = KnownPast::new(sync, Ends::new(codec, checks)?).boxed();
        }
        Ok(sync.then(codec.bursts.deinterleaved(decoder)).boxed())
    }
}
