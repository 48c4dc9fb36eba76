//! Stream buffers: their size, and how items are moved through them.

use futuresdr::runtime::dev::prelude::*;

use super::host;
use crate::Item;

/// The size of a block's output buffer. FutureSDR's 32 KiB costs more in wake-ups than in work.
pub(super) const BUFFER_BYTES: usize = 1 << 20;

/// How many items of type `T` fit in `bytes`, and at least one.
pub(super) fn items_in<T>(bytes: usize) -> usize {
    (bytes / size_of::<T>().max(1)).max(1)
}

/// A new output with a buffer of `bytes`, since that of an existing one may only be raised.
pub(super) fn output_of<T: Item>(bytes: usize) -> DefaultCpuWriter<T> {
    let mut output = DefaultCpuWriter::default();
    output.set_min_buffer_size_in_items(items_in::<T>(bytes));
    output
}

pub(crate) fn consume(input: &mut impl CpuBufferReader, count: usize) {
    if count > 0 {
        host::move_items("items_in", count, || input.consume(count));
    }
}

pub(crate) fn produce(output: &mut impl CpuBufferWriter, count: usize) {
    if count > 0 {
        host::move_items("items_out", count, || output.produce(count));
    }
}
