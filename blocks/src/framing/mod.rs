//! Frames: finding, checking and numbering them.
