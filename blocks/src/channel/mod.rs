//! Simulated channels, all seeded.
