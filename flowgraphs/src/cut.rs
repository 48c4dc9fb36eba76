//! Keeps a payload that was stopped part-way from passing for a whole one.

use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{BoxKernel, Count, Counters, Kernel, Output};

/// A framer that leaves its end mark out if the payload was cut.
pub(crate) struct UnlessCut {
    framer: BoxKernel<u8, u8>,
    monitor: Monitor,
    expected: Option<u64>,
    taken: u64,
    /// Whether bytes have come since the last pause.
    is_flowing: bool,
    cuts: u64,
}

impl UnlessCut {
    pub(crate) fn new(framer: BoxKernel<u8, u8>, monitor: &Monitor, expected: Option<u64>) -> Self {
        Self {
            framer,
            monitor: monitor.clone(),
            expected,
            taken: 0,
            is_flowing: false,
            cuts: 0,
        }
    }
}

impl Kernel for UnlessCut {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        self.taken += input.len() as u64;
        self.is_flowing |= !input.is_empty();
        self.framer.process(input, output);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let has_more = self
            .expected
            .map_or(self.is_flowing, |all| self.taken < all);
        (self.taken, self.is_flowing) = (0, false);
        if has_more && self.monitor.is_stopped() {
            self.cuts += 1;
            self.framer.end_segment(output);
            self.framer.reset();
        } else {
            self.framer.flush(output);
        }
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.is_flowing = false;
        self.framer.end_segment(output);
    }

    fn count(&self, counters: &mut Counters) {
        self.framer.count(counters);
        counters.tally(Count::CutPayloads, self.cuts);
    }

    fecflow_blocks::forward!(self.framer: delay, control);
}
