//! What error rates are compared with.

use statrs::function::erf::erfc;

/// The bit error rate of uncoded BPSK.
pub fn uncoded_ber(ebn0_db: f64) -> f64 {
    erfc(10f64.powf(ebn0_db / 20.0)) / 2.0
}
