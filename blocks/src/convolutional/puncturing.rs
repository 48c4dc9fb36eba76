//! Notices that a stream was punctured, from its erasures.

/// The first symbols of each period are looked at, which costs next to nothing.
const SAMPLE: usize = 256;
const PERIOD: usize = 16_384;
/// A punctured sample has at least one erasure in this many symbols, and is not silence. Rate 2/3
/// has one in four, and soft symbols that are only coarse have one in twenty.
const ERASED_ONE_IN: usize = 6;

/// Samples a stream at fixed places, so that its verdict does not depend on the calls.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ErasureGauge {
    /// The place in the period.
    place: usize,
    erasures: usize,
}

impl ErasureGauge {
    /// The symbols up to the end of the next sample.
    pub(super) fn until_verdict(self) -> usize {
        (PERIOD + SAMPLE - 1 - self.place) % PERIOD + 1
    }

    /// Takes at most [`until_verdict`](Self::until_verdict) symbols, and tells whether they end a
    /// sample that is punctured.
    pub(super) fn take(&mut self, symbols: &[i8]) -> bool {
        let left = self.until_verdict();
        let sampled = symbols
            .get(left.saturating_sub(SAMPLE)..)
            .unwrap_or_default();
        // A narrow sum vectorizes.
        let erased = sampled.iter().map(|symbol| u16::from(*symbol == 0));
        self.erasures += usize::from(erased.fold(0, u16::wrapping_add));
        self.place = (self.place + symbols.len()) % PERIOD;
        if symbols.len() < left {
            return false;
        }
        let erasures = std::mem::take(&mut self.erasures);
        erasures.min(SAMPLE - erasures) * ERASED_ONE_IN >= SAMPLE
    }
}
