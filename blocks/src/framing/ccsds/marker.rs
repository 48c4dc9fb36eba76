//! The attached sync marker, and how many wrong bits it may have.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub(super) use crate::sync::correlator::Polarity;
use crate::sync::correlator::{distance, match_bits};
use crate::{Error, Result};

/// The bits before each CCSDS frame: 2 to 8 bytes, written in hex. The default is 1ACFFC1D.
///
/// ```
/// use fecflow_blocks::framing::CcsdsMarker;
///
/// assert_eq!("0x1acffc1d".parse::<CcsdsMarker>()?, CcsdsMarker::default());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct CcsdsMarker {
    value: u64,
    bits: u32,
}

impl Default for CcsdsMarker {
    fn default() -> Self {
        Self {
            value: 0x1ACF_FC1D,
            bits: STANDARD_BITS,
        }
    }
}

const STANDARD_BITS: u32 = 32;
/// The periods of a pattern that a marker must hold for it to be told from noise.
const LEAST_REPEATS: u32 = 3;

impl CcsdsMarker {
    pub(super) fn bits(self) -> usize {
        self.bits as usize
    }

    pub(super) fn bytes(self) -> impl Iterator<Item = u8> {
        let bytes = self.value.to_be_bytes().into_iter();
        bytes.skip(8 - self.bits() / 8)
    }

    /// Whether noise imitates it more often than the standard's.
    pub(super) fn is_short(self) -> bool {
        self.bits < STANDARD_BITS
    }

    /// How many of the lowest bits of `window` differ from it.
    #[inline(always)]
    pub(super) fn wrong_bits(self, window: u64, polarity: Polarity) -> u32 {
        distance(window ^ polarity, self.value, self.bits)
    }

    /// The polarity in which `window` ends in this marker, with at most `tolerance` wrong bits.
    #[inline(always)]
    pub(super) fn find(self, window: u64, tolerance: u32) -> Option<Polarity> {
        match_bits(window, self.value, self.bits, tolerance)
    }

    /// Whether it stands in `bytes` from `first` on, in either polarity, with at most one wrong bit
    /// for each of its bytes beyond the second.
    pub(super) fn starts(self, bytes: &[u8], first: usize) -> bool {
        bytes
            .get(first..first + self.bits() / 8)
            .is_some_and(|bytes| {
                let window = bytes.iter().fold(0, |sum, x| (sum << 8) | u64::from(*x));
                self.find(window, self.bits / 8 - 2).is_some()
            })
    }

    /// The polarity in which `window` ends in this marker's last two bytes.
    #[inline(always)]
    pub(super) fn find_end(self, window: u64) -> Option<Polarity> {
        Self { bits: 16, ..self }.find(window, 0)
    }

    /// Whether `window` would end in this marker with differential decoding added or removed.
    #[inline(always)]
    pub(super) fn is_differential_of(self, window: u64) -> bool {
        let changes = |bits: u64| bits ^ (bits >> 1);
        // The first bit depends on what came before the marker.
        let agree = |a: u64, b: u64| distance(a, b, self.bits - 1) == 0;
        agree(changes(window), self.value) | agree(window, changes(self.value))
    }

    /// Whether `window` ends in this marker plus a short periodic pattern, with at most `tolerance`
    /// wrong bits. A negated rail of QPSK leaves such a pattern behind some codes.
    pub(super) fn is_masked(self, window: u64, polarity: Polarity, tolerance: u32) -> bool {
        let added = window ^ polarity ^ self.value;
        let fits = |period: u32| {
            let (mut wrong, mut has_ones) = (0, false);
            for phase in 0..period {
                let places = (phase..self.bits).step_by(period as usize);
                let ones = places.clone().filter(|at| added >> at & 1 == 1).count();
                let zeros = places.count() - ones;
                (wrong, has_ones) = (wrong + ones.min(zeros), has_ones || ones > zeros);
            }
            has_ones && wrong <= tolerance as usize
        };
        (2..=self.bits.min(STANDARD_BITS) / LEAST_REPEATS).any(fits)
    }

    /// The most wrong bits with which noise imitates this marker no more often than it imitates
    /// the standard's with `standard` wrong bits.
    fn tolerance(self, standard: u32) -> Option<u32> {
        let limit = binomial_tail(STANDARD_BITS, standard);
        (0..self.bits)
            .take_while(|wrong| binomial_tail(self.bits, *wrong) <= limit)
            .last()
    }
}

/// The probability that at most `wrong` of `bits` random bits differ from a given pattern.
fn binomial_tail(bits: u32, wrong: u32) -> f64 {
    let terms = (0..=wrong).scan(0.5f64.powi(bits as i32), |term, k| {
        let next = *term * f64::from(bits - k) / f64::from(k + 1);
        Some(std::mem::replace(term, next))
    });
    terms.sum()
}

/// The most wrong bits in a marker, for each use of it. The probabilities are those with which
/// noise passes at one place and in one polarity; a very short marker cannot reach the smallest.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tolerances {
    /// It proves a frame with no other evidence: 8e-9.
    pub(super) alone: Option<u32>,
    /// A failed frame after it is counted: 1e-7.
    pub(super) sure: u32,
    /// It confirms the place and polarity of a frame that has passed: 1e-5.
    pub(super) good: u32,
    /// A frame after it is tried: 3e-4.
    pub(super) faint: u32,
    /// It confirms the polarity where a frame is due: 0.025.
    pub(super) due: u32,
}

impl Tolerances {
    pub(super) fn of(marker: CcsdsMarker) -> Self {
        let [sure, good, faint, due] = [2, 4, 6, 10].map(|it| marker.tolerance(it).unwrap_or(0));
        Self {
            alone: marker.tolerance(1),
            sure,
            good,
            faint,
            due,
        }
    }
}

impl FromStr for CcsdsMarker {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = ["0x", "0X"].iter().find_map(|it| text.strip_prefix(it));
        let digits = digits.unwrap_or(text);
        let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let fits = (4..=16).contains(&digits.len()) && digits.len().is_multiple_of(2);
        let (Ok(value), true) = (u64::from_str_radix(digits, 16), is_hex && fits) else {
            return Err(Error::parameter(format!(
                "a marker is 2 to 8 bytes in hex, such as 1ACFFC1D, not {text:?}"
            )));
        };
        let bits = 4 * digits.len() as u32;
        let changes = distance(value, value >> 1, bits - 1);
        if changes == 0 || changes == bits - 1 {
            return Err(Error::parameter(format!(
                "the marker {text} is constant or alternates, so it fits an idle signal at every \
                 bit; give one such as 1ACFFC1D"
            )));
        }
        Ok(Self { value, bits })
    }
}

impl TryFrom<String> for CcsdsMarker {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for CcsdsMarker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

impl From<CcsdsMarker> for String {
    fn from(marker: CcsdsMarker) -> Self {
        marker.to_string()
    }
}
