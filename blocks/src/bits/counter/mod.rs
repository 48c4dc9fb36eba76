//! A bit error rate tester.

mod reference;
#[cfg(test)]
mod tests;
mod tracker;

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use self::reference::Reference;
use self::tracker::Tracker;
use super::RandomBits;
use crate::{Count, Counters, Error, Result, Sink};

/// Counts the errors in received bits. It finds the delay and the polarity itself, and again after
/// a slip or an inversion, at error rates up to about 0.2.
///
/// All that lies between the first and the last stretch in alignment is compared, so a burst or an
/// outage counts as errors. What comes before and after is not, and the sent bits that it stands
/// for count as [`missed`](BitErrors::missed).
///
/// It is a [`Sink`]. Clones share one count, so keep one to ask for the [`result`](Self::result).
/// Once aligned, it counts `decoded_bits` and `bit_errors`. Its memory does not grow with the stream.
///
/// ```
/// use fecflow_blocks::bits::{ErrorCounter, RandomBits};
/// use fecflow_blocks::prelude::*;
///
/// let mut bits = RandomBits::seeded(1).take(10_000);
/// let mut counter = ErrorCounter::new(&bits);
/// assert!(counter.result().is_err());
///
/// let mut received: Vec<u8> = bits.read_to_end()?[500..].iter().map(|bit| bit ^ 1).collect();
/// received[4000] ^= 1;
/// counter.write(&received)?;
/// let result = counter.result()?;
/// assert_eq!((result.errors, result.compared, result.missed), (1, 9500, 500));
/// assert_eq!((result.delay, result.is_inverted), (-500, true));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone)]
pub struct ErrorCounter(Arc<Mutex<Tracker>>);

/// What an [`ErrorCounter`] has found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitErrors {
    /// The received bits that were compared with sent ones.
    pub compared: u64,
    /// Those of them that were wrong.
    pub errors: u64,
    /// The sent bits that were not compared: before a late lock, in a slip, or still to come.
    pub missed: u64,
    /// By how many bits the stream was late when it was first aligned; negative if its start is
    /// missing.
    pub delay: i64,
    /// Whether it was inverted then.
    pub is_inverted: bool,
    /// How often the delay changed afterwards.
    pub slips: u64,
    /// How often the polarity changed afterwards.
    pub inversions: u64,
}

impl BitErrors {
    /// The bit error rate.
    pub fn rate(&self) -> f64 {
        self.errors as f64 / self.compared as f64
    }
}

impl fmt::Display for BitErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (errors, compared, rate) = (self.errors, self.compared, self.rate());
        let polarity = if self.is_inverted { ", inverted" } else { "" };
        write!(f, "{errors} errors in {compared} bits (BER {rate:.1e}), ")?;
        write!(f, "delay {}{polarity}", self.delay)?;
        let faults = [
            (self.missed, "bit(s) missed"),
            (self.slips, "slip(s)"),
            (self.inversions, "inversion(s)"),
        ];
        let mut faults = faults.into_iter().filter(|(count, _)| *count > 0);
        faults.try_for_each(|(count, what)| write!(f, ", {count} {what}"))
    }
}

impl ErrorCounter {
    /// A counter for the bits that `sent` gives, from its start.
    pub fn new(sent: &RandomBits) -> Self {
        Self::of(Reference::new(sent.pattern.clone(), sent.length))
    }

    /// A counter for bits of your own, one in each byte. Bits that repeat with a short period do
    /// not show every slip.
    pub fn for_bits(sent: &[u8]) -> Result<Self> {
        if sent.len() < tracker::FEWEST_BITS || sent.iter().any(|bit| *bit > 1) {
            return Err(Error::parameter(format!(
                "an error counter needs at least {} sent bits, each 0 or 1; unpack bytes with \
                 bits::Unpack",
                tracker::FEWEST_BITS
            )));
        }
        let length = Some(sent.len() as u64);
        Ok(Self::of(Reference::new(sent.into(), length)))
    }

    fn of(reference: Reference) -> Self {
        Self(Arc::new(Mutex::new(Tracker::new(reference))))
    }

    /// The count as if the stream ended here, or an error if it has never been in alignment.
    pub fn result(&self) -> Result<BitErrors> {
        let tracker = self.0.lock().clone();
        let received = tracker.received();
        tracker.finish().ok_or_else(|| {
            Error::parameter(format!(
                "the error counter never aligned: no stretch of the {received} received bits \
                 matches those sent, at any delay or polarity; check the seed, the synchronizer's \
                 lock and the signal's strength"
            ))
        })
    }
}

impl Sink for ErrorCounter {
    type Item = u8;

    fn write(&mut self, bits: &[u8]) -> Result<()> {
        self.0.lock().take(bits);
        Ok(())
    }

    fn count(&self, counters: &mut Counters) {
        if let Ok(result) = self.result() {
            counters.tally(Count::DecodedBits, result.compared);
            counters.tally(Count::BitErrors, result.errors);
        }
    }
}

impl fmt::Debug for ErrorCounter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let result = self.result().ok();
        f.debug_tuple("ErrorCounter").field(&result).finish()
    }
}
