//! The profile's synchronizer, as kernels for both ends.

use fecflow_blocks::sync::{BranchSync, Checks};
use fecflow_blocks::{BoxKernel, Kernel, Symbol};

use crate::Result;
use crate::profile::Synchronizer;

/// Whether the sender changes the code's symbols, which rules out the packed encoder and decoder.
pub(super) fn marks_symbols(_spec: &Synchronizer) -> bool {
    false
}

/// `encoder`, followed by whatever the synchronizer needs the sender to add.
pub(super) fn after_encoder(
    _spec: &Synchronizer,
    _checks: Option<Checks>,
    encoder: BoxKernel<u8, u8>,
) -> Result<BoxKernel<u8, u8>> {
    Ok(encoder)
}

/// `decoder`, for a stream that starts where the encoder started.
pub(super) fn before_aligned_decoder<T: Symbol>(
    _spec: &Synchronizer,
    _checks: Option<Checks>,
    decoder: BoxKernel<T, u8>,
) -> Result<BoxKernel<T, u8>> {
    Ok(decoder)
}

/// `decoder`, for a stream joined anywhere and of either polarity.
pub(super) fn before_decoder<T: Symbol>(
    spec: &Synchronizer,
    checks: Option<Checks>,
    decoder: BoxKernel<T, u8>,
) -> Result<BoxKernel<T, u8>> {
    let Some(checks) = checks else {
        return Ok(decoder);
    };
    let mut sync = BranchSync::<T>::builder(checks);
    if let Some(error_rate) = spec.error_rate {
        sync = sync.error_rate(error_rate);
    }
    Ok(sync.build()?.then(decoder).boxed())
}
