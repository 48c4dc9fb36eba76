//! The framing of a profile, as kernels between payload bytes and information bits.

use fecflow_blocks::bits::Unpack;
use fecflow_blocks::framing::{
    Ax25Deframer, Ax25Framer, CcsdsDeframer, CcsdsFormat, CcsdsFramer, Deframer, FrameFormat,
    Framer,
};
use fecflow_blocks::modem::{DifferentialDecoder, DifferentialEncoder};
use fecflow_blocks::{BoxKernel, Kernel};

use crate::profile::{Framing, FramingKind};
use crate::{Error, Result};

/// Filler around each burst: the shortest message must still be long enough to lock on, and a
/// decoder's start-up errors must miss the first marker.
const LEAD_BYTES: usize = 48;
const TRAIL_BYTES: usize = 16;

/// `spread_bits` is how far an interleaver spreads them. Its tail is mostly zeros, which fit any
/// phase, so a receiver may leave it early for the next burst: it must hold only filler.
pub(crate) fn framer(framing: &Framing, spread_bits: usize) -> Result<BoxKernel<u8, u8>> {
    refuse_foreign_options(framing)?;
    let framer = match framing.kind {
        FramingKind::Ccsds => CcsdsFramer::new(&ccsds_format(framing)?).boxed(),
        FramingKind::Fecflow => {
            let trail = TRAIL_BYTES + spread_bits.div_ceil(8);
            let framer = Framer::new(&own_format(framing)?, LEAD_BYTES, trail);
            framer.then(Unpack::new()).boxed()
        }
        FramingKind::Ax25 | FramingKind::Ax25Plain => {
            let framer = Ax25Framer::new(is_scrambled(framing)?);
            match framing.frame_bytes {
                Some(bytes) => framer.frame_bytes(bytes)?.boxed(),
                None => framer.boxed(),
            }
        }
    };
    Ok(match framing.differential {
        true => framer.then(DifferentialEncoder::new()).boxed(),
        false => framer,
    })
}

pub(crate) fn deframer(framing: &Framing) -> Result<BoxKernel<u8, u8>> {
    refuse_foreign_options(framing)?;
    let deframer = match framing.kind {
        FramingKind::Ccsds => CcsdsDeframer::new(&ccsds_format(framing)?).boxed(),
        FramingKind::Fecflow => Deframer::new(&own_format(framing)?).boxed(),
        FramingKind::Ax25 | FramingKind::Ax25Plain => {
            Ax25Deframer::new(is_scrambled(framing)?).boxed()
        }
    };
    Ok(match framing.differential {
        true => DifferentialDecoder::new().then(deframer).boxed(),
        false => deframer,
    })
}

fn own_format(framing: &Framing) -> Result<FrameFormat> {
    let mut format = FrameFormat::builder().reed_solomon(framing.reed_solomon);
    if let Some(bytes) = framing.frame_bytes {
        format = format.frame_bytes(bytes);
    }
    format.build()
}

fn ccsds_format(framing: &Framing) -> Result<CcsdsFormat> {
    let mut format = CcsdsFormat::builder()
        .basis(framing.rs_basis.unwrap_or_default())
        .depth(framing.rs_depth.unwrap_or(1))
        .scrambled(framing.scrambler.unwrap_or(true));
    if framing.reed_solomon > 0 {
        format = format.reed_solomon(framing.reed_solomon);
    }
    if let Some(bytes) = framing.frame_bytes {
        format = format.frame_bytes(bytes);
    }
    format.build()
}

fn refuse_foreign_options(framing: &Framing) -> Result<()> {
    let ccsds_options = [
        ("a Reed–Solomon basis", framing.rs_basis.is_some()),
        ("a Reed–Solomon depth", framing.rs_depth.is_some()),
        ("the choice of scrambling", framing.scrambler.is_some()),
    ];
    match ccsds_options.into_iter().find(|(_, is_set)| *is_set) {
        Some((option, _)) if framing.kind != FramingKind::Ccsds => Err(Error::parameter(format!(
            "{option} is for CCSDS frames alone; leave it out, or use the profile ccsds"
        ))),
        _ => Ok(()),
    }
}

fn is_scrambled(framing: &Framing) -> Result<bool> {
    if framing.reed_solomon > 0 {
        return Err(Error::parameter(
            "AX.25 frames have no Reed–Solomon code; leave out --rs-parity, or reed_solomon in [framing]",
        ));
    }
    Ok(framing.kind == FramingKind::Ax25)
}
