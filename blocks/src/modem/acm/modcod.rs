//! A modulation and a code rate, and the Es/N0 that they need.

use std::fmt;

use super::layout::{self, Header, SIZES, TRAILER_BYTES, block_bytes};
use crate::{Error, Result};

/// Code rates are counted in twentieths.
const RATE_STEPS: usize = 20;
const LOWEST_RATE: u8 = 4;

/// A modulation and a rate of the turbo code.
///
/// ```
/// use fecflow_blocks::modem::acm::Modcod;
///
/// assert_eq!(Modcod::new(2, 10)?.to_string(), "QPSK 0.50");
/// assert!(Modcod::for_esn0(10.0).bits_per_symbol() > 2.0);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modcod {
    channel_bits: u8,
    twentieths: u8,
}

/// The modcods that are worth using, as channel bits, rate and Es/N0 in dB. At that Es/N0 the
/// demodulator loses about 4% of frames of 4,096 symbols in white noise.
const THRESHOLDS: [(u8, u8, f32); 25] = [
    (1, 5, -4.8),
    (1, 6, -4.2),
    (1, 7, -3.7),
    (2, 4, -3.1),
    (2, 5, -2.2),
    (2, 6, -1.4),
    (2, 7, -0.75),
    (2, 8, -0.05),
    (2, 9, 0.65),
    (2, 10, 1.25),
    (2, 11, 1.85),
    (2, 12, 2.45),
    (2, 13, 3.05),
    (2, 14, 3.65),
    (2, 15, 4.25),
    (2, 16, 4.9),
    (3, 11, 5.45),
    (3, 12, 6.1),
    (3, 13, 6.8),
    (3, 14, 7.55),
    (3, 15, 8.3),
    (3, 16, 9.2),
    (3, 17, 10.05),
    (3, 18, 11.05),
    (3, 19, 12.45),
];

impl Modcod {
    /// Those that [`for_esn0`](Self::for_esn0) chooses from, the most robust first.
    pub const LADDER: [Self; THRESHOLDS.len()] = {
        let mut ladder = [Self {
            channel_bits: 0,
            twentieths: 0,
        }; THRESHOLDS.len()];
        let mut step = 0;
        while step < ladder.len() {
            (ladder[step].channel_bits, ladder[step].twentieths, _) = THRESHOLDS[step];
            step += 1;
        }
        ladder
    };
    /// The fewest symbols that precede the first frame of a burst.
    pub const PREAMBLE_SYMBOLS: usize = layout::TONE_SYMBOLS;

    /// BPSK, QPSK or 8PSK for 1, 2 or 3 `channel_bits`, at a code rate of 4 to 19 `twentieths`.
    pub fn new(channel_bits: u8, twentieths: u8) -> Result<Self> {
        if !((1..=3).contains(&channel_bits) && (LOWEST_RATE..=19).contains(&twentieths)) {
            return Err(Error::parameter(format!(
                "a symbol holds 1 to 3 bits at a rate of 4/20 to 19/20, \
                 not {channel_bits} at {twentieths}/20"
            )));
        }
        Ok(Self {
            channel_bits,
            twentieths,
        })
    }

    /// The fastest that works at this Es/N0 in dB, or else the most robust.
    pub fn for_esn0(esn0_db: f32) -> Self {
        let step = THRESHOLDS.iter().rposition(|(.., db)| *db <= esn0_db);
        Self::LADDER[step.unwrap_or(0)]
    }

    /// The Es/N0 in dB at which it loses about 4% of long frames, if it is on the ladder.
    pub fn least_esn0_db(self) -> Option<f32> {
        let step = Self::LADDER.iter().position(|known| *known == self)?;
        Some(THRESHOLDS[step].2)
    }

    /// The information bits in a symbol, before headers and pilots.
    pub fn bits_per_symbol(self) -> f64 {
        f64::from(self.channel_bits * self.twentieths) / RATE_STEPS as f64
    }

    /// The length of the frame for a payload of `bytes`, if one frame can hold that.
    pub fn frame_symbols(self, bytes: usize) -> Option<usize> {
        Header::for_payload(bytes, self, false).map(Header::frame_symbols)
    }

    /// The most payload that a frame of at most `symbols` holds, or that of the shortest frame.
    pub fn payload_bytes(self, symbols: usize) -> usize {
        let fits = |size: &u8| {
            Header::checked(self, *size, false).is_some_and(|it| it.frame_symbols() <= symbols)
        };
        block_bytes((0..SIZES).rfind(fits).unwrap_or(0)) - TRAILER_BYTES
    }

    pub(super) fn channel_bits(self) -> usize {
        self.channel_bits.into()
    }

    pub(super) fn least_symbols(self, information_bits: usize) -> usize {
        (information_bits * RATE_STEPS).div_ceil(usize::from(self.channel_bits * self.twentieths))
    }

    /// Its six bits in a header.
    pub(super) fn field(self) -> u8 {
        (self.channel_bits - 1) << 4 | (self.twentieths - LOWEST_RATE)
    }

    pub(super) fn from_field(field: u8) -> Option<Self> {
        Self::new((field >> 4) + 1, (field & 0xF) + LOWEST_RATE).ok()
    }
}

impl fmt::Display for Modcod {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let name = ["BPSK", "QPSK", "8PSK"][self.channel_bits() - 1];
        let rate = f64::from(self.twentieths) / RATE_STEPS as f64;
        write!(formatter, "{name} {rate:.2}")
    }
}
