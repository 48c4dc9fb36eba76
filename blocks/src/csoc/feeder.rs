//! Feeds a stream of bits or of packed bytes, cut anywhere, to an engine that takes whole groups.

use super::planes::{BATCH, GROUP};
use crate::bits::{BitCheck, pack_byte, unpack_byte, warn_of_packed_bytes};
use crate::decoding::gather::Gatherer;
use crate::{Counters, Kernel, Output};

/// How a stream holds its bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Bits,
    Packed,
}

impl Form {
    fn bits_per_item(self) -> usize {
        match self {
            Self::Bits => 1,
            Self::Packed => 8,
        }
    }
}

/// An encoder or decoder of packed groups.
pub(super) trait Engine: Send + 'static {
    /// The bits of a miniblock, going in and coming out.
    fn ratio(&self) -> (usize, usize);

    /// How many further groups must go in before a group comes out.
    fn look_ahead(&self) -> usize;

    /// Takes up to [`BATCH`] groups, and appends those that have become ready.
    fn run(&mut self, groups: &[u8], output: &mut Vec<u8>);

    /// Learns that the stream was `bits` long, and that only zeros will follow. Returns the
    /// length of the whole output in bits.
    fn end(&mut self, bits: u64, form: Form, output: &mut Output<u8>) -> u64;

    /// The bits of the output that it has flipped since the feeder last took them, from the start
    /// of the stream.
    fn flips(&mut self) -> Option<&mut Vec<u64>> {
        None
    }

    /// Gets ready for a new stream.
    fn clear(&mut self);

    fn count(&self, _counters: &mut Counters) {}
}

#[derive(Clone, Debug)]
pub(super) struct Feeder<E> {
    pub(super) engine: E,
    pub(super) bit_check: BitCheck,
    form: Form,
    /// The input items in a group.
    group: usize,
    groups: Gatherer<u8>,
    packed_input: Vec<u8>,
    packed_output: Vec<u8>,
    taken: u64,
    given: u64,
}

impl<E: Engine> Feeder<E> {
    pub(super) fn new(engine: E, form: Form) -> Self {
        let group = engine.ratio().0 * GROUP / form.bits_per_item();
        Self {
            engine,
            bit_check: BitCheck::default(),
            form,
            group,
            groups: Gatherer::new(group),
            packed_input: Vec::new(),
            packed_output: Vec::new(),
            taken: 0,
            given: 0,
        }
    }

    fn feed(&mut self, groups: &[u8], output: &mut Output<u8>) {
        let (start, items) = (output.items.len(), &mut output.items);
        match self.form {
            Form::Packed => self.engine.run(groups, items),
            Form::Bits => {
                let octets = groups.as_chunks().0.iter().copied();
                self.packed_input.clear();
                self.packed_input.extend(octets.map(pack_byte));
                self.packed_output.clear();
                self.engine.run(&self.packed_input, &mut self.packed_output);
                items.extend(self.packed_output.iter().copied().flat_map(unpack_byte));
            }
        }
        let (first, width) = (self.given, self.form.bits_per_item() as u64);
        self.given += (items.len() - start) as u64;
        if let Some(flips) = self.engine.flips() {
            for flip in flips.extract_if(.., |flip| *flip < self.given * width) {
                output.count_corrections(start + (flip / width - first) as usize, 1);
            }
        }
    }
}

impl<E: Engine> Kernel for Feeder<E> {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        warn_of_packed_bytes!(self, input, output);
        self.taken += input.len() as u64;
        let mut groups = std::mem::take(&mut self.groups);
        groups.feed_batches(input, BATCH, |batch| self.feed(batch, output));
        self.groups = groups;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let width = self.form.bits_per_item() as u64;
        let bits = self.engine.end(self.taken * width, self.form, output);
        let due = bits.div_ceil(width);
        // The partial group is filled up with zeros, and whole groups of them follow.
        let mut group = std::mem::take(&mut self.groups.held);
        while self.given < due {
            group.resize(self.group, 0);
            self.feed(&group, output);
            group.clear();
        }
        let surplus = (self.given - due) as usize;
        output.items.truncate(output.items.len() - surplus);
        self.reset();
    }

    fn reset(&mut self) {
        self.engine.clear();
        self.engine.flips().into_iter().for_each(Vec::clear);
        self.groups.clear();
        (self.taken, self.given) = (0, 0);
    }

    fn delay(&self) -> usize {
        (self.engine.look_ahead() + 1) * self.group - 1
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some(self.engine.ratio())
    }

    crate::forward!(self.engine: count);
}

/// Implements `Kernel` for a struct whose one field is a [`Feeder`].
macro_rules! fed_kernel {
    ($name:ty) => {
        impl $crate::Kernel for $name {
            type In = u8;
            type Out = u8;

            $crate::forward!(self.0: process, flush, reset, delay, ratio, count);
        }
    };
}
pub(super) use fed_kernel;
