//! The risk that a wrong link is accepted.
//!
//! A frame has an *evidence* of e bits if random bits give such a frame, at any one place, with a
//! probability of at most 2⁻ᵉ. If all deframers together have tried n places, the chance that any
//! of them has passed such a frame is at most n·2⁻ᵉ: the union bound. Frames from one deframer
//! multiply their bounds, and a link is accepted when the product falls below [`RISK`].

use crate::profile::{Framing, FramingKind};

/// The bound on the chance that wrong frames are accepted.
const RISK: f64 = 1e-3;
/// It holds anew for each run of this many places, or a station would in time accept nothing.
const MOST_PLACES: f64 = (1 << 28) as f64;

/// Both flags of an HDLC frame say little, but it has a CRC (16 bits), follows a flag (8), is whole
/// bytes long (3), and follows a second flag or starts with six printable characters (7).
const HDLC_BITS: f64 = 34.0;
/// Rescue tries 16 versions of a frame.
const RESCUE_BITS: f64 = 4.0;
/// An address byte is one of 37 letters, digits and the space; being printable is counted above.
const CALL_SIGN_BITS: f64 = 12.0 * 2.79 - 7.0;
/// A CCSDS marker with up to six wrong bits, in either polarity.
const MARKER_BITS: f64 = 10.0;
/// An unchecked frame has only its marker, with at most one wrong bit or beside another.
const UNCHECKED_BITS: f64 = 26.0;
/// Numbered frames have two CRCs of 32 bits. Packets have one, and a header that noise imitates once
/// in 2²⁶ places. AO-40 FEC has two Reed–Solomon codewords of 44 bits each.
const OTHER_BITS: f64 = 58.0;
/// The CCSDS layouts that are tried after one marker: depths, bases, scramblers and lengths.
const LAYOUTS: f64 = 8.0 * 2.0 * 2.0 * (223.0 + 239.0);
/// The header of a numbered frame has a marker (19 bits) and a CRC (32). A CCSDS frame that is held
/// back has a marker and a codeword. A sync word in lock has stood out by eight standard deviations.
const UNSEEN_BITS: f64 = 51.0;

/// The places that deframers have tried. HDLC frames have by far the weakest check, so they have
/// half of the risk to themselves.
#[derive(Default)]
pub(super) struct Exposure {
    hdlc: f64,
    others: f64,
}

impl Exposure {
    pub(super) fn add(&mut self, framing: &Framing, places: usize) {
        match is_hdlc(framing) {
            true => self.hdlc += places as f64,
            false => self.others += places as f64,
        }
    }

    fn bits(&self, framing: &Framing) -> f64 {
        let places = if is_hdlc(framing) {
            self.hdlc
        } else {
            self.others
        };
        places.clamp(1.0, MOST_PLACES).log2()
    }
}

fn is_hdlc(framing: &Framing) -> bool {
    matches!(framing.kind, FramingKind::Ax25 | FramingKind::Ax25Plain)
}

/// What the frames of one deframer add up to.
#[derive(Default)]
pub(super) struct Evidence {
    frames: u64,
    /// The sum of −log₂ of each frame's bound.
    bits: f64,
}

impl Evidence {
    /// Adds a frame in which the outer code corrected `corrected` bytes.
    pub(super) fn add(
        &mut self,
        framing: &Framing,
        frame: &[u8],
        corrected: u64,
        tried: &Exposure,
    ) {
        self.frames += 1;
        self.bits += (frame_bits(framing, frame, corrected) - tried.bits(framing)).max(0.0);
    }

    /// Adds a frame that the deframer has found, and not yet given.
    pub(super) fn add_unseen(&mut self, framing: &Framing, tried: &Exposure) {
        self.frames += 1;
        self.bits += (UNSEEN_BITS - tried.bits(framing)).max(0.0);
    }

    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    pub(super) fn suffices(&self) -> bool {
        self.bits >= -(RISK / 2.0).log2()
    }
}

fn frame_bits(framing: &Framing, frame: &[u8], corrected: u64) -> f64 {
    match framing.kind {
        FramingKind::Ax25 | FramingKind::Ax25Plain => {
            HDLC_BITS
                + if has_call_signs(frame) {
                    CALL_SIGN_BITS
                } else {
                    0.0
                }
                - if framing.rescue { RESCUE_BITS } else { 0.0 }
        }
        FramingKind::Ccsds if framing.unchecked => UNCHECKED_BITS,
        FramingKind::Ccsds => {
            let parity = if framing.reed_solomon == 0 {
                32
            } else {
                framing.reed_solomon
            };
            let depth = framing.rs_depth.unwrap_or(1) as u64;
            let errors = corrected.div_ceil(depth).min(parity as u64 / 2);
            MARKER_BITS + depth as f64 * codeword_bits(parity, errors) - LAYOUTS.log2()
        }
        _ => OTHER_BITS,
    }
}

/// A random word lies within e errors of a codeword with a probability below
/// (255·255)ᵉ / e! / 256^parity.
fn codeword_bits(parity: usize, errors: u64) -> f64 {
    let log_factorial: f64 = (1..=errors).map(|k| (k as f64).log2()).sum();
    8.0 * parity as f64 - 16.0 * errors as f64 + log_factorial
}

/// Whether a frame starts with two call signs, as AX.25 has them.
fn has_call_signs(frame: &[u8]) -> bool {
    let is_character =
        |byte: &u8| byte & 1 == 0 && matches!(byte >> 1, b'A'..=b'Z' | b'0'..=b'9' | b' ');
    frame.len() > 13 && frame[..6].iter().chain(&frame[7..13]).all(is_character)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn suffice(frames: &[&[u8]], places: usize) -> bool {
        let (mut evidence, mut tried) = (Evidence::default(), Exposure::default());
        tried.add(&Framing::named("ax25"), places);
        for frame in frames {
            evidence.add(&Framing::named("ax25"), frame, 0, &tried);
        }
        evidence.suffices()
    }

    #[test]
    fn a_long_search_asks_for_more_than_one_bare_crc() {
        let (bare, addressed) = (&[1; 20][..], &[b'A' << 1; 20][..]);
        assert!(suffice(&[bare], 8_000_000));
        assert!(!suffice(&[bare], 10_000_000));
        assert!(suffice(&[bare, bare], 100_000_000));
        assert!(suffice(&[addressed], 1_000_000_000));
    }

    #[test]
    fn a_codeword_at_its_limit_has_the_known_chance_of_one_in_t_factorial() {
        assert!((codeword_bits(16, 8).exp2() - 40_320.0).abs() < 1e-6);
    }
}
