//! BPSK: bits to samples, and samples to symbols.
