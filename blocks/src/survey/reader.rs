//! The history as the survey sees it: one channel, with impulses blanked.

use std::ops::Range;

use crate::dsp::History;
use crate::dsp::blanker::Blanker;
use crate::io::Channel;
use crate::{Complex32, Kernel, Output};

/// The baud is not known yet. This one makes the blanker remove impulses of up to 64 samples, which
/// is shorter than any burst that can be found.
const BLANKER_SAMPLES_PER_SYMBOL: f64 = 16.0;
/// Samples that are read at once, so that they stay in the cache.
const CHUNK: usize = 1 << 11;

pub(super) struct Reader<'a> {
    pub(super) history: &'a History<Complex32>,
    pub(super) channel: Channel,
    pub(super) is_real: bool,
}

impl Reader<'_> {
    /// Calls `take` with the samples in `spans`, joined, in whole groups of `group` samples. Zeros
    /// stand for samples that are not held, and an incomplete last group is left out.
    pub(super) fn read(
        &self,
        spans: impl IntoIterator<Item = Range<u64>>,
        group: usize,
        mut take: impl FnMut(&mut [Complex32]),
    ) {
        let mut blanker = Blanker::new(BLANKER_SAMPLES_PER_SYMBOL).real_input(self.is_real);
        let (mut raw, mut blanked) = (Vec::with_capacity(CHUNK), Output::default());
        let mut pass_on = |raw: &mut Vec<Complex32>, is_last: bool| {
            self.channel.select(raw);
            blanker.process(raw, &mut blanked);
            raw.clear();
            if is_last {
                blanker.flush(&mut blanked);
            }
            let ready = blanked.items.len() / group * group;
            if ready > 0 {
                take(&mut blanked.items[..ready]);
                blanked.items.drain(..ready);
            }
        };
        for Range { mut start, end } in spans {
            while start < end {
                let count = (CHUNK - raw.len()).min((end - start) as usize);
                let filled = raw.len() + count;
                for part in self.history.parts(start..start + count as u64) {
                    raw.extend_from_slice(part);
                }
                raw.resize(filled, Complex32::ZERO);
                start += count as u64;
                if filled == CHUNK {
                    pass_on(&mut raw, false);
                }
            }
        }
        pass_on(&mut raw, true);
    }
}
