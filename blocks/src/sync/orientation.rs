//! The phase ambiguity of BPSK, QPSK and OQPSK.

use crate::Symbol;
use crate::modem::Modulation;

/// How a stream of symbols, I then Q, arrived.
///
/// A half turn of the carrier inverts all symbols. A quarter turn swaps the two of each pair and
/// inverts one of them. A mirrored spectrum inverts one alone. The stream may also start in the
/// middle of a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Orientation {
    /// If the pairs are swapped: 0 if they start at even places, and 1 if at odd ones.
    pub(crate) swap: Option<u8>,
    /// Whether the symbols at odd places are inverted, once the swap is undone.
    pub(crate) mirrored: bool,
    /// Whether all symbols are inverted besides.
    pub(crate) inverted: bool,
}

impl Orientation {
    /// Those that a receiver of this modulation must try, up to polarity. The plain one is first.
    pub(crate) fn all(modulation: Modulation) -> Vec<Self> {
        let swaps = [None, Some(0), Some(1)].into_iter();
        let all = swaps.flat_map(|swap| [false, true].map(|it| Self::new(swap, [false, it])));
        match modulation.bits_per_symbol() {
            1 => vec![Self::default()],
            _ => all.collect(),
        }
    }

    /// From the swap, and whether the even and the odd places are inverted once that is undone.
    pub(crate) fn new(swap: Option<u8>, [even, odd]: [bool; 2]) -> Self {
        Self {
            swap,
            mirrored: even != odd,
            inverted: even,
        }
    }

    pub(super) fn with_inversion(self, inverted: bool) -> Self {
        Self { inverted, ..self }
    }

    /// Its index in [`all`](Self::all), whatever its polarity.
    pub(super) fn index(self) -> usize {
        2 * self.swap.map_or(0, |start| usize::from(start) + 1) + usize::from(self.mirrored)
    }

    /// Restores `symbols`, which start at the place `first`. Half a pair at an end stays put.
    pub(crate) fn undo<T: Symbol>(self, symbols: &mut [T], first: i64) {
        let before = |parity: u8| ((first ^ i64::from(parity)) & 1) as usize;
        if let Some(paired) = self.swap.and_then(|start| symbols.get_mut(before(start)..)) {
            let pairs = paired.as_chunks_mut().0;
            pairs.iter_mut().for_each(|[a, b]| std::mem::swap(a, b));
        }
        if self.inverted {
            symbols.iter_mut().for_each(|x| *x = x.inverted());
        }
        if let Some(odd) = symbols.get_mut(before(1)..).filter(|_| self.mirrored) {
            // Every symbol is written, so that this vectorizes.
            for (index, x) in odd.iter_mut().enumerate() {
                *x = if index % 2 == 0 { x.inverted() } else { *x };
            }
        }
    }
}
