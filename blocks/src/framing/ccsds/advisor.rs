//! Looks for the option that is wrong, while no frame has passed.

use super::codeblock::Coder;
use super::{CcsdsFormat, MARKER, RsBasis};
use crate::Counters;

/// Failed codeblocks that are tried in other formats.
const MOST_TRIALS: usize = 64;
/// Noise imitates one marker too often for a single one to be evidence.
const CONVINCING_MARKERS: u64 = 2;

#[derive(Clone, Debug)]
pub(super) struct Advisor {
    format: CcsdsFormat,
    trials: usize,
    /// A format in which a codeblock passed.
    working: Option<CcsdsFormat>,
    /// Markers that would show with differential decoding added or removed.
    differential_markers: u64,
    last_marker: Option<u64>,
    /// The least distance between markers, in bits.
    spacing: Option<u64>,
}

impl Advisor {
    pub(super) fn new(format: &CcsdsFormat) -> Self {
        Self {
            format: *format,
            trials: 0,
            working: None,
            differential_markers: 0,
            last_marker: None,
            spacing: None,
        }
    }

    /// Takes the 32 bits at every place of the stream.
    #[inline]
    pub(super) fn see(&mut self, window: u32, place: u64) {
        let changes = |bits: u32| (bits ^ (bits >> 1)) << 1;
        if changes(window) == MARKER << 1 || window << 1 == changes(MARKER) {
            self.differential_markers += 1;
        }
        if (window == MARKER || window == !MARKER)
            && let Some(last) = self.last_marker.replace(place)
        {
            self.spacing = Some(self.spacing.unwrap_or(u64::MAX).min(place - last));
        }
    }

    /// Takes a codeblock that followed a marker and failed.
    pub(super) fn try_others(&mut self, block: &[u8]) {
        if self.working.is_some() || self.trials == MOST_TRIALS {
            return;
        }
        self.trials += 1;
        // The unshortened code also passes the scrambler's sequence, so the scrambler is changed
        // only if that is needed.
        let scramblers = [self.format.scrambled, !self.format.scrambled];
        let others = scramblers.into_iter().flat_map(|scrambled| {
            [RsBasis::Dual, RsBasis::Conventional].map(|basis| CcsdsFormat {
                basis,
                scrambled,
                ..self.format
            })
        });
        self.working = others.filter(|other| *other != self.format).find(|other| {
            let mut block = block.to_vec();
            let repaired = Coder::new(other).repair(&mut block, other.parity_bytes / 2);
            repaired.is_some() && block.iter().any(|byte| *byte != block[0])
        });
    }

    pub(super) fn restart(&mut self) {
        self.last_marker = None;
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        let working = self.working.unwrap_or(self.format);
        let differential = self.differential_markers >= CONVINCING_MARKERS;
        for (name, applies) in [
            ("hint_rs_basis", working.basis != self.format.basis),
            ("hint_scrambler", working.scrambled != self.format.scrambled),
            ("hint_differential", differential),
        ] {
            if applies {
                counters.add(name, 1);
            }
        }
        let expected = self.format.block_bytes() as u64 + 4;
        if let Some(bits) = self
            .spacing
            .filter(|bits| bits % 8 == 0 && bits / 8 != expected)
        {
            counters.add("hint_marker_spacing", bits / 8);
        }
    }
}
