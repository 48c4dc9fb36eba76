//! Tests of the demodulator.
