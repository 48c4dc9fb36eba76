//! Keeps a transmission with no frame off the air.

use fecflow_blocks::{BoxKernel, Event, Kernel, Output};

/// An encoder that gives no tail until it has had a bit.
pub(crate) struct UnlessEmpty {
    encoder: BoxKernel<u8, u8>,
    has_bits: bool,
}

impl UnlessEmpty {
    pub(crate) fn new(encoder: BoxKernel<u8, u8>) -> Self {
        Self {
            encoder,
            has_bits: false,
        }
    }
}

impl Kernel for UnlessEmpty {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        self.has_bits |= !input.is_empty();
        self.encoder.process(input, output);
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        if std::mem::take(&mut self.has_bits) {
            self.encoder.flush(output);
        }
    }

    fn end_segment(&mut self, output: &mut Output<u8>) {
        match self.has_bits {
            true => self.encoder.end_segment(output),
            false => output.mark(Event::Break),
        }
    }

    fecflow_blocks::forward!(self.encoder: delay, ratio, control, count);
}
