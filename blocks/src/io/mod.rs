//! Sources and sinks: files and pipes.
