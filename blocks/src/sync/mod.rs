//! Synchronizers: where the code starts in a stream joined anywhere, and its polarity.
