//! Live sources and sinks: radios, and streams between hosts.
