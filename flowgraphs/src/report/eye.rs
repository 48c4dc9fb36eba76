//! Whether a demodulator's symbols have two levels, as they do on a true clock.

use fecflow_blocks::{Count, Counters, Measurement};

/// Whether the symbols spread far more than their noise explains. Es/N0 is measured across the
/// signal's axis, so it stays high when they are taken at the wrong instants.
pub(super) fn is_closed(counters: &Counters) -> bool {
    /// Without noise, a true clock gives 1, and no clock about 1.4 or more.
    const CLOSED: f64 = 1.3;
    /// Below this, the noise's share is too uncertain to take out.
    const LEAST_DB: f64 = 2.0;
    let (Some(kurtosis), Some(db @ LEAST_DB..)) = (
        counters.measured(Measurement::SymbolKurtosis),
        counters.measured(Measurement::Esn0Db),
    ) else {
        return false;
    };
    // The rails share a symbol's energy, and each has half of the noise.
    let rails = counters.total(Count::SoftValues) as f64 / counters.total(Count::Symbols) as f64;
    let noise = 0.5 * rails * 10f64.powf(-db / 10.0);
    kurtosis * (1.0 + noise).powi(2) - 6.0 * noise - 3.0 * noise * noise > CLOSED
}
